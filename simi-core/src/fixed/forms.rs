//! The step of each form. All else about a run is shared.

use super::system::{Counted, Past, System};
use crate::problem::{
    AdditiveSplit, LinearSplit, PartitionedSystem, SolverWork, Stage, forward_sparsity,
};
use crate::scheme::{Form, Storage};
use crate::step::{Explicit, Formulas, Implicit, Work, levels, slopes};
use num_traits::One;
use simi_linalg::calls::Calls;
use simi_linalg::vector::Algebra;
use simi_linalg::{ProblemError, Real, Vector};

macro_rules! forward_to_problem {
    (|$problem:ident, $state:ident| $validate:expr) => {
        type Problem = P;

        fn inner(&self) -> &P {
            &self.0
        }

        fn inner_mut(&mut self) -> &mut P {
            &mut self.0
        }

        fn invalidate(&mut self) {
            self.0.invalidate();
        }

        fn validate(&self, $state: &Self::State) -> Result<(), ProblemError> {
            let $problem = &self.0;
            $validate
        }

        fn work(&self) -> SolverWork {
            self.0.work()
        }

        forward_sparsity!(0);
    };
}

#[derive(Clone)]
pub(super) struct PredictorCorrector<P>(pub P);

impl<V: Vector, P: LinearSplit<State = V>> System for PredictorCorrector<P> {
    type State = V;
    type Explicit = V;
    type Implicit = V;
    const FORM: Form = Form::PredictorCorrector;

    #[inline(always)]
    fn shapes(state: &V) -> (&V, &V) {
        (state, state)
    }

    #[inline(always)]
    fn explicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        crate::problem::slope(&mut self.0, t, u, out)
    }

    /// Both formulas read the same `F`, so this form keeps no second ring.
    fn implicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.explicit(t, u, out)
    }

    #[inline(always)]
    fn step<M: Storage>(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        past: &Past<'_, Self, M>,
        t: Real<V>,
        work: &mut Work<V>,
    ) -> Result<bool, ProblemError> {
        let finite = work.predict(&past.formulas, past.history, past.explicit);
        Self::correct(this, calls, t, past.formulas.gamma(), work)?;
        Ok(finite)
    }

    #[inline(always)]
    fn correct(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        t: Real<V>,
        gamma: Real<V>,
        work: &mut Work<V>,
    ) -> Result<(), ProblemError> {
        this.solve(calls, t, gamma, work, |system, stage, v| system.0.solve(stage, v))
    }

    fn slope(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        t: Real<V>,
        u: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        this.stats.rhs_evaluations += 1;
        calls.write(u, out, |f| this.system.explicit(t, u, f))
    }

    fn describe(&self, equation: usize) -> Option<String> {
        self.0.describe(equation)
    }

    #[inline(always)]
    fn with_mass(&mut self) -> Option<&mut dyn LinearSplit<State = V>> {
        if self.0.has_mass() { Some(&mut self.0) } else { None }
    }

    forward_to_problem!(|problem, state| problem.validate(state));
}

#[derive(Clone)]
pub(super) struct Sum<P>(pub P);

impl<V: Vector, P: AdditiveSplit<State = V>> System for Sum<P> {
    type State = V;
    type Explicit = V;
    type Implicit = V;
    const FORM: Form = Form::Additive;

    fn shapes(state: &V) -> (&V, &V) {
        (state, state)
    }

    fn explicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.0.explicit(t, u, out)
    }

    fn implicit(&mut self, t: Real<V>, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.0.implicit(t, u, out)
    }

    #[inline(always)]
    fn step<M: Storage>(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        past: &Past<'_, Self, M>,
        t: Real<V>,
        work: &mut Work<V>,
    ) -> Result<bool, ProblemError> {
        let f = slopes(&past.formulas, past.explicit, [None, Some(Explicit)]);
        let g = slopes(&past.formulas, past.implicit, [None, Some(Implicit)]);
        let terms = levels(&past.formulas, past.history, [Explicit, Implicit]).then(f).then(g);
        let finite =
            Vector::combine([&mut work.predicted, &mut work.known], past.history.newest(), terms);
        this.solve(calls, t, past.formulas.gamma(), work, |system, stage, v| {
            system.0.solve(stage, v)
        })?;
        Ok(finite)
    }

    fn correct(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        t: Real<V>,
        gamma: Real<V>,
        work: &mut Work<V>,
    ) -> Result<(), ProblemError> {
        this.stats.rhs_evaluations += 1;
        calls
            .write(&work.known, &mut work.next, |f| this.system.explicit(t, &work.predicted, f))?;
        work.known.blend(One::one(), [(gamma, &work.next)]);
        this.solve(calls, t, gamma, work, |system, stage, v| system.0.solve(stage, v))
    }

    fn slope(
        this: &mut Counted<Self>,
        calls: &mut Calls<V>,
        t: Real<V>,
        u: &V,
        out: &mut V,
    ) -> Result<(), ProblemError> {
        let mut stiff = u.zeros_like();
        this.stats.rhs_evaluations += 2;
        calls.write(u, out, |f| this.system.explicit(t, u, f))?;
        calls.write(u, &mut stiff, |g| this.system.implicit(t, u, g))?;
        out.blend(One::one(), [(One::one(), &stiff)]);
        Ok(())
    }

    forward_to_problem!(|problem, state| problem.validate(state));
}

