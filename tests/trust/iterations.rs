//! Solves that have not converged.

use crate::models::*;
use simi::prelude::*;

/// `x' = -(1 + k exp(-50 t)) (x - cos t) - sin t` in the given unit, with the Jacobian of `t = 0`,
/// beside an unknown whose Jacobian is right.
fn stale(k: f64, unit: f64) -> Problem<'static> {
    let h = move |t: f64, _: &State, v: &State, h: &mut State| {
        h[0] = -(1.0 + k * (-50.0 * t).exp()) * (v[0] - unit * t.cos()) - unit * t.sin();
        h[1] = 10.0 * (5.0 * t).cos() - v[1].powi(3);
    };
    Box::new(Newton::new(&vec![0.0; 2], h).jacobian(Dense::new(), move |_, _, v, a| {
        a.set_rows([[-k, 0.0], [0.0, -3.0 * v[1] * v[1]]]);
    }))
}

#[test]
fn a_stale_jacobian_gives_the_truth_or_is_blamed() {
    for (k, unit) in [(3.0, 1.0), (1e3, 1.0), (1e6, 1.0), (1e6, 1e-20), (1e18, 1.0)] {
        let (u0, exact) = (vec![unit, 1.0], 3.0_f64.cos());
        let tolerance = Tolerance::per_component(1e-4, vec![1e-4 * unit, 1e-4]);
        let run = Adaptive::new(stale(k, unit), 0.0, u0.clone(), tolerance).unwrap();
        let mut run = run.with_limits(Limits::new().max_steps(20_000)).unwrap();
        let controlled = run.advance_to(3.0).map(|()| run.state().clone());
        for outcome in [controlled, fixed(ExBdf3, stale(k, unit), &u0, [0.01, 3.0])] {
            match outcome {
                Ok(u) => assert_near(u[0] / unit, exact, 5e-3),
                Err(error) => {
                    assert!(k > 3.0 && error.to_string().contains("Jacobian"), "{k}: {error}")
                }
            }
        }
    }
}

/// The solution is `exp(-t)`, and the solve damps the error of the split by `1 / k`.
#[test]
fn a_tight_relative_tolerance_does_not_excuse_a_stiff_explicit_argument() {
    for (k, rtol) in [(1e9, 1e-12), (1e12, 1e-14), (1e9, 0.0)] {
        let u0 = vec![1.0; 2];
        let mirror = Linear::new(&u0, |_, u, out| (out[0], out[1]) = (k * u[1], k * u[0]))
            .constant_matrix(Diagonal::new(&u0), |a| a.fill(-(k + 1.0)));
        let limits = Limits::new().max_steps(20_000);
        let error = run(mirror, &u0, [rtol, 1e-6])
            .with_limits(limits)
            .unwrap()
            .advance_to(2.0)
            .unwrap_err();
        assert!(matches!(error, simi::Error::StiffExplicitArgument { .. }), "{k}: {error}");
    }
}

/// `u' = -u`, with a solve that goes only a share of the way from its guess.
struct Lazy(f64);

impl LinearSplit for Lazy {
    type State = State;

    fn rhs(&mut self, _: f64, _: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        out[0] = -v[0];
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        let guess = stage.guess()[0];
        v[0] = guess + self.0 * (stage.known()[0] / (1.0 + stage.gamma()) - guess);
        Ok(())
    }
}

#[test]
fn a_solve_of_your_own_that_falls_short_gives_the_truth_or_is_blamed() {
    for share in [0.0, 1e-6, 0.5, 0.99] {
        let mut run = run(Lazy(share), &[1.0], [1e-6; 2])
            .with_limits(Limits::new().max_steps(20_000))
            .unwrap();
        match run.advance_to(2.0) {
            Ok(()) => assert_near(run.state()[0], (-2.0_f64).exp(), 1e-3),
            Err(error) => assert!(
                share < 0.9 && matches!(error, simi::Error::InaccurateSolve { .. }),
                "{error}"
            ),
        }
    }
}

/// `v = 1 + v² + 1` has no real root.
#[test]
fn a_huge_neighbour_does_not_make_newton_converge() {
    let u0 = vec![1.0, 1e15];
    let free = Newton::new(&u0, |_, _, v, h| h[0] = v[0] * v[0] + 1.0);
    let direct = free.clone().jacobian(Dense::new(), |_, _, v, a| a[(0, 0)] = 2.0 * v[0]);
    for problem in [Box::new(free) as Problem, Box::new(direct)] {
        assert!(
            fixed(SiEuler, problem, &u0, [1.0, 1.0]).unwrap_err().to_string().contains("Newton")
        );
    }
}

