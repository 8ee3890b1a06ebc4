//! Nor do the uses of schemes in a block that could not be read.

mod bad_binding {
    simi_core::scheme! {
        let theta = 1/0;
        pub struct Theta { order: 1, predictor: extrapolation(1), corrector: { alpha: [1], beta_new: theta } }
    }
}

mod bad_item {
    simi_core::scheme! {
        pub struct Sound { order: 3, predictor: adams_bashforth(2), corrector: bdf(3) }
        pub struct Unit;
    }
}

use bad_binding::Theta;

fn run(_: impl simi_core::Scheme) {}

fn main() {
    run(Theta);
    run(bad_item::Sound);
    run(bad_item::Unit);
}
