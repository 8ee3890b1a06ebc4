//! The steps that fill a history.

use super::anderson::Iterated;
use super::collocation::first_step;
use super::layer::Layer;
use super::phase::{Level, Uneven};
use super::settling::Sweeps;
use super::system::Corrects;
use crate::history::{Bdf, History, MAX_ORDER, Ring};
use crate::problem::failure::Failure;
use crate::scheme::{Method, Slots};
use crate::step::Work;
use simi_linalg::error::not_converged;
use simi_linalg::scalar::quotient;
use simi_linalg::{Real, RealScalar, Vector};

/// The BDF's steps are iterated for a scheme that bears this many times more in its explicit argument. Their number is
/// small, and so is their growth at less.
const HARDY: f64 = 3.0;
/// The highest order on a graded mesh. The next ones amplify an oscillation ten thousand times on its way through their lobes.
const GRADED_ORDER: usize = 4;
/// The steps in which such a mesh doubles the time, at least. Faster growth makes the BDF unstable.
const PARTS: usize = 4;
/// A layer's effect is in proportion to its width, so the last so many doublings have this many steps for each order.
const LAST_DOUBLINGS: i32 = 8;
const PARTS_PER_ORDER: usize = 3;

/// A run that is starting itself.
pub(super) struct StartUp<'a, V: Vector, L: Slots> {
    pub method: Method<'a>,
    pub problem: &'a mut dyn Corrects<V>,
    pub history: &'a mut History<V, L>,
    pub uneven: &'a mut Uneven,
    pub work: &'a mut Work<V>,
}

/// Equal steps of a BDF.
#[derive(Clone, Copy)]
struct Parts {
    count: usize,
    order: usize,
    is_iterated: bool,
}

