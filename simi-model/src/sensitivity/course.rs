//! A run as its derivatives see it: smooth stretches, with a linear jump before each.

use super::jump::Jump;
use crate::factors::Factors;
use crate::general::Orientation;
use crate::plan::Plan;
use crate::simulation::just_after;
use simi_core::{Error, ProblemError, Stats, Step, Trajectory};
use simi_symbolic::Pencil;
use std::sync::Arc;

/// A step of the derivatives may span so many of the solution, beyond the one in which it starts. It then sees every
/// pulse that those resolve.
const MAX_SPAN: usize = 4;
/// The range of each unknown is taken from one in so many steps. No smooth peak is narrower.
const SAMPLING: usize = 16;
/// That of a sum of some terms.
pub(super) const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The places of the entries of `M S' = A S + B`.
#[derive(Debug)]
pub(crate) struct Pattern {
    pub pencil: Pencil,
    /// Those of `B`, which has a column for each parameter.
    pub forcing: Vec<(usize, usize)>,
    /// Whether `M` changes with the time or the state.
    pub is_mass_moving: bool,
}

/// The entries of one sparse matrix.
#[derive(Clone, Copy)]
pub(super) struct Entries<'a> {
    pub places: &'a [(usize, usize)],
    pub values: &'a [f64],
}

impl<'a> Entries<'a> {
    /// Each with its row and column.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (usize, usize, f64)> + 'a {
        self.places.iter().zip(self.values).map(|(&(i, j), &value)| (i, j, value))
    }
}

/// That of a parameter: its size, or 1 if it is zero.
pub(super) fn scale(value: f64) -> f64 {
    if value.is_normal() { value.abs() } else { 1.0 }
}

/// `A`, `M`, `B` and `M'` at one point. `B` is by the parameters in their `scales`.
#[derive(Clone)]
pub(super) struct Coefficients {
    pub pattern: Arc<Pattern>,
    pub scales: Arc<[f64]>,
    values: Vec<f64>,
    /// Where the entries of each of the last three begin.
    starts: [usize; 3],
}

impl Coefficients {
    pub fn new(pattern: Arc<Pattern>, parameters: impl Iterator<Item = f64>) -> Self {
        let scales = parameters.map(scale).collect();
        let [a, m, b] =
            [&pattern.pencil.jacobian, &pattern.pencil.mass, &pattern.forcing].map(Vec::len);
        let values = vec![0.0; a + m + b + if pattern.is_mass_moving { m } else { 0 }];
        Self { pattern, scales, values, starts: [a, a + m, a + m + b] }
    }

    pub fn unknowns(&self) -> usize {
        self.pattern.pencil.unknowns
    }

    /// Has `equations` write them, for a state and its slope.
    pub fn evaluate(
        &mut self,
        equations: &mut dyn Equations,
        t: f64,
        point: [&[f64]; 2],
    ) -> Result<(), ProblemError> {
        equations.write(t, point, &mut self.values)?;
        let forcing = self.values[self.starts[1]..].iter_mut().zip(&self.pattern.forcing);
        forcing.for_each(|(value, &(_, k))| *value *= self.scales[k]);
        Ok(())
    }

    pub fn jacobian(&self) -> Entries<'_> {
        Entries { places: &self.pattern.pencil.jacobian, values: &self.values[..self.starts[0]] }
    }

    pub fn mass(&self) -> Entries<'_> {
        Entries {
            places: &self.pattern.pencil.mass,
            values: &self.values[self.starts[0]..self.starts[1]],
        }
    }

    pub fn forcing(&self) -> Entries<'_> {
        Entries {
            places: &self.pattern.forcing,
            values: &self.values[self.starts[1]..self.starts[2]],
        }
    }

    /// It has no entries if `M` is constant.
    pub fn mass_rate(&self) -> Entries<'_> {
        Entries { places: &self.pattern.pencil.mass, values: &self.values[self.starts[2]..] }
    }
}

/// What evaluates the coefficients.
pub(super) trait Equations {
    /// Whether `M` is other than the identity.
    fn has_mass(&self) -> bool;

    /// Whether the coefficients depend on the slope.
    fn reads_slope(&self) -> bool;

    /// The share of their terms by which the coefficients may be wrong. No derivative can be held to less.
    fn noise(&self) -> f64 {
        ROUNDING
    }

    /// The model whose own `M - γA` is that of the coefficients, if there is one.
    fn same_matrix(&self) -> Option<&Arc<Plan>> {
        None
    }

    /// Evaluates along this stretch from now on.
    fn enter(&mut self, stretch: &Stretch);

    /// Writes the entries of `A`, `M`, `B` and `M'`, one after another.
    fn write(&mut self, t: f64, point: [&[f64]; 2], out: &mut [f64]) -> Result<(), ProblemError>;
}

/// A part of a run in which nothing switches.
#[derive(Default)]
pub(super) struct Stretch {
    /// What becomes of the derivatives at its start.
    pub jump: Jump,
    /// What an output at such a time makes of them, where it falls between changes that coincide.
    pub views: Vec<(f64, Jump)>,
    pub trajectory: Trajectory<Vec<f64>>,
    /// The parameters and the modes of a model.
    pub constants: Vec<f64>,
}

impl Stretch {
    pub fn start(&self) -> f64 {
        self.trajectory.times()[0]
    }

