//! The equation `v = known + γ h(v)`.
//!
//! Under a tolerance everything is measured in that. With a fixed step the iteration goes down to rounding, and a
//! residual is measured by the terms of its own equation.

use crate::newton::{self, Ending, Equation, Progress, Update};
use crate::operator::{Function, Operator, Point};
use crate::problem::failure::only_fatal;
use crate::problem::{Stage, as_defect};
use num_complex::ComplexFloat;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{Calls, in_unison};
use simi_linalg::error::not_converged;
use simi_linalg::judge::ACCURACY;
use simi_linalg::scale::{Scale, gather_terms, scatter};
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, SolveError, Vector};

/// With a fixed step there is nothing else to try; under error control a smaller step is cheaper.
const MAX_ITERATIONS: [usize; 2] = [50, 8];
/// The stalls after which a smaller step is tried, or noise in `h` suspected.
const STALLS: usize = 3;
/// In roundings: the error that a fixed step may leave, and a residual that is the rounding of its terms.
const ROUNDINGS: [f64; 2] = [4.0, 64.0];
/// The tolerances over which the contraction is measured.
const REACH: f64 = 0.1;
/// The rate from which an iteration is no longer converging fast, and the same once it has stalled.
const SLOW: [f64; 2] = [0.45, 0.1];
/// Noise is told from a wrong Jacobian by the contraction at this multiple of the update: it is below the next.
const ABOVE_NOISE: f64 = 1e3;
const CONTRACTING: f64 = 0.5;
/// An iterate whose residual is this share of its terms has overshot.
const OVERSHOT: f64 = 1e-3;
/// A residual within this factor of underflow may have no digits to be resolved.
const UNDERFLOWING: f64 = 1e3;

#[derive(Debug, Clone)]
pub(crate) struct Vectors<V> {
    /// `h` at the iterate.
    pub value: V,
    /// The state that the problem was made with.
    pub typical: V,
    pub iterations: u64,
    /// The residual, and then the update that is solved from it.
    update: V,
    /// Without a tolerance, the size of the terms of each equation.
    terms: V,
    /// A state off the iterate, and `h` there.
    probe: V,
    probed: V,
}

struct Implicit<'a, V: Vector, U> {
    h: &'a mut dyn Function<V>,
    derivative: &'a mut dyn Operator<V, U>,
    stage: &'a Stage<'a, V, U>,
    calls: &'a mut Calls<V>,
    work: &'a mut Vectors<V>,
    v: &'a mut V,
    /// In place of the terms, the size of unknowns that share a unit.
    whole: Option<Real<V>>,
    /// The norms of the residual and of the update in the scale of the equations, and of the update in its own.
    norms: [f64; 3],
}

impl<V: Vector> Vectors<V> {
    pub fn like(state: &V) -> Self {
        let [value, update, terms, probe, probed] = [(); 5].map(|()| state.zeros_like());
        Self { value, update, terms, probe, probed, typical: state.clone(), iterations: 0 }
    }

    pub fn solve<U: Vector>(
        &mut self,
        (h, derivative): (&mut dyn Function<V>, &mut dyn Operator<V, U>),
        stage: &Stage<'_, V, U>,
        v: &mut V,
    ) -> Result<(), ProblemError> {
        let (iterations, stalls) = if stage.accuracy().is_some() {
            (MAX_ITERATIONS[1], STALLS)
        } else {
            (MAX_ITERATIONS[0], usize::MAX)
        };
        v.copy(stage.guess());
        Calls::round(|mut calls| {
            let mut equation = Implicit {
                h,
                derivative,
                stage,
                calls: &mut calls,
                work: self,
                v,
                whole: None,
                norms: [0.0; 3],
            };
            match newton::iterate(&mut equation, iterations, stalls)? {
                Ending::SmallResidual => {}
                Ending::SmallUpdate => equation.advance(1.0),
                Ending::Failed { iterations, excess } => {
                    return Err(not_converged(
                        "Newton's method",
                        iterations,
                        excess.max(equation.norms[0] / equation.target()),
                    ));
                }
            }
            calls.end(v, ())
        })
    }
}

