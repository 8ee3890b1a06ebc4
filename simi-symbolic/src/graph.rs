//! Expressions that share their common parts.
//!
//! A node is stored once, after its operands. A product keeps its sign outermost and its constant factor next, so that
//! what depends only on parameters is one node, and a term is shared whatever its sign.

use crate::operation::{Binary, Unary};
use std::collections::HashMap;

/// A whole power up to this one is multiplied out.
const MAX_MULTIPLIED: f64 = 16.0;

/// An expression in a [`Graph`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

impl Id {
    /// The number 0, which is also false.
    pub const ZERO: Self = Self(0);
    /// The number 1, which is also true.
    pub const ONE: Self = Self(1);
}

/// What a variable stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// The time.
    Time,
    /// An unknown.
    State,
    /// An unknown that is taken at the prediction.
    Explicit,
    /// The derivative of an unknown.
    Slope,
    /// A parameter.
    Parameter,
    /// The truth of a [switch](crate::Switch).
    Mode,
}

impl Kind {
    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// The outermost operation of an expression.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// By its bits.
    Number(u64),
    /// With its place among those of its kind.
    Variable(Kind, usize),
    /// A function of one expression.
    Unary(Unary, Id),
    /// A function of two.
    Binary(Binary, Id, Id),
    /// The second if the first is true, and otherwise the third.
    Select(Id, Id, Id),
}

impl Node {
    /// Its operands, in order.
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (all, count) = match self {
            Self::Number(_) | Self::Variable(..) => ([Id::ZERO; 3], 0),
            Self::Unary(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        all.into_iter().take(count)
    }
}

/// A store of expressions.
#[derive(Debug, Clone)]
pub struct Graph {
    /// Each with the kinds of variable in it, as bits.
    nodes: Vec<(Node, u8)>,
    ids: HashMap<Node, Id>,
}

impl Default for Graph {
    fn default() -> Self {
        let mut graph = Self { nodes: Vec::new(), ids: HashMap::new() };
        assert_eq!([graph.number(0.0), graph.number(1.0)], [Id::ZERO, Id::ONE]);
        graph
    }
}

impl Graph {
    /// The outermost operation of `id`.
    pub fn node(&self, id: Id) -> Node {
        self.nodes[id.0 as usize].0
    }

    /// Its value, if it is a number.
    pub fn value(&self, id: Id) -> Option<f64> {
        if let Node::Number(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    /// Whether a variable of one of these kinds is in it.
    pub fn has(&self, id: Id, kinds: &[Kind]) -> bool {
        kinds.iter().any(|kind| self.nodes[id.0 as usize].1 & kind.bit() != 0)
    }

    /// Whether it stays the same between two switches.
    pub fn is_constant(&self, id: Id) -> bool {
        !self.has(id, &[Kind::Time, Kind::State, Kind::Explicit, Kind::Slope])
    }

    fn insert(&mut self, node: Node) -> Id {
        let Self { nodes, ids } = self;
        *ids.entry(node).or_insert_with(|| {
            let own = if let Node::Variable(kind, _) = node { kind.bit() } else { 0 };
            nodes.push((node, node.operands().fold(own, |all, id| all | nodes[id.0 as usize].1)));
            Id(nodes.len() as u32 - 1)
        })
    }

    /// A number. Its zero has no sign.
    pub fn number(&mut self, value: f64) -> Id {
        self.insert(Node::Number((value + 0.0).to_bits()))
    }

    /// A variable.
    pub fn variable(&mut self, kind: Kind, index: usize) -> Id {
        self.insert(Node::Variable(kind, index))
    }

    /// A function of `x`.
    pub fn unary(&mut self, operation: Unary, x: Id) -> Id {
        match (operation, self.node(x)) {
            (_, Node::Number(bits)) => self.number(operation.apply(f64::from_bits(bits))),
            (Unary::Neg | Unary::Not, Node::Unary(inner, x)) if inner == operation => x,
            _ => self.insert(Node::Unary(operation, x)),
        }
    }

    /// A function of `a` and `b`.
    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.number(operation.apply(a, b));
        }
        match operation {
            Binary::Add => self.add(a, b),
            Binary::Sub => self.sub(a, b),
            Binary::Mul => self.mul(a, b),
            Binary::Div => self.div(a, b),
            Binary::Pow => self.pow(a, b),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    /// `then` if the `condition` is true, and `otherwise` if not.
    pub fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.node(condition) {
            _ if then == otherwise || condition == Id::ONE => then,
            _ if condition == Id::ZERO => otherwise,
            Node::Unary(Unary::Not, opposite) => self.select(opposite, otherwise, then),
            _ => self.insert(Node::Select(condition, then, otherwise)),
        }
    }

    /// `-x`.
    pub fn neg(&mut self, x: Id) -> Id {
        self.unary(Unary::Neg, x)
    }

    /// `a + b`.
    pub fn add(&mut self, a: Id, b: Id) -> Id {
        if a == Id::ZERO || b == Id::ZERO {
            return a.max(b);
        }
        match [a, b].map(|x| self.unsigned(x)) {
            [(false, a), (false, b)] => self.fold(Binary::Add, a.min(b), a.max(b)),
            [(false, plus), (true, minus)] | [(true, minus), (false, plus)] => {
                self.fold(Binary::Sub, plus, minus)
            }
            [(true, a), (true, b)] => {
                let sum = self.add(a, b);
                self.neg(sum)
            }
        }
    }

    /// `a - b`.
    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        let negated = self.neg(b);
        self.add(a, negated)
    }

