//! The pattern of a sparse Jacobian: given or found, checked at every fill, and widened if need be.

use crate::problem::{SearchState, Sparsity};
use num_traits::Float;
use simi_linalg::differences::{
    Coloured, Columns, Function, MOST, Reach, Search, Shape, pseudo_random, too_full,
};
use simi_linalg::matrix::Fillable;
use simi_linalg::scale::Scale;
use simi_linalg::{Contiguous, ProblemError, Real, RealScalar, Scalar};

/// The share of each unknown by which a search moves it: far, and if the function refuses, less.
const SHARES: [f64; 3] = [0.3, 1e-2, 1e-5];
/// A row is explained if less than this share of its change is left, beside so many roundings of its terms.
const UNEXPLAINED: [f64; 2] = [1e-2, 1e3];
/// The searches that one fill may cost.
const SEARCHES: usize = 4;
/// At this fill, and at each one four times as late, there is a search whatever the check says.
const UNASKED: u32 = 64;

#[derive(Debug, Clone)]
pub struct Pattern<T> {
    shape: Coloured,
    values: Vec<T>,
    /// `None` if the user gave the pattern.
    search_state: Option<SearchState>,
}

impl<T: Scalar> Pattern<T> {
    pub fn given(n: usize, places: Vec<(usize, usize)>) -> Self {
        Self {
            shape: Coloured::new(n, places.into_iter(), &[]),
            values: Vec::new(),
            search_state: None,
        }
    }

    pub fn recalled(
        n: usize,
        Sparsity { places, search_state }: Sparsity,
    ) -> Result<Self, ProblemError> {
        if places.iter().flat_map(|(i, j)| [i, j]).chain(&search_state.full).any(|&k| k >= n) {
            return Err(ProblemError::fatal(
                "the checkpoint holds the pattern of a larger problem",
            ));
        }
        let shape = Coloured::new(n, places.into_iter(), &search_state.full);
        Ok(Self { shape, values: Vec::new(), search_state: Some(search_state) })
    }

    pub fn sparsity(&self) -> Option<Sparsity> {
        Some(Sparsity {
            search_state: self.search_state.clone()?,
            places: self.shape.places().collect(),
        })
    }

    /// Whether a new run could begin with it.
    pub fn restart(&mut self) -> bool {
        self.search_state.as_mut().is_none_or(SearchState::restart)
    }

    pub fn leaves_rows_out(&self) -> bool {
        self.search_state.as_ref().is_some_and(|search_state| !search_state.full.is_empty())
    }

    /// Searches near the state that the problem was made with, or failing that near `u`. `None` if there are
    /// more than `most` entries.
    pub fn find<V: Contiguous<Scalar = T>>(
        f: &mut dyn Function<V>,
        [like, u]: [&V; 2],
        [spare, most]: [usize; 2],
    ) -> Result<Option<Self>, ProblemError> {
        let (n, mut full) = (u.elements().len(), Vec::new());
        let mut places = [like, u].into_iter().flat_map(|state| SHARES.map(|share| (state, share)));
        let search = places.find_map(|(state, share)| Search::near(f, state, share, 0));
        let rows = match search.map(|search| search.run(f, &mut full, [spare, most])).transpose()? {
            Some(None) => return Ok(None),
            rows => rows.flatten(),
        };
        let shape = Coloured::new(n, rows.iter().flat_map(|rows| rows.pairs()), &full);
        let search_state = Some(SearchState { full, spare, searches: 0, fills: 0, rest: [0, 1] });
        Ok(Some(Self { shape, values: Vec::new(), search_state }))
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
        let fills = self.search_state.as_mut().map_or(0, |search_state| {
            search_state.fills = search_state.fills.wrapping_add(1);
            search_state.fills
        });
        if fills >= UNASKED && fills.is_power_of_two() && fills.ilog2().is_multiple_of(2) {
            self.widen(f, None, at.0.at())?;
        }
        for left in (0..=SEARCHES).rev() {
            self.values.clear();
            self.values.resize(self.shape.entries(), T::zero());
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
        let Some(SearchState { full, rest, .. }) = &mut self.search_state else { return Ok(None) };
        if rest[0] > 0 {
            rest[0] -= 1;
            return Ok(None);
        }
        let (u, value, of) = (base.elements(), at_base.elements(), Real::<V>::of);
        let Some((probe, moved)) =
            columns.probe(f, (&u, &value), |j| of(0.75 + 0.25 * pseudo_random(j, 0)))?
        else {
            return Ok(None);
        };
        let (state, moved) = (probe.elements(), moved.elements());
        let (share, rounding) = (of(UNEXPLAINED[0]), of(UNEXPLAINED[1]) * Real::<V>::precision());
        let unexplained = |&i: &usize| {
            let (mut rest, mut allowed) = (moved[i] - value[i], rounding * value[i].l1_norm());
            for (j, slot) in self.shape.row(i) {
                let (entry, step) = (self.values[slot], state[j] - u[j]);
                // A term that is zero has an increment beyond its unknown, and feels the curvature.
                let share =
                    if step.l1_norm() > share * u[j].l1_norm() { share + of(1.0) } else { share };
                rest = rest - entry * step;
                allowed = allowed
                    + share * (entry * step).l1_norm()
                    + rounding * (entry * u[j]).l1_norm();
            }
            rest.l1_norm() > allowed + Float::min_positive_value()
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
        let Some(SearchState { full, spare, searches, rest, .. }) = &mut self.search_state else {
            return Ok(false);
        };
        let (mut places, known): (Vec<_>, _) =
            (self.shape.places().collect(), (self.shape.entries(), full.len()));
        *searches = searches.saturating_add(1);
        let far = Search::near(f, u, SHARES[0], u64::from(*searches % 1024));
        for search in close.iter().chain(&far) {
            places.extend(search.run(f, full, [*spare, MOST])?.ok_or_else(too_full)?.pairs());
        }
        self.shape = Coloured::new(u.elements().len(), places.into_iter(), full);
        let wider = (self.shape.entries(), full.len()) != known;
        if !wider && close.is_some() {
            *rest = [rest[1], rest[1].saturating_mul(4)];
        }
        Ok(wider)
    }
}
