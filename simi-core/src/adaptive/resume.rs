//! An adaptive run to and from a checkpoint.

use super::control::{Control, Formula};
use super::damping::Oscillation;
use super::drift::Drift;
use super::kept::{Kept, Trail};
use super::listening::Listening;
use super::run::{Run, levels};
use super::settings::{Limits, MAX_ORDER, Tolerance};
use crate::checkpoint::{
    Checkpoint, Extra, Progress, SavedAdaptive, SavedControl, SavedKept, SavedRun, refuse, require,
};
use crate::drive::Breaks;
use crate::error::Error;
use crate::history::History;
use crate::problem::failure::admit;
use crate::problem::{LinearSplit, Stats};
use crate::step::Pair;
use num_complex::Complex64;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::same_extent;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Vector};

impl<V: Vector, P: LinearSplit<State = V>> Run<V, P> {
    pub(super) fn to_checkpoint(&self) -> Checkpoint<V> {
        let (relative, absolute, components) = self.tolerance.to_parts();
        let Limits { first_step, min_step, max_step, max_order, max_steps } = self.limits;
        let control = self.control.map(
            |Control { step, order, last_order, held, ramping, taken, split_share, .. }| {
                SavedControl { step, order, last_order, held, ramping, taken, split_share }
            },
        );
        let run = SavedAdaptive {
            relative,
            absolute,
            components,
            first_step,
            min_step,
            max_step,
            max_order,
            max_steps,
            control,
        };
        Checkpoint::new(
            (self.previous, self.time),
            self.stats.plus(self.work_before, self.problem.work()),
            self.history.save(),
            SavedRun::Adaptive(run),
            self.extras(),
        )
    }

    fn extras(&self) -> Vec<Extra<V, Real<V>>> {
        let backwards = self.direction < Zero::zero();
        let watchful = self.control.filter(|control| {
            control.noisy || control.coupling > 0.0 || control.pinned + control.rough > 0
        });
        let drift = self.control.map_or(Drift::NONE, |control| control.drift);
        let Drift { size, pending, strain } = drift;
        let sum = self.defects.as_deref().filter(|_| pending > 0.0);
        let regret = self.control.map_or(0.0, |control| control.regret);
        let matrix = self.kept.zip(self.trail.as_deref()).map(
            |(Kept { filled, gamma, prices, wasted, usual }, trail)| {
                (
                    [trail.point.clone(), trail.defects.clone()],
                    SavedKept { filled, gamma, prices, wasted, usual },
                )
            },
        );
        let Listening { signs, patience, found, memory } = self.listening;
        let found =
            found.map(|(Oscillation { rate, is_line }, life)| ([rate.re, rate.im], is_line, life));
        let extras =
            [
                self.declared.as_deref().map(|declared| Extra::Scheme {
                    pair: declared.pair.clone(),
                    slopes: (0..declared.slopes.len())
                        .map(|age| declared.slopes[age].clone())
                        .collect(),
                    progress: match self.control.map(|control| control.formula) {
                        Some(Formula::Declared { unrest }) => Progress::Declared { unrest },
                        Some(Formula::Starting { levels }) => Progress::Starting { levels },
                        None => Progress::Starting { levels: 0 },
                    },
                }),
                // Otherwise the sign of the step tells.
                (backwards && self.control.is_none()).then_some(Extra::Backwards),
                self.bounds.lower.clone().map(Extra::LowerBounds),
                self.bounds.upper.clone().map(Extra::UpperBounds),
                self.breaks.save(),
                watchful.map(|Control { noisy, coupling, pinned, rough, .. }| {
                    Extra::Watchfulness { noisy, coupling, pinned, rough }
                }),
                (drift != Drift::NONE).then(|| Extra::Drift {
                    sum: sum.cloned(),
                    size,
                    pending,
                    strain,
                }),
                // Before the matrix, which is made again with them.
                self.problem.findings().map(Extra::Findings),
                self.control.and(self.prices()).map(|_| Extra::Kept {
                    matrix,
                    regret,
                    unaided: self.unaided,
                }),
                (self.listening != Listening::NEW).then_some(Extra::Listening {
                    signs,
                    patience,
                    found,
                    memory,
                }),
            ];
        extras.into_iter().flatten().collect()
    }

