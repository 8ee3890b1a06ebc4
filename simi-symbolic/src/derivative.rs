//! Sparse derivatives, by the forward mode. The gradient of a shared expression is found once.

use crate::graph::{Graph, Id, Kind, Node};
use crate::operation::{Binary, Unary};
use std::collections::{BTreeMap, HashMap};

/// The partial derivatives that may be formed on the way to one Jacobian: enough for a full one of 1,000 unknowns.
const MAX_PARTIALS: usize = 4_000_000;

/// A Jacobian would take more than four million partial derivatives to form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TooLarge;

/// An entry of a matrix that is not zero by its structure.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Entry {
    /// Its row and column.
    pub place: (usize, usize),
    /// Its expression.
    pub value: Id,
}

type Gradient = BTreeMap<usize, Id>;

/// The gradients that are still to be used, each with the number of those uses.
struct Gradients(HashMap<Id, (Gradient, usize)>);

impl Gradients {
    /// The last use takes it without a copy, so that a long sum costs no more than its terms.
    fn take(&mut self, id: Id, partials: &mut usize) -> Gradient {
        let Some((gradient, uses)) = self.0.get_mut(&id) else { return Gradient::new() };
        *uses -= 1;
        if *uses == 0 {
            return std::mem::take(gradient);
        }
        *partials += gradient.len();
        gradient.clone()
    }
}

impl Graph {
    /// The derivatives of `rows` by the variables of this `kind`, row by row.
    ///
    /// Where a function is finite and its derivative is not, as `√x` is at zero, that derivative counts as zero.
    ///
    /// # Errors
    ///
    /// It is too large.
    pub fn jacobian(&mut self, rows: &[Id], kind: Kind) -> Result<Vec<Entry>, TooLarge> {
        let nodes = self.below(rows, |id| self.has(id, &[kind]));
        let mut gradients = Gradients(nodes.iter().map(|&id| (id, (Gradient::new(), 0))).collect());
        for id in nodes.iter().flat_map(|&id| self.node(id).operands()).chain(rows.iter().copied())
        {
            gradients.0.entry(id).and_modify(|known| known.1 += 1);
        }
        let mut partials = 0;
        for id in nodes {
            let operands =
                self.node(id).operands().map(|id| gradients.take(id, &mut partials)).collect();
            let gradient = self.gradient(id, operands, &mut partials);
            gradients.0.entry(id).and_modify(|known| known.0 = gradient);
            within_limit(partials)?;
        }
        let mut entries = Vec::new();
        for (i, &row) in rows.iter().enumerate() {
            let gradient =
                gradients.take(row, &mut partials).into_iter().filter(|entry| entry.1 != Id::ZERO);
            entries.extend(gradient.map(|(j, value)| Entry { place: (i, j), value }));
            within_limit(partials)?;
        }
        Ok(entries)
    }

    /// The gradient of `id`, from those of its `operands`.
    fn gradient(&mut self, id: Id, mut operands: Vec<Gradient>, partials: &mut usize) -> Gradient {
        let condition = match self.node(id) {
            Node::Variable(_, index) => return Gradient::from([(index, Id::ONE)]),
            Node::Select(condition, ..) => Some(condition),
            Node::Binary(Binary::Min, a, b) => Some(self.binary(Binary::Less, a, b)),
            Node::Binary(Binary::Max, a, b) => Some(self.binary(Binary::Less, b, a)),
            _ => None,
        };
        if let (Some(condition), [.., then, otherwise]) = (condition, &operands[..]) {
            *partials += then.len() + otherwise.len();
            let pick = |gradient: &Gradient, j| gradient.get(j).copied().unwrap_or(Id::ZERO);
            let columns = then.keys().chain(otherwise.keys());
            return columns
                .map(|j| (*j, self.select(condition, pick(then, j), pick(otherwise, j))))
                .collect();
        }
        for (k, gradient) in
            operands.iter_mut().enumerate().filter(|(_, gradient)| !gradient.is_empty())
        {
            match self.partial(id, k) {
                Id::ZERO => gradient.clear(),
                Id::ONE => {}
                factor => {
                    *partials += gradient.len();
                    gradient.values_mut().for_each(|entry| *entry = self.mul(factor, *entry));
                }
            }
        }
        operands.sort_by_key(Gradient::len);
        let mut sum = operands.pop().unwrap_or_default();
        for (j, term) in operands.into_iter().flatten() {
            let entry = sum.entry(j).or_insert(Id::ZERO);
            (*entry, *partials) = (self.add(*entry, term), *partials + 1);
        }
        sum
    }

