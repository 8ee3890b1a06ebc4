//! Derivatives of a problem that is written as closures.

use super::adjoint::Adjoint;
use super::constraints::Constraints;
use super::course::{
    Along, Coefficients, Course, Equations, Pattern, ROUNDING, Stretch, count_down,
};
use super::differences::{NOISE, differences};
use super::forward::Forward;
use super::jump::{Jump, Map, Source};
use super::linear::no_derivative;
use super::{AnyTolerance, Memory, Sensitivities, allowed, check_times, of_solution};
use crate::simulation::{just_after, usual_limits};
use simi_core::ndarray::{Array2, ArrayViewMut2};
use simi_core::{
    Adaptive, Error, Limits, LinearSplit, Ode, Outcome, ProblemError, Stats, Tolerance, Trajectory,
};
use simi_symbolic::Pencil;
use std::sync::Arc;

type Initial<'f> = Box<dyn Fn(&[f64]) -> Vec<f64> + 'f>;
type Derivatives<'f> =
    Box<dyn Fn(f64, &[f64], &[f64], [ArrayViewMut2<'_, f64>; 2]) -> Result<(), ProblemError> + 'f>;

/// The problem `M u' = f(t, u, p)` from `t = 0`, as closures, for its derivatives by every `p`. Its matrices are dense.
///
/// ```
/// use simi_core::Tolerance;
/// use simi_model::Parametric;
///
/// let decay = Parametric::new(|p| vec![p[1]], |_, u, p, f| f[0] = -p[0] * u[0]);
/// let found = decay.sensitivities(&[2.0, 3.0], &[1.0], Tolerance::new(1e-8, 1e-10))?;
/// assert!((found.derivatives()[[0, 0, 0]] + 3.0 * (-2.0_f64).exp()).abs() < 1e-7);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// Unless you give them, the derivatives of `f` are central differences. They cost four calls for each state and parameter in a step, or
/// more where `f` bends sharply, and give about nine digits.
#[must_use]
pub struct Parametric<'f, F> {
    initial: Initial<'f>,
    f: F,
    derivatives: Option<Derivatives<'f>>,
    mass: Option<Array2<f64>>,
    discontinuities: Vec<f64>,
    limits: Limits,
    memory: Memory,
}

impl<'f, O: Outcome, F: Fn(f64, &[f64], &[f64], &mut [f64]) -> O> Parametric<'f, F> {
    /// `initial(p)` is the state at the start, and `f(t, u, p, out)` writes the right-hand side into zeros.
    pub fn new(initial: impl Fn(&[f64]) -> Vec<f64> + 'f, f: F) -> Self {
        Self {
            initial: Box::new(initial),
            f,
            derivatives: None,
            mass: None,
            discontinuities: Vec::new(),
            limits: usual_limits(),
            memory: Memory::DEFAULT,
        }
    }

    /// `fill(t, u, p, [by_state, by_parameter])` writes `∂f/∂u` and `∂f/∂p` into zeros, with a row for each equation.
    pub fn with_derivatives<G: Outcome>(
        self,
        fill: impl Fn(f64, &[f64], &[f64], [ArrayViewMut2<'_, f64>; 2]) -> G + 'f,
    ) -> Self {
        Self {
            derivatives: Some(Box::new(move |t, u, p, out| fill(t, u, p, out).into_result())),
            ..self
        }
    }

    /// A constant `M`, which may be singular, for equations of index 1.
    pub fn with_mass(self, mass: Array2<f64>) -> Self {
        Self { mass: Some(mass), ..self }
    }

    /// The times at which `f` jumps or has a kink, in any order. They must not depend on `p`, and `f` must not jump elsewhere: what
    /// a moving jump adds to the derivatives would be left out. A [`Model`](crate::Model) follows those.
    pub fn with_discontinuities(self, times: impl IntoIterator<Item = f64>) -> Self {
        let mut discontinuities = Vec::from_iter(times);
        discontinuities.sort_by(f64::total_cmp);
        Self { discontinuities, ..self }
    }

    /// Those of the run of the solution, in place of `Limits::new().sixth_order()`: a `max_step` for a narrow pulse, say.
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// As [`Differentiation::with_memory`](crate::Differentiation::with_memory).
    pub fn with_memory(self, bytes: usize) -> Self {
        Self { memory: Memory(bytes), ..self }
    }

    /// As [`Model::sensitivities`](crate::Model::sensitivities), at these `parameters` and by all of them.
    ///
    /// # Errors
    ///
    /// The same, or a closure fails.
    pub fn sensitivities<A>(
        &self,
        parameters: &[f64],
        times: &[f64],
        tolerance: Tolerance<f64, A>,
    ) -> Result<Sensitivities, Error>
    where
        Tolerance<f64, A>: Into<AnyTolerance>,
    {
        let tolerance = tolerance.into();
        let (course, mut equations, coefficients) =
            self.begin(parameters, times, &tolerance, parameters.len())?;
        Forward::new(Along::new(&mut equations, coefficients), &tolerance).run(
            course,
            times,
            self.memory,
        )
    }

    /// As [`Model::gradient`](crate::Model::gradient), at these `parameters` and by all of them.
    ///
    /// # Errors
    ///
    /// The same, or a closure fails.
    pub fn gradient<A, C: Outcome<f64>>(
        &self,
        parameters: &[f64],
        times: &[f64],
        tolerance: Tolerance<f64, A>,
        mut cost: impl FnMut(usize, &[f64], &mut [f64]) -> C,
    ) -> Result<(f64, Vec<f64>), Error>
    where
        Tolerance<f64, A>: Into<AnyTolerance>,
    {
        let (tolerance, cost) = (tolerance.into(), &mut |k, u: &[f64], slope: &mut [f64]| {
            cost(k, u, slope).into_result()
        });
        let (course, equations, coefficients) = self.begin(parameters, times, &tolerance, 1)?;
        let mut equations = [equations.clone(), equations];
        let along = equations.each_mut().map(|own| Along::new(own, coefficients.clone()));
        Adjoint::new(along, times, tolerance, cost).run(course, self.memory)
    }

    /// For derivatives with so many `columns`.
    fn begin<'a>(
        &'a self,
        parameters: &'a [f64],
        times: &[f64],
        tolerance: &AnyTolerance,
        columns: usize,
    ) -> Result<(impl Course + use<'a, 'f, O, F>, Evaluator<'a, 'f, F>, Coefficients), Error> {
        check_times(times)?;
        if let Some(k) = parameters.iter().position(|value| !value.is_finite()) {
            return Err(Error::invalid(
                "parameters",
                format_args!("they must be finite, but the one at {k} is {}", parameters[k]),
            ));
        }
        let u0 = (self.initial)(parameters);
        let n = u0.len();
        if n == 0 {
            return Err(Error::invalid("initial", "it must give at least one state"));
        } else if let Some(mass) = self.mass.as_ref().filter(|mass| mass.dim() != (n, n)) {
            return Err(Error::invalid(
                "mass",
                format_args!("it must be {n} by {n}, not {} by {}", mass.nrows(), mass.ncols()),
            ));
        }
        tolerance.check(&u0)?;
        let ode = Ode::new(&u0, move |t, u: &Vec<f64>, out: &mut Vec<f64>| {
            (self.f)(t, u, parameters, out)
        });
        let problem: Box<dyn Problem<'a> + 'a> = match &self.mass {
            None => Box::new(ode),
            Some(mass) => Box::new(ode.constant_mass(move |m| {
                mass.indexed_iter().for_each(|(place, &entry)| m[place] = entry)
            })),
        };
        let run = Adaptive::new(problem, 0.0, u0, of_solution(tolerance, columns))?
            .with_limits(self.limits)?;
        let run = run.with_discontinuities(self.discontinuities.iter().copied())?;

        let full =
            |columns: usize| Vec::from_iter((0..n).flat_map(|i| (0..columns).map(move |j| (i, j))));
        let (places, mass): (Vec<_>, Vec<_>) = match &self.mass {
            None => (0..n).map(|i| ((i, i), 1.0)).unzip(),
            Some(mass) => mass
                .indexed_iter()
                .filter(|entry| *entry.1 != 0.0)
                .map(|(place, &entry)| (place, entry))
                .unzip(),
        };
        let pattern = Pattern {
            pencil: Pencil::new(n, full(n), places),
            forcing: full(parameters.len()),
            is_mass_moving: false,
        };
        let coefficients = Coefficients::new(Arc::new(pattern), parameters.iter().copied());
        let floors: Vec<_> = (0..n)
            .map(|i| {
                allowed(tolerance, i, 0.0) / tolerance.weights().relative().max(f64::EPSILON.sqrt())
            })
            .collect();
        let equations =
            Evaluator { problem: self, parameters, mass, small: floors.clone(), floors };
        let start = Some(
            self.start(parameters, &coefficients.scales, n)
                .map_err(|cause| no_derivative(0.0, cause))?,
        );
        let course = ClosureCourse {
            run,
            discontinuities: &self.discontinuities,
            equations: equations.clone(),
            coefficients: coefficients.clone(),
            start,
        };
        Ok((course, equations, coefficients))
    }

    /// The derivatives of the initial values.
    fn start(&self, parameters: &[f64], scales: &[f64], n: usize) -> Result<Map, ProblemError> {
        let mut by_parameter = Array2::zeros((n, parameters.len()));
        differences(parameters, |_| 0.0, by_parameter.view_mut(), &|p, out| {
            let u0 = (self.initial)(p);
            (u0.len() == n)
                .then(|| out.copy_from_slice(&u0))
                .ok_or_else(|| ProblemError::fatal("`initial` must always give as many states"))
        })?;
        let terms = |i: usize| {
            (0..scales.len())
                .map(|k| (Source::Parameter(k), by_parameter[[i, k]] * scales[k]))
                .collect()
        };
        Ok(Map::of((0..n).map(|i| (i, terms(i)))))
    }
}

impl<F> std::fmt::Debug for Parametric<'_, F> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Parametric")
            .field("discontinuities", &self.discontinuities)
            .finish_non_exhaustive()
    }
}

