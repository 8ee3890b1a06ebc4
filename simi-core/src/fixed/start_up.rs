//! The steps that fill a history.

use super::collocation::first_step;
use super::phase::{Level, Uneven};
use super::system::Corrects;
use crate::history::{Bdf, History, Ring};
use crate::problem::failure::Failure;
use crate::scheme::Slots;
use crate::step::Work;
use simi_linalg::scalar::quotient;
use simi_linalg::{Real, RealScalar, Vector};

impl Uneven {
    /// Takes a start-up step of length `h` to `end`: by collocation from one level, and later by
    /// two or three steps of a BDF of the full order. After a failure the newest level is the same.
    pub fn step<V: Vector, L: Slots>(
        &mut self,
        problem: &mut dyn Corrects<V>,
        history: &mut History<V, L>,
        work: &mut Work<V>,
        order: usize,
        (h, end): (Real<V>, Real<V>),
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
            let parts = if self.whole(history.count()) == 2 { 3 } else { 2 };
            self.in_parts(problem, history, work, order, (h, end), parts)?;
        }
        self.levels[0] = Level::Whole;
        self.on_grid += 1;
        Ok(())
    }

    /// Collocates on `h`, halved so many times, and doubles the distance until it reaches `end`.
    fn first<V: Vector, L: Slots>(
        &mut self,
        problem: &mut dyn Corrects<V>,
        history: &mut History<V, L>,
        work: &mut Work<V>,
        order: usize,
        (h, end): (Real<V>, Real<V>),
        halvings: i32,
    ) -> Result<(), Failure> {
        let share = |halvings: i32| h * RealScalar::of(0.5_f64.powi(halvings));
        first_step(problem, history, work, order, share(halvings), end - (h - share(halvings)))?;
        self.levels =
            std::array::from_fn(|age| if age < order { Level::Inner } else { Level::Whole });
        (0..halvings).rev().try_for_each(|left| {
            let span = (share(left + 1), end - (h - share(left)));
            self.in_parts(problem, history, work, order, span, 4)
        })
    }

    /// Crosses `h` in equal steps, whose levels are all inner. A failure removes the newest inner levels.
    fn in_parts<V: Vector, L: Slots>(
        &mut self,
        problem: &mut dyn Corrects<V>,
        history: &mut History<V, L>,
        work: &mut Work<V>,
        order: usize,
        (h, end): (Real<V>, Real<V>),
        parts: usize,
    ) -> Result<(), Failure> {
        let gap = quotient(h, RealScalar::of(parts as f64));
        for left in (0..parts).rev() {
            let t = end - gap * RealScalar::of(left as f64);
            if let Err(failure) = bdf_step(problem, history, work, order, gap, t) {
                while self.levels[0] == Level::Inner {
                    self.remove(history, 0);
                }
                return Err(failure);
            }
            let evicted = self.oldest_inner().filter(|_| history.is_full());
            let behind = if evicted == Some(0) { gap + history.lag(1) } else { gap };
            evicted.into_iter().for_each(|age| self.remove(history, age));
            history.push(&mut work.next, behind);
            self.push_inner();
        }
        Ok(())
    }
}

/// Leaves in `work.next` the state at `t`, `ahead` of the newest of at least `order` levels.
pub(super) fn bdf_step<V: Vector, L: Slots>(
    problem: &mut dyn Corrects<V>,
    history: &History<V, L>,
    work: &mut Work<V>,
    order: usize,
    ahead: Real<V>,
    t: Real<V>,
) -> Result<(), Failure> {
    let formula = Bdf::of_full_order(&history.distances(ahead, order)[..order]);
    work.predict(&formula, history, &Ring::empty());
    problem.correct(t, formula.gamma, work)
}
