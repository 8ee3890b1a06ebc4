//! The three public faces of the engine.

use super::engine::Engine;
use super::forms::{Parts, PredictorCorrector, Sum};
use crate::checkpoint::Checkpoint;
use crate::drive::stepper_verbs;
use crate::error::Error;
use crate::problem::{AdditiveSplit, LinearSplit, PartitionedSystem};
use crate::scheme::{Form, PairLike, SchemeLike};
use simi_linalg::Real;
use std::fmt;

/// Integrates `u' = H(t, u, u)` with a fixed step: predict, then correct by one `solve`.
///
/// ```
/// use simi_core::{Integrator, Ode, scheme};
///
/// scheme! { struct Third { order: 3, predictor: extrapolation(3), corrector: bdf(3) } }
///
/// let u0 = [1.0_f64];
/// let problem = Ode::new(&u0, |t, u, f| f[0] = -1e6 * (u[0] - t.cos()) - t.sin());
/// let mut run = Integrator::new(Third, problem, 0.0, u0, 0.01)?;
/// run.advance_to(2.0)?;
/// assert!((run.state()[0] - 2.0_f64.cos()).abs() < 1e-10);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// A scheme declared with `form: additive` or `form: partitioned` does not build here:
///
/// ```compile_fail,E0080
/// use simi_core::{Integrator, Ode, scheme};
///
/// scheme! { struct Pair { form: additive, order: 2, explicit: adams_bashforth(2), implicit: bdf(2) } }
/// Integrator::new(Pair, Ode::new(&1.0, |_, u, f| *f = -u), 0.0, 1.0, 0.1).unwrap();
/// ```
pub struct Integrator<S: SchemeLike, P: LinearSplit>(Engine<S, S::Layout, PredictorCorrector<P>>);

/// Integrates `u' = f(t, u) + g(t, u)` with a fixed step: `f` by the explicit formula and `g` by
/// the implicit one. The order is the scheme's [`PairOrder`](crate::ImexPair::PairOrder).
///
/// If the formulas differ in `alpha`, the recurrence on `u` has up to `2s - 1` steps in place of
/// the scheme's `s`.
///
/// ```
/// use simi_core::{Additive, Imex, Ode, scheme};
///
/// scheme! {
///     struct Cnab { form: additive, order: 2, explicit: adams_bashforth(2), implicit: adams_moulton(2) }
/// }
///
/// // The logistic equation u' = u - u², with the decay taken implicitly.
/// let u0 = 0.5_f64;
/// let problem = Imex::new(Ode::new(&u0, |_, u, g| *g = -u * u), |_, u, f| *f = *u);
/// let mut run = Additive::new(Cnab, problem, 0.0, u0, 0.001)?;
/// run.advance_to(1.0)?;
/// assert!((run.state() - 1.0 / (1.0 + (-1.0_f64).exp())).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
pub struct Additive<S: PairLike, P: AdditiveSplit>(Engine<S, S::AdditiveLayout, Sum<P>>);

/// Integrates `y' = F(t, y, z)` by the explicit formula and `z' = G(t, y, z)` by the implicit one,
/// with a fixed step. The state is the pair `(y, z)`, and the order is the scheme's
/// [`PairOrder`](crate::ImexPair::PairOrder). See [`Partition`](crate::Partition) for an example.
pub struct Partitioned<S: PairLike, P: PartitionedSystem>(
    Engine<S, S::PartitionedLayout, Parts<P>>,
);

/// Every `Scheme` must pass the type checker here, so that generic code needs one bound. The wrong
/// form is therefore caught a stage later, when the call is instantiated.
fn predictor_corrector<S: SchemeLike>(scheme: S) -> S {
    const {
        assert!(
            matches!(S::DECLARED_FORM, None | Some(Form::PredictorCorrector)),
            "`Integrator` does not take a scheme declared with `form: additive` or `form: partitioned`: use `Additive` or `Partitioned`"
        );
    }
    scheme
}

macro_rules! fixed_step {
    ($name:ident<S: $scheme:ident, P: $problem:ident>, $state:ty, $system:ident, $admit:expr) => {
        impl<S: $scheme, P: $problem> $name<S, P> {
            /// A run from `u0` at `t0`. It starts itself at the scheme's order (up to order 8), and
            /// evaluates nothing until it is stepped. A negative `dt` runs backwards.
            ///
            /// # Errors
            ///
            /// An argument is not finite, `dt` is zero, or the problem refuses `u0`.
            pub fn new(scheme: S, problem: P, t0: Real<$state>, u0: $state, dt: Real<$state>) -> Result<Self, Error> {
                Engine::new($admit(scheme), $system(problem), t0, u0, dt).map(Self)
            }

            /// A run from one state for each step of the scheme: oldest first, the first at `t0`,
            /// `dt` apart. Its time is that of the last.
            ///
            /// # Errors
            ///
            /// As for [`new`](Self::new), or the states are of the wrong number or differ in shape.
            pub fn from_history(
                scheme: S,
                problem: P,
                t0: Real<$state>,
                levels: Vec<$state>,
                dt: Real<$state>,
            ) -> Result<Self, Error> {
                Engine::from_history($admit(scheme), $system(problem), t0, levels, dt).map(Self)
            }

            /// Goes on from a checkpoint, with the same bits as a run that was never stopped.
            ///
            /// # Errors
            ///
            /// The checkpoint is of another integrator or scheme, or the problem refuses its state.
            pub fn resume(scheme: S, problem: P, checkpoint: Checkpoint<$state>) -> Result<Self, Error> {
                Engine::resume($admit(scheme), $system(problem), checkpoint).map(Self)
            }

            /// The run with times at which the problem jumps or has a kink, in any order. It ends a
            /// step at each, and restarts with its grid anchored there, which keeps the order. The
            /// problem is evaluated a few rounding errors short of such a time, and then past it.
            /// This replaces earlier times.
            ///
            /// # Errors
            ///
            /// A time is not finite.
            pub fn with_discontinuities(
                mut self,
                times: impl IntoIterator<Item = Real<$state>>,
            ) -> Result<Self, Error> {
                self.0.set_breaks(crate::drive::Breaks::new(times)?).map(|()| self)
            }

            /// The step.
            pub fn dt(&self) -> Real<$state> {
                self.0.grid.dt
            }

            /// Changes the step, and anchors a new grid at [`time`](Self::time).
            ///
            /// The order is kept however often this is called. The history is interpolated to the
            /// new step if that is smaller, or has grown by at most 25% over the last `order` steps.
            /// Past that, or if the sign changes, the run restarts.
            ///
            /// # Errors
            ///
            /// `dt` is zero or not finite.
            pub fn set_dt(&mut self, dt: Real<$state>) -> Result<(), Error> {
                self.0.set_dt(dt)
            }
        }

        stepper_verbs!([S: $scheme, P: $problem] $name<S, P>, $state, P);

        impl<S: $scheme, P: $problem + Clone> Clone for $name<S, P> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<S: $scheme, P: $problem> fmt::Debug for $name<S, P> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name))
                    .field("scheme", &self.0.scheme.descriptor().name())
                    .field("time", &self.time())
                    .field("dt", &self.dt())
                    .field("stats", &self.stats())
                    .finish_non_exhaustive()
            }
        }
    };
}

fixed_step!(Integrator<S: SchemeLike, P: LinearSplit>, P::State, PredictorCorrector, predictor_corrector);
fixed_step!(Additive<S: PairLike, P: AdditiveSplit>, P::State, Sum, std::convert::identity);
fixed_step!(Partitioned<S: PairLike, P: PartitionedSystem>, (P::Y, P::Z), Parts, std::convert::identity);
