//! Products with a Jacobian by differences along a direction, for Krylov's methods.

use super::applied_mass::Iterative;
use super::columns::{LARGE, RETREATS, retreat};
use super::{Function, Linearisation, Point, Reach, Upkeep, counted, only_fatal};
use crate::krylov::{Aid, Apply, Krylov, Preconditioner};
use crate::problem::{Prices, SolverWork, Stage};
use num_complex::{Complex, ComplexFloat};
use num_traits::{Float, One, Zero};
use simi_linalg::calls::{Calls, in_turn};
use simi_linalg::krylov::Products;
use simi_linalg::scalar::is_complex;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Scalar, Vector, Weights};

#[derive(Debug, Clone)]
pub struct JacobianFree<V: Vector, P> {
    krylov: Krylov<V, P>,
    probe: Probe<V>,
    /// For the test of a complex function.
    turned: Option<[V; 2]>,
    evaluations: u64,
}

#[derive(Debug, Clone)]
struct Probe<V: Vector> {
    /// A perturbed state, and the function's value there.
    state: V,
    value: V,
    /// The increment that suits each unknown.
    increments: V,
    /// Without a tolerance: the step's `γ`, and room for two more quotients.
    tails: Option<(Real<V>, Box<[V; 2]>)>,
}

impl<V: Vector, P> JacobianFree<V, P> {
    pub(crate) fn new(krylov: Krylov<V, P>, like: &V) -> Self {
        let [state, value, increments] = [(); 3].map(|()| like.zeros_like());
        Self {
            krylov,
            probe: Probe { state, value, increments, tails: None },
            turned: None,
            evaluations: 0,
        }
    }
}

impl<V: Vector> Probe<V> {
    /// Writes the derivative of `h` along `direction`.
    fn derivative<U>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        direction: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (step, large) = self.step(at.scale.at(), direction);
        let outcome = self.quotient(h, at, direction, (step, large), out);
        match (self.tails.is_some(), at.scale.weights().components()) {
            (true, Some(terms)) => {
                in_turn::<V>(outcome, || self.mend(h, at, [direction, terms], step, out))
            }
            _ => outcome,
        }
    }

    /// A tail of tiny values can make the `step` so short that the large ones do not feel it. Takes
    /// the step that suits those, and uses it in each equation that is linear over it.
    fn mend<U>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        [direction, terms]: [&V; 2],
        step: Real<V>,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (v, of, one) = (at.scale.at(), Real::<V>::of, Real::<V>::one());
        let length = direction.length();
        self.state.update_elements([direction, &self.increments], move |_, [w, increment]| {
            let limited = increment.re() < Float::max_value();
            if limited { w.times(increment.re() / length) } else { Zero::zero() }
        });
        let long = self.state.length() / length;
        let Some((gamma, quotients)) = self.tails.as_mut().filter(|_| long > of(16.0) * step)
        else {
            return Ok(());
        };
        let [whole, half] = &mut **quotients;
        let mut outcome = Ok(());
        for (step, quotient) in [(long, &mut *whole), (of(0.5) * long, &mut *half)] {
            self.state.blend(Zero::zero(), [(one, v), (step, direction)]);
            let probed = h(&self.state, quotient);
            let unknown = if probed.is_ok() { Real::<V>::zero() } else { Float::nan() };
            quotient.update_elements([at.value], move |h, [value]| {
                (h - value).times(Float::recip(step) + unknown)
            });
            outcome = outcome.and(probed.or_else(only_fatal));
        }
        let (precision, gamma) = (Real::<V>::precision(), Float::abs(*gamma));
        let (share, rounding) = (Float::cbrt(precision), of(64.0) * precision / long);
        out.update_elements(
            [&*whole, &*half, at.value, terms],
            move |short, [whole, half, value, terms]| {
                let noise = rounding * (value.l1_norm() + terms.re() / gamma);
                if (whole - half).l1_norm() <= share * half.l1_norm() + noise {
                    whole
                } else {
                    short
                }
            },
        );
        outcome
    }

    /// The difference quotient over `step`, extrapolated if that is `large`.
    fn quotient<U>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        direction: &V,
        (mut step, large): (Real<V>, bool),
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let (v, of, one) = (at.scale.at(), Real::<V>::of, Real::<V>::one());
        let mut outcome = Ok(());
        for retreats in 0..=RETREATS {
            self.state.blend(Zero::zero(), [(one, v), (step, direction)]);
            outcome = h(&self.state, out);
            let strayed =
                outcome.as_ref().map_or_else(ProblemError::is_recoverable, |()| !out.all_finite());
            let fatal = outcome.is_err() && !strayed;
            let [strayed, fatal] =
                v.totals([strayed, fatal].map(|flag| of(f64::from(u8::from(flag)))));
            if retreats == RETREATS || strayed.is_zero() || !fatal.is_zero() {
                break;
            }
            step = step * retreat();
        }
        out.blend(one, [(-one, at.value)]);
        if large {
            self.state.blend(Zero::zero(), [(one, v), (of(0.5) * step, direction)]);
            outcome = in_turn::<V>(outcome, || h(&self.state, &mut self.value));
            self.value.blend(one, [(-one, at.value)]);
            out.blend(-one, [(of(4.0), &self.value)]);
        }
        out.divide(Float::abs(step));
        if step < Zero::zero() {
            out.blend(-one, []);
        }
        outcome
    }

    /// The multiple of `direction` that moves the unknowns by their increments, and whether that is
    /// large for any of them.
    fn step(&self, v: &V, direction: &V) -> (Real<V>, bool) {
        let (of, root) = (Real::<V>::of, Float::sqrt(Real::<V>::precision()));
        if !V::ELEMENTWISE {
            let step = root * v.length() / direction.length();
            return (if Float::is_normal(step) { step } else { root }, false);
        }
        // The direction may be in any unit. If its squares overflow, they are taken in a larger one.
        for unit in [One::one(), Float::sqrt(Real::<V>::max_value())] {
            let square =
                |scale| direction.local_weighted_square(scale, Weights::new(unit, Zero::zero()));
            let count = of(v.element_count() as f64);
            let [moved, relative, count] = v.totals([square(&self.increments), square(v), count]);
            if Float::is_normal(moved) {
                let step = Float::sqrt(count / moved);
                return (step / unit, step * Float::sqrt(relative) > of(LARGE));
            }
        }
        (root, false)
    }
}

