//! One file a command. `simi paper` has a folder of its own.

mod converge;
mod run;
mod schemes;
mod stability;

pub use converge::converge;
pub use run::run;
pub use schemes::schemes;
pub use stability::stability;
