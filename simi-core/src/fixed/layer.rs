//! An initial layer: data off the slow manifold, which relax in a time far shorter than the step.
//!
//! A polynomial through such an initial value carries its jump into the explicit argument, and the run has order 1. The
//! start therefore resolves the layer on a graded mesh, and leaves the initial value out of the scheme's history.

use super::settling::Norm;
use super::system::Corrects;
use crate::history::{History, Row, lagrange};
use crate::problem::failure::Failure;
use crate::scheme::Slots;
use crate::step::Work;
use num_traits::{Float, One, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};

/// The roundings of the state that solves may leave, and that are no layer.
const ROUNDINGS: f64 = 1e3;
/// The last term may vanish by chance. Two terms on, that of a wave with eight steps to its period has fallen to less than this share.
const TWO_TERMS_ON: f64 = 0.07;
/// The halvings of the step from one probe of its width to the next.
const STRIDE: i32 = 3;
/// A step resolves the layer if Euler's method errs on it by less than this share of the jump: it is a quarter of the width.
const RESOLVED: f64 = 0.05;
/// A layer narrower than this power of the precision, in steps, is damped and not resolved. Its effect is of that size.
const NARROWEST: f64 = 0.7;

pub(super) struct Layer<V> {
    /// That in which it shows, at the `end` of the step of collocation.
    norm: Norm,
    end: V,
    /// How far the initial value is from the smooth solution.
    jump: f64,
}

impl<V: Vector> Layer<V> {
    /// The layer in a step of collocation, if one of the `norms` shows one. The initial value is then further from the
    /// polynomial through the nodes than the last term of that polynomial is large, which that of a smooth solution is not.
    pub fn find(
        history: &History<V, impl Slots>,
        norms: impl Iterator<Item = Norm>,
    ) -> Option<Self> {
        let (order, end) = (history.count() - 1, history.newest());
        let distances: Row<_> =
            std::array::from_fn(|age| history.lag(age.min(order)) - history.lag(order));
        // The weights of each level in the polynomials through all nodes, and without the newest one or two.
        let [all, fewer, fewest] = [0, 1, 2.min(order - 1)].map(|first| {
            let weights = lagrange::values(&distances[first..order]);
            move |age: usize| {
                if (first..order).contains(&age) { weights[age - first] } else { Zero::zero() }
            }
        });
        let terms = (1..=order).map(|age| {
            let miss = if age < order { all(age) } else { -Real::<V>::one() };
            let weights = [miss, all(age) - fewer(age), fewer(age) - fewest(age)];
            Term::new(Operand::Difference, &history.states[age], weights.map(Some))
        });
        norms.into_iter().find_map(|norm| {
            let squares = end.totals(V::weighted_squares(end, terms.clone(), norm.weights()));
            let [jump, last_term, term_before] = squares.map(|square| square.approximate().sqrt());
            let rounding = ROUNDINGS * Real::<V>::precision().approximate() * norm.of(end, end);
            (jump > last_term.max(TWO_TERMS_ON * term_before).max(rounding) && jump.is_finite())
                .then(|| Self { norm, end: end.clone(), jump })
        })
    }

    /// How often the step `h` from `u` at `t` must be halved to resolve it.
    pub fn halvings(
        &self,
        problem: &mut dyn Corrects<V>,
        work: &mut Work<V>,
        (t, u): (Real<V>, &V),
        h: Real<V>,
    ) -> Result<i32, Failure> {
        let (of, one) = (Real::<V>::of, Real::<V>::one());
        let most = (-NARROWEST * Real::<V>::precision().approximate().log2()) as i32;
        let mut euler = |halvings: i32| {
            let gamma = h * of(0.5_f64.powi(halvings));
            work.known.copy(u);
            work.predicted.copy(u);
            problem.correct(t + gamma, gamma, work)?;
            work.next.blend(one, [(-one, u)]);
            Ok::<_, Failure>(work.next.clone())
        };
        let (mut halvings, mut longer) = (STRIDE, euler(STRIDE)?);
        while halvings < most {
            let shorter = euler(halvings + STRIDE)?;
            longer.blend(one, [(-Float::powi(of(2.0), STRIDE), &shorter)]);
            if self.norm.of(&longer, &self.end) <= RESOLVED * self.jump {
                break;
            }
            (halvings, longer) = (halvings + STRIDE, shorter);
        }
        Ok(halvings)
    }

    /// Whether the graded mesh has led to a `state` that may take the place of the collocation's. That damps all that is
    /// stiff, whereas the mesh takes a fast oscillation through the unstable lobe of its BDF.
    pub fn admits(&self, state: &V) -> bool {
        let mut change = state.clone();
        change.blend(One::one(), [(-Real::<V>::one(), &self.end)]);
        self.norm.of(&change, &self.end) <= self.jump
    }
}