impl<V: Vector, P: Upkeep> Upkeep for JacobianFree<V, P> {
    fn invalidate(&mut self) {
        self.krylov.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.krylov.work().with_difference_evaluations(self.evaluations)
    }
}

impl<V: Vector> JacobianFree<V, ()> {
    /// The one in `place`, or a new one with GMRES, made ready for products at a point.
    pub(super) fn at<'a, U>(
        place: &'a mut Option<Box<Self>>,
        at: &Point<'_, V, U>,
    ) -> &'a mut Self {
        let this =
            place.get_or_insert_with(|| Box::new(Self::new(Krylov::gmres(at.value), at.value)));
        this.move_to(at);
        this
    }
}

impl<V: Vector, P> JacobianFree<V, P> {
    fn move_to<U>(&mut self, at: &Point<'_, V, U>) {
        let increment = at.scale.increment();
        at.scale.write(&mut self.probe.increments, move |v, component| {
            // An unknown with no scale sets no limit.
            Some(increment(v, component))
                .filter(|size| !size.is_zero())
                .unwrap_or(Float::max_value())
        });
    }

    /// As [`Linearisation::solve`], with a preconditioner in place of the Krylov method's own.
    pub(super) fn solve_with<U>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        aid: Aid<'_, V>,
        b: &mut V,
    ) -> Result<(), ProblemError>
    where
        P: Preconditioner<V, U>,
    {
        let kept = self.probe.tails.take().map(|tails| tails.1);
        if V::ELEMENTWISE && stage.accuracy().is_none() {
            let quotients = kept.unwrap_or_else(|| Box::new([(); 2].map(|()| b.zeros_like())));
            self.probe.tails = Some((stage.gamma(), quotients));
        }
        let real = is_complex::<V::Scalar>() && !self.is_holomorphic(h, at, b)?;
        let products = if real { Products::RealDifferences } else { Products::Differences };
        let h = &mut counted(h, &mut self.evaluations);
        let apply = &mut |direction: &V, out: &mut V| self.probe.derivative(h, at, direction, out);
        self.krylov.correct_with(stage, at.scale.at(), (products, apply), aid, b)
    }

    /// Whether `J (i b) = i J b`, as GMRES on complex numbers takes for granted.
    fn is_holomorphic<U>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        b: &V,
    ) -> Result<bool, ProblemError> {
        let [turned, product] = self.turned.get_or_insert_with(|| [(); 2].map(|()| b.zeros_like()));
        let i = V::Scalar::from_complex(Complex::i());
        turned.accumulate(Zero::zero(), std::iter::once((i, b)));
        let [miss, size] = Calls::round(|mut calls| {
            calls.write(b, product, |out| self.probe.derivative(h, at, turned, out))?;
            calls.write(b, turned, |out| self.probe.derivative(h, at, b, out))?;
            product.accumulate(One::one(), std::iter::once((-i, &*turned)));
            calls.settle(b, [&*product, turned].map(|x| at.scale.local_square(x)))
        })?;
        Ok(miss <= Float::sqrt(Real::<V>::precision()) * size && Float::is_finite(size))
    }
}

impl<V: Vector, U, P: Preconditioner<V, U>> Linearisation<V, U> for JacobianFree<V, P> {
    fn evaluate(
        &mut self,
        _: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        _: Reach<'_, V>,
    ) -> Result<(), ProblemError> {
        self.move_to(at);
        Ok(())
    }

    fn add_product(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        w: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let product = self.krylov.spare(w);
        let outcome = self.probe.derivative(h, at, w, product);
        out.blend(One::one(), [(One::one(), &*product)]);
        outcome
    }

    fn solve(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, U>,
        stage: &Stage<'_, V, U>,
        b: &mut V,
    ) -> Result<(), ProblemError> {
        self.solve_with(h, at, stage, Aid::Own, b)
    }

    fn has_common_unit(&self) -> bool {
        self.krylov.has_common_unit()
    }

    fn prices(&self, like: &V) -> Option<Prices> {
        self.krylov.prices::<U>(like)
    }
}

impl<V: Vector, P: Preconditioner<V>> Iterative<V> for JacobianFree<V, P> {
    type Preconditioner = P;

    fn with_krylov<R>(
        &mut self,
        h: &mut dyn Function<V>,
        at: &Point<'_, V, V>,
        body: impl FnOnce(&mut Krylov<V, P>, (Products, Apply<'_, V>)) -> R,
    ) -> R {
        let products = if is_complex::<V::Scalar>() {
            Products::RealDifferences
        } else {
            Products::Differences
        };
        let h = &mut counted(h, &mut self.evaluations);
        body(
            &mut self.krylov,
            (products, &mut |direction, out| self.probe.derivative(h, at, direction, out)),
        )
    }
}
