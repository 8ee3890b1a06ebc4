//! Newton's iteration on `v = known + γ h(v)`.

use crate::linearisation::{Function, Linearisation, Point, Reach, as_residual, only_fatal};
use crate::problem::{Reuse, Stage};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{Calls, in_unison};
use simi_linalg::error::not_converged;
use simi_linalg::judge::{ACCURACY, Aim, Verdict, error_after};
use simi_linalg::scale::{Scale, gather_terms, scatter};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// With a fixed step there is nothing else to try; under error control a smaller step is cheaper.
const MAX_ITERATIONS: [usize; 2] = [50, 8];

/// The iterations without progress after which a smaller step is tried, or noise in `h` suspected.
const STALLS: usize = 3;

#[derive(Debug, Clone)]
pub(super) struct Iteration<V: Vector> {
    /// `h` at the iterate.
    value: V,
    /// The residual, and then the update that is solved from it.
    update: V,
    /// Without a tolerance, the size of the terms of each equation.
    terms: V,
    /// In place of those, the size of unknowns that share a unit.
    whole: Option<Real<V>>,
    /// A state off the iterate, and `h` there.
    probe: V,
    probed: V,
    /// The state that the problem was made with.
    typical: V,
    count: u64,
}

impl<V: Vector> Iteration<V> {
    pub fn like(state: &V) -> Self {
        let [value, update, terms, probe, probed] = [(); 5].map(|()| state.zeros_like());
        Self { value, update, terms, probe, probed, whole: None, typical: state.clone(), count: 0 }
    }

