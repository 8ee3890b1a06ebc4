//! Solves with `M - γA`.

use super::direct::Direct;
use super::mesh::Fields;
use simi_core::{Contiguous, ProblemError, SolverWork, Weights};
use simi_linalg::judge::{Aim, Verdict, error_after};
use simi_linalg::krylov::{Method, Products, Settings, Space, System};
use simi_linalg::multigrid::{Borders, Couplings, Hierarchy, Ring};
use simi_linalg::vector::Algebra;

/// The cycles that a solve may take without GMRES.
const PLAIN_CYCLES: f64 = 8.0;

/// The share of its first image that a solve with a mass matrix may leave. It is a root mean square, and the
/// corrector needs every node to converge.
const REDUCTION: f64 = 1e-4;

/// How a [`Pde`](crate::Pde) solves its linear systems.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// A band in one dimension. In more, multigrid, and the sparse LU from where that fails.
    #[default]
    Automatic,
    /// A band, or the sparse LU, which needs the feature `faer`.
    Direct,
    /// Multigrid alone, in memory that is linear in the unknowns.
    Multigrid,
}

/// Whether the caller needs this `γ`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    Given,
    /// It can try a smaller one, which the first time is cheaper than the sparse LU.
    Sought,
}

/// Multigrid gets another chance at this share of the `γ` at which it failed.
const EASIER: f64 = 0.25;

/// The restarts after which GMRES has failed.
const PATIENCE: usize = 6;

/// What the products need of the problem.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a, const N: usize> {
    pub ring: &'a dyn Ring,
    pub excess: &'a dyn Excess<N>,
}

/// The further terms of a matrix, which the limiter gives.
pub(crate) trait Excess<const N: usize> {
    /// Adds their product with `x`.
    fn add_excess(&self, a: &Couplings<N>, x: Fields<'_>, out: &mut [f64]);
}

pub(crate) struct Algebraic<V: Contiguous<Scalar = f64>, const N: usize> {
    pub a: Couplings<N>,
    /// The diagonal of `M`, unless that is the identity.
    pub mass: Option<V>,
    gamma: f64,
    /// The size of `γ` at which multigrid failed.
    failed_at: f64,
    choice: Solver,
    /// Whether the one line of the grid is periodic.
    closed: bool,
    /// It serves if it is there.
    direct: Option<Direct>,
    hierarchy: Hierarchy<N>,
    borders: Borders,
    space: Space<V>,
    spare: Option<[V; 2]>,
    pub work: SolverWork,
}

impl<V: Contiguous<Scalar = f64>, const N: usize> Algebraic<V, N> {
    pub fn new(shape: [usize; 3], closed: bool, choice: Solver) -> Self {
        let (a, space, (hierarchy, borders, work)) =
            (Couplings::new(shape), Space::EMPTY, Default::default());
        Self {
            a,
            mass: None,
            gamma: 0.0,
            failed_at: 0.0,

            choice,
            closed,
            direct: None,
            hierarchy,
            borders,
            space,
            spare: None,
            work,
        }
    }

    pub fn invalidate(&mut self) {
        self.failed_at = 0.0;
        self.retry_multigrid();
    }

    fn retry_multigrid(&mut self) {
        self.direct.take_if(|_| self.choice == Solver::Automatic);
    }

    pub fn factorise(&mut self, gamma: f64, ring: &dyn Ring) -> Result<(), ProblemError> {
        if gamma.abs() < EASIER * self.failed_at {
            self.retry_multigrid();
        }
        (self.gamma, self.work) = (gamma, self.work.with_factorisations(1));
        if self.choice == Solver::Direct && self.direct.is_none() {
            self.direct = Direct::new::<N>(self.a.shape, self.closed);
        }
        let mass = self.mass.as_ref().map(V::elements);
        match &mut self.direct {
            Some(direct) => direct.factorise(&self.a, mass.as_deref(), gamma)?,
            None => self.hierarchy.factorise(&self.a, mass.as_deref(), gamma, ring),
        }
        Ok(())
    }

