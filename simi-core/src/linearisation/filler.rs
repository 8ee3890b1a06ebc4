//! A stored matrix that differences fill, on a real state.

use super::columns::Columns;
use super::pattern::Pattern;
use super::search::FEW;
use super::shape::Band;
use super::stored::Stored;
use super::{Function, Reach, Upkeep, counted};
use crate::problem::{Findings, SolverWork};
use simi_linalg::matrix::sealed::{Fillable, Structure};
use simi_linalg::scale::Scale;
use simi_linalg::vector::Algebra;
use simi_linalg::{Contiguous, Matrix, ProblemError, Real, Vector};

/// How a matrix is filled.
#[derive(Debug, Clone)]
pub struct Filler<V: Vector> {
    columns: Option<Columns<V>>,
    pattern: Option<Box<Pattern<V::Scalar>>>,
    /// Where the search for a pattern begins.
    pub(super) like: Option<Box<V>>,
    /// What replaces the pattern at the next fill.
    pub(super) recalled: Option<Box<Findings>>,
    /// The full rows that may be left out.
    pub(super) spare_rows: usize,
    evaluations: u64,
}

pub(super) type OfColumns<V, M> = Stored<V, M, Filler<V>>;

impl<V: Vector, M: Fillable<V::Scalar>> OfColumns<V, M> {
    pub(super) fn differenced(matrix: M, like: &V) -> Self {
        let like = (matrix.structure() == Structure::Pattern).then(|| Box::new(like.clone()));
        Self::new(
            matrix,
            Filler {
                columns: None,
                pattern: None,
                like,
                recalled: None,
                spare_rows: FEW,
                evaluations: 0,
            },
        )
    }
}

impl<V: Vector, M> OfColumns<V, M> {
    pub(super) fn all_work(&self) -> SolverWork {
        self.work().with_difference_evaluations(self.fill.evaluations)
    }

    /// Keeps only what a new run would find too.
    pub(super) fn restart(&mut self) {
        self.invalidate();
        self.fill.pattern.take_if(|pattern| !pattern.restart() || self.fill.recalled.is_some());
        self.fill.recalled.take_if(|findings| !findings.quest.restart());
    }

    pub(super) fn found(&self) -> Option<Findings> {
        self.fill.recalled.as_deref().cloned().or_else(|| self.fill.pattern.as_ref()?.findings())
    }

    pub(super) fn leaves_rows_out(&self) -> bool {
        self.fill.pattern.as_ref().is_some_and(|pattern| pattern.leaves_rows_out())
    }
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
        let (u, n) = (at.0.at(), at.1.element_count());
        self.refill(
            at.1,
            |Filler { columns, pattern, like, recalled, spare_rows, evaluations }, matrix| {
                let (f, columns) =
                    (&mut counted(f, evaluations), columns.get_or_insert_with(|| Columns::like(u)));
                if let Structure::Band(lower, upper) = matrix.structure() {
                    return columns.fill(f, at, reach, (&Band { n, lower, upper }, matrix));
                }
                if let Some(findings) = recalled.take().filter(|_| matrix.places().is_none()) {
                    *pattern = Some(Box::new(Pattern::recalled(n, *findings)?));
                }
                let pattern = match pattern {
                    Some(pattern) => pattern,
                    none => none.insert(Box::new(match given(matrix, n)? {
                        Some(places) => Pattern::given(n, places),
                        None => Pattern::find(f, [like.as_deref().unwrap_or(u), u], *spare_rows)?,
                    })),
                };
                pattern.fill((f, columns), at, reach).map(|()| pattern.write(matrix))
            },
        )
    }

    /// The evaluations of a fill.
    #[inline(always)]
    pub(super) fn colours(&self, n: usize) -> usize {
        match self.matrix.structure() {
            Structure::Band(lower, upper) => lower.saturating_add(upper).saturating_add(1).min(n),
            Structure::Pattern => self.fill.pattern.as_ref().map_or(0, |pattern| pattern.colours()),
        }
    }

    /// Solves where no error control will notice the noise of the differences.
    pub(super) fn solve_unwatched(
        &mut self,
        f: &mut dyn Function<V>,
        (u, value): (&V, &V),
        gamma: Real<V>,
        [b, kept]: [&mut V; 2],
    ) -> Result<(), ProblemError> {
        kept.copy(b);
        self.solve_shifted(gamma, b)?;
        let at = (&*u.elements(), &*value.elements());
        let columns = self.fill.columns.as_mut();
        if !columns.is_some_and(|columns| columns.coarsen(at, gamma, &b.elements())) {
            return Ok(());
        }
        self.refill(value, |Filler { columns, pattern, evaluations, .. }, matrix| {
            let (f, n) = (&mut counted(f, evaluations), at.0.len());
            match (columns, matrix.structure(), pattern) {
                (Some(columns), Structure::Band(lower, upper), _) => {
                    columns.fill_pending(f, at, (&Band { n, lower, upper }, matrix))
                }
                (Some(columns), _, Some(pattern)) => {
                    pattern.fill_pending((f, columns), at).map(|()| pattern.write(matrix))
                }
                _ => Ok(()),
            }
        })?;
        b.copy(kept);
        self.solve_shifted(gamma, b)
    }
}
