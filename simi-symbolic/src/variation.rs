//! The derivatives that sensitivities need.
//!
//! With the residual `R = F - M u'`, the derivative `S` of the solution by some parameters obeys `M S' = A S + B`, where
//! `A = ∂R/∂u` and `B = ∂R/∂p`.

use crate::derivative::{Entry, TooLarge};
use crate::graph::{Graph, Id, Kind, Node};
use crate::kernels::Hoisting;
use crate::program::Program;
use crate::system::System;

/// A system's derivatives as code. Its programs take the time; the state, followed by its slope; and constants as those
/// of [`Kernels`](crate::Kernels) are.
#[derive(Debug, Clone)]
pub struct Variation {
    /// The places of the entries of `A`, `M` and `B`.
    pub places: [Vec<(usize, usize)>; 3],
    /// Gives those entries, and then those of `M'`, in the places of `M`, unless that is constant.
    pub coefficients: Program,
    /// Gives `F`, and then `∂R/∂t`.
    pub rates: Program,
    /// From the start of the constants: the rest of them.
    pub constants: Program,
    /// Whether the coefficients read the slope.
    pub reads_slope: bool,
}

/// The chosen parameters: the column of each parameter, if it has one.
pub type Columns = [Option<usize>];

impl Graph {
    /// As [`jacobian`](Self::jacobian), by the chosen parameters.
    ///
    /// # Errors
    ///
    /// It is too large.
    pub fn by_parameters(
        &mut self,
        rows: &[Id],
        columns: &Columns,
    ) -> Result<Vec<Entry>, TooLarge> {
        let chosen =
            |Entry { place: (i, j), value }| Some(Entry { place: (i, columns[j]?), value });
        Ok(self.jacobian(rows, Kind::Parameter)?.into_iter().filter_map(chosen).collect())
    }

    /// The derivative of each of the `rows` by the time, with the state held, or moving at its slope.
    fn rates(&mut self, rows: &[Id], kinds: &[Kind]) -> Result<Vec<Id>, TooLarge> {
        let mut rates = vec![Id::ZERO; rows.len()];
        for &kind in kinds {
            for Entry { place: (i, j), value } in self.jacobian(rows, kind)? {
                let speed =
                    if kind == Kind::Time { Id::ONE } else { self.variable(Kind::Slope, j) };
                let term = self.mul(value, speed);
                rates[i] = self.add(rates[i], term);
            }
        }
        Ok(rates)
    }
}

impl Variation {
    /// For a system with so many `modes`.
    ///
    /// # Errors
    ///
    /// A derivative is too large.
    pub fn new(
        graph: &mut Graph,
        system: &System,
        columns: &Columns,
        modes: usize,
    ) -> Result<Self, TooLarge> {
        let (mass, mut residuals) = (system.mass_entries(), system.force.clone());
        for &Entry { place: (i, j), value } in &mass {
            let slope = graph.variable(Kind::Slope, j);
            let term = graph.mul(value, slope);
            residuals[i] = graph.sub(residuals[i], term);
        }
        let values = |entries: &[Entry]| Vec::from_iter(entries.iter().map(|entry| entry.value));
        let mut change = graph.rates(&values(&mass), &[Kind::Time, Kind::State])?;
        if change.iter().all(|&rate| rate == Id::ZERO) {
            change.clear();
        }
        let entries = [
            graph.jacobian(&residuals, Kind::State)?,
            mass,
            graph.by_parameters(&residuals, columns)?,
        ];
        let coefficients = [values(&entries.concat()), change].concat();
        let rates = [system.force.clone(), graph.rates(&residuals, &[Kind::Time])?].concat();

        let reads_slope =
            coefficients.iter().chain(&rates).any(|&id| graph.has(id, &[Kind::Slope]));
        let [coefficients, rates] = [coefficients, rates].map(|roots| {
            graph.rewrite(&roots, &[Kind::Slope], |graph, old, new| match graph.node(old) {
                Node::Variable(_, index) => graph.variable(Kind::State, residuals.len() + index),
                _ => new,
            })
        });
        let mut hoisting = Hoisting::new(graph, columns.len(), modes);
        Ok(Self {
            places: entries.map(|entries| entries.iter().map(|entry| entry.place).collect()),
            coefficients: hoisting.program(&coefficients),
            rates: hoisting.program(&rates),
            constants: hoisting.constants(),
            reads_slope,
        })
    }
}
