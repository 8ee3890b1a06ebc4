//! A mass matrix that is stored like the derivative.

use super::filler::OfColumns;
use super::{Differences, Mass, Pencil, Point, Reach};
use crate::problem::SolverWork;
use crate::stored::{Stored, Writer};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::judge::ACCURACY;
use simi_linalg::scalar::is_complex;
use simi_linalg::scale::{SHARES, Scale, size_of_zeros};
use simi_linalg::vector::Algebra;
use simi_linalg::{
    Contiguous, Fillable, Matrix, ProblemError, Real, RealScalar, Scalar, Sign, SolveError, Vector,
};

/// The decades below the whole state at which an increment is tried, if a column was lost. Only a zero, which may have
/// any unit, is tried above it.
const RUNGS: [i32; 11] = [24, 20, 16, 12, 8, 4, -4, -12, -20, -28, -36];
/// As powers of the precision: an increment's share of the terms that reach its unknown, and how far it may be off.
const WANTED: f64 = 0.55;
const SLACK: f64 = 0.2;
/// Unless rounding needs more, an increment is at most this share of its unknown, however far below `atol` that is. An
/// algebraic unknown that follows it steeply, as `√h` does, may still be above its own.
const LARGEST_SHARE: f64 = 0.01;
/// The rounds in which increments are chosen again from the factors that they gave.
const MAX_REVISIONS: usize = 3;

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

impl<V: Vector, M: Matrix<V>, F: Writer<V, V, M>> Held<V, M, F> {
    /// Evaluates the `M` that goes with `a` from now on.
    fn freeze<G>(
        &mut self,
        at: &Point<'_, V>,
        a: &mut Stored<V, M, G>,
    ) -> Result<(), ProblemError> {
        self.present.update(at.stage.time(), at.stage.explicit(), at.stage.explicit())?;
        if !F::CONSTANT {
            std::mem::swap(&mut self.present.matrix, &mut self.frozen);
            a.outdate();
        }
        Ok(())
    }

    fn frozen(&self) -> &M {
        if F::CONSTANT { &self.present.matrix } else { &self.frozen }
    }
}

impl<V: Vector, M: Matrix<V>, F: Writer<V, V, M>> Mass<V> for Held<V, M, F> {
    const IS_STORED: bool = true;

    #[inline]
    fn multiply(&mut self, t: Real<V>, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.present.update(t, u, u)?;
        self.present.matrix.multiply_add_as_mass(x, out)
    }

    fn divide(&mut self, t: Real<V>, u: &V, b: &mut V) -> Result<(), ProblemError> {
        self.present.update(t, u, u)?;
        if !(F::CONSTANT && self.alone.is_filled) {
            self.alone.refill(u, |(), _| Ok(()))?;
        }
        self.alone.factorise_with(Some(&self.present.matrix), Zero::zero(), u).map_err(
            |error| match error.downcast_ref() {
                Some(SolveError::Singular) => SolveError::SingularMass.into(),
                _ => error,
            },
        )?;
        self.alone.matrix.solve(b)
    }

    fn invalidate(&mut self) {
        self.present.forget();
        self.alone.forget();
    }

    fn work(&self) -> SolverWork {
        SolverWork::default().with_factorisations(self.alone.work.factorisations)
    }
}

/// The methods of [`Pencil`] that need only the derivative's entries, which are at this path.
macro_rules! factorise_and_solve {
    ($derivative:ty $(, $path:ident)?) => {
        #[inline]
        fn factorise(&mut self, a: &mut $derivative, at: &mut Point<'_, V>) -> Result<(), ProblemError> {
            a$(.$path)?.factorise_with(Some(self.frozen()), at.stage.gamma(), at.stage.known())
        }

        #[inline]
        fn solve(&mut self, a: &mut $derivative, at: &mut Point<'_, V>, b: &mut V) -> Result<(), ProblemError> {
            a$(.$path)?.substitute(at.stage.gamma(), b)
        }

        fn determinant_sign(&self, a: &$derivative) -> Option<Sign> {
            a$(.$path)?.determinant_sign()
        }
    };
}

