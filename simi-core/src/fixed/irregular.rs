//! The way to a regular history: the start-up, and a change of step.

use super::collocation::first_step;
use super::engine::Engine;
use super::grid::Grid;
use super::output::Side;
use super::system::{Counted, System};
use crate::history::{Bdf, History, Work};
use crate::problem::failure::Failure;
use crate::scheme::{SchemeLike, Slots, Storage};
use crate::{Error, Real, RealScalar};
use simi_linalg::scalar::quotient;

/// The growth of the step, over as many steps as the order, past which a run restarts.
const MAX_STRETCH: f64 = 1.25;

/// A history whose levels are too few, or are not `dt` apart.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Irregular {
    /// One bit a level, by age: set for those inside a start-up step.
    pub inner: u64,
    /// The levels that lie on the present grid.
    pub on_grid: usize,
    /// The step that led to the newest level, until a change of `dt` has been judged against it.
    pub old_dt: Option<f64>,
}

impl Irregular {
    pub const FRESH: Self = Self { inner: 0, on_grid: 1, old_dt: None };

    fn remove<V: crate::Vector, L: Slots>(&mut self, history: &mut History<V, L>, age: usize) {
        history.remove(age);
        let younger = (1 << age) - 1;
        self.inner = (self.inner & younger) | (self.inner >> 1 & !younger);
    }

    fn oldest_inner(&self) -> Option<usize> {
        self.inner.checked_ilog2().map(|age| age as usize)
    }

    /// Takes a start-up step of length `h` to `end`: by collocation from one level, and later by
    /// two or three steps of a BDF of the full order. After a failure the newest level is the same.
    pub fn step<F: System, L: Slots>(
        &mut self,
        problem: &mut Counted<F>,
        history: &mut History<F::State, L>,
        work: &mut Work<F::State>,
        order: usize,
        (h, end): (Real<F::State>, Real<F::State>),
    ) -> Result<(), Failure> {
        if history.count() == 1 {
            // Collocation can fail on a step that the scheme itself would bear.
            let mut halvings = 0;
            while let Err(failure) = self.first(problem, history, work, order, (h, end), halvings) {
                halvings += 2;
                if halvings > 4 || order == 1 || !failure.is_recoverable() {
                    return Err(failure);
                }
            }
        } else {
            // The collocation nodes are close together, so the step after them is cut finer.
            let parts = if history.count() - self.inner.count_ones() as usize == 2 { 3 } else { 2 };
            self.in_parts(problem, history, work, order, (h, end), parts)?;
        }
        self.inner &= !1;
        self.on_grid += 1;
        Ok(())
    }

    /// Collocates on `h`, halved so many times, and doubles the distance until it reaches `end`.
    fn first<F: System, L: Slots>(
        &mut self,
        problem: &mut Counted<F>,
        history: &mut History<F::State, L>,
        work: &mut Work<F::State>,
        order: usize,
        (h, end): (Real<F::State>, Real<F::State>),
        halvings: i32,
    ) -> Result<(), Failure> {
        let share = |halvings: i32| h * RealScalar::of(0.5_f64.powi(halvings));
        first_step(problem, history, work, order, share(halvings), end - (h - share(halvings)))?;
        self.inner = (1 << order) - 1;
        (0..halvings).rev().try_for_each(|left| {
            self.in_parts(
                problem,
                history,
                work,
                order,
                (share(left + 1), end - (h - share(left))),
                4,
            )
        })
    }

    /// Crosses `h` in equal steps, whose levels are all inner. A failure removes the newest inner levels.
    fn in_parts<F: System, L: Slots>(
        &mut self,
        problem: &mut Counted<F>,
        history: &mut History<F::State, L>,
        work: &mut Work<F::State>,
        order: usize,
        (h, end): (Real<F::State>, Real<F::State>),
        parts: usize,
    ) -> Result<(), Failure> {
        let gap = quotient(h, RealScalar::of(parts as f64));
        for left in (0..parts).rev() {
            let t = end - gap * RealScalar::of(left as f64);
            if let Err(failure) = bdf_step(problem, history, work, order, gap, t) {
                while self.inner & 1 == 1 {
                    self.remove(history, 0);
                }
                return Err(failure);
            }
            let evicted = self.oldest_inner().filter(|_| history.is_full());
            let behind = if evicted == Some(0) { gap + history.lag(1) } else { gap };
            evicted.into_iter().for_each(|age| self.remove(history, age));
            history.push(&mut work.next, behind);
            self.inner = self.inner << 1 | 1;
        }
        Ok(())
    }
}

