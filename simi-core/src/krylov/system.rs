//! What GMRES and CG share: the operator, and the outer loop on the true residual.

use super::scaling::Scaling;
use super::{Method, Settings};
use crate::{ProblemError, Real, RealScalar, SolveError, Vector, Weights};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;

/// The share of a step's tolerance that an iterative solve may use.
pub(crate) const ACCURACY: f64 = 0.05;

/// What a solve is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Unknown {
    /// A state near the stage's guess.
    State,
    /// A correction to that guess.
    Correction,
    /// A correction within Newton's method, which will mend a rough one.
    NewtonStep,
}

/// Allocated by the first solve.
#[derive(Clone)]
pub(super) struct Space<V: Vector> {
    /// The right-hand side, a spare, and the method's own.
    pub vectors: Vec<V>,
    pub numbers: Vec<V::Scalar>,
}

impl<V: Vector> Space<V> {
    pub const EMPTY: Self = Self { vectors: Vec::new(), numbers: Vec::new() };
}

type Apply<'a, V> = &'a mut dyn FnMut(&V, &mut V) -> Result<(), ProblemError>;
type Precondition<'a, V> = &'a mut dyn FnMut(&mut V) -> Result<(), ProblemError>;

pub(super) struct System<'a, V: Vector> {
    gamma: Real<V>,
    apply: Apply<'a, V>,
    precondition: Precondition<'a, V>,
    pub calls: Calls,
    pub iterations: usize,
}

impl<'a, V: Vector> System<'a, V> {
    pub fn new(gamma: Real<V>, apply: Apply<'a, V>, precondition: Precondition<'a, V>) -> Self {
        Self { gamma, apply, precondition, calls: Calls::default(), iterations: 0 }
    }

    fn product(&mut self, x: &V, out: &mut V) -> Result<(), ProblemError> {
        out.set_zero();
        self.calls.write(x, out, |out| (self.apply)(x, out))
    }

    /// `out = (I - γA) x`.
    pub fn multiply(&mut self, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.product(x, out)?;
        out.blend(-self.gamma, [(One::one(), x)]);
        Ok(())
    }

    /// Applies the preconditioner to `x`, which is like `like`.
    pub fn precondition(&mut self, like: &V, x: &mut V) -> Result<(), ProblemError> {
        self.calls.write(like, x, |x| (self.precondition)(x))
    }

