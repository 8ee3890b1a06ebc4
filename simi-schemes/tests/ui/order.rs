use simi_core::scheme;

scheme! {
    struct TooLow { order: 2, predictor: adams_bashforth(2), corrector: bdf(3) }

    struct TooHigh { order: 4, predictor: adams_bashforth(3), corrector: bdf(3) }

    struct WeakPredictor { order: 4, predictor: extrapolation(2), corrector: bdf(4) }

    struct NoGain { form: additive, order: 3, explicit: adams_bashforth(2), implicit: bdf(3) }

    struct Fractional { order: 5/2, predictor: adams_bashforth(2), corrector: bdf(3) }
}

fn main() {}
