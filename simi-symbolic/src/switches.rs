//! Comparisons as switches: each becomes a mode, which a run holds until it has located the next change.

use crate::graph::{Graph, Id, Kind, Node};
use crate::operation::{Binary, Unary};
use std::collections::HashMap;

const MOVING: [Kind; 4] = [Kind::Time, Kind::State, Kind::Explicit, Kind::Slope];

/// A mode, which is true while its gap is positive.
#[derive(Debug, Clone, Copy)]
pub struct Switch {
    /// It may hold the modes of earlier switches.
    pub gap: Id,
    /// Whether the gap depends on the state.
    pub is_on_state: bool,
    /// The node that it was made from.
    pub origin: Id,
}

/// The switches of a model, in the order of their modes.
#[derive(Debug, Default)]
pub struct Switches {
    /// Those found so far.
    pub list: Vec<Switch>,
    modes: HashMap<Id, Id>,
}

impl Switches {
    /// The `roots` with modes in place of their comparisons.
    ///
    /// A pulse can be written without one. So the kinks of `abs`, `min` and `max` of the time become switches too, and
    /// so does the centre of a smooth pulse or step: the zero of a linear function of the time that is squared, or is
    /// the argument of `exp`, `cosh`, `tanh` or `atan`.
    pub fn extract(&mut self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        graph.rewrite(roots, &MOVING, |graph, old, new| {
            let is_timed = !graph.has(new, &[Kind::State, Kind::Explicit, Kind::Slope]);
            match graph.node(new) {
                _ if graph.is_constant(new) => new,
                Node::Binary(Binary::Less, a, b) => self.mode(graph, [a, b], old),
                Node::Unary(Unary::Abs, x) if is_timed => {
                    let (is_positive, negated) =
                        (self.mode(graph, [Id::ZERO, x], old), graph.neg(x));
                    graph.select(is_positive, x, negated)
                }
                Node::Binary(pick @ (Binary::Min | Binary::Max), a, b) if is_timed => {
                    let is_first =
                        self.mode(graph, if pick == Binary::Min { [a, b] } else { [b, a] }, old);
                    graph.select(is_first, a, b)
                }
                _ if is_timed => {
                    centre(graph, new)
                        .into_iter()
                        .for_each(|x| _ = self.mode(graph, [Id::ZERO, x], old));
                    new
                }
                _ => new,
            }
        })
    }

    /// A function that is at least zero if and only if the `condition` is true, and is continuous in the state.
    pub fn trigger(&mut self, graph: &mut Graph, condition: Id) -> Id {
        let (least, minus) = (graph.number(f64::MIN_POSITIVE), graph.number(-1.0));
        let is_logical = |id| {
            matches!(
                graph.node(id),
                Node::Unary(Unary::Not, _) | Node::Binary(Binary::And | Binary::Or, ..)
            )
        };
        let mut comparisons = Vec::new();
        let logic = graph.below(&[condition], |id| {
            is_logical(id) || {
                comparisons.push(id);
                false
            }
        });
        let mut triggers = HashMap::new();
        for id in comparisons {
            let trigger = match graph.node(id) {
                Node::Binary(Binary::Less, a, b)
                    if graph.has(id, &[Kind::State, Kind::Explicit]) =>
                {
                    let gap = graph.sub(b, a);
                    let gap = self.extract(graph, &[gap])[0];
                    graph.sub(gap, least)
                }
                _ => {
                    let truth = self.extract(graph, &[id])[0];
                    graph.select(truth, Id::ONE, minus)
                }
            };
            triggers.insert(id, trigger);
        }
        for id in logic {
            let trigger = match graph.node(id) {
                Node::Binary(Binary::And, a, b) => {
                    graph.binary(Binary::Min, triggers[&a], triggers[&b])
                }
                Node::Binary(_, a, b) => graph.binary(Binary::Max, triggers[&a], triggers[&b]),
                node => {
                    let raised = node.operands().fold(least, |sum, x| graph.add(sum, triggers[&x]));
                    graph.neg(raised)
                }
            };
            triggers.insert(id, trigger);
        }
        graph.replace(&[triggers[&condition]], Kind::Explicit, Some(Kind::State))[0]
    }

    /// The mode of `a < b`.
    fn mode(&mut self, graph: &mut Graph, [a, b]: [Id; 2], origin: Id) -> Id {
        let gap = graph.sub(b, a);
        let gap = graph.replace(&[gap], Kind::Explicit, Some(Kind::State))[0];
        *self.modes.entry(gap).or_insert_with(|| {
            self.list.push(Switch { gap, is_on_state: graph.has(gap, &[Kind::State]), origin });
            graph.variable(Kind::Mode, self.list.len() - 1)
        })
    }
}

/// The linear function of the time at whose zero `id` has a peak or its steepest slope, if there is one.
fn centre(graph: &Graph, id: Id) -> Option<Id> {
    let x = match graph.node(id) {
        Node::Unary(Unary::Exp | Unary::Cosh | Unary::Tanh | Unary::Atan, x) => x,
        Node::Binary(Binary::Mul, a, b) if a == b => a,
        Node::Binary(Binary::Pow, base, _) => base,
        _ => return None,
    };
    // `k (t - a)` and its like have a few nodes, so this looks no further.
    let mut budget = 16;
    is_linear(graph, x, &mut budget).then_some(x)
}

fn is_linear(graph: &Graph, id: Id, budget: &mut usize) -> bool {
    *budget = budget.saturating_sub(1);
    match graph.node(id) {
        _ if graph.is_constant(id) => true,
        _ if *budget == 0 => false,
        Node::Variable(..) => true,
        Node::Unary(Unary::Neg, x) => is_linear(graph, x, budget),
        Node::Binary(Binary::Mul, a, b) => graph.is_constant(a) && is_linear(graph, b, budget),
        Node::Binary(Binary::Add | Binary::Sub, a, b) => {
            is_linear(graph, a, budget) && is_linear(graph, b, budget)
        }
        _ => false,
    }
}
