//! One event, and what its handler sees.

use simi_linalg::{ProblemError, Real, Vector};

/// The way in which a function must cross zero, in the order of the run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// From negative to zero or above.
    Rising,
    /// From positive to zero or below.
    Falling,
    /// Either.
    Any,
}

impl Direction {
    pub(super) fn admits(self, found: Self) -> bool {
        self == found || self == Self::Any
    }
}

type Function<'f, V> = Box<dyn FnMut(Real<V>, &V) -> Result<Real<V>, ProblemError> + 'f>;

type Handler<'f, V> = Box<dyn FnMut(&mut Hit<'_, V>) -> Result<(), ProblemError> + 'f>;

pub(super) struct Event<'f, V: Vector> {
    pub direction: Direction,
    pub function: Function<'f, V>,
    pub handler: Handler<'f, V>,
}

/// A root, as its handler sees it. A handler that only looks leaves the trajectory as it was. One that changes the
/// problem's right-hand side, through a parameter that both have captured, restarts the run at the root.
#[derive(Debug)]
pub struct Hit<'a, V: Vector> {
    pub(super) time: Real<V>,
    pub(super) direction: Direction,
    pub(super) state: &'a mut V,
    pub(super) changed: bool,
    pub(super) stop: bool,
}

impl<V: Vector> Hit<'_, V> {
    /// The time of the root: the first at which the function has reached or passed zero.
    pub fn time(&self) -> Real<V> {
        self.time
    }

    /// The way in which the function crossed.
    pub fn direction(&self) -> Direction {
        self.direction
    }

    /// The solution at the root.
    pub fn state(&self) -> &V {
        self.state
    }

    /// The solution, to be changed. The run restarts from it, with none of its old history.
    pub fn state_mut(&mut self) -> &mut V {
        self.changed = true;
        self.state
    }

    /// Ends the leg at the root. If the run is continued, it restarts from there.
    pub fn stop(&mut self) {
        self.stop = true;
    }
}
