//! A mass matrix that is a product, for Krylov's methods.
//!
//! Those judge a residual in the units of the unknowns. So each equation is divided by its lumped
//! mass, or by the size of its row of `γA` if it has none.

use super::{JacobianFree, Mass, MatrixFree, Pencil, Point};
use crate::krylov::{Apply, Krylov, Preconditioner, Preconditioning};
use crate::problem::failure::admit_mass;
use crate::problem::{SolverWork, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{in_turn, write_zeroed};
use simi_linalg::krylov::Products;
use simi_linalg::scale::{SHARES, Scale, size_of_zeros};
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// Under a tolerance a right-hand side is solved for at this many, whatever its own size.
const SIZE: f64 = 1e4;

#[derive(Debug, Clone)]
pub struct Applied<V: Vector, F> {
    apply: F,
    /// For `M` alone.
    krylov: Option<Box<Krylov<V>>>,
    /// The lumped masses, and two spare vectors.
    work: Option<Box<[V; 3]>>,
    /// The divisor of each equation of `M - γA`, and the `γ` that a preconditioner is told.
    scaling: Option<(V, Real<V>)>,
}

impl<V: Vector, F> Applied<V, F> {
    pub(crate) fn new(apply: F) -> Self {
        Self { apply, krylov: None, work: None, scaling: None }
    }
}

/// Writes a positive vector in the units of the unknowns.
fn sample<V: Vector>(u: &V, stage: &Stage<'_, V>, seed: u64, out: &mut V) {
    match stage.accuracy() {
        Some(weights) => Scale::of_tolerance(u, weights).write_units(out),
        None => out.set_zero(),
    }
    let whole = size_of_zeros(u);
    out.update_elements(
        [],
        move |unit, []| if unit.is_zero() { Scalar::from_real(whole) } else { unit },
    );
    out.randomise(seed, SHARES);
}

/// Writes the lumped masses. Returns the power of two nearest to their mean, and whether any is zero.
fn lump<V: Vector>(
    mass: Apply<'_, V>,
    stage: &Stage<'_, V>,
    [lumped, x, spare]: &mut [V; 3],
) -> Result<(Real<V>, bool), ProblemError> {
    let (u, one) = (stage.explicit(), V::Scalar::one());
    admit_mass::<V>()?;
    sample(u, stage, 9, x);
    u.agree(write_zeroed(u, lumped, |out| mass(x, out)))?;
    lumped.update_elements([x], |product, [x]| product / x);
    spare.update_elements([lumped], move |_, [lumped]| if lumped.is_zero() { lumped } else { one });
    let mut sums = [Zero::zero(); 2];
    spare.add_inner_products([&*lumped, &*spare].into_iter(), &mut sums);
    let [sum, count, all] =
        u.totals([sums[0].re(), sums[1].re(), RealScalar::of(u.element_count() as f64)]);
    let mean = (sum / count).approximate();
    let mean = if mean.is_normal() { mean.abs().log2().round().exp2().copysign(mean) } else { 1.0 };
    Ok((RealScalar::of(mean), count < all))
}

impl<V: Vector, F, O: Outcome> Mass<V> for Applied<V, F>
where
    F: FnMut(Real<V>, &V, &V, &mut V) -> O,
{
    const IS_STORED: bool = false;

    fn multiply(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        (self.apply)(t, u, x, out).checked()
    }

    fn divide(&mut self, t: Real<V>, u: &V, b: &mut V) -> Result<(), ProblemError> {
        let work = self.work.get_or_insert_with(|| Box::new([(); 3].map(|()| u.zeros_like())));
        let mass = &mut |x: &V, out: &mut V| (self.apply)(t, u, x, out).checked();
        if lump(mass, &Stage::new(t, One::one(), u, u), work)?.1 {
            return Err(SolveError::SingularMass.into());
        }
        let [lumped, near, _] = &mut **work;
        b.update_elements([lumped], |b, [lumped]| b / lumped);
        near.copy(b);
        let apply = &mut |x: &V, out: &mut V| {
            let outcome = write_zeroed(x, out, |out| mass(x, out));
            out.update_elements([x, lumped], |product, [x, lumped]| x - product / lumped);
            outcome
        };
        let krylov = self.krylov.get_or_insert_with(|| Box::new(Krylov::gmres(u).common_unit()));
        krylov
            .correct(&Stage::new(t, One::one(), near, u), near, Products::Exact, apply, b)
            .map_err(|error| match error.downcast_ref() {
                Some(SolveError::Singular | SolveError::NotConverged { .. }) => {
                    SolveError::SingularMass.into()
                }
                _ => error,
            })
    }

    fn work(&self) -> SolverWork {
        self.krylov.as_ref().map_or_else(SolverWork::default, |krylov| krylov.work())
    }
}

impl<V: Vector, F: FnMut(Real<V>, &V, &V, &mut V) -> O, O: Outcome> Applied<V, F> {
    /// Finds the divisors, and prepares the preconditioner. `apply` is the product of `A`.
    fn prepare<P: Preconditioner<V>>(
        &mut self,
        krylov: &mut Krylov<V, P>,
        apply: Apply<'_, V>,
        stage: &Stage<'_, V>,
    ) -> Result<(), ProblemError> {
        let (u, gamma) = (stage.explicit(), stage.gamma());
        let mut divisors = self.scaling.take().map_or_else(|| u.zeros_like(), |old| old.0);
        let work = self.work.get_or_insert_with(|| Box::new([(); 3].map(|()| u.zeros_like())));
        let mass = &mut |x: &V, out: &mut V| (self.apply)(stage.time(), u, x, out).checked();
        let (mean, constrained) = lump(mass, stage, work)?;
        let [lumped, x, spare] = &mut **work;
        if krylov.is_cg() {
            divisors.update_elements([], move |_, []| Scalar::from_real(mean));
        } else {
            // The size of each row of `A`.
            divisors.set_zero();
            for seed in (10..13).filter(|_| constrained) {
                sample(u, stage, seed, x);
                u.agree(write_zeroed(u, spare, |out| apply(x, out)))?;
                divisors.update_elements([spare, x], |row, [product, x]| {
                    row + Scalar::from_real((product / x).l1_norm())
                });
            }
            divisors.update_elements([lumped], move |row, [lumped]| {
                match (lumped.is_zero(), row.is_zero()) {
                    (false, _) => lumped,
                    (true, false) => row.times(gamma),
                    (true, true) => Scalar::from_real(mean),
                }
            });
        }
        // A preconditioner of `I - γA` suits `M / mean - γA / mean`.
        let shift = if krylov.knows_mass() { gamma } else { gamma / mean };
        self.scaling = Some((divisors, shift));
        krylov.prepare(&stage.with_gamma(shift))
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`.
    fn iterate<P: Preconditioner<V>>(
        &mut self,
        krylov: &mut Krylov<V, P>,
        (products, apply): (Products, Apply<'_, V>),
        (stage, scale): (&Stage<'_, V>, Scale<'_, V>),
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let (Some((divisors, shift)), Some([_, _, spare])) =
            (&self.scaling, self.work.as_deref_mut())
        else {
            return Err(ProblemError::fatal("`solve_linear` needs a `factorise` before it"));
        };
        let (u, gamma, shift, one) = (stage.explicit(), stage.gamma(), *shift, Real::<V>::one());
        let shifted = &mut |x: &V, out: &mut V| {
            let outcome = write_zeroed(x, out, |out| apply(x, out));
            let outcome = in_turn::<V>(outcome, || {
                write_zeroed(x, spare, |out| (self.apply)(stage.time(), u, x, out))
            });
            out.update_elements([x, spare, divisors], move |a, [x, m, divisor]| {
                (x - (m - a.times(gamma)) / divisor).times(Float::recip(shift))
            });
            outcome
        };
        b.update_elements([divisors], |b, [divisor]| b / divisor);
        let size = stage.accuracy().map(|_| scale.norm(b) / RealScalar::of(SIZE));
        let size = size.filter(|&size| Float::is_normal(size)).unwrap_or(one);
        b.divide(size);
        let preconditioning = if krylov.knows_mass() {
            Preconditioning::Scaled(divisors)
        } else {
            Preconditioning::Own
        };
        krylov.correct_with(
            &stage.with_gamma(shift),
            scale.at(),
            (products, shifted),
            preconditioning,
            b,
        )?;
        b.blend(size, []);
        Ok(())
    }
}

macro_rules! beside {
    ($([$($generics:tt)*] $derivative:ty;)*) => {$(
        impl<V: Vector, P: Preconditioner<V>, F, O: Outcome, $($generics)*> Pencil<V, $derivative> for Applied<V, F>
        where
            F: FnMut(Real<V>, &V, &V, &mut V) -> O,
        {
            fn linearise(&mut self, _: &mut $derivative, _: &mut Point<'_, V>) -> Result<(), ProblemError> {
                Ok(())
            }

            fn factorise(&mut self, a: &mut $derivative, at: &mut Point<'_, V>) -> Result<(), ProblemError> {
                let stage = at.stage;
                a.with_krylov(at, |krylov, (_, apply)| self.prepare(krylov, apply, stage))
            }

            fn solve(&mut self, a: &mut $derivative, at: &mut Point<'_, V>, b: &mut V) -> Result<(), ProblemError> {
                let point = (at.stage, at.scale);
                a.with_krylov(at, |krylov, product| self.iterate(krylov, product, point, b))
            }
        }
    )*};
}

beside! {
    [] JacobianFree<V, P>;
    [G: FnMut(Real<V>, &V, &V, &mut V) -> Q, Q: Outcome] MatrixFree<V, P, G>;
}