/// The coefficients, from the user's derivatives or by differences.
struct Evaluator<'a, 'f, F> {
    problem: &'a Parametric<'f, F>,
    parameters: &'a [f64],
    /// The entries of `M`.
    mass: Vec<f64>,
    /// The size of each state below which its tolerance is absolute, and the least that it counts as in this stretch.
    floors: Vec<f64>,
    small: Vec<f64>,
}

impl<F> Clone for Evaluator<'_, '_, F> {
    fn clone(&self) -> Self {
        Self {
            mass: self.mass.clone(),
            floors: self.floors.clone(),
            small: self.small.clone(),
            ..*self
        }
    }
}

impl<O: Outcome, F: Fn(f64, &[f64], &[f64], &mut [f64]) -> O> Equations for Evaluator<'_, '_, F> {
    fn has_mass(&self) -> bool {
        self.problem.mass.is_some()
    }

    fn reads_slope(&self) -> bool {
        false
    }

    fn noise(&self) -> f64 {
        if self.problem.derivatives.is_some() { ROUNDING } else { NOISE }
    }

    /// Zero is no special place for a state that passes through it, so that is moved on the scale of its range.
    fn enter(&mut self, stretch: &Stretch) {
        for ((small, &floor), [low, high]) in
            self.small.iter_mut().zip(&self.floors).zip(stretch.ranges())
        {
            *small = floor.max(high.min(-low));
        }
    }

