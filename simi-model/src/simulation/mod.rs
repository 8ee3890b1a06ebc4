//! A run of a model, through its switches and events.
//!
//! The run goes in legs, each with its modes held. A leg ends at the next time of the `schedule`, or at a root of a switch
//! or a `when`. There the `logic` makes changes until none is left, and the run restarts.

mod condition;
mod journal;
mod logic;
mod schedule;
mod surface;

use crate::model::Model;
use crate::problem::ModelProblem;
pub(crate) use condition::{Condition, Point};
pub(crate) use journal::{Act, Cause, Journal, Round};
pub(crate) use logic::Watched;
use logic::{Change, Logic};
pub(crate) use schedule::just_after;
use simi_core::{
    Adaptive, Contiguous, Direction, Ending, Error, Events, Limits, LinearSplit, ProblemError,
    Solution, Step, Stepper, Tolerance, Trajectory, Vector,
};
use std::cell::{Ref, RefCell};
use std::rc::Rc;

/// The changes that one stop may make, beside a few for each switch and event.
const MAX_CHANGES: [usize; 2] = [100, 4];

/// The run that this crate makes unless it is given one.
pub(crate) fn usual_run<V: Vector<Scalar = f64>, P: LinearSplit<State = V>>(
    problem: P,
    (t0, u0): (f64, V),
    tolerance: Tolerance<f64, Option<V>>,
) -> Result<Adaptive<P>, Error> {
    Adaptive::new(problem, t0, u0, tolerance)?.with_limits(usual_limits())
}

pub(crate) fn usual_limits() -> Limits {
    Limits::new().sixth_order()
}

/// What a caller wants of a leg.
pub(crate) struct Outputs<'a, V: Vector> {
    /// Those that it will look at, if it records no solution.
    pub times: &'a [f64],
    pub solution: Option<&'a mut Solution<V>>,
    pub trajectory: Option<&'a mut Trajectory<V>>,
    #[expect(clippy::type_complexity, reason = "it is an optional closure")]
    pub observer: Option<&'a mut dyn FnMut(&mut Step<'_, V>)>,
}

impl<V: Vector> Default for Outputs<'_, V> {
    fn default() -> Self {
        Self { times: &[], solution: None, trajectory: None, observer: None }
    }
}

/// An integrator of a [`ModelProblem`], with the switches and events of its model. It goes forwards in time.
///
/// [`Model::simulation`] makes the usual one. Make your own for another scheme, a fixed step, limits, or another start:
///
/// ```
/// use simi_core::{Integrator, scheme};
/// use simi_model::{Model, Simulation, model};
///
/// scheme! { struct Third { order: 3, predictor: extrapolation(3), corrector: bdf(3) } }
/// model! { struct Bolus { state x = 0; der(x) = -x; at 0.25 { x += 1; } } }
///
/// let model = Bolus::default();
/// let mut simulation = Simulation::new(Integrator::new(Third, model.problem(), 0.0, model.initial(), 0.01)?)?;
/// let solution = simulation.solve_at(&[1.25])?;
/// assert!((solution.states()[0][0] - (-1.0_f64).exp()).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
pub struct Simulation<R: Stepper> {
    run: R,
    logic: Rc<RefCell<Logic>>,
    roots: Events<'static, R::State>,
}

