//! The public face of a run under a tolerance.

use super::declared::Declared;
use super::engine::Engine;
use super::resume;
use super::run::{Run, levels};
use super::settings::{AnyTolerance, Limits, Tolerance};
use super::system::{System, SystemOf};
use crate::bounds::Bounds;
use crate::checkpoint::Checkpoint;
use crate::drive::{Breaks, stepper_verbs};
use crate::error::Error;
use crate::history::History;
use crate::problem::LinearSplit;
use crate::problem::failure::{admit, finite};
use crate::scheme::{Descriptor, Form, PairLike, SchemeLike};
use simi_linalg::{Real, Vector};
use std::fmt;

/// Integrates `u' = H(t, u, u)` under a tolerance, by extrapolated BDF with a variable step and an
/// order from 1 to 5 ([or 6](Limits::sixth_order)), or [by a scheme of your choice](Self::with_scheme). A step with a fresh
/// matrix costs one `solve` and one `rhs`; where that is dear, the matrix is reused and the corrector iterated.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance};
///
/// let u0 = [2.0_f64, 0.0];
/// let van_der_pol = Ode::new(&u0, |_, u, f| *f = [u[1], 1e6 * ((1.0 - u[0] * u[0]) * u[1] - u[0])]);
/// let mut run = Adaptive::new(van_der_pol, 0.0, u0, Tolerance::new(1e-7, 1e-7))?;
/// run.advance_to(2.0)?;
/// assert!((run.state()[0] - 1.7061677).abs() < 1e-4);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// Two errors are held under the tolerance: the local truncation error, and the defect
/// `r + γ H(t, v, v) - v` of the split. So stiffness left in the explicit argument costs steps,
/// which [`Stats::split_limited_steps`](crate::Stats::split_limited_steps) counts, and not accuracy.
///
/// The run goes in the direction of the time asked for, and restarts if that turns round. A
/// recoverable [`ProblemError`](crate::ProblemError) or a NaN is retried with a smaller step.
#[derive(Clone)]
pub struct Adaptive<P: LinearSplit>(Engine<P::State, P>);

impl<V: Vector, P: LinearSplit<State = V>> Adaptive<P> {
    fn start(
        scheme: Option<(&Descriptor, Form)>,
        problem: P,
        (t0, u0): (Real<V>, V),
        tolerance: AnyTolerance<V>,
    ) -> Result<Self, Error> {
        let declared = scheme.map(|(scheme, form)| Declared::of(scheme, form, &u0)).transpose()?;
        finite("t0", t0)?;
        admit("u0", &u0, problem.validate(&u0))?;
        tolerance.check(&u0)?;
        let mut system = SystemOf::new(problem, tolerance, &u0);
        if let Some((_, Form::Additive)) = scheme {
            System::admit_additive(&mut system, "problem")?;
        }
        let history = History::new(
            levels(declared.as_ref().map(|declared| &declared.pair), &Limits::new()),
            u0,
        );
        let mut run = Run::new(declared, t0, history);
        run.set_limits(Limits::new())?;
        run.make_consistent(&mut system).map(|()| Self(Engine { run, system }))
    }

    /// A run from `u0` at `t0`, with either kind of [`Tolerance`].
    ///
    /// # Errors
    ///
    /// An argument is not finite, the problem refuses `u0`, a tolerance is negative or below the
    /// precision of the scalar, or the algebraic unknowns cannot be made consistent.
    pub fn new<A>(
        problem: P,
        t0: Real<V>,
        u0: V,
        tolerance: Tolerance<Real<V>, A>,
    ) -> Result<Self, Error>
    where
        Tolerance<Real<V>, A>: Into<Tolerance<Real<V>, Option<V>>>,
    {
        Self::start(None, problem, (t0, u0), tolerance.into())
    }