    /// `a b`.
    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        if a == Id::ZERO || b == Id::ZERO {
            return Id::ZERO;
        }
        let [a, b] = [a, b].map(|x| self.factors(x));
        let (constant, rest) = (self.plain_product(a.1, b.1), self.plain_product(a.2, b.2));
        self.assemble((a.0 != b.0, constant, rest))
    }

    /// `a / b`.
    pub fn div(&mut self, a: Id, b: Id) -> Id {
        if a == Id::ZERO {
            return a;
        }
        let [a, b] = [a, b].map(|x| self.factors(x));
        let [constant, rest] = [(a.1, b.1), (a.2, b.2)]
            .map(|(a, b)| if b == Id::ONE { a } else { self.fold(Binary::Div, a, b) });
        self.assemble((a.0 != b.0, constant, rest))
    }

    /// `base ^ exponent`.
    pub fn pow(&mut self, base: Id, exponent: Id) -> Id {
        match self.value(exponent) {
            Some(0.5) => self.unary(Unary::Sqrt, base),
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= MAX_MULTIPLIED => {
                let power = self.whole_power(base, whole.abs() as u32);
                if whole < 0.0 { self.div(Id::ONE, power) } else { power }
            }
            _ => self.fold(Binary::Pow, base, exponent),
        }
    }

    fn whole_power(&mut self, base: Id, exponent: u32) -> Id {
        if exponent == 0 {
            return Id::ONE;
        }
        let root = self.whole_power(base, exponent / 2);
        let square = self.mul(root, root);
        if exponent % 2 == 1 { self.mul(square, base) } else { square }
    }

    /// The operation as it stands, unless it is on numbers.
    fn fold(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        match (self.value(a), self.value(b)) {
            (Some(a), Some(b)) => self.number(operation.apply(a, b)),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    fn plain_product(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (Id::ONE, other) | (other, Id::ONE) => other,
            _ => self.fold(Binary::Mul, a.min(b), a.max(b)),
        }
    }

    /// Whether `x` is a negation, and of what; or `x` itself.
    fn unsigned(&mut self, x: Id) -> (bool, Id) {
        match (self.node(x), self.value(x)) {
            (Node::Unary(Unary::Neg, x), _) => (true, x),
            (_, Some(value)) if value < 0.0 => (true, self.number(-value)),
            _ => (false, x),
        }
    }

    /// Whether `x` is a negation, its constant factor, and the rest.
    fn factors(&mut self, x: Id) -> (bool, Id, Id) {
        let (is_negative, x) = self.unsigned(x);
        match self.node(x) {
            _ if self.is_constant(x) => (is_negative, x, Id::ONE),
            Node::Binary(Binary::Mul, constant, rest) if self.is_constant(constant) => {
                (is_negative, constant, rest)
            }
            _ => (is_negative, Id::ONE, x),
        }
    }

    fn assemble(&mut self, (is_negative, constant, rest): (bool, Id, Id)) -> Id {
        let product = match (constant, rest) {
            (Id::ONE, other) | (other, Id::ONE) => other,
            _ => self.insert(Node::Binary(Binary::Mul, constant, rest)),
        };
        if is_negative { self.neg(product) } else { product }
    }

    /// The nodes of these expressions, each after its operands. It passes over those that are not `wanted`.
    pub fn below(&self, roots: &[Id], mut wanted: impl FnMut(Id) -> bool) -> Vec<Id> {
        let (mut seen, mut found) = (std::collections::HashSet::new(), Vec::new());
        let mut open: Vec<_> = roots.iter().rev().map(|&id| (id, false)).collect();
        while let Some((id, is_expanded)) = open.pop() {
            if is_expanded {
                found.push(id);
            } else if seen.insert(id) && wanted(id) {
                open.push((id, true));
                open.extend(self.node(id).operands().rev().map(|id| (id, false)));
            }
        }
        found
    }

    /// Builds the `roots` again. Each node that has a variable of these `kinds` is given to `rule`, first as it was and
    /// then with its new operands, and is replaced by what that returns.
    pub fn rewrite(
        &mut self,
        roots: &[Id],
        kinds: &[Kind],
        mut rule: impl FnMut(&mut Self, Id, Id) -> Id,
    ) -> Vec<Id> {
        let mut images = HashMap::new();
        for id in self.below(roots, |id| self.has(id, kinds)) {
            let image = |id| images.get(&id).copied().unwrap_or(id);
            let rebuilt = match self.node(id) {
                Node::Number(_) | Node::Variable(..) => id,
                Node::Unary(operation, x) => self.unary(operation, image(x)),
                Node::Binary(operation, a, b) => self.binary(operation, image(a), image(b)),
                Node::Select(a, b, c) => self.select(image(a), image(b), image(c)),
            };
            images.insert(id, rule(self, id, rebuilt));
        }
        roots.iter().map(|id| *images.get(id).unwrap_or(id)).collect()
    }

    /// The `roots`, with each variable of the kind `from` replaced by that of the kind `to`, or by zero.
    pub fn replace(&mut self, roots: &[Id], from: Kind, to: Option<Kind>) -> Vec<Id> {
        self.rewrite(roots, &[from], |graph, old, new| match graph.node(old) {
            Node::Variable(_, index) => to.map_or(Id::ZERO, |kind| graph.variable(kind, index)),
            _ => new,
        })
    }
}
