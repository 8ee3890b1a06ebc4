//! A program as short functions, for a compiler. Compilers take more than linear time on a long one.

use crate::operation::{Binary, Unary};
use crate::program::{Input, Instruction, Program};

/// The operations in one piece.
const LENGTH: usize = 800;

/// Where a statement finds a number.
#[derive(Debug, Clone, Copy)]
pub enum Operand {
    /// In the code.
    Number(f64),
    /// Among the arguments.
    Input(Input),
    /// In the workspace, where an earlier piece has left it.
    Workspace(u32),
    /// As the result of an earlier statement of this piece.
    Result(u32),
}

/// Where a statement leaves a number.
#[derive(Debug, Clone, Copy)]
pub enum Target {
    /// Among the outputs.
    Output(u32),
    /// In the workspace.
    Workspace(u32),
}

/// One operation, or one store.
#[derive(Debug, Clone, Copy)]
#[expect(missing_docs, reason = "they are those of a `Node`")]
pub enum Statement {
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    Select(Operand, Operand, Operand),
    Store(Target, Operand),
}

/// The body of one function.
pub type Piece = Vec<Statement>;

impl Program {
    /// Functions that do its work when they are called in order. A result is stored as soon as it is known.
    pub fn pieces(&self) -> Vec<Piece> {
        let count = self.instructions.len();
        let mut targets = vec![Vec::new(); count];
        for (i, &place) in (0..).zip(&self.outputs) {
            targets[place as usize].push(Target::Output(i));
        }
        let is_leaf = |k: usize| {
            matches!(self.instructions[k], Instruction::Number(_) | Instruction::Input(_))
        };
        let mut operations = 0;
        let piece_of: Vec<_> = (0..count)
            .map(|k| {
                operations += usize::from(!is_leaf(k)) + targets[k].len();
                operations / LENGTH
            })
            .collect();
        let (mut slots, mut used) = (vec![None; count], 0..);
        for (k, instruction) in self.instructions.iter().enumerate() {
            let operands = match *instruction {
                Instruction::Number(_) | Instruction::Input(_) => continue,
                Instruction::Unary(_, x) => [x; 3],
                Instruction::Binary(_, a, b) => [a, b, b],
                Instruction::Select(a, b, c) => [a, b, c],
            };
            for j in operands.map(|place| place as usize) {
                if !is_leaf(j) && piece_of[j] != piece_of[k] && slots[j].is_none() {
                    slots[j] = used.next();
                    targets[j].extend(slots[j].map(Target::Workspace));
                }
            }
        }

        let (mut pieces, mut results) =
            (vec![Piece::new(); operations / LENGTH + 1], vec![0; count]);
        for (k, instruction) in self.instructions.iter().enumerate() {
            let piece = &mut pieces[piece_of[k]];
            results[k] = piece.len() as u32;
            let operand =
                |place: u32| match (self.instructions[place as usize], slots[place as usize]) {
                    (Instruction::Number(value), _) => Operand::Number(value),
                    (Instruction::Input(input), _) => Operand::Input(input),
                    (_, Some(slot)) if piece_of[place as usize] != piece_of[k] => {
                        Operand::Workspace(slot)
                    }
                    _ => Operand::Result(results[place as usize]),
                };
            piece.extend(match *instruction {
                Instruction::Number(_) | Instruction::Input(_) => None,
                Instruction::Unary(operation, x) => Some(Statement::Unary(operation, operand(x))),
                Instruction::Binary(operation, a, b) => {
                    Some(Statement::Binary(operation, operand(a), operand(b)))
                }
                Instruction::Select(a, b, c) => {
                    Some(Statement::Select(operand(a), operand(b), operand(c)))
                }
            });
            piece.extend(
                targets[k].iter().map(|&target| Statement::Store(target, operand(k as u32))),
            );
        }
        pieces.retain(|piece| !piece.is_empty());
        pieces
    }
}
