use simi_core::scheme;

scheme! {
    struct ByZero {
        let a = 1/2;
        order: 1,
        predictor: extrapolation(1),
        corrector: { alpha: [1], beta_new: 1 / (2 * a - 1) },
    }

    struct LongTable {
        order: 1,
        predictor: { alpha: [
            0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
            0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
            1,
        ] },
        corrector: bdf(1),
    }

    struct LongFamily { order: 1, predictor: adams_bashforth(33), corrector: bdf(1) }

    struct Enormous { order: 1, predictor: { alpha: [1e999999999] }, corrector: bdf(1) }

    struct Squared {
        let a = 1e100;
        let b = a * a;
        order: 1,
        predictor: extrapolation(1),
        corrector: bdf(1),
    }
}

scheme! {
    struct Nested {
        order: 1,
        predictor: extrapolation(1),
        corrector: { alpha: [1], beta_new:
            ((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((((
            1
            ))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))))
        },
    }
}

fn main() {}
