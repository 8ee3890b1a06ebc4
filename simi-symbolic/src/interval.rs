//! Interval arithmetic: bounds on a function of the time over a whole stretch of it.
//!
//! Rounding keeps the order of numbers, so the same operations on the ends bound the values as they are computed.

use crate::operation::{Binary, Unary};
use crate::program::{Input, Instruction, Program};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The numbers from `low` to `high`. Both are NaN where a function has no value at all.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Interval {
    /// The least.
    pub low: f64,
    /// The largest.
    pub high: f64,
}

impl Interval {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    fn point(x: f64) -> Self {
        Self { low: x, high: x }
    }

    /// The least that holds these numbers, NaN aside.
    fn hull<const N: usize>(values: [f64; N]) -> Self {
        let [low, high] = [f64::min, f64::max].map(|pick| values.into_iter().fold(f64::NAN, pick));
        Self { low, high }
    }

    fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    /// Whether it holds `phase` plus a multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        phase + period * ((self.low - phase) / period).ceil() <= self.high
    }

    fn unary(self, operation: Unary) -> Self {
        use Unary::*;
        let [least, most] = match operation {
            Ln | Log10 | Sqrt => [0.0, f64::INFINITY],
            Asin | Acos | Atanh => [-1.0, 1.0],
            Acosh => [1.0, f64::INFINITY],
            _ => [f64::NEG_INFINITY, f64::INFINITY],
        };
        if !(self.high >= least && self.low <= most) {
            return Self::point(f64::NAN);
        }
        let [a, b] = [self.low.max(least), self.high.min(most)].map(|x| operation.apply(x));
        let if_met = |is_met: bool, value: f64| if is_met { value } else { a };
        match operation {
            _ if self.low == self.high => Self::point(a),
            Abs | Cosh => Self::hull([a, b, if_met(self.contains(0.0), operation.apply(0.0))]),
            Sin | Cos => {
                let crest = if operation == Sin { FRAC_PI_2 } else { 0.0 };
                Self::hull([
                    a,
                    b,
                    if_met(self.meets(crest, TAU), 1.0),
                    if_met(self.meets(crest + PI, TAU), -1.0),
                ])
            }
            Tan if self.meets(FRAC_PI_2, PI) => Self::ALL,
            _ => Self::hull([a, b]),
        }
    }

    /// Each operation is monotonic in either operand, away from its poles.
    fn binary(self, operation: Binary, other: Self) -> Self {
        let corners = |a: Self| {
            let pairs = [
                (a.low, other.low),
                (a.low, other.high),
                (a.high, other.low),
                (a.high, other.high),
            ];
            Self::hull(pairs.map(|(a, b)| operation.apply(a, b)))
        };
        match operation {
            Binary::Div if other.contains(0.0) && other.low != other.high => Self::ALL,
            Binary::Pow if self.low < 0.0 && self.high >= 0.0 => {
                let [below, above] =
                    [Self { high: -0.0, ..self }, Self { low: 0.0, ..self }].map(corners);
                Self::hull([below.low, below.high, above.low, above.high])
            }
            _ => corners(self),
        }
    }
}

impl Program {
    /// Bounds on its first output while the scalar lies in `range`.
    pub fn bounds(
        &self,
        range: Interval,
        [first, second]: [&[f64]; 2],
        values: &mut Vec<Interval>,
    ) -> Interval {
        values.clear();
        for instruction in &self.instructions {
            let at = |place: u32| values[place as usize];
            values.push(match *instruction {
                Instruction::Number(value) => Interval::point(value),
                Instruction::Input(Input::Scalar) => range,
                Instruction::Input(Input::First(i)) => Interval::point(first[i as usize]),
                Instruction::Input(Input::Second(i)) => Interval::point(second[i as usize]),
                Instruction::Unary(operation, x) => at(x).unary(operation),
                Instruction::Binary(Binary::Mul, a, b) if a == b => {
                    let size = at(a).unary(Unary::Abs);
                    size.binary(Binary::Mul, size)
                }
                Instruction::Binary(operation, a, b) => at(a).binary(operation, at(b)),
                Instruction::Select(a, b, _) if at(a).low == 1.0 => at(b),
                Instruction::Select(a, _, c) if at(a).high == 0.0 => at(c),
                Instruction::Select(_, b, c) => {
                    Interval::hull([at(b).low, at(b).high, at(c).low, at(c).high])
                }
            });
        }
        values[self.outputs[0] as usize]
    }
}
