//! One implicit equation, as an integrator hands it to a problem.

use num_traits::One;
use simi_linalg::vector::Algebra;
use simi_linalg::{Real, Scalar, Vector, Weights};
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
    is_literal: bool,
}

impl<'a, V: Vector, U> Stage<'a, V, U> {
    /// A stage whose guess is `known`, to be solved as accurately as rounding allows.
    #[inline(always)]
    pub fn new(time: Real<V>, gamma: Real<V>, known: &'a V, explicit: &'a U) -> Self {
        Self { time, gamma, known, explicit, guess: known, accuracy: None, is_literal: false }
    }

    /// Replaces the time.
    pub fn with_time(self, time: Real<V>) -> Self {
        Self { time, ..self }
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
        let Self { time, gamma, known, guess, accuracy, is_literal, .. } = self;
        Stage { time, gamma, known, explicit, guess, accuracy, is_literal }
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

    /// Asks for the root of the very `H` that `rhs` gives, as [`check_split`](crate::check_split) does. A step
    /// needs less: it gains by a better linearisation than that of `rhs`, and by stopping after one Newton step.
    ///
    /// The search for a consistent start asks too. Its right sides are small, and it needs their solutions to a few digits all the same.
    pub fn literal(self) -> Self {
        Self { is_literal: true, ..self }
    }

    /// Whether the stage is [`literal`](Self::literal).
    #[inline(always)]
    pub fn is_literal(&self) -> bool {
        self.is_literal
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

/// Turns `H` at `v` into the defect `known - v + γH`. The states are subtracted first, which is exact.
#[inline(always)]
pub(crate) fn as_defect<V: Vector>(h: &mut V, gamma: Real<V>, known: &V, v: &V) {
    if V::ELEMENTWISE {
        h.update_elements([known, v], move |h, [known, v]| known - v + h.times(gamma));
    } else {
        h.blend(gamma, [(One::one(), known), (-Real::<V>::one(), v)]);
    }
}
