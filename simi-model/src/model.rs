//! What both kinds of model can do.

use crate::accuracy::{Estimated, solve_to_accuracy};
use crate::any::AnyModel;
use crate::plan::Plan;
use crate::problem::ModelProblem;
use crate::sensitivity::{Differentiation, Sensitivities};
use crate::simulation::{Simulation, usual_run};
use simi_core::{Adaptive, Contiguous, Error, Outcome, Solution, Tolerance, Trajectory};
use simi_symbolic::Kernel;
use std::sync::Arc;

/// Up to so many states, a run on arrays is enough faster to repay compiling it for each model.
const MAX_INLINE: usize = 8;

/// What the macro implements. No other code can, so [`Model`] is sealed.
pub trait Declared {
    /// The number of states, if it is known while compiling.
    const STATES: usize = usize::MAX;

    /// All that was derived from the equations.
    fn plan(&self) -> &Arc<Plan>;

    /// The values of the parameters.
    fn values(&self) -> Vec<f64>;

    /// One of those.
    fn value_mut(&mut self, index: usize) -> &mut f64;

    /// Evaluates a kernel.
    #[inline(always)]
    fn run(
        plan: &Plan,
        kernel: Kernel,
        scalar: f64,
        arrays: [&[f64]; 2],
        out: &mut [f64],
        workspace: &mut [f64],
    ) {
        plan.run(kernel, scalar, arrays, out, workspace);
    }
}