    pub fn end(&self) -> f64 {
        *self.trajectory.times().last().expect("a leg has kept its start")
    }

    /// That of an `output` at this time, if it has one.
    pub fn view(&self, output: f64) -> Option<&Jump> {
        self.views.iter().find(|view| is_output_at(output, view.0)).map(|view| &view.1)
    }

    pub fn bytes(&self) -> usize {
        self.trajectory.bytes()
            + self.jump.bytes()
            + self.views.iter().map(|view| view.1.bytes()).sum::<usize>()
            + size_of_val(&self.constants[..])
            + size_of::<Self>()
    }

    /// About the least and the greatest value of each state.
    pub fn ranges(&self) -> Vec<[f64; 2]> {
        let mut state = self.trajectory.at(self.end()).expect("that is in it");
        let mut ranges = Vec::from_iter(state.iter().map(|&u| [u; 2]));
        for &t in self.trajectory.times().iter().step_by(SAMPLING) {
            self.trajectory.interpolate(t, &mut state).expect("that is in it");
            ranges
                .iter_mut()
                .zip(&state)
                .for_each(|([low, high], &u)| (*low, *high) = (low.min(u), high.max(u)));
        }
        ranges
    }

    /// The time that a step from `t` towards `goal` may not pass. `place` is near that of `t` among the times, and is moved there.
    pub fn limit(&self, place: &mut usize, t: f64, goal: f64) -> f64 {
        let times = self.trajectory.times();
        if goal > t {
            *place += times[*place..].iter().take_while(|&&time| time <= t).count();
            times.get(*place + MAX_SPAN).map_or(goal, |&time| time.min(goal))
        } else {
            *place -= times[..*place].iter().rev().take_while(|&&time| time >= t).count();
            place.checked_sub(MAX_SPAN + 1).map_or(goal, |k| times[k].max(goal))
        }
    }
}

/// Whether an `output` is at a `stop`, or only rounding puts it before.
pub(super) fn is_output_at(output: f64, stop: f64) -> bool {
    (output..=just_after(output)).contains(&stop)
}

/// A run that gives its stretches one by one. A clone gives the same ones.
pub(super) trait Course: Clone {
    /// The next, of at most so many `steps`. It does not pass `end`, and `outputs` are the times that will be looked at.
    fn next(&mut self, end: f64, outputs: &[f64], steps: usize) -> Result<Stretch, Error>;

    /// Whether an event has ended the run.
    fn is_stopped(&self) -> bool;

    fn stats(&self) -> Stats;
}

/// An observer that ends a leg after so many `steps`.
pub(super) fn count_down(steps: &mut usize, step: &mut Step<'_, Vec<f64>>) {
    *steps -= 1;
    if *steps == 0 {
        step.stop();
    }
}

/// The coefficients along a stretch.
pub(super) struct Along<'a> {
    equations: &'a mut dyn Equations,
    pub has_mass: bool,
    pub noise: f64,
    pub stretch: Stretch,
    /// The first and the last time that rounding cannot confuse with one beyond the stretch.
    inside: [f64; 2],
    /// Those of the last time, with the state and the slope there.
    pub coefficients: Coefficients,
    time: f64,
    point: [Vec<f64>; 2],
}

impl<'a> Along<'a> {
    pub fn new(equations: &'a mut dyn Equations, coefficients: Coefficients) -> Self {
        let point = [(); 2].map(|()| vec![0.0; coefficients.unknowns()]);
        Self {
            has_mass: equations.has_mass(),
            noise: equations.noise(),
            equations,
            stretch: Stretch::default(),
            inside: [0.0; 2],
            coefficients,
            time: f64::NAN,
            point,
        }
    }

    /// Room for the factors of `M - γA`.
    pub fn factors(&self, orientation: Orientation) -> Factors {
        Factors::new(&self.coefficients.pattern.pencil, orientation)
            .with_kernel(self.equations.same_matrix())
    }

    pub fn enter(&mut self, stretch: Stretch) {
        let (start, end) = (stretch.start(), stretch.end());
        let middle = 0.5 * start + 0.5 * end;
        self.inside = [just_after(start).min(middle), (-just_after(-end)).max(middle)];
        self.equations.enter(&stretch);
        (self.stretch, self.time) = (stretch, f64::NAN);
    }

    /// That of the last evaluation.
    pub fn state(&self) -> &[f64] {
        &self.point[0]
    }

    /// The coefficients at `t`.
    #[inline]
    pub fn at(&mut self, t: f64) -> Result<&Coefficients, ProblemError> {
        if t != self.time {
            self.evaluate(t)?;
        }
        Ok(&self.coefficients)
    }

    fn evaluate(&mut self, t: f64) -> Result<(), ProblemError> {
        let (inside, [u, slope], trajectory) =
            (t.clamp(self.inside[0], self.inside[1]), &mut self.point, &self.stretch.trajectory);
        self.time = f64::NAN;
        trajectory.interpolate(inside, u).map_err(ProblemError::fatal)?;
        if self.equations.reads_slope() {
            trajectory.slope(inside, slope).map_err(ProblemError::fatal)?;
        }
        self.coefficients.evaluate(self.equations, inside, [u, slope]).map(|()| self.time = t)
    }
}
