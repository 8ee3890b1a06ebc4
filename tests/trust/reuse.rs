//! Matrices that outlive their step.

use crate::models::*;
use simi::prelude::*;

const N: usize = 60;

/// Nonlinear diffusion with a drift, round a ring. It is linear in `v`.
fn transport(u: &[f64], mut entry: impl FnMut(usize, usize, f64)) {
    for (i, j) in (0..N).map(|i| (i, (i + 1) % N)) {
        let conductance = 300.0 * (u[i] + u[j]);
        for (from, rate) in [(i, conductance + 50.0), (j, -conductance)] {
            entry(i, from, -rate);
            entry(j, from, rate);
        }
    }
}

fn h(t: f64, u: &[f64], v: &[f64], out: &mut [f64]) {
    forced(|_, w, out| {
        let u = if std::ptr::eq(w, v) { u } else { w };
        transport(u, |i, j, a| out[i] += a * w[j]);
    })(t, v, out);
}

/// That problem in each way that keeps a matrix.
fn ways() -> Vec<Problem<'static>> {
    let u0 = &wanted(N, 0.0);
    let f = || Box::new(|t, u: &State, out: &mut State| h(t, u, u, out)) as Function;
    let fill = |_, u: &State, a: &mut Sparse<f64>| transport(u, |i, j, x| a.add(i, j, x));
    let newton = || Newton::new(u0, |t, _, v, out| h(t, v, v, out));
    let preconditioned = || Krylov::gmres(u0).matrix(Sparse::new(), fill);
    vec![
        Box::new(Ode::new(u0, f())),
        Box::new(Ode::new(u0, f()).finite_differences(Sparse::new())),
        Box::new(Ode::new(u0, f()).finite_differences(Sparse::periodic_band(1, 1))),
        Box::new(
            Ode::new(u0, f())
                .finite_differences(Sparse::with_pattern(
                    (1..N).flat_map(|i| [(i, i - 1), (i - 1, i)]),
                ))
                .preconditioning(Krylov::gmres(u0)),
        ),
        Box::new(Ode::new(u0, f()).krylov(preconditioned())),
        Box::new(Linear::new(u0, |t, u, k| h(t, u, &[0.0; N], k)).matrix(Sparse::new(), fill)),
        Box::new(newton().finite_differences(Sparse::new())),
        Box::new(newton().krylov(preconditioned())),
    ]
}

#[test]
fn factors_serve_many_steps_at_the_accuracy_of_new_ones() {
    for tolerance in [1e-3, 1e-8] {
        for (way, problem) in ways().into_iter().enumerate() {
            let mut run = run(problem, &wanted(N, 0.0), [tolerance; 2]);
            run.advance_to(10.0).unwrap();
            let (stats, miss) = (run.stats(), distance(run.state(), &wanted(N, 10.0)));
            let share = if tolerance < 1e-6 { 3 } else { 1 };
            assert!(miss < 30.0 * tolerance && stats.steps() < 700, "{way}: {miss:e} {stats:?}");
            assert!(
                (1..=stats.steps() / share).contains(&stats.factorisations()),
                "{way}: {stats:?}"
            );
        }
    }
}

#[test]
fn a_run_that_is_resumed_at_every_step_keeps_its_bits() {
    for way in 0..ways().len() {
        let [mut whole, mut broken] =
            [(); 2].map(|()| run(ways().remove(way), &wanted(N, 0.0), [1e-6; 2]));
        for step in 0..70 {
            whole.step().unwrap();
            broken = resumed(&broken, ways().remove(way));
            broken.step().unwrap();
            assert!(
                whole.state() == broken.state() && whole.dt() == broken.dt(),
                "{way}: step {step}"
            );
        }
        assert_eq!(whole.stats(), broken.stats(), "{way}");
    }
}

/// A wrapper gets a new matrix at every step.
struct Renewed(Problem<'static>);

impl LinearSplit for Renewed {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        self.0.rhs(t, u, v, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.0.solve(stage, v)
    }
}

/// Old factors would hold the solution still once the stiffness has gone, and blow up once it has come.
#[test]
fn a_stiffness_that_comes_and_goes_costs_neither_steps_nor_accuracy() {
    let rates: [fn(f64) -> f64; 4] = [
        |t| 1e8 * (-50.0 * t).exp(),
        |t| 1e6 * (-(4.0 * t - 8.0).powi(2)).exp(),
        |t| 10_f64.powf(6.0 * (3.0 * t).sin().powi(2)),
        |t| 1e6 * step(t < 1.0),
    ];
    for (rate, tolerance) in rates.into_iter().flat_map(|rate| [(rate, 1e-3), (rate, 1e-7)]) {
        let n = 120;
        let problem = || {
            ode(
                n,
                forced(move |t, u, f| (0..n).for_each(|i| f[i] = -(1.0 + rate(t)) * u[i].powi(3))),
            )
        };
        let [fresh, kept] = [Box::new(Renewed(problem())), problem()].map(|problem: Problem| {
            let mut run = run(problem, &vec![3.0; n], [tolerance; 2]);
            run.advance_to(20.0).unwrap();
            assert!(distance(run.state(), &wanted(n, 20.0)) < 20.0 * tolerance);
            run.stats().steps()
        });
        assert!(kept < 2 * fresh, "{tolerance}: {kept} steps for {fresh}");
    }
}

#[test]
fn stats_count_the_fills_and_the_evaluations() {
    let (u0, evaluations, fills) =
        (wanted(N, 0.0), std::cell::Cell::new(0), std::cell::Cell::new(0));
    let counted = |t, u: &[f64], out: &mut [f64]| {
        evaluations.set(evaluations.get() + 1);
        h(t, u, u, out);
    };
    let mut differenced = run(sparse(&u0, Sparse::periodic_band(1, 1), counted), &u0, [1e-6; 2]);
    differenced.advance_to(5.0).unwrap();
    let stats = differenced.stats();
    // Three colours serve a ring of 60, and a solve evaluates `f` at most once more.
    assert_eq!(stats.difference_evaluations(), 3 * stats.matrix_fills());
    let rest = evaluations.get() - stats.difference_evaluations() - stats.rhs_evaluations();
    assert!((1..=stats.solves()).contains(&rest), "{rest}: {stats:?}");

    let problem = Linear::homogeneous(&u0).matrix(Sparse::new(), |_, u, a| {
        fills.set(fills.get() + 1);
        transport(u, |i, j, x| a.add(i, j, x));
    });
    let mut filled = run(problem, &u0, [1e-6; 2]);
    filled.advance_to(0.1).unwrap();
    assert_eq!(
        (filled.stats().matrix_fills(), filled.stats().difference_evaluations()),
        (fills.get(), 0)
    );
}

/// The others keep the steps short and regular, and its defect is tiny in each of them.
#[test]
fn old_factors_do_not_hold_one_unknown_among_many() {
    for (n, creep) in [(200, 1e-3), (200, 1e-5), (3000, 1e-2)] {
        let f = move |t: f64, u: &[f64], f: &mut [f64]| {
            f[0] = creep - 1e9 * step(t < 1.0) * (u[0] - 1.0);
            (1..n).for_each(|i| f[i] = 100.0 * ((30.0 * t).cos() - u[i]));
        };
        let problem = if n < 1000 { ode(n, f) } else { sparse(&vec![1.0; n], Sparse::new(), f) };
        let mut run = run(problem, &vec![1.0; n], [1e-3; 2]);
        for t in (2..20).map(f64::from) {
            run.advance_to(t).unwrap();
            assert_near(run.state()[0], 1.0 + creep * (t - 1.0), 1.5e-2);
        }
    }
}