/// Declared equations, with values for their parameters: a type that [`model!`](crate::model!) has made, or an
/// [`AnyModel`]. States and parameters are in the order of their declaration.
///
/// ```
/// use simi_core::{Error, Tolerance};
/// use simi_model::{AnyModel, Model};
///
/// fn first_state_at<M: Model>(model: &M, t: f64) -> Result<f64, Error> {
///     Ok(model.solve(&[t], Tolerance::new(1e-8, 1e-8))?.states()[0].as_ref()[0])
/// }
///
/// let mut decay = AnyModel::parse("param k = 1; state x = 1; der(x) = -k * x;")?;
/// decay.set("k", 2.0)?;
/// assert!((first_state_at(&decay, 0.5)? - (-1.0_f64).exp()).abs() < 1e-6);
/// # Ok::<(), Error>(())
/// ```
pub trait Model: Declared + Clone + Send + Sync + 'static {
    /// `[f64; N]`, or `Vec<f64>`.
    type State: Contiguous<Scalar = f64>
        + AsRef<[f64]>
        + TryFrom<Vec<f64>>
        + Send
        + Sync
        + std::fmt::Debug;

    /// The names of the states.
    fn state_names(&self) -> Vec<&str> {
        self.plan().states.iter().map(|state| state.name.as_str()).collect()
    }

    /// The names of the parameters.
    fn parameter_names(&self) -> Vec<&str> {
        self.plan().parameters.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// The value of a parameter.
    ///
    /// # Errors
    ///
    /// There is none of this `name`.
    fn get(&self, name: &str) -> Result<f64, Error> {
        Ok(self.values()[place_of(self.plan(), name)?])
    }

    /// Changes a parameter. Initial values, events and `let`s follow it.
    ///
    /// # Errors
    ///
    /// There is none of this `name`, or the `value` is not finite.
    fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let place = place_of(self.plan(), name)?;
        if !value.is_finite() {
            return Err(Error::invalid(
                "value",
                format_args!("the parameter `{name}` must be finite, not {value}"),
            ));
        }
        *self.value_mut(place) = value;
        Ok(())
    }

    /// Whether the equations are linear in the states outside `explicit(..)`. A step then leaves out no curvature.
    fn is_linear(&self) -> bool {
        self.plan().is_linear
    }

    /// The declared initial values, before any event. Those of algebraic states are guesses.
    fn initial(&self) -> Self::State {
        let plan = self.plan();
        let mut initial = vec![0.0; plan.states.len()];
        plan.initial.run(
            0.0,
            [&[], &self.values()],
            &mut initial,
            &mut vec![0.0; plan.initial.workspace()],
        );
        state::<Self>(initial)
    }

    /// What `non_negative` declares, for [`Adaptive::with_lower_bounds`]; `None` if no state is bounded.
    fn lower_bounds(&self) -> Option<Self::State> {
        let states = &self.plan().states;
        let bounds =
            states.iter().map(|state| if state.is_non_negative { 0.0 } else { f64::NEG_INFINITY });
        states.iter().any(|state| state.is_non_negative).then(|| state::<Self>(bounds.collect()))
    }

    /// The equations, for any integrator.
    fn problem(&self) -> ModelProblem<Self> {
        ModelProblem::new(self.plan().clone(), &self.values())
    }

    /// A run from `t = 0` under a tolerance, with the model's bounds, switches and events.
    ///
    /// # Errors
    ///
    /// A parameter or an initial value is not finite, or out of its bounds; or as for [`Adaptive::new`].
    fn simulation<A>(
        &self,
        tolerance: Tolerance<f64, A>,
    ) -> Result<Simulation<Adaptive<ModelProblem<Self>>>, Error>
    where
        Tolerance<f64, A>: Into<Tolerance<f64, Option<Self::State>>>,
    {
        Simulation::bounded(self, |problem, initial| {
            usual_run(problem, (0.0, initial), tolerance.into())
        })
    }

    /// The solution at these `times`, which rise from 0 or later. It has fewer if an event stops the run.
    ///
    /// At the time of an event it holds the state from before that, except at 0.
    ///
    /// # Errors
    ///
    /// As for [`simulation`](Self::simulation) and [`Simulation::solve_at`].
    fn solve<A>(
        &self,
        times: &[f64],
        tolerance: Tolerance<f64, A>,
    ) -> Result<Solution<Self::State>, Error>
    where
        Tolerance<f64, A>: Into<Tolerance<f64, Option<Self::State>>>,
    {
        if const { Self::STATES <= MAX_INLINE } {
            return self.simulation(tolerance)?.solve_at(times);
        }
        Ok(solve_on_vectors(&AnyModel::of(self), times, on_vectors(tolerance.into()))?
            .map(state::<Self>))
    }

    /// The solution at every time from 0 to `end`, or to an event that stops the run.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve).
    fn trajectory(
        &self,
        end: f64,
        tolerance: impl Into<Tolerance<f64, Option<Self::State>>>,
    ) -> Result<Trajectory<Self::State>, Error> {
        let mut trajectory = Trajectory::new();
        self.simulation(tolerance.into())?.keep(end, &mut trajectory).map(|()| trajectory)
    }

    /// As [`solve`](Self::solve), where `accuracy` bounds the error of the result, and not that of each step: see [`solve_to_accuracy`].
    ///
    /// # Errors
    ///
    /// As for both.
    fn solve_to_accuracy(
        &self,
        times: &[f64],
        accuracy: impl Into<Tolerance<f64, Option<Self::State>>>,
    ) -> Result<Estimated<Solution<Self::State>>, Error> {
        solve_to_accuracy(accuracy, |tolerance| self.solve(times, tolerance))
    }

    /// The solution at these `times`, with its derivatives by the parameters of these `names`.
    ///
    /// For each parameter, `|p| ∂u/∂p` is held to the tolerance of `u`; where `p` is zero, `∂u/∂p` is. At the time of an event they are
    /// those from before it, except at 0.
    ///
    /// ```
    /// use simi_core::Tolerance;
    /// use simi_model::{AnyModel, Model};
    ///
    /// let model = AnyModel::parse("param k = 2, lag = 0.5; state x = 0; x' = -k * x; at lag { x += 1; }")?;
    /// let found = model.sensitivities(&["lag"], &[1.0], Tolerance::new(1e-8, 1e-10))?;
    /// assert!((found.derivatives()[[0, 0, 0]] - 2.0 * (-1.0_f64).exp()).abs() < 1e-7);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve) and [`by`](Self::by); or the solution only grazes the surface of an event, and has no derivative.
    fn sensitivities(
        &self,
        names: &[&str],
        times: &[f64],
        tolerance: impl Into<Tolerance<f64, Option<Self::State>>>,
    ) -> Result<Sensitivities, Error> {
        self.by(names)?.sensitivities(times, on_vectors(tolerance.into()))
    }

    /// A cost that is summed over `times`, and its derivatives by the parameters of these `names`, from one run backwards.
    ///
    /// `cost(k, u, slope)` returns the term at `times[k]`, and writes its derivative by `u` into the zeros of `slope`. It is called once for
    /// each time that the run reaches, from the last to the first.
    ///
    /// # Errors
    ///
    /// As for [`sensitivities`](Self::sensitivities); or the cost fails, or is not finite.
    fn gradient<C: Outcome<f64>>(
        &self,
        names: &[&str],
        times: &[f64],
        tolerance: impl Into<Tolerance<f64, Option<Self::State>>>,
        cost: impl FnMut(usize, &[f64], &mut [f64]) -> C,
    ) -> Result<(f64, Vec<f64>), Error> {
        self.by(names)?.gradient(times, on_vectors(tolerance.into()), cost)
    }

    /// The equilibrium that the solution reaches from its initial values, after all its events, within `tolerance`. Conserved totals keep their values.
    ///
    /// # Errors
    ///
    /// As for [`solve`](Self::solve); or the solution grows, or still oscillates after 200,000 steps.
    fn steady_state(
        &self,
        tolerance: impl Into<Tolerance<f64, Option<Self::State>>>,
    ) -> Result<Self::State, Error> {
        Ok(state::<Self>(
            self.by(&[])?.steady_state(on_vectors(tolerance.into()))?.state().to_vec(),
        ))
    }

    /// The model, for derivatives by the parameters of these `names`. The code for those is made once, and shared by all clones.
    ///
    /// # Errors
    ///
    /// A name is not that of a parameter, or is given twice.
    fn by<'f>(&self, names: &[&str]) -> Result<Differentiation<'f>, Error> {
        Differentiation::new(AnyModel::of(self), names)
    }
}

