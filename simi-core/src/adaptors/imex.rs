//! A problem that is the sum of a stiff term and another.

use crate::problem::{AdditiveSplit, LinearSplit, Linearised, Prices, SolverWork, Stage, findings};
use num_traits::One;
use simi_linalg::calls::{in_turn, write_zeroed};
use simi_linalg::vector::Algebra;
use simi_linalg::{Outcome, ProblemError, Real, Vector};

const NEWTON_STEPS: usize = 8;

/// The problem `u' = f(t, u) + g(t, u)`, for [`Additive`](crate::Additive), which has an example.
///
/// It is also the [`LinearSplit`] whose `H` takes `f` at the explicit argument, and so runs under a tolerance. Each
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

    /// The stiff part, for instance to change its parameters.
    pub fn stiff_mut(&mut self) -> &mut G {
        &mut self.stiff
    }
}

impl<G: LinearSplit, F, O: Outcome> AdditiveSplit for Imex<G, F>
where
    F: FnMut(Real<G::State>, &G::State, &mut G::State) -> O,
{
    type State = G::State;

    fn explicit(
        &mut self,
        t: Real<G::State>,
        u: &G::State,
        out: &mut G::State,
    ) -> Result<(), ProblemError> {
        write_zeroed(u, out, |out| (self.explicit)(t, u, out))
    }

    fn implicit(
        &mut self,
        t: Real<G::State>,
        u: &G::State,
        out: &mut G::State,
    ) -> Result<(), ProblemError> {
        self.stiff.rhs(t, u, u, out)
    }

    fn solve(&mut self, stage: &Stage<'_, G::State>, v: &mut G::State) -> Result<(), ProblemError> {
        self.stiff.solve(stage, v)
    }

    fn invalidate(&mut self) {
        self.stiff.invalidate();
    }

    fn validate(&self, state: &G::State) -> Result<(), ProblemError> {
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

    findings!(self => self.stiff);
}

impl<G: LinearSplit, F, O: Outcome> LinearSplit for Imex<G, F>
where
    F: FnMut(Real<G::State>, &G::State, &mut G::State) -> O,
{
    type State = G::State;

    fn rhs(
        &mut self,
        t: Real<G::State>,
        u: &G::State,
        v: &G::State,
        out: &mut G::State,
    ) -> Result<(), ProblemError> {
        let mut f = u.zeros_like();
        // A linearisation about `u` would write over a matrix that is being kept.
        let about = if self.stiff.linearised() == Linearised::All { v } else { u };
        in_turn::<G::State>(self.explicit(t, u, &mut f), || self.stiff.rhs(t, about, v, out))?;
        out.blend(One::one(), [(One::one(), &f)]);
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, G::State>, v: &mut G::State) -> Result<(), ProblemError> {
        let mut known = stage.known().zeros_like();
        let f = self.explicit(stage.time(), stage.explicit(), &mut known);
        known.blend(stage.gamma(), [(One::one(), stage.known())]);
        let mut stage = stage.with_known(&known);
        // That is the slope of the sum.
        stage.slope = None;
        in_turn::<G::State>(f, || self.stiff.solve(&stage, v))?;
        // One step of Newton's method keeps the order, but `check_split` asks for the root.
        for _ in 0..if stage.literal && self.stiff.linearised() == Linearised::All {
            NEWTON_STEPS
        } else {
            0
        } {
            let iterate = v.clone();
            self.stiff.solve(&stage.with_explicit(&iterate), v)?;
        }
        Ok(())
    }

    fn invalidate(&mut self) {
        AdditiveSplit::invalidate(self);
    }

    fn validate(&self, state: &G::State) -> Result<(), ProblemError> {
        AdditiveSplit::validate(self, state)
    }

    fn work(&self) -> SolverWork {
        AdditiveSplit::work(self)
    }

    fn linearised(&self) -> Linearised {
        match self.stiff.linearised() {
            Linearised::Nothing => Linearised::Nothing,
            Linearised::Term | Linearised::All => Linearised::Term,
        }
    }

    fn prices(&self, like: &G::State) -> Option<Prices> {
        self.stiff.prices(like)
    }

    findings!(self => self.stiff);
}

/// With both traits in scope these calls would be ambiguous. They mean those of [`AdditiveSplit`].
#[doc(hidden)]
impl<G: LinearSplit, F> Imex<G, F>
where
    Self: AdditiveSplit<State = G::State>,
{
    pub fn solve(
        &mut self,
        stage: &Stage<'_, G::State>,
        v: &mut G::State,
    ) -> Result<(), ProblemError> {
        AdditiveSplit::solve(self, stage, v)
    }

    pub fn invalidate(&mut self) {
        AdditiveSplit::invalidate(self);
    }

    pub fn validate(&self, state: &G::State) -> Result<(), ProblemError> {
        AdditiveSplit::validate(self, state)
    }

    pub fn work(&self) -> SolverWork {
        AdditiveSplit::work(self)
    }
}
