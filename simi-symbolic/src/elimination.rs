//! LU without pivoting of a sparse `M - γA`, in an order that is chosen once (Markowitz, 1957).
//!
//! The same loops run on numbers, and on the nodes of a graph, where they write straight-line code.

use crate::graph::{Graph, Id};
use crate::operation::Unary;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

/// A pivot is not trusted if the elimination has added this many times its own entry to it. The factors are then
/// those of a matrix whose diagonal is wrong in the tenth digit.
const MAX_GROWTH: f64 = 1e6;
/// Nor is it if it is no more than this share of its terms, and so may be their rounding.
const LEAST_SHARE: f64 = 1e-13;

/// Beyond so many unknowns, or multiplications, a general sparse LU with dense panels is faster.
const MAX_UNKNOWNS: usize = 1000;
const MAX_OPERATIONS: usize = 400_000;

/// What the elimination computes with.
pub trait Arithmetic {
    type Value: Copy;

    fn constant(&mut self, value: f64) -> Self::Value;
    fn sum(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn difference(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn product(&mut self, a: Self::Value, b: Self::Value) -> Self::Value;
    fn reciprocal(&mut self, x: Self::Value) -> Self::Value;
    fn magnitude(&mut self, x: Self::Value) -> Self::Value;

    /// `x - a b`.
    #[inline(always)]
    fn less_product(&mut self, x: Self::Value, a: Self::Value, b: Self::Value) -> Self::Value {
        let product = self.product(a, b);
        self.difference(x, product)
    }
}

/// The arithmetic of `f64`.
#[derive(Debug)]
pub struct Floats;

macro_rules! arithmetic {
    ($type:ty, $value:ty, |$this:tt| $($method:ident($($argument:ident: $kind:ty),*) => $body:expr,)*) => {
        impl Arithmetic for $type {
            type Value = $value;
            $(#[inline(always)] fn $method(&mut self, $($argument: $kind),*) -> $value {
                let $this = self;
                $body
            })*
        }
    };
}

arithmetic! { Floats, f64, |_|
    constant(value: f64) => value,
    sum(a: f64, b: f64) => a + b,
    difference(a: f64, b: f64) => a - b,
    product(a: f64, b: f64) => a * b,
    reciprocal(x: f64) => 1.0 / x,
    magnitude(x: f64) => x.abs(),
}

arithmetic! { Graph, Id, |graph|
    constant(value: f64) => graph.number(value),
    sum(a: Id, b: Id) => graph.add(a, b),
    difference(a: Id, b: Id) => graph.sub(a, b),
    product(a: Id, b: Id) => graph.mul(a, b),
    reciprocal(x: Id) => graph.div(Id::ONE, x),
    magnitude(x: Id) => graph.unary(Unary::Abs, x),
}

/// An entry of the factors: the other unknown of its place, and the slot of its value.
type Link = [u32; 2];

#[derive(Debug, Clone)]
struct Pivot {
    unknown: usize,
    /// Its column of `L`, and its row of `U`.
    lower: Vec<Link>,
    upper: Vec<Link>,
    /// The slot that each entry of the one updates with each of the other.
    targets: Vec<u32>,
    /// The slots of the factors whose products have been subtracted from it.
    terms: Vec<[u32; 2]>,
}

/// The operations of one pattern. The factors are an array, whose first slots hold the reciprocals of the pivots.
#[derive(Debug, Clone)]
pub struct Elimination {
    pivots: Vec<Pivot>,
    slots: usize,
    /// The slot of each entry of `M`, and of `A`.
    entries: [Vec<u32>; 2],
}

impl Elimination {
    /// For `n` unknowns, and the places of the entries of `M` and of `A`. `None` for a large system.
    pub(crate) fn if_small(n: usize, places: [&[(usize, usize)]; 2]) -> Option<Self> {
        (n <= MAX_UNKNOWNS).then_some(())?;
        // What is left to eliminate, off the diagonal: the slots of each row, and the rows of each column.
        let (mut rows, mut columns) = (vec![BTreeMap::new(); n], vec![BTreeSet::new(); n]);
        let mut slots = n as u32;
        let mut slot = |rows: &mut [BTreeMap<usize, u32>],
                        columns: &mut [BTreeSet<usize>],
                        (i, j): (usize, usize)| {
            if i == j {
                return i as u32;
            }
            *rows[i].entry(j).or_insert_with(|| {
                columns[j].insert(i);
                slots += 1;
                slots - 1
            })
        };
        let entries = places.map(|places| {
            places.iter().map(|&place| slot(&mut rows, &mut columns, place)).collect()
        });

        let mut queue: BinaryHeap<_> =
            (0..n).map(|k| Reverse((rows[k].len() * columns[k].len(), k))).collect();
        let (mut pivots, mut terms, mut left) =
            (Vec::new(), vec![Some(Vec::new()); n], MAX_OPERATIONS);
        while let Some(Reverse((cost, k))) = queue.pop() {
            let Some(own_terms) = terms[k].take_if(|_| cost == rows[k].len() * columns[k].len())
            else {
                continue;
            };
            left = left.checked_sub(cost)?;
            let (row, column) = (std::mem::take(&mut rows[k]), std::mem::take(&mut columns[k]));
            let (mut lower, mut targets) = (Vec::new(), Vec::with_capacity(cost));
            for &i in &column {
                let factor = rows[i].remove(&k)?;
                lower.push([i as u32, factor]);
                targets.extend(row.keys().map(|&j| slot(&mut rows, &mut columns, (i, j))));
                terms[i]
                    .iter_mut()
                    .for_each(|terms| terms.extend(row.get(&i).map(|&above| [factor, above])));
            }
            row.keys().for_each(|&j| _ = columns[j].remove(&k));
            queue.extend(
                column
                    .iter()
                    .chain(row.keys())
                    .map(|&i| Reverse((rows[i].len() * columns[i].len(), i))),
            );
            let upper = row.into_iter().map(|(j, slot)| [j as u32, slot]).collect();
            pivots.push(Pivot { unknown: k, lower, upper, targets, terms: own_terms });
        }
        Some(Self { pivots, slots: slots as usize, entries })
    }