#[derive(Clone)]
pub(super) struct Parts<P>(pub P);

impl<P: PartitionedSystem> System for Parts<P> {
    type State = (P::Y, P::Z);
    type Explicit = P::Y;
    type Implicit = P::Z;
    const FORM: Form = Form::Partitioned;

    fn shapes((y, z): &Self::State) -> (&P::Y, &P::Z) {
        (y, z)
    }

    fn explicit(
        &mut self,
        t: Real<P::Y>,
        (y, z): &Self::State,
        out: &mut P::Y,
    ) -> Result<(), ProblemError> {
        self.0.explicit(t, y, z, out)
    }

    fn implicit(
        &mut self,
        t: Real<P::Y>,
        (y, z): &Self::State,
        out: &mut P::Z,
    ) -> Result<(), ProblemError> {
        self.0.implicit(t, y, z, out)
    }

    #[inline(always)]
    fn step<M: Storage>(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        past: &Past<'_, Self, M>,
        t: Real<P::Y>,
        work: &mut Work<Self::State>,
    ) -> Result<bool, ProblemError> {
        let ((y, z), (next_y, next_z)) = (past.history.newest(), &mut work.next);
        let f = slopes(&past.formulas, past.explicit, [Some(Explicit)]);
        let ys = levels(&past.formulas, past.history, [Explicit])
            .each(|term| term.map(|level| &level.0));
        let g = slopes(&past.formulas, past.implicit, [Some(Implicit)]);
        let zs = levels(&past.formulas, past.history, [Implicit])
            .each(|term| term.map(|level| &level.1));
        let finite = Vector::combine([&mut *next_y], y, ys.then(f))
            & Vector::combine([&mut work.known.1], z, zs.then(g));
        if P::Y::DISTRIBUTED && !P::Z::DISTRIBUTED {
            // Each rank solves for z by itself. After a fault on one, their inputs would differ,
            // and so would their numbers of callbacks, which may communicate.
            calls.sum(&work.known, [])?;
            if !work.known.everywhere(finite) {
                return Ok(false);
            }
        }
        this.stats.solves += 1;
        let stage = Stage::new(t, past.formulas.gamma(), &work.known.1, &*next_y).with_guess(z);
        calls.write_part(&work.known, z, next_z, |z| this.system.0.solve(&stage, z))?;
        Ok(finite)
    }

    fn correct(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        t: Real<P::Y>,
        gamma: Real<P::Y>,
        work: &mut Work<Self::State>,
    ) -> Result<(), ProblemError> {
        let Work { predicted: (y, guess), known, next } = work;
        this.stats.solves += 1;
        let stage = Stage::new(t, gamma, &known.1, &*y).with_guess(guess);
        calls.write_part(known, guess, &mut next.1, |z| this.system.0.solve(&stage, z))?;
        // F sees the solved z: in the two-solution form it is as stiff in z as G is.
        this.stats.rhs_evaluations += 1;
        calls.write_part(known, y, &mut next.0, |f| this.system.0.explicit(t, y, &next.1, f))?;
        next.0.blend(gamma, [(One::one(), &known.0)]);
        Ok(())
    }

    fn slope(
        this: &mut Counted<Self>,
        calls: &mut Calls<Self::State>,
        t: Real<Self::State>,
        u: &Self::State,
        out: &mut Self::State,
    ) -> Result<(), ProblemError> {
        this.stats.rhs_evaluations += 2;
        calls.write_part(u, &u.0, &mut out.0, |f| this.system.explicit(t, u, f))?;
        calls.write_part(u, &u.1, &mut out.1, |g| this.system.implicit(t, u, g))
    }

    forward_to_problem!(|problem, state| problem.validate(&state.0, &state.1));
}
