//! The ranges of a matrix's coefficients, from which follow its stiffness and its structure.

use crate::pde::assembly::pairs;
use crate::pde::sweeps::{Interval, hull, least, magnitude};
use simi_core::kernel::fold_blocks;
use simi_linalg::multigrid::couplings::{SUM, term, terms};
use simi_linalg::multigrid::{Couplings, Ring};
use simi_linalg::precision::Precision;
use std::array::from_fn;

const LANES: usize = 16;

/// Pairs of entries, as those with the nodes before and after.
#[derive(Debug, Clone, Copy)]
pub(super) struct Spread {
    /// Of their means.
    pub range: Interval,
    /// The largest of their half differences.
    pub drift: f64,
    /// The sum of their means on this rank, and their number.
    sums: [f64; 2],
}

impl Spread {
    const EMPTY: Self = Self { range: [f64::MAX, f64::MIN], drift: 0.0, sums: [0.0; 2] };
    const ZERO: Self = Self { range: [0.0; 2], drift: 0.0, sums: [0.0, 1.0] };

    fn and(self, other: Self) -> Self {
        Self {
            range: hull(self.range, other.range),
            drift: self.drift.max(other.drift),
            sums: from_fn(|k| self.sums[k] + other.sums[k]),
        }
    }

    #[cfg(feature = "fft")]
    pub fn mean(&self) -> f64 {
        self.sums[0] / self.sums[1]
    }

    /// The size of the largest entry, at most.
    pub fn most(&self) -> f64 {
        magnitude(self.range).max(0.0) + self.drift
    }
}

/// A [`Spread`] in the making.
struct Tally<T> {
    low: [T; LANES],
    high: [T; LANES],
    drift: [T; LANES],
    sum: [T; LANES],
    count: usize,
}

impl<T: Precision> Tally<T> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            low: [T::max_value(); LANES],
            high: [T::min_value(); LANES],
            drift: [T::ZERO; LANES],
            sum: [T::ZERO; LANES],
            count: 0,
        }
    }

    #[inline(always)]
    fn take_lanes(&mut self, before: &[T], after: &[T]) {
        for k in 0..LANES {
            let (sum, drift) = (before[k] + after[k], (after[k] - before[k]).abs());
            [self.low[k], self.high[k]] = hull([self.low[k], self.high[k]], [sum; 2]);
            self.drift[k] = if drift > self.drift[k] { drift } else { self.drift[k] };
            self.sum[k] += sum;
        }
        self.count += LANES;
    }

    /// Some pairs count twice, to fill the lanes.
    #[inline(always)]
    fn take(&mut self, before: &[T], after: &[T]) {
        let len = before.len();
        if len >= LANES {
            for start in (0..len).step_by(LANES).map(|start| start.min(len - LANES)) {
                self.take_lanes(&before[start..][..LANES], &after[start..][..LANES]);
            }
        } else if len > 0 {
            let [before, after]: [[T; LANES]; 2] =
                [before, after].map(|x| from_fn(|k| x[k.min(len - 1)]));
            self.take_lanes(&before, &after);
        }
    }

    #[inline(always)]
    fn spread(self) -> Spread {
        let half = |x: T| 0.5 * x.wide();
        let lane = |k: usize| Spread {
            range: [half(self.low[k]), half(self.high[k])],
            drift: half(self.drift[k]),
            sums: [half(self.sum[k]), (self.count / LANES) as f64],
        };
        (0..LANES).filter(|_| self.count > 0).map(lane).fold(Spread::EMPTY, Spread::and)
    }
}

/// How the equation of one field depends on another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Coupling {
    /// On its value.
    pub own: Spread,
    /// On its differences along each axis.
    pub along: [Spread; 3],
    /// The sum of the largest entries of the further terms.
    pub further: f64,
}

impl Coupling {
    fn and(self, other: Self) -> Self {
        Self {
            own: self.own.and(other.own),
            along: from_fn(|k| self.along[k].and(other.along[k])),
            further: self.further.max(other.further),
        }
    }

    /// The most by which its differences multiply any pattern.
    pub fn stiffness(&self) -> f64 {
        4.0 * self.along.iter().map(Spread::most).sum::<f64>() + 2.0 * self.further
    }

    /// The same, for the whole.
    pub fn size(&self) -> f64 {
        self.own.most() + self.stiffness()
    }

