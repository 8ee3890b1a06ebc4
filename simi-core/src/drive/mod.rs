//! What all integrators share: their verbs, and the output and events written on those.

mod breaks;
mod chatter;
mod contact;
mod departure;
mod event;
mod events;
mod leg;
mod noise;
mod pace;
mod roots;
mod sampler;
mod solution;
mod stepper;
mod track;
mod trail;
mod trajectory;
mod watch;

pub(crate) use breaks::{Breaks, Window};
pub use event::{Direction, Hit};
pub use events::Events;
pub use leg::{Ending, Leg, Step};
pub use solution::Solution;
pub use stepper::Stepper;
pub(crate) use stepper::{Constraints, Driven, Sealed, Token, stepper_verbs};
pub use trajectory::Trajectory;
