//! The grammars of `scheme!` and [`model!`](model), for the macros and at run time. Use it through `simi-ode`.
//!
//! A block of schemes passes through `parse`, `evaluate` and `verify`, in that order. `explain` and `instability`
//! word a refusal.

mod block;
mod claim;
mod evaluate;
mod explain;
mod expression;
mod formula;
mod instability;
pub mod model;
mod parse;
mod proof;
#[cfg(feature = "text")]
mod prose;
mod rows;
mod saved;
mod slips;
mod spelling;
#[cfg(feature = "text")]
pub mod text;
mod verify;

pub use block::{Entry, entries};
pub use claim::Form;
pub use parse::Header;
pub use proof::{Accuracy, Proof};
pub use saved::decode;
pub use spelling::suggestion;
