//! Expressions as straight-line code, and its interpreter.

use crate::graph::{Graph, Id, Node};
use crate::operation::{Binary, Unary};
use std::collections::HashMap;

/// What a program is given: one number and two arrays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Input {
    /// The number.
    Scalar,
    /// An element of the first array.
    First(u32),
    /// An element of the second.
    Second(u32),
}

/// How one value is made. An operand is the place of an earlier instruction.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "they are those of a `Node`")]
pub enum Instruction {
    Number(f64),
    Input(Input),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

/// A list of instructions, without a branch.
#[derive(Debug, Clone, Default)]
pub struct Program {
    pub(crate) instructions: Vec<Instruction>,
    /// The instruction of each output.
    pub(crate) outputs: Vec<u32>,
}

impl Program {
    /// The code for the `outputs`, one after another. `input` must know every variable, and may know other nodes.
    pub fn new(graph: &Graph, outputs: &[Id], mut input: impl FnMut(Id) -> Option<Input>) -> Self {
        let (mut places, mut instructions) = (HashMap::new(), Vec::new());
        let mut given = Vec::new();
        let computed =
            graph.below(outputs, |id| input(id).map(|input| given.push((id, input))).is_none());
        for (id, input) in given {
            places.insert(id, instructions.len() as u32);
            instructions.push(Instruction::Input(input));
        }
        for id in computed {
            instructions.push(match graph.node(id) {
                Node::Number(bits) => Instruction::Number(f64::from_bits(bits)),
                Node::Variable(..) => unreachable!("every variable is an input"),
                Node::Unary(operation, x) => Instruction::Unary(operation, places[&x]),
                Node::Binary(operation, a, b) => {
                    Instruction::Binary(operation, places[&a], places[&b])
                }
                Node::Select(a, b, c) => Instruction::Select(places[&a], places[&b], places[&c]),
            });
            places.insert(id, instructions.len() as u32 - 1);
        }
        Self { instructions, outputs: outputs.iter().map(|id| places[id]).collect() }
    }

    /// The number of its outputs.
    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The numbers that [`run`](Self::run) needs as workspace. Compiled [pieces](Self::pieces) need no more.
    pub fn workspace(&self) -> usize {
        self.instructions.len()
    }

    /// About how long it takes, in additions.
    pub fn cost(&self) -> usize {
        let cost = |instruction: &Instruction| match instruction {
            Instruction::Number(_) | Instruction::Input(_) => 0,
            Instruction::Binary(Binary::Pow, ..) => 60,
            Instruction::Binary(Binary::Div, ..) | Instruction::Unary(Unary::Sqrt, _) => 6,
            Instruction::Unary(Unary::Neg | Unary::Not | Unary::Finite | Unary::Abs, _) => 1,
            Instruction::Unary(..) => 25,
            Instruction::Binary(..) | Instruction::Select(..) => 1,
        };
        self.instructions.iter().map(cost).sum::<usize>() + self.outputs.len() / 2
    }

    /// Interprets it.
    pub fn run(
        &self,
        scalar: f64,
        [first, second]: [&[f64]; 2],
        out: &mut [f64],
        workspace: &mut [f64],
    ) {
        let values = &mut workspace[..self.instructions.len()];
        for (k, instruction) in self.instructions.iter().enumerate() {
            let at = |place: u32| values[place as usize];
            values[k] = match *instruction {
                Instruction::Number(value) => value,
                Instruction::Input(Input::Scalar) => scalar,
                Instruction::Input(Input::First(i)) => first[i as usize],
                Instruction::Input(Input::Second(i)) => second[i as usize],
                Instruction::Unary(operation, x) => operation.apply(at(x)),
                Instruction::Binary(operation, a, b) => operation.apply(at(a), at(b)),
                Instruction::Select(a, b, c) => at(if at(a) != 0.0 { b } else { c }),
            };
        }
        out.iter_mut().zip(&self.outputs).for_each(|(out, &place)| *out = values[place as usize]);
    }

    /// Interprets one that has a single output.
    pub fn value(&self, scalar: f64, arrays: [&[f64]; 2], workspace: &mut [f64]) -> f64 {
        let mut out = [0.0];
        self.run(scalar, arrays, &mut out, workspace);
        out[0]
    }
}
