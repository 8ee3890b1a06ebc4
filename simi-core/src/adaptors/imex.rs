//! A problem that is the sum of a stiff term and another.

use crate::problem::{
    AdditiveSplit, LinearSplit, Linearisation, Linearised, Properties, SolverWork, Stage,
    forward_sparsity,
};
use num_traits::One;
use simi_linalg::calls::{in_turn, restore_extent, write_zeroed};
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, Vector};

/// Those that take a linearisation to the root, from a guess that is a few percent off.
const NEWTON_STEPS: usize = 8;

/// The problem `u' = f(t, u) + g(t, u)`, for [`Additive`](crate::Additive) and [`Adaptive::additive`](crate::Adaptive::additive), which have examples.
///
/// It is also the [`LinearSplit`] whose `H` takes `f` at the explicit argument, and so runs with a predictor-corrector. Each
/// of its calls then allocates a vector, as those of a [`Linear`](crate::Linear) do not.
///
/// ```
/// use simi_core::{Adaptive, Imex, Ode, Tolerance};
///
/// let problem = Imex::new(Ode::new(&0.5_f64, |_, u, g| *g = -u * u), |_, u, f| *f = *u);
/// let mut run = Adaptive::new(problem, 0.0, 0.5, Tolerance::new(1e-8, 1e-8))?;
/// run.advance_to(1.0)?;
/// assert!((run.state() - 1.0 / (1.0 + (-1.0_f64).exp())).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Imex<G, F> {
    stiff: G,
    explicit: F,
}

super::opaque_debug!([G, F] Imex<G, F>);

impl<G: LinearSplit, F> Imex<G, F> {
    /// `g(t, u)` is `H(t, u, u)` of `stiff`, and `f(t, u, out)` writes the rest into a zeroed `out`.
    /// Where `H` depends on its explicit argument, that is an extrapolation of the full order.
    pub fn new<O: Outcome>(stiff: G, f: F) -> Self
    where
        F: FnMut(Real<G::State>, &G::State, &mut G::State) -> O,
    {
        Self { stiff, explicit: f }
    }

    /// Whether the split of the stiff part is a linearisation. If so, the sum takes that part whole at `v`.
    fn is_linearised(&self) -> bool {
        self.stiff.properties().linearised() == Linearised::All
    }

    /// The stiff part, for instance to change its parameters.
    pub fn stiff_mut(&mut self) -> &mut G {
        &mut self.stiff
    }
}

impl<V: Vector, G: LinearSplit<State = V>, F, O: Outcome> AdditiveSplit for Imex<G, F>
where
    F: FnMut(Real<V>, &V, &mut V) -> O,
{
    type State = V;

    fn explicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        write_zeroed(u, out, |out| (self.explicit)(t, u, out))
    }

    fn implicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.stiff.force_at(t, u, out)
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        self.stiff.solve(stage, v)
    }

    fn invalidate(&mut self) {
        self.stiff.invalidate();
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        if self.stiff.has_mass() {
            return Err(ProblemError::fatal(
                "`Imex` takes no mass matrix; put both terms into one problem, and run it with `Integrator` or `Adaptive`",
            ));
        }
        self.stiff.validate(state)
    }

    fn work(&self) -> SolverWork {
        self.stiff.work()
    }

    forward_sparsity!(stiff);
}

impl<V: Vector, G: LinearSplit<State = V>, F, O: Outcome> LinearSplit for Imex<G, F>
where
    F: FnMut(Real<V>, &V, &mut V) -> O,
{
    type State = V;

    fn rhs(&mut self, t: Real<V>, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        let mut f = u.zeros_like();
        in_turn::<V>(self.explicit(t, u, &mut f), || {
            if self.is_linearised() {
                self.stiff.force_at(t, v, out)
            } else {
                self.stiff.rhs(t, u, v, out)
            }
        })?;
        out.blend(One::one(), [(One::one(), &f)]);
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let mut known = stage.known().zeros_like();
        let f = (self.explicit)(stage.time(), stage.explicit(), &mut known).into_result();
        let f = f.and(restore_extent(stage.known(), &mut known));
        known.blend(stage.gamma(), [(One::one(), stage.known())]);
        let stage = stage.with_known(&known);
        in_turn::<V>(f, || self.stiff.solve(&stage, v))?;
        let further = if stage.is_literal() && self.is_linearised() { NEWTON_STEPS } else { 0 };
        for _ in 0..further {
            let iterate = v.clone();
            self.stiff.solve(&stage.with_explicit(&iterate), v)?;
        }
        Ok(())
    }

    fn invalidate(&mut self) {
        AdditiveSplit::invalidate(self);
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        AdditiveSplit::validate(self, state)
    }

    fn work(&self) -> SolverWork {
        AdditiveSplit::work(self)
    }

    fn properties(&self) -> Properties {
        let properties = self.stiff.properties();
        match properties.linearised() {
            Linearised::Exact => properties.with_linearised(Linearised::Nothing),
            Linearised::All => properties.with_linearised(Linearised::Term),
            _ => properties,
        }
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        self.stiff.linearisation()
    }

    fn stiff_term(&mut self) -> Option<&mut dyn LinearSplit<State = V>> {
        Some(&mut self.stiff)
    }

    fn explicit_term(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.explicit(t, u, out)
    }

    forward_sparsity!(stiff);
}

/// With both traits in scope these calls would be ambiguous. They mean those of [`AdditiveSplit`].
#[doc(hidden)]
impl<V: Vector, G: LinearSplit<State = V>, F> Imex<G, F>
where
    Self: AdditiveSplit<State = V>,
{
    pub fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        AdditiveSplit::solve(self, stage, v)
    }

    pub fn invalidate(&mut self) {
        AdditiveSplit::invalidate(self);
    }

    pub fn validate(&self, state: &V) -> Result<(), ProblemError> {
        AdditiveSplit::validate(self, state)
    }

    pub fn work(&self) -> SolverWork {
        AdditiveSplit::work(self)
    }
}