    pub fn like_state(&self) -> &V {
        &self.typical
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn solve<U: Vector>(
        &mut self,
        h: &mut dyn Function<V>,
        derivative: &mut impl Linearisation<V, U>,
        stage: &Stage<'_, V, U>,
        v: &mut V,
    ) -> Result<(), ProblemError> {
        Calls::round(|mut calls| {
            self.iterate((h, &mut calls), derivative, stage, v)?;
            calls.end(v, ())
        })
    }

    /// Ends when the residual is small, which bounds the error unless the problem is unstable; or
    /// when the update is, at a rate that has been measured.
    fn iterate<U: Vector>(
        &mut self,
        (h, calls): (&mut dyn Function<V>, &mut Calls<V>),
        derivative: &mut impl Linearisation<V, U>,
        stage: &Stage<'_, V, U>,
        v: &mut V,
    ) -> Result<(), ProblemError> {
        let (accuracy, precision) = (stage.accuracy(), Real::<V>::precision().approximate());
        let (target, reach) = if accuracy.is_some() {
            (ACCURACY, 0.1)
        } else {
            (4.0 * precision, precision.powf(2.0 / 3.0))
        };
        let most = MAX_ITERATIONS[usize::from(accuracy.is_some())];
        let (mut previous, mut stalls) = (f64::INFINITY, 0);
        let common = accuracy.is_none() && (derivative.has_common_unit() || !V::ELEMENTWISE);
        v.copy(stage.guess());
        for done in 0..most {
            calls.write(v, &mut self.value, |value| h(v, value))?;
            self.update.copy(&self.value);
            as_residual(&mut self.update, stage.gamma(), stage.known(), v);
            if accuracy.is_none() && V::ELEMENTWISE && done > 2 * STALLS {
                // What has all but underflowed may have no digits to be resolved.
                let least = Real::<V>::of(1e3) * Real::<V>::min_positive_value();
                self.update.update_elements(
                    [],
                    move |r, []| if r.l1_norm() < least { Zero::zero() } else { r },
                );
            }
            self.whole =
                common.then(|| root_mean_square(if done == 0 { stage.known() } else { v }));
            let own = self.whole.map_or(Scale::new(v, accuracy), |whole| Scale::of_whole(v, whole));
            // The guess is always improved on, since error control reads its distance from the result.
            if done > 0 && means(calls, v, [own.local_square(&self.update)])?[0] <= target {
                return Ok(());
            }
            if accuracy.is_none() && !common {
                self.measure_terms((h, calls), stage.gamma(), v)?;
                if done > 0 {
                    self.discount_overshoot(v);
                }
            }

            // The residual bounds the error, even where noise has made `h` flat.
            if accuracy.is_none()
                && done + 1 == most
                && self.is_lost_in_typical(v, 64.0 * precision)
            {
                return Ok(());
            }

            self.count += 1;
            let scale = scale_at(v, stage, &self.terms, self.whole);
            let scale = if stalls >= STALLS { scale.for_noise() } else { scale };
            let before = scale.local_square(&self.update);
            let at =
                Point { time: stage.time(), explicit: stage.explicit(), scale, value: &self.value };
            // A kept matrix is that of the guess, so that a resumed run can make it again.
            let kept = stage.reuse.is_some() && done > 0;
            let stage = &stage.reusing(if kept { Some(Reuse::Factors) } else { stage.reuse });
            calls.write(v, &mut self.update, |update| {
                let evaluated = if stage.keeps_entries() && derivative.is_stored() {
                    Ok(())
                } else {
                    derivative.evaluate(h, &at, Reach::Step(stage.gamma()))
                };
                let solved = evaluated.and_then(|()| derivative.solve(h, &at, stage, update));
                in_unison(stage.explicit(), solved, update)
            })?;
            let faults = if self.update.all_finite() { Zero::zero() } else { One::one() };
            let squares =
                [before, scale.local_square(&self.update), own.local_square(&self.update), faults];
            let [residual, update, own, faults] = means(calls, v, squares)?;
            if faults > 0.0 {
                return Err(SolveError::NonFinite.into());
            }

            // A residual within the rounding of its terms leaves nothing to be gained.
            let rounding = accuracy.is_none() && residual <= 64.0 * precision;
            let floor = if rounding { f64::MAX } else { 0.0 };
            let verdict =
                Aim { target: 0.0, floor, rounds: f64::INFINITY }.judge(update, 0.9 * previous);
            stalls += usize::from(matches!(verdict, Verdict::Stalled | Verdict::NotFinite));
            let converged = if residual == 0.0 || (rounding && verdict == Verdict::Done) {
                true
            } else if own <= 4.0 * target {
                error_after(own, self.rate(h, stage, v, reach / own, residual)?) <= target
            } else {
                // An iteration that would converge on a far larger scale is held up by noise.
                accuracy.is_none()
                    && done >= STALLS
                    && update > if stalls >= STALLS { 0.1 } else { 0.5 } * previous
                    && self.is_lost_in_the_whole(stage, v, own)
                    && self.rate(h, stage, v, 1e3 * (residual / update).max(1.0), residual)? < 0.5
            };
            v.blend(One::one(), [(One::one(), &self.update)]);
            if converged {
                return Ok(());
            }
            if done + 1 == most || (accuracy.is_some() && stalls >= STALLS) {
                return Err(not_converged("Newton's method", done + 1, own.max(residual) / target));
            }
            previous = update;
        }
        unreachable!("the last iteration returns")
    }

    /// Finds the size of the terms of each equation, given the residual in `update`.
    fn measure_terms(
        &mut self,
        (h, calls): (&mut dyn Function<V>, &mut Calls<V>),
        gamma: Real<V>,
        v: &V,
    ) -> Result<(), ProblemError> {
        let (one, root) = (Real::<V>::one(), Float::sqrt(Real::<V>::precision()));
        scatter(v, &self.update, &mut self.probe);
        self.probe.blend(root, [(one, v)]);
        calls.write(v, &mut self.terms, |terms| {
            h(&self.probe, terms).inspect_err(|_| terms.copy(&self.value)).or_else(only_fatal)
        })?;
        self.terms.blend(one, [(-one, &self.value)]);
        self.terms.blend(gamma / root, []);
        gather_terms(&mut self.terms, &self.update);
        Ok(())
    }

    /// Terms that do not cancel, in an iterate that has been solved for, are those of an overshoot.
    /// An increment that suited them would be far larger than its unknown.
    fn discount_overshoot(&mut self, v: &V) {
        let (of, most) = (Real::<V>::of, Float::recip(Float::sqrt(Real::<V>::precision())));
        self.terms.update_elements([v, &self.update], move |terms, [v, residual]| {
            let overshot = residual.l1_norm() > of(1e-3) * terms.re() && !v.is_zero();
            if overshot {
                Scalar::from_real(Float::min(terms.re(), most * v.l1_norm()))
            } else {
                terms
            }
        });
    }

    /// The share of the `residual` that the update leaves. It is read from `h` at a multiple of the
    /// update, where rounding does not hide it.
    fn rate<U>(
        &mut self,
        h: &mut dyn Function<V>,
        stage: &Stage<'_, V, U>,
        v: &V,
        multiple: f64,
        residual: f64,
    ) -> Result<f64, ProblemError> {
        let (one, gamma) = (Real::<V>::one(), stage.gamma());
        let most = Float::sqrt(Real::<V>::max_value()).approximate();
        for side in [1.0, -1.0] {
            let multiple = Real::<V>::of(side * multiple.clamp(1.0, most));
            self.probe.blend(Zero::zero(), [(one, v), (multiple, &self.update)]);
            let probed = Calls::round(|mut calls| {
                calls.write(v, &mut self.probed, |probed| h(&self.probe, probed))?;
                self.probed.blend(one, [(-one, &self.value)]);
                self.probe.copy(&self.value);
                as_residual(&mut self.probe, gamma, stage.known(), v);
                self.probe.blend(one, [(-one, &self.update), (gamma / multiple, &self.probed)]);
                let left = scale_at(v, stage, &self.terms, self.whole).local_square(&self.probe);
                let left = means(&mut calls, v, [left])?;
                calls.end(v, left)
            });
            match probed {
                Ok([left]) if left.is_finite() => return Ok(left / residual),
                Err(error) if !error.is_recoverable() => return Err(error),
                _ => {}
            }
        }
        Ok(1.0)
    }

    /// Whether the update, whose relative size is `own`, is nothing beside what the step changes, or
    /// beside the size that each unknown began with. One that has decayed can be mere noise of a
    /// constant inside `h`, as in `exp(v) - 1`.
    fn is_lost_in_the_whole<U>(&mut self, stage: &Stage<'_, V, U>, v: &V, own: f64) -> bool {
        let (one, root) = (Real::<V>::one(), Float::sqrt(Real::<V>::precision()));
        self.probe.blend(Zero::zero(), [(one, v), (-one, stage.known())]);
        let whole = self.probe.length();
        own <= root.approximate()
            || self.update.length() <= root * whole
            || self.is_lost_in_typical(v, root.approximate())
    }

    /// Whether `update` is within this share of the size that each unknown has, or began with.
    fn is_lost_in_typical(&mut self, v: &V, share: f64) -> bool {
        V::ELEMENTWISE && {
            let size = |_, [typical]: [V::Scalar; 1]| Scalar::from_real(typical.l1_norm());
            self.probe.update_elements([&self.typical], size);
            let square = Scale::of_terms(v, &self.probe).local_square(&self.update);
            v.totals([square])[0].approximate() <= share * share
        }
    }
}

fn scale_at<'a, V: Vector, U>(
    v: &'a V,
    stage: &Stage<'a, V, U>,
    terms: &'a V,
    whole: Option<Real<V>>,
) -> Scale<'a, V> {
    match (stage.accuracy(), whole) {
        (Some(weights), _) => Scale::of_tolerance(v, weights),
        (None, Some(whole)) => Scale::of_whole(v, whole),
        (None, None) => Scale::of_terms(v, terms),
    }
}

fn root_mean_square<V: Vector>(x: &V) -> Real<V> {
    let [count] = x.totals([Real::<V>::of(x.element_count() as f64)]);
    x.length() / Float::sqrt(Float::max(count, One::one()))
}

/// The root mean squares over all ranks, from up to four local sums.
fn means<V: Vector, const K: usize>(
    calls: &mut Calls<V>,
    like: &V,
    squares: [Real<V>; K],
) -> Result<[f64; K], ProblemError> {
    let mut local = [Real::<V>::of(like.element_count() as f64); 5];
    local[..K].copy_from_slice(&squares);
    let sums = calls.sum(like, local)?.map(RealScalar::approximate);
    Ok(std::array::from_fn(|k| (sums[k] / sums[4].max(1.0)).sqrt()))
}