    /// Adds `A x` to `out`.
    pub fn multiply_add(&mut self, x: &V, out: &mut V, context: Context<'_, N>) {
        multiply_add((&self.a, &mut self.borders, context), x, out);
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`, which is a correction to the state `near`.
    pub fn solve(
        &mut self,
        b: &mut V,
        aim: (&V, Option<Weights<'_, V>>),
        step: Step,
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        if let Some(direct) = self.direct.as_mut().filter(|_| self.a.further == 0) {
            return direct.solve(b.elements_mut());
        }
        let [mut given, mut spare] =
            self.spare.take().unwrap_or_else(|| [(); 2].map(|()| b.zeros_like()));
        if self.mass.is_some() || self.choice == Solver::Automatic {
            given.copy(b);
        }
        let outcome = if self.mass.is_some() {
            self.iterate_on_errors([b, &mut spare], &given, aim, context)
        } else {
            self.iterate(b, aim, context)
        };
        let had_multigrid = self.direct.is_none();
        if outcome.is_err()
            && had_multigrid
            && self.choice == Solver::Automatic
            && given.all_finite()
        {
            self.direct = (step == Step::Given || self.failed_at > 0.0)
                .then(|| Direct::new::<N>(self.a.shape, self.closed))
                .flatten();
            self.failed_at = self.gamma.abs();
            b.copy(&given);
        }
        self.spare = Some([given, spare]);
        if !(had_multigrid && self.direct.is_some()) {
            return outcome;
        }
        self.factorise(self.gamma, context.ring)?;
        self.solve(b, aim, step, context)
    }

    fn settings(a: &Couplings<N>) -> Settings {
        // What preconditions lacks the limiter's terms.
        let restart = if a.further > 0 { 30 } else { 10 };
        Settings {
            method: Method::Gmres,
            restart,
            max_iterations: PATIENCE * restart,
            tolerance: 16.0 * f64::EPSILON,
            common_unit: false,
        }
    }

    fn iterate(
        &mut self,
        b: &mut V,
        aim: (&V, Option<Weights<'_, V>>),
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        let apply = &mut |x: &V, out: &mut V| {
            multiply_add((&self.a, &mut self.borders, context), x, out);
            Ok(())
        };
        let cycle = &mut |x: &mut V| {
            approximate((&mut self.direct, &mut self.hierarchy), x, context);
            Ok(())
        };
        let settings =
            Settings { common_unit: N == 1 && aim.1.is_none(), ..Self::settings(&self.a) };
        System::with((self.gamma, Products::Exact), (apply, cycle), aim.0, |system| {
            let outcome = system.solve(settings, aim, &mut self.space, b);
            self.work = self.work.with_linear_iterations(system.iterations() as u64);
            outcome
        })
    }

    /// With a mass matrix a residual has no scale, so its image under a cycle is judged. Under a tolerance plain
    /// cycles usually do; GMRES takes over where they are slow.
    fn iterate_on_errors(
        &mut self,
        [x, update]: [&mut V; 2],
        b: &V,
        (near, accuracy): (&V, Option<Weights<'_, V>>),
        context: Context<'_, N>,
    ) -> Result<(), ProblemError> {
        let Self { a, mass, gamma, direct, hierarchy, borders, space, work, .. } = self;
        let (mass, gamma, mut cycles) = (mass.as_ref().unwrap_or(b), *gamma, 1);
        approximate((direct, hierarchy), x, context);
        // The image of `given - (M - γA) x`.
        let mut image = |given: Option<&V>, x: &V, out: &mut V| {
            out.set_zero();
            multiply_add((a, borders, context), x, out);
            let share = f64::from(u8::from(given.is_some()));
            out.update_elements([x, mass, given.unwrap_or(x)], move |product, [x, m, b]| {
                share * b - m * x + gamma * product
            });
            approximate((direct, hierarchy), out, context);
            cycles += 1;
        };
        let [count] = x.totals([x.element_count() as f64]);
        let norm = |x: &V| {
            accuracy.map_or(f64::NAN, |weights| {
                (x.totals([x.local_weighted_square(near, weights)])[0] / count).sqrt()
            })
        };
        let mut previous = norm(x);
        let mut aim = Aim { target: REDUCTION * previous, floor: 0.0, rounds: PLAIN_CYCLES };
        let outcome = loop {
            image(Some(b), x, update);
            let moved = norm(update);
            let rate = (moved / previous).max(0.03);
            let left = error_after(moved, rate);
            if let verdict @ (Verdict::Done | Verdict::GoOn) = aim.judge(left, left / rate) {
                x.blend(1.0, [(1.0, &*update)]);
                if verdict == Verdict::Done {
                    break Ok(());
                }
                (previous, aim.rounds) = (moved, aim.rounds - 1.0);
                continue;
            }
            let size = Some(norm(x) / 1e3).filter(|size| size.is_normal()).unwrap_or(1.0);
            update.divide(size);
            let apply = &mut |x: &V, out: &mut V| {
                image(None, x, out);
                out.blend(1.0, [(1.0, x)]);
                Ok(())
            };
            let solved =
                System::with((1.0, Products::Exact), (apply, &mut |_| Ok(())), near, |system| {
                    system.solve(Self::settings(a), (near, accuracy), space, update)
                });
            x.blend(1.0, [(size, &*update)]);
            break solved;
        };
        *work = work.with_linear_iterations(cycles);
        outcome
    }
}

fn approximate<V: Contiguous<Scalar = f64>, const N: usize>(
    solvers: (&mut Option<Direct>, &mut Hierarchy<N>),
    x: &mut V,
    context: Context<'_, N>,
) {
    match solvers {
        (Some(direct), _) => {
            direct.solve(x.elements_mut()).unwrap_or_else(|_| x.elements_mut().fill(f64::NAN))
        }
        (None, hierarchy) => hierarchy.cycle(x.elements_mut(), context.ring),
    }
}

fn multiply_add<V: Contiguous<Scalar = f64>, const N: usize>(
    (a, borders, context): (&Couplings<N>, &mut Borders, Context<'_, N>),
    x: &V,
    out: &mut V,
) {
    let (x, is_wide) = (x.elements(), a.further > 0);
    let depth = 1 + usize::from(is_wide && context.ring.place().1 > 1);
    borders.fetch(context.ring, &x, [x.len() / N, depth * a.shape[1] * a.shape[2]]);
    a.multiply_add(&x, borders, out.elements_mut());
    if is_wide {
        context.excess.add_excess(
            a,
            Fields { own: &x, beyond: &borders.received },
            out.elements_mut(),
        );
    }
}
