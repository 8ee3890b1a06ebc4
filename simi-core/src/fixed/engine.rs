//! The state of a fixed-step run, and its regular step.

use super::grid::Grid;
use super::phase::{Phase, Side, Uneven};
use super::system::{Counted, Past, System};
use crate::drive::{Breaks, Driven, Window};
use crate::error::Error;
use crate::history::{History, List, MAX_ORDER, Ring};
use crate::problem::failure::{Failure, admit, finite, if_finite, with_origin};
use crate::problem::{SolverWork, Stats};
use crate::scheme::{Method, SchemeLike, Storage};
use crate::step::{Coefficients, Tabulated, Work};
use crate::trace;
use crate::trace::Tracer;
use num_traits::{Float, One};
use simi_linalg::calls::{Calls, same_extent};
use simi_linalg::{ProblemError, Real, RealScalar, Vector};

pub(super) struct Engine<S, M: Storage, F: System> {
    pub scheme: S,
    pub problem: Counted<F>,
    /// The solver's count when this run took it over.
    pub work_before: SolverWork,
    pub tracer: Tracer,
    pub grid: Grid<Real<F::State>>,
    pub breaks: Breaks<Real<F::State>>,
    /// The first of them beyond the grid's origin. The run does not pass it without a restart.
    pub next_break: Option<Real<F::State>>,
    pub coefficients: List<Coefficients<Real<F::State>>, M::Levels>,
    pub gamma: Real<F::State>,
    pub history: History<F::State, M::Levels>,
    pub explicit: Ring<F::Explicit, M::Explicit>,
    pub implicit: Ring<F::Implicit, M::Implicit>,
    pub phase: Phase,
    /// The recent growth of `dt`, which decides when a further change restarts.
    pub stretch: f64,
    pub work: Work<F::State>,
    pub side: Option<Side<F::State, M::Levels>>,
    pub side_state: F::State,
    /// The last step went from `previous` to `time`.
    pub previous: Real<F::State>,
    pub time: Real<F::State>,
}

