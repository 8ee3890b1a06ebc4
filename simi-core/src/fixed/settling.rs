//! When the sweeps of the first step have done enough.
//!
//! Where `μ h` is neither small nor large, a sweep gains no order: it only shrinks the error by a
//! factor, as poor as 0.7 near the imaginary axis. No fixed number of them is then enough, and they
//! go on until their corrections are below the first term that the polynomial lacks.

use num_traits::{One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, RealScalar, Term, Vector, Weights};

/// Corrections that two sweeps shrink less than this are rounding, or the error of inexact solves.
const STALLED: f64 = 0.8;
/// Two sweeps that shrink the corrections less than this are not gaining an order.
const SLOW: f64 = 0.04;
/// An error at the nodes shows up to a thousand times larger in the leading coefficient, which
/// therefore cannot be believed until the corrections are this small beside it.
const TRUSTED: f64 = 1e-3;
/// An element that a sweep still moves by this share of itself is noise, as in the tails of a field.
const NOISE: f64 = 1e-2;

/// The Euclidean norm misses an unknown in small units, and the relative one is swamped by noise,
/// so either may ask for more sweeps.
#[derive(Clone, Copy, PartialEq)]
enum Norm {
    Euclidean,
    Relative,
}

impl Norm {
    const BOTH: [Self; 2] = [Self::Euclidean, Self::Relative];

    fn weights<'a, V: Vector>(self) -> Weights<'a, V> {
        match self {
            Self::Euclidean => Weights::new(Zero::zero(), One::one()),
            Self::Relative => Weights::new(One::one(), Zero::zero()),
        }
    }
}

/// The corrections of one sweep: their local sum of squares in each norm.
pub(super) struct Corrections<V: Vector>([Real<V>; 2]);

impl<V: Vector> Corrections<V> {
    pub fn new() -> Self {
        Self([Zero::zero(); 2])
    }

    pub fn add(&mut self, correction: &V, state: &V) {
        let [euclidean, relative] = &mut self.0;
        *euclidean = *euclidean + correction.local_square();
        // Beyond 1 it is noise whatever follows, so the pass is saved.
        if *relative < One::one() {
            *relative =
                *relative + correction.local_weighted_square(state, Norm::Relative.weights());
        }
    }

    /// Whether more sweeps are needed, and will help. `earlier` is from two sweeps before. The
    /// outputs of `shape` are the polynomial's leading coefficient, its change over the step, and
    /// its first slope. If `thrifty`, sweeps that are gaining orders count as enough.
    pub fn call_for_more<'a>(
        &self,
        earlier: &Self,
        (order, thrifty): (usize, bool),
        state: &V,
        shape: impl Iterator<Item = Term<'a, V, 3>> + Clone,
    ) -> bool
    where
        V: 'a,
    {
        let size = |square: Real<V>| square.approximate().sqrt();
        Norm::BOTH.into_iter().zip(self.0).zip(earlier.0).any(|((norm, last), earlier)| {
            let [last, earlier] = state.totals([last, earlier]).map(size);
            let contraction = last / earlier;
            let helping = contraction < STALLED && (norm == Norm::Euclidean || last < NOISE);
            helping && {
                let squares = V::weighted_squares(state, shape.clone(), norm.weights());
                let [leading, change, slope] = state.totals(squares).map(size);
                // Each term is about `decay` times the one before, unless the start is from rest.
                let decay = (leading / change).powf(1.0 / (order - 1) as f64);
                let gaining = slope > 0.5 * change && contraction < decay.min(SLOW);
                last > leading * decay.min(TRUSTED) && !(thrifty && gaining)
            }
        })
    }
}
