//! Finding on which unknowns each equation depends, by halving.
//!
//! Each row has a list of the blocks of columns that it feels. Blocks that share no row are tested
//! together, each half in turn. So it takes about `2 log₂ n` evaluations for each colour.

use super::Function;
use super::shape::{Band, Shape, colour};
use crate::error::{ProblemError, only_fatal};
use crate::lists::Lists;
use crate::scalar::{RealScalar, Scalar};
use crate::vector::Contiguous;
use num_complex::ComplexFloat;

/// A row with more entries would cost as many colours, and is left out.
const LONG: usize = 256;
/// Where no row may be left out, a full matrix stands by. A row that feels nearly all of more blocks than this has
/// too many entries for colours to pay, and to go on would cost as much as a fill. A 3D stencil has up to 27.
const SCATTERED: usize = 28;
/// If more rows than this are long, the matrix is dense and has to be paid for.
pub const FEW: usize = 32;
/// Beyond so many entries the factors would take minutes, and `Sparse` was a mistake.
pub const MOST: usize = 30_000_000;

pub fn too_full() -> ProblemError {
    ProblemError::fatal(
        "f couples too many unknowns for a sparse matrix: give the pattern of its local terms to `Sparse::with_pattern` and call `preconditioning`, or call `krylov`",
    )
}

/// A number from -1 to 1 that has no pattern in `j`, or in `seed`.
pub fn pseudo_random(j: usize, seed: u64) -> f64 {
    2.0 * crate::noise::random(j as u64, seed) - 1.0
}

/// Two states between which the unknowns are moved, and the function's value at the first.
#[derive(Debug)]
pub struct Search<V> {
    base: V,
    moved: V,
    value: V,
}

impl<V: Contiguous> Search<V> {
    /// Near `u`, by about this share of each unknown. Zeros are lifted, since they hide products.
    /// `None` if the function is not defined there.
    pub fn near(f: &mut dyn Function<V>, u: &V, share: f64, seed: u64) -> Option<Self> {
        let elements = u.elements();
        let sizes = elements.iter().map(|u| u.l1_norm().approximate()).filter(|&size| size > 0.0);
        let (sum, count) =
            sizes.fold((0.0, 0.0), |(sum, count), size| (sum + size.ln(), count + 1.0));
        let lift = V::Scalar::from_real(RealScalar::of(share * (sum / f64::max(count, 1.0)).exp()));
        let [mut base, mut moved, mut value] = [(); 3].map(|()| u.zeros_like());
        for (j, &u) in elements.iter().enumerate() {
            let u = if num_traits::Zero::is_zero(&u) { lift } else { u };
            let (first, second) = (pseudo_random(j, 2 * seed), pseudo_random(j, 2 * seed + 1));
            let step = (0.5 + 0.5 * second.abs()).copysign(-first);
            base.elements_mut()[j] = u.times(RealScalar::of(1.0 + share * first));
            moved.elements_mut()[j] = u.times(RealScalar::of(1.0 + share * (first + step)));
        }
        let mut defined = |state| f(state, &mut value).is_ok() && value.all_finite();
        (defined(&moved) && defined(&base)).then_some(Self { base, moved, value })
    }

    /// Between two states at which the function is defined, given its value at the first.
    pub fn between(base: &V, moved: &V, value: &V) -> Self {
        Self { base: base.clone(), moved: moved.clone(), value: value.clone() }
    }

    /// Returns the columns of each row, unless they are more than `most` in all. Up to `spare` rows that are too long
    /// are added to `full`, and those in it are left empty.
    pub fn run(
        &self,
        f: &mut dyn Function<V>,
        full: &mut Vec<usize>,
        [spare, most]: [usize; 2],
    ) -> Result<Option<Lists>, ProblemError> {
        let (base, moved, value) =
            (self.base.elements(), self.moved.elements(), self.value.elements());
        let (n, mut state, mut found) = (base.len(), self.base.clone(), self.base.zeros_like());
        let mut width = n.next_power_of_two();
        let mut rows = Lists::gather(n, (0..n).filter(|i| !full.contains(i)).map(|i| (i, 0)));
        while width > 1 {
            let blocks =
                Lists::gather(n.div_ceil(width), rows.pairs().map(|(i, block)| (block, i)));
            let (groups, mut felt) = (colour(&rows, &blocks, &[]), Vec::new());
            width /= 2;
            for (group, side) in (0..groups.len()).flat_map(|group| [(group, 0), (group, 1)]) {
                let halves = || groups.get(group).iter().map(move |block| 2 * block + side);
                let spans =
                    || halves().map(|half| (half * width).min(n)..((half + 1) * width).min(n));
                let elements = state.elements_mut();
                spans().for_each(|span| elements[span.clone()].copy_from_slice(&moved[span]));
                let defined = f(&state, &mut found)
                    .map(|()| true)
                    .or_else(|error| only_fatal(error).map(|()| false))?;
                let (elements, found) = (state.elements_mut(), found.elements());
                spans().for_each(|span| elements[span.clone()].copy_from_slice(&base[span]));
                for half in halves().filter(|_| defined) {
                    let changed = blocks.get(half / 2).iter().filter(|&&i| found[i] != value[i]);
                    felt.extend(changed.filter(|_| half * width < n).map(|&i| (i, half)));
                }
            }
            rows = Lists::gather(n, felt.iter().copied());
            let long: Vec<_> = (0..n).filter(|&i| rows.get(i).len() > LONG).collect();
            if !long.is_empty() && full.len() + long.len() <= spare {
                rows = Lists::gather(n, felt.iter().copied().filter(|(i, _)| !long.contains(i)));
                full.extend(long);
            }
            // A long row that feels nearly all blocks will feel nearly all columns.
            let telling = if spare == 0 { SCATTERED } else { LONG };
            let last = |len: usize| if len > telling && 10 * len * width > 9 * n { n } else { len };
            if (0..n).map(|i| last(rows.get(i).len())).sum::<usize>() > most {
                return Ok(None);
            }
        }
        Ok(Some(rows))
    }

    /// Moves unknowns at random, until an equation changes that has none of them in its band. An
    /// entry outside it escapes once in 50,000 times.
    pub fn outside(&self, f: &mut dyn Function<V>, band: Band) -> Option<usize> {
        let (base, moved, value) =
            (self.base.elements(), self.moved.elements(), self.value.elements());
        let (mut state, mut found) = (self.base.clone(), self.base.zeros_like());
        let width = band.lower + band.upper + 2;
        (0..30 * width as u64).find_map(|seed| {
            let elements = state.elements_mut();
            for (j, element) in elements.iter_mut().enumerate() {
                *element = if pseudo_random(j, seed).abs() * (width as f64) < 1.0 {
                    moved[j]
                } else {
                    base[j]
                };
            }
            f(&state, &mut found).ok()?;
            let (state, found) = (state.elements(), found.elements());
            (0..band.n)
                .find(|&i| found[i] != value[i] && band.row(i).all(|(j, _)| state[j] == base[j]))
        })
    }
}
