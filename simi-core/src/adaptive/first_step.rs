//! The start of a run under error control.
//!
//! Euler's error is `h² u'' / 2`. The part of `u''` that comes from the state is measured by one
//! probe. The part that comes from the time may act on any scale and be over at a far probe, so it
//! is sought from below. Neither depends on how far away the end is, unless that is near or the state is at rest.

use super::clock::Clock;
use super::control::{BRIEF, Control, STILL};
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The share of the tolerance that the first step aims at.
const TARGET: f64 = 0.1;
/// A probe tells of steps that are up to this many times as long.
const TRUSTED: f64 = 100.0;
/// The next probe of the time is at most this many times further.
const MAX_STRIDE: f64 = 1e4;
/// The first is this share of what the state allows, and the second if it is at rest and so gives no scale.
const NEAREST: [f64; 2] = [1e-12, 1e-60];
/// No probe is nearer than so many roundings of the time.
const RESOLVED: f64 = 16.0;
/// The step, as a share of a probe of the state that has left the problem's domain, and of such a probe of the time.
const RETREAT: [f64; 2] = [1e-2, 1e-3];
/// The share of a `γ` that resolves every differential unknown below which a step may drown the constraints in the rounding of `M`.
const DROWNING: f64 = 1e-4;
/// A first step that the user asks for is taken if it is within these multiples of the natural one. A shorter one is
/// only the opening, and a longer one would fail, unless it passed over all that happens.
const ASKED: [f64; 2] = [1e-3, 10.0];

/// The step whose error is the target, if `u'` changes by so much in `trial`.
fn step_for(trial: f64, change: f64) -> f64 {
    (2.0 * TARGET * trial).sqrt() / change.sqrt()
}

/// The lengths that a first step lies between. They are `f64`, so that the step of a dual number carries no derivative.
#[derive(Clone, Copy)]
struct Lengths {
    nearest: f64,
    reach: f64,
}

/// Chooses the first step towards `goal`, and gives the history the second level that order 1 needs: a point behind,
/// on the tangent. Also returns a far shorter step, if the user asked to begin with one.
#[cold]
#[expect(clippy::type_complexity, reason = "the associated types are long, not complex")]
pub(super) fn begin<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    goal: Option<Real<V>>,
) -> Result<(Control<Real<V>>, Option<Real<V>>), Error> {
    let (clock, of) = (&run.clock, Real::<V>::of);
    let (t, time) = (clock.clear_of_breaks(clock.time), clock.time.approximate().abs());
    let reach = goal.map_or(time.max(1.0), |goal| (goal - clock.time).approximate().abs());
    let least = Float::sqrt(Real::<V>::min_positive_value()).approximate();
    let rounding = RESOLVED * Real::<V>::precision().approximate() * time;
    let span = Lengths {
        nearest: rounding.max(least),
        reach: reach.min(0.25 * Real::<V>::max_value().approximate()),
    };
    let Work { predicted: slope, known: probe, next: spare } = &mut run.corrector.iteration.work;
    let u = &mut run.history.states[0];
    run.guess = None;
    let natural = match system.is_constrained(t, u) {
        Ok(true) => {
            run.corrector.reuse.forget_matrix();
            with_completion(system, clock, span, u, [slope, probe, spare])
                .map_or_else(|| with_constraints(system, clock, span, u, [slope, spare]), Ok)
        }
        Ok(false) => with_slope(system, clock, span, u, [slope, probe, spare])
            .map_err(|failure| failure.at(clock.time)),
        Err(failure) => Err(failure.at(t)),
    };
    let natural = natural.map_err(|error| system.with_origin(error, t, &[u]))?.max(least);
    let (step, opening) = match run.limits.first_step.map(RealScalar::approximate) {
        Some(asked) if asked < ASKED[0] * natural => (natural, Some(asked)),
        Some(asked) if asked <= ASKED[1] * natural || natural >= span.reach => (asked, None),
        _ => (natural, None),
    };
    let step = run.limits.clamp(of(step)) * clock.direction;
    spare.blend(Zero::zero(), [(One::one(), &*u), (-step, &*slope)]);
    std::mem::swap(&mut run.history.states[1], spare);
    run.history.set_lags(&[Zero::zero(), step]);
    Ok((Control::new(step), opening.map(|asked| of(asked.max(0.5 * rounding)) * clock.direction)))
}

/// After a start with constraints has failed at every step from the usual one down: a longer first step, if that was so short.
#[cold]
pub(super) fn lengthen<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    goal: Option<Real<V>>,
) -> Option<Control<Real<V>>> {
    let (t, u) = (run.clock.clear_of_breaks(run.clock.time), run.history.newest());
    system.is_constrained(t, u).ok()?.then_some(())?;
    let gamma =
        system.consistency((t, u), run.clock.first_gamma(t)).prepared(f64::INFINITY)?.gamma();
    let (step, usual) = (
        run.limits.clamp(Float::abs(gamma) * RealScalar::of(DROWNING)),
        begin(run, system, goal).ok()?.0,
    );
    (step > Float::abs(usual.step)).then(|| Control::new(step * run.clock.direction))
}

