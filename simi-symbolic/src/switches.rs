//! Comparisons as switches: each becomes a mode, which a run holds until it has located the next change.

use crate::graph::{Graph, Id, Kind, Node};
use crate::operation::{Binary, Unary};
use std::collections::{HashMap, HashSet};

const MOVING: [Kind; 4] = [Kind::Time, Kind::State, Kind::Explicit, Kind::Slope];

/// A mode, which is true while its gap is positive.
#[derive(Debug, Clone, Copy)]
pub struct Switch {
    /// It may hold the modes of earlier switches.
    pub gap: Id,

    /// Whether nothing depends on the mode. A step is then only to end where it changes, and so see a smooth pulse.
    pub is_landmark: bool,
    /// The node that it was made from.
    pub origin: Id,
}

/// The condition of an event, with its comparisons of the state apart.
#[derive(Debug, Clone)]
pub struct Trigger {
    /// Each is at least zero while its comparison is true.
    pub gaps: Vec<Id>,
    /// The truth of the whole, in which the state `k` stands for that of the comparison `k`. None is negated.
    pub truth: Id,
}

/// The switches of a model, in the order of their modes.
#[derive(Debug, Default)]
pub struct Switches {
    /// Those found so far.
    pub list: Vec<Switch>,
    places: HashMap<Id, usize>,
    /// The nodes that have been searched for waves.
    searched: HashSet<Id>,
}

impl Switches {
    /// The `roots` with modes in place of their comparisons.
    ///
    /// A pulse can be written without one. So the kinks of `abs`, `min` and `max` become switches too if the time is in
    /// them, and the places where a smooth pulse can peak become landmarks.
    pub fn extract(&mut self, graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
        graph.rewrite(roots, &MOVING, |graph, old, new| {
            let is_timed = graph.has(new, &[Kind::Time]) && !graph.has(new, &[Kind::Slope]);
            match graph.node(new) {
                _ if graph.is_constant(new) => new,
                Node::Binary(Binary::Less, a, b) => self.mode(graph, [a, b], old),
                _ if !is_timed => new,
                Node::Unary(Unary::Abs, x) => {
                    let (is_positive, negated) =
                        (self.mode(graph, [Id::ZERO, x], old), graph.neg(x));
                    graph.select(is_positive, x, negated)
                }
                Node::Binary(pick @ (Binary::Min | Binary::Max), a, b) => {
                    let is_first =
                        self.mode(graph, if pick == Binary::Min { [a, b] } else { [b, a] }, old);
                    graph.select(is_first, a, b)
                }
                _ => {
                    for gap in
                        self.quarter_periods(graph, new).into_iter().chain(centre(graph, new))
                    {
                        self.place(graph, gap, old);
                    }
                    new
                }
            }
        })
    }

    /// Takes a `condition` apart.
    pub fn trigger(&mut self, graph: &mut Graph, condition: Id) -> Trigger {
        let condition = graph.replace(&[condition], Kind::Explicit, Some(Kind::State))[0];
        let mut comparisons = Vec::new();
        let joins = graph.below(&[condition], |id| {
            let is_join = matches!(graph.node(id), Node::Binary(Binary::And | Binary::Or, ..));
            comparisons.extend((!is_join).then_some(id));
            is_join
        });
        let (mut gaps, mut truths) = (Vec::new(), HashMap::new());
        for id in comparisons {
            let truth = match gap(graph, id).filter(|&gap| graph.has(gap, &[Kind::State])) {
                Some(gap) => {
                    gaps.extend(self.extract(graph, &[gap]));
                    graph.variable(Kind::State, gaps.len() - 1)
                }
                None => self.extract(graph, &[id])[0],
            };
            truths.insert(id, truth);
        }
        for id in joins {
            if let Node::Binary(join, a, b) = graph.node(id) {
                truths.insert(id, graph.binary(join, truths[&a], truths[&b]));
            }
        }
        Trigger { gaps, truth: truths[&condition] }
    }

    /// The mode of `a < b`.
    fn mode(&mut self, graph: &mut Graph, [a, b]: [Id; 2], origin: Id) -> Id {
        let gap = graph.sub(b, a);
        let place = self.place(graph, gap, origin);
        self.list[place].is_landmark = false;
        graph.variable(Kind::Mode, place)
    }

    /// That of the switch with this `gap`. A new one is a landmark.
    fn place(&mut self, graph: &mut Graph, gap: Id, origin: Id) -> usize {
        let gap = graph.replace(&[gap], Kind::Explicit, Some(Kind::State))[0];
        *self.places.entry(gap).or_insert_with(|| {
            self.list.push(Switch { gap, is_landmark: true, origin });
            self.list.len() - 1
        })
    }

    /// A steep function of a wave, as the current of a diode is, peaks at the wave's crests or zeros. For each new wave
    /// in such a function, this gives one that is zero at those.
    fn quarter_periods(&mut self, graph: &mut Graph, id: Id) -> Vec<Id> {
        use Unary::*;
        let (Node::Unary(Exp | Sinh | Cosh | Tanh | Atan, x)
        | Node::Binary(Binary::Pow, x, _)
        | Node::Binary(Binary::Div, _, x)) = graph.node(id)
        else {
            return Vec::new();
        };
        let mut found =
            graph.below(&[x], |id| graph.has(id, &[Kind::Time]) && self.searched.insert(id));
        found.retain_mut(|id| match graph.node(*id) {
            Node::Unary(Sin | Cos, phase) if is_of_time_alone(graph, phase) => {
                let twice = graph.add(phase, phase);
                *id = graph.unary(Sin, twice);
                true
            }
            _ => false,
        });
        found
    }
}

fn is_of_time_alone(graph: &Graph, id: Id) -> bool {
    !graph.has(id, &MOVING[1..])
}

/// A function that is at least zero if and only if this `comparison` is true.
fn gap(graph: &mut Graph, comparison: Id) -> Option<Id> {
    match graph.node(comparison) {
        Node::Binary(Binary::Less, a, b) => {
            let (gap, least) = (graph.sub(b, a), graph.number(f64::MIN_POSITIVE));
            Some(graph.sub(gap, least))
        }
        Node::Unary(Unary::Not, opposite) => match graph.node(opposite) {
            Node::Binary(Binary::Less, a, b) => Some(graph.sub(a, b)),
            _ => None,
        },
        _ => None,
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
    (is_of_time_alone(graph, x) && is_linear(graph, x, &mut budget)).then_some(x)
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
