//! A run that has stopped ends soon, and names the cause.

use crate::mass::dae;
use crate::models::*;
use simi::prelude::*;
use simi::{Error, NonFiniteOrigin};
use std::f64::consts::PI;

const TOLERANCES: [f64; 3] = [1e-3, 1e-6, 1e-9];

fn equation(error: &Error) -> Option<usize> {
    match error {
        Error::NonFinite { origin: NonFiniteOrigin::RightHandSide { equation, .. }, .. } => {
            *equation
        }
        _ => None,
    }
}

/// The second unknown reaches the edge at `2 (1 - ln 2)`, while the others move on.
#[test]
fn the_edge_of_a_domain_is_named_by_its_equation() {
    let slopes: [fn(f64) -> f64; 2] = [|u| 1.0 + (2.0 - u).sqrt(), |u| -1.0 - u.sqrt()];
    for (slope, tolerance) in
        slopes.into_iter().flat_map(|f| TOLERANCES.map(|tolerance| (f, tolerance)))
    {
        let problem = ode(3, move |t, u, f| {
            f.copy_from_slice(&[t.sin() - u[0], slope(u[1]), 1e3 * (u[0] - u[2])])
        });
        let mut run = run(problem, &[1.0; 3], [tolerance; 2]);
        let error = run.advance_to(5.0).unwrap_err();
        assert!(equation(&error) == Some(1) && error.to_string().contains("equation 1"), "{error}");
        assert_near(run.time(), 2.0 * (1.0 - 2.0_f64.ln()), 500.0 * tolerance);
        assert_steps(&run, 600);
    }
}

#[test]
fn a_nan_is_traced_to_the_right_hand_side_or_to_the_solve() {
    let late = || ode(2, |t, _, f| f[1] = (1.05 - t).sqrt());
    assert_eq!(equation(&fixed(ExBdf3, late(), &[0.0; 2], [0.1, 2.0]).unwrap_err()), Some(1));
    assert_eq!(equation(&run(late(), &[0.0; 2], [1e-6; 2]).advance_to(2.0).unwrap_err()), Some(1));
    let at_once = |_, u: &[f64], f: &mut [f64]| f[1] = u[1].ln();
    assert_eq!(equation(&run(ode(2, at_once), &[0.0; 2], [1e-6; 2]).step().unwrap_err()), Some(1));
    let start =
        Adaptive::new(dae(&[1.0, 0.0], at_once), 0.0, vec![0.0; 2], Tolerance::new(1e-6, 1e-6));
    assert_eq!(equation(&start.unwrap_err()), Some(1));

    struct Broken;
    impl LinearSplit for Broken {
        type State = State;
        fn rhs(
            &mut self,
            _: f64,
            _: &State,
            v: &State,
            out: &mut State,
        ) -> Result<(), ProblemError> {
            out[0] = -v[0];
            Ok(())
        }
        fn solve(&mut self, _: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
            v[0] = f64::NAN;
            Ok(())
        }
    }
    for error in [
        fixed(ExBdf2, Broken, &[1.0], [0.1, 1.0]).unwrap_err(),
        run(Broken, &[1.0], [1e-6; 2]).step().unwrap_err(),
    ] {
        assert!(
            matches!(error, Error::NonFinite { origin: NonFiniteOrigin::Solve, .. }),
            "{error}"
        );
    }
}

/// A fold at `t = 1`, and a relay that slides from then on.
#[test]
fn singular_constraints_end_the_run_soon() {
    type Equations = fn(f64, &[f64], &mut [f64]);
    let equations: [Equations; 2] = [
        |t, u, f| f.copy_from_slice(&[u[1], u[1] * u[1] - 1.0 + t]),
        |_, u, f| f.copy_from_slice(&[u[1], u[1] + (u[0] - 1.0).signum()]),
    ];
    for (f, tolerance) in equations.into_iter().flat_map(|f| [(f, 1e-6), (f, 1e-9)]) {
        let mut run = run(dae(&[1.0, 0.0], f), &[0.0, 1.0], [tolerance; 2]);
        let error = run.advance_to(5.0).unwrap_err();
        assert!(matches!(error, Error::SingularConstraint { .. }), "{error}");
        assert_near(run.time(), 1.0, 1e-4);
        assert!(run.stats().steps() + run.stats().restarts() < 1000, "{:?}", run.stats());
    }
}

