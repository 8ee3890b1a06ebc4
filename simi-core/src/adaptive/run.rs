//! The state of a run under a tolerance.
//!
//! The usual step is compiled with the problem's code in it. Everything else takes the run with its problem
//! [erased](Run::erased), and so is compiled once for a type of state.

use super::bounds::Bounds;
use super::control::Control;
use super::declared::Declared;
use super::kept::{Kept, Trail};
use super::listening::Listening;
use super::settings::{AnyTolerance, Limits, MAX_ORDER};
use crate::drive::Breaks;
use crate::error::Error;
use crate::history::History;
use crate::mass::Room;
use crate::mass::Slope;
use crate::problem::failure::{admit, finite};
use crate::problem::{LinearSplit, SolverWork, Stats};
use crate::scheme::AtLeast;
use crate::step::{Pair, Work};
use crate::trace::Tracer;
use num_traits::{Float, One};
use simi_linalg::calls::{Calls, same_extent};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// Those of the BDF need no allocation.
type Levels = AtLeast<typenum::U6>;
pub(super) const INLINE_LEVELS: usize = MAX_ORDER + 1;

/// The states that a run keeps, with this scheme or with none.
pub(super) fn levels<R: RealScalar>(pair: Option<&Pair<R>>) -> usize {
    pair.map_or(0, Pair::levels).max(INLINE_LEVELS)
}

#[derive(Clone)]
pub(super) struct Run<V: Vector, P: ?Sized> {
    pub tolerance: AnyTolerance<V>,
    pub limits: Limits<Real<V>>,
    pub bounds: Bounds<V>,
    pub breaks: Breaks<Real<V>>,
    pub history: History<V, Levels>,
    /// The scheme, if one was given.
    pub declared: Option<Box<Declared<V>>>,
    pub work: Work<V>,
    pub slope: V,
    /// For the examination of a defect or an oscillation, which many runs never need.
    pub scratch: Option<[V; 3]>,
    /// For the iteration with a mass matrix.
    pub room: Option<Box<Room<V>>>,
    /// The prediction of a step that solves more than once.
    pub first_prediction: Option<Box<V>>,
    /// The matrix that the problem keeps.
    pub kept: Option<Kept<Real<V>>>,
    pub trail: Option<Box<Trail<V>>>,
    /// The solves that were made without one. Infinite once they have failed.
    pub unaided: f64,
    pub listening: Listening,
    /// The sum behind [`Control::drift`].
    pub defects: Option<Box<V>>,
    /// The number of elements on all ranks, or 1 if there are none.
    pub size: Real<V>,
    /// `None` until the first step.
    pub control: Option<Control<Real<V>>>,
    /// 1 or -1.
    pub direction: Real<V>,
    pub previous: Real<V>,
    pub time: Real<V>,
    pub stats: Stats,
    pub work_before: SolverWork,
    pub tracer: Tracer,
    /// Last, so that it can be erased.
    pub problem: P,
}

pub(super) type Erased<'a, V> = Run<V, dyn LinearSplit<State = V> + 'a>;

/// A problem of a known type, or one that is erased already.
pub(super) trait Problem<V: Vector>: LinearSplit<State = V> {
    fn erase(run: &mut Run<V, Self>) -> &mut Erased<'_, V>;
}

impl<V: Vector, P: LinearSplit<State = V>> Problem<V> for P {
    #[inline(always)]
    fn erase(run: &mut Run<V, P>) -> &mut Erased<'_, V> {
        run
    }
}

impl<V: Vector> Problem<V> for dyn LinearSplit<State = V> + '_ {
    #[inline(always)]
    fn erase(run: &mut Run<V, Self>) -> &mut Erased<'_, V> {
        run
    }
}

impl<V: Vector, P: LinearSplit<State = V>> Run<V, P> {
    pub fn start(
        pair: Option<Pair<Real<V>>>,
        problem: P,
        (t0, u0): (Real<V>, V),
        tolerance: AnyTolerance<V>,
    ) -> Result<Self, Error> {
        finite("t0", t0)?;
        admit("u0", &u0, problem.validate(&u0))?;
        tolerance.check(&u0)?;
        let history = History::new(levels(pair.as_ref()), u0);
        let mut run = Self::assemble(pair, problem, tolerance, t0, history);
        run.erased().set_limits(Limits::new())?;
        run.erased().make_consistent().map(|()| run)
    }

    pub fn assemble(
        pair: Option<Pair<Real<V>>>,
        mut problem: P,
        tolerance: AnyTolerance<V>,
        time: Real<V>,
        history: History<V, Levels>,
    ) -> Self {
        let state = history.newest();
        let [size] = state.totals([RealScalar::of(state.element_count() as f64)]);
        problem.invalidate();
        Self {
            work_before: problem.work(),
            tracer: Tracer::new(|| problem.work()),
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
}

impl<V: Vector, P: Problem<V> + ?Sized> Run<V, P> {
    #[inline(always)]
    pub fn erased(&mut self) -> &mut Erased<'_, V> {
        P::erase(self)
    }

    /// The scheme, if it takes the step in hand.
    #[inline(always)]
    pub fn in_charge(&self, control: &Control<Real<V>>) -> Option<&Declared<V>> {
        self.declared.as_deref().filter(|_| control.is_declared())
    }

    /// The root mean square, from the sum of squares over all ranks.
    #[inline(always)]
    pub fn norm(&self, square: Real<V>) -> f64 {
        (square / self.size).approximate().sqrt()
    }

    #[inline(always)]
    pub fn clear_of_breaks(&self, t: Real<V>) -> Real<V> {
        self.breaks.window(self.time, self.direction).clamp(t)
    }

    pub fn drop_history(&mut self) {
        self.history.keep_newest();
        (self.control, self.kept, self.previous) = (None, None, self.time);
        (self.unaided, self.listening) = (0.0, Listening::NEW);
        self.problem.invalidate();
        self.stats.restarts += 1;
    }

    pub fn dense(&self, t: Real<V>, out: &mut V) {
        let order = self.control.map_or(0, |control| control.last_order);
        // After a tick of many short steps, the history covers only its end.
        let (ahead, oldest) =
            (t - self.time, -self.history.lag(order.min(self.history.count() - 1)));
        let covered = Float::abs(ahead) <= Float::abs(oldest);
        self.history.interpolate(order, if covered { ahead } else { oldest }, out);
        self.bounds.project(out);
    }
}

impl<V: Vector> Erased<'_, V> {
    pub fn set_limits(&mut self, limits: Limits<Real<V>>) -> Result<(), Error> {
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

    pub fn start_at(&mut self, t: Real<V>, u: V) -> Result<(), Error> {
        finite("t", t)?;
        admit(
            "u",
            &u,
            same_extent(&self.history.newest().extent(), &u).and(self.problem.validate(&u)),
        )?;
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
        self.drop_history();
        Ok(())
    }

    pub fn slope_at(&mut self, times: [Real<V>; 2], u: &V) -> Option<Slope<V>> {
        let [t, near] = times.map(|t| self.breaks.window(self.previous, self.direction).clamp(t));
        if self.is_constrained(t, Some(u)).unwrap_or(false) {
            return self.constrained_slope([t, near], u);
        }
        self.stats.rhs_evaluations += 1;
        let mut rate = u.zeros_like();
        let finite = Calls::once(u, &mut rate, |out| self.problem.rhs(t, u, u, out)).ok()?;
        finite.then_some(Slope { rate, rounding: None })
    }
}
