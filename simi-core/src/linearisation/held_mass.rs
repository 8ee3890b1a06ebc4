//! A mass matrix that is stored like the derivative.

use super::stored::{Fill, Stored};
use super::{Function, Linearisation, Mass, Point, Reach, Upkeep};
use crate::problem::{Reuse, SolverWork, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Matrix, ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// A derivative that is stored in a matrix.
#[diagnostic::on_unimplemented(
    message = "this problem stores no matrix that a mass matrix could be like",
    note = "give it one first, or call `mass_product` if `Krylov` solves it"
)]
pub trait Holds<V: Vector>: Linearisation<V, V> {
    type Matrix: Matrix<V> + Clone;
    type Fill;
    const IS_DIFFERENCED: bool = false;

    fn matrix(&self) -> &Self::Matrix;

    /// Ready to be filled in whole.
    fn stored(&mut self) -> Result<&mut Stored<V, Self::Matrix, Self::Fill>, ProblemError>;
}

impl<V: Vector, M: Matrix<V> + Clone, F: Fill<V, V, M>> Holds<V> for Stored<V, M, F> {
    type Matrix = M;
    type Fill = F;

    fn matrix(&self) -> &M {
        &self.matrix
    }

    #[inline(always)]
    fn stored(&mut self) -> Result<&mut Self, ProblemError> {
        Ok(self)
    }
}

#[derive(Debug, Clone)]
pub struct Held<V: Vector, M, F> {
    /// `M` where it was last asked for.
    present: Stored<V, M, F>,
    /// If it varies: `M` where the derivative was evaluated.
    frozen: Box<M>,
    /// A zero derivative, whose factors are those of `M`.
    alone: Box<Stored<V, M, ()>>,
    /// For differences: the least increments, a zero, and two spare vectors.
    floors: Option<Box<[V; 4]>>,
}

impl<V: Vector, M: Clone, F> Held<V, M, F> {
    pub(crate) fn new(like: &M, fill: F) -> Self {
        let (frozen, alone) = (Box::new(like.clone()), Box::new(Stored::new(like.clone(), ())));
        Self { present: Stored::new(like.clone(), fill), frozen, alone, floors: None }
    }
}

impl<V: Vector, M, F> Upkeep for Held<V, M, F> {
    fn invalidate(&mut self) {
        self.present.invalidate();
        self.alone.invalidate();
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_factorisations(self.alone.work().factorisations)
    }
}

impl<V: Vector, M: Matrix<V>, F: Fill<V, V, M>, J: Holds<V, Matrix = M>> Mass<V, J>
    for Held<V, M, F>
{
    const IS_STORED: bool = true;

    #[inline]
    fn multiply(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.present.update(t, u, u)?;
        self.present.matrix.multiply_add_plainly(x, out)
    }

    fn divide(&mut self, t: Real<V>, u: &V, b: &mut V) -> Result<(), ProblemError> {
        self.present.update(t, u, u)?;
        if !(F::CONSTANT && self.alone.filled) {
            self.alone.refill(u, |(), _| Ok(()))?;
        }
        self.alone.factorise_with(&self.present.matrix, Zero::zero(), u).map_err(|error| {
            match error.downcast_ref() {
                Some(SolveError::Singular) => SolveError::SingularMass.into(),
                _ => error,
            }
        })?;
        self.alone.matrix.solve(b)
    }

    #[inline]
    fn solve(
        &mut self,
        (derivative, h): (&mut J, &mut dyn Function<V>),
        at: &Point<'_, V, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        let (gamma, stored) = (stage.gamma(), derivative.stored()?);
        if stored.kept(stage.reuse).is_some() {
            return stored.solve_reusing(gamma, stage.reuse, b);
        }
        let renews = !(stage.keeps_entries() && stored.filled);
        if renews {
            self.present.update(at.time, at.explicit, at.explicit)?;
            if !F::CONSTANT {
                std::mem::swap(&mut self.present.matrix, &mut self.frozen);
                stored.outdate();
            }
        }
        let mass = if F::CONSTANT { &mut self.present.matrix } else { &mut self.frozen };
        if renews && J::IS_DIFFERENCED {
            let floors =
                self.floors.get_or_insert_with(|| Box::new([(); 4].map(|()| b.zeros_like())));
            differentiate((derivative, h), at, (mass, gamma), floors)?;
        } else if renews {
            derivative.evaluate(h, at, Reach::Step(gamma))?;
        }
        let stored = derivative.stored()?;
        stored.factorise_with(mass, gamma, b)?;
        stored.solve_reusing(gamma, Some(Reuse::Factors), b)
    }
}

