use simi_core::scheme;

scheme! {
    struct Zero {
        order: 1,
        predictor: extrapolation(1),
        corrector: { alpha: [1], beta: [1], beta_new: 0 },
    }

    struct InTheList {
        order: 2,
        predictor: adams_bashforth(1),
        corrector: { alpha: [1], beta: [1/2, 1/2] },
    }

    struct Swapped { order: 2, predictor: bdf(2), corrector: adams_bashforth(2) }
}

fn main() {}
