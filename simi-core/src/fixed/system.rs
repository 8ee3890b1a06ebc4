//! What the engine asks of a form, and the history as the form's step sees it.

use crate::drive::Window;
use crate::history::{History, Ring, Work};
use crate::problem::failure::{Failure, conclude};
use crate::problem::findings;
use crate::scheme::{Form, Method, Ratio, Slots, Storage};
use crate::{
    LinearSplit, Operand, ProblemError, Real, RealScalar, SolverWork, Stage, Stats, Term, Vector,
};
use simi_linalg::calls::Calls;
use simi_linalg::scalar::is_wide;
use simi_linalg::vector::{Listed, listed};

/// The problem, with the count and the checks of the calls to it.
pub(super) struct Counted<F: System> {
    pub system: F,
    pub stats: Stats,
    pub calls: Calls,
    pub window: Window<Real<F::State>>,
}

/// One level's coefficients, explicit then implicit. `beta` includes the factor `dt`.
#[derive(Clone, Copy)]
pub(super) struct Coefficients<R> {
    alpha: [R; 2],
    beta: [R; 2],
}

impl<R: RealScalar> Coefficients<R> {
    pub fn new(method: Method<'_>, age: usize, dt: R) -> Self {
        let at = |list: &[Ratio]| list.get(age).map_or(R::zero(), Ratio::to_real);
        let mut alpha = method.tables.map(|table| at(table.alpha));
        if method.form == Form::Additive {
            // The formulas share alpha, which leaves the first place for the extrapolation weights.
            let binomial =
                (0..=age).fold(-1.0, |c, k| c * (k as f64 - method.order as f64) / (k + 1) as f64);
            alpha[0] = R::of(binomial);
        }
        Self { alpha, beta: method.tables.map(|table| dt * at(table.beta)) }
    }
}

/// The history as the terms of the two formulas. Whether a weight is zero is read from the
/// scheme's constant tables, so those terms vanish when the step is compiled.
pub(super) struct Past<'a, F: System, M: Storage> {
    pub method: Method<'static>,
    pub coefficients: &'a [Coefficients<Real<F::State>>],
    pub gamma: Real<F::State>,
    pub history: &'a History<F::State, M::Levels>,
    pub explicit: &'a Ring<F::Explicit, M::Explicit>,
    pub implicit: &'a Ring<F::Implicit, M::Implicit>,
}

#[inline(always)]
fn read(list: &[Ratio], age: usize) -> bool {
    age < list.len() && list[age].to_f64() != 0.0
}

type Weight<V> = Option<Real<V>>;

impl<'a, F: System, M: Storage> Past<'a, F, M> {
    #[inline(always)]
    fn alpha(&self, formula: usize, age: usize) -> Weight<F::State> {
        let (table, stored) =
            (self.method.tables[formula].alpha, self.coefficients[age].alpha[formula]);
        match (F::FORM, formula) {
            (Form::Additive, EXPLICIT) => (age < self.method.order).then_some(stored),
            _ if !read(table, age) => None,
            _ if is_wide::<<F::State as Vector>::Scalar>() => Some(stored),
            _ => Some(RealScalar::of(table[age].to_f64())),
        }
    }

    #[inline(always)]
    pub fn beta(&self, formula: usize, age: usize) -> Weight<F::State> {
        read(self.method.tables[formula].beta, age).then_some(self.coefficients[age].beta[formula])
    }

    /// `alpha[j] (u[n-j] - u[n])` of these formulas. With `u[n]` as the base, `alpha[0]` is implied.
    #[inline(always)]
    pub fn levels<const K: usize>(
        &self,
        formulas: [usize; K],
    ) -> Listed<impl Fn(usize) -> Term<'a, F::State, K> + Clone> {
        listed(
            self.method.steps() - 1,
            #[inline(always)]
            move |index| {
                let age = index + 1;
                let mut weights = [None; K];
                for k in 0..K {
                    weights[k] = self.alpha(formulas[k], age);
                }
                Term::new(Operand::Difference, &self.history.states[age], weights)
            },
        )
    }
}

/// `dt beta[j] F[n-j]`, oldest first, since the newest value is the last to be ready.
#[inline(always)]
pub(super) fn slopes<'a, V: Vector, L: Slots, const K: usize>(
    ring: &'a Ring<V, L>,
    weights: impl Fn(usize) -> [Weight<V>; K] + Clone,
) -> Listed<impl Fn(usize) -> Term<'a, V, K> + Clone> {
    listed(
        ring.len(),
        #[inline(always)]
        move |index| {
            let age = ring.len() - 1 - index;
            Term::new(Operand::Value, &ring[age], weights(age))
        },
    )
}

pub(super) const EXPLICIT: usize = 0;
pub(super) const IMPLICIT: usize = 1;

/// A problem in one of the three forms.
pub(super) trait System: Sized {
    type State: Vector;
    /// The values of the first right-hand side, and of the second.
    type Explicit: Vector<Scalar = <Self::State as Vector>::Scalar>;
    type Implicit: Vector<Scalar = <Self::State as Vector>::Scalar>;
    const FORM: Form;

    fn shapes(state: &Self::State) -> (&Self::Explicit, &Self::Implicit);
    fn explicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::Explicit,
    ) -> Result<(), ProblemError>;
    fn implicit(
        &mut self,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::Implicit,
    ) -> Result<(), ProblemError>;

    /// Writes the whole of `u'`.
    fn slope(
        this: &mut Counted<Self>,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError>;

    /// Writes the scheme's next level into `work.next`. Returns whether its inputs were finite.
    fn step<M: Storage>(
        this: &mut Counted<Self>,
        past: &Past<'_, Self, M>,
        t: Real<Self::State>,
        work: &mut Work<Self::State>,
    ) -> Result<bool, ProblemError>;

    /// Solves `next = known + gamma H(t, predicted, next)`, where `H` takes from `predicted` what
    /// the form treats explicitly. The start-up and the side step need nothing else.
    fn correct(
        this: &mut Counted<Self>,
        t: Real<Self::State>,
        gamma: Real<Self::State>,
        work: &mut Work<Self::State>,
    ) -> Result<(), ProblemError>;

    /// The problem, if it has a mass matrix.
    #[inline(always)]
    fn with_mass(&mut self) -> Option<&mut dyn LinearSplit<State = Self::State>> {
        None
    }

    fn invalidate(&mut self);
    fn validate(&self, state: &Self::State) -> Result<(), ProblemError>;
    fn work(&self) -> SolverWork;
    findings!();
}

impl<F: System> Counted<F> {
    /// [`System::correct`], with its result checked.
    pub fn correct(
        &mut self,
        t: Real<F::State>,
        gamma: Real<F::State>,
        work: &mut Work<F::State>,
    ) -> Result<(), Failure> {
        F::correct(self, self.window.clamp(t), gamma, work)?;
        conclude(&mut self.calls, &work.known, work.next.all_finite())
    }

    #[inline(always)]
    pub fn solve(
        &mut self,
        t: Real<F::State>,
        gamma: Real<F::State>,
        work: &mut Work<F::State>,
        solve: impl FnOnce(&mut F, &Stage<'_, F::State>, &mut F::State) -> Result<(), ProblemError>,
    ) -> Result<(), ProblemError> {
        self.stats.solves += 1;
        let stage = Stage::new(t, gamma, &work.known, &work.predicted).with_guess(&work.predicted);
        self.calls.write(&work.known, &mut work.next, |v| solve(&mut self.system, &stage, v))
    }
}
