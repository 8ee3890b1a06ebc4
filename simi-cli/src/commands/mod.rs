//! One file a command, and what they make of their options. `simi paper` has a folder of its own.

mod advice;
mod choice;
mod converge;
mod design;
mod run;
mod schemes;
mod stability;

pub use converge::converge;
pub use design::design;
pub use run::run;
pub use schemes::schemes;
pub use stability::stability;
