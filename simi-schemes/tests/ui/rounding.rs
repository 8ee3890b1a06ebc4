use simi_core::scheme;

scheme! {
    struct Rounded {
        order: 3,
        predictor: adams_bashforth(2),
        corrector: { alpha: [1.636364, -0.818182, 0.181818], beta_new: 0.545455 },
    }

    // The tolerance that is suggested has to admit the coarser table too.
    struct BothRounded {
        order: 3,
        predictor: { alpha: [0.88888889, 0, 0, 0.11111111], beta: [1.33333333] },
        corrector: { alpha: [1.6364, -0.8182, 0.1818], beta_new: 0.5455 },
    }

    struct TooTight {
        order: 3,
        tolerance: 1e-12,
        predictor: adams_bashforth(2),
        corrector: { alpha: [1.636364, -0.818182, 0.181818], beta_new: 0.545455 },
    }

    struct BarelyOff {
        order: 2,
        predictor: adams_bashforth(1),
        corrector: { alpha: [4/3, -1/3], beta_new: 2/3 + 1e-15 },
    }

    struct TooLoose { order: 1, tolerance: 0.5, predictor: extrapolation(1), corrector: bdf(1) }
}

fn main() {}
