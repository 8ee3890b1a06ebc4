//! What a problem pays for its Jacobian when the user has chosen nothing.

use crate::models::*;
use simi::Matrix;
use simi::prelude::*;

fn evaluations(run: &Run<'_>) -> u64 {
    run.stats().rhs_evaluations() + run.stats().difference_evaluations()
}

#[test]
fn a_problem_that_is_not_stiff_needs_no_jacobian_at_any_size() {
    for n in [1, 3, 16, 17, 300] {
        let decay = ode(n, |_, u, f| f.iter_mut().zip(u).for_each(|(f, u)| *f = -u * u));
        let mut run = run(decay, &vec![1.0; n], [1e-8, 1e-10]);
        run.advance_to(10.0).unwrap();
        assert!(distance(run.state(), &vec![1.0 / 11.0; n]) < 1e-7);
        assert!(
            run.stats().matrix_fills() == 0 && evaluations(&run) < 4 * run.stats().steps(),
            "{run:?}"
        );
    }
}

/// A chain of reactions that closes into a ring, with rates over six decades.
fn chained(_: f64, u: &[f64], f: &mut [f64]) {
    let n = u.len();
    f.fill(0.0);
    for i in 0..n {
        let flow = 10_f64.powi((i % 7) as i32) * u[i] * (u[i] + 0.05 * u[(i + 3) % n]);
        f[i] += -flow - u[i];
        f[(i + 1) % n] += flow;
    }
}

#[test]
fn the_default_finds_a_pattern_if_there_is_one() {
    for n in [40, 400] {
        let u0 = wanted(n, 0.0);
        let function =
            || Box::new(|t, u: &State, f: &mut State| forced(chained)(t, u, f)) as Function;
        let problems =
            [Box::new(Ode::new(&u0, function())), sparse(&u0, Sparse::new(), forced(chained))];
        let [default, chosen] = problems.map(|problem: Problem| {
            let mut run = run(problem, &u0, [1e-6; 2]);
            run.advance_to(2.0).unwrap();
            assert!(distance(run.state(), &wanted(n, 2.0)) < 1e-4, "{run:?}");
            evaluations(&run)
        });
        assert!(10 * default <= 11 * chosen, "{n}: {default} evaluations against {chosen}");
    }
}

#[test]
fn the_default_fills_a_full_jacobian_by_columns() {
    let n = 40;
    let crowd = forced(move |_, u, f| {
        let mean = u.iter().zip(1..).map(|(u, k)| f64::from(k) * u * u).sum::<f64>() / n as f64;
        (0..n).for_each(|i| f[i] = -1e4 * (u[i] + mean));
    });
    let mut run = run(ode(n, crowd), &wanted(n, 0.0), [1e-6; 2]);
    run.advance_to(5.0).unwrap();
    assert!(distance(run.state(), &wanted(n, 5.0)) < 1e-4);
    let stats = run.stats();
    assert!(stats.difference_evaluations() <= (stats.matrix_fills() + 2) * n as u64, "{stats:?}");
    assert_steps(&run, 300);
}

#[test]
fn a_fresh_jacobian_is_evaluated_in_every_step() {
    let u0 = wanted(30, 0.0);
    let function: Function = Box::new(|t, u, f| forced(chained)(t, u, f));
    let mut run = run(Ode::new(&u0, function).fresh_jacobian(), &u0, [1e-6; 2]);
    run.advance_to(2.0).unwrap();
    assert!(distance(run.state(), &wanted(30, 2.0)) < 1e-4);
    assert!(run.stats().matrix_fills() >= run.stats().steps() + run.stats().rejected_steps());
}

/// One matrix is refilled, so that it goes from sparse to full and back.
#[test]
fn a_large_dense_matrix_solves_however_many_entries_are_written() {
    let random = |k: usize| ((k * k % 1009) as f64 * 0.618).fract() - 0.5;
    for n in [17, 64, 65, 150] {
        let (mut a, x) = (Dense::new(), wanted(n, 0.4));
        let unit = |i: usize| 10_f64.powi((i % 9) as i32 * 3 - 12);
        for (round, per_row) in [2, n, 1, 5, n / 2, 0, 3].into_iter().enumerate() {
            let mut b: State = (0..n).map(|i| x[i] * unit(i)).collect();
            a.clear(&b).unwrap();
            for (i, k) in (0..n).flat_map(|i| (0..per_row).map(move |k| (i, k))) {
                let (j, entry) = ((7 * i + k * k + k * round) % n, 20.0 * random(i * n + k));
                a[(i, j)] += entry * unit(i) / unit(j);
                b[i] -= 0.3 * entry * unit(i) * x[j];
            }
            a.factorise(0.3, &b).and_then(|()| a.solve(&mut b)).unwrap();
            let found: State = (0..n).map(|i| b[i] / unit(i)).collect();
            assert!(distance(&found, &x) < 1e-8, "{n}, {per_row}: {:e}", distance(&found, &x));
        }
    }
}

#[test]
fn a_full_jacobian_is_not_searched_to_the_end() {
    const N: usize = 200;
    let mixing = ode(N, |_, u, f| {
        let mean = u.iter().sum::<f64>() / N as f64;
        (0..N).for_each(|i| f[i] = 1e5 * (mean - u[i]) - u[i]);
    });
    let mut run = run(mixing, &wanted(N, 0.0), [1e-4; 2]);
    run.advance_to(1.0).unwrap();
    assert_near(run.state()[0], 1.5 * (-1.0_f64).exp(), 1e-3);
    let (fills, evaluations) = (run.stats().matrix_fills(), run.stats().difference_evaluations());
    // Two at the ends, and two for each block that is halved, until there are more than a 3D stencil could feel.
    let search = 2 + 2 * (1 + 2 + 4 + 7 + 13 + 25);
    assert!(evaluations <= fills * N as u64 + search, "{:?}", run.stats());
}