impl<V: Vector, U: Vector> Equation for Implicit<'_, V, U> {
    fn evaluate(&mut self, Progress { done, .. }: Progress) -> Result<bool, ProblemError> {
        let (stage, v, Vectors { value, update, .. }) = (self.stage, &*self.v, &mut *self.work);
        let is_fixed = stage.accuracy().is_none();
        self.calls.write(v, value, |value| (self.h)(v, value))?;
        update.copy(value);
        as_defect(update, stage.gamma(), stage.known(), v);
        if is_fixed && V::ELEMENTWISE && done > 2 * STALLS {
            let least = Real::<V>::of(UNDERFLOWING) * Real::<V>::min_positive_value();
            update.update_elements(
                [],
                move |r, []| if r.l1_norm() < least { Zero::zero() } else { r },
            );
        }
        let is_common = is_fixed && (self.derivative.has_common_unit() || !V::ELEMENTWISE);
        self.whole = is_common.then(|| root_mean_square(if done == 0 { stage.known() } else { v }));
        let square = own_scale(v, stage, self.whole).local_square(update);
        // At the last, the residual bounds the error even where noise has made `h` flat.
        Ok(done > 0
            && (means(self.calls, v, [square])?[0] <= self.target()
                || (is_fixed
                    && done + 1 == MAX_ITERATIONS[0]
                    && self.is_lost_in_typical(ROUNDINGS[1] * precision::<V>()))))
    }

    fn find_update(&mut self, progress: Progress) -> Result<Option<Update>, ProblemError> {
        if self.stage.accuracy().is_none() && self.whole.is_none() {
            self.measure_terms(progress)?;
        }
        let (stage, v, Vectors { value, update, terms, iterations, .. }) =
            (self.stage, &*self.v, &mut *self.work);
        *iterations += 1;
        let scale = scale_of_equations(v, stage, terms, self.whole);
        let scale = if progress.stalls >= STALLS { scale.for_noise() } else { scale };
        let (before, at) =
            (scale.local_square(update), &mut Point { stage, scale, value, h: self.h });
        self.calls.write(v, update, |b| {
            in_unison(stage.explicit(), self.derivative.solve_afresh(at, b), b)
        })?;
        let faults = if update.all_finite() { Zero::zero() } else { One::one() };
        let squares = [
            before,
            scale.local_square(update),
            own_scale(v, stage, self.whole).local_square(update),
            faults,
        ];
        let [residual, size, own, faults] = means(self.calls, v, squares)?;
        if faults > 0.0 {
            return Err(SolveError::NonFinite.into());
        }
        self.norms = [residual, size, own];
        let reach =
            if stage.accuracy().is_some() { REACH } else { precision::<V>().powf(2.0 / 3.0) };
        let probe = (residual > 0.0).then_some(reach / own);
        Ok(Some(Update { size, excess: own / self.target(), probe, least_share: 1.0 }))
    }

    fn contraction(&mut self, multiple: f64) -> Result<f64, ProblemError> {
        let (stage, v, Vectors { value, update, terms, probe, probed, .. }) =
            (self.stage, &*self.v, &mut *self.work);
        let (one, most) = (Real::<V>::one(), Float::sqrt(Real::<V>::max_value()).approximate());
        for side in [1.0, -1.0] {
            let multiple = Real::<V>::of(side * multiple.clamp(1.0, most));
            probe.blend(Zero::zero(), [(one, v), (multiple, &*update)]);
            let left = Calls::round(|mut calls| {
                calls.write(v, probed, |probed| (self.h)(probe, probed))?;
                probed.blend(one, [(-one, &*value)]);
                probe.copy(value);
                as_defect(probe, stage.gamma(), stage.known(), v);
                probe.blend(one, [(-one, &*update), (stage.gamma() / multiple, &*probed)]);
                let square = scale_of_equations(v, stage, terms, self.whole).local_square(probe);
                let left = means(&mut calls, v, [square])?;
                calls.end(v, left)
            });
            match left {
                Ok([left]) if left.is_finite() => return Ok(left / self.norms[0]),
                left => left.map(drop).or_else(only_fatal)?,
            }
        }
        Ok(1.0)
    }

    /// It is if the residual is the rounding of its terms, or if the iteration would converge on a far larger scale.
    fn is_noise(
        &mut self,
        Progress { done, stalls, rate }: Progress,
    ) -> Result<bool, ProblemError> {
        let [residual, size, _] = self.norms;

        Ok(self.stage.accuracy().is_none()
            && ((residual <= ROUNDINGS[1] * precision::<V>() && rate > SLOW[0])
                || (done >= STALLS
                    && rate > SLOW[usize::from(stalls >= STALLS)]
                    && self.is_lost_in_the_whole()
                    && self.contraction(ABOVE_NOISE * (residual / size).max(1.0))? < CONTRACTING)))
    }

    fn advance(&mut self, share: f64) {
        self.v.blend(One::one(), [(RealScalar::of(share), &self.work.update)]);
    }
}

