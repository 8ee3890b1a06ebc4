//! A mass matrix that is a product, for Krylov's methods.
//!
//! Those judge a residual in the units of the unknowns. So each equation is divided by its lumped
//! mass, or by the size of its row of `γA` if it has none.

use super::{Function, Linearisation, Mass, Point, Reach, Upkeep};
use crate::krylov::{Aid, Apply, Krylov, Preconditioner};
use crate::problem::{SolverWork, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{in_turn, write_zeroed};
use simi_linalg::krylov::Products;
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// Under a tolerance a right-hand side is solved for at this many, whatever its own size.
const SIZE: f64 = 1e4;

/// A derivative that `Krylov` solves with.
#[diagnostic::on_unimplemented(
    message = "`mass_product` is for a problem that `Krylov` solves",
    note = "call `mass` or `constant_mass` on one that stores a matrix"
)]
pub trait Iterative<V: Vector>: Linearisation<V, V> {
    type Preconditioner: Preconditioner<V>;

    /// Calls `body` with the method, and with the product of `A`.
    fn with_krylov<R>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, V>,
        body: impl FnOnce(&mut Krylov<V, Self::Preconditioner>, (Products, Apply<'_, V>)) -> R,
    ) -> R;
}

#[derive(Debug, Clone)]
pub struct Applied<V: Vector, F> {
    apply: F,
    /// For `M` alone.
    krylov: Option<Box<Krylov<V>>>,
    /// The divisor of each equation, and two spare vectors.
    work: Option<Box<[V; 3]>>,
}

impl<V: Vector, F> Applied<V, F> {
    pub(crate) fn new(apply: F) -> Self {
        Self { apply, krylov: None, work: None }
    }
}

impl<V: Vector, F> Upkeep for Applied<V, F> {
    fn work(&self) -> SolverWork {
        self.krylov.as_ref().map_or_else(SolverWork::default, |krylov| krylov.work())
    }
}

/// Writes a positive vector in the units of the unknowns.
fn sample<V: Vector>(u: &V, stage: &Stage<'_, V>, seed: u64, out: &mut V) {
    match stage.accuracy() {
        Some(weights) => simi_linalg::scale::Scale::of_tolerance(u, weights).write_units(out),
        None => out.set_zero(),
    }
    let whole = Some(u.length()).filter(|&length| Float::is_normal(length)).unwrap_or(One::one());
    out.update_elements(
        [],
        move |unit, []| if unit.is_zero() { Scalar::from_real(whole) } else { unit },
    );
    out.scramble(seed, [0.25, 1.25]);
}

/// Writes the lumped masses. Returns the power of two nearest to their mean, and whether any is zero.
fn lump<V: Vector>(
    mass: Apply<'_, V>,
    stage: &Stage<'_, V>,
    [lumped, x, spare]: &mut [V; 3],
) -> Result<(Real<V>, bool), ProblemError> {
    let (u, one) = (stage.explicit(), V::Scalar::one());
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

impl<V: Vector, F, O: Outcome, J: Iterative<V>> Mass<V, J> for Applied<V, F>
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

    fn solve(
        &mut self,
        (derivative, h): (&mut J, &mut dyn Function<V>),
        at: &Point<'_, V, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let (u, gamma, one) = (at.explicit, stage.gamma(), Real::<V>::one());
        let work = self.work.get_or_insert_with(|| Box::new([(); 3].map(|()| u.zeros_like())));
        let mass = &mut |x: &V, out: &mut V| (self.apply)(at.time, u, x, out).checked();
        let (mean, constrained) = lump(mass, stage, work)?;
        derivative.evaluate(h, at, Reach::Step(gamma))?;
        derivative.with_krylov(h, at, |krylov, (products, apply)| {
            let [divisors, x, spare] = &mut **work;
            if krylov.is_cg() {
                divisors.update_elements([], move |_, []| Scalar::from_real(mean));
            } else if constrained {
                let mut rows = u.zeros_like();
                for seed in 10..13 {
                    sample(u, stage, seed, x);
                    u.agree(write_zeroed(u, spare, |out| apply(x, out)))?;
                    rows.update_elements([spare, x], |row, [product, x]| {
                        row + Scalar::from_real((product / x).l1_norm())
                    });
                }
                divisors.update_elements([&rows], move |lumped, [row]| {
                    match (lumped.is_zero(), row.is_zero()) {
                        (false, _) => lumped,
                        (true, false) => row.times(gamma),
                        (true, true) => Scalar::from_real(mean),
                    }
                });
            }
            // A preconditioner of `I - γA` suits `M / mean - γA / mean`.
            let knows_mass = krylov.knows_mass();
            let shift = if knows_mass { gamma } else { gamma / mean };
            let shifted = &mut |x: &V, out: &mut V| {
                let outcome = write_zeroed(x, out, |out| apply(x, out));
                let outcome = in_turn::<V>(outcome, || write_zeroed(x, spare, |out| mass(x, out)));
                out.update_elements([x, spare, divisors], move |a, [x, m, divisor]| {
                    (x - (m - a.times(gamma)) / divisor).times(Float::recip(shift))
                });
                outcome
            };
            b.update_elements([divisors], |b, [divisor]| b / divisor);
            let mut size = one;
            if stage.accuracy().is_some() {
                let [square, count] =
                    u.totals([at.scale.local_square(b), RealScalar::of(u.element_count() as f64)]);
                size = Some(Float::sqrt(square / count) / RealScalar::of(SIZE))
                    .filter(|&size| Float::is_normal(size))
                    .unwrap_or(one);
            }
            b.divide(size);
            let aid = if knows_mass { Aid::Weighed(&*divisors) } else { Aid::Own };
            krylov.correct_with(
                &stage.with_gamma(shift).reusing(None),
                at.scale.at(),
                (products, shifted),
                aid,
                b,
            )?;
            b.blend(size, []);
            Ok(())
        })
    }
}
