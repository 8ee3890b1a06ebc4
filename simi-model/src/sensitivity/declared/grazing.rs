//! Whether the solution only grazes a surface. The least change of a parameter then decides whether it crosses, and the
//! solution has no derivative. Its own error decides that too, so a near miss counts as much as a shallow crossing.

use super::derived::{Derived, Evaluator, Gradient, Variable};
use crate::plan::Plan;
use crate::sensitivity::linear::no_derivative;
use crate::sensitivity::{AnyTolerance, allowed};
use crate::simulation::{Condition, Point, Watched};
use simi_core::{Error, ProblemError, Trajectory};
use simi_symbolic::Program;

/// The tolerances by which a solution must cross a surface, or miss it: the error of a run is some of those.
const CLEARANCE: f64 = 10.0;
/// A near miss comes from so many clearances away, and goes as far back. Less may be noise about a rest.
const APPROACH: f64 = 10.0;
/// A gap that leaves its tangent by less than this share of the band may do so by rounding.
const STRAIGHT: f64 = 1e-6;
/// The rounds of the search for the nearest point. Each keeps two thirds of the interval.
const ROUNDS: usize = 40;

pub(super) fn failure(line: usize) -> ProblemError {
    let cure = "if it truly crosses or misses that, tighten the tolerance";
    ProblemError::fatal(format!(
        "the solution only grazes the surface of the condition on line {line}; {cure}"
    ))
}

/// Where a gap is zero.
pub(super) struct Surface<'a> {
    gap: &'a Program,
    pub gradient: &'a Gradient,
}

impl<'a> Surface<'a> {
    pub fn of(plan: &'a Plan, derived: &'a Derived, watched: Watched) -> Self {
        match watched {
            Watched::Switch(k) => {
                Self { gap: &plan.switches[k].gap, gradient: &derived.switches[k] }
            }
            Watched::Comparison(k, j) => {
                Self { gap: &plan.events[k].gaps[j], gradient: &derived.events[k].gaps[j] }
            }
        }
    }

    pub fn gap(&self, evaluator: &mut Evaluator, t: f64, u: &[f64]) -> f64 {
        self.gap.value(t, [u, &evaluator.constants], &mut evaluator.workspace)
    }

    fn gap_along(
        &self,
        evaluator: &mut Evaluator,
        trajectory: &Trajectory<Vec<f64>>,
        t: f64,
    ) -> f64 {
        trajectory.at(t).map_or(f64::NAN, |u| self.gap(evaluator, t, &u))
    }

    /// That of the gap, along the solution.
    pub fn rate(&self, evaluator: &mut Evaluator, t: f64, [u, slope]: [&[f64]; 2]) -> f64 {
        let term = |(variable, value): (Variable, f64)| match variable {
            Variable::State(i) => value * slope[i],
            Variable::Time => value,
            Variable::Parameter(_) => 0.0,
        };
        self.gradient.at(evaluator, t, u).map(term).sum()
    }

    /// The gap within which the solution cannot be told from the surface.
    fn band(&self, evaluator: &mut Evaluator, tolerance: &AnyTolerance, t: f64, u: &[f64]) -> f64 {
        let term = |(variable, value): (Variable, f64)| {
            let Variable::State(i) = variable else { return None };
            Some(value.abs() * allowed(tolerance, i, u[i])).filter(|term| term.is_finite())
        };
        CLEARANCE * self.gradient.at(evaluator, t, u).filter_map(term).sum::<f64>()
    }

    /// For a root with this `rate`, at the end of a trajectory: about how long the solution stays within the band, if it would turn
    /// back before it left that.
    pub fn grazing_time(
        &self,
        evaluator: &mut Evaluator,
        trajectory: &Trajectory<Vec<f64>>,
        tolerance: &AnyTolerance,
        (t, u, rate): (f64, &[f64], f64),
    ) -> Option<f64> {
        let earlier = trajectory
            .times()
            .iter()
            .rev()
            .filter(|&&time| time < t)
            .take(2)
            .last()
            .map_or(t, |&time| time);
        let (change, length) = (
            self.gap_along(evaluator, trajectory, earlier) - self.gap(evaluator, t, u),
            t - earlier,
        );
        let (bend, band) = (change + rate * length, self.band(evaluator, tolerance, t, u));
        let curvature =
            if bend.abs() > STRAIGHT * band { 2.0 * bend / (length * length) } else { 0.0 };
        (rate * rate < -2.0 * curvature * rate.signum() * band || !rate.is_normal())
            .then(|| (2.0 * band / curvature.abs()).sqrt())
    }

    /// A time at which the gap all but rises to zero, and `fires` says that an event would then have fired.
    fn near_miss(
        &self,
        evaluator: &mut Evaluator,
        trajectory: &Trajectory<Vec<f64>>,
        tolerance: &AnyTolerance,
        fires: impl Fn(&mut Evaluator, f64, &[f64]) -> bool,
    ) -> Option<f64> {
        let times: Vec<_> = trajectory
            .times()
            .windows(2)
            .filter(|ends| ends[0] < ends[1])
            .flat_map(|ends| [0.5 * ends[0] + 0.5 * ends[1], ends[1]])
            .collect();
        let gaps: Vec<_> =
            times.iter().map(|&t| self.gap_along(evaluator, trajectory, t)).collect();
        let mut peaks = (1..gaps.len().saturating_sub(1))
            .filter(|&k| gaps[k] < 0.0 && gaps[k] > gaps[k - 1] && gaps[k] >= gaps[k + 1]);
        peaks.find_map(|k| {
            let (mut early, mut late) = (times[k - 1], times[k + 1]);
            for _ in 0..ROUNDS {
                let thirds = [early + (late - early) / 3.0, late - (late - early) / 3.0];
                let [first, second] = thirds.map(|t| self.gap_along(evaluator, trajectory, t));
                (early, late) = if first < second { (thirds[0], late) } else { (early, thirds[1]) };
            }
            let u = trajectory.at(early).ok()?;
            let (gap, band) =
                (self.gap(evaluator, early, &u), self.band(evaluator, tolerance, early, &u));
            let is_far = |gaps: &[f64]| gaps.iter().any(|&gap| gap < -APPROACH * band);
            (gap.abs() < band
                && is_far(&gaps[..k])
                && is_far(&gaps[k..])
                && fires(evaluator, early, &u))
            .then_some(early)
        })
    }
}

/// Refuses a stretch in which a `when` all but fires.
pub(super) fn refuse_near_misses(
    evaluator: &mut Evaluator,
    trajectory: &Trajectory<Vec<f64>>,
    tolerance: &AnyTolerance,
) -> Result<(), Error> {
    let (plan, derived) = (evaluator.plan.clone(), evaluator.derived.clone());
    for (k, event) in plan.events.iter().enumerate().filter(|(_, event)| !event.stops) {
        for j in 0..event.gaps.len() {
            let fires = |evaluator: &mut Evaluator, t, u: &[f64]| {
                let at = &mut Point {
                    t,
                    u,
                    constants: &evaluator.constants,
                    workspace: &mut evaluator.workspace,
                };
                Condition::new(event).cross(event, j, at)
            };
            if let Some(t) = Surface::of(&plan, &derived, Watched::Comparison(k, j))
                .near_miss(evaluator, trajectory, tolerance, fires)
            {
                return Err(no_derivative(t, failure(event.line)));
            }
        }
    }
    Ok(())
}
