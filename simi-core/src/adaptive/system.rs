//! A problem under a tolerance: the counted calls to it, and the norm in which their results are measured.

use super::settings::AnyTolerance;
use super::tolerances::Tolerances;
use crate::bounds::Bounds;
use crate::error::Error;
use crate::mass::{Consistency, Equations};
use crate::problem::failure::{Failure, if_finite, with_origin};
use crate::problem::{LinearSplit, Properties, SetUpCost, SolverWork, Stats, forward_split};
use crate::trace::Tracer;
use num_traits::{Float, One, Zero};
use simi_linalg::calls::Calls;
use simi_linalg::scalar::is_wide;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, RealScalar, Vector};

#[derive(Clone)]
pub(super) struct SystemOf<V: Vector, P: ?Sized> {
    pub tolerance: Tolerances<V>,
    pub bounds: Bounds<V>,
    /// The number of unknowns in the error test, on all ranks, or 1 if there are none.
    pub size: f64,
    /// What the problem last said of itself.
    pub properties: Properties,
    pub has_mass: bool,
    pub has_linearisation: bool,
    /// The integrator's own counts.
    pub stats: Stats,
    /// The problem's counts when this run took it over.
    pub work_before: SolverWork,
    pub tracer: Tracer,
    /// Last, so that its type can be erased.
    pub problem: Posed<P>,
}

/// The problem, or only its stiff term while the corrector of an additive scheme solves for that.
#[derive(Clone)]
pub(super) struct Posed<P: ?Sized> {
    pub is_stiff_term_alone: bool,
    pub whole: P,
}

impl<V: Vector> Posed<dyn LinearSplit<State = V> + '_> {
    #[inline]
    pub fn part(&mut self) -> &mut dyn LinearSplit<State = V> {
        if self.is_stiff_term_alone && self.whole.stiff_term().is_some() {
            return self.whole.stiff_term().expect("it has just given one");
        }
        &mut self.whole
    }
}

impl<V: Vector> LinearSplit for Posed<dyn LinearSplit<State = V> + '_> {
    forward_split!(|self| self.part(), self.whole);

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        self.whole.validate(state)
    }

    fn work(&self) -> SolverWork {
        self.whole.work()
    }
}

pub(super) type System<'a, V> = SystemOf<V, dyn LinearSplit<State = V> + 'a>;

impl<V: Vector, P: LinearSplit<State = V>> SystemOf<V, P> {
    pub fn new(problem: P, tolerance: AnyTolerance<V>, state: &V) -> Self {
        let tolerance = Tolerances::new(tolerance);
        let mut system = Self {
            bounds: Bounds::NONE,
            size: tolerance.tested(state),
            tolerance,
            properties: Properties::default(),
            has_mass: false,
            has_linearisation: false,
            stats: Stats::default(),
            work_before: problem.work(),
            tracer: Tracer::new(|| problem.work()),
            problem: Posed { is_stiff_term_alone: false, whole: problem },
        };
        System::invalidate(&mut system);
        system
    }
}

