//! From equations as they were written to `M u' = F`, with each equation in the place of its unknown.

use crate::derivative::{Entry, TooLarge};
use crate::graph::{Graph, Id, Kind, Node};
use crate::matching::Matching;
use crate::operation::{Binary, Unary};

/// Why equations make no system. Equations and unknowns are counted as they were given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    /// This equation is not linear in the derivatives.
    Nonlinear(usize),
    /// This equation has no unknown left to determine.
    Surplus(usize),
    /// No equation is left to determine this unknown.
    Undetermined(usize),
    /// This equation must be differentiated before it determines an unknown.
    HigherIndex(usize),
    /// A Jacobian is too large.
    TooLarge,
}

impl From<TooLarge> for Flaw {
    fn from(_: TooLarge) -> Self {
        Self::TooLarge
    }
}

/// The system `M(t, u) u' = F(t, u)`, of structural index 0 or 1. Only states stand for its unknowns.
#[derive(Debug, Clone)]
pub struct System {
    /// For each unknown, which of the given equations has its row.
    pub equations: Vec<usize>,
    /// `F`.
    pub force: Vec<Id>,
    /// The derivative of `F` by the unknowns that are not taken explicitly.
    pub jacobian: Vec<Entry>,
    /// `M`, unless it is the identity.
    pub mass: Option<Vec<Entry>>,
    /// Whether any unknown is taken explicitly.
    pub is_split: bool,
    /// Whether `F` is linear in the others.
    pub is_linear: bool,
}

impl System {
    /// The system in which each of the `residuals` is zero, for so many `unknowns`.
    ///
    /// # Errors
    ///
    /// The first flaw that is found.
    pub fn new(graph: &mut Graph, residuals: &[Id], unknowns: usize) -> Result<Self, Flaw> {
        let mut mass = graph.jacobian(residuals, Kind::Slope)?;
        if let Some(entry) = mass.iter().find(|entry| graph.has(entry.value, &[Kind::Slope])) {
            return Err(Flaw::Nonlinear(entry.place.0));
        }
        let mut force: Vec<_> = graph
            .replace(residuals, Kind::Slope, None)
            .into_iter()
            .map(|rest| graph.neg(rest))
            .collect();
        normalise(graph, &mut mass, &mut force);
        let mut jacobian = graph.jacobian(&force, Kind::State)?;
        let row_of = pair([&mass, &jacobian], residuals.len(), unknowns)?;

        let is_split = force.iter().any(|&row| graph.has(row, &[Kind::Explicit]));
        let is_linear = !jacobian.iter().any(|entry| graph.has(entry.value, &[Kind::State]));
        let mut equations = vec![0; unknowns];
        row_of.iter().enumerate().for_each(|(equation, &row)| equations[row] = equation);
        for entries in [&mut mass, &mut jacobian] {
            let values: Vec<_> = entries.iter().map(|entry| entry.value).collect();
            for (entry, value) in
                entries.iter_mut().zip(graph.replace(&values, Kind::Explicit, Some(Kind::State)))
            {
                *entry = Entry { place: (row_of[entry.place.0], entry.place.1), value };
            }
            entries.sort_by_key(|entry| entry.place);
        }
        let force: Vec<_> = equations.iter().map(|&equation| force[equation]).collect();
        let force = graph.replace(&force, Kind::Explicit, Some(Kind::State));
        let is_identity =
            mass.iter().copied().eq((0..unknowns).map(|i| Entry { place: (i, i), value: Id::ONE }));
        Ok(Self {
            equations,
            force,
            jacobian,
            mass: (!is_identity).then_some(mass),
            is_split,
            is_linear,
        })
    }