/// Leaves in `work.next` the state at `t`, `ahead` of the newest of at least `order` levels.
pub(super) fn bdf_step<F: System, L: Slots>(
    problem: &mut Counted<F>,
    history: &History<F::State, L>,
    work: &mut Work<F::State>,
    order: usize,
    ahead: Real<F::State>,
    t: Real<F::State>,
) -> Result<(), Failure> {
    let formula = Bdf::of_full_order(&history.distances(ahead, order)[..order]);
    history.predict(&formula, work);
    problem.correct(t, formula.gamma, work)
}

impl<S: SchemeLike, M: Storage, F: System> Engine<S, M, F> {
    /// Throws away all but the newest level.
    pub fn forget(&mut self) {
        self.history.forget();
        (self.irregular, self.stretch, self.slopes_known) = (Some(Irregular::FRESH), 1.0, false);
        self.problem.system.invalidate();
        self.problem.stats.restarts += 1;
    }

    /// Makes the history regular if it holds enough for that. If not, a start-up step is due.
    #[cold]
    pub fn make_regular(&mut self) -> bool {
        let Some(irregular) = &mut self.irregular else { return true };
        let (method, dt) = (self.scheme.descriptor().method(F::FORM), self.grid.dt);
        let (steps, order) = (method.steps(), method.order.min(crate::history::MAX_ORDER));
        if irregular.on_grid >= steps {
            while let Some(age) = irregular.oldest_inner() {
                irregular.remove(&mut self.history, age);
            }
            self.history.set_even(steps, dt);
        } else {
            let whole = self.history.count() - irregular.inner.count_ones() as usize;
            let ratio = irregular.old_dt.take().map_or(1.0, |old| dt.approximate() / old);
            self.stretch = (self.stretch * ratio).max(1.0);
            if self.history.count() == 1 {
                self.stretch = 1.0;
                return false;
            }
            if ratio < 0.0 || self.stretch > MAX_STRETCH + 1e-6 || self.history.count() <= order {
                self.forget();
                return false;
            }
            if whole < steps {
                return false;
            }
            self.history.respace(steps.max(order), dt, order, &mut self.work.next);
        }
        self.irregular = None;
        true
    }

    #[cold]
    pub fn start_step(&mut self, t: Real<F::State>) -> Result<(), Failure> {
        let (order, mut irregular) = (self.order(), self.irregular.unwrap_or(Irregular::FRESH));
        let span = (self.grid.dt, t);
        let outcome =
            irregular.step(&mut self.problem, &mut self.history, &mut self.work, order, span);
        if outcome.is_err() {
            self.history.forget();
            irregular = Irregular::FRESH;
        }
        self.irregular = Some(irregular);
        outcome
    }

    /// Anchors a new grid at the present time. The history is respaced by the next step, so that
    /// several changes in a row count as one.
    pub fn set_dt(&mut self, dt: Real<F::State>) -> Result<(), Error> {
        let grid = Grid::new(self.time, dt)?;
        if dt == self.grid.dt && self.side.is_none() {
            return Ok(());
        }
        self.cross_break()?;
        let relief = MAX_STRETCH.powf(self.grid.index as f64 / self.order() as f64);
        self.stretch = (self.stretch / relief).max(1.0);
        let mut irregular = self.irregular.unwrap_or(Irregular::FRESH);
        let mut old_dt = irregular.old_dt.unwrap_or(self.grid.dt.approximate());
        let ahead = self.time - self.grid.time(self.grid.index);
        match self.side.take() {
            Some(Side { start_up: Some(branch), .. }) => {
                (self.history, irregular) = *branch;
                old_dt = ahead.approximate();
            }
            Some(Side { start_up: None, .. }) => {
                self.history.push(&mut self.side_state, ahead);
                // Two levels that nearly coincide would amplify their rounding.
                if (ahead / self.grid.dt).approximate() < 1e-3 {
                    self.history.remove(1);
                }
            }
            None => {}
        }
        self.irregular = Some(Irregular { on_grid: 1, old_dt: Some(old_dt), ..irregular });
        self.set_grid(grid);
        Ok(())
    }
}
