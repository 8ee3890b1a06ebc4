//! A model with values for its parameters, as a problem for any integrator.

use crate::factors::Factors;
use crate::general::{General, Orientation};
use crate::model::Model;
use crate::plan::Plan;
use simi_core::{
    Contiguous, Jacobian, LinearSplit, Linearisation, Linearised, ProblemError, Properties,
    SetUpCost, Sign, SolveError, SolverWork, Stage, Vector,
};
use simi_symbolic::Kernel;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

/// What a pass of the corrector costs beside the kernels, in additions: in all, and for each unknown.
pub(crate) const PASS: [f64; 2] = [100.0, 10.0];
/// A matrix that costs fewer solves is fresh in every step. The steps are then fewer, and smooth in the parameters.
pub(crate) const WORTH_REUSING: f64 = 3.0;

/// The equations of a [`Model`] as a [`LinearSplit`], which [`Model::problem`] makes.
///
/// It is `H(t, u, v) = F(t, u) + J(t, u) (v - u)`, where `J` is the exact derivative by the states outside `explicit(..)`.
/// Equation `i` is that of state `i`. On its own it takes each `if` as it comes, and knows no events and no bounds:
/// a [`Simulation`](crate::Simulation) adds those.
#[derive(Clone)]
pub struct ModelProblem<M> {
    plan: Arc<Plan>,
    constants: Vec<f64>,
    modes: Modes,
    /// `F`, and then the entries of the Jacobian.
    linearised: Vec<f64>,
    /// The entries of `M`: where the Jacobian was evaluated, and where it was last asked for.
    mass: [Vec<f64>; 2],
    has_mass: bool,
    factors: Factors,
    /// Whether an odd number of the constraints' divisors were negative where `F` was last evaluated.
    is_past_pole: bool,
    /// The factors of `M`, and whether they are those of its present entries.
    of_mass: Option<(Box<General>, bool)>,
    right_side: Vec<f64>,
    workspace: Vec<f64>,
    /// The fills and the factorisations.
    counts: [u64; 2],
    model: PhantomData<fn() -> M>,
}

#[derive(Clone)]
enum Modes {
    /// There are no switches.
    None,
    /// Each evaluation finds its own.
    Followed,
    /// A simulation holds them, also a little past a switch. Where a branch has no value there, an evaluation finds its
    /// own modes after all, in these constants.
    Held(Vec<f64>),
}

impl<M: Model> ModelProblem<M> {
    pub(crate) fn new(plan: Arc<Plan>, parameters: &[f64]) -> Self {
        let (n, mut workspace) = (plan.states.len(), vec![0.0; plan.workspace]);
        let (constants, mut mass) =
            (plan.constants(parameters, &mut workspace), vec![0.0; plan.kernels.pencil.mass.len()]);
        if plan.is_mass_constant {
            plan.kernels.program(Kernel::Mass).run(
                0.0,
                [&[], &constants],
                &mut mass,
                &mut workspace,
            );
        }
        Self {
            constants,
            modes: if plan.switches.is_empty() { Modes::None } else { Modes::Followed },
            linearised: vec![0.0; n + plan.kernels.pencil.jacobian.len()],
            has_mass: !(plan.is_mass_constant && plan.kernels.pencil.is_identity(&mass)),
            mass: [mass.clone(), mass],
            factors: Factors::new(&plan.kernels.pencil, Orientation::Plain),
            is_past_pole: false,
            of_mass: None,
            right_side: vec![0.0; n],
            workspace,
            counts: [0; 2],
            model: PhantomData,
            plan,
        }
    }

    pub(crate) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub(crate) fn constants(&self) -> &[f64] {
        &self.constants
    }

    /// Takes the modes of these `constants` from now on.
    pub(crate) fn hold(&mut self, constants: &[f64]) {
        self.constants.copy_from_slice(constants);
        self.plan.derive_constants(&mut self.constants, &mut self.workspace);
        self.modes = Modes::Held(self.constants.clone());
    }

    /// Runs one of the first three kernels, into `out` or else into its own array.
    #[inline(always)]
    fn evaluate(&mut self, kernel: Kernel, t: f64, u: &[f64], out: Option<&mut [f64]>) {
        let Self { plan, constants, workspace, .. } = self;
        let out = out.unwrap_or(if kernel == Kernel::Mass {
            &mut self.mass[1]
        } else {
            &mut self.linearised
        });
        if matches!(self.modes, Modes::Followed) {
            plan.follow_modes(t, u, constants, workspace);
        }
        M::run(plan, kernel, t, [u, constants], out, workspace);
        if let Modes::Held(own) = &mut self.modes
            && out.iter().fold(false, |found, value| found | !value.is_finite())
        {
            plan.follow_modes(t, u, own, workspace);
            plan.run(kernel, t, [u, own], out, workspace);
        }
        if !plan.poles.is_empty() {
            self.is_past_pole = plan
                .poles
                .iter()
                .filter(|pole| pole.value(t, [u, constants], workspace) < 0.0)
                .count()
                % 2
                == 1;
        }
    }

