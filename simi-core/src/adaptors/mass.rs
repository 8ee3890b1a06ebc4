//! An adaptor with a mass matrix.

use super::adaptor::Adaptor;
use crate::mass::{Equations, solve_with_mass};
use crate::operator::{Applied, Call, Differences, Held, JacobianFree, MatrixFree, Pencil};
use crate::problem::{
    LinearSplit, Linearisation, Properties, SolverWork, Stage, Stats, forward_sparsity,
};
use crate::stored::{Constant, Stored, Varying};
use num_traits::{One, Zero};
use simi_linalg::calls::{in_turn, restore_extent};
use simi_linalg::vector::Algebra;
use simi_linalg::{Matrix, Outcome, ProblemError, Real, Sign, Vector};

/// The problem `M(t, u) u' = H(t, u, u)`, which `mass`, `constant_mass` or `mass_product` makes of a
/// [`Linear`](crate::Linear), an [`Ode`](crate::Ode) or a [`Newton`](crate::Newton).
///
/// `M` may be singular, for equations of index 1. A run then makes the algebraic unknowns consistent.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance};
///
/// // x' = -z and 0 = z³ + z - 2x, with a guess for z.
/// let u0 = [1.0_f64, 5.0];
/// let problem = Ode::new(&u0, |_, &[x, z], f| *f = [-z, z * z * z + z - 2.0 * x])
///     .constant_mass(|m| m[(0, 0)] = 1.0);
/// let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-8, 1e-8))?;
/// assert!(run.state()[0] == 1.0 && (run.state()[1] - 1.0).abs() < 1e-12);
/// run.advance_to(0.5625 + 0.5 * 2.0_f64.ln())?;
/// assert!((run.state()[1] - 0.5).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct WithMass<V, P, S> {
    adaptor: P,
    mass: S,
    /// For a fixed step.
    work: Option<Box<[V; 4]>>,
    iterations: u64,
}

super::opaque_debug!([V, P, S] WithMass<V, P, S>);

impl<V, P, S> WithMass<V, P, S> {
    pub(super) fn new(adaptor: P, mass: S) -> Self {
        Self { adaptor, mass, work: None, iterations: 0 }
    }
}

/// The builders for each adaptor whose derivative is stored, in the matrix at this path.
macro_rules! stored_mass {
    ($($adaptor:ident<$derivative:ty $(, $source:ident)?>: $($path:ident).+;)*) => {$(
        impl<V: Vector, F, M: Matrix<V> + Clone $(, $source)?> super::$adaptor<V, F, $derivative>
        where
            Self: Adaptor<V, Operator = $derivative>,
        {
            /// Makes the problem `M u' = H`. `fill(matrix)` writes a constant `M` into a zeroed matrix of
            /// the kind that holds the derivative, so this call comes last. See [`WithMass`].
            pub fn constant_mass<G, O: Outcome>(self, fill: G) -> WithMass<V, Self, Held<V, M, Constant<G>>>
            where
                G: FnMut(&mut M) -> O,
            {
                let mass = Held::new(&self.operator().$($path).+, Constant(fill));
                WithMass::new(self, mass)
            }

            /// The same, where `fill(t, u, matrix)` writes `M(t, u)`.
            pub fn mass<G, O: Outcome>(self, fill: G) -> WithMass<V, Self, Held<V, M, Varying<G>>>
            where
                G: FnMut(Real<V>, &V, &mut M) -> O,
            {
                let mass = Held::new(&self.operator().$($path).+, Varying(fill));
                WithMass::new(self, mass)
            }
        }
    )*};
}

stored_mass! {
    Linear<Stored<V, M, W>, W>: matrix;
    Ode<Stored<V, M, W>, W>: matrix;
    Ode<Differences<V, M>>: stored.matrix;
    Newton<Stored<V, M, W>, W>: matrix;
    Newton<Differences<V, M>>: stored.matrix;
}

/// The builder for each adaptor that `Krylov` solves.
macro_rules! mass_product {
    ($($adaptor:ident<$derivative:ty $(, $product:ident)?>;)*) => {$(
        impl<V: Vector, F, P $(, $product)?> super::$adaptor<V, F, $derivative> {
            /// Makes the problem `M u' = H`, where `apply(t, u, x, out)` writes `M(t, u) x`. A closure that
            /// preconditions must then approximate `(M - γA)⁻¹`. See [`WithMass`].
            pub fn mass_product<G, O: Outcome>(self, apply: G) -> WithMass<V, Self, Applied<V, G>>
            where
                G: FnMut(Real<V>, &V, &V, &mut V) -> O,
            {
                WithMass::new(self, Applied::new(apply))
            }
        }
    )*};
}