    /// On entry `x` is the right-hand side.
    pub fn solve(
        &mut self,
        settings: &Settings<Real<V>>,
        unknown: Unknown,
        (guess, accuracy): (&V, Option<Weights<'_, V>>),
        space: &mut Space<V>,
        x: &mut V,
    ) -> Result<(), ProblemError> {
        let (of, one) = (Real::<V>::of, Real::<V>::one());
        if settings.one_pass && accuracy.is_none() {
            space.vectors.resize_with(space.vectors.len().max(1), || x.zeros_like());
            return self.correct_once(unknown, guess, &mut space.vectors[0], x);
        }
        let own = if settings.method == Method::Gmres { settings.restart + 1 } else { 2 };
        space.vectors.resize_with(own + 2, || x.zeros_like());
        let [b, spare, basis @ ..] = &mut space.vectors[..] else {
            unreachable!("there are at least four")
        };
        b.copy(x);
        if unknown == Unknown::State {
            x.copy(guess);
        } else {
            x.set_zero();
        }

        // The squares in a norm halve the range of exponents. A system beyond it is scaled.
        let mut scaling: Option<Scaling<Real<V>>> = None;
        let mut first = None;
        let (mut scale, mut previous, mut promised) = (None, Real::<V>::infinity(), false);
        loop {
            let residual = &mut basis[0];
            if scale.is_none() && unknown != Unknown::State {
                residual.copy(b);
            } else {
                self.product(x, residual)?;
                residual.blend(self.gamma, [(one, &*b), (-one, &*x)]);
            }
            let weighted = accuracy
                .map_or(Zero::zero(), |weights| residual.local_weighted_square(guess, weights));
            let sizes =
                [&*b, guess].map(|v| if scale.is_none() { v.local_square() } else { Zero::zero() });
            let local = [
                residual.local_square(),
                weighted,
                sizes[0],
                sizes[1],
                of(x.element_count() as f64),
            ];
            let [norm, weighted, right, state, root_count] =
                self.calls.settle(x, local)?.map(Float::sqrt);
            if scale.is_none() && scaling.is_none() && !Scaling::needless(right) {
                let Some(found) = Scaling::of(b)? else {
                    x.set_zero();
                    return Ok(());
                };
                found.apply(x);
                // A guess so far from so small a solution is worse than none.
                if !x.everywhere(x.local_square() < Scaling::<Real<V>>::limit()) {
                    x.set_zero();
                }
                scaling = Some(found);
                continue;
            }
            if !Float::is_finite(norm + right) {
                return Err(SolveError::NonFinite.into());
            }
            let (state, accuracy) =
                if scaling.is_some() { (Zero::zero(), None) } else { (state, accuracy) };
            let (scale, rough) = *scale.get_or_insert(match unknown {
                Unknown::State => (right, Zero::zero()),
                Unknown::Correction => (Float::max(right, state), Zero::zero()),
                Unknown::NewtonStep => {
                    (right, right * Float::powf(Real::<V>::precision(), of(0.3)))
                }
            });
            // The guess is always improved on: error control reads its distance from the result.
            let first = *first.get_or_insert(norm);
            let wanted = if accuracy.is_some() {
                of(ACCURACY) * Float::min(norm * root_count / weighted, first)
            } else {
                Zero::zero()
            };
            let target = Float::max(Float::max(settings.tolerance * scale, rough), wanted);

            // If the recurrence met its target and the true residual stays put, rounding rules.
            let stalled = norm > of(0.5) * previous;
            let floor = Float::max(Float::sqrt(Real::<V>::precision()) * scale, of(1000.0) * rough);
            if norm <= target || (stalled && promised && norm <= floor) {
                scaling.inspect(|scaling| scaling.undo(x));
                return Ok(());
            }
            // Give up on an iteration that crawls: early under error control, where a smaller step is
            // cheaper, and otherwise if ten times the budget would not do at this rate.
            let cycles = 10.0 * settings.max_iterations as f64 / settings.restart as f64;
            let slowest = if accuracy.is_some() {
                of(0.9)
            } else {
                Float::powf(target / norm, of(cycles.recip()))
            };
            let crawling = !promised && norm > slowest * previous;
            if self.iterations >= settings.max_iterations || norm >= previous || crawling {
                let method = if settings.method == Method::Gmres { "GMRES" } else { "CG" };
                let excess = (norm / target).approximate();
                return Err(simi_linalg::error::not_converged(method, self.iterations, excess));
            }
            // Aiming a little lower saves a second cycle when the two norms do not fall alike.
            let (goal, budget) = (of(0.7) * target, settings.max_iterations - self.iterations);
            promised = match settings.method {
                Method::Gmres => {
                    self.gmres((norm, goal), budget, basis, spare, &mut space.numbers, x)?
                }
                Method::Cg => self.cg(goal, budget, basis, spare, x)?,
            };
            previous = norm;
        }
    }

    /// One preconditioned correction of the first iterate. On entry `x` is the right-hand side.
    fn correct_once(
        &mut self,
        unknown: Unknown,
        guess: &V,
        spare: &mut V,
        x: &mut V,
    ) -> Result<(), ProblemError> {
        let one = Real::<V>::one();
        if unknown == Unknown::State {
            self.product(guess, spare)?;
            x.blend(one, [(-one, guess), (self.gamma, &*spare)]);
        }
        self.precondition(guess, x)?;
        self.iterations += 1;
        if unknown == Unknown::State {
            x.blend(one, [(one, guess)]);
        }
        self.calls.settle(x, []).map(drop)
    }

    /// Sums `sums` over the ranks. Its last entry is spare, and carries news of a failure.
    pub fn share(&mut self, like: &V, sums: &mut [V::Scalar]) -> Result<(), ProblemError> {
        self.calls.settle_scalars(like, sums)?;
        let finite = |sum: &V::Scalar| num_complex::ComplexFloat::is_finite(*sum);
        if sums.iter().all(finite) { Ok(()) } else { Err(SolveError::NonFinite.into()) }
    }
}
