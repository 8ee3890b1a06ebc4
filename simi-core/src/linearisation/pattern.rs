//! The pattern of a sparse Jacobian: given or found, checked at every fill, and widened if need be.

use super::columns::Columns;
use super::search::{Search, scrambled};
use super::shape::{Coloured, Shape};
use super::{Function, Reach};
use crate::problem::{Findings, Quest};
use num_traits::{Float, Zero};
use simi_linalg::matrix::sealed::Fillable;
use simi_linalg::scale::Scale;
use simi_linalg::{Contiguous, ProblemError, Real, RealScalar, Scalar};

/// The share of each unknown by which a search moves it: far, and if the function refuses, less.
const SHARES: [f64; 3] = [0.3, 1e-2, 1e-5];
/// The searches that one fill may cost.
const SEARCHES: usize = 4;
/// At this fill, and at each one four times as late, there is a search whatever the check says.
const UNASKED: u32 = 64;

#[derive(Debug, Clone)]
pub struct Pattern<T> {
    shape: Coloured,
    values: Vec<T>,
    /// `None` if the user gave the pattern.
    quest: Option<Quest>,
}

impl<T: Scalar> Pattern<T> {
    pub fn given(n: usize, places: Vec<(usize, usize)>) -> Self {
        Self { shape: Coloured::new(n, places.into_iter(), &[]), values: Vec::new(), quest: None }
    }

    pub fn recalled(n: usize, Findings { places, quest }: Findings) -> Result<Self, ProblemError> {
        if places.iter().flat_map(|(i, j)| [i, j]).chain(&quest.full).any(|&k| k >= n) {
            return Err(ProblemError::fatal(
                "the checkpoint holds the pattern of a larger problem",
            ));
        }
        let shape = Coloured::new(n, places.into_iter(), &quest.full);
        Ok(Self { shape, values: Vec::new(), quest: Some(quest) })
    }

    pub fn findings(&self) -> Option<Findings> {
        Some(Findings { quest: self.quest.clone()?, places: self.shape.places().collect() })
    }

    /// Whether a new run could begin with it.
    pub fn restart(&mut self) -> bool {
        self.quest.as_mut().is_none_or(Quest::restart)
    }

    pub fn leaves_rows_out(&self) -> bool {
        self.quest.as_ref().is_some_and(|quest| !quest.full.is_empty())
    }

    /// Searches near the state that the problem was made with, or failing that near `u`.
    pub fn find<V: Contiguous<Scalar = T>>(
        f: &mut dyn Function<V>,
        [like, u]: [&V; 2],
        spare: usize,
    ) -> Result<Self, ProblemError> {
        let (n, mut full) = (u.elements().len(), Vec::new());
        let mut places = [like, u].into_iter().flat_map(|state| SHARES.map(|share| (state, share)));
        let search = places.find_map(|(state, share)| Search::near(f, state, share, 0));
        let rows = search.map(|search| search.run(f, &mut full, spare)).transpose()?;
        let shape = Coloured::new(n, rows.iter().flat_map(|rows| rows.pairs()), &full);
        Ok(Self {
            shape,
            values: Vec::new(),
            quest: Some(Quest { full, spare, searches: 0, fills: 0, rest: [0, 1] }),
        })
    }

    pub fn colours(&self) -> usize {
        self.shape.colours()
    }

