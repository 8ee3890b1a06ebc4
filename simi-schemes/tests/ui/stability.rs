use simi_core::scheme;

scheme! {
    struct Bdf7 { order: 7, predictor: extrapolation(7), corrector: bdf(7) }

    // (ζ - 1)(ζ + 1)²
    struct DoubleRoot {
        order: 1,
        predictor: extrapolation(1),
        corrector: { alpha: [-1, 1, 1], beta_new: 4 },
    }

    // Dahlquist's explicit formula of order 3: (ζ - 1)(ζ + 5).
    struct UnstablePair {
        form: partitioned,
        order: 3,
        explicit: { alpha: [-4, 5], beta: [4, 2] },
        implicit: bdf(3),
    }
}

fn main() {}