/// Two fields diffuse at different rates, from single modes of the discrete Laplacian.
#[test]
fn restarted_gmres_resolves_a_field_in_a_tiny_unit() {
    const N: usize = 200;
    let (rates, turn) = ([1e2, 1e4], std::f64::consts::PI / (N + 1) as f64);
    let state = |unit: f64, t: f64| -> State {
        let mode = |k: f64, i: usize| {
            (k * turn * (i % N + 1) as f64).sin()
                * (-4.0 * rates[i / N] * t * (0.5 * k * turn).sin().powi(2)).exp()
        };
        (0..2 * N)
            .map(|i| [1.0, unit][i / N] * (mode(1.0, i) + 0.3 * mode(2.0, i) + 0.1 * mode(7.0, i)))
            .collect()
    };
    let errors = [1.0, 1e-20].map(|unit| {
        let u0 = state(unit, 0.0);
        let problem = Linear::homogeneous(&u0).matrix_free(Krylov::gmres(&u0), |_, _, v, out| {
            for i in 0..2 * N {
                let [left, right] = [i % N > 0, i % N < N - 1];
                let around = if left { v[i - 1] } else { 0.0 } + if right { v[i + 1] } else { 0.0 };
                out[i] = rates[i / N] * (around - 2.0 * v[i]);
            }
        });
        let found = fixed(ExBdf3, problem, &u0, [2e-3, 0.1]).unwrap();
        distance(&found[N..], &state(unit, 0.1)[N..]) / unit
    });
    assert!(errors[0] < 1e-6 && errors[1] < 2.0 * errors[0], "{errors:?}");
}

/// The spread of a spike on a lattice is `2 rate t`, under any consistent scheme.
#[test]
fn gmres_in_a_common_unit_does_not_chase_the_tails_of_a_spike() {
    let u0: State = (0..2001).map(|i| step(i == 1000)).collect();
    let iterations = [0.0, 1.0].map(|background| {
        let u0: State = u0.iter().map(|u| u + background).collect();
        let krylov = Krylov::gmres(&u0).common_unit();
        let problem = Linear::homogeneous(&u0).matrix_free(krylov, |_, _, v, out| {
            (1..2000).for_each(|i| out[i] = 100.0 * ((v[i - 1] - v[i]) + (v[i + 1] - v[i])));
        });
        let mut run = Integrator::new(ExBdf2, problem, 0.0, u0, 0.02).unwrap();
        run.advance_to(2.0).unwrap();
        let spread =
            run.state().iter().zip(-1000..).map(|(u, i)| (u - background) * f64::from(i * i));
        assert_near(spread.sum(), 400.0, 1e-5);
        run.stats().linear_iterations()
    });
    assert!(iterations[0] < 3 * iterations[1], "{iterations:?}");
}

/// Two humps diffuse and exchange matter. The right answer is that of a direct solve in one unit.
#[test]
fn gmres_resolves_a_field_in_a_tiny_unit_among_tails() {
    const N: usize = 200;
    let hump = |i: usize| (-((i % N) as f64 - 100.0).powi(2) / 20.0).exp();
    for (unit, exchange) in [(1e-9, 100.0), (1e-20, 0.0), (1e-20, 100.0), (1e-43, 1.0)] {
        let entries = |unit: f64| {
            (0..2 * N).filter(|i| (1..N - 1).contains(&(i % N))).flat_map(move |i| {
                let (rate, gain) = [(1.0, 1.0 / unit), (100.0, unit)][i / N];
                let own = (i, i, -2.0 * rate - exchange);
                [own, (i, i - 1, rate), (i, i + 1, rate), (i, (i + N) % (2 * N), gain * exchange)]
            })
        };
        let u0: State = (0..2 * N).map(hump).collect();
        let direct = Linear::homogeneous(&u0)
            .constant_matrix(Dense::new(), |a| entries(1.0).for_each(|(i, j, x)| a[(i, j)] = x));
        let wanted = fixed(ExBdf2, direct, &u0, [0.02, 1.0]).unwrap();

        let u0: State = (0..2 * N).map(|i| [1.0, unit][i / N] * hump(i)).collect();
        let iterative = Linear::homogeneous(&u0).matrix_free(Krylov::gmres(&u0), |_, _, v, out| {
            entries(unit).for_each(|(i, j, x)| out[i] += x * v[j]);
        });
        let mut found = fixed(ExBdf2, iterative, &u0, [0.02, 1.0]).unwrap();
        found[N..].iter_mut().for_each(|u| *u /= unit);
        assert!(distance(&found, &wanted) < 1e-6, "{unit:e}, {exchange}");
    }
}

/// Upwind advection into an empty pipe has the solution `1 - e^-t Σ t^k / k!`, over `k` up to `i`.
#[test]
fn jacobian_free_newton_resolves_a_front_that_enters_zeros() {
    let u0 = vec![0.0; 50];
    let mut term = (-1.0_f64).exp();
    let exact: State = (1..=50)
        .scan(1.0, |rest, k| {
            (*rest, term) = (*rest - term, term / f64::from(k));
            Some(*rest)
        })
        .collect();
    for krylov in [Krylov::gmres(&u0), Krylov::gmres(&u0).common_unit()] {
        let pipe = |_, _: &State, v: &State, h: &mut State| {
            (0..50).for_each(|i| h[i] = if i == 0 { 1.0 } else { v[i - 1] } - v[i]);
        };
        let found = fixed(ExBdf3, Newton::new(&u0, pipe).krylov(krylov), &u0, [0.05, 1.0]).unwrap();
        assert!(distance(&found, &exact) < 1e-4);
    }
}

