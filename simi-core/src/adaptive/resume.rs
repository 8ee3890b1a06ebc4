//! An adaptive run to and from a checkpoint.

use super::additive::ExplicitTerm;
use super::control::Control;
use super::corrector::Reused;
use super::declared::Declared;
use super::drift::Drift;
use super::run::{Run, levels};
use super::settings::{AnyTolerance, Limits, MAX_ORDER, SIXTH, Tolerance};
use super::stability_limit::{Oscillation, StabilityLimit};
use super::system::System;
use crate::checkpoint::{
    Checkpoint, Extra, SavedAdaptive, SavedControl, SavedReused, SavedRun, refuse, require,
};
use crate::drive::Breaks;
use crate::error::Error;
use crate::history::{History, Ring};
use crate::problem::failure::admit;
use crate::problem::{LinearSplit, SetUpCost, Stats};
use crate::scheme::Heap;
use crate::step::{Pair, Regime};
use num_complex::Complex64;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::same_extent;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, Sign, Vector};

/// No run leaves a count of steps in a row that is so large, and one that is smaller cannot overflow.
const MAX_COUNT: usize = 1 << 30;

pub(super) fn save<V: Vector>(run: &Run<V>, system: &System<'_, V>) -> Checkpoint<V> {
    let Tolerance { relative, absolute, components } = system.tolerance.given.clone();
    let Limits { first_step, min_step, max_step, max_order, max_steps } = run.limits;
    let control = run.control.map(
        |Control { step, order, last_order, held, ramping, taken, limited_share, .. }| {
            SavedControl { step, order, last_order, held, ramping, taken, limited_share }
        },
    );
    let saved = SavedAdaptive {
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
    let times = (run.clock.previous, run.clock.time);
    Checkpoint::new(
        times,
        system.all_stats(),
        run.history.save(),
        SavedRun::Adaptive(saved),
        extras(run, system),
    )
}

fn extras<V: Vector>(run: &Run<V>, system: &System<'_, V>) -> Vec<Extra<V, Real<V>>> {
    let scheme = run.declared.as_deref().map(|declared| Extra::Scheme {
        pair: declared.pair.clone(),
        slopes: by_age(&declared.slopes),
        regime: run.control.map_or(Regime::Starting { levels: 0 }, |control| control.regime),
    });
    let explicit =
        run.declared.iter().find_map(|declared| declared.explicit.as_ref()).map(|term| {
            Extra::ExplicitTerm { weights: term.weights.clone(), values: by_age(&term.values) }
        });
    let symptoms =
        run.control.and_then(|Control { noisy, coupling, pinned, rough_ulps, .. }| {
            (noisy || coupling > 0.0 || pinned + rough_ulps > 0).then_some(Extra::Symptoms {
                noisy,
                coupling,
                pinned,
                rough_ulps,
            })
        });
    let Drift { ref sum, pending, size, strain } = run.drift;
    let drift = (!run.drift.is_none()).then(|| Extra::Drift {
        sum: sum.clone().filter(|_| pending > 0.0),
        size,
        pending,
        strain,
    });
    let StabilityLimit { signs, patience, found, memory } = run.stability;
    let found =
        found.map(|(Oscillation { rate, is_line }, life)| ([rate.re, rate.im], is_line, life));
    let extras = [
        scheme,
        explicit,
        // Otherwise the sign of the step tells.
        (run.clock.direction < Zero::zero() && run.control.is_none()).then_some(Extra::Backwards),
        system.bounds.lower.clone().map(Extra::LowerBounds),
        system.bounds.upper.clone().map(Extra::UpperBounds),
        run.clock.breaks.save(),
        symptoms,
        system.tolerance.raised().cloned().map(Extra::RaisedAtol),
        (system.tolerance.share() < 1.0).then(|| Extra::ShareOfTolerance(system.tolerance.share())),
        (run.determinant == Sign::Negative).then_some(Extra::NegativeDeterminant),
        drift,
        // Before the matrix, which is made again with it.
        system.problem.sparsity().map(Extra::Sparsity),
        reuse(run),
        (run.stability != StabilityLimit::NONE).then_some(Extra::StabilityLimit {
            signs,
            patience,
            found,
            memory,
        }),
    ];
    extras.into_iter().flatten().collect()
}

fn by_age<V: Vector>(ring: &Ring<V, Heap>) -> Vec<V> {
    (0..ring.len()).map(|age| ring[age].clone()).collect()
}

fn reuse<V: Vector>(run: &Run<V>) -> Option<Extra<V, Real<V>>> {
    let (reuse, extra_steps) = (&run.corrector.reuse, run.control?.extra_steps);
    let matrix = reuse.reused.zip(reuse.point.as_ref()).map(|(reused, point)| {
        let Reused { evaluated, gamma, cost, extra_by_age, extra_by_gamma, usual } = reused;
        let defects = run.corrector.defects.0.clone().unwrap_or_else(|| point.zeros_like());
        let (cost, extra) = ([cost.evaluation, cost.factorisation], [extra_by_age, extra_by_gamma]);
        ([point.clone(), defects], SavedReused { evaluated, gamma, cost, extra, usual })
    });
    let extra_without = reuse.extra_without;
    (matrix.is_some() || extra_steps + extra_without > 0.0).then_some(Extra::Reuse {
        matrix,
        extra_steps,
        extra_without,
    })
}

/// The parts of a checkpoint that need the problem.
pub(super) struct Rest<V: Vector>(Stats, Vec<Extra<V, Real<V>>>);

/// The run as far as it can be made without the problem, which only has to `validate` its states.
#[expect(clippy::type_complexity, reason = "it is three names")]
pub(super) fn open<V: Vector>(
    checkpoint: Checkpoint<V>,
    validate: &dyn Fn(&V) -> Result<(), ProblemError>,
) -> Result<(Run<V>, AnyTolerance<V>, Rest<V>), Error> {
    let Checkpoint(saved, extras) = checkpoint;
    let SavedRun::Adaptive(run) = saved.run else {
        return Err(refuse("it was written by a fixed-step integrator, not by `Adaptive`"));
    };
    let SavedAdaptive { first_step, min_step, max_step, max_order, max_steps, .. } = run;
    let limits = Limits { first_step, min_step, max_step, max_order, max_steps };
    let SavedAdaptive { relative, absolute, components, control, .. } = run;
    let tolerance = Tolerance { relative, absolute, components };
    let (pair, regime) = match extras.first() {
        Some(Extra::Scheme { pair, regime, .. }) => {
            let (Regime::Declared { unrest: count } | Regime::Starting { levels: count }) = *regime;
            require(pair.is_sound() && count < MAX_COUNT, "scheme")?;
            (Some(pair.clone()), *regime)
        }
        _ => (None, Regime::Starting { levels: 0 }),
    };
    limits.check().map_err(refuse)?;
    // The limits may have admitted order 6 earlier in the run.
    let count = saved.history.levels.len();
    saved.history.check(levels(pair.as_ref(), &limits.sixth_order()), validate)?;
    let capacity = levels(pair.as_ref(), &limits).max(count);
    tolerance.check(&saved.history.levels[0].1).map_err(refuse)?;
    require(Float::is_finite(saved.time) && Float::is_finite(saved.previous), "time")?;
    let degree = pair.as_ref().map(Pair::degree);
    let fits = |order: usize| match regime {
        Regime::Declared { .. } => {
            Some(order) == degree && pair.iter().all(|pair| count >= pair.levels())
        }
        Regime::Starting { levels } => {
            (1..count.min(limits.max_order.max(MAX_ORDER) + 1)).contains(&order) && levels <= count
        }
    };
    let last_orders = 1..count.min(degree.unwrap_or(SIXTH) + 1);
    let is_valid = |c: SavedControl<_>| {
        Float::is_finite(c.step) && fits(c.order) && last_orders.contains(&c.last_order)
    };
    require(control.clone().is_none_or(is_valid), "step")?;
    let control = control.map(|saved| {
        let SavedControl { order, last_order, ramping, taken, limited_share, .. } = saved;
        let (held, new) = (saved.held.min(capacity), Control::new(saved.step));
        Control { regime, order, last_order, held, ramping, taken, limited_share, ..new }
    });
    let history = History::restore(capacity, saved.history);
    let declared = pair.map(|pair| Declared::new(pair, history.newest()));
    let mut run = Run { limits, control, ..Run::new(declared, saved.time, history) };
    run.clock.direction = control.map_or(One::one(), |control| Float::signum(control.step));
    run.clock.previous = saved.previous;
    Ok((run, tolerance, Rest(Stats::from_list(&saved.stats), extras)))
}

pub(super) fn restore<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    Rest(stats, extras): Rest<V>,
) -> Result<(), Error> {
    system.stats = stats;
    extras.into_iter().try_for_each(|extra| restore_extra(run, system, extra))?;
    system.bounds.check("checkpoint", run.history.newest())
}