    fn restore(&mut self, extra: Extra<V, Real<V>>) -> Result<(), Error> {
        match (extra, &mut self.control) {
            (Extra::Scheme { slopes, .. }, _) => {
                let ring = self.declared.as_deref_mut().map(|declared| &mut declared.slopes);
                let ring = ring
                    .filter(|ring| ring.len() == slopes.len())
                    .ok_or_else(|| refuse("its slopes are inconsistent"))?;
                for (age, slope) in slopes.iter().enumerate() {
                    admit("checkpoint", slope, same_extent(&self.slope.extent(), slope))?;
                    ring[age].copy(slope);
                }
            }
            (Extra::Backwards, None) => self.direction = -Real::<V>::one(),
            (Extra::LowerBounds(lower), _) => self.bounds.lower = Some(lower),
            (Extra::UpperBounds(upper), _) => self.bounds.upper = Some(upper),
            (Extra::Discontinuities(times), _) => {
                self.breaks = Breaks::new(times).map_err(refuse)?
            }
            (Extra::Watchfulness { noisy, coupling, pinned, rough }, Some(control)) => {
                require(pinned.max(rough) < 1 << 30, "step")?;
                *control = Control { noisy, coupling, pinned, rough, ..*control };
            }
            (Extra::Drift { sum, size, pending, strain }, Some(control)) => {
                if let Some(sum) = &sum {
                    admit("checkpoint", sum, same_extent(&self.slope.extent(), sum))?;
                }
                require((0.0..=1.0).contains(&pending) && size >= 0.0 && strain < 1 << 30, "step")?;
                (control.drift, self.defects) =
                    (Drift { size, pending, strain }, sum.map(Box::new));
            }
            (Extra::Findings(findings), _) => self.problem.recall(findings),
            (Extra::Kept { matrix, regret, unaided }, Some(control)) => {
                (control.regret, self.unaided) = (regret, unaided);
                if let Some((
                    [point, defects],
                    SavedKept { filled, gamma, prices, wasted, usual },
                )) = matrix
                {
                    for state in [&point, &defects] {
                        admit("checkpoint", state, same_extent(&self.slope.extent(), state))?;
                    }
                    let remade = self.erased().remake(
                        Kept { filled, gamma, prices, wasted, usual },
                        Trail { point, defects },
                    );
                    remade.map_err(|failure| refuse(failure.at(filled.0)))?;
                }
            }
            (Extra::Listening { signs, patience, found, memory }, Some(_)) => {
                require(signs.max(patience) < 1 << 30, "step")?;
                let found = found.map(|([re, im], is_line, life)| {
                    (Oscillation { rate: Complex64::new(re, im), is_line }, life)
                });
                self.listening = Listening { signs, patience, found, memory };
            }
            _ => require(false, "step")?,
        }
        Ok(())
    }

    pub fn resume(problem: P, checkpoint: Checkpoint<V>) -> Result<Self, Error> {
        let (saved, extras) = checkpoint.into_saved();
        let SavedRun::Adaptive(run) = saved.run else {
            return Err(refuse("it was written by a fixed-step integrator, not by `Adaptive`"));
        };
        let SavedAdaptive { first_step, min_step, max_step, max_order, max_steps, .. } = run;
        let limits = Limits { first_step, min_step, max_step, max_order, max_steps };
        let tolerance = Tolerance::from_parts((run.relative, run.absolute, run.components));
        let (pair, formula) = match extras.first() {
            Some(Extra::Scheme { pair, progress, .. }) => {
                let (formula, count) = match *progress {
                    Progress::Declared { unrest } => (Formula::Declared { unrest }, unrest),
                    Progress::Starting { levels } => (Formula::Starting { levels }, levels),
                };
                require(pair.is_sound() && count < 1 << 30, "scheme")?;
                (Some(pair.clone()), formula)
            }
            _ => (None, Formula::Starting { levels: 0 }),
        };
        let (capacity, count) = (levels(pair.as_ref()), saved.history.levels.len());
        saved.history.check(capacity, |state| problem.validate(state))?;
        limits.check().and(tolerance.check(&saved.history.levels[0].1)).map_err(refuse)?;
        require(Float::is_finite(saved.time) && Float::is_finite(saved.previous), "time")?;

        let degree = pair.as_ref().map(Pair::degree);
        let fits = |order: usize| match formula {
            Formula::Declared { .. } => {
                Some(order) == degree && pair.iter().all(|pair| count >= pair.levels())
            }
            Formula::Starting { levels } => {
                (1..count.min(MAX_ORDER + 1)).contains(&order) && levels <= count
            }
        };
        let last_orders = 1..count.min(degree.unwrap_or(MAX_ORDER) + 1);
        let control = run.control.map(
            |SavedControl { step, order, last_order, held, ramping, taken, split_share }| {
                let sound =
                    Float::is_finite(step) && fits(order) && last_orders.contains(&last_order);
                let held = held.min(capacity);
                require(sound, "step").map(|()| Control {
                    formula,
                    step,
                    order,
                    last_order,
                    held,
                    ramping,
                    taken,
                    split_share,
                    ..Control::new(step)
                })
            },
        );
        let history = History::restore(capacity, saved.history);
        let control = control.transpose()?;
        let mut run = Self {
            limits,
            control,
            direction: control.map_or(One::one(), |control| Float::signum(control.step)),
            previous: saved.previous,
            stats: Stats::from_list(&saved.stats),
            ..Self::assemble(pair, problem, tolerance, saved.time, history)
        };
        extras.into_iter().try_for_each(|extra| run.restore(extra))?;
        run.bounds.check("checkpoint", run.history.newest()).map(|()| run)
    }
}
