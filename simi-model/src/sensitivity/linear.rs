//! A linear equation along a stretch, `M x' = A x + b`, as a problem for the integrator.

use super::course::{Along, Coefficients};
use super::forward::LANES;
use crate::factors::Factors;
use crate::problem::{PASS, WORTH_REUSING};
use crate::simulation::usual_run;
use simi_core::{
    Adaptive, Error, Jacobian, LinearSplit, Linearisation, Linearised, ProblemError, Properties,
    SetUpCost, SolveError, Stage, Tolerance,
};

type Vector = Vec<f64>;

/// What the sensitivities and the adjoint each make of the coefficients.
pub(super) trait Form {
    /// The numbers in `x` for each state.
    fn width(&self) -> usize;

    /// Adds `factor` times `b`.
    fn add_source(&self, at: &Coefficients, factor: f64, out: &mut [f64]);

    /// Adds `A x`.
    fn add_product(&self, at: &Coefficients, x: &[f64], out: &mut [f64]);

    /// Writes `M x`.
    fn multiply_mass(&self, at: &Coefficients, x: &[f64], out: &mut [f64]);

    fn factorise(
        &mut self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
    ) -> Result<(), ProblemError>;

    /// Replaces `b` by `(M - γA)⁻¹ b`, with factors that may be those of another time and `γ`.
    fn solve(
        &self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
        b: &mut [f64],
    ) -> Result<(), ProblemError>;
}

pub(super) struct Linear<'a, F> {
    pub along: Along<'a>,
    pub form: F,
    pub factors: Factors,
}

impl<F: Form> Linear<'_, F> {
    /// Takes `x` from one time of the stretch to another. `observe` sees the run after every step.
    pub fn integrate(
        &mut self,
        x: &mut Vector,
        [from, to]: [f64; 2],
        tolerance: Tolerance<f64, Option<Vector>>,
        mut observe: impl FnMut(&mut Adaptive<&mut Self>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if from == to {
            return Ok(());
        }
        let noted = |error: Error| match error {
            // That limit is not the user's to raise.
            Error::TooManySteps { time, limit, .. } => no_derivative(
                time,
                format_args!(
                    "{limit} steps do not hold them to the tolerance; raise `atol` or `rtol`"
                ),
            ),
            _ => error.with_note(
                "that is in the derivatives by the parameters, and the solution itself is sound",
            ),
        };
        let mut run = usual_run(self, (from, std::mem::take(x)), tolerance)?;
        let mut place =
            run.problem().along.stretch.trajectory.times().partition_point(|&time| time < from);
        while run.time() != to {
            run.step_towards(run.problem().along.stretch.limit(&mut place, run.time(), to))
                .map_err(noted)?;
            observe(&mut run)?;
        }
        x.clone_from(run.state());
        Ok(())
    }

    /// What a factorisation costs in solves, if that is worth saving.
    fn cost(&self) -> Option<SetUpCost> {
        let (pencil, width) = (&self.along.coefficients.pattern.pencil, self.form.width() as f64);
        let Some(elimination) = &pencil.elimination else {
            return Some(SetUpCost::new(
                0.0,
                self.factors.general_cost().unwrap_or(WORTH_REUSING) / width,
            ));
        };
        let [entries, operations, jacobian] =
            [elimination.entries(), elimination.operations(), pencil.jacobian.len()]
                .map(|count| count as f64);
        let solve = 0.5 * PASS[0]
            + (1.0 + (width - 1.0) / LANES as f64)
                * (entries + jacobian + 0.5 * PASS[1] * pencil.unknowns as f64);
        let factorisation = (1.5 * operations + entries) / solve;
        (factorisation >= WORTH_REUSING).then(|| SetUpCost::new(0.0, factorisation))
    }
}

/// The error of a derivative that does not exist, or cannot be found.
pub(super) fn no_derivative(t: f64, cause: impl std::fmt::Display) -> Error {
    Error::problem(
        t,
        ProblemError::fatal(format!("there are no derivatives by the parameters: {cause}")),
    )
}

impl<F: Form> LinearSplit for Linear<'_, F> {
    type State = Vector;

    fn rhs(
        &mut self,
        t: f64,
        u: &Vector,
        v: &Vector,
        out: &mut Vector,
    ) -> Result<(), ProblemError> {
        self.force(t, u, v, out)?;
        if !self.along.has_mass {
            return Ok(());
        }
        let at = self.along.at(t)?;
        let mut of_mass = Factors::new(&at.pattern.pencil, self.factors.orientation());
        self.form.factorise(at, 0.0, &mut of_mass).map_err(|_| SolveError::SingularMass)?;
        self.form.solve(at, 0.0, &mut of_mass, out)
    }

    fn solve(&mut self, stage: &Stage<'_, Vector>, v: &mut Vector) -> Result<(), ProblemError> {
        let (has_mass, gamma, at) =
            (self.along.has_mass, stage.gamma(), self.along.at(stage.time())?);
        if has_mass {
            self.form.multiply_mass(at, stage.known(), v);
        } else {
            v.copy_from_slice(stage.known());
        }
        self.form.add_source(at, gamma, v);
        self.form.factorise(at, gamma, &mut self.factors)?;
        self.form.solve(at, gamma, &mut self.factors, v)
    }

    fn has_mass(&self) -> bool {
        self.along.has_mass
    }

    fn force(
        &mut self,
        t: f64,
        _: &Vector,
        v: &Vector,
        out: &mut Vector,
    ) -> Result<(), ProblemError> {
        let at = self.along.at(t)?;
        out.fill(0.0);
        self.form.add_source(at, 1.0, out);
        self.form.add_product(at, v, out);
        Ok(())
    }

    fn multiply_mass(
        &mut self,
        t: f64,
        _: &Vector,
        x: &Vector,
        out: &mut Vector,
    ) -> Result<(), ProblemError> {
        self.along.at(t).map(|at| self.form.multiply_mass(at, x, out))
    }

    fn properties(&self) -> Properties {
        Properties::default()
            .with_linearised(Linearised::Exact)
            .with_jacobian(Jacobian::Exact)
            .with_cost(self.cost())
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<Vector>> {
        Some(self)
    }
}

impl<F: Form> Linearisation<Vector> for Linear<'_, F> {
    /// The coefficients are evaluated wherever they are needed.
    fn linearise(&mut self, _: &Stage<'_, Vector>) -> Result<(), ProblemError> {
        Ok(())
    }

    fn factorise(&mut self, stage: &Stage<'_, Vector>) -> Result<(), ProblemError> {
        self.form.factorise(self.along.at(stage.time())?, stage.gamma(), &mut self.factors)
    }

    fn solve_linear(
        &mut self,
        stage: &Stage<'_, Vector>,
        b: &mut Vector,
    ) -> Result<(), ProblemError> {
        self.form.solve(self.along.at(stage.time())?, stage.gamma(), &mut self.factors, b)
    }

    fn includes_mass(&self) -> bool {
        self.along.has_mass
    }
}