/// The flow `±√|cos t|` has an infinite slope at `π / 2`, and is symmetric about it. Its square has no root beyond.
#[test]
fn a_flow_that_reverses_is_followed_and_one_that_ends_is_not() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let pipe = |law: fn(f64) -> f64| {
            let f = move |t: f64, u: &[f64], f: &mut [f64]| {
                f.copy_from_slice(&[u[1], law(u[1]) - t.cos()])
            };
            run(dae(&[1.0, 0.0], f), &[0.0, 1.0], [tolerance; 2])
        };
        let (mut reverses, mut ends) = (pipe(|q| q * q.abs()), pipe(|q| q * q));
        reverses.advance_to(PI).unwrap();
        assert!(distance(reverses.state(), &[0.0, -1.0]) < 20.0 * tolerance);
        assert_steps(&reverses, 2000);
        let error = ends.advance_to(PI).unwrap_err();
        assert!((ends.time() - 0.5 * PI).abs() < tolerance, "{error}");
        assert_steps(&ends, 1000);
    }
}

/// Torricelli's tank, `h = 1 + (1 - t / 2)²`, is empty at `t = 2`. One rounding of its level is then 15 times `atol` in its flow.
#[test]
fn rounding_is_allowed_for_however_the_run_is_cut() {
    let tank = || {
        dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[-u[1], u[1] - (u[0] - 1.0).max(0.0).sqrt()]))
    };
    let [mut whole, mut cut] = [(); 2].map(|()| run(tank(), &[2.0, 1.0], [1e-6, 1e-9]));
    whole.advance_to(3.0).unwrap();
    assert!(distance(whole.state(), &[1.0, 0.0]) < 1e-6);
    assert_steps(&whole, 1000);
    while cut.time() < 3.0 && cut.stats().steps() < 1000 {
        cut.step_towards(3.0).unwrap();
        cut = resumed(&cut, tank());
    }
    assert_eq!((cut.stats().steps(), cut.state()), (whole.stats().steps(), whole.state()));
}

#[test]
fn chatter_at_a_jump_ends_soon() {
    let mut run = run(scalar(|t, u| 0.3 * t.sin() - u.signum()), &[1.0], [1e-9; 2]);
    assert!(run.advance_to(5.0).unwrap_err().to_string().contains("no jump here"));
    assert_steps(&run, 600);
}

/// Steps close in on it for a thousand bits of the time.
#[test]
fn a_jump_at_time_zero_is_no_stall() {
    let problem = dae(&[1.0, 0.0], |t, u, f| f.copy_from_slice(&[u[1], u[1] - step(t > 0.0)]));
    let mut run = Adaptive::new(problem, -1.0, vec![0.0; 2], Tolerance::new(1e-6, 1e-6)).unwrap();
    run.advance_to(1.0).unwrap();
    assert!(distance(run.state(), &[1.0; 2]) < 1e-5);
}

#[test]
fn a_singular_matrix_with_a_mass_is_called_by_its_name() {
    let error =
        fixed(SiEuler, dae(&[2.0], |_, u, f| f[0] = 4.0 * u[0]), &[1.0], [0.5, 1.0]).unwrap_err();
    assert!(error.to_string().ends_with("the matrix M - γA is singular"), "{error}");
    assert_eq!(error.problem_error().unwrap().downcast_ref(), Some(&simi::SolveError::Singular));
}

#[test]
fn more_output_than_memory_holds_is_refused() {
    let mut small = run(scalar(|_, u| -u), &[1.0], [1e-6; 2]);
    let mut endless = Solution::at((0..1_u64 << 56).map(|k| k as f64));
    assert_refused(small.until(1.0).record(&mut endless).run(), "times");

    // Eight terabytes.
    let u0 = vec![1.0; 1 << 20];
    let mut large =
        run(Linear::homogeneous(&u0).constant_matrix(Diagonal::new(&u0), |_| ()), &u0, [1e-6; 2]);
    assert_refused(large.solve_at(&(0..1 << 20).map(f64::from).collect::<State>()), "times");
    assert_eq!(large.time(), 0.0);
}
