//! Constraints may amplify rounding beyond `atol`, which no step can then meet.
//!
//! Once that is found, each step measures the rounding where it starts, and adds it to `atol`. That costs a
//! factorisation, and loosens the tolerance only where it cannot be met.

use super::progress::WINDOW;
use super::run::Run;
use super::settings::LEAST_RTOL;
use super::system::System;
use crate::mass::Consistency;
use num_traits::Float;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// Rounding of fewer tolerances cannot be what holds a run.
const LEAST_CAUSE: f64 = 2.0;
/// The most tolerances that are added. A constraint that needs more is all but singular, and the run is to say so.
const MOST_ADDED: f64 = 1e6;

/// Comes before a step of a run with a mass matrix. Returns whether it has dropped the history.
///
/// It looks for rounding once in each window of the run's progress, and so before that can be called a stall. It counts the steps of
/// the whole run, so that the ends of legs do not matter.
#[inline]
pub(super) fn review<V: Vector>(run: &mut Run<V>, system: &mut System<'_, V>) -> bool {
    if system.tolerance.raised().is_some() {
        follow(run, system);
    }
    system.stats.steps % WINDOW == WINDOW - 1 && admit(run, system)
}

/// Begins to allow for rounding, if that may be what holds the run. If so, drops the history, and returns `true`.
#[cold]
pub(super) fn admit<V: Vector>(run: &mut Run<V>, system: &mut System<'_, V>) -> bool {
    if system.tolerance.raised().is_some() {
        return false;
    }
    let Some((rounding, LEAST_CAUSE..)) = measure(run, system) else { return false };
    system.tolerance.raise_by(rounding);
    run.drop_history(system);
    run.mark = None;
    true
}

/// Allows for the rounding at the present state, in place of that at the last.
#[cold]
fn follow<V: Vector>(run: &mut Run<V>, system: &mut System<'_, V>) {
    let found = measure(run, system).map(|(rounding, _)| rounding);
    system.tolerance.raise_by(found.unwrap_or_else(|| run.history.newest().zeros_like()));
}

/// What the constraints pass on to each unknown, and the tolerances that this comes to.
fn measure<V: Vector>(run: &mut Run<V>, system: &mut System<'_, V>) -> Option<(V, f64)> {
    let (clock, u) = (&run.clock, run.history.newest());
    let t = clock.clear_of_breaks(clock.time);
    system.is_constrained(t, u).ok()?.then_some(())?;
    run.corrector.reuse.forget_matrix();
    let roundings = Real::<V>::of(LEAST_RTOL);
    let span = Float::abs(t) * roundings * Real::<V>::precision();
    let near = clock.clear_of_breaks(t - span * clock.direction);
    let constraints = Consistency::new(system.equations(), (t, u), clock.first_gamma(t), None);
    let mut rounding = constraints.prepared(f64::INFINITY)?.rounding(roundings, near)?;

    let [square] = u.totals([rounding.local_weighted_square(u, system.tolerance.given.weights())]);
    let size = square.approximate().sqrt();
    rounding.blend(RealScalar::of((MOST_ADDED / size).min(1.0)), []);
    size.is_finite().then_some((rounding, size))
}
