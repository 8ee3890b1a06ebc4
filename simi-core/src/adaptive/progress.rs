//! Whether a run is getting anywhere, judged by its last steps.

use super::control::Control;
use super::run::Run;
use super::settings::DEFAULT_MAX_STEPS;
use super::system::System;
use crate::problem::Stats;
use num_traits::One;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The steps between two reviews. Closing in on a jump takes up to one for each bit of the time, and must fit in.
pub(super) const WINDOW: u64 = 128;
/// After so many steps in a row that only a bound held back, the equation is taken to cross it.
const MAX_PINNED: usize = 256;
/// A run is hindered if it rejects one step in so many. One that only its error limits rejects far fewer.
const HINDERED: u64 = 4;
/// So it is if it crosses more jumps in one window, which leaves no steps for closing in on them.
const CHATTER: u64 = 3;
/// A run is slow if, after so many steps, its goal is still the second's share of `max_steps` away.
const SLOW: (u64, f64) = (8 * WINDOW, 0.1);
/// Its corrector is struggling if it rejects one step in so many.
const STRUGGLING: u64 = 10;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Progress {
    Fair,
    /// It may yet arrive.
    Slow {
        is_struggling: bool,
    },
    /// The solution has long been pressing through a bound.
    Pinned,
    /// Neither the time nor the state moves, and not because the solution needs such steps.
    Stalled,
}

/// Where a run stood at its last review. No step depends on it, so a checkpoint does without.
#[derive(Clone)]
pub(super) struct Mark<V: Vector> {
    time: Real<V>,
    state: V,
    stats: Stats,
}

/// The progress after a step towards `goal`.
#[inline]
pub(super) fn review<V: Vector>(
    run: &mut Run<V>,
    system: &System<'_, V>,
    control: &mut Control<Real<V>>,
    goal: Option<Real<V>>,
) -> Progress {
    if control.pinned >= MAX_PINNED {
        control.pinned = 0;
        return Progress::Pinned;
    }
    match goal {
        Some(goal) if control.taken % WINDOW == WINDOW - 1 => {
            since_mark(run, system, control, goal)
        }
        _ => Progress::Fair,
    }
}

#[cold]
fn since_mark<V: Vector>(
    run: &mut Run<V>,
    system: &System<'_, V>,
    control: &Control<Real<V>>,
    goal: Real<V>,
) -> Progress {
    let (time, u, stats) = (run.clock.time, run.history.newest(), system.stats);
    let length = |x: Real<V>| x.approximate().abs();
    let (left, step, limit) = (length(goal - time), length(control.step), run.limits.max_steps);
    let is_hopeless =
        |distance: f64, pace: f64| distance > limit.max(DEFAULT_MAX_STEPS) as f64 * pace;
    let is_slow = left > SLOW.1 * limit as f64 * step;
    let mark = is_slow.then(|| Mark { time, state: u.clone(), stats });
    let Some(mut mark) =
        std::mem::replace(&mut run.mark, mark).filter(|_| is_slow && control.taken > WINDOW)
    else {
        return Progress::Fair;
    };
    let (rejected, restarts) =
        (stats.rejected_steps - mark.stats.rejected_steps, stats.restarts - mark.stats.restarts);
    let advance = length(time - mark.time);
    let pace = (advance / WINDOW as f64).max(step);
    let is_held = if HINDERED * rejected > WINDOW || restarts > CHATTER {
        // Steps that close in on a jump at `t = 0` have a thousand bits to find.
        is_hopeless(left, pace) && advance <= length(time)
    } else {
        // These steps may still grow with the time, as they do in kinetics.
        control.is_defect_limited() && is_hopeless(left.min(length(time)), pace)
    };
    // A step that its truncation error limits moves some unknown by many tolerances.
    mark.state.blend(-Real::<V>::one(), [(One::one(), u)]);
    if is_held && system.norm(&mark.state, u) * system.size.sqrt() <= WINDOW as f64 {
        if control.pinned > 0 { Progress::Pinned } else { Progress::Stalled }
    } else if control.taken % SLOW.0 == SLOW.0 - 1 {
        Progress::Slow { is_struggling: STRUGGLING * rejected > WINDOW }
    } else {
        Progress::Fair
    }
}
