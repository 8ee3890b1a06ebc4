//! A stored matrix that differences fill.

use super::columns::Columns;
use super::{Function, Linearisation, Point, Reach, Stored, Upkeep};
use crate::{
    Banded, Contiguous, Dense, Differenced, Matrix, ProblemError, Real, RealScalar, Scalar,
    SolverWork, Stage, Vector,
};
use num_complex::{Complex, ComplexFloat};
use simi_linalg::scalar::is_complex;
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;

type OfColumns<V, M> = Stored<V, M, Option<Columns<V>>>;

impl<V: Contiguous, M: Matrix<V> + Differenced<V::Scalar>> OfColumns<V, M> {
    #[inline]
    fn differentiate(
        &mut self,
        f: &mut impl Function<V>,
        at: (Scale<'_, V>, &V),
        reach: &Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        self.refill(at.1, |columns, matrix| {
            columns.get_or_insert_with(|| Columns::like(at.1)).fill(f, at, reach, matrix)
        })
    }

    /// Solves where no error control will notice the noise of the differences.
    fn solve_unwatched(
        &mut self,
        f: &mut impl Function<V>,
        (u, value): (&V, &V),
        gamma: Real<V>,
        [b, kept]: [&mut V; 2],
    ) -> Result<(), ProblemError> {
        kept.copy(b);
        self.solve_shifted(gamma, b)?;
        let at = (&*u.elements(), &*value.elements());
        if !self.fill.as_mut().is_some_and(|columns| columns.coarsen(at, gamma, &b.elements())) {
            return Ok(());
        }
        self.refill(value, |columns, matrix| {
            columns.as_mut().map_or(Ok(()), |columns| columns.fill_pending(f, at, matrix))
        })?;
        b.copy(kept);
        self.solve_shifted(gamma, b)
    }
}

#[derive(Debug, Clone)]
pub struct Differences<V: Vector, M> {
    stored: OfColumns<V, M>,
    /// For a complex state, in place of `stored`, which only gives the band.
    pairs: Option<Box<Pairs<V, Real<V>>>>,
    /// The right-hand side of a fixed step.
    kept: Option<V>,
}

impl<V: Vector, M> Differences<V, M> {
    pub(crate) fn new(matrix: M) -> Self {
        Self { stored: Stored::new(matrix, None), pairs: None, kept: None }
    }
}

impl<V: Vector, M> Upkeep for Differences<V, M> {
    fn work(&self) -> SolverWork {
        match self.pairs.as_ref().map(|pairs| &pairs.matrix) {
            None => self.stored.work(),
            Some(Twin::Dense(twin)) => twin.work(),
            Some(Twin::Banded(twin)) => twin.work(),
        }
    }
}

impl<V: Contiguous, M: Matrix<V> + Differenced<V::Scalar>> Linearisation<V, V>
    for Differences<V, M>
{
    #[inline]
    fn evaluate(
        &mut self,
        f: &mut impl Function<V>,
        at: &Point<'_, V, V>,
        reach: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        if V::DISTRIBUTED {
            return Err(ProblemError::fatal(
                "a finite-difference matrix needs a state on one rank; use `Newton` or `matrix_free`",
            ));
        }
        if const { !is_complex::<V::Scalar>() } {
            return self.stored.differentiate(f, (at.scale, at.value), &reach);
        }
        let pairs = match &mut self.pairs {
            Some(pairs) => pairs,
            none => {
                self.stored.matrix.clear(at.value)?;
                none.insert(Box::new(Pairs::new(at.value, self.stored.matrix.bandwidths())))
            }
        };
        pairs.differentiate(f, at, reach)
    }

    fn add_product(
        &mut self,
        _: &mut impl Function<V>,
        _: &Point<'_, V, V>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.add_product(w, out),
            _ => self.stored.matrix.multiply_add(w, out),
        }
    }

    #[inline]
    fn solve(
        &mut self,
        f: &mut impl Function<V>,
        at: &Point<'_, V, V>,
        stage: &Stage<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        match &mut self.pairs {
            Some(pairs) if const { is_complex::<V::Scalar>() } => pairs.solve(stage.gamma(), b),
            _ if stage.accuracy().is_some() || stage.literal => {
                self.stored.solve_shifted(stage.gamma(), b)
            }
            _ => {
                let kept = self.kept.get_or_insert_with(|| b.zeros_like());
                self.stored.solve_unwatched(f, (at.scale.at(), at.value), stage.gamma(), [b, kept])
            }
        }
    }
}

/// A complex function has a complex Jacobian only if it is holomorphic, which `|u|²` is not. So it
/// is differenced as the real function of real and imaginary parts.
#[derive(Debug, Clone)]
struct Pairs<V, R: RealScalar> {
    matrix: Twin<R>,
    complex: [V; 2],
    real: [Vec<R>; 4],
}

#[derive(Debug, Clone)]
enum Twin<R: RealScalar> {
    Dense(Box<OfColumns<Vec<R>, Dense<R>>>),
    Banded(Box<OfColumns<Vec<R>, Banded<R>>>),
}

macro_rules! on_twin {
    ($matrix:expr, |$twin:ident| $body:expr) => {
        match $matrix {
            Twin::Dense($twin) => $body,
            Twin::Banded($twin) => $body,
        }
    };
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
    fn new(like: &V, (lower, upper): (usize, usize)) -> Self {
        let matrix = if lower.min(upper) >= like.element_count() {
            Twin::Dense(Box::new(Stored::new(Dense::new(), None)))
        } else {
            Twin::Banded(Box::new(Stored::new(Banded::new(2 * lower + 1, 2 * upper + 1), None)))
        };
        Self { matrix, complex: [(); 2].map(|()| like.zeros_like()), real: Default::default() }
    }

    fn differentiate(
        &mut self,
        f: &mut impl Function<V>,
        at: &Point<'_, V, V>,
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
            Reach::Change(by) => {
                split(by, change);
                Reach::Change(&*change)
            }
        };
        let f = &mut |parts: &Vec<Real<V>>, out: &mut Vec<Real<V>>| {
            join(parts, z);
            f(z, fz).map(|()| split(fz, out))
        };
        let scale = Scale::of_increments(&*u, increments);
        on_twin!(&mut self.matrix, |twin| twin.differentiate(f, (scale, value), &reach))
    }

    fn add_product(&mut self, w: &V, out: &mut V) -> Result<(), ProblemError> {
        let [w_parts, out_parts, ..] = &mut self.real;
        split(w, w_parts);
        split(out, out_parts);
        on_twin!(&mut self.matrix, |twin| twin.matrix.multiply_add(&*w_parts, out_parts))?;
        join(out_parts, out);
        Ok(())
    }

    fn solve(&mut self, gamma: Real<V>, b: &mut V) -> Result<(), ProblemError> {
        split(b, &mut self.real[0]);
        on_twin!(&mut self.matrix, |twin| twin.solve_shifted(gamma, &mut self.real[0]))?;
        join(&self.real[0], b);
        Ok(())
    }
}