impl<V: Vector> System<'_, V> {
    pub fn set_tolerance(&mut self, tolerance: AnyTolerance<V>, state: &V) {
        let share = self.tolerance.share();
        self.tolerance = Tolerances::new(tolerance);
        self.tolerance.set_share(share);
        self.size = self.tolerance.tested(state);
    }

    /// Has the problem forget its caches, and asks it again what it is.
    pub fn invalidate(&mut self) {
        self.problem.invalidate();
        self.has_mass = self.problem.has_mass();
        self.has_linearisation = self
            .problem
            .linearisation()
            .is_some_and(|matrix| self.has_mass || !matrix.includes_mass());
        let properties = self.problem.properties();
        // The convergence test does not see the derivative in a dual number, which only a fresh matrix gets right.
        let can_reuse = self.has_linearisation && !is_wide::<V::Scalar>();
        self.properties = properties.with_cost(properties.cost().filter(|_| can_reuse));
    }

    #[inline]
    pub fn is_worth_saving(&self, cost: SetUpCost) -> bool {
        cost.total() >= SetUpCost::WORTH_SAVING[usize::from(self.has_mass)]
    }

    pub fn all_stats(&self) -> Stats {
        self.stats.plus(self.work_before, self.problem.work())
    }

    /// The work so far, in solves.
    pub fn effort(&self) -> f64 {
        (self.stats.solves + self.problem.work().linear_iterations) as f64
    }

    /// Calls whose outcome all ranks share at once.
    pub fn equations(&mut self) -> Equations<'_, V> {
        Equations { problem: self.problem.part(), stats: &mut self.stats }
    }

    /// The search for a consistent state near `u`. It takes the place of any matrix that was being reused.
    pub fn consistency(&mut self, at: (Real<V>, &V), gamma: Real<V>) -> Consistency<'_, V> {
        self.bounded_consistency(at, gamma).0
    }

    /// The same, with the bounds that the state is to keep.
    pub fn bounded_consistency(
        &mut self,
        at: (Real<V>, &V),
        gamma: Real<V>,
    ) -> (Consistency<'_, V>, &Bounds<V>) {
        let equations = Equations { problem: self.problem.part(), stats: &mut self.stats };
        self.tolerance.pass_on(None);
        let tested = self.tolerance.has_untested().then(|| self.tolerance.weights());
        (
            Consistency::new(equations, at, gamma, Some(self.tolerance.accuracy()))
                .with_test(tested),
            &self.bounds,
        )
    }

    /// Whether there is a mass matrix, and it is singular.
    pub fn is_constrained(&mut self, t: Real<V>, u: &V) -> Result<bool, Failure> {
        Ok(self.has_mass && self.equations().is_singular(t, u)?)
    }

    /// Refuses a problem that an additive scheme cannot run, as this `argument`.
    pub fn admit_additive(&mut self, argument: &'static str) -> Result<(), Error> {
        if self.problem.stiff_term().is_none() || self.has_mass {
            let cause = "an additive scheme needs a problem with an explicit and a stiff term, such as an `Imex`, and no mass matrix";
            return Err(Error::invalid(argument, cause));
        }
        Ok(())
    }

    /// [`with_origin`], for a step to `t`.
    pub fn with_origin(&mut self, error: Error, t: Real<V>, states: &[&V]) -> Error {
        with_origin(error, states, &mut |u, out| self.problem.force_at(t, u, out))
            .described(|equation| self.problem.describe(equation))
    }

    /// Writes `u'`, which needs a regular mass matrix.
    pub fn slope(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), Failure> {
        self.stats.rhs_evaluations += 1;
        let slope = |out: &mut V| crate::problem::slope(&mut self.problem, t, u, out);
        if_finite(Calls::once(u, out, slope))
    }

    /// How far `u'` at `(t, u)` is from `slope`, in the tolerances of the state `at`.
    pub fn slope_change(
        &mut self,
        (t, u): (Real<V>, &V),
        [slope, at]: [&V; 2],
        spare: &mut V,
    ) -> Result<f64, Failure> {
        self.slope(t, u, spare)?;
        spare.blend(One::one(), [(-Real::<V>::one(), slope)]);
        Ok(self.rate_norm(spare, at))
    }

    /// The root mean square, from the sum of squares over all ranks.
    #[inline]
    pub fn root_mean(&self, square: Real<V>) -> f64 {
        (square.approximate() / self.size).sqrt()
    }

    /// The weighted root mean square of `x`, in the tolerances of the state `at`.
    pub fn norm(&self, x: &V, at: &V) -> f64 {
        self.root_mean(x.totals([x.local_weighted_square(at, self.tolerance.weights())])[0])
    }

    /// The same for a `rate`, which is written over. The unit of time may put its square out of range.
    pub fn rate_norm(&self, rate: &mut V, at: &V) -> f64 {
        let [square] = at.totals([rate.local_weighted_square(at, self.tolerance.weights())]);
        if Float::is_normal(square) {
            return self.root_mean(square);
        }
        let length = rate.length();
        if length.is_zero() {
            return 0.0;
        }
        rate.divide(length);
        self.norm(rate, at) * length.approximate()
    }
}
