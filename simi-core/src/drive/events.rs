//! The events that a run is watched for.

use super::event::{Direction, Event, Hit};
use super::trail::Trail;
use num_traits::Zero;
use simi_linalg::error::sealed::Returned;
use simi_linalg::{Outcome, Real, Vector};
use std::fmt;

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

    /// Takes over what `other` knows of its run, for a clone of that run. Both must have the same functions.
    #[must_use]
    pub fn continuing(self, other: &Events<'_, V>) -> Self {
        Self { trail: other.trail.clone(), ..self }
    }
}

impl<V: Vector> fmt::Debug for Events<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.list.iter().map(|event| event.direction)).finish()
    }
}
