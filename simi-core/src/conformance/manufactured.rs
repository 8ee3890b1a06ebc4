//! A problem with a known solution, and a scheme's error on it in any form.

use crate::adaptors::{Imex, TwoSolutions};
use crate::drive::Stepper;
use crate::error::Error;
use crate::fixed::{Additive, Integrator, Partitioned};
use crate::problem::{LinearSplit, Stage};
use crate::scheme::{AnyScheme, Form};
use simi_linalg::{ProblemError, Scalar};

/// `H = y'(t) + coupling (g(u, v) - g(y, y))`, whose solution is `y`, with a nonlinear,
/// non-symmetric `g` that is linear in `v`.
#[derive(Clone, Copy)]
pub(super) struct Manufactured {
    pub solution: Solution,
    pub coupling: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Solution {
    Power(i32),
    Wave,
}

type State = [f64; 2];

impl Manufactured {
    /// The value and the derivative.
    fn exact(&self, t: f64) -> [State; 2] {
        match self.solution {
            Solution::Power(0) => [[0.1, -1.0 / 3.0], [0.0; 2]],
            Solution::Power(p) => [t.powi(p), f64::from(p) * t.powi(p - 1)].map(|y| [y, -0.5 * y]),
            Solution::Wave => {
                let (sin, cos) = (3.0 * t).sin_cos();
                [[1.0 + 0.5 * sin, 0.7 * cos], [1.5 * cos, -2.1 * sin]]
            }
        }
    }

    fn source_and_matrix(&self, t: f64, u: &State) -> (State, [State; 2]) {
        let matrix =
            |u: &State| [[-1.0 - 0.3 * u[1].sin(), 0.8], [-0.2 * t.cos(), -0.5 - 0.2 * u[0].cos()]];
        let ([y, slope], scaled) = (self.exact(t), |row: State| row.map(|a| self.coupling * a));
        let at_exact = matrix(&y).map(scaled);
        (
            [0, 1].map(|i| slope[i] - (at_exact[i][0] * y[0] + at_exact[i][1] * y[1])),
            matrix(u).map(scaled),
        )
    }
}

impl LinearSplit for Manufactured {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        let (k, a) = self.source_and_matrix(t, u);
        *out = [0, 1].map(|i| k[i] + (a[i][0] * v[0] + a[i][1] * v[1]));
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        let (k, a) = self.source_and_matrix(stage.time(), stage.explicit());
        *v = simi_linalg::solve_block(
            a,
            stage.gamma(),
            [0, 1].map(|i| stage.known()[i] + k[i].times(stage.gamma())),
        );
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub(super) enum Start {
    Exact,
    Own,
}

/// The larger error. `f64::max` would drop a NaN.
#[inline]
fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// The largest error over `steps` steps of size `dt` from `t0`.
#[inline]
pub(super) fn error(
    scheme: AnyScheme,
    problem: Manufactured,
    start: Start,
    (t0, dt, steps): (f64, f64, usize),
) -> f64 {
    fn follow<R: Stepper>(
        run: Result<R, Error>,
        end: f64,
        miss: impl Fn(f64, &R::State) -> f64,
    ) -> f64
    where
        R::State: simi_linalg::Vector<Scalar = f64>,
    {
        let (mut run, mut worst) = (run.expect("the run is valid"), 0.0_f64);
        while run.time() < end {
            run.step().expect("the step succeeds");
            worst = worse(worst, miss(run.time(), run.state()));
        }
        worst
    }
    let exact = |t: f64| problem.exact(t)[0];
    let miss = |t: f64, u: &State| (0..2).map(|i| (u[i] - exact(t)[i]).abs()).fold(0.0, worse);
    let levels = (0..scheme.method(scheme.form()).steps()).map(|k| exact(t0 + k as f64 * dt));
    let end = t0 + (steps as f64 - 0.5) * dt;
    macro_rules! run {
        ($integrator:ident, $problem:expr, $state:expr) => {
            match start {
                Start::Exact => $integrator::from_history(
                    scheme,
                    $problem,
                    t0,
                    levels.map($state).collect(),
                    dt,
                ),
                Start::Own => $integrator::new(scheme, $problem, t0, $state(exact(t0)), dt),
            }
        };
    }
    match scheme.form() {
        Form::PredictorCorrector => follow(run!(Integrator, problem, |u| u), end, miss),
        Form::Partitioned => {
            follow(run!(Partitioned, TwoSolutions::new(problem), |u| (u, u)), end, |t, (y, z)| {
                worse(miss(t, y), miss(t, z))
            })
        }
        Form::Additive => {
            let imex = Imex::new(Halved(problem), move |t, u, f| Halved(problem).rhs(t, u, u, f));
            follow(run!(Additive, imex, |u| u), end, miss)
        }
    }
}

/// Half of a problem's `H`.
struct Halved(Manufactured);

impl LinearSplit for Halved {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        self.0.rhs(t, u, v, out).map(|()| *out = out.map(|h| 0.5 * h))
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.0.solve(&stage.with_gamma(0.5 * stage.gamma()), v)
    }
}
