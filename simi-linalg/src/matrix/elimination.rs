//! LU without pivoting of a matrix with little fill, one entry at a time.
//!
//! The pattern is eliminated once, in Markowitz's order, and every operation is written down (Gustavson, Liniger and
//! Willoughby, 1970). A factorisation or a solve then only replays a list. That suits reaction networks, whose
//! supernodes would be single columns, and whose pattern is far from symmetric.

use super::Sign;
use super::conditioning::Pivots;
use crate::lists::Lists;
use crate::scalar::{RealScalar, Scalar, inverse};
use num_traits::Zero;

/// Choosing the order takes time that is quadratic in the unknowns.
const MOST_UNKNOWNS: usize = 2048;
/// With more operations than this for each entry of the factors, dense panels are faster.
const MOST_PER_ENTRY: usize = 12;
/// A solve costs this many operations beyond one for each entry: those of the vectors that go with it.
const PER_UNKNOWN: usize = 4;

/// Matching the entries with the pattern, moving them and judging the pivots cost about this many solves.
const HANDLING: f64 = 5.0;

/// An unknown, or the index of a value.
type Index = u32;

/// `I - γA = D L U`, where `L` and `U` have ones on their diagonals.
#[derive(Clone)]
pub(super) struct Elimination<T> {
    /// `D⁻¹`, and then the entries at `places`.
    values: Vec<T>,
    /// The row and column of the entries of `L` and then of `U`, in the order in which a solve uses them.
    places: Vec<[Index; 2]>,
    /// How many of them are those of `L`.
    lower: usize,
    /// The rows, in their order.
    rows: Vec<Row>,
    /// `values[target] -= values[l] * values[u]`, off the diagonal.
    updates: Vec<[Index; 3]>,
    /// The same for a pivot, which is the target.
    pivot_updates: Vec<[Index; 2]>,
    /// The entries of `U`, row by row.
    upper: Vec<Index>,
}

/// A row, with how many items of each list are its own.
#[derive(Clone)]
struct Row {
    unknown: usize,
    updates: usize,
    pivot_updates: usize,
    upper: usize,
}

impl<T: Scalar> Elimination<T> {
    /// Plans for entries at these distinct `places`, and returns the index of each one's value. `None` if the matrix
    /// is too large, or fills too much.
    pub fn plan(
        n: usize,
        places: impl Iterator<Item = (usize, usize)>,
    ) -> Option<(Self, Vec<usize>)> {
        let places: Vec<_> = (n <= MOST_UNKNOWNS).then(|| places.collect())?;
        let Fill { order, lower, upper } = Fill::of(n, &places)?;
        let mut turns = vec![0; n];
        order.iter().enumerate().for_each(|(turn, &k)| turns[k] = turn);
        // A solve goes by columns, so that one operation seldom waits for the last.
        let backward =
            Lists::gather(n, upper.iter().rev().map(|&[i, j]| (n - 1 - turns[j as usize], [i, j])));
        let factors = [&lower[..], &backward.items].concat();
        // The column and the index of each entry, row by row: of the factors, and of the given places.
        let rows = Lists::gather(
            n,
            (n as Index..).zip(&factors).map(|(slot, &[i, j])| (i as usize, [j, slot])),
        );
        let given = Lists::gather(n, places.iter().zip(0..).map(|(&(i, j), k)| (i, [j, k])));
        let halves = |i: usize| {
            rows.get(i).split_at(
                rows.get(i).partition_point(|entry| (entry[1] as usize) < n + lower.len()),
            )
        };

        let mut this = Self {
            values: vec![T::zero(); n + factors.len()],
            places: factors,
            lower: lower.len(),
            rows: Vec::with_capacity(n),
            updates: Vec::new(),
            pivot_updates: Vec::new(),
            upper: Vec::with_capacity(upper.len()),
        };
        let (mut slot_of, mut found) = (vec![0; n], vec![0; places.len()]);
        for &i in &order {
            let ((left, right), before) =
                (halves(i), [this.updates.len(), this.pivot_updates.len()]);
            left.iter().chain(right).for_each(|&[j, slot]| slot_of[j as usize] = slot);
            slot_of[i] = i as Index;
            for &[j, k] in given.get(i) {
                found[k] = slot_of[j] as usize;
            }
            for &[k, l] in left {
                for &[j, u] in halves(k as usize).1 {
                    if j as usize == i {
                        this.pivot_updates.push([l, u]);
                    } else {
                        this.updates.push([slot_of[j as usize], l, u]);
                    }
                }
            }
            this.upper.extend(right.iter().map(|entry| entry[1]));
            let (updates, pivot_updates) =
                (this.updates.len() - before[0], this.pivot_updates.len() - before[1]);
            this.rows.push(Row { unknown: i, updates, pivot_updates, upper: right.len() });
        }
        Some((this, found))
    }

    /// What a factorisation costs, in solves.
    pub fn cost(&self) -> f64 {
        let solve = self.places.len() + PER_UNKNOWN * self.rows.len();
        HANDLING + (self.updates.len() + self.pivot_updates.len()) as f64 / solve as f64
    }