    /// As [`new`](Self::new), with a predictor-corrector of your choice in place of the BDF of variable order.
    ///
    /// ```
    /// use simi_core::{Adaptive, Ode, Tolerance, scheme};
    ///
    /// scheme! { struct Mine { order: 4, predictor: adams_bashforth(3), corrector: bdf(4) } }
    ///
    /// let problem = Ode::new(&1.0_f64, |t, u, f| *f = -1e4 * (u - t.cos()) - t.sin());
    /// let mut run = Adaptive::with_scheme(Mine, problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-8))?;
    /// run.advance_to(2.0)?;
    /// assert!((run.state() - 2.0_f64.cos()).abs() < 1e-8 && run.order() == Some(4));
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// The BDF still takes a few steps to fill the history: at each start, and after a kink. A checkpoint
    /// holds the scheme, so [`resume`](Self::resume) needs none.
    ///
    /// # Errors
    ///
    /// As for `new`; or the scheme is declared for another form; or it reads slopes, and the mass matrix is
    /// singular; or the `beta` and `beta_new` of its corrector sum to less than 0.02.
    pub fn with_scheme<A>(
        scheme: impl SchemeLike,
        problem: P,
        t0: Real<V>,
        u0: V,
        tolerance: Tolerance<Real<V>, A>,
    ) -> Result<Self, Error>
    where
        Tolerance<Real<V>, A>: Into<Tolerance<Real<V>, Option<V>>>,
    {
        Self::start(
            Some((scheme.descriptor(), Form::PredictorCorrector)),
            problem,
            (t0, u0),
            tolerance.into(),
        )
    }

    /// As [`with_scheme`](Self::with_scheme), for an IMEX multistep scheme on `u' = f(t, u) + g(t, u)`. On even steps it is the
    /// recurrence of [`Additive`](crate::Additive), and evaluates `f` once in each.
    ///
    /// ```
    /// use simi_core::{Adaptive, Imex, Ode, Tolerance, scheme};
    ///
    /// scheme! { struct Sbdf3 { form: additive, order: 3, explicit: { sigma: z^3 - (z - 1)^3 }, implicit: bdf(3) } }
    ///
    /// let stiff = Ode::new(&1.0_f64, |t, u, g| *g = -1e4 * (u - t.cos()));
    /// let problem = Imex::new(stiff, |t: f64, u, f| *f = u * u - t.cos().powi(2) - t.sin());
    /// let mut run = Adaptive::additive(Sbdf3, problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-8))?;
    /// run.advance_to(2.0)?;
    /// assert!((run.state() - 2.0_f64.cos()).abs() < 1e-8);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// The problem is an [`Imex`](crate::Imex), or any other with a [`stiff_term`](LinearSplit::stiff_term). [`resume`](Self::resume)
    /// goes on with it too.
    ///
    /// # Errors
    ///
    /// As for `new`; or the problem is no such sum; or the explicit formula is not zero-stable; or the `beta` and `beta_new` of
    /// the implicit one sum to less than 0.02.
    pub fn additive<A>(
        scheme: impl PairLike,
        problem: P,
        t0: Real<V>,
        u0: V,
        tolerance: Tolerance<Real<V>, A>,
    ) -> Result<Self, Error>
    where
        Tolerance<Real<V>, A>: Into<Tolerance<Real<V>, Option<V>>>,
    {
        Self::start(
            Some((scheme.descriptor(), Form::Additive)),
            problem,
            (t0, u0),
            tolerance.into(),
        )
    }

    /// Goes on from a checkpoint, with its scheme, tolerance, limits, bounds and discontinuities, and with
    /// the same bits as a run that was never stopped.
    ///
    /// # Errors
    ///
    /// The checkpoint is of another integrator, or the problem refuses its state.
    pub fn resume(problem: P, checkpoint: Checkpoint<V>) -> Result<Self, Error> {
        let (mut run, tolerance, rest) =
            resume::open(checkpoint, &|state| problem.validate(state))?;
        let mut system = SystemOf::new(problem, tolerance, run.history.newest());
        resume::restore(&mut run, &mut system, rest).map(|()| Self(Engine { run, system }))
    }

    /// The run with every unknown held at or above zero: [`with_lower_bounds`](Self::with_lower_bounds)
    /// of zeros.
    ///
    /// ```
    /// use simi_core::{Adaptive, Ode, Tolerance};
    ///
    /// // A tank drains in finite time, and the root is not defined below zero.
    /// let tank = Ode::new(&1.0_f64, |_, u, f| *f = -u.sqrt());
    /// let mut run = Adaptive::new(tank, 0.0, 1.0, Tolerance::new(1e-6, 1e-6))?.non_negative()?;
    /// run.advance_to(3.0)?;
    /// assert!((0.0..1e-6).contains(run.state()));
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The state is negative somewhere, or is complex.
    pub fn non_negative(self) -> Result<Self, Error> {
        let lower = Some(self.0.run.history.newest().zeros_like());
        self.bounded("non_negative", |bounds| bounds.lower = lower)
    }

