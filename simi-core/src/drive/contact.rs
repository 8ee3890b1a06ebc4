//! How the solution met a surface, and what the handler has made of its motion.

use simi_linalg::RealScalar;

/// The rounding of the dense output moves a function by less than so many times its rounding noise.
pub(super) const CLEARANCE: f64 = 16.0;
/// The share of the time over which the functions are straight that a difference for a slope spans.
pub(super) const DIFFERENCE: f64 = 1.0 / 16384.0;

/// How far to follow tangents, for a function that is `straight` for one time and resolves another.
/// This balances the two errors of a central difference.
pub(super) fn reach<R: RealScalar>(straight: R, resolved: R, rounding: R) -> R {
    let share = (resolved / straight).approximate().cbrt().min(0.125);
    (R::of(share) * straight).max(R::of(4.0) * rounding)
}

/// How the solution last left the surface.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Launch {
    Passed,
    Started,
    Rebounded,
}

/// What a handler has done to the motion across the surface.
pub(super) enum Turn {
    /// It has not stopped it.
    Onward,
    /// The slope points back, but did so before the handler too.
    Seeming,
    /// It has stopped it, as far as can be told.
    Halted,
    Back,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slopes {
    Evaluated,
    /// As difference quotients, through constraints.
    Differenced,
}

impl Slopes {
    /// The share of the approach that a central difference cannot tell from a curved surface, or from its own error.
    /// Through constraints that is 1/256: a handler that leaves less of the velocity has stopped the solution.
    pub fn rest<R: RealScalar>(self) -> R {
        if self == Self::Differenced { R::of(64.0 * DIFFERENCE) } else { R::precision().sqrt() }
    }
}

/// A root that has fired. Sizes are in the unit of the function.
#[derive(Clone, Copy)]
pub(super) struct Contact<R> {
    pub time: R,
    /// The sign of the side to which the function crossed.
    pub far: R,
    /// The root tolerance: the function's change across the last bracket.
    pub tolerance: R,
    /// The part of that which is the rounding of the state.
    pub rounding_noise: R,
    /// Its change within the rounding of the time.
    pub time_error: R,
    /// The time over which the function is nearly straight, and the part of it for which tangents
    /// are followed.
    pub straight: R,
    pub reach: R,
    /// Its change towards the far side along the tangent, before the handler.
    pub approach: Option<R>,
    /// Up to this change towards the far side, a handler has halted it. `None` unless the approach is far more than a
    /// jump or the rounding at the root.
    pub halt: Option<R>,
    /// How the slopes were found.
    pub slopes: Slopes,
    /// Whether the event's last root was all but at the same time.
    pub crowded: bool,
    /// Whether the handlers have left the function at the root, and the run has yet to restart from there.
    pub in_place: bool,
    /// Whether its handler turned the solution round, before that of another event had its turn.
    pub turned: bool,
}

impl<R: RealScalar> Contact<R> {
    pub fn band(&self) -> R {
        R::of(4.0) * self.tolerance + self.time_error
    }

    /// How far the solution may drift past the surface without having left it.
    pub fn slack(&self) -> R {
        let approach = self.approach.map_or(R::zero(), R::abs);
        R::precision().sqrt() * approach * (self.straight / (R::of(8.0) * self.reach))
    }

    /// Whether the function is still at this root.
    pub fn covers(&self, t: R, rounding: R, value: R) -> bool {
        let depth = -self.band()..=self.band().max(self.slack());
        (t - self.time).abs() <= rounding && depth.contains(&(value * self.far))
    }

    /// What an unresolved wobble of the function may amount to. A jump is no such wobble.
    pub fn noise(&self) -> R {
        self.approach
            .map_or(self.tolerance, |approach| self.tolerance.min(approach.abs() / R::of(16.0)))
    }

    /// How much of a change along a tangent may be rounding. A difference quotient magnifies that.
    pub fn tangent_error(&self) -> R {
        let magnified = self.rounding_noise * (self.reach / (R::of(DIFFERENCE) * self.straight));
        R::of(4.0)
            * if self.slopes == Slopes::Differenced {
                self.tolerance.max(magnified)
            } else {
                self.tolerance
            }
    }

    /// The `change` along a tangent over the reach, or zero if it is no motion. A small one may be
    /// rounding, or the surface's own shape; unlike those, a motion grows in proportion to the reach.
    pub fn motion(&self, mut change: impl FnMut(R) -> R) -> R {
        let (near, times) = (change(self.reach), R::of(4.0));
        let moves = near.abs() > R::of(4.0) * self.noise()
            || (change(times * self.reach) - times * near).abs() < R::of(2.0) * near.abs();
        if moves { near } else { R::zero() }
    }

    /// Judges the change towards the far side along the tangent, after the handler.
    pub fn turn(&self, onward: R, launch: Launch) -> Turn {
        let zero = R::zero();
        let Some(approach) = self.approach else {
            return if onward < zero { Turn::Back } else { Turn::Onward };
        };
        let halted = self.halt.is_some_and(|halt| (zero..=halt).contains(&onward));
        // The tangent can contradict the crossing. After a launch that means a flight too low to
        // resolve. Otherwise the problem is stiff, and its slope magnifies the error of the state.
        match launch {
            _ if halted => Turn::Halted,
            Launch::Rebounded if onward < zero => Turn::Back,
            Launch::Rebounded if approach <= zero || onward.is_zero() => Turn::Halted,
            Launch::Started if approach < zero && onward > zero => Turn::Halted,
            _ if (onward - approach).abs() < -approach => Turn::Seeming,
            _ if onward < zero => Turn::Back,
            _ => Turn::Onward,
        }
    }
}
