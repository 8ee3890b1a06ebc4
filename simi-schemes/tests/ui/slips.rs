use simi_core::scheme;

scheme! {
    struct PaperSign {
        order: 2,
        predictor: adams_bashforth(1),
        corrector: { alpha: [-4/3, 1/3], beta_new: 2/3 },
    }

    struct OldestFirst {
        order: 4,
        predictor: { alpha: [11/27, 0, 0, 16/27], beta: [4/9, 0, 0, 16/9] },
        corrector: bdf(4),
    }

    struct BothSlips {
        order: 3,
        predictor: adams_bashforth(2),
        corrector: { alpha: [-2/11, 9/11, -18/11], beta_new: 6/11 },
    }

    struct OneWrongDigit {
        order: 4,
        predictor: adams_bashforth(3),
        corrector: { alpha: [48/25, -36/25, 18/25, -3/25], beta_new: 12/25 },
    }

    struct Cnab2 {
        form: additive,
        order: 2,
        explicit: { alpha: [1], beta: [1.4, -0.4] },
        implicit: { alpha: [1], beta: [0.5], beta_new: 0.5 },
    }
}

fn main() {}
