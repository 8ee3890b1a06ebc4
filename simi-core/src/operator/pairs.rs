//! Differences of a complex function.

use super::filler::OfColumns;
use super::{Point, Reach};
use crate::stored::Stored;
use num_complex::{Complex, ComplexFloat};
use simi_linalg::matrix::{Fillable, Structure};
use simi_linalg::scale::Scale;
use simi_linalg::{Banded, Contiguous, Dense, Matrix, ProblemError, Real, RealScalar, Scalar};

macro_rules! on_twin {
    ($matrix:expr, |$twin:ident| $body:expr) => {
        match $matrix {
            Twin::Dense($twin) => $body,
            Twin::Banded($twin) => $body,
            #[cfg(feature = "faer")]
            Twin::Sparse($twin) => $body,
        }
    };
}

pub(super) use on_twin;

/// A complex function has a complex Jacobian only if it is holomorphic, which `|u|²` is not. So it
/// is differenced as the real function of real and imaginary parts.
#[derive(Debug, Clone)]
pub(super) struct Pairs<V, R: RealScalar> {
    pub matrix: Twin<R>,
    complex: [V; 2],
    real: [Vec<R>; 4],
}

#[derive(Debug, Clone)]
pub(super) enum Twin<R: RealScalar> {
    Dense(Box<OfColumns<Vec<R>, Dense<R>>>),
    Banded(Box<OfColumns<Vec<R>, Banded<R>>>),
    #[cfg(feature = "faer")]
    Sparse(Box<OfColumns<Vec<R>, simi_linalg::Sparse<R>>>),
}

fn split<V: Contiguous>(z: &V, parts: &mut Vec<Real<V>>) {
    parts.clear();
    parts.extend(z.elements().iter().flat_map(|z| [z.re(), z.im()]));
}

fn join<V: Contiguous>(parts: &[Real<V>], z: &mut V) {
    for (z, &[re, im]) in z.elements_mut().iter_mut().zip(parts.as_chunks().0) {
        *z = Scalar::from_complex(Complex::new(re, im));
    }
}

impl<V: Contiguous> Pairs<V, Real<V>> {
    pub fn new(like: &V, matrix: &impl Fillable<V::Scalar>) -> Result<Self, ProblemError> {
        let (n, mut parts) = (like.element_count(), Vec::new());
        split(like, &mut parts);
        let matrix = match matrix.structure() {
            Structure::Band(lower, upper) if lower.min(upper) < n => Twin::Banded(Box::new(
                Stored::differenced(Banded::new(2 * lower + 1, 2 * upper + 1), &parts),
            )),
            #[cfg(feature = "faer")]
            Structure::Pattern => {
                let block =
                    |(i, j): (usize, usize)| [0, 1, 2, 3].map(|k| (2 * i + k / 2, 2 * j + k % 2));
                let sparse = super::filler::given(matrix, n)?.map_or_else(
                    simi_linalg::Sparse::new,
                    |places| {
                        simi_linalg::Sparse::with_pattern(
                            places.into_iter().chain((0..n).map(|i| (i, i))).flat_map(block),
                        )
                    },
                );
                Twin::Sparse(Box::new(Stored::differenced(sparse, &parts)))
            }
            _ => Twin::Dense(Box::new(Stored::differenced(Dense::new(), &parts))),
        };
        Ok(Self { matrix, complex: [(); 2].map(|()| like.zeros_like()), real: Default::default() })
    }

    pub fn differentiate<U>(
        &mut self,
        at: &mut Point<'_, V, U>,
        reach: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        let ([z, fz], [u, value, increments, change]) = (&mut self.complex, &mut self.real);
        split(at.scale.at(), u);
        split(at.value, value);
        // Both parts take the increment of their number.
        let (increment, components) = (at.scale.increment(), at.scale.weights().components());
        let components = components.map(V::elements);
        increments.clear();
        for (j, &z) in at.scale.at().elements().iter().enumerate() {
            let component = components.as_ref().map_or(num_traits::Zero::zero(), |c| c[j]);
            increments.extend([increment(z, component); 2]);
        }
        let reach = match reach {
            Reach::Step(gamma) => Reach::Step(gamma),
            Reach::Behind => Reach::Behind,
            Reach::Change(by) => {
                split(by, change);
                Reach::Change(&*change)
            }
        };
        let f = &mut |parts: &Vec<Real<V>>, out: &mut Vec<Real<V>>| {
            join(parts, z);
            (at.h)(z, fz).map(|()| split(fz, out))
        };
        let scale = Scale::of_increments(&*u, increments);
        on_twin!(&mut self.matrix, |twin| twin.differentiate(f, (scale, value), &reach))
    }

    pub fn add_product(&mut self, w: &V, out: &mut V) -> Result<(), ProblemError> {
        let [w_parts, out_parts, ..] = &mut self.real;
        split(w, w_parts);
        split(out, out_parts);
        on_twin!(&mut self.matrix, |twin| twin.matrix.multiply_add(&*w_parts, out_parts))?;
        join(out_parts, out);
        Ok(())
    }

    pub fn factorise(&mut self, gamma: Real<V>) -> Result<(), ProblemError> {
        on_twin!(&mut self.matrix, |twin| twin.factorise_with(None, gamma, &self.real[0]))
    }

    pub fn solve(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        split(b, &mut self.real[0]);
        on_twin!(&mut self.matrix, |twin| twin.substitute(gamma, &mut self.real[0]))?;
        join(&self.real[0], b);
        Ok(())
    }
}