/// A model whose equations are linear in the states outside `explicit(..)`, as the macro has found while compiling.
/// Its `H(t, u, v)` is then the `K(t, u) + A(t, u) v` of the paper.
///
/// ```
/// use simi_model::{LinearModel, model};
///
/// model! { struct Riccati { state u = 1; der(u) = cos(t) - explicit(u) * u; } }
///
/// fn needs_one_solve(_: &impl LinearModel) {}
/// needs_one_solve(&Riccati::default());
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not known to be linear in its implicit states",
    note = "take all but one factor of each nonlinear term by `explicit(..)`"
)]
pub trait LinearModel: Model {}

/// It is compiled once, here.
#[inline(never)]
fn solve_on_vectors(
    model: &AnyModel,
    times: &[f64],
    tolerance: Tolerance<f64, Option<Vec<f64>>>,
) -> Result<Solution<Vec<f64>>, Error> {
    model.simulation(tolerance)?.solve_at(times)
}

fn on_vectors<V: AsRef<[f64]>>(
    tolerance: Tolerance<f64, Option<V>>,
) -> Tolerance<f64, Option<Vec<f64>>> {
    tolerance.map(|atol| atol.as_ref().to_vec())
}

fn state<M: Model>(elements: Vec<f64>) -> M::State {
    elements.try_into().unwrap_or_else(|_| unreachable!("a state has an element for each name"))
}

pub(crate) fn place_of(plan: &Plan, name: &str) -> Result<usize, Error> {
    let names = || plan.parameters.iter().map(|(name, _)| name.as_str());
    names().position(|known| known == name).ok_or_else(|| {
        let help = if plan.states.iter().any(|state| state.name == name) {
            "; that is a state, so give it a parameter as its initial value".to_owned()
        } else {
            simi_grammar::suggestion(name, names())
                .map_or_else(String::new, |help| format!("; {help}"))
        };
        Error::invalid("name", format_args!("the model has no parameter `{name}`{help}"))
    })
}
