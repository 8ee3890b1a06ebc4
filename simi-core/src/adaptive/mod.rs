//! Integration under a tolerance.

mod attempt;
mod audit;
mod bounds;
mod constraints;
mod control;
mod creep;
mod damping;
mod declared;
mod defect;
mod diagnosis;
mod drift;
mod first_step;
mod keeping;
mod listening;
mod mass_step;
mod resume;
mod settings;
mod stepping;

pub use settings::{Limits, Tolerance};

use crate::drive::{Breaks, Core, stepper_verbs};
use crate::history::History;
use crate::mass::Room;
use crate::problem::failure::{admit, conclude, finite};
use crate::scheme::AtLeast;
use crate::step::{Pair, Work};
use crate::{Checkpoint, Error, LinearSplit, Real, RealScalar, SolverWork, Stats, Vector};
use bounds::Bounds;
use control::Control;
use declared::Declared;
use keeping::{Kept, Trail};
use listening::Listening;
use num_traits::{Float, One};
use settings::{AnyTolerance, MAX_ORDER};
use simi_linalg::calls::{Calls, same_extent};
use simi_linalg::vector::Algebra;
use std::fmt;
use stepping::Stride;

/// Those of the BDF need no allocation.
type Levels = AtLeast<typenum::U6>;
const INLINE_LEVELS: usize = MAX_ORDER + 1;

/// The states that a run keeps, with this scheme or with none.
fn levels<R: RealScalar>(pair: Option<&Pair<R>>) -> usize {
    pair.map_or(0, Pair::levels).max(INLINE_LEVELS)
}

/// Integrates `u' = H(t, u, u)` under a tolerance, by extrapolated BDF with a variable step and an
/// order from 1 to 5, or [by a scheme of your choice](Self::with_scheme). A step costs one `solve` and
/// one `rhs`.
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
/// Two errors are held under the tolerance: that of the formula, and the defect
/// `r + γ H(t, v, v) - v` of the split. So stiffness left in the explicit argument costs steps,
/// which [`Stats::split_limited_steps`] counts, and not accuracy.
///
/// The run goes in the direction of the time asked for, and restarts if that turns round. A
/// recoverable [`ProblemError`](crate::ProblemError) or a NaN is retried with a smaller step.
#[derive(Clone)]
pub struct Adaptive<P: LinearSplit> {
    problem: P,
    tolerance: AnyTolerance<P::State>,
    limits: Limits<Real<P::State>>,
    bounds: Bounds<P::State>,
    breaks: Breaks<Real<P::State>>,
    history: History<P::State, Levels>,
    /// The scheme, if one was given.
    declared: Option<Box<Declared<P::State>>>,
    work: Work<P::State>,
    slope: P::State,
    /// For the examination of a defect or an oscillation, which many runs never need.
    scratch: Option<[P::State; 3]>,
    /// For the iteration with a mass matrix.
    room: Option<Box<Room<P::State>>>,
    /// The prediction of a step that solves more than once.
    first_prediction: Option<Box<P::State>>,
    /// The matrix that the problem keeps.
    kept: Option<Kept<Real<P::State>>>,
    trail: Option<Box<Trail<P::State>>>,
    /// The solves that were made without one. Infinite once they have failed.
    unaided: f64,
    listening: Listening,
    /// The sum behind [`Control::drift`].
    defects: Option<Box<P::State>>,
    /// The number of elements on all ranks, or 1 if there are none.
    size: Real<P::State>,
    /// `None` until the first step.
    control: Option<Control<Real<P::State>>>,
    /// 1 or -1.
    direction: Real<P::State>,
    previous: Real<P::State>,
    time: Real<P::State>,
    stats: Stats,
    work_before: SolverWork,
}

impl<P: LinearSplit> Adaptive<P> {
    /// A run from `u0` at `t0`, with either kind of [`Tolerance`].
    ///
    /// # Errors
    ///
    /// An argument is not finite, the problem refuses `u0`, a tolerance is negative or below the
    /// precision of the scalar, or the algebraic unknowns cannot be made consistent.
    pub fn new<A>(
        problem: P,
        t0: Real<P::State>,
        u0: P::State,
        tolerance: Tolerance<Real<P::State>, A>,
    ) -> Result<Self, Error>
    where
        Tolerance<Real<P::State>, A>: Into<Tolerance<Real<P::State>, Option<P::State>>>,
    {
        Self::start(None, problem, (t0, u0), tolerance.into())
    }

    fn start(
        pair: Option<Pair<Real<P::State>>>,
        problem: P,
        (t0, u0): (Real<P::State>, P::State),
        tolerance: AnyTolerance<P::State>,
    ) -> Result<Self, Error> {
        finite("t0", t0)?;
        admit("u0", &u0, problem.validate(&u0))?;
        tolerance.check(&u0)?;
        let history = History::new(levels(pair.as_ref()), u0);
        let mut run =
            Self::assemble(pair, problem, tolerance, t0, history).with_limits(Limits::new())?;
        run.make_consistent().map(|()| run)
    }

    fn assemble(
        pair: Option<Pair<Real<P::State>>>,
        mut problem: P,
        tolerance: AnyTolerance<P::State>,
        time: Real<P::State>,
        history: History<P::State, Levels>,
    ) -> Self {
        let state = history.newest();
        let [size] = state.totals([RealScalar::of(state.element_count() as f64)]);
        problem.invalidate();
        Self {
            work_before: problem.work(),
            problem,
            tolerance,
            limits: Limits::new(),
            bounds: Bounds::NONE,
            breaks: Breaks::NONE,
            declared: pair.map(|pair| Declared::new(pair, state)),
            scratch: None,
            room: None,
            first_prediction: None,
            kept: None,
            trail: None,
            unaided: 0.0,
            listening: Listening::NEW,
            defects: None,
            direction: One::one(),
            work: Work::like(state),
            slope: state.zeros_like(),
            size: Float::max(size, RealScalar::of(1.0)),
            history,
            control: None,
            previous: time,
            time,
            stats: Stats::default(),
        }
    }

