//! The programs that a step runs.

use crate::elimination::Elimination;
use crate::graph::{Graph, Id, Kind, Node};
use crate::pencil::Pencil;
use crate::program::{Input, Program};
use crate::system::System;
use std::collections::HashMap;

/// Up to so many multiplications the elimination is written out. Longer code would leave the processor's cache.
const MAX_WRITTEN: usize = 2500;

/// One of the programs of [`Kernels`], with what it takes and gives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kernel {
    /// From the time, the state and the constants: `F`.
    Force,
    /// From the same: `F`, and then the entries of the Jacobian.
    Linearise,
    /// From the same: the entries of `M`.
    Mass,
    /// From `γ`, the entries of the Jacobian and those of `M`: the factors.
    Factorise,
    /// From the factors and a right-hand side: the solution.
    Substitute,
}

impl Kernel {
    /// In the order of their numbers.
    pub const ALL: [Self; 5] =
        [Self::Force, Self::Linearise, Self::Mass, Self::Factorise, Self::Substitute];
}

/// A [`System`] as code.
///
/// Its *constants* are one array: the parameters, the modes, and then what depends on those alone.
#[derive(Debug, Clone)]
pub struct Kernels {
    programs: [Program; 5],
    /// From the start of the constants, as its second array: the rest of them.
    pub constants: Program,
    /// The pattern of its matrices.
    pub pencil: Pencil,
}

impl Graph {
    /// The program of `outputs` that takes the time, the state, and an array of so many `parameters` and the modes.
    pub fn program(&self, outputs: &[Id], parameters: usize) -> Program {
        Program::new(self, outputs, |id| self.input(id, parameters))
    }

    fn input(&self, id: Id, parameters: usize) -> Option<Input> {
        let Node::Variable(kind, index) = self.node(id) else { return None };
        Some(match kind {
            Kind::Time => Input::Scalar,
            Kind::State | Kind::Explicit | Kind::Slope => Input::First(index as u32),
            Kind::Parameter => Input::Second(index as u32),
            Kind::Mode => Input::Second((parameters + index) as u32),
        })
    }
}

/// Makes programs that read what depends only on parameters and modes from their constants, after those.
pub(crate) struct Hoisting<'a> {
    graph: &'a Graph,
    parameters: usize,
    modes: usize,
    hoisted: Vec<Id>,
    places: HashMap<Id, Input>,
}

impl<'a> Hoisting<'a> {
    pub fn new(graph: &'a Graph, parameters: usize, modes: usize) -> Self {
        Self { graph, parameters, modes, hoisted: Vec::new(), places: HashMap::new() }
    }

    pub fn program(&mut self, outputs: &[Id]) -> Program {
        let Self { graph, parameters, modes, hoisted, places } = self;
        Program::new(graph, outputs, |id| match graph.input(id, *parameters) {
            None if graph.is_constant(id) && graph.value(id).is_none() => {
                Some(*places.entry(id).or_insert_with(|| {
                    hoisted.push(id);
                    Input::Second((*parameters + *modes + hoisted.len() - 1) as u32)
                }))
            }
            input => input,
        })
    }

    /// The program of those constants.
    pub fn constants(self) -> Program {
        self.graph.program(&self.hoisted, self.parameters)
    }
}

impl Kernels {
    /// For a system with so many `parameters` and `modes`.
    pub fn new(graph: &Graph, system: &System, parameters: usize, modes: usize) -> Self {
        let n = system.force.len();
        let entries = [system.mass_entries(), system.jacobian.clone()];
        let [mass, jacobian] = entries
            .each_ref()
            .map(|entries| entries.iter().map(|entry| entry.place).collect::<Vec<_>>());
        let [mass_values, jacobian_values] =
            entries.map(|entries| entries.iter().map(|entry| entry.value).collect::<Vec<_>>());

        let mut hoisting = Hoisting::new(graph, parameters, modes);
        let mut program = |outputs: &[Id]| hoisting.program(outputs);
        let (force, linearise) =
            (program(&system.force), program(&[&system.force[..], &jacobian_values].concat()));
        let of_mass = program(&mass_values);

        let pencil = Pencil::new(n, jacobian, mass);
        let numbers = [mass_values, jacobian_values]
            .map(|values| values.iter().map(|&id| graph.value(id)).collect());
        let [factorise, substitute] = match &pencil.elimination {
            Some(elimination)
                if elimination.operations() + elimination.entries() <= MAX_WRITTEN =>
            {
                write(elimination, n, numbers)
            }
            _ => Default::default(),
        };
        let programs = [force, linearise, of_mass, factorise, substitute];
        Self { programs, constants: hoisting.constants(), pencil }
    }

    /// The last two have no outputs unless the elimination is written out.
    #[inline]
    pub fn program(&self, kernel: Kernel) -> &Program {
        &self.programs[kernel as usize]
    }
}

/// The two programs of an elimination, given those entries of `M` and of the Jacobian that are `numbers`.
fn write(elimination: &Elimination, n: usize, numbers: [Vec<Option<f64>>; 2]) -> [Program; 2] {
    // Variables of three kinds stand for the three arguments. None is a constant, which a product would rearrange.
    let [scalar, first, second] = [Kind::Time, Kind::State, Kind::Explicit];
    let graph = &mut Graph::default();
    let array = |graph: &mut Graph, kind, numbers: &[Option<f64>]| -> Vec<_> {
        let element = |(i, number): (_, &Option<f64>)| match *number {
            Some(value) => graph.number(value),
            None => graph.variable(kind, i),
        };
        numbers.iter().enumerate().map(element).collect()
    };
    let (gamma, mass, a) = (
        graph.variable(scalar, 0),
        array(graph, second, &numbers[0]),
        array(graph, first, &numbers[1]),
    );
    let mut factors = vec![Id::ZERO; elimination.length()];
    elimination.factorise(graph, gamma, [&mass, &a], &mut factors);

    let known: Vec<_> = factors.iter().map(|&id| graph.value(id)).collect();
    let (stored, mut solution) =
        (array(graph, first, &known), array(graph, second, &vec![None; n]));
    elimination.substitute(graph, &stored, &mut solution);
    [factors, solution].map(|outputs| {
        Program::new(graph, &outputs, |id| match graph.node(id) {
            Node::Variable(kind, _) if kind == scalar => Some(Input::Scalar),
            Node::Variable(kind, i) => {
                Some(if kind == first { Input::First } else { Input::Second }(i as u32))
            }
            _ => None,
        })
    })
}