impl<V: Vector, U> Implicit<'_, V, U> {
    fn target(&self) -> f64 {
        if self.stage.accuracy().is_some() { ACCURACY } else { ROUNDINGS[0] * precision::<V>() }
    }

    /// Finds the size of the terms of each equation, given the residual.
    fn measure_terms(&mut self, Progress { done, .. }: Progress) -> Result<(), ProblemError> {
        let (v, Vectors { value, update, terms, probe, .. }) = (&*self.v, &mut *self.work);
        let (one, root) = (Real::<V>::one(), Float::sqrt(Real::<V>::precision()));
        scatter(v, update, probe);
        probe.blend(root, [(one, v)]);
        self.calls.write(v, terms, |terms| {
            (self.h)(probe, terms).inspect_err(|_| terms.copy(value)).or_else(only_fatal)
        })?;
        terms.blend(one, [(-one, &*value)]);
        terms.blend(self.stage.gamma() / root, []);
        gather_terms(terms, update);
        // An increment that suited the terms of an overshoot would be far larger than its unknown.
        terms.update_elements([v, update], move |terms, [v, residual]| {
            let has_overshot = done > 0
                && residual.l1_norm() > Real::<V>::of(OVERSHOT) * terms.re()
                && !v.is_zero();
            if has_overshot {
                Scalar::from_real(Float::min(terms.re(), v.l1_norm() / root))
            } else {
                terms
            }
        });
        Ok(())
    }

    /// Whether the update is nothing beside its unknown, beside what the step changes, or beside the size that each
    /// unknown began with. One that has decayed can be mere noise of a constant inside `h`, as in `exp(v) - 1`.
    fn is_lost_in_the_whole(&mut self) -> bool {
        let (one, root) = (Real::<V>::one(), Float::sqrt(Real::<V>::precision()));
        self.work.probe.blend(Zero::zero(), [(one, &*self.v), (-one, self.stage.known())]);
        self.norms[2] <= root.approximate()
            || self.work.update.length() <= root * self.work.probe.length()
            || self.is_lost_in_typical(root.approximate())
    }

    /// Whether `update` is within this share of the size that each unknown has, or began with.
    fn is_lost_in_typical(&mut self, share: f64) -> bool {
        let Vectors { probe, typical, update, .. } = &mut *self.work;
        V::ELEMENTWISE && {
            probe.update_elements([typical], |_, [typical]| Scalar::from_real(typical.l1_norm()));
            let square = Scale::of_terms(&*self.v, probe).local_square(update);
            self.v.totals([square])[0].approximate() <= share * share
        }
    }
}

fn precision<V: Vector>() -> f64 {
    Real::<V>::precision().approximate()
}

fn own_scale<'a, V: Vector, U>(
    v: &'a V,
    stage: &Stage<'a, V, U>,
    whole: Option<Real<V>>,
) -> Scale<'a, V> {
    whole.map_or(Scale::new(v, stage.accuracy()), |whole| Scale::of_whole(v, whole))
}

fn scale_of_equations<'a, V: Vector, U>(
    v: &'a V,
    stage: &Stage<'a, V, U>,
    terms: &'a V,
    whole: Option<Real<V>>,
) -> Scale<'a, V> {
    if stage.accuracy().is_none() && whole.is_none() {
        Scale::of_terms(v, terms)
    } else {
        own_scale(v, stage, whole)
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