/// Differences whose increments stand out of the rounding of the equations. An equation need not be
/// that of its own unknown, so it takes a solve to tell what rounding each unknown gets.
fn differentiate<V: Vector, J: Holds<V>>(
    (derivative, h): (&mut J, &mut dyn Function<V>),
    at: &Point<'_, V, V>,
    (mass, gamma): (&mut J::Matrix, Real<V>),
    [floors, zero, noise, probe]: &mut [V; 4],
) -> Result<(), ProblemError> {
    let (u, increment, of) = (at.scale.at(), at.scale.increment(), Real::<V>::of);
    let (precision, real) = (Real::<V>::precision(), V::Scalar::from_real);
    at.scale.write(floors, increment);
    // The decades below the whole state at which an increment is tried, if a column was lost. Only a
    // zero, which may have any unit, is tried above it.
    let (mut rungs, mut revisions) =
        ([24, 20, 16, 12, 8, 4, -4, -12, -20, -28, -36].into_iter(), 0);
    loop {
        let point = Point { scale: Scale::of_increments(u, floors), ..*at };
        derivative.evaluate(h, &point, Reach::Change(zero))?;
        let stored = derivative.stored()?;
        if let Err(error) = stored.factorise_with(mass, gamma, u) {
            let whole =
                Some(u.length()).filter(|&length| Float::is_normal(length)).unwrap_or(One::one());
            let lift = |decades: i32, floors: &V, out: &mut V| {
                let least = whole * of(0.1_f64.powi(decades));
                out.update_elements([floors, u], move |_, [floor, u]| {
                    if decades > 0 || u.is_zero() {
                        real(Float::max(floor.re(), least) - floor.re())
                    } else {
                        Zero::zero()
                    }
                });
                Float::is_finite(least) && !out.length().is_zero()
            };
            if error.downcast_ref() != Some(&SolveError::Singular)
                || !rungs.any(|decades| lift(decades, floors, probe))
            {
                return Err(error);
            }
            floors.blend(One::one(), [(One::one(), &*probe)]);
            continue;
        }
        if revisions == 3 {
            return Ok(());
        }
        probe.copy(u);
        probe.scramble(7, [0.25, 1.25]);
        noise.set_zero();
        stored.matrix.multiply_add(probe, noise)?;
        noise.update_elements([at.value], move |terms, [value]| {
            real(gamma * (terms.l1_norm() + value.l1_norm()))
        });
        noise.scramble(8, [-1.0, 1.0]);
        stored.matrix.solve(noise)?;
        let (wanted, slack) = (Float::powf(precision, of(0.55)), Float::powf(precision, of(-0.2)));
        at.scale.write(probe, increment);
        noise.update_elements([probe], move |noise, [own]| {
            real(if noise.is_finite() {
                Float::max(own.re(), wanted * noise.l1_norm())
            } else {
                own.re()
            })
        });
        probe.update_elements([noise, floors], move |_, [wanted, floor]| {
            let (wanted, floor) = (wanted.re(), floor.re());
            real(of(f64::from(u8::from(
                wanted > slack * floor || (floor > slack * wanted && !wanted.is_zero()),
            ))))
        });
        if probe.local_square().is_zero() {
            return Ok(());
        }
        floors.update_elements(
            [noise],
            |floor, [wanted]| if wanted.is_zero() { floor } else { wanted },
        );
        revisions += 1;
    }
}
