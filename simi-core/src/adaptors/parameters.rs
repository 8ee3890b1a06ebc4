//! Parameters that can be changed during a run.

use crate::problem::{LinearSplit, SolverWork, forward_split};
use simi_linalg::{ProblemError, Real, Vector};
use std::ops::{Deref, DerefMut};

/// A problem made of closures, together with the parameters that they capture.
///
/// It dereferences to the parameters, and builds the problem again after they have changed.
///
/// ```
/// use simi_core::{Adaptive, Ode, Parameterised, Tolerance};
///
/// struct Decay { rate: f64 }
///
/// let problem = Parameterised::new(Decay { rate: 1.0 }, |&Decay { rate }| {
///     Ode::new(&1.0, move |_, u, f| *f = -rate * u)
/// });
/// let mut run = Adaptive::new(problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-12))?;
/// run.advance_to(1.0)?;
/// run.modify_problem(|p| p.rate = 3.0)?;
/// run.advance_to(2.0)?;
/// assert!((run.state() - (-4.0_f64).exp()).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Parameterised<T, B, P> {
    parameters: T,
    build: B,
    problem: P,
    stale: bool,
    /// The work of the problems that were replaced.
    earlier: SolverWork,
}

super::opaque_debug!([T, B, P] Parameterised<T, B, P>);

impl<T, B: FnMut(&T) -> P, P: LinearSplit> Parameterised<T, B, P> {
    /// `build(&parameters)` makes the problem.
    pub fn new(parameters: T, mut build: B) -> Self {
        Self {
            problem: build(&parameters),
            parameters,
            build,
            stale: false,
            earlier: SolverWork::default(),
        }
    }

    #[inline]
    fn fresh(&mut self) -> &mut P {
        if std::mem::take(&mut self.stale) {
            self.earlier = self.work();
            self.problem = (self.build)(&self.parameters);
        }
        &mut self.problem
    }
}

impl<T, B, P> Deref for Parameterised<T, B, P> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.parameters
    }
}

impl<T, B, P> DerefMut for Parameterised<T, B, P> {
    fn deref_mut(&mut self) -> &mut T {
        self.stale = true;
        &mut self.parameters
    }
}

impl<V: Vector, T, B: FnMut(&T) -> P, P: LinearSplit<State = V>> LinearSplit
    for Parameterised<T, B, P>
{
    forward_split!(|self| self.fresh(), self.problem);

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        if self.stale { Ok(()) } else { self.problem.validate(state) }
    }

    fn work(&self) -> SolverWork {
        self.earlier + self.problem.work()
    }
}
