//! What all integrators share: their verbs, and the output and events written on those.

mod breaks;
mod events;
mod leg;
mod roots;
mod solution;
mod stepper;

pub(crate) use breaks::Breaks;
pub use events::{Direction, Events, Hit};
pub use leg::{Ending, Leg, Step};
pub use solution::Solution;
pub use stepper::Stepper;
pub(crate) use stepper::{Core, stepper_verbs};
