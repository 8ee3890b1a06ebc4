//! A graph of expressions, and what can be derived from it. Use it through `simi-ode`.
//!
//! Equations in a [`Graph`] become a [`System`]: `M u' = F`, with its switches apart. [`Kernels`] adds the Jacobian and
//! its [`Elimination`], as [`Program`]s that can be interpreted or compiled.

mod derivative;
mod elimination;
mod graph;
mod interval;
mod kernels;
mod matching;
mod operation;
mod pencil;
mod pieces;
mod program;
mod switches;
mod system;
mod variation;

pub use derivative::{Entry, TooLarge};
pub use elimination::{Elimination, Floats};
pub use graph::{Graph, Id, Kind, Node};
pub use interval::Interval;
pub use kernels::{Kernel, Kernels};
pub use operation::{Binary, Unary};
pub use pencil::Pencil;
pub use pieces::{Operand, Piece, Statement, Target};
pub use program::{Input, Instruction, Program};
pub use switches::{Switch, Switches, Trigger};
pub use system::{Flaw, System};
pub use variation::{Columns, Variation};