    #[inline(always)]
    fn update_mass(&mut self, t: f64, u: &[f64]) {
        if !self.plan.is_mass_constant {
            self.evaluate(Kernel::Mass, t, u, None);
            self.of_mass.iter_mut().for_each(|(_, is_current)| *is_current = false);
        }
    }

    /// Evaluates `F`, its Jacobian and `M`.
    #[inline(always)]
    fn fill(&mut self, t: f64, u: &[f64]) {
        self.evaluate(Kernel::Linearise, t, u, None);
        self.counts[0] += 1;
        if !self.plan.is_mass_constant {
            self.update_mass(t, u);
            let [kept, present] = &mut self.mass;
            kept.copy_from_slice(present);
        }
    }

    #[inline(always)]
    fn factorise_for(&mut self, gamma: f64, n: usize) -> Result<(), ProblemError> {
        if self.plan.is_matrix_constant && self.factors.gamma() == Some(gamma) {
            return Ok(());
        }
        self.counts[1] += 1;
        self.factors.factorise_by::<M>(
            &self.plan,
            gamma,
            [&self.linearised[n..], &self.mass[0]],
            &mut self.workspace,
        )
    }

    /// Writes `(M - γA)⁻¹` times the right side, with the last factors.
    #[inline(always)]
    fn substitute(&mut self, out: &mut [f64]) -> Result<(), ProblemError> {
        self.factors.solve_by::<M>(&self.plan, &self.right_side, out, &mut self.workspace)
    }

    /// Replaces `b` by `M⁻¹ b`.
    fn divide_by_mass(&mut self, b: &mut [f64]) -> Result<(), ProblemError> {
        let (general, is_current) =
            self.of_mass.get_or_insert_with(|| (Box::new(General::new(b.len())), false));
        if !*is_current {
            let outcome = general.factorise(
                &self.plan.kernels.pencil,
                0.0,
                [&[], &self.mass[1]],
                Orientation::Plain,
            );
            outcome.map_err(|error| match error.downcast_ref() {
                Some(SolveError::Singular) => SolveError::SingularMass.into(),
                _ => error,
            })?;
            *is_current = true;
        }
        general.solve(b)
    }

    #[inline(always)]
    fn fits<const N: usize>(&self, states: [&M::State; N]) -> Result<(), ProblemError> {
        #[cold]
        fn mismatch(n: usize, found: usize) -> ProblemError {
            ProblemError::fatal(format!("shape mismatch: the model has {n} states, not {found}"))
        }
        let n = self.right_side.len();
        states
            .iter()
            .find(|state| state.element_count() != n)
            .map_or(Ok(()), |state| Err(mismatch(n, state.element_count())))
    }

    fn cost(&self) -> Option<SetUpCost> {
        let (kernels, n) = (&self.plan.kernels, self.right_side.len() as f64);
        let [force, linearise] = self.plan.costs;
        let Some(elimination) = &kernels.pencil.elimination else {
            let factorisation = self.factors.general_cost();
            return Some(SetUpCost::new(
                linearise / force.max(n),
                factorisation.unwrap_or(WORTH_REUSING),
            ));
        };
        let [entries, operations] =
            [elimination.entries(), elimination.operations()].map(|count| 2.0 * count as f64);
        let solve = 0.5 * (force + entries + PASS[0] + PASS[1] * n);
        let [evaluation, factorisation] =
            [linearise, operations + entries].map(|cost| cost / solve);
        let is_dear = evaluation + factorisation >= WORTH_REUSING && !self.plan.is_matrix_constant;
        is_dear.then(|| SetUpCost::new(evaluation, factorisation))
    }
}

/// Adds the product of a sparse matrix and a vector, whose elements `x` gives.
#[inline(always)]
fn multiply_add(
    places: &[(usize, usize)],
    entries: &[f64],
    x: impl Fn(usize) -> f64,
    out: &mut [f64],
) {
    places.iter().zip(entries).for_each(|(&(i, j), entry)| out[i] += entry * x(j));
}

impl<M: Model> LinearSplit for ModelProblem<M> {
    type State = M::State;

    fn rhs(
        &mut self,
        t: f64,
        u: &M::State,
        v: &M::State,
        out: &mut M::State,
    ) -> Result<(), ProblemError> {
        self.force(t, u, v, out)?;
        if !self.has_mass {
            return Ok(());
        }
        self.update_mass(t, &u.elements());
        self.divide_by_mass(out.elements_mut())
    }

    #[inline(always)]
    fn solve(&mut self, stage: &Stage<'_, M::State>, v: &mut M::State) -> Result<(), ProblemError> {
        self.fits([stage.explicit(), stage.known(), v])?;
        let (u, known, gamma, v) = (
            stage.explicit().elements(),
            stage.known().elements(),
            stage.gamma(),
            v.elements_mut(),
        );
        self.fill(stage.time(), &u);
        // (M - γA) (v - û) = M (r - û) + γ F(û), so that the solve's rounding falls on a small number.
        let (b, force) = (&mut self.right_side[..u.len()], &self.linearised[..u.len()]);
        if self.has_mass {
            (0..u.len()).for_each(|i| b[i] = gamma * force[i]);
            multiply_add(&self.plan.kernels.pencil.mass, &self.mass[0], |j| known[j] - u[j], b);
        } else {
            (0..u.len()).for_each(|i| b[i] = known[i] - u[i] + gamma * force[i]);
        }
        self.factorise_for(gamma, u.len())?;
        self.substitute(v)?;
        v.iter_mut().zip(&*u).for_each(|(v, u)| *v += u);
        Ok(())
    }