    /// The run with each unknown held at or above its element of `lower`, at every step and in
    /// interpolated output. An infinite element leaves its unknown free. This replaces earlier
    /// lower bounds.
    ///
    /// A bound is for a solution that keeps it, and that only the error of a step would take
    /// across: what it corrects counts as error. If the equation itself crosses a bound, the run
    /// ends with [`Error::OutOfBounds`].
    ///
    /// # Errors
    ///
    /// The state lies below a bound or is complex, or `lower` has another shape or a NaN.
    pub fn with_lower_bounds(self, lower: V) -> Result<Self, Error> {
        self.bounded("lower", |bounds| bounds.lower = Some(lower))
    }

    /// As [`with_lower_bounds`](Self::with_lower_bounds), from above.
    ///
    /// # Errors
    ///
    /// The state lies above a bound or is complex, or `upper` has another shape or a NaN.
    pub fn with_upper_bounds(self, upper: V) -> Result<Self, Error> {
        self.bounded("upper", |bounds| bounds.upper = Some(upper))
    }

    fn bounded(
        mut self,
        argument: &'static str,
        set: impl FnOnce(&mut Bounds<V>),
    ) -> Result<Self, Error> {
        set(&mut self.0.system.bounds);
        self.0.run.admit_bounds(&mut self.0.system, argument).map(|()| self)
    }

    /// The run with bounds on its steps.
    ///
    /// # Errors
    ///
    /// As for [`set_limits`](Self::set_limits).
    pub fn with_limits(mut self, limits: Limits<Real<V>>) -> Result<Self, Error> {
        self.set_limits(limits).map(|()| self)
    }

    /// Changes the bounds on the steps, without a restart.
    ///
    /// # Errors
    ///
    /// A bound is out of its range, or contradicts another or the scheme.
    pub fn set_limits(&mut self, limits: Limits<Real<V>>) -> Result<(), Error> {
        self.0.run.set_limits(limits)
    }

    /// Changes the tolerance, without a restart.
    ///
    /// # Errors
    ///
    /// As for [`Tolerance::check`].
    pub fn set_tolerance(
        &mut self,
        tolerance: impl Into<Tolerance<Real<V>, Option<V>>>,
    ) -> Result<(), Error> {
        let (tolerance, state) = (tolerance.into(), self.0.run.history.newest());
        tolerance.check(state).map(|()| System::set_tolerance(&mut self.0.system, tolerance, state))
    }

    /// The run with times at which the problem jumps or has a kink, in any order. It ends a step at
    /// each and restarts there, so that a pulse cannot be stepped over. The problem is evaluated a
    /// few rounding errors short of such a time, and then past it. This replaces earlier times.
    ///
    /// ```
    /// use simi_core::{Adaptive, Ode, Tolerance};
    ///
    /// let pulse = Ode::new(&0.0_f64, |t, _, f| *f = f64::from((500.0..501.0).contains(&t)));
    /// let mut run = Adaptive::new(pulse, 0.0, 0.0, Tolerance::new(1e-6, 1e-6))?
    ///     .with_discontinuities([500.0, 501.0])?;
    /// run.advance_to(1e4)?;
    /// assert!((run.state() - 1.0).abs() < 1e-12);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A time is not finite.
    pub fn with_discontinuities(
        mut self,
        times: impl IntoIterator<Item = Real<V>>,
    ) -> Result<Self, Error> {
        self.0.run.clock.breaks = Breaks::new(times)?;
        Ok(self)
    }

    /// The step that will be tried next; `None` before the first.
    pub fn dt(&self) -> Option<Real<V>> {
        self.0.run.control.map(|control| control.step)
    }

    /// The order of the last step, up to 7; `None` before the first.
    pub fn order(&self) -> Option<usize> {
        self.0.run.control.map(|control| control.last_order)
    }
}

stepper_verbs!([P: LinearSplit] Adaptive<P>, P::State, P);

impl<P: LinearSplit> fmt::Debug for Adaptive<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Adaptive")
            .field("time", &self.0.run.clock.time)
            .field("dt", &self.dt())
            .field("order", &self.order())
            .field("stats", &self.stats())
            .finish_non_exhaustive()
    }
}