impl<V: Vector, M: Matrix<V>, F: Writer<V, V, M>, G: Writer<V, V, M>> Pencil<V, Stored<V, M, G>>
    for Held<V, M, F>
{
    #[inline]
    fn linearise(
        &mut self,
        a: &mut Stored<V, M, G>,
        at: &mut Point<'_, V>,
    ) -> Result<(), ProblemError> {
        self.freeze(at, a)?;
        a.update(at.stage.time(), at.stage.explicit(), at.scale.at())
    }

    factorise_and_solve!(Stored<V, M, G>);
}

impl<V: Contiguous, M: Matrix<V> + Fillable<V::Scalar>, F: Writer<V, V, M>>
    Pencil<V, Differences<V, M>> for Held<V, M, F>
{
    fn linearise(
        &mut self,
        a: &mut Differences<V, M>,
        at: &mut Point<'_, V>,
    ) -> Result<(), ProblemError> {
        if is_complex::<V::Scalar>() {
            return Err(ProblemError::fatal(
                "a complex problem with a mass matrix needs its Jacobian, or `mass_product`",
            ));
        }
        // No GMRES would make up for rows that are left out.
        a.stored.source.spare_rows = 0;
        self.freeze(at, &mut a.stored)?;
        let mut floors =
            self.floors.take().unwrap_or_else(|| Box::new([(); 4].map(|()| at.value.zeros_like())));
        let outcome = differentiate(&mut a.stored, at, self.frozen(), &mut floors);
        self.floors = Some(floors);
        outcome
    }

    factorise_and_solve!(Differences<V, M>, stored);
}

/// Differences whose increments stand out of the rounding of the equations. An equation need not be
/// that of its own unknown, so it takes a solve to tell what rounding each unknown gets.
fn differentiate<V: Contiguous, M: Matrix<V> + Fillable<V::Scalar>>(
    stored: &mut OfColumns<V, M>,
    at: &mut Point<'_, V>,
    mass: &M,
    [floors, zero, noise, probe]: &mut [V; 4],
) -> Result<(), ProblemError> {
    let (u, by_tolerance, of) = (at.scale.at(), at.scale.increment(), Real::<V>::of);
    let increment = move |u: V::Scalar, own| match by_tolerance(u, own) {
        increment if u.is_zero() => increment,
        increment => Float::min(increment, of(LARGEST_SHARE) * u.l1_norm()),
    };
    let (precision, real, gamma) = (Real::<V>::precision(), V::Scalar::from_real, at.stage.gamma());
    at.scale.write(floors, increment);
    let (mut rungs, mut revisions, mut reach) = (RUNGS.into_iter(), 0, Reach::Change(&*zero));
    loop {
        stored.differentiate(at.h, (Scale::of_increments(u, floors), at.value), &reach)?;
        if let Err(error) = stored.factorise_with(Some(mass), gamma, u) {
            let whole = size_of_zeros(u);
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
        if revisions == MAX_REVISIONS {
            return Ok(());
        }
        probe.copy(u);
        probe.randomise(7, SHARES);
        noise.set_zero();
        stored.matrix.multiply_add(probe, noise)?;
        noise.update_elements([at.value], move |terms, [value]| {
            real(gamma * (terms.l1_norm() + value.l1_norm()))
        });
        noise.randomise(8, [-1.0, 1.0]);
        stored.matrix.solve(noise)?;
        // Rounding that exceeds the tolerance may be the work of an increment that has reached across a jump.
        if at.stage.accuracy().is_some()
            && !matches!(reach, Reach::Behind)
            && precision * Float::sqrt(at.scale.local_square(noise)) > of(ACCURACY)
        {
            reach = Reach::Behind;
            continue;
        }
        let (wanted, slack) =
            (Float::powf(precision, of(WANTED)), Float::powf(precision, of(-SLACK)));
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
            // An increment that is too large can reach up an exponential, and then the factors want far too little.
            move |floor, [wanted]| match wanted.re() {
                least if least.is_zero() => floor,
                least if least < floor.re() => real(Float::sqrt(least) * Float::sqrt(floor.re())),
                _ => wanted,
            },
        );
        revisions += 1;
    }
}