    /// The derivative of `id` by its operand `k`.
    fn partial(&mut self, id: Id, k: usize) -> Id {
        match (self.node(id), k) {
            (Node::Unary(operation, x), _) => self.slope(operation, x, id),
            (Node::Binary(Binary::Add, ..), _) | (Node::Binary(Binary::Sub, ..), 0) => Id::ONE,
            (Node::Binary(Binary::Sub, ..), _) => self.number(-1.0),
            (Node::Binary(Binary::Mul, _, other), 0) | (Node::Binary(Binary::Mul, other, _), _) => {
                other
            }
            (Node::Binary(Binary::Div, _, divisor), _) => {
                let (reciprocal, negated) = (self.div(Id::ONE, divisor), self.neg(id));
                if k == 0 { reciprocal } else { self.mul(negated, reciprocal) }
            }
            (Node::Binary(Binary::Pow, base, exponent), 0) => {
                // Dividing by the base saves a second power, except at zero.
                let (lower, size) = (self.sub(exponent, Id::ONE), self.unary(Unary::Abs, base));
                let (usual, at_zero) =
                    (self.div(id, base), self.binary(Binary::Pow, Id::ZERO, lower));
                let is_nonzero = self.binary(Binary::Less, Id::ZERO, size);
                let power = self.select(is_nonzero, usual, at_zero);
                let power = self.unary(Unary::Finite, power);
                self.mul(exponent, power)
            }
            (Node::Binary(Binary::Pow, base, _), _) => {
                let logarithm = self.unary(Unary::Ln, base);
                let slope = self.mul(id, logarithm);
                self.unary(Unary::Finite, slope)
            }
            _ => Id::ZERO,
        }
    }

    /// The derivative of a function, whose `value` at `x` is at hand.
    fn slope(&mut self, operation: Unary, x: Id, value: Id) -> Id {
        use Unary::*;
        let (sign, factor) = match operation {
            Not => return Id::ZERO,
            Finite => return Id::ONE,
            Neg => return self.number(-1.0),
            Abs => {
                let (is_negative, minus) =
                    (self.binary(Binary::Less, x, Id::ZERO), self.number(-1.0));
                return self.select(is_negative, minus, Id::ONE);
            }
            Sin => (1.0, self.unary(Cos, x)),
            Cos => (-1.0, self.unary(Sin, x)),
            Tan => (1.0, self.shifted_square(1.0, value)),
            Tanh => (-1.0, self.shifted_square(-1.0, value)),
            // An overflow in a denominator leaves a finite quotient.
            Exp => (1.0, self.unary(Finite, value)),
            Sinh | Cosh => {
                let other = self.unary(if operation == Sinh { Cosh } else { Sinh }, x);
                (1.0, self.unary(Finite, other))
            }
            Ln => (1.0, self.div(Id::ONE, x)),
            Log10 => (std::f64::consts::LOG10_E, self.div(Id::ONE, x)),
            Atan | Atanh => {
                let sign = if operation == Atan { 1.0 } else { -1.0 };
                let divisor = self.shifted_square(sign, x);
                (sign, self.div(Id::ONE, divisor))
            }
            Sqrt => (0.5, self.finite_reciprocal(value)),
            Asin | Acos | Asinh | Acosh => {
                let square = self.shifted_square(if operation == Asinh { 1.0 } else { -1.0 }, x);
                let square =
                    if matches!(operation, Asin | Acos) { self.neg(square) } else { square };
                let root = self.unary(Sqrt, square);
                (if operation == Acos { -1.0 } else { 1.0 }, self.finite_reciprocal(root))
            }
        };
        let sign = self.number(sign);
        self.mul(sign, factor)
    }

    /// `x² + shift`.
    fn shifted_square(&mut self, shift: f64, x: Id) -> Id {
        let (square, shift) = (self.mul(x, x), self.number(shift));
        self.add(square, shift)
    }

    fn finite_reciprocal(&mut self, x: Id) -> Id {
        let reciprocal = self.div(Id::ONE, x);
        self.unary(Unary::Finite, reciprocal)
    }
}

fn within_limit(partials: usize) -> Result<(), TooLarge> {
    if partials <= MAX_PARTIALS { Ok(()) } else { Err(TooLarge) }
}
