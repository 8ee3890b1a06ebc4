//! An adaptor with a mass matrix.

use crate::linearisation::{
    Applied, Constant, Held, Holds, Iterative, Linearisation, Mass, Point, Varying,
};
use crate::mass::{Equations, iterate};
use crate::problem::{LinearSplit, Linearised, Prices, SolverWork, Stage, Stats, findings};
use num_traits::{One, Zero};
use simi_linalg::calls::{in_turn, restore_extent};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, Vector};

/// How `H` depends on its last argument.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dependence {
    Linear,
    Linearised,
    Any,
}

pub type Function<'a, V> = &'a mut dyn FnMut(&V, &mut V) -> Result<(), ProblemError>;

/// `Linear`, `Ode` or `Newton`.
pub trait Adaptor: LinearSplit {
    type Derivative: Linearisation<Self::State, Self::State>;
    const DEPENDENCE: Dependence;

    fn derivative(&self) -> &Self::Derivative;

    /// Calls `body` with the derivative, and with the function that it is the derivative of.
    fn with_derivative<R>(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        body: impl FnOnce(&mut Self::Derivative, Function<'_, Self::State>) -> R,
    ) -> R;
}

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
    /// `H` where it is linearised.
    value: Option<V>,
    work: Option<Box<[V; 4]>>,
    iterations: u64,
}

super::opaque_debug!([V, P, S] WithMass<V, P, S>);

impl<V, P, S> WithMass<V, P, S> {
    pub(super) fn new(adaptor: P, mass: S) -> Self {
        Self { adaptor, mass, value: None, work: None, iterations: 0 }
    }
}

macro_rules! builders {
    ($($adaptor:ident),*) => {$(
        impl<V: Vector, F, J> super::$adaptor<V, F, J>
        where
            Self: Adaptor<State = V, Derivative = J>,
        {
            /// Makes the problem `M u' = H`. `fill(matrix)` writes a constant `M` into a zeroed matrix of
            /// the kind that holds the derivative, so this call comes last. See [`WithMass`].
            pub fn constant_mass<G, O: Outcome>(self, fill: G) -> WithMass<V, Self, Held<V, J::Matrix, Constant<G>>>
            where
                J: Holds<V>,
                G: FnMut(&mut J::Matrix) -> O,
            {
                let mass = Held::new(self.derivative().matrix(), Constant(fill));
                WithMass::new(self, mass)
            }

            /// The same, where `fill(t, u, matrix)` writes `M(t, u)`.
            pub fn mass<G, O: Outcome>(self, fill: G) -> WithMass<V, Self, Held<V, J::Matrix, Varying<G>>>
            where
                J: Holds<V>,
                G: FnMut(Real<V>, &V, &mut J::Matrix) -> O,
            {
                let mass = Held::new(self.derivative().matrix(), Varying(fill));
                WithMass::new(self, mass)
            }

            /// The same for a problem that [`Krylov`](crate::Krylov) solves: `apply(t, u, x, out)` writes
            /// `M(t, u) x`. A closure that preconditions must then approximate `(M - γA)⁻¹`.
            pub fn mass_product<G, O: Outcome>(self, apply: G) -> WithMass<V, Self, Applied<V, G>>
            where
                J: Iterative<V>,
                G: FnMut(Real<V>, &V, &V, &mut V) -> O,
            {
                WithMass::new(self, Applied::new(apply))
            }
        }
    )*};
}

builders!(Linear, Ode, Newton);

impl<V: Vector, P: Adaptor<State = V>, S: Mass<V, P::Derivative>> LinearSplit
    for WithMass<V, P, S>
{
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
        let outcome = if P::DEPENDENCE == Dependence::Any {
            iterate(equations, stage, &mut work, v)
        } else {
            // (M - γA) (v - û) = M (r - û) + γ H(t, û, û)
            let [force, gap, ..] = &mut *work;
            gap.blend(Zero::zero(), [(one, known), (-one, u)]);
            equations.force(t, [u, u], force).and_then(|()| equations.mass(t, u, gap, v)).and_then(
                |()| {
                    v.blend(one, [(stage.gamma(), &*force)]);
                    let mut stage = stage.with_guess(u).reusing(None);
                    stage.slope = Some(force);
                    equations.correct(&stage, v)?;
                    v.blend(one, [(one, u)]);
                    Ok(0)
                },
            )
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

    #[inline]
    fn correct(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        let (t, u) = (stage.time(), stage.explicit());
        self.validate(u).and(self.validate(stage.guess())).and(self.validate(b))?;
        let point = if P::DEPENDENCE == Dependence::Linearised { u } else { stage.guess() };
        self.adaptor.with_derivative(t, u, |derivative, mut h| {
            let value = match stage.slope.filter(|_| std::ptr::eq(point, u)) {
                Some(value) => value,
                None if P::DEPENDENCE == Dependence::Linear => point,
                None => {
                    let value = self.value.get_or_insert_with(|| u.zeros_like());
                    u.agree(h(point, value))?;
                    &*value
                }
            };
            let at =
                Point { time: t, explicit: u, scale: Scale::new(point, stage.accuracy()), value };
            self.mass.solve((derivative, &mut h), &at, stage, b)
        })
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

    fn linearised(&self) -> Linearised {
        self.adaptor.linearised()
    }

    fn has_constant_derivative(&self) -> bool {
        P::Derivative::IS_CONSTANT
    }

    #[inline(always)]
    fn prices(&self, like: &V) -> Option<Prices> {
        self.adaptor.prices(like).filter(|_| S::IS_STORED)
    }

    fn outside_band(&mut self, t: Real<V>, u: &V) -> Option<usize> {
        self.adaptor.outside_band(t, u)
    }

    findings!(self => self.adaptor);
}