/// The bodies soon share a temperature, and then `2 T' = -1e-12 T⁴`.
#[test]
fn jacobian_free_newton_bears_the_noise_of_a_stiff_exchange() {
    let u0 = vec![3000.0_f64, 3.0];
    let problem = Newton::new(&u0, |_, _, v, h| {
        let flow = 1e-3 * (v[0].powi(4) - v[1].powi(4));
        (h[0], h[1]) = (-flow - 1e-12 * v[0].powi(4), flow);
    });
    let exact = (1501.5_f64.powi(-3) + 1.5e-12 * 2e3).powf(-1.0 / 3.0);
    assert_near(fixed(ExBdf2, problem, &u0, [2.5, 2e3]).unwrap()[0], exact, 0.02);
}

/// The first iterate overshoots by far. One Euler step solves `v + k v⁴ = k`.
#[test]
fn an_overshoot_does_not_set_newtons_scale() {
    for k in [3e3, 1e4, 1e6, 1e12] {
        let free = Newton::new(&vec![0.0_f64], move |_, _, v, h| h[0] = k * (1.0 - v[0].powi(4)));
        let direct = free
            .clone()
            .jacobian(Dense::new(), move |_, _, v, a| a[(0, 0)] = -4.0 * k * v[0].powi(3));
        for problem in [Box::new(free) as Problem, Box::new(direct)] {
            match fixed(SiEuler, problem, &[0.0], [1.0, 1.0]) {
                Ok(v) => assert_near(v[0] / k + v[0].powi(4), 1.0, 1e-12),
                Err(error) => assert!(k > 1e4, "{error}"),
            }
        }
    }
}

#[test]
fn newton_follows_an_unknown_until_it_underflows() {
    let u0 = vec![1.0_f64, 0.5, 0.0];
    let problem = Newton::new(&u0, |_, _, v, h| {
        let rate = 1e5 * v[0] * v[1];
        h.copy_from_slice(&[-rate, -rate, rate]);
    });
    let end = fixed(SiEuler, problem, &u0, [1e-3, 0.3]).unwrap();
    assert!(distance(&end, &[0.5, 0.0, 0.5]) < 1e-12);
}

pub fn oregonator(_: f64, u: &State, f: &mut State) {
    f[0] = 77.27 * (u[1] + u[0] * (1.0 - 8.375e-6 * u[0] - u[1]));
    f[1] = (u[2] - (1.0 + u[0]) * u[1]) / 77.27;
    f[2] = 0.161 * (u[0] - u[2]);
}

/// Its second unknown at `t = 360`, from Hairer and Wanner.
pub const OREGONATOR: f64 = 1228.178521549917;

/// In these tolerances a residual in the second unknown is a hundred times that error in the first.
#[test]
fn the_residual_of_gmres_does_not_stall_the_oregonator() {
    let u0 = vec![1.0, 2.0, 3.0];
    let problems: [&dyn Fn() -> Problem<'static>; 2] =
        [&|| Box::new(Ode::new(&u0, oregonator).krylov(Krylov::gmres(&u0))), &|| {
            Box::new(Newton::new(&u0, move |t, _: &State, v: &State, out: &mut State| {
                oregonator(t, v, out)
            }))
        }];
    for problem in problems {
        let mut whole = run(problem(), &u0, [1e-12, 1e-7]);
        whole.advance_to(22.0).unwrap();
        let mut broken = resumed(&whole, problem());
        whole.advance_to(360.0).and(broken.advance_to(360.0)).unwrap();
        assert_eq!(whole.state(), broken.state());
        assert_near(whole.state()[1], OREGONATOR, 2e-4);
        assert_steps(&whole, 12_000);
    }
}

/// Van der Pol's solution stays within 2.1, and a function that a user writes may overflow far from it.
#[test]
fn a_large_defect_is_examined_near_the_solution() {
    for rtol in [1e-3, 1e-4, 1e-5] {
        let problem = ode(2, |_, u, f| {
            assert!(u[0].abs() < 10.0, "{u:?}");
            f.copy_from_slice(&[u[1], 1e6 * ((1.0 - u[0] * u[0]) * u[1] - u[0])]);
        });
        let mut run =
            Adaptive::new(problem, 0.0, vec![2.0, 0.0], Tolerance::new(rtol, 1e-3 * rtol)).unwrap();
        run.advance_to(2.0).unwrap();
        // From the Bari test set.
        assert_near(run.state()[0], 1.706167732170483, 100.0 * rtol);
    }
}
