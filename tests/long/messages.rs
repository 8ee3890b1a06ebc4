//! What an error or a count blames.

use crate::models::*;
use simi::Error;
use simi::prelude::*;
use std::error::Error as _;

fn gives_up(problem: Problem<'_>, u0: &[f64], tolerance: f64) -> (Error, u64) {
    let mut run =
        run(problem, u0, [tolerance; 2]).with_limits(Limits::new().max_steps(2000)).unwrap();
    (run.advance_to(100.0).unwrap_err(), run.stats().split_limited_steps())
}

#[test]
fn a_poor_jacobian_is_blamed_and_not_an_explicit_argument() {
    for factor in [0.0, 0.1, 1e3] {
        let problem = Ode::new(&vec![1.0_f64], |t, u, f| f[0] = -1e5 * (u[0] - t.cos()))
            .jacobian(Dense::new(), |_, _, a| a[(0, 0)] = -1e5 * factor);
        let (error, split_limited) = gives_up(Box::new(problem), &[1.0], 1e-6);
        assert!(
            matches!(error, Error::PoorJacobian { .. }) && split_limited == 0,
            "{factor}: {error}"
        );
    }
}

/// The forcing is rounded to single precision, far above the tolerance.
#[test]
fn noise_is_blamed_on_the_tolerance() {
    let noisy = |t: f64, u: f64| f64::from((1e3 * (t.cos() - u)) as f32 + 1e3) - 1e3;
    let u0 = vec![1.0];
    let problem = Ode::new(&u0, |t, u, f| f[0] = noisy(t, u[0]))
        .jacobian(Dense::new(), |_, _, a| a[(0, 0)] = -1e3);
    let (error, _) = gives_up(Box::new(problem), &u0, 1e-11);
    assert!(error.to_string().contains("loosen the tolerance"), "{error}");
}

/// Diffusion with the conductance of each face, of which `implicit` goes into the matrix.
fn diffusion(n: usize, implicit: f64, conductance: fn(f64, f64) -> f64) -> Problem<'static> {
    let faces =
        move |u: &State| (1..n).map(|i| (i, conductance(u[i - 1], u[i]))).collect::<Vec<_>>();
    let source = move |_, u: &State, k: &mut State| {
        for (i, c) in faces(u) {
            let flux = (1.0 - implicit) * c * (u[i] - u[i - 1]);
            (k[i - 1], k[i]) = (k[i - 1] + flux, k[i] - flux);
        }
    };
    Box::new(Linear::new(&vec![0.0; n], source).matrix(Banded::new(1, 1), move |_, u, a| {
        for (i, j, c) in faces(u).into_iter().flat_map(|(i, c)| [(i, i - 1, c), (i - 1, i, c)]) {
            a[(i, i)] -= implicit * c;
            a[(i, j)] += implicit * c;
        }
    }))
}

#[test]
fn stiffness_left_explicit_is_counted_and_a_sharp_front_is_not() {
    let share = |problem, u0: &State, tolerance: f64, end| {
        let mut run = run(problem, u0, [tolerance; 2]);
        run.advance_to(end).unwrap();
        run.stats().split_limited_steps() as f64 / run.stats().steps() as f64
    };
    let hump: State =
        (0..400).map(|i| (1.0 - (0.04 * f64::from(i) - 8.0).powi(2) / 12.0).max(0.0)).collect();
    let wave: State = (0..400).map(|i| 2.0 + (0.05 * f64::from(i)).cos()).collect();
    for tolerance in [1e-3, 1e-4, 1e-6, 1e-8] {
        let fronts = [
            share(diffusion(400, 1.0, |a, b| 625.0 * (a + b)), &hump, tolerance, 7.0),
            share(diffusion(400, 1.0, |a, b| 625.0 * (a + b).powi(4)), &hump, tolerance, 7.0),
        ];
        let stiff = [0.0, 0.3]
            .map(|implicit| share(diffusion(400, implicit, |_, _| 625.0), &wave, tolerance, 1.0));
        assert!(
            fronts.iter().all(|&share| share < 0.05) && stiff.iter().all(|&share| share > 0.5),
            "{tolerance}: {fronts:?} {stiff:?}"
        );
    }
}

#[test]
fn a_problem_error_is_the_source() {
    let problem = Ode::new(&vec![1.0_f64], |_, _, _| Err(ProblemError::fatal("no table")));
    let (error, _) = gives_up(Box::new(problem), &[1.0], 1e-6);
    assert_eq!(error.source().unwrap().to_string(), "no table");
}

/// The solution is `e^-t`. The usual error estimate alone accepts `u(2) = -1` here.
#[test]
fn a_stiff_explicit_argument_gives_an_accurate_result_or_says_so() {
    for k in [1e2, 1e4, 1e6, 1e9] {
        let mirror = Linear::new(&[1.0; 2], |_, u, out| *out = [k * u[1], k * u[0]])
            .constant_matrix(Diagonal::new(&[1.0; 2]), |a| a.fill(-(k + 1.0)));
        let mut run = Adaptive::new(mirror, 0.0, [1.0; 2], Tolerance::new(1e-6, 1e-6)).unwrap();
        match run.advance_to(2.0) {
            Ok(()) => assert!(
                distance(run.state(), &[(-2.0_f64).exp(); 2]) < 1e-3,
                "k = {k}: {run:?} {:?}",
                run.state()
            ),
            Err(error) => assert!(
                k > 1e2 && matches!(error, Error::StiffExplicitArgument { .. }),
                "k = {k}: {error}"
            ),
        }
        assert!(2 * run.stats().split_limited_steps() > run.stats().steps(), "k = {k}: {run:?}");
    }
}