    /// The divisors `d` of the terms `c / d` of the constraints that depend on the state. A solution cannot pass such a pole.
    pub fn poles(&self, graph: &Graph) -> Vec<Id> {
        let mut rows: Vec<_> = self.force.iter().copied().map(Some).collect();
        self.mass_entries().iter().for_each(|entry| rows[entry.place.0] = None);
        let mut poles = Vec::new();
        graph.below(&Vec::from_iter(rows.into_iter().flatten()), |id| match graph.node(id) {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, factor, _) => graph.is_constant(factor),
            Node::Binary(Binary::Div, Id::ONE, divisor) if graph.has(divisor, &[Kind::State]) => {
                poles.push(divisor);
                false
            }
            _ => false,
        });
        poles
    }

    /// For each unknown, whether its equation is `u' = 0`, so that only an event changes it.
    pub fn discrete(&self, graph: &Graph) -> Vec<bool> {
        let mut is_discrete = vec![false; self.force.len()];
        for row in self.mass_entries().chunk_by(|a, b| a.place.0 == b.place.0) {
            if let [Entry { place: (i, j), value: Id::ONE }] = *row {
                is_discrete[j] |= graph.value(self.force[i]) == Some(0.0);
            }
        }
        is_discrete
    }

    /// The entries of `M`, also if it is the identity.
    pub fn mass_entries(&self) -> Vec<Entry> {
        let identity =
            || (0..self.force.len()).map(|i| Entry { place: (i, i), value: Id::ONE }).collect();
        self.mass.clone().unwrap_or_else(identity)
    }
}

/// Divides each equation that has one derivative by its coefficient, if that is made of parameters. Where they make it
/// zero, the equation stays as it is, and is a constraint.
fn normalise(graph: &mut Graph, mass: &mut [Entry], force: &mut [Id]) {
    for row in mass.chunk_by_mut(|a, b| a.place.0 == b.place.0) {
        let [Entry { place: (i, _), value }] = row else { continue };
        if graph.is_constant(*value) && !graph.has(*value, &[Kind::Mode]) {
            let size = graph.unary(Unary::Abs, *value);
            let is_nonzero = graph.binary(Binary::Less, Id::ZERO, size);
            let divisor = graph.select(is_nonzero, *value, Id::ONE);
            (force[*i], *value) =
                (graph.div(force[*i], divisor), graph.select(is_nonzero, Id::ONE, *value));
        }
    }
}

/// The unknown of each equation.
///
/// The index is at most 1 if and only if the degree of `det(λM - A)` is the rank of `M`. By structure, that is so if some
/// complete pairing uses as many entries of `M` as any partial one can. By duality such a pairing uses only entries
/// that a least cover of `M` holds once, and entries of `A` that it does not hold.
fn pair(
    [mass, jacobian]: [&[Entry]; 2],
    equations: usize,
    unknowns: usize,
) -> Result<Vec<usize>, Flaw> {
    let rows = |entries: &mut dyn Iterator<Item = &Entry>| {
        let mut rows = vec![Vec::new(); equations];
        entries.for_each(|entry| rows[entry.place.0].push(entry.place.1));
        rows
    };
    let of_mass = rows(&mut mass.iter());
    let [covered_rows, covered_columns] = Matching::of(&of_mass, unknowns).cover(&of_mass);
    let covers = |&Entry { place: (i, j), .. }: &Entry| {
        usize::from(covered_rows[i]) + usize::from(covered_columns[j])
    };
    let (once, never) = (
        mass.iter().filter(|entry| covers(entry) == 1),
        jacobian.iter().filter(|entry| covers(entry) == 0),
    );
    let tight = Matching::of(&rows(&mut once.chain(never)), unknowns);

    let unpaired = |partners: &[Option<usize>]| partners.iter().position(Option::is_none);
    match (unpaired(&tight.column_of), unpaired(&tight.row_of)) {
        (None, None) => Ok(tight.column_of.into_iter().flatten().collect()),
        (_, Some(unknown)) if equations < unknowns => Err(Flaw::Undetermined(unknown)),
        (Some(equation), Some(_)) if equations == unknowns => {
            let any = Matching::of(&rows(&mut mass.iter().chain(jacobian)), unknowns);
            Err(match unpaired(&any.row_of) {
                None => Flaw::HigherIndex(equation),
                Some(_) if !of_mass[equation].is_empty() => Flaw::Surplus(equation),
                Some(unknown) => Flaw::Undetermined(unknown),
            })
        }
        (equation, _) => Err(Flaw::Surplus(equation.unwrap_or_default())),
    }
}