fn restore_extra<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    extra: Extra<V, Real<V>>,
) -> Result<(), Error> {
    let extent = run.history.newest().extent();
    let check = |state: &V| admit("checkpoint", state, same_extent(&extent, state));
    let fill = |ring: Option<&mut Ring<V, Heap>>, slopes: Vec<V>| {
        let ring = ring
            .filter(|ring| ring.len() == slopes.len())
            .ok_or_else(|| refuse("its slopes are inconsistent"))?;
        slopes
            .iter()
            .enumerate()
            .try_for_each(|(age, slope)| check(slope).map(|()| ring[age].copy(slope)))
    };
    match (extra, &mut run.control) {
        (Extra::Scheme { slopes, .. }, _) => {
            fill(run.declared.as_deref_mut().map(|declared| &mut declared.slopes), slopes)?
        }
        (Extra::ExplicitTerm { weights, values }, _) => {
            system.admit_additive("problem")?;
            let is_valid = weights.iter().all(|&weight| Float::is_finite(weight));
            let declared = run
                .declared
                .as_deref_mut()
                .filter(|declared| is_valid && weights.len() <= declared.pair.steps());
            let term = declared.map(|declared| {
                declared.explicit.insert(ExplicitTerm::new(
                    weights,
                    &declared.pair,
                    run.history.newest(),
                ))
            });
            fill(term.map(|term| &mut term.values), values)?;
        }
        (Extra::Backwards, None) => run.clock.direction = -Real::<V>::one(),
        (Extra::LowerBounds(lower), _) => system.bounds.lower = Some(lower),
        (Extra::UpperBounds(upper), _) => system.bounds.upper = Some(upper),
        (Extra::Discontinuities(times), _) => {
            run.clock.breaks = Breaks::new(times).map_err(refuse)?
        }
        (Extra::Symptoms { noisy, coupling, pinned, rough_ulps }, Some(control)) => {
            require(pinned.max(rough_ulps) < MAX_COUNT, "step")?;
            *control = Control { noisy, coupling, pinned, rough_ulps, ..*control };
        }
        (Extra::Drift { sum, size, pending, strain }, Some(_)) => {
            sum.iter().try_for_each(check)?;
            require(
                (0.0..=1.0).contains(&pending) && size >= 0.0 && (strain as usize) < MAX_COUNT,
                "step",
            )?;
            run.drift = Drift { sum, pending, size, strain };
        }
        (Extra::RaisedAtol(components), _) => {
            AnyTolerance::check_components(&components, run.history.newest()).map_err(refuse)?;
            system.tolerance.set_raised(components);
        }
        (Extra::NegativeDeterminant, _) => run.determinant = Sign::Negative,
        (Extra::ShareOfTolerance(share), Some(_)) => {
            require(share > 0.0 && share < 1.0, "step")?;
            system.tolerance.set_share(share);
        }
        (Extra::Sparsity(sparsity), _) => system.problem.restore_sparsity(sparsity),
        (Extra::Reuse { matrix, extra_steps, extra_without }, Some(control)) => {
            (control.extra_steps, run.corrector.reuse.extra_without) = (extra_steps, extra_without);
            if let Some(([point, defects], SavedReused { evaluated, gamma, cost, extra, usual })) =
                matrix
            {
                check(&point).and(check(&defects))?;
                let (cost, [extra_by_age, extra_by_gamma]) =
                    (SetUpCost::new(cost[0], cost[1]), extra);
                let reused = Reused { evaluated, gamma, cost, extra_by_age, extra_by_gamma, usual };
                run.corrector.defects.0 = Some(defects);
                run.corrector
                    .reuse
                    .restore(system, reused, point)
                    .map_err(|failure| refuse(failure.at(evaluated.0)))?;
            }
        }
        (Extra::StabilityLimit { signs, patience, found, memory }, Some(_)) => {
            require((signs.max(patience) as usize) < MAX_COUNT, "step")?;
            let found = found.map(|([re, im], is_line, life)| {
                (Oscillation { rate: Complex64::new(re, im), is_line }, life)
            });
            run.stability = StabilityLimit { signs, patience, found, memory };
        }
        _ => require(false, "step")?,
    }
    Ok(())
}
