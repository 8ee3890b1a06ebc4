//! A stored matrix that differences fill, on a real state.

use super::pattern::Pattern;
use super::{Point, counted};
use crate::problem::{SolverWork, Sparsity};
use crate::stored::Stored;
use simi_linalg::differences::{Band, Columns, FEW, Function, MOST, Reach, too_full};
use simi_linalg::matrix::{Fillable, Structure};
use simi_linalg::scalar::{is_complex, is_wide};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Contiguous, Matrix, ProblemError, Vector};

/// Up to this many unknowns, a search for the pattern costs more than it can save.
const SMALL: usize = 16;
/// A full matrix is filled by its pattern if at most one entry in so many is in that.
const SPARSE: usize = 3;

/// How a matrix is filled.
#[derive(Debug, Clone)]
pub struct Filler<V: Vector> {
    columns: Option<Columns<V>>,
    pattern: Option<Box<Pattern<V::Scalar>>>,
    /// Where the search for a pattern begins, if there is to be one.
    pub(super) like: Option<Box<V>>,
    /// What replaces the pattern at the next fill.
    pub(super) recalled: Option<Box<Sparsity>>,
    /// The full rows that may be left out.
    pub(super) spare_rows: usize,
    evaluations: u64,
}

pub(super) type OfColumns<V, M> = Stored<V, M, Filler<V>>;

impl<V: Vector, M: Fillable<V::Scalar>> OfColumns<V, M> {
    pub(super) fn differenced(matrix: M, like: &V) -> Self {
        let like = (matrix.structure() == Structure::Pattern).then(|| Box::new(like.clone()));
        let (columns, pattern, recalled) = (None, None, None);
        Self::new(
            matrix,
            Filler { columns, pattern, like, recalled, spare_rows: FEW, evaluations: 0 },
        )
    }

    /// Has a full matrix filled by its pattern, unless that turns out to be no gain.
    pub(super) fn seek_pattern(&mut self, like: &V) {
        // A dual number can be zero and yet have a derivative.
        if like.element_count() > SMALL && !is_complex::<V::Scalar>() && !is_wide::<V::Scalar>() {
            (self.source.like, self.source.spare_rows) = (Some(Box::new(like.clone())), 0);
        }
    }
}

impl<V: Vector, M> OfColumns<V, M> {
    pub(super) fn all_work(&self) -> SolverWork {
        self.work.with_difference_evaluations(self.source.evaluations)
    }

    /// Keeps only what a new run would find too.
    pub(super) fn restart(&mut self) {
        self.forget();
        self.source.pattern.take_if(|pattern| !pattern.restart() || self.source.recalled.is_some());
        self.source.recalled.take_if(|sparsity| !sparsity.search_state.restart());
    }

    pub(super) fn found(&self) -> Option<Sparsity> {
        self.source
            .recalled
            .as_deref()
            .cloned()
            .or_else(|| self.source.pattern.as_ref()?.sparsity())
    }

    pub(super) fn leaves_rows_out(&self) -> bool {
        self.source.pattern.as_ref().is_some_and(|pattern| pattern.leaves_rows_out())
    }
}

pub(super) fn on_ranks() -> ProblemError {
    ProblemError::fatal(
        "a finite-difference matrix needs a state on one rank; use `Newton` or `matrix_free`",
    )
}

/// The places that the user gave, once the matrix has its size.
pub(super) fn given<T>(
    matrix: &impl Fillable<T>,
    n: usize,
) -> Result<Option<Vec<(usize, usize)>>, ProblemError> {
    let places = matrix.places();
    match places.iter().flatten().find(|(i, j)| *i.max(j) >= n) {
        None => Ok(places),
        Some(place) => Err(ProblemError::fatal(format!(
            "the pattern's entry {place:?} lies outside the {n} × {n} matrix"
        ))),
    }
}

impl<V: Contiguous, M: Matrix<V> + Fillable<V::Scalar>> OfColumns<V, M> {
    #[inline]
    pub(super) fn differentiate(
        &mut self,
        f: &mut dyn Function<V>,
        at: (Scale<'_, V>, &V),
        reach: &Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        if V::DISTRIBUTED {
            return Err(on_ranks());
        }
        let (u, n) = (at.0.at(), at.1.element_count());
        self.refill(
            at.1,
            |Filler { columns, pattern, like, recalled, spare_rows, evaluations }, matrix| {
                let (f, columns) =
                    (&mut counted(f, evaluations), columns.get_or_insert_with(|| Columns::like(u)));
                if let Some(start) = like.as_deref() {
                    let most = if matrix.structure() == Structure::Pattern {
                        MOST
                    } else {
                        MOST.min(n * n / SPARSE)
                    };
                    if let Some(sparsity) = recalled.take().filter(|_| matrix.places().is_none()) {
                        *pattern = Some(Box::new(Pattern::recalled(n, *sparsity)?));
                    } else if pattern.is_none() {
                        let found = match given(matrix, n)? {
                            Some(places) => Some(Pattern::given(n, places)),
                            None => Pattern::find(f, [start, u], [*spare_rows, most])?,
                        };
                        *pattern = found.map(Box::new);
                    }
                }
                match (pattern, matrix.structure()) {
                    (Some(pattern), _) => {
                        pattern.fill((f, columns), at, reach).map(|()| pattern.write(matrix))
                    }
                    (None, Structure::Band(lower, upper)) => {
                        *like = None;
                        columns.fill(f, at, reach, (&Band { n, lower, upper }, matrix))
                    }
                    (None, _) => Err(too_full()),
                }
            },
        )
    }

    /// The evaluations of a fill.
    #[inline(always)]
    pub(super) fn colours(&self, n: usize) -> usize {
        match (&self.source.pattern, self.matrix.structure()) {
            (Some(pattern), _) => pattern.colours(),
            (None, Structure::Band(lower, upper)) => {
                lower.saturating_add(upper).saturating_add(1).min(n)
            }
            (None, _) => 0,
        }
    }

    /// Factorises and solves where no error control will notice the noise of the differences: if that matters, they
    /// are taken again over a share of the correction.
    pub(super) fn solve_refining<U>(
        &mut self,
        at: &mut Point<'_, V, U>,
        [b, right_side]: [&mut V; 2],
    ) -> Result<(), ProblemError> {
        let (f, u, value, gamma) = (&mut *at.h, at.scale.at(), at.value, at.stage.gamma());
        right_side.copy(b);
        self.factorise_with(None, gamma, b)?;
        self.substitute(gamma, b)?;
        let at = (&*u.elements(), &*value.elements());
        let columns = self.source.columns.as_mut();
        if !columns.is_some_and(|columns| columns.coarsen(at, gamma, &b.elements())) {
            return Ok(());
        }
        self.refill(value, |Filler { columns, pattern, evaluations, .. }, matrix| {
            let (f, n) = (&mut counted(f, evaluations), at.0.len());
            match (columns, matrix.structure(), pattern) {
                (Some(columns), Structure::Band(lower, upper), None) => {
                    columns.fill_pending(f, at, (&Band { n, lower, upper }, matrix))
                }
                (Some(columns), _, Some(pattern)) => {
                    pattern.fill_pending((f, columns), at).map(|()| pattern.write(matrix))
                }
                _ => Ok(()),
            }
        })?;
        b.copy(right_side);
        self.factorise_with(None, gamma, b)?;
        self.substitute(gamma, b)
    }
}
