//! A test that a problem's two methods describe the same `H`.

use super::LinearSplit;
use super::stage::Stage;
use crate::error::Error;
use crate::problem::failure::{admit, finite, if_finite};
use num_traits::{Float, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::scale::scatter;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Vector};

/// Checks that `solve` and `rhs` agree near the state `u` at time `t`, for steps of about `dt`.
///
/// It picks a `v`, makes from `rhs` the stage that `v` solves, and asks `solve` to find it again.
/// The explicit argument, the guess and `v` all differ, and `gamma` and the time change from one
/// stage to the next, so a transposed matrix, swapped arguments and a stale factorisation show.
/// Choose a `u` with no zeros and no symmetry, whose unknowns are of like size: the miss is measured
/// in the Euclidean norm, and what the rounding of stiff terms explains is allowed.
///
/// # Errors
///
/// [`Error::InvalidArgument`] for `problem`, with the size of the miss, if the two disagree; and
/// any failure of the problem itself.
pub fn check_split<P: LinearSplit>(
    problem: &mut P,
    t: Real<P::State>,
    u: &P::State,
    dt: Real<P::State>,
) -> Result<(), Error> {
    let of = Real::<P::State>::of;
    finite("t", t)?;
    if finite("dt", dt)?.is_zero() {
        return Err(Error::invalid("dt", "it must not be zero"));
    }
    admit("u", u, problem.validate(u))?;
    if problem.has_mass() && u.agree(problem.rhs(t, u, u, &mut u.zeros_like())).is_err() {
        return Err(Error::invalid(
            "problem",
            "it has no slope to compare `solve` with: its mass matrix is singular, or it fails at `u`",
        ));
    }
    let [mut explicit, mut wanted, mut known, mut found] = [(); 4].map(|()| u.zeros_like());
    // Each stage changes one thing, so that a cache keyed on the others is caught.
    let stages = [
        (1.0, 1.0, 1.02, "the first stage"),
        (0.4, 1.0, 1.02, "a change of gamma"),
        (0.4, 0.3, 1.02, "a change of time"),
        (0.4, 0.3, 0.95, "a change of the explicit argument"),
    ];
    for (share, delay, stretch, change) in stages {
        let (gamma, time) = (dt * of(share), t + dt * of(delay));
        explicit.blend(of(0.0), [(of(stretch), u)]);
        wanted.blend(of(0.0), [(of(0.99), u)]);
        let attempt = Calls::round(|mut calls| {
            calls.write(u, &mut known, |out| problem.rhs(time, &explicit, &wanted, out))?;
            known.blend(-gamma, [(of(1.0), &wanted)]);
            let stage = Stage::new(time, gamma, &known, &explicit).with_guess(u).literal();
            calls.write(u, &mut found, |v| problem.solve(&stage, v))?;
            calls.conclude(u, known.all_finite() && found.all_finite())
        });
        if_finite(attempt).map_err(|failure| failure.at(time))?;

        found.blend(of(1.0), [(of(-1.0), &wanted)]);
        let (miss, size) = (found.length(), wanted.length());
        let precision = Real::<P::State>::precision();
        let allowed = precision.powf(of(0.6)) * size + of(16.0) * precision * known.length();
        let mut rounding = || terms(problem, time, &explicit, &wanted) * gamma.abs() * precision;
        if miss > allowed && miss > rounding() {
            let cause = format!(
                "`solve` and `rhs` disagree at {change}: with t = {time:?} and gamma = {gamma:?}, \
                 `solve` misses the v of v = known + gamma * rhs(t, explicit, v) by {:.1e} of its size",
                (miss / size.max(known.length())).approximate(),
            );
            return Err(Error::invalid("problem", cause));
        }
    }
    Ok(())
}

/// The size of the terms of `H` that depend on `v`, before they cancel; zero if it cannot be had.
fn terms<P: LinearSplit>(
    problem: &mut P,
    t: Real<P::State>,
    u: &P::State,
    v: &P::State,
) -> Real<P::State> {
    let (one, root) = (Real::<P::State>::of(1.0), Real::<P::State>::precision().sqrt());
    let [mut moved, mut here, mut there] = [(); 3].map(|()| v.zeros_like());
    scatter(v, v, &mut moved);
    moved.blend(root, [(one, v)]);
    let evaluated = Calls::round(|mut calls| {
        calls.write(v, &mut here, |out| problem.rhs(t, u, v, out))?;
        calls.write(v, &mut there, |out| problem.rhs(t, u, &moved, out))?;
        calls.end(v, ())
    });
    there.blend(one, [(-one, &here)]);
    let size = there.length() / root;
    if evaluated.is_ok() && size.is_finite() { size } else { Zero::zero() }
}
