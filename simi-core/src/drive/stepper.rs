//! The verbs of every integrator.

use super::{Leg, Solution};
use crate::bounds::Bounds;
use crate::checkpoint::Checkpoint;
use crate::error::Error;
use crate::history::Polynomial;
use crate::mass::Consistency;
use crate::problem::Stats;
use crate::problem::failure::finite;
use num_traits::Float;
use simi_linalg::calls::same_extent;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Vector};

/// What is at hand of the constraints at a state, and the two times as the problem is to see them.
pub(crate) type Constraints<'a, V> = (Consistency<'a, V>, [Real<V>; 2]);

/// What an integrator provides for events, which are compiled once for a type of state.
pub trait Driven<V: Vector> {
    fn time(&self) -> Real<V>;
    fn previous_time(&self) -> Real<V>;
    fn state(&self) -> &V;
    fn restarts(&self) -> u64;
    fn step_towards(&mut self, t: Real<V>) -> Result<(), Error>;
    fn reset(&mut self, t: Real<V>, u: V) -> Result<(), Error>;

    /// The solution in the last step, but for the bounds.
    fn polynomial(&self) -> Polynomial<'_, V>;

    fn bounds(&self) -> Option<&Bounds<V>> {
        None
    }

    /// The solution at a time that lies in the last step.
    fn dense(&self, t: Real<V>, out: &mut V) {
        self.polynomial().value(t, out);
        self.bounds().inspect(|bounds| bounds.project(out));
    }

    /// The slope at `(t, u)`, unless it is undefined or not finite on some rank.
    fn slope(&mut self, t: Real<V>, u: &V) -> Option<V>;

    /// Values of the problem at `(t, u)` that show whether it has been changed. There are none where it is undefined.
    fn signature(&mut self, t: Real<V>, u: &V) -> Vec<V>;

    /// The constraints at `u`, if the mass matrix is singular there, for a difference between two times.
    fn constraints(&mut self, times: [Real<V>; 2], u: &V) -> Option<Constraints<'_, V>>;

    /// Makes the next step begin at the present state, if that is only output beside a grid.
    fn anchor(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn interpolate(&self, t: Real<V>, out: &mut V) -> Result<(), Error> {
        let (start, end) = (self.previous_time(), self.time());
        if !(Float::min(start, end)..=Float::max(start, end)).contains(&finite("t", t)?) {
            let cause = format_args!("{t:?} lies outside the last step, from {start:?} to {end:?}");
            return Err(Error::invalid("t", cause));
        }
        same_extent(&self.state().extent(), out).map_err(|cause| Error::invalid("out", cause))?;
        if t == end {
            out.copy(self.state())
        } else {
            self.dense(t, out)
        }
        Ok(())
    }
}

pub trait Sealed {}

/// No other crate can name this, and so none can reach [`Driven`].
#[derive(Debug)]
pub struct Token;

/// The verbs of [`Integrator`](crate::Integrator), [`Adaptive`](crate::Adaptive),
/// [`Additive`](crate::Additive) and [`Partitioned`](crate::Partitioned), for generic code and for
/// `dyn Stepper`. Each integrator also has them as inherent methods.
///
/// ```
/// use simi_core::{Error, Real, Stepper};
///
/// fn steps_to<R: Stepper>(run: &mut R, t: Real<R::State>) -> Result<u64, Error> {
///     run.advance_to(t)?;
///     Ok(run.stats().steps())
/// }
/// ```
pub trait Stepper: Sealed {
    /// The type of the solution.
    type State: Vector;
    /// The type of the problem.
    type Problem;

    /// The time reached.
    fn time(&self) -> Real<Self::State>;

    /// The solution at that time.
    fn state(&self) -> &Self::State;

    /// The work done so far.
    fn stats(&self) -> Stats;

    /// The problem.
    fn problem(&self) -> &Self::Problem;

    /// Takes one step: to the next grid point, or as far as the tolerance allows.
    ///
    /// # Errors
    ///
    /// With the time and the cause, if the step fails. The last good state is kept.
    fn step(&mut self) -> Result<(), Error>;

    /// Takes one step, but not past `t`. Repeating it until `time() == t` is [`advance_to`](Self::advance_to).
    ///
    /// # Errors
    ///
    /// As for [`advance_to`](Self::advance_to).
    fn step_towards(&mut self, t: Real<Self::State>) -> Result<(), Error>;

    /// Steps until `time() == t`, keeping the order and never evaluating the problem past `t`.
    ///
    /// With a fixed step, a `t` between grid points is reached by a side step that leaves the
    /// history alone, so output does not change the trajectory; a `t` within rounding of a grid
    /// point is that point. Under error control the last step is shortened.
    ///
    /// # Errors
    ///
    /// A step fails, or `t` is not finite, or it lies behind a fixed-step run.
    fn advance_to(&mut self, t: Real<Self::State>) -> Result<(), Error>;

    /// The time at which the last step began; [`time`](Self::time) if there was none.
    fn previous_time(&self) -> Real<Self::State>;

    /// Writes the solution at a time `t` within the last step, to the order of that step.
    ///
    /// # Errors
    ///
    /// `t` lies outside the last step, or `out` has another shape.
    fn interpolate(&self, t: Real<Self::State>, out: &mut Self::State) -> Result<(), Error>;

    /// Starts afresh from `u` at `t`, with the same bits as a new run. The statistics go on.
    ///
    /// # Errors
    ///
    /// An argument is not finite, or `u` has another shape.
    fn reset(&mut self, t: Real<Self::State>, u: Self::State) -> Result<(), Error>;

    /// Everything needed to resume the run, but the problem.
    fn checkpoint(&self) -> Checkpoint<Self::State>;