    /// The length of the array of factors. Its last element is zero if the pivots are sound.
    pub fn length(&self) -> usize {
        self.slots + self.pivots.len() + 1
    }

    /// The entries of `L` and `U`.
    pub fn entries(&self) -> usize {
        self.slots
    }

    /// The multiplications of a factorisation.
    pub fn operations(&self) -> usize {
        self.pivots.iter().map(|pivot| pivot.targets.len() + pivot.lower.len()).sum()
    }

    /// Writes the `factors` of `M - γA`, from the entries of those.
    pub fn factorise<A: Arithmetic>(
        &self,
        with: &mut A,
        gamma: A::Value,
        [mass, a]: [&[A::Value]; 2],
        factors: &mut [A::Value],
    ) {
        let (zero, n) = (with.constant(0.0), self.pivots.len());
        factors.fill(zero);
        let (values, sizes) = factors.split_at_mut(self.slots);
        for (&slot, &entry) in self.entries[0].iter().zip(mass) {
            values[slot as usize] = entry;
        }
        (0..n).for_each(|k| sizes[k] = with.magnitude(values[k]));
        for (&slot, &entry) in self.entries[1].iter().zip(a) {
            let (slot, shift) = (slot as usize, with.product(gamma, entry));
            values[slot] = with.difference(values[slot], shift);
            if slot < n {
                let size = with.magnitude(shift);
                sizes[slot] = with.sum(sizes[slot], size);
            }
        }
        for pivot in &self.pivots {
            let unsoundness = pivot.unsoundness(with, values, sizes[pivot.unknown]);
            (sizes[n], sizes[pivot.unknown]) = (with.sum(sizes[n], unsoundness), zero);
            let reciprocal = with.reciprocal(values[pivot.unknown]);
            values[pivot.unknown] = reciprocal;
            let mut targets = pivot.targets.iter();
            for &[_, slot] in &pivot.lower {
                let factor = with.product(values[slot as usize], reciprocal);
                values[slot as usize] = factor;
                for (&[_, above], &target) in pivot.upper.iter().zip(&mut targets) {
                    values[target as usize] =
                        with.less_product(values[target as usize], factor, values[above as usize]);
                }
            }
        }
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`.
    pub fn substitute<A: Arithmetic>(
        &self,
        with: &mut A,
        factors: &[A::Value],
        b: &mut [A::Value],
    ) {
        for pivot in &self.pivots {
            let known = b[pivot.unknown];
            for &[i, slot] in &pivot.lower {
                b[i as usize] = with.less_product(b[i as usize], factors[slot as usize], known);
            }
        }
        for pivot in self.pivots.iter().rev() {
            let rest = pivot.upper.iter().fold(b[pivot.unknown], |rest, &[j, slot]| {
                with.less_product(rest, factors[slot as usize], b[j as usize])
            });
            b[pivot.unknown] = with.product(rest, factors[pivot.unknown]);
        }
    }

    /// The same for a matrix `b`, whose rows are so many groups of `L` numbers.
    #[inline(always)]
    pub fn substitute_rows<const L: usize>(
        &self,
        factors: &[f64],
        b: &mut [[f64; L]],
        groups: usize,
    ) {
        let less_product = |x: [f64; L], slot: u32, y: [f64; L]| {
            std::array::from_fn(|k| x[k] - factors[slot as usize] * y[k])
        };
        for pivot in &self.pivots {
            for g in 0..groups {
                let known = b[pivot.unknown * groups + g];
                for &[i, slot] in &pivot.lower {
                    let x = &mut b[i as usize * groups + g];
                    *x = less_product(*x, slot, known);
                }
            }
        }
        for pivot in self.pivots.iter().rev() {
            for g in 0..groups {
                let mut rest = b[pivot.unknown * groups + g];
                for &[j, slot] in &pivot.upper {
                    rest = less_product(rest, slot, b[j as usize * groups + g]);
                }
                b[pivot.unknown * groups + g] = rest.map(|x| x * factors[pivot.unknown]);
            }
        }
    }

    /// Replaces `b` by `(M - γA)⁻ᵀ b`.
    pub fn substitute_transposed(&self, factors: &[f64], b: &mut [f64]) {
        for pivot in &self.pivots {
            let known = b[pivot.unknown] * factors[pivot.unknown];
            b[pivot.unknown] = known;
            pivot
                .upper
                .iter()
                .for_each(|&[j, slot]| b[j as usize] -= factors[slot as usize] * known);
        }
        for pivot in self.pivots.iter().rev() {
            let terms = pivot.lower.iter().map(|&[i, slot]| factors[slot as usize] * b[i as usize]);
            b[pivot.unknown] -= terms.sum::<f64>();
        }
    }
}

impl Pivot {
    /// Zero if it can be trusted, given the size of its `own` entry, and otherwise positive or NaN. The test does not
    /// depend on the units of the equations or of the unknowns.
    #[inline(always)]
    fn unsoundness<A: Arithmetic>(
        &self,
        with: &mut A,
        values: &[A::Value],
        own: A::Value,
    ) -> A::Value {
        let mut added = with.constant(0.0);
        for &[factor, above] in &self.terms {
            let term = with.product(values[factor as usize], values[above as usize]);
            let size = with.magnitude(term);
            added = with.sum(added, size);
        }
        let [share, growth, least] =
            [LEAST_SHARE, 1.0 / MAX_GROWTH, f64::MIN_POSITIVE].map(|x| with.constant(x));
        let (terms, size) = (with.sum(own, added), with.magnitude(values[self.unknown]));
        let size = with.difference(size, least);
        let margins =
            [Some((size, share, terms)), (!self.terms.is_empty()).then_some((own, growth, added))];
        margins.into_iter().flatten().fold(with.constant(0.0), |sum, (x, share, of)| {
            let margin = with.less_product(x, share, of);
            let size = with.magnitude(margin);
            let shortfall = with.difference(size, margin);
            with.sum(sum, shortfall)
        })
    }
}