/// Writes the slope, and returns the length of a first step.
fn with_slope<V: Vector>(
    system: &mut System<'_, V>,
    clock: &Clock<Real<V>>,
    span: Lengths,
    u: &V,
    [slope, probe, spare]: [&mut V; 3],
) -> Result<f64, Failure> {
    let now = later(clock, 0.0);
    system.slope(now, u, slope)?;
    spare.copy(slope);
    let speed = system.rate_norm(spare, u);
    // In this time the state moves by one tolerance.
    let trial = (1.0 / speed).min(span.reach);
    let mut by_state = trial;
    if speed > 0.0 && trial > 0.0 {
        probe.blend(
            Zero::zero(),
            [(One::one(), u), (Real::<V>::of(trial) * clock.direction, &*slope)],
        );
        system.bounds.project(probe);
        by_state = match if_defined(system.slope_change((now, probe), [slope, u], spare))? {
            // Nor does the state move by more than its own size.
            Some(change) => {
                step_for(trial, change).min(system.norm(u, u).max(TRUSTED) * trial).min(span.reach)
            }
            None => RETREAT[0] * trial,
        };
    }
    limit_by_time(span, (speed, by_state), &mut |trial| {
        system.slope_change((later(clock, trial), u), [slope, u], spare)
    })
}

/// The same where the mass matrix is singular, and `u` is first made consistent. Its slope is known only as the limit
/// of a short step, so the first step moves it by one tolerance.
fn with_constraints<V: Vector>(
    system: &mut System<'_, V>,
    clock: &Clock<Real<V>>,
    span: Lengths,
    u: &mut V,
    [slope, spare]: [&mut V; 2],
) -> Result<f64, Error> {
    let now = later(clock, 0.0);
    let (mut start, bounds) = system.bounded_consistency((now, u), clock.first_gamma(now));
    let found = start.find(bounds)?;
    let point = start.point().clone();
    start.ignore_untested();
    let length = start.speed(spare).map_err(Failure::from).and_then(|speed| {
        let change = &mut |trial| {
            Ok(start.displacement((later(clock, trial), &point), trial, spare)? / trial)
        };
        limit_by_time(span, (speed, (1.0 / speed).min(span.reach)), change)
    });
    // The constraints' dependence on the time is differenced over a part of the step.
    let length = length.map_err(|failure| failure.at(now))?;
    let (part, rest) = (0.25 * length, u.zeros_like());
    *slope =
        start.prepared(part).and_then(|mut start| start.slope(later(clock, part))).unwrap_or(rest);
    system
        .bounds
        .check("u", &found)
        .map_err(|_| Error::OutOfBounds { time: now.approximate(), note: None })?;
    *u = found;
    Ok(length)
}

/// The same with no solve, if the problem [completes](crate::LinearSplit::complete) its own states.
fn with_completion<V: Vector>(
    system: &mut System<'_, V>,
    clock: &Clock<Real<V>>,
    span: Lengths,
    u: &mut V,
    [slope, end, spare]: [&mut V; 3],
) -> Option<f64> {
    let (mut start, one) = (u.clone(), Real::<V>::one());
    system.equations().complete(later(clock, 0.0), &mut start, slope)?;
    system.bounds.check("u", &start).ok()?;
    // Writes the slope of the chord to the end of an Euler step, which is completed at a time so much `after` the start.
    let chord =
        |system: &mut System<'_, V>, [length, after]: [f64; 2], end: &mut V, spare: &mut V| {
            let h = Real::<V>::of(length) * clock.direction;
            end.blend(Zero::zero(), [(one, &start), (h, &*slope)]);
            system.equations().complete(later(clock, after), end, spare)?;
            end.blend(h.recip(), [(-h.recip(), &start)]);
            Some(())
        };
    end.copy(slope);
    let trial = (1.0 / system.rate_norm(end, &start)).min(span.reach);
    chord(system, [trial, 0.0], end, spare)?;
    let speed = system.rate_norm(end, &start);

    let change = &mut |trial: f64| {
        end.copy(&start);
        let completed = system.equations().complete(later(clock, trial), end, spare);
        completed.ok_or(Failure::NonFinite)?;
        let rate = (Real::<V>::of(trial) * clock.direction).recip();
        end.blend(one, [(-one, &start)]);
        end.blend(rate, [(one, &*spare), (-one, &*slope)]);
        Ok(system.rate_norm(end, &start))
    };
    let length = limit_by_time(span, (speed, (1.0 / speed).min(span.reach)), change).ok()?;
    chord(system, [length; 2], end, spare)?;
    std::mem::swap(slope, end);
    *u = start;
    Some(length)
}

/// The step that the time allows, up to the one that the state does at its `speed`. `change` tells how much `u'` has
/// changed after a length of time. The probes go upwards, in strides that shorten as a change comes into view.
fn limit_by_time(
    span: Lengths,
    (speed, most): (f64, f64),
    change: &mut dyn FnMut(f64) -> Result<f64, Failure>,
) -> Result<f64, Failure> {
    // Probes are too sparse to find a forcing that acts at intervals, so a state at rest leaves that to its steps.
    let is_at_rest = speed * span.reach < STILL;
    let most = if is_at_rest { most.min((BRIEF * span.reach).max(span.nearest)) } else { most };
    let (mut safe, mut trial) =
        (0.0, (NEAREST[usize::from(speed == 0.0)] * most.min(1.0)).max(span.nearest));
    while trial <= span.reach {
        let Some(change) = if_defined(change(trial))? else {
            return Ok((RETREAT[1] * trial).max(safe).min(most));
        };
        let step = step_for(trial, change);
        if step.min(most) <= TRUSTED * trial {
            return Ok(step.max(safe).min(most));
        }
        (safe, trial) = (trial, (trial * (step / trial).sqrt().min(MAX_STRIDE)).min(0.5 * most));
    }
    Ok(most)
}

fn later<R: RealScalar>(clock: &Clock<R>, length: f64) -> R {
    clock.clear_of_breaks(clock.time + R::of(length) * clock.direction)
}

/// `None` if a probe has left the problem's domain, and a nearer one may do better.
pub(super) fn if_defined(probed: Result<f64, Failure>) -> Result<Option<f64>, Failure> {
    probed
        .map(Some)
        .or_else(|failure| if failure.is_recoverable() { Ok(None) } else { Err(failure) })
}
