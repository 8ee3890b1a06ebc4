//! What `scheme!` proves, as types and as data.

mod declare;
mod descriptor;
mod formula;
#[cfg(feature = "grammar")]
mod reading;
mod storage;
mod traits;

pub(crate) use descriptor::Method;
pub use descriptor::{Descriptor, Form, Proved, StiffLimit};
pub use formula::{Formula, Ratio, Table};
pub use storage::{Arrays, AtLeast, Heap, Slots, StepCount, Steps, Storage};
pub use traits::{
    AStable, AnyScheme, ImexPair, OrderAtLeast, PairLike, Reaches, Scheme, SchemeLike, StiffBounded,
};