impl<M: Model> Simulation<Adaptive<ModelProblem<M>>> {
    /// A simulation of the run that `start` makes from the model's problem and initial values, with the model's bounds.
    ///
    /// # Errors
    ///
    /// A parameter or an initial value is not finite, or out of its bounds; `start` fails; or as for [`new`](Self::new).
    pub fn bounded(
        model: &M,
        start: impl FnOnce(ModelProblem<M>, M::State) -> Result<Adaptive<ModelProblem<M>>, Error>,
    ) -> Result<Self, Error> {
        let (problem, initial) = (model.problem(), model.initial());
        problem.validate(&initial).map_err(|cause| Error::invalid("model", cause))?;
        let states = || model.plan().states.iter();
        let refuse = |name: &str, value: f64, why| {
            Error::invalid("model", format_args!("`{name}` starts at {value:?}{why}"))
        };
        if let Some((state, &value)) =
            states().zip(initial.as_ref()).find(|(_, value)| !value.is_finite())
        {
            return Err(refuse(&state.name, value, ""));
        }
        let run = start(problem, initial)?;
        let Some(lower) = model.lower_bounds() else { return Self::new(run) };
        let negative = states()
            .zip(run.state().as_ref())
            .find(|&(state, &value)| state.is_non_negative && value < 0.0);
        let refusal = negative
            .map(|(state, &value)| refuse(&state.name, value, ", but it is `non_negative`"));
        Self::new(run.with_lower_bounds(lower).map_err(|error| refusal.unwrap_or(error))?)
    }
}

impl<M: Model, R: Stepper<State = M::State, Problem = ModelProblem<M>>> Simulation<R> {
    /// Takes over a run, and applies the events that are due where it stands.
    ///
    /// # Errors
    ///
    /// The times of an `at` are not finite, or such an event fails.
    pub fn new(mut run: R) -> Result<Self, Error> {
        let problem = run.problem();
        let logic = Logic::new(
            problem.plan().clone(),
            problem.constants(),
            run.time(),
            run.state().as_ref(),
        )?;
        if !logic.plan.switches.is_empty() {
            run.modify_problem(|problem| problem.hold(&logic.constants))?;
        }
        let mut this = Self::watching(run, logic);
        this.settle().map(|()| this)
    }

