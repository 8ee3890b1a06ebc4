//! What `H` does within one ulp of `t`: a unit in its last place, the least by which it can move.
//!
//! This is asked once the step has fallen below an ulp. Shorter steps can follow a fast transient, or a jump in a
//! differential equation. But an algebraic unknown jumps with its equation, and no step is short enough for that.

use super::clock::Clock;
use super::control::Control;
use super::first_step::{self, if_defined};
use super::run::Run;
use super::system::System;
use crate::error::Error;
use crate::problem::failure::Failure;
use crate::step::Work;
use simi_linalg::{Real, RealScalar, Vector};

/// The tolerances within which it does not matter at which end of the ulp `H` is evaluated.
const NEGLIGIBLE: f64 = 0.01;
/// The change over one ulp is compared with that over so many, or over those to the goal.
const FAR: f64 = 64.0;
/// A smooth change grows at least by this share of their number, if there are enough of them to tell.
const LINEAR: f64 = 1.0 / 8.0;
const ENOUGH: f64 = 16.0;
/// After a jump, the change stays within this share of itself.
const STAYS: f64 = 0.1;

#[derive(PartialEq)]
pub(super) enum TimeDependence {
    Smooth,
    /// As at a jump, or near a pole.
    Rough,
    /// There are constraints, and `H` jumps and then stays.
    ConstraintJumps,
}

/// How `H` changes in the ulp that reaches `end`, at the present state.
pub(super) fn classify<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
    goal: Option<Real<V>>,
) -> Result<TimeDependence, Failure> {
    let (clock, u) = (&run.clock, run.history.newest());
    let (now, ulp) = (clock.clear_of_breaks(clock.time), (end - clock.time).approximate().abs());
    let Work { predicted: slope, next: spare, .. } = &mut run.corrector.iteration.work;
    if !system.is_constrained(now, u)? {
        system.slope(now, u, slope)?;
        let found = compare(clock, end, goal, &mut |t| {
            Ok(ulp * system.slope_change((t, u), [slope, u], spare)?)
        })?;
        return Ok(if found == TimeDependence::Smooth { found } else { TimeDependence::Rough });
    }
    run.corrector.reuse.forget_matrix();
    let constraints = system.consistency((now, u), clock.first_gamma(now)).prepared(f64::INFINITY);
    let Some(mut constraints) = constraints else { return Ok(TimeDependence::Rough) };
    compare(clock, end, goal, &mut |t| Ok(constraints.displacement(t, ulp, spare)?))
}

/// `displacement` gives the tolerances by which a step of one ulp ends elsewhere, if `H` is taken at another time.
fn compare<R: RealScalar>(
    clock: &Clock<R>,
    end: R,
    goal: Option<R>,
    displacement: &mut dyn FnMut(R) -> Result<f64, Failure>,
) -> Result<TimeDependence, Failure> {
    let near = displacement(clock.clear_of_breaks(end))?;
    if near <= NEGLIGIBLE {
        return Ok(TimeDependence::Smooth);
    }
    let far = clock.before(clock.time + (end - clock.time) * R::of(FAR), goal);
    let ulps = ((far - clock.time) / (end - clock.time)).approximate();
    Ok(match if_defined(displacement(clock.clear_of_breaks(far)))? {
        Some(far) if (far - near).abs() < STAYS * near => TimeDependence::ConstraintJumps,
        Some(far) if ulps >= ENOUGH && far >= LINEAR * ulps * near => TimeDependence::Smooth,
        _ => TimeDependence::Rough,
    })
}

/// Starts afresh at `end`, with the algebraic unknowns that hold there.
pub(super) fn restart_beyond<V: Vector>(
    run: &mut Run<V>,
    system: &mut System<'_, V>,
    end: Real<V>,
    goal: Option<Real<V>>,
) -> Result<Control<Real<V>>, Error> {
    let u = run.consistent(system, end, run.history.newest().clone())?;
    system.bounds.check("u", &u).map_err(|_| Error::OutOfBounds { time: end.approximate() })?;
    run.history.states[0] = u;
    let start = std::mem::replace(&mut run.clock.time, end);
    run.drop_history(system);
    let (control, _) = first_step::begin(run, system, goal.filter(|&goal| goal != end))?;
    run.clock.previous = start;
    Ok(control)
}