impl<V: Vector, S: SchemeLike, M: Storage, F: System<State = V>> Engine<S, M, F> {
    #[inline(always)]
    pub fn method(&self) -> Method<'static> {
        self.scheme.descriptor().method(F::FORM)
    }

    /// The order of the start-up, the side step and the dense output.
    pub fn order(&self) -> usize {
        self.method().order.min(MAX_ORDER)
    }

    pub fn new(scheme: S, system: F, t0: Real<V>, u0: V, dt: Real<V>) -> Result<Self, Error> {
        let method = scheme.descriptor().admit(F::FORM)?;
        let grid = Grid::new(finite("t0", t0)?, dt)?;
        admit("u0", &u0, system.validate(&u0))?;
        let mut engine = Self::assemble(scheme, system, grid, History::new(method.levels(), u0));
        engine.make_consistent().map(|()| engine)
    }

    pub fn from_history(
        scheme: S,
        system: F,
        t0: Real<V>,
        mut levels: Vec<V>,
        dt: Real<V>,
    ) -> Result<Self, Error> {
        let method = scheme.descriptor().admit(F::FORM)?;
        let steps = method.steps();
        let grid = Grid { index: steps as i64 - 1, ..Grid::new(finite("t0", t0)?, dt)? };
        if levels.len() != steps {
            let cause = format_args!(
                "the scheme has {steps} steps, but {} states were given",
                levels.len()
            );
            return Err(Error::invalid("levels", cause));
        }
        for level in &levels {
            let fits = same_extent(&levels[0].extent(), level);
            admit("levels", level, fits.and(system.validate(level)))?;
        }
        levels.reverse();
        let mut history = History::from_levels(method.levels(), levels);
        history.set_even(steps, dt);
        let mut engine =
            Self { phase: Phase::Even, ..Self::assemble(scheme, system, grid, history) };
        engine.make_consistent().map(|()| engine)
    }

    pub fn assemble(
        scheme: S,
        mut system: F,
        grid: Grid<Real<V>>,
        history: History<V, M::Levels>,
    ) -> Self {
        let method = scheme.descriptor().method(F::FORM);
        let (state, time) = (history.newest(), grid.time(grid.index));
        let ((explicit, implicit), depths) = (F::shapes(state), method.slopes());
        system.invalidate();
        let mut engine = Self {
            scheme,
            work_before: system.work(),
            tracer: Tracer::new(|| system.work()),
            problem: Counted { system, stats: Stats::default(), window: Window::OPEN },
            grid,
            breaks: Breaks::NONE,
            next_break: None,
            coefficients: List::new(method.levels(), |age| Coefficients::new(method, age, grid.dt)),
            gamma: One::one(),
            explicit: Ring::new(depths[0], |_| explicit.zeros_like()),
            implicit: Ring::new(depths[1], |_| implicit.zeros_like()),
            phase: Phase::Uneven(Uneven::FRESH),
            stretch: 1.0,
            work: Work::like(state),
            side: None,
            side_state: state.zeros_like(),
            previous: time,
            time,
            history,
        };
        engine.set_grid(grid);
        engine
    }

    pub fn set_grid(&mut self, grid: Grid<Real<V>>) {
        let method = self.method();
        for age in 0..self.coefficients.len() {
            self.coefficients[age] = Coefficients::new(method, age, grid.dt);
        }
        self.gamma = method.tables[1].beta_new.to_real::<Real<V>>() * grid.dt;
        self.grid = grid;
        self.phase.invalidate_slopes();
        self.face_breaks();
    }

    pub fn inner(&self) -> &F::Problem {
        self.problem.system.inner()
    }

    pub fn inner_mut(&mut self) -> &mut F::Problem {
        self.problem.system.inner_mut()
    }

    pub fn stats(&self) -> Stats {
        self.problem.stats.plus(self.work_before, self.problem.system.work())
    }

    /// Starts afresh from the present state.
    pub fn restart(&mut self) -> Result<(), Error> {
        if self.side.is_some() {
            std::mem::swap(&mut self.history.states[0], &mut self.side_state);
        }
        self.start_afresh(Grid { origin: self.time, index: 0, ..self.grid });
        admit("problem", self.state(), self.problem.system.validate(self.state()))?;
        self.make_consistent()
    }

    pub fn start_afresh(&mut self, grid: Grid<Real<V>>) {
        self.set_grid(grid);
        self.drop_history();
        (self.side, self.previous, self.time) = (None, grid.origin, grid.origin);
    }

    /// Takes the step to the next grid point.
    #[inline(always)]
    pub fn advance(&mut self) -> Result<(), Error> {
        self.advance_by(
            #[inline(always)]
            |engine, t| engine.scheme_step(t),
        )
    }

    /// [`advance`](Self::advance) for the rare paths.
    #[inline(never)]
    pub fn advance_aside(&mut self) -> Result<(), Error> {
        self.advance_by(Self::scheme_step_aside)
    }

    /// A second copy of the step, out of line.
    #[inline(never)]
    pub fn scheme_step_aside(&mut self, t: Real<V>) -> Result<(), Failure> {
        self.scheme_step(t)
    }

    #[inline(always)]
    fn advance_by(
        &mut self,
        step: impl FnOnce(&mut Self, Real<V>) -> Result<(), Failure>,
    ) -> Result<(), Error> {
        let t = self.grid.time(self.grid.index + 1);
        if t == self.grid.time(self.grid.index) || !Float::is_finite(t) {
            let (time, step) = (self.time.approximate(), self.grid.dt.approximate());
            return Err(if Float::is_finite(t) {
                Error::StepTooSmall { time, step, note: None }
            } else {
                Failure::NonFinite.at(self.time)
            });
        }
        let outcome = if matches!(self.phase, Phase::Uneven(_)) && !self.make_even() {
            self.start_step(t)
        } else {
            step(self, t).map(|()| self.history.push_even(&mut self.work.next))
        };
        self.tracer.factorised(t, || self.problem.system.work());
        if let Err(failure) = outcome {
            return Err(self.failed(failure, t));
        }
        trace::step([t, self.grid.dt], self.method().order, None);
        self.grid.index += 1;
        self.problem.stats.steps += 1;
        (self.previous, self.time) = (self.time, t);
        Ok(())
    }

    #[cold]
    pub fn failed(&mut self, failure: Failure, t: Real<V>) -> Error {
        self.phase.invalidate_slopes();
        self.previous = self.time;
        let (problem, Work { predicted, next, .. }) = (&mut self.problem, &self.work);
        let (error, t) = (failure.at(t), problem.window.clamp(t));
        with_origin(error, &[self.history.newest(), predicted, next], &mut |u, out| match problem
            .system
            .with_mass()
        {
            Some(problem) => problem.force_at(t, u, out),
            None => Calls::round(|mut calls| {
                F::slope(problem, &mut calls, t, u, out)?;
                calls.end(u, ())
            }),
        })
        .described(|equation| problem.system.describe(equation))
    }

    /// Applies the scheme to an even history, and leaves the level at `t` in `work.next`.
    #[inline(always)]
    fn scheme_step(&mut self, t: Real<V>) -> Result<(), Failure> {
        let (gamma, t) = (self.gamma, self.problem.window.clamp(t));
        if_finite(Calls::round(
            #[inline(always)]
            |mut calls| {
                if !matches!(self.phase, Phase::Marching) {
                    self.evaluate_older_slopes(&mut calls)?;
                }
                self.evaluate_slopes(&mut calls, 0)?;
                let past = Past::<F, M> {
                    formulas: Tabulated {
                        method: self.method(),
                        coefficients: &self.coefficients,
                        gamma,
                    },
                    history: &self.history,
                    explicit: &self.explicit,
                    implicit: &self.implicit,
                };
                let finite = F::step(&mut self.problem, &mut calls, &past, t, &mut self.work)?;
                calls.conclude(&self.work.known, finite & self.work.next.all_finite())
            },
        ))
    }

    #[cold]
    pub fn evaluate_older_slopes(&mut self, calls: &mut Calls<V>) -> Result<(), ProblemError> {
        (1..self.method().steps()).rev().try_for_each(|age| self.evaluate_slopes(calls, age))?;
        self.phase = Phase::Marching;
        Ok(())
    }

    /// Adds the right-hand sides at the level of this age to the rings that reach so far back.
    #[inline(always)]
    fn evaluate_slopes(&mut self, calls: &mut Calls<V>, age: usize) -> Result<(), ProblemError> {
        let Counted { system, stats, window } = &mut self.problem;
        let (t, u) =
            (window.clamp(self.grid.time(self.grid.index - age as i64)), &self.history.states[age]);
        let (explicit, implicit) = F::shapes(u);
        if age < self.explicit.len() {
            stats.rhs_evaluations += 1;
            let out = self.explicit.recycle();
            calls.write_part(u, explicit, out, |out| system.explicit(t, u, out))?;
        }
        if age < self.implicit.len() {
            stats.rhs_evaluations += 1;
            let out = self.implicit.recycle();
            calls.write_part(u, implicit, out, |out| system.implicit(t, u, out))?;
        }
        Ok(())
    }
}

impl<S: SchemeLike, M: Storage, F: System + Clone> Clone for Engine<S, M, F> {
    fn clone(&self) -> Self {
        let system = self.problem.system.clone();
        Self {
            problem: Counted { system, ..self.problem },
            breaks: self.breaks.clone(),
            coefficients: self.coefficients.clone(),
            history: self.history.clone(),
            explicit: self.explicit.clone(),
            implicit: self.implicit.clone(),
            work: self.work.clone(),
            side: self.side.clone(),
            side_state: self.side_state.clone(),
            ..*self
        }
    }
}
