use simi_core::scheme;

scheme! {
    struct MisspeltField { order: 1, predictor: extrapolation(1), corector: bdf(1) }

    struct MisspeltList { order: 1, predictor: { alhpa: [1] }, corrector: bdf(1) }

    struct ForeignField { order: 1, steps: 1, predictor: extrapolation(1), corrector: bdf(1) }

    struct MisspeltFormula { order: 2, predictor: adams_bashford(1), corrector: bdf(2) }

    struct NoArgument { order: 2, predictor: adams_bashforth(1), corrector: bdf2 }

    struct MisspeltForm { form: aditive, order: 1, explicit: adams_bashforth(1), implicit: bdf(1) }

    struct Missing { predictor: extrapolation(1), corrector: bdf(1) }

    struct Twice { order: 1, predictor: extrapolation(1), explicit: extrapolation(1) }

    struct NoComma { order: 1 predictor: extrapolation(1), corrector: bdf(1) }

    struct NoList { order: 1, predictor: { alpha: 1 }, corrector: bdf(1) }

    struct Unbound { order: 1, predictor: { alpha: [theta] }, corrector: bdf(1) }

    struct Suffix { order: 1, predictor: { alpha: [1.0f64] }, corrector: bdf(1) }
}

fn main() {}