    /// Changes the problem, and restarts from the present state.
    ///
    /// # Errors
    ///
    /// The changed problem refuses the state.
    fn modify_problem<T>(
        &mut self,
        change: impl FnOnce(&mut Self::Problem) -> T,
    ) -> Result<T, Error>
    where
        Self: Sized;

    #[doc(hidden)]
    fn driven(&mut self, _: Token) -> &mut dyn Driven<Self::State>;

    /// Plans the stretch of the run up to `t`, to which output, events and an observer can be added.
    /// If one of them will stop it, `t` may be infinite.
    fn until(&mut self, t: Real<Self::State>) -> Leg<'_, Self>
    where
        Self: Sized,
    {
        Leg::new(self, t)
    }

    /// Runs to the last of `times`, and returns the solution at each by interpolation.
    ///
    /// A run keeps no past. If the last time lies behind it, an [`Adaptive`](crate::Adaptive) integrates backwards,
    /// which amplifies every error of a solution that decays; a fixed step refuses it. To see an earlier time, ask for
    /// it in the first call, [`keep`](Leg::keep) a trajectory, or [`reset`](Self::reset) and run again. Within the last step,
    /// [`interpolate`](Self::interpolate) will do.
    ///
    /// # Errors
    ///
    /// A step fails; or the times are not finite, or do not lead in one direction from [`time`](Self::time) on; or
    /// memory will not hold the solution at them.
    fn solve_at(&mut self, times: &[Real<Self::State>]) -> Result<Solution<Self::State>, Error> {
        let mut solution = Solution::at(times.iter().copied());
        if let Some(&last) = times.last() {
            Leg::new(self, finite("times", last)?).record(&mut solution).run()?;
        }
        Ok(solution)
    }
}

/// Implements [`Stepper`] for a wrapper of a [`Driven`] engine, and repeats its verbs as inherent methods.
macro_rules! stepper_verbs {
    ([$($generics:tt)*] $integrator:ty, $state:ty, $problem:ty) => {
        impl<$($generics)*> $crate::drive::Sealed for $integrator {}

        impl<$($generics)*> $crate::drive::Stepper for $integrator {
            type State = $state;
            type Problem = $problem;
            $crate::drive::stepper_verbs!(@methods, $state, $problem);

            fn driven(&mut self, _: $crate::drive::Token) -> &mut dyn $crate::drive::Driven<$state> {
                &mut self.0
            }
        }

        /// The verbs of [`Stepper`](crate::Stepper), which documents them in full.
        impl<$($generics)*> $integrator {
            $crate::drive::stepper_verbs!(@methods pub, $state, $problem);

            /// Plans the stretch of the run up to `t`, for output, events and an observer.
            pub fn until(&mut self, t: simi_linalg::Real<$state>) -> $crate::drive::Leg<'_, Self> {
                $crate::drive::Stepper::until(self, t)
            }

            /// Runs to the last of `times`, and returns the solution at each by interpolation.
            pub fn solve_at(
                &mut self,
                times: &[simi_linalg::Real<$state>],
            ) -> Result<$crate::drive::Solution<$state>, $crate::error::Error> {
                $crate::drive::Stepper::solve_at(self, times)
            }
        }
    };
    (@methods $visibility:vis, $state:ty, $problem:ty) => {
        /// The time reached.
        #[inline]
        $visibility fn time(&self) -> simi_linalg::Real<$state> {
            $crate::drive::Driven::time(&self.0)
        }

        /// The solution at that time.
        $visibility fn state(&self) -> &$state {
            $crate::drive::Driven::state(&self.0)
        }

        /// The work done so far.
        $visibility fn stats(&self) -> $crate::problem::Stats {
            self.0.stats()
        }

        /// The problem.
        $visibility fn problem(&self) -> &$problem {
            self.0.inner()
        }

        /// Takes one step. After a failure the last good state is kept.
        #[inline]
        $visibility fn step(&mut self) -> Result<(), $crate::error::Error> {
            self.0.step()
        }

        /// Takes one step, but not past `t`.
        $visibility fn step_towards(&mut self, t: simi_linalg::Real<$state>) -> Result<(), $crate::error::Error> {
            $crate::drive::Driven::step_towards(&mut self.0, t)
        }

        /// Steps until `time() == t`, keeping the order and never evaluating the problem past `t`.
        $visibility fn advance_to(&mut self, t: simi_linalg::Real<$state>) -> Result<(), $crate::error::Error> {
            self.0.advance_to(t)
        }

        /// The time at which the last step began.
        $visibility fn previous_time(&self) -> simi_linalg::Real<$state> {
            $crate::drive::Driven::previous_time(&self.0)
        }

        /// Writes the solution at a time `t` within the last step.
        $visibility fn interpolate(&self, t: simi_linalg::Real<$state>, out: &mut $state) -> Result<(), $crate::error::Error> {
            $crate::drive::Driven::interpolate(&self.0, t, out)
        }

        /// Starts afresh from `u` at `t`, with the same bits as a new run.
        $visibility fn reset(&mut self, t: simi_linalg::Real<$state>, u: $state) -> Result<(), $crate::error::Error> {
            $crate::drive::Driven::reset(&mut self.0, t, u)
        }

        /// Everything needed to resume the run, but the problem.
        $visibility fn checkpoint(&self) -> $crate::checkpoint::Checkpoint<$state> {
            self.0.checkpoint()
        }

        /// Changes the problem, and restarts from the present state.
        $visibility fn modify_problem<T>(&mut self, change: impl FnOnce(&mut $problem) -> T) -> Result<T, $crate::error::Error> {
            let result = change(self.0.inner_mut());
            self.0.restart().map(|()| result)
        }
    };
}

pub(crate) use stepper_verbs;
