//! The checks behind `conformance_tests!`.

use crate::{
    Additive, AnyScheme, Error, Form, Imex, Integrator, LinearSplit, Partitioned, ProblemError,
    Scalar, Stage, Stepper, TwoSolutions,
};

/// Generates a module of tests for each scheme, in the form that it was declared for: exactness on
/// polynomials from a given history, constants kept, and up to order 6 the measured order and the
/// accuracy of the self-start.
///
/// ```
/// simi_core::scheme! { struct Mine { order: 3, predictor: adams_bashforth(2), corrector: bdf(3) } }
/// simi_core::conformance_tests!(Mine);
/// ```
///
/// The module of `Mine` is `mine_conformance`. A scheme may be given by its path.
#[macro_export]
macro_rules! conformance_tests {
    ($($($segment:ident)::+),+ $(,)?) => {
        $($crate::conformance_tests!(@module [$($segment)::+] $($segment)+);)+
    };
    (@module [$scheme:path] $name:ident) => {
        $crate::__private::paste! {
            #[cfg(test)]
            const [<$name:snake:upper _UNDER_TEST>]: $crate::AnyScheme = $crate::AnyScheme::new($scheme);

            #[cfg(test)]
            mod [<$name:snake _conformance>] {
                $crate::conformance_tests!(@tests super::[<$name:snake:upper _UNDER_TEST>];
                    is_exact_on_polynomials keeps_constants shows_its_order starts_itself);
            }
        }
    };
    (@module [$scheme:path] $first:ident $($rest:ident)+) => {
        $crate::conformance_tests!(@module [$scheme] $($rest)+);
    };
    (@tests $scheme:path; $($check:ident)+) => {$(
        #[test]
        fn $check() {
            $crate::__private::conformance::$check($scheme);
        }
    )+};
}

/// `H = y'(t) + coupling (g(u, v) - g(y, y))`, whose solution is `y`, with a nonlinear,
/// non-symmetric `g` that is linear in `v`.
#[derive(Clone, Copy)]
struct Manufactured {
    solution: Solution,
    coupling: f64,
}

#[derive(Clone, Copy)]
enum Solution {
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
        *v = crate::solve_block(
            a,
            stage.gamma(),
            [0, 1].map(|i| stage.known()[i] + k[i].times(stage.gamma())),
        );
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Start {
    Exact,
    Own,
}

/// The largest error over `steps` steps of size `dt` from `t0`.
fn error(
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
        R::State: crate::Vector<Scalar = f64>,
    {
        let (mut run, mut worst) = (run.expect("the run is valid"), 0.0_f64);
        while run.time() < end {
            run.step().expect("the step succeeds");
            worst = worst.max(miss(run.time(), run.state()));
        }
        worst
    }
    let exact = |t: f64| problem.exact(t)[0];
    let miss = |t: f64, u: &State| (0..2).map(|i| (u[i] - exact(t)[i]).abs()).fold(0.0, f64::max);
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
                miss(t, y).max(miss(t, z))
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

/// What the rounding of a published table leaves of its order conditions, and 0 for exact ones.
fn table_miss(scheme: AnyScheme) -> f64 {
    let miss = |formula: &crate::Formula, q: i32| {
        let moment = |list: &[crate::Ratio], q: i32| -> f64 {
            list.iter().zip(0..).map(|(c, j)| c.to_f64() * f64::from(-j).powi(q)).sum()
        };
        (moment(formula.alpha(), q)
            + f64::from(q) * (formula.beta_new().to_f64() + moment(formula.beta(), q - 1))
            - 1.0)
            .abs()
    };
    let formulas = [scheme.predictor(), scheme.corrector()];
    let conditions =
        formulas.into_iter().flat_map(|f| (1..=f.order().min(3) as i32).map(move |q| miss(f, q)));
    conditions.filter(|&miss| miss > 1e-13).fold(0.0, f64::max)
}

/// Panics unless each power of `t` up to the order is integrated without error.
pub fn is_exact_on_polynomials(scheme: AnyScheme) {
    let steps = 2 * scheme.steps() + 4;
    // The weights of a long formula are large, and rounding grows with them.
    let weight =
        scheme.corrector().beta().iter().map(|beta| beta.to_f64().abs()).sum::<f64>().max(1.0);
    for degree in 1..=scheme.order() as i32 {
        let problem = Manufactured { solution: Solution::Power(degree), coupling: 0.0 };
        let error = error(scheme, problem, Start::Exact, (-1.0, 2.0 / steps as f64, steps));
        assert!(
            error <= 1e-12 * weight + 100.0 * table_miss(scheme),
            "{}: t^{degree} has the error {error:e}",
            scheme.name()
        );
    }
}

/// Panics unless a constant stays the same to the last bit.
pub fn keeps_constants(scheme: AnyScheme) {
    let problem = Manufactured { solution: Solution::Power(0), coupling: 0.0 };
    for start in [Start::Exact, Start::Own] {
        assert_eq!(
            error(scheme, problem, start, (0.0, 0.1, 1000)),
            0.0,
            "{}: a constant drifts",
            scheme.name()
        );
    }
}

const WAVE: Manufactured = Manufactured { solution: Solution::Wave, coupling: 1.0 };

/// The steps of the finest run whose error stands well above rounding.
fn resolved_steps(scheme: AnyScheme) -> usize {
    let floor = 1e-10 + 1e3 * table_miss(scheme);
    let coarsest = 16.max(4 * scheme.steps());
    let fine =
        (1..10).map(|k| coarsest << k).take_while(|&n| wave_error(scheme, Start::Exact, n) > floor);
    fine.last().unwrap_or(2 * coarsest)
}

fn wave_error(scheme: AnyScheme, start: Start, steps: usize) -> f64 {
    error(scheme, WAVE, start, (0.3, 2.0 / steps as f64, steps))
}

/// Panics unless halving the step divides the error by about `2^order`. Above order 6, rounding
/// hides the order in `f64`, and nothing is checked.
pub fn shows_its_order(scheme: AnyScheme) {
    if scheme.order() <= 6 {
        let steps = resolved_steps(scheme);
        let observed = (wave_error(scheme, Start::Exact, steps / 2)
            / wave_error(scheme, Start::Exact, steps))
        .log2();
        // A small error constant lets the next term show, so only a lower order is held tightly.
        let excess = observed - scheme.order() as f64;
        assert!(
            (-0.3..0.7).contains(&excess),
            "{}: the measured order is {observed:.2}",
            scheme.name()
        );
    }
}

/// Panics unless the self-started error is within 3 times that from an exact history, up to order 6.
pub fn starts_itself(scheme: AnyScheme) {
    if scheme.order() <= 6 {
        let finest = resolved_steps(scheme);
        for steps in [finest / 2, finest] {
            let ratio =
                wave_error(scheme, Start::Own, steps) / wave_error(scheme, Start::Exact, steps);
            assert!(
                ratio <= 3.0,
                "{}: the self-start is {ratio:.1} times less accurate",
                scheme.name()
            );
        }
    }
}