    fn validate(&self, state: &M::State) -> Result<(), ProblemError> {
        let mut parameters = self.plan.parameters.iter().zip(&self.constants);
        match parameters.find(|(_, value)| !value.is_finite()) {
            Some(((name, _), value)) => {
                Err(ProblemError::fatal(format!("the parameter `{name}` is {value}")))
            }
            None => self.fits([state]),
        }
    }

    fn describe(&self, equation: usize) -> Option<String> {
        (equation < self.plan.states.len())
            .then(|| format!("that is {}", self.plan.describe(equation)))
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_matrix_fills(self.counts[0]).with_factorisations(self.counts[1])
    }

    #[inline(always)]
    fn has_mass(&self) -> bool {
        self.has_mass
    }

    fn force(
        &mut self,
        t: f64,
        u: &M::State,
        v: &M::State,
        out: &mut M::State,
    ) -> Result<(), ProblemError> {
        self.fits([u, v, out])?;
        if u.elements() == v.elements() {
            return self.force_at(t, u, out);
        }
        let (u, v, out) = (u.elements(), v.elements(), out.elements_mut());
        self.fill(t, &u);
        let (force, jacobian) = self.linearised.split_at(u.len());
        out.copy_from_slice(force);
        multiply_add(&self.plan.kernels.pencil.jacobian, jacobian, |j| v[j] - u[j], out);
        Ok(())
    }

    #[inline]
    fn multiply_mass(
        &mut self,
        t: f64,
        u: &M::State,
        x: &M::State,
        out: &mut M::State,
    ) -> Result<(), ProblemError> {
        self.fits([u, x, out])?;
        self.update_mass(t, &u.elements());
        let (x, out) = (x.elements(), out.elements_mut());
        out.fill(0.0);
        multiply_add(&self.plan.kernels.pencil.mass, &self.mass[1], |j| x[j], out);
        Ok(())
    }

    fn correct(
        &mut self,
        stage: &Stage<'_, M::State>,
        b: &mut M::State,
    ) -> Result<(), ProblemError> {
        self.linearise(stage)?;
        self.factorise(stage)?;
        self.solve_linear(stage, b)
    }

    #[inline(always)]
    fn force_at(&mut self, t: f64, u: &M::State, out: &mut M::State) -> Result<(), ProblemError> {
        self.fits([u, out])?;
        self.evaluate(Kernel::Force, t, &u.elements(), Some(out.elements_mut()));
        Ok(())
    }

    fn properties(&self) -> Properties {
        let linearised = match (self.plan.is_split, self.plan.is_linear) {
            (false, _) => Linearised::All,
            (true, false) => Linearised::Term,
            (true, true) => Linearised::Nothing,
        };
        let jacobian =
            if self.plan.is_matrix_constant { Jacobian::Constant } else { Jacobian::Exact };
        Properties::default()
            .with_linearised(linearised)
            .with_jacobian(jacobian)
            .with_cost(self.cost())
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<M::State>> {
        Some(self)
    }
}

impl<M: Model> Linearisation<M::State> for ModelProblem<M> {
    fn linearise(&mut self, stage: &Stage<'_, M::State>) -> Result<(), ProblemError> {
        self.fits([stage.explicit()])?;
        self.fill(stage.time(), &stage.explicit().elements());
        Ok(())
    }

    fn factorise(&mut self, stage: &Stage<'_, M::State>) -> Result<(), ProblemError> {
        self.factorise_for(stage.gamma(), self.right_side.len())
    }

    fn solve_linear(
        &mut self,
        stage: &Stage<'_, M::State>,
        b: &mut M::State,
    ) -> Result<(), ProblemError> {
        self.fits([b])?;
        let (share, b) = (self.factors.share_for(stage.gamma()), b.elements_mut());
        self.right_side.iter_mut().zip(&*b).for_each(|(right, b)| *right = share * b);
        self.substitute(b)
    }

    /// That of the constraints times their divisors. As they are written, their roots on the two sides of a pole have the same.
    fn determinant_sign(&self) -> Option<Sign> {
        let is_negative =
            self.factors.determinant_sign(&self.plan.kernels.pencil)? == Sign::Negative;
        Some(if is_negative == self.is_past_pole { Sign::Positive } else { Sign::Negative })
    }

    fn includes_mass(&self) -> bool {
        self.has_mass
    }
}

impl<M> fmt::Debug for ModelProblem<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ModelProblem")
            .field("states", &self.plan.states.len())
            .finish_non_exhaustive()
    }
}
