//! One implicit equation, as an integrator hands it to a problem.

use super::Reuse;
use simi_linalg::judge::ACCURACY;
use simi_linalg::{Real, RealScalar, Vector, Weights};
use std::fmt;

/// The equation `v = known + gamma * H(time, explicit, v)`.
///
/// `U`, the type of the explicit argument, differs from `V` only in a partitioned system. Build a
/// stage to test a `solve`, or to wrap one problem in another:
///
/// ```
/// let (known, predicted) = ([1.0, 2.0], [1.1, 2.1]);
/// let stage = simi_core::Stage::new(0.5, 0.01, &known, &predicted).with_guess(&predicted);
/// assert_eq!(stage.with_time(0.7).known(), &known);
/// ```
pub struct Stage<'a, V: Vector, U = V> {
    time: Real<V>,
    gamma: Real<V>,
    known: &'a V,
    explicit: &'a U,
    guess: &'a V,
    accuracy: Option<Weights<'a, V>>,
    /// The result will be compared with `rhs`, so the solve must not improve on its linearisation.
    pub(crate) literal: bool,
    /// `None` unless the problem has [prices](crate::LinearSplit::prices).
    pub(crate) reuse: Option<Reuse>,
    /// `H(time, explicit, explicit)`, if it is known.
    pub(crate) slope: Option<&'a V>,
}

impl<'a, V: Vector, U> Stage<'a, V, U> {
    /// A stage whose guess is `known`, to be solved as accurately as rounding allows.
    #[inline(always)]
    pub fn new(time: Real<V>, gamma: Real<V>, known: &'a V, explicit: &'a U) -> Self {
        Self {
            time,
            gamma,
            known,
            explicit,
            guess: known,
            accuracy: None,
            literal: false,
            reuse: None,
            slope: None,
        }
    }

    /// Replaces the time.
    pub fn with_time(self, time: Real<V>) -> Self {
        Self { time, slope: None, ..self }
    }

    /// Replaces `gamma`.
    pub fn with_gamma(self, gamma: Real<V>) -> Self {
        Self { gamma, ..self }
    }

    /// Replaces the known part.
    pub fn with_known(self, known: &'a V) -> Self {
        Self { known, ..self }
    }

    /// Replaces the explicit argument.
    pub fn with_explicit<W>(self, explicit: &'a W) -> Stage<'a, V, W> {
        let Self { time, gamma, known, guess, accuracy, literal, reuse, .. } = self;
        Stage { time, gamma, known, explicit, guess, accuracy, literal, reuse, slope: None }
    }

    /// Replaces the first iterate.
    #[inline(always)]
    pub fn with_guess(self, guess: &'a V) -> Self {
        Self { guess, ..self }
    }

    /// Lets an iterative solve stop early: see [`accuracy`](Self::accuracy).
    #[inline(always)]
    pub fn with_accuracy(self, accuracy: Weights<'a, V>) -> Self {
        Self { accuracy: Some(accuracy), ..self }
    }

    #[inline(always)]
    pub(crate) fn reusing(self, reuse: Option<Reuse>) -> Self {
        Self { reuse, ..self }
    }

    /// Whether the entries of an earlier solve are to serve.
    #[inline(always)]
    pub(crate) fn keeps_entries(&self) -> bool {
        matches!(self.reuse, Some(Reuse::Entries | Reuse::Factors))
    }

    /// The time of the new level.
    #[inline(always)]
    pub fn time(&self) -> Real<V> {
        self.time
    }

    /// `beta_new * dt`. It is negative when time runs backwards.
    #[inline(always)]
    pub fn gamma(&self) -> Real<V> {
        self.gamma
    }

    /// The corrector without its `beta_new` term.
    #[inline(always)]
    pub fn known(&self) -> &'a V {
        self.known
    }

    /// The explicit argument of `H`: the prediction.
    #[inline(always)]
    pub fn explicit(&self) -> &'a U {
        self.explicit
    }

    /// The first iterate of an iterative solve.
    #[inline(always)]
    pub fn guess(&self) -> &'a V {
        self.guess
    }

    /// Under error control, the scale of an error that the step can just bear, taken at the guess.
    /// The built-in solvers stop when the root mean square of the residual is a twentieth of it.
    /// `None` asks for all the accuracy that rounding allows.
    #[inline(always)]
    pub fn accuracy(&self) -> Option<Weights<'a, V>> {
        self.accuracy
    }

    /// A residual that is negligible in every element, whatever its size.
    #[doc(hidden)]
    #[inline(always)]
    pub fn least_residual(&self) -> Option<f64> {
        let least = self.accuracy.map(|weights| ACCURACY * weights.absolute().approximate());
        least.filter(|&least| least > 0.0)
    }
}

impl<V: Vector, U> Clone for Stage<'_, V, U> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V: Vector, U> Copy for Stage<'_, V, U> {}

impl<V: Vector, U> fmt::Debug for Stage<'_, V, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Stage");
        fields.field("time", &self.time).field("gamma", &self.gamma).finish_non_exhaustive()
    }
}