    pub fn fill<V: Contiguous<Scalar = T>>(
        &mut self,
        (f, columns): (&mut dyn Function<V>, &mut Columns<V>),
        at: (Scale<'_, V>, &V),
        reach: &Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        // The check sees an entry only if its increment stands out among the others of the row.
        let fills = self.quest.as_mut().map_or(0, |quest| {
            quest.fills = quest.fills.wrapping_add(1);
            quest.fills
        });
        if fills >= UNASKED && fills.is_power_of_two() && fills.ilog2().is_multiple_of(2) {
            self.widen(f, None, at.0.at())?;
        }
        for left in (0..=SEARCHES).rev() {
            self.values.clear();
            self.values.resize(self.shape.len(), T::zero());
            columns.fill(f, at, reach, (&self.shape, &mut self.values))?;
            let search = if left > 0 { self.check(f, columns, (at.0.at(), at.1))? } else { None };
            if !search.map_or(Ok(false), |search| self.widen(f, Some(search), at.0.at()))? {
                break;
            }
        }
        Ok(())
    }

    /// After [`Columns::coarsen`].
    pub fn fill_pending<V: Contiguous<Scalar = T>>(
        &mut self,
        (f, columns): (&mut dyn Function<V>, &mut Columns<V>),
        at: (&[T], &[T]),
    ) -> Result<(), ProblemError> {
        columns.fill_pending(f, at, (&self.shape, &mut self.values))
    }

    pub fn write(&self, matrix: &mut impl Fillable<T>) {
        self.shape
            .places()
            .zip(&self.values)
            .for_each(|(place, &value)| *matrix.entry(place) = value);
    }

    /// Moves all unknowns at once, and looks for an equation that the entries do not explain. If there is
    /// one, returns the search along that move.
    fn check<V: Contiguous<Scalar = T>>(
        &mut self,
        f: &mut dyn Function<V>,
        columns: &mut Columns<V>,
        (base, at_base): (&V, &V),
    ) -> Result<Option<Search<V>>, ProblemError> {
        let Some(Quest { full, rest, .. }) = &mut self.quest else { return Ok(None) };
        if rest[0] > 0 {
            rest[0] -= 1;
            return Ok(None);
        }
        let (u, value, of) = (base.elements(), at_base.elements(), Real::<V>::of);
        let Some((probe, moved)) =
            columns.probe(f, (&u, &value), |j| of(0.75 + 0.25 * scrambled(j, 0)))?
        else {
            return Ok(None);
        };
        let (state, moved) = (probe.elements(), moved.elements());
        let unexplained = |&i: &usize| {
            let (mut rest, mut change, mut terms) =
                (moved[i] - value[i], Real::<V>::zero(), value[i].l1_norm());
            for (j, slot) in self.shape.row(i) {
                let term = self.values[slot] * (state[j] - u[j]);
                (rest, change) = (rest - term, change + term.l1_norm());
                // A term that is zero has an increment beyond its unknown, and feels the curvature.
                let curved = if (state[j] - u[j]).l1_norm() > of(1e-2) * u[j].l1_norm() {
                    term.l1_norm()
                } else {
                    Zero::zero()
                };
                (change, terms) =
                    (change + of(1e2) * curved, terms + (self.values[slot] * u[j]).l1_norm());
            }
            rest.l1_norm()
                > of(1e-2) * change
                    + of(1e3) * Real::<V>::precision() * terms
                    + Float::min_positive_value()
        };
        let lacking = (0..u.len()).filter(unexplained).any(|i| !full.contains(&i));
        Ok(lacking.then(|| Search::between(base, probe, at_base)))
    }

    /// Runs the `close` search, which finds the branches that are taken, and one far from `u`, which
    /// finds some that will be. Returns whether anything was new.
    fn widen<V: Contiguous<Scalar = T>>(
        &mut self,
        f: &mut dyn Function<V>,
        close: Option<Search<V>>,
        u: &V,
    ) -> Result<bool, ProblemError> {
        let Some(Quest { full, spare, searches, rest, .. }) = &mut self.quest else {
            return Ok(false);
        };
        let (mut places, known): (Vec<_>, _) =
            (self.shape.places().collect(), (self.shape.len(), full.len()));
        *searches = searches.saturating_add(1);
        let far = Search::near(f, u, SHARES[0], u64::from(*searches % 1024));
        for search in close.iter().chain(&far) {
            places.extend(search.run(f, full, *spare)?.pairs());
        }
        self.shape = Coloured::new(u.elements().len(), places.into_iter(), full);
        let wider = (self.shape.len(), full.len()) != known;
        if !wider && close.is_some() {
            *rest = [rest[1], rest[1].saturating_mul(4)];
        }
        Ok(wider)
    }
}