    /// Factorises `I - γA`, given each entry of `A` once, with the index of its value.
    pub fn factorise(
        &mut self,
        entries: impl Iterator<Item = (usize, T)>,
        gamma: T::Real,
    ) -> Pivots {
        let (values, mut pivots) = (&mut self.values[..], Pivots::NONE);
        values.fill(T::zero());
        entries.for_each(|(slot, a)| values[slot] = a.times(-gamma));
        let mut lists = (self.updates.iter(), self.pivot_updates.iter(), self.upper.iter());
        for row in &self.rows {
            for &[target, l, u] in lists.0.by_ref().take(row.updates) {
                values[target as usize] =
                    values[target as usize] - values[l as usize] * values[u as usize];
            }
            let entry = values[row.unknown];
            let (mut pivot, mut added) = (entry + T::one(), T::Real::zero());
            for &[l, u] in lists.1.by_ref().take(row.pivot_updates) {
                let term = values[l as usize] * values[u as usize];
                (pivot, added) = (pivot - term, added + term.l1_norm());
            }
            pivots = pivots.and([entry.l1_norm(), pivot.l1_norm(), added], T::Real::precision());
            let reciprocal = inverse(pivot);
            values[row.unknown] = reciprocal;
            for &u in lists.2.by_ref().take(row.upper) {
                values[u as usize] = values[u as usize] * reciprocal;
            }
        }
        let (reciprocals, factors) = values.split_at_mut(self.rows.len());
        for (l, &[i, _]) in factors.iter_mut().zip(&self.places[..self.lower]) {
            *l = *l * reciprocals[i as usize];
        }
        pivots
    }

    /// That of the determinant.
    pub fn sign(&self) -> Option<Sign> {
        Sign::of_product(self.values[..self.rows.len()].iter().copied())
    }

    pub fn solve(&self, b: &mut [T]) {
        let (reciprocals, factors) = self.values.split_at(self.rows.len());
        b.iter_mut().zip(reciprocals).for_each(|(b, &reciprocal)| *b = *b * reciprocal);
        for (&[i, j], &entry) in self.places.iter().zip(factors) {
            b[i as usize] = b[i as usize] - entry * b[j as usize];
        }
    }
}

/// The pattern of the factors.
struct Fill {
    order: Vec<usize>,
    /// The places of `L`, column by column, and those of `U`, row by row.
    lower: Vec<[Index; 2]>,
    upper: Vec<[Index; 2]>,
}

impl Fill {
    fn of(n: usize, places: &[(usize, usize)]) -> Option<Self> {
        let mut rows = Sets::of(n, places.iter().copied());
        let mut columns = Sets::of(n, places.iter().map(|&(i, j)| (j, i)));
        let mut fill = Self { order: Vec::with_capacity(n), lower: Vec::new(), upper: Vec::new() };
        let (mut left, mut operations): (Vec<_>, _) = ((0..n).collect(), 0);
        while let Some((cost, at)) =
            left.iter().map(|&k| rows.sizes[k] * columns.sizes[k]).zip(0..).min()
        {
            let (k, first) = (left.swap_remove(at), [fill.lower.len(), fill.upper.len()]);
            fill.order.push(k);
            columns.for_each(k, |i| fill.lower.push([i, k as Index]));
            rows.for_each(k, |j| fill.upper.push([k as Index, j]));
            operations += cost;
            if operations > MOST_PER_ENTRY * (n + fill.lower.len() + fill.upper.len()) {
                return None;
            }
            fill.lower[first[0]..].iter().for_each(|&[i, _]| rows.absorb(i as usize, k));
            fill.upper[first[1]..].iter().for_each(|&[_, j]| columns.absorb(j as usize, k));
        }
        Some(fill)
    }
}

/// For each row or column of what is left to eliminate, its entries off the diagonal, as bits.
struct Sets {
    words: usize,
    bits: Vec<u64>,
    sizes: Vec<usize>,
}

impl Sets {
    fn of(n: usize, members: impl Iterator<Item = (usize, usize)>) -> Self {
        let words = n.div_ceil(64);
        let (mut bits, mut sizes) = (vec![0; n * words], vec![0; n]);
        for (set, member) in members.filter(|(set, member)| set != member) {
            bits[set * words + member / 64] |= 1 << (member % 64);
            sizes[set] += 1;
        }
        Self { words, bits, sizes }
    }

    fn for_each(&self, set: usize, mut visit: impl FnMut(Index)) {
        super::for_each_bit(&self.bits[set * self.words..][..self.words], |member| {
            visit(member as Index)
        });
    }

    /// Replaces the member `pivot` of a `set` by the pivot's own members.
    fn absorb(&mut self, set: usize, pivot: usize) {
        for word in 0..self.words {
            self.bits[set * self.words + word] |= self.bits[pivot * self.words + word];
        }
        let own = &mut self.bits[set * self.words..][..self.words];
        [set, pivot].into_iter().for_each(|gone| own[gone / 64] &= !(1 << (gone % 64)));
        self.sizes[set] = own.iter().map(|word| word.count_ones() as usize).sum();
    }
}