mass_product! {
    Linear<MatrixFree<V, P, A>, A>;
    Ode<MatrixFree<V, P, A>, A>;
    Ode<JacobianFree<V, P>>;
    Newton<JacobianFree<V, P>>;
}

impl<V: Vector, P: Adaptor<V>, S: Pencil<V, P::Operator>> Linearisation<V> for WithMass<V, P, S> {
    fn linearise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        self.adaptor
            .for_call(stage, Call::Linearise, |a, at| self.mass.linearise(a, at))
            .map_err(ProblemError::for_mass_matrix)
    }

    fn factorise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        // A mass that is a product is scaled by products of `A`, as a solve takes them.
        let call = if S::IS_STORED { Call::Factorise } else { Call::Solve };
        self.adaptor
            .for_call(stage, call, |a, at| self.mass.factorise(a, at))
            .map_err(ProblemError::for_mass_matrix)
    }

    fn solve_linear(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.validate(b)?;
        self.adaptor
            .for_call(stage, Call::Solve, |a, at| self.mass.solve(a, at, b))
            .map_err(ProblemError::for_mass_matrix)
    }

    fn determinant_sign(&self) -> Option<Sign> {
        self.mass.determinant_sign(self.adaptor.operator())
    }

    fn includes_mass(&self) -> bool {
        true
    }

    fn row_outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
        self.adaptor.find_row_outside_band(t, u)
    }
}

impl<V: Vector, P: Adaptor<V>, S: Pencil<V, P::Operator>> LinearSplit for WithMass<V, P, S> {
    type State = V;

    fn rhs(&mut self, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let force = self.force(t, u, v, out);
        self.validate(u).and(self.validate(out))?;
        in_turn::<V>(force, || self.mass.divide(t, u, out))
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, u, known, one) = (stage.time(), stage.explicit(), stage.known(), Real::<V>::one());
        [u, known, stage.guess(), v].into_iter().try_for_each(|state| self.validate(state))?;
        let mut work =
            self.work.take().unwrap_or_else(|| Box::new([(); 4].map(|()| u.zeros_like())));
        let mut equations = Equations { problem: self, stats: &mut Stats::default() };
        let outcome = if !P::IS_LINEAR {
            solve_with_mass(equations, stage, &mut work, v)
        } else {
            // (M - γA) (v - û) = M (r - û) + γ H(t, û, û)
            let [force, gap, ..] = &mut *work;
            gap.blend(Zero::zero(), [(one, known), (-one, u)]);
            let stage = stage.with_guess(u);
            equations.force_at(t, u, force).and_then(|()| {
                equations.mass(t, u, gap, v)?;
                v.blend(one, [(stage.gamma(), &*force)]);
                equations.set_up(&stage)?;
                equations.solve(&stage, v)?;
                v.blend(one, [(one, u)]);
                Ok(0)
            })
        };
        self.work = Some(work);
        outcome.map(|iterations| self.iterations += iterations as u64)
    }

    #[inline(always)]
    fn has_mass(&self) -> bool {
        true
    }

    #[inline]
    fn force(&mut self, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.adaptor.rhs(t, u, v, out)
    }

    #[inline]
    fn multiply_mass(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(u).and(self.validate(x)).and(self.validate(out))?;
        out.set_zero();
        self.mass.multiply(t, u, x, out).and(restore_extent(u, out))
    }

    fn correct(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.linearise(stage)?;
        self.factorise(stage)?;
        self.solve_linear(stage, b)
    }

    #[inline]
    fn force_at(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.adaptor.force_at(t, u, out)
    }

    fn invalidate(&mut self) {
        self.adaptor.invalidate();
        self.mass.invalidate();
    }

    #[inline(always)]
    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        self.adaptor.validate(state)
    }

    fn work(&self) -> SolverWork {
        (self.adaptor.work() + self.mass.work()).with_newton_iterations(self.iterations)
    }

    fn properties(&self) -> Properties {
        let properties = self.adaptor.properties();
        properties.with_cost(properties.cost().filter(|_| S::IS_STORED))
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        Some(self)
    }

    forward_sparsity!(adaptor);
}
