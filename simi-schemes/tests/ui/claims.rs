use simi_core::{AStable, scheme};

scheme! {
    struct Holds { order: 4, predictor: adams_bashforth(3), corrector: bdf(4), a_alpha: 73.34 }
    struct Wide { order: 4, predictor: adams_bashforth(3), corrector: bdf(4), a_alpha: 73.36 }
    struct Adams { order: 3, predictor: adams_bashforth(2), corrector: adams_moulton(3), a_alpha: 5 }
    struct Fast {
        order: 4,
        predictor: adams_bashforth(3),
        corrector: bdf(4),
        advection: [(-1, 1), (-5, 0.8)],
    }
    struct Long { order: 16, predictor: adams_bashforth(15), corrector: adams_moulton(16), advection: [(-0.01, 0)] }
}

fn for_waves(_: impl AStable) {}

fn main() {
    for_waves(Holds);
    for_waves(Wide);
}
