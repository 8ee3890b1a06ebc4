//! Jumps of `H` that no step can resolve.
//!
//! Steps shorter than an ulp of `t`, a unit in its last place, can follow a fast transient, or a jump in a differential
//! equation. But an algebraic unknown jumps with its equation, and no step is short enough for that. So failed steps
//! close in on the place until it is known to an ulp of the time, or to a small share of the state's tolerance. The run
//! then restarts from the prediction on the far side, made consistent.

use super::control::Control;
use super::first_step::{self, if_defined};
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::step::Work;
use num_traits::{One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// The tolerances within which it does not matter at which end of a gap `H` is evaluated.
const NEGLIGIBLE: f64 = 0.01;
/// The change over a gap is compared with that over so many, or over those to the goal.
const FAR: f64 = 64.0;
/// A smooth change grows at least by this share of their number, if there are enough of them to tell.
const LINEAR: f64 = 1.0 / 8.0;
const ENOUGH: f64 = 16.0;
/// After a jump, the change stays within this share of itself.
const STAYS: f64 = 0.1;

/// What `H` does over a gap.
#[derive(PartialEq)]
pub(super) enum Change {
    Smooth,
    /// As at a jump, or near a pole.
    Rough,
    /// There are constraints, and `H` jumps and then stays.
    ConstraintJumps,
}

/// The change over the ulp that reaches `end`. It leaves a prediction there, if there are constraints.
pub(super) fn over_ulp<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
    goal: Option<Real<V>>,
) -> Result<Change, Failure> {
    let (clock, u) = (&run.clock, run.history.newest());
    let (now, ulp) = (clock.clear_of_breaks(clock.time), end - clock.time);
    let far = clock.before(clock.time + ulp * RealScalar::of(FAR), goal);
    let ulps = ((far - clock.time) / ulp).approximate();
    let times = [end, far].map(|t| clock.clear_of_breaks(t));
    let Work { predicted, known: slope, next: spare } = &mut run.corrector.iteration.work;
    if system.is_constrained(now, u)? {
        run.history.interpolate(1, ulp, predicted);
        return of_constraints(run, system, end, times, ulps);
    }
    system.slope(now, u, slope)?;
    let [near, far] = times
        .map(|t| Ok(ulp.approximate().abs() * system.slope_change((t, u), [slope, u], spare)?));
    Ok(if compare(near?, far, ulps)? == Change::Smooth { Change::Smooth } else { Change::Rough })
}

/// Whether the constraints jump with the state on the way to the prediction of a failed step to `end`, and that way is
/// so short that it does not matter where.
#[cold]
pub(super) fn is_state_jump<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
) -> Result<bool, Error> {
    let (now, u) = (run.clock.clear_of_breaks(run.clock.time), run.history.newest());
    let Work { predicted, next: way, .. } = &mut run.corrector.iteration.work;
    way.blend(Zero::zero(), [(One::one(), &*predicted), (-Real::<V>::one(), u)]);
    let length = system.norm(way, u) * system.size.sqrt();
    if !(f64::MIN_POSITIVE..NEGLIGIBLE).contains(&length) {
        return Ok(false);
    }
    let change = system.is_constrained(now, u).and_then(|is_constrained| match is_constrained {
        true => of_constraints(run, system, end, [now; 2], FAR),
        false => Ok(Change::Smooth),
    });
    match change {
        Err(failure) if !failure.is_recoverable() => Err(failure.at(end)),
        change => Ok(matches!(change, Ok(Change::ConstraintJumps))),
    }
}

/// The change on the way to the prediction for `end`, and to a state so many `gaps` as far, with `H` taken at these `times`.
fn of_constraints<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
    times: [Real<V>; 2],
    gaps: f64,
) -> Result<Change, Failure> {
    let (clock, u) = (&run.clock, run.history.newest());
    let (now, gap) = (clock.clear_of_breaks(clock.time), (end - clock.time).approximate().abs());
    let Work { predicted, known: beyond, next: spare } = &mut run.corrector.iteration.work;
    beyond.blend(Zero::zero(), [(One::one(), &*predicted), (-Real::<V>::one(), u)]);
    beyond.blend(RealScalar::of(gaps), [(One::one(), u)]);
    system.bounds.project(predicted);
    system.bounds.project(beyond);
    run.corrector.reuse.forget_matrix();
    let constraints = system.consistency((now, u), clock.first_gamma(now)).prepared(f64::INFINITY);
    let Some(mut constraints) = constraints else { return Ok(Change::Rough) };
    let [near, far] = [(times[0], &*predicted), (times[1], &*beyond)]
        .map(|at| Ok(constraints.displacement(at, gap, spare)?));
    compare(near?, far, gaps)
}

/// `near` and `far` are the tolerances by which a step over the gap ends elsewhere, if `H` is taken one gap on, and so
/// many `gaps` on.
fn compare(near: f64, far: Result<f64, Failure>, gaps: f64) -> Result<Change, Failure> {
    Ok(match if_defined(far)? {
        _ if near <= NEGLIGIBLE => Change::Smooth,
        Some(far) if (far - near).abs() < STAYS * near => Change::ConstraintJumps,
        Some(far) if gaps >= ENOUGH && far >= LINEAR * gaps * near => Change::Smooth,
        _ => Change::Rough,
    })
}

/// Starts afresh from the prediction for `end`, with the algebraic unknowns that hold there.
pub(super) fn restart_beyond<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    control: &mut Control<Real<V>>,
    end: Real<V>,
    goal: Option<Real<V>>,
) -> Result<(), Error> {
    let u = run.consistent(system, end, run.corrector.iteration.work.predicted.clone())?;
    system
        .bounds
        .check("u", &u)
        .map_err(|_| Error::OutOfBounds { time: end.approximate(), note: None })?;
    run.history.states[0] = u;
    let start = std::mem::replace(&mut run.clock.time, end);
    run.drop_history(system);
    *control = first_step::begin(run, system, goal.filter(|&goal| goal != end))?.0.after(control);
    run.clock.previous = start;
    Ok(())
}
