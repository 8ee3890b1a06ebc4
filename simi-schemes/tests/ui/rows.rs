use simi_core::scheme;

scheme! {
    struct Matlab { order: 2, predictor: { alpha: [1], beta: [3/2 -1/2] }, corrector: bdf(2) }

    struct DecimalCommas { order: 1, predictor: { alpha: [1], beta: [0,5, 0,5] }, corrector: bdf(1) }

    struct Deliberate { order: 2, predictor: { alpha: [1], beta: [3/2 - 1/2] }, corrector: bdf(2) }

    struct Root { order: 1, predictor: extrapolation(1), corrector: { alpha: [1], beta_new: sqrt(2) } }
}

fn main() {}