    /// Events that know nothing of the run so far.
    fn roots(run: &R, logic: &Rc<RefCell<Logic>>) -> Events<'static, R::State> {
        let plan = logic.borrow().plan.clone();
        Watched::all(&plan).filter(|watched| watched.is_on_state(&plan)).fold(
            Events::new(run.state()),
            |events, watched| {
                let [reader, noter] = [(); 2].map(|()| logic.clone());
                events.on(
                    Direction::Rising,
                    move |t, u: &M::State| reader.borrow_mut().function(watched, t, u.as_ref()),
                    move |hit| {
                        if noter.borrow_mut().cross(watched, hit.time(), hit.state().as_ref()) {
                            hit.stop();
                        }
                    },
                )
            },
        )
    }

    fn watching(run: R, logic: Logic) -> Self {
        let logic = Rc::new(RefCell::new(logic));
        Self { roots: Self::roots(&run, &logic), run, logic }
    }

    /// The integrator, which has the time, the state and the statistics.
    pub fn run(&self) -> &R {
        &self.run
    }

    /// Whether an event has said `stop`. The run then goes no further.
    pub fn is_stopped(&self) -> bool {
        self.logic.borrow().is_stopped
    }

    /// Runs to the last of `times`, and returns the solution at each. It has fewer if an event stops the run.
    ///
    /// # Errors
    ///
    /// As for [`record`](Self::record).
    pub fn solve_at(&mut self, times: &[f64]) -> Result<Solution<M::State>, Error> {
        let mut solution = Solution::at(times.iter().copied());
        times
            .last()
            .into_iter()
            .try_for_each(|&end| {
                self.legs(end, &mut Outputs { solution: Some(&mut solution), ..Outputs::default() })
            })
            .map(|()| solution)
    }

    /// Runs to `end`, and fills in the times of `solution` on the way; at an event, from before it. `observer` sees every
    /// step, and may stop the call. The events at `end` have acted when it returns.
    ///
    /// # Errors
    ///
    /// A step or an event fails, or a switch chatters; or the times are not finite, or do not rise from the present one.
    pub fn record(
        &mut self,
        end: f64,
        solution: &mut Solution<M::State>,
        mut observer: impl FnMut(&mut Step<'_, M::State>),
    ) -> Result<(), Error> {
        self.legs(
            end,
            &mut Outputs {
                solution: Some(solution),
                observer: Some(&mut observer),
                ..Outputs::default()
            },
        )
    }

    /// Runs to `end`, and adds the steps to `trajectory`, which is empty or ends where the run stands.
    ///
    /// # Errors
    ///
    /// As for [`record`](Self::record).
    pub fn keep(&mut self, end: f64, trajectory: &mut Trajectory<M::State>) -> Result<(), Error> {
        if !(self.run.time()..f64::INFINITY).contains(&end) {
            return Err(Error::invalid(
                "end",
                format_args!("it must be finite and at least {:?}, not {end:?}", self.run.time()),
            ));
        }
        self.legs(end, &mut Outputs { trajectory: Some(&mut *trajectory), ..Outputs::default() })?;
        // For the state after the last events.
        self.run.until(self.run.time()).keep(trajectory).run().map(drop)
    }

    fn legs(&mut self, end: f64, outputs: &mut Outputs<'_, M::State>) -> Result<(), Error> {
        if !(self.run.time()..f64::INFINITY).contains(&end) {
            let cause = format_args!(
                "they must be finite, and rise from {:?}, but end at {end:?}",
                self.run.time()
            );
            return Err(Error::invalid("times", cause));
        }
        while self.leg(end, outputs)? != Ending::Observer
            && self.run.time() != end
            && !self.is_stopped()
        {}
        Ok(())
    }

    /// Runs to the next stop, or to `end`, and makes the changes that are due there.
    pub(crate) fn leg(
        &mut self,
        end: f64,
        outputs: &mut Outputs<'_, M::State>,
    ) -> Result<Ending, Error> {
        let Outputs { times, solution, trajectory, observer } = outputs;
        let mut stop = self.next_stop(end)?;
        // An output that only rounding puts after a stop is one at it.
        let times = solution.as_deref().map_or(*times, Solution::pending);
        if let Some(&time) = times[..times.partition_point(|&time| time <= just_after(stop))]
            .last()
            .filter(|_| !self.is_stopped())
        {
            stop = time.clamp(stop, end);
        }
        let has_surfaces = self.logic.borrow().follows_steps();
        let mut middle = has_surfaces.then(|| self.run.state().clone());
        let mut leg = self.run.until(stop).events(&mut self.roots);
        if let Some(solution) = solution {
            leg = leg.record(solution);
        }
        if let Some(trajectory) = trajectory {
            leg = leg.keep(trajectory);
        }
        if has_surfaces || observer.is_some() {
            leg = leg.observe(|step| {
                let halfway = 0.5 * step.previous_time() + 0.5 * step.time();
                if let Some(middle) = &mut middle
                    && step.interpolate(halfway, middle).is_ok()
                {
                    self.logic
                        .borrow_mut()
                        .pass([(halfway, middle.as_ref()), (step.time(), step.state().as_ref())])?;
                }
                observer.iter_mut().for_each(|observer| observer(step));
                Ok::<_, ProblemError>(())
            });
        }
        let ending = leg.run().or_else(|error| self.rescue(error).map(|()| Ending::Reached))?;
        self.settle().map(|()| ending)
    }

    /// The first time at which something is due, or else `end`.
    pub(crate) fn next_stop(&self, end: f64) -> Result<f64, Error> {
        if self.is_stopped() {
            Ok(self.run.time())
        } else {
            self.logic.borrow_mut().next_stop(self.run.time(), self.run.state().as_ref(), end)
        }
    }

    /// That of the last stop.
    pub(crate) fn journal(&self) -> Ref<'_, Journal> {
        Ref::map(self.logic.borrow(), |logic| &logic.journal)
    }

    /// Makes the changes that are due where the run stands, with a restart after each.
    fn settle(&mut self) -> Result<(), Error> {
        let (mut held, t, mut u) =
            (self.logic.borrow_mut(), self.run.time(), self.run.state().clone());
        let logic = &mut *held;
        logic.arrive(t, u.as_ref())?;
        let mut change = logic.journal.is_open().then_some(Change::Modes);
        for _ in 0..MAX_CHANGES[0]
            + MAX_CHANGES[1] * (logic.plan.switches.len() + logic.plan.events.len())
        {
            match change {
                Some(Change::Modes) => {
                    self.run.modify_problem(|problem| problem.hold(&logic.constants))?
                }
                Some(Change::State) => self.run.reset(t, u.clone())?,
                None => {}
            }
            u.clone_from(self.run.state());
            change.inspect(|_| logic.journal.restart(u.as_ref()));
            change = logic.next_change(t, u.elements_mut())?;
            if change.is_none() {
                if logic.depart(t, u.as_ref()) {
                    // The old events would take a crossing there for the root that has fired.
                    drop(held);
                    self.roots = Self::roots(&self.run, &self.logic);
                }
                return Ok(());
            }
        }
        Err(logic.endless(t))
    }

    /// Moves a run that has failed onto the surface of a `when`, if it is all but there. Otherwise the `error` stands.
    #[cold]
    fn rescue(&mut self, error: Error) -> Result<(), Error> {
        let (t, u) = (self.run.time(), self.run.state());
        let mut state = u.clone();
        let is_stuck = matches!(
            error,
            Error::StepTooSmall { .. } | Error::NonFinite { .. } | Error::OutOfBounds { .. }
        ) && self.run.problem().clone().rhs(t, u, u, &mut state).is_ok();
        let found = is_stuck
            .then(|| self.logic.borrow_mut().rescue(t, u.as_ref(), state.as_ref()))
            .flatten();
        state.elements_mut().copy_from_slice(&found.ok_or_else(|| self.noted(error))?);
        self.run.reset(t, state)
    }

    /// Names the line of the events that accumulate, or the state that holds the run back.
    #[cold]
    fn noted(&self, error: Error) -> Error {
        let (logic, u) = (self.logic.borrow(), self.run.state());
        let mut force = u.clone();
        let is_known = self.run.problem().clone().force_at(self.run.time(), u, &mut force).is_ok();
        let pairs = || u.as_ref().iter().zip(force.as_ref()).enumerate().filter(|_| is_known);
        let culprit = match error {
            Error::EventsAccumulate { .. } => {
                return error
                    .with_note(format_args!("that is the switch or event on line {}", logic.line));
            }
            Error::OutOfBounds { .. } => pairs().find(|&(i, (&u, &slope))| {
                logic.plan.states[i].is_non_negative && u == 0.0 && slope < 0.0
            }),
            // The rate at which a state changes, as a share of itself, has the same unit for all.
            Error::StepTooSmall { .. } | Error::TooManySteps { .. } => {
                let rate = |&(_, (u, slope)): &(usize, (&f64, &f64))| {
                    if *u == 0.0 { 0.0 } else { (slope / u).abs() }
                };
                pairs().max_by(|a, b| rate(a).total_cmp(&rate(b)))
            }
            _ => None,
        };
        match culprit {
            Some((i, (u, slope))) => error.with_note(format_args!(
                "the state is {u:.6e} and its slope {slope:.3e} in {}",
                logic.plan.describe(i)
            )),
            None => error,
        }
    }
}

impl<M: Model, R: Stepper<State = M::State, Problem = ModelProblem<M>> + Clone> Clone
    for Simulation<R>
{
    fn clone(&self) -> Self {
        let Self { run, logic, roots } =
            Self::watching(self.run.clone(), self.logic.borrow().clone());
        Self { run, logic, roots: roots.continuing(&self.roots) }
    }
}

impl<R: Stepper + std::fmt::Debug> std::fmt::Debug for Simulation<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Simulation").field("run", &self.run).finish_non_exhaustive()
    }
}