    /// The run with bounds on its steps.
    ///
    /// # Errors
    ///
    /// As for [`set_limits`](Self::set_limits).
    pub fn with_limits(mut self, limits: Limits<Real<P::State>>) -> Result<Self, Error> {
        self.set_limits(limits).map(|()| self)
    }

    /// Changes the bounds on the steps, without a restart.
    ///
    /// # Errors
    ///
    /// A bound is out of its range, or contradicts another or the scheme.
    pub fn set_limits(&mut self, limits: Limits<Real<P::State>>) -> Result<(), Error> {
        limits.check()?;
        let limits =
            self.declared.as_ref().map_or(Ok(limits), |declared| declared.narrow(limits))?;
        self.limits = limits;
        if let Some(control) = &mut self.control {
            let highest = if control.is_declared() { control.order } else { limits.max_order };
            control.change(control.step, control.order.min(highest), &limits);
        }
        Ok(())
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
        self,
        times: impl IntoIterator<Item = Real<P::State>>,
    ) -> Result<Self, Error> {
        Ok(Self { breaks: Breaks::new(times)?, ..self })
    }

    /// The step that will be tried next; `None` before the first.
    pub fn dt(&self) -> Option<Real<P::State>> {
        self.control.map(|control| control.step)
    }

    /// The order of the last step, up to 7; `None` before the first.
    pub fn order(&self) -> Option<usize> {
        self.control.map(|control| control.last_order)
    }

    /// The root mean square, from the sum of squares over all ranks.
    #[inline(always)]
    fn norm(&self, square: Real<P::State>) -> f64 {
        (square / self.size).approximate().sqrt()
    }

    #[inline(always)]
    fn clear_of_breaks(&self, t: Real<P::State>) -> Real<P::State> {
        self.breaks.window(self.time, self.direction).clamp(t)
    }

    fn forget(&mut self) {
        self.history.forget();
        (self.control, self.kept, self.previous) = (None, None, self.time);
        (self.unaided, self.listening) = (0.0, Listening::NEW);
        self.problem.invalidate();
        self.stats.restarts += 1;
    }
}

impl<P: LinearSplit> Core for Adaptive<P> {
    type Vector = P::State;
    type Inner = P;

    fn span(&self) -> (Real<P::State>, Real<P::State>) {
        (self.previous, self.time)
    }

    fn current(&self) -> &P::State {
        self.history.newest()
    }

    fn counts(&self) -> Stats {
        self.stats.plus(self.work_before, self.problem.work())
    }

    fn inner(&self) -> &P {
        &self.problem
    }

    fn inner_mut(&mut self) -> &mut P {
        &mut self.problem
    }

    fn next(&mut self) -> Result<(), Error> {
        self.go(None, Stride::OneStep)
    }

    fn next_towards(&mut self, t: Real<P::State>) -> Result<(), Error> {
        if finite("t", t)? == self.time { Ok(()) } else { self.go(Some(t), Stride::OneStep) }
    }

    fn reach(&mut self, t: Real<P::State>) -> Result<(), Error> {
        while finite("t", t)? != self.time {
            self.go(Some(t), Stride::NextStop)?;
        }
        Ok(())
    }

    fn dense(&self, t: Real<P::State>, out: &mut P::State) {
        let order = self.order().unwrap_or(0);
        // After a tick of many short steps, the history covers only its end.
        let (ahead, oldest) =
            (t - self.time, -self.history.lag(order.min(self.history.count() - 1)));
        let covered = Float::abs(ahead) <= Float::abs(oldest);
        self.history.interpolate(order, if covered { ahead } else { oldest }, out);
        self.bounds.project(out);
    }

    fn start_at(&mut self, t: Real<P::State>, u: P::State) -> Result<(), Error> {
        finite("t", t)?;
        admit("u", &u, same_extent(&self.current().extent(), &u).and(self.problem.validate(&u)))?;
        let u = self.consistent(t, u)?;
        self.bounds.check("u", &u)?;
        self.history.states[0].copy(&u);
        // A restart within the last step, as at an event, goes on the way that it went.
        if (t - self.previous) * (self.time - t) < num_traits::Zero::zero()
            || self.previous == self.time
        {
            self.direction = One::one();
        }
        self.time = t;
        self.forget();
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Error> {
        self.forget();
        admit("problem", self.current(), self.problem.validate(self.current()))?;
        self.make_consistent()
    }

    fn save(&self) -> Checkpoint<P::State> {
        self.to_checkpoint()
    }

    fn slope(&mut self, t: Real<P::State>, u: &P::State, out: &mut P::State) -> bool {
        let mut calls = Calls::default();
        let t = self.breaks.window(self.previous, self.direction).clamp(t);
        if self.is_constrained(t, Some(u)).unwrap_or(false) {
            return self.constrained_slope(t, u, out);
        }
        self.stats.rhs_evaluations += 1;
        calls.write(u, out, |out| self.problem.rhs(t, u, u, out)).is_ok()
            && conclude(&mut calls, u, out.all_finite()).is_ok()
    }
}

stepper_verbs!([P: LinearSplit] Adaptive<P>, P::State, P);

impl<P: LinearSplit> fmt::Debug for Adaptive<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Adaptive")
            .field("time", &self.time)
            .field("dt", &self.dt())
            .field("order", &self.order())
            .field("stats", &self.stats())
            .finish_non_exhaustive()
    }
}