    fn write(&mut self, t: f64, [u, _]: [&[f64]; 2], out: &mut [f64]) -> Result<(), ProblemError> {
        let (n, p) = (u.len(), self.parameters);
        out.fill(0.0);
        let (by_state, rest) = out.split_at_mut(n * n);
        let (mass, by_parameter) = rest.split_at_mut(self.mass.len());
        mass.copy_from_slice(&self.mass);
        let [by_state, by_parameter] =
            [(n, by_state), (p.len(), by_parameter)].map(|(columns, entries)| {
                ArrayViewMut2::from_shape((n, columns), entries).expect("the patterns are full")
            });
        if let Some(fill) = &self.problem.derivatives {
            return fill(t, u, p, [by_state, by_parameter]);
        }
        let f = |u: &[f64], p: &[f64], out: &mut [f64]| {
            out.fill(0.0);
            (self.problem.f)(t, u, p, out).into_result()
        };
        differences(u, |i| self.small[i], by_state, &|u, out| f(u, p, out))?;
        differences(p, |_| 0.0, by_parameter, &|p, out| f(u, p, out))
    }
}

/// A problem with a mass matrix or without, that a checkpoint can copy.
trait Problem<'a>: LinearSplit<State = Vec<f64>> {
    fn copy(&self) -> Box<dyn Problem<'a> + 'a>;
}

impl<'a, P: LinearSplit<State = Vec<f64>> + Clone + 'a> Problem<'a> for P {
    fn copy(&self) -> Box<dyn Problem<'a> + 'a> {
        Box::new(self.clone())
    }
}

impl<'a> Clone for Box<dyn Problem<'a> + 'a> {
    fn clone(&self) -> Self {
        (**self).copy()
    }
}

#[derive(Clone)]
struct ClosureCourse<'a, E> {
    run: Adaptive<Box<dyn Problem<'a> + 'a>>,
    discontinuities: &'a [f64],
    equations: E,
    coefficients: Coefficients,
    /// That of the start, until the first stretch has it.
    start: Option<Map>,
}

impl<E: Equations + Clone> Course for ClosureCourse<'_, E> {
    fn next(&mut self, end: f64, _: &[f64], mut steps: usize) -> Result<Stretch, Error> {
        let (t, mut trajectory) = (self.run.time(), Trajectory::new());
        let passed = self.discontinuities.partition_point(|&time| time <= t);
        let mut jump = Jump { maps: Vec::from_iter(self.start.take()), times: 0 };
        let is_discontinuous =
            self.discontinuities[..passed].last() == Some(&t) && jump.maps.is_empty();
        if is_discontinuous {
            // So that the trajectory begins with the algebraic states of the new side.
            self.run.modify_problem(|_| ())?;
        }
        if self.equations.has_mass() && (is_discontinuous || !jump.maps.is_empty()) {
            let point = [&self.run.state()[..]; 2];
            self.coefficients
                .evaluate(&mut self.equations, just_after(t), point)
                .map_err(|cause| Error::problem(t, cause))?;
            jump.maps.push(Constraints::at(&self.coefficients).projection(None));
        }
        let stop = self.discontinuities.get(passed).map_or(end, |&time| time.min(end));
        self.run
            .until(stop)
            .keep(&mut trajectory)
            .observe(|step| count_down(&mut steps, step))
            .run()?;
        Ok(Stretch { jump, trajectory, ..Stretch::default() })
    }

    fn is_stopped(&self) -> bool {
        false
    }

    fn stats(&self) -> Stats {
        self.run.stats()
    }
}