    /// That of these `fields`, on some `lines`. At a wall the one entry of a pair stands for both.
    #[inline(always)]
    fn of<T: Precision, const N: usize>(
        a: &Couplings<N, T>,
        fields: [usize; 2],
        lines: std::ops::Range<usize>,
        has_wall: [[bool; 2]; 3],
    ) -> Self {
        let ([n0, n1, n2], mut own) = (a.shape, Tally::new());
        for line in lines.clone() {
            own.take(a.entries(line, SUM, fields), a.entries(line, SUM, fields));
        }
        let mut found = Self { own: own.spread(), along: [Spread::ZERO; 3], further: 0.0 };
        for axis in (0..3).filter(|&axis| term(axis, 0) < terms(a.shape)) {
            let (mut tally, mut at_walls) = (Tally::new(), [T::ZERO; 2]);
            let mut index = [lines.start / n1, lines.start % n1];
            for line in lines.clone() {
                let [before, after] = [
                    a.entries(line, term(axis, 0), fields),
                    a.entries(line, term(axis, 1), fields),
                ];
                if axis == 2 && has_wall[2][0] && n2 > 2 {
                    tally.take(&before[1..n2 - 1], &after[1..n2 - 1]);
                    at_walls = hull(hull(at_walls, [after[0]; 2]), [before[n2 - 1]; 2]);
                } else {
                    let lies_at = |side: usize| {
                        axis < 2
                            && has_wall[axis][side]
                            && index[axis] == side * ([n0, n1][axis] - 1)
                    };
                    tally.take(
                        if lies_at(0) { after } else { before },
                        if lies_at(1) { before } else { after },
                    );
                }
                index =
                    if index[1] + 1 == n1 { [index[0] + 1, 0] } else { [index[0], index[1] + 1] };
            }
            let along = tally.spread();
            let excess = (magnitude(at_walls.map(T::wide)) - along.most()).max(0.0);
            found.along[axis] = Spread { drift: along.drift + excess, ..along };
        }
        for term in (terms(a.shape)..a.offsets().len()).step_by(2) {
            let mut tally = Tally::new();
            for line in lines.clone() {
                tally.take(a.entries(line, term, fields), a.entries(line, term + 1, fields));
            }
            found.further += 2.0 * tally.spread().most();
        }
        found
    }
}

/// Of `γA` and `M`, over all ranks.
#[derive(Debug, Clone, Copy)]
pub(super) struct Survey<const N: usize> {
    pub couplings: [[Coupling; N]; N],
    pub mass: [Interval; N],
}

impl<const N: usize> Survey<N> {
    pub const EMPTY: Self = Self {
        couplings: [[Coupling { own: Spread::ZERO, along: [Spread::ZERO; 3], further: 0.0 }; N]; N],
        mass: [[1.0; 2]; N],
    };

    pub fn take<T: Precision>(&mut self, a: &Couplings<N, T>, ring: &dyn Ring) {
        let ([n0, n1, n2], (rank, size)) = (a.shape, ring.place());
        let has_wall = from_fn(|axis| {
            [rank == 0, rank + 1 == size]
                .map(|is_outer| !a.is_periodic[axis] && (axis > 0 || is_outer))
        });
        for [i, j] in pairs::<N>() {
            let found = fold_blocks::<T, _, 0>(
                n0 * n1 * n2,
                [],
                n2,
                #[inline(always)]
                |nodes, []| Coupling::of(a, [i, j], nodes.start / n2..nodes.end / n2, has_wall),
                Coupling::and,
            );
            self.couplings[i][j] = found;
        }
        if size > 1 {
            self.share(ring);
        }
    }

    fn share(&mut self, ring: &dyn Ring) {
        let mut all = self.couplings.map(|row| {
            row.map(|Coupling { own, along: [a, b, c], further }| {
                [own, a, b, c].map(|x| [-x.range[0], x.range[1], x.drift, further])
            })
        });
        ring.most(all.as_flattened_mut().as_flattened_mut().as_flattened_mut());
        for (coupling, all) in self.couplings.as_flattened_mut().iter_mut().zip(all.as_flattened())
        {
            for (spread, &[low, high, drift, further]) in
                [&mut coupling.own].into_iter().chain(&mut coupling.along).zip(all)
            {
                (spread.range, spread.drift, coupling.further) = ([-low, high], drift, further);
            }
        }
    }

    /// The fields on which the equation of one depends.
    pub fn felt_by(&self, field: usize) -> [bool; N] {
        self.couplings[field].map(|coupling| coupling.size() != 0.0)
    }

    /// The least size of a field's capacity.
    pub fn inertia(&self, field: usize) -> f64 {
        least(self.mass[field])
    }

    /// The algebraic fields whose equations give them outright, at each node and from the other fields.
    pub fn outright(&self) -> [bool; N] {
        let is_algebraic = self.mass.map(|mass| mass == [0.0; 2]);
        from_fn(|e| {
            let (own, felt) = (&self.couplings[e][e], self.felt_by(e));
            is_algebraic[e]
                && least(own.own.range) > 0.0
                && own.stiffness() == 0.0
                && (0..N).all(|j| j == e || !is_algebraic[j] || !felt[j])
        })
    }

    /// About the largest eigenvalue of `M⁻¹ γA`, when the [outright](Self::outright) fields are eliminated and each coupling has this
    /// `size`. It is infinite if another capacity vanishes.
    pub fn stiffness(&self, size: impl Fn(&Coupling) -> f64) -> f64 {
        let (is_outright, c) = (self.outright(), &self.couplings);
        let kept = || (0..N).filter(|&i| !is_outright[i]);
        let through = |i: usize, e: usize, j: usize| {
            c[i][e].size() * (c[e][j].size() / least(c[e][e].own.range))
        };
        let rate = |i: usize, j: usize| -> f64 {
            (size(&c[i][j])
                + (0..N).filter(|&e| is_outright[e]).map(|e| through(i, e, j)).sum::<f64>())
                / self.inertia(i)
        };
        // No units change the product of two opposite rates.
        let of_field = |i| kept().map(|j| rate(i, j).sqrt() * rate(j, i).sqrt()).sum::<f64>();
        kept().map(of_field).fold(
            0.0,
            |most: f64, rate: f64| if rate.is_nan() { f64::INFINITY } else { most.max(rate) },
        )
    }
}