impl<V: Vector, L: Slots> StartUp<'_, V, L> {
    fn order(&self) -> usize {
        self.method.order.min(MAX_ORDER)
    }

    /// Takes a step of length `h` to `end`: by collocation from one level, and later by a few steps of a BDF. After a
    /// failure the newest level is the same.
    pub fn step(&mut self, (h, end): (Real<V>, Real<V>)) -> Result<(), Failure> {
        if self.history.count() == 1 {
            // Collocation can fail on a step that the scheme itself would bear. It is then tried on a
            // quarter of the step, and on a sixteenth.
            let mut halvings = 0;
            while let Err(failure) = self.first((h, end), halvings) {
                halvings += 2;
                if halvings > 4 || self.order() == 1 || !failure.is_recoverable() {
                    return Err(failure);
                }
            }
        } else {
            let parts = match self.uneven.whole(self.history.count()) {
                1 => self.graded(0),
                // The levels of the first step are close together, so the step after them is cut finer.
                2 => self.usual(3),
                _ => self.usual(2),
            };
            self.in_parts((h, end), parts)?;
        }
        self.uneven.levels[0] = Level::Whole;
        self.uneven.on_grid += 1;
        Ok(())
    }

    fn usual(&self, count: usize) -> Parts {
        let order = self.order();
        let of_bdf = 1.0 / f64::from((1 << order) - 1);
        Parts { count, order, is_iterated: self.method.explicit_share() > HARDY * of_bdf }
    }

    /// Those of a graded mesh, with so many doublings still `left`.
    fn graded(&self, left: i32) -> Parts {
        let count = if left < LAST_DOUBLINGS { PARTS_PER_ORDER * self.order() } else { PARTS };
        Parts { count, order: self.order().min(GRADED_ORDER), is_iterated: true }
    }

    /// The step from one level, which collocates on `h` halved so many times.
    fn first(&mut self, span: (Real<V>, Real<V>), halvings: i32) -> Result<(), Failure> {
        let layer = self.collocate(halved(span, halvings))?;
        if let Some(layer) = layer {
            match self.cross(&layer, span, halvings) {
                Ok(true) => return Ok(()),
                Err(failure) if !failure.is_recoverable() => return Err(self.rewind(failure)),
                _ => {}
            }
        }
        self.double(span, halvings, |this, _| this.usual(PARTS))
    }

    /// Collocates from the only level. Where the explicit argument keeps the sweeps from converging, it is iterated.
    fn collocate(&mut self, (h, end): (Real<V>, Real<V>)) -> Result<Option<Layer<V>>, Failure> {
        let order = self.order();
        let (mut sweeps, mut layer) =
            first_step(self.problem, self.history, self.work, order, h, end)?;
        if sweeps > Sweeps::Converging {
            self.rewind(());
            (sweeps, layer) =
                first_step(&mut Iterated(self.problem), self.history, self.work, order, h, end)?;
        }
        if sweeps == Sweeps::Diverging {
            return Err(self.rewind(
                not_converged("the collocation of the start", order, f64::INFINITY).into(),
            ));
        }
        self.uneven.levels =
            std::array::from_fn(|age| if age < order { Level::Inner } else { Level::Whole });
        Ok(layer)
    }

    /// Takes back a step of collocation, and passes on the `reason`.
    fn rewind<T>(&mut self, reason: T) -> T {
        self.history.states.swap(0, self.history.count() - 1);
        self.history.keep_newest();
        reason
    }

    /// Takes the whole step anew, on a mesh that resolves the `layer` of the collocation on `h` halved so many times.
    /// Returns whether that has succeeded; if not, nothing has changed.
    #[cold]
    fn cross(
        &mut self,
        layer: &Layer<V>,
        span: (Real<V>, Real<V>),
        halvings: i32,
    ) -> Result<bool, Failure> {
        let (mut history, mut uneven, (h, end)) =
            (self.history.clone(), *self.uneven, halved(span, halvings));
        let mut anew = StartUp {
            history: &mut history,
            uneven: &mut uneven,
            problem: self.problem,
            work: self.work,
            ..*self
        };
        anew.rewind(());
        let further =
            layer.halvings(anew.problem, anew.work, (end - h, anew.history.newest()), h)?;
        anew.collocate(halved((h, end), further))?;
        anew.double((h, end), further, StartUp::graded)?;
        if !layer.admits(anew.history.newest()) {
            return Ok(false);
        }
        anew.double(span, halvings, StartUp::graded)?;
        // The initial value stays for the dense output of this step alone.
        uneven.levels[history.count() - 1] = Level::Inner;
        (*self.history, *self.uneven) = (history, Uneven { on_grid: 0, ..uneven });
        Ok(true)
    }

    /// Goes on from the end of the step halved so many times, and doubles the distance until it reaches the end.
    fn double(
        &mut self,
        span: (Real<V>, Real<V>),
        halvings: i32,
        parts: impl Fn(&Self, i32) -> Parts,
    ) -> Result<(), Failure> {
        (0..halvings).rev().try_for_each(|left| {
            self.in_parts((halved(span, left + 1).0, halved(span, left).1), parts(self, left))
        })
    }

    /// Crosses `h` in equal steps, whose levels are all inner. A failure removes the newest inner levels.
    fn in_parts(&mut self, (h, end): (Real<V>, Real<V>), parts: Parts) -> Result<(), Failure> {
        let Self { problem, history, uneven, work, .. } = self;
        let gap = quotient(h, RealScalar::of(parts.count as f64));
        for left in (0..parts.count).rev() {
            let (t, iterated) = (end - gap * RealScalar::of(left as f64), &mut Iterated(*problem));
            let problem: &mut dyn Corrects<V> =
                if parts.is_iterated { iterated } else { iterated.0 };
            if let Err(failure) = bdf_step(problem, history, work, parts.order, gap, t) {
                while uneven.levels[0] == Level::Inner {
                    uneven.remove(history, 0);
                }
                return Err(failure);
            }
            let evicted = uneven.oldest_inner().filter(|_| history.is_full());
            let behind = if evicted == Some(0) { gap + history.lag(1) } else { gap };
            evicted.into_iter().for_each(|age| uneven.remove(history, age));
            history.push(&mut work.next, behind);
            uneven.push_inner();
        }
        Ok(())
    }
}

/// The length and the end of the first part of a step, when that is halved so many times.
fn halved<R: RealScalar>((h, end): (R, R), halvings: i32) -> (R, R) {
    let part = h * R::of(0.5_f64.powi(halvings));
    (part, end - (h - part))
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
