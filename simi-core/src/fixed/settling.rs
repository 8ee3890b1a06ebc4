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
/// Those that two sweeps multiply by more than this are not.
const GROWING: f64 = 1.5;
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
pub(super) enum Norm {
    Euclidean,
    Relative,
}

impl Norm {
    const BOTH: [Self; 2] = [Self::Relative, Self::Euclidean];

    pub fn weights<'a, V: Vector>(self) -> Weights<'a, V> {
        match self {
            Self::Euclidean => Weights::new(Zero::zero(), One::one()),
            Self::Relative => Weights::new(One::one(), Zero::zero()),
        }
    }

    /// That of `x`, beside this `state`.
    pub fn of<V: Vector>(self, x: &V, state: &V) -> f64 {
        x.totals([x.local_weighted_square(state, self.weights())])[0].approximate().sqrt()
    }
}

/// What the sweeps have come to, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sweeps {
    Settled,
    Converging,
    /// Their corrections are far above rounding, and do not shrink.
    Stalled,
    Diverging,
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

    /// The norms in which the state is more than noise, the more telling first.
    pub fn norms(&self, state: &V) -> impl Iterator<Item = Norm> + use<V> {
        let is_clear = state.totals([self.0[1]])[0].approximate().sqrt() < NOISE;
        Norm::BOTH.into_iter().filter(move |&norm| norm == Norm::Euclidean || is_clear)
    }

    /// `earlier` is from two sweeps before. The outputs of `shape` are the polynomial's leading coefficient, its change over
    /// the step, and its first slope. If `thrifty`, sweeps that are gaining orders count as enough.
    pub fn judge<'a>(
        &self,
        earlier: &Self,
        (order, thrifty): (usize, bool),
        state: &V,
        shape: impl Iterator<Item = Term<'a, V, 3>> + Clone,
    ) -> Sweeps
    where
        V: 'a,
    {
        let size = |square: Real<V>| square.approximate().sqrt();
        let precision = Real::<V>::precision().approximate();
        let verdicts = self.norms(state).map(|norm| {
            let [last, earlier] =
                state.totals([self, earlier].map(|sweep| sweep.0[norm as usize])).map(size);
            let squares = V::weighted_squares(state, shape.clone(), norm.weights());
            let [leading, change, slope] = state.totals(squares).map(size);
            // Each term is about `decay` times the one before, unless the start is from rest.
            let (contraction, decay) =
                (last / earlier, (leading / change).powf(1.0 / (order - 1) as f64));
            let gaining = slope > 0.5 * change && contraction < decay.min(SLOW);
            if last <= leading * decay.min(TRUSTED) || (thrifty && gaining) {
                Sweeps::Settled
            } else if contraction < STALLED {
                Sweeps::Converging
            } else if norm == Norm::Relative || last <= precision.sqrt() * norm.of(state, state) {
                Sweeps::Settled
            } else if contraction < GROWING {
                Sweeps::Stalled
            } else {
                Sweeps::Diverging
            }
        });
        verdicts.max().unwrap_or(Sweeps::Settled)
    }
}
