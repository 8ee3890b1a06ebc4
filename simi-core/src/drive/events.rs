//! The description of events, and what their handlers see.

use super::watch::Trail;
use crate::{Outcome, ProblemError, Real, Vector};
use num_traits::Zero;
use simi_linalg::error::sealed::Returned;
use std::fmt;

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

/// Functions `g(t, u)` whose roots are located on the dense output, each with a handler.
///
/// ```
/// use simi_core::{Adaptive, Direction, Events, Ode, Tolerance};
///
/// let u0 = [1.0_f64, 0.0];
/// let ball = Ode::new(&u0, |_, u, f| *f = [u[1], -2.0]);
/// let mut run = Adaptive::new(ball, 0.0, u0, Tolerance::new(1e-9, 1e-9))?;
/// let mut bounce = Events::new(&u0).on(Direction::Falling, |_, u| u[0], |hit| hit.state_mut()[1] *= -0.5);
/// run.until(1.5).events(&mut bounce).run()?;
/// assert!((run.state()[0] - 0.25).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// Each step is sampled at least four times, and more densely where a function bends, so it may
/// hold many roots. Two can still be missed if the function gives no sign of them at the samples,
/// as with a narrow spike: bound the step if that can happen. A function may be undefined (not
/// finite, or a recoverable error) past a root at which the run stops or turns away.
///
/// A function that is zero at the start does not fire there. Events with the same root all fire, in
/// the order in which they were added. A root fires once, however legs end around it, if they share
/// their `Events`. On several ranks, a function is the sum of what each returns.
///
/// A solution that a handler turns round or halts does not go on through the surface: if no step
/// can keep it back, the leg ends in [`EventsAccumulate`](crate::Error::EventsAccumulate). To tell
/// which way it heads, the functions are also called on its tangent at a root.
pub struct Events<'f, V: Vector> {
    pub(super) list: Vec<Event<'f, V>>,
    pub(super) trail: Trail<V>,
}

impl<'f, V: Vector> Events<'f, V> {
    /// No events yet. The state only gives the closures their types.
    pub fn new(_like: &V) -> Self {
        Self { list: Vec::new(), trail: Trail::at(Zero::zero()) }
    }

    /// Calls `handler` where `function` crosses zero in `direction`.
    #[must_use]
    pub fn on<G: Outcome<Real<V>>, H: Outcome>(
        mut self,
        direction: Direction,
        mut function: impl FnMut(Real<V>, &V) -> G + 'f,
        mut handler: impl FnMut(&mut Hit<'_, V>) -> H + 'f,
    ) -> Self {
        self.list.push(Event {
            direction,
            function: Box::new(move |t, u| Returned::checked(function(t, u))),
            handler: Box::new(move |hit| Returned::checked(handler(hit))),
        });
        self
    }
}

impl<V: Vector> fmt::Debug for Events<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.list.iter().map(|event| event.direction)).finish()
    }
}

/// A root, as its handler sees it. A handler that only looks leaves the trajectory as it was.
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
