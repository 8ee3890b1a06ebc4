//! One conformance suite, on every solver and adaptor.

use super::*;

const NONE: &dyn Fn(f64) -> [f64; 2] = &|_| [0.0; 2];

#[test]
fn every_solver_agrees_with_its_rhs_and_shows_the_order() {
    let exact = crate::manufactured::exact;
    for solver in SOLVERS {
        let a = |t: f64, u: &[f64]| {
            solver.holds.fit([[-2.0 - u[1] * u[1], 3.0 + t], [0.3 * t.sin(), -u[0]]])
        };
        let k = |t: f64| {
            let (y, a) = (exact(t), a(t, &exact(t)));
            let slope =
                [2.0 * (2.0 * t).cos(), 0.3 * y[1] - 3.0 * (0.3 * t).exp() * (3.0 * t).sin()];
            [0, 1].map(|i| slope[i] - a[i][0] * y[0] - a[i][1] * y[1])
        };
        let u0 = solver.repeat(exact(0.0));
        let mut problem = (solver.build)(Model { k: &k, a: &a, constant: false }, &u0);
        let uneven: State = u0.iter().zip(1..).map(|(u, i)| u + 0.1 * f64::from(i)).collect();
        check_split(&mut problem, 0.2, &uneven, 0.3)
            .unwrap_or_else(|error| panic!("{}: {error}", solver.name));
        assert_order(solver.name, 4, 100, |steps| {
            let mut run =
                Integrator::new(SspBdf4, &mut problem, 0.0, u0.clone(), 1.0 / steps as f64)
                    .unwrap();
            run.advance_to(1.0).unwrap();
            distance(run.state(), &solver.repeat(exact(1.0)))
        });
        let mut run = Adaptive::new(&mut problem, 0.0, u0, Tolerance::new(1e-7, 1e-7)).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(distance(run.state(), &solver.repeat(exact(1.0))) < 1e-5, "{}", solver.name);
    }
}

#[test]
fn no_solver_transposes_the_matrix() {
    for solver in SOLVERS.iter().filter(|solver| solver.holds == Holds::Any) {
        let (model, u0) = (
            Model { k: NONE, a: &|_, _| [[-1.0, 100.0], [0.0, -2.0]], constant: true },
            solver.repeat([0.0, 1.0]),
        );
        let mut run = Integrator::new(ExBdf5, (solver.build)(model, &u0), 0.0, u0, 0.01).unwrap();
        run.advance_to(1.0).unwrap();
        let [slow, fast] = [-1.0, -2.0].map(f64::exp);
        assert!(
            distance(run.state(), &solver.repeat([100.0 * (slow - fast), fast])) < 1e-7,
            "{}",
            solver.name
        );
    }
}

#[test]
fn no_factorisation_outlives_its_gamma_or_its_parameters() {
    for solver in SOLVERS {
        let rate = Cell::new(1.0);
        let (a, u0) =
            (|_, _: &[f64]| [[-rate.get(), 0.0], [0.0, -rate.get()]], solver.repeat([1.0, 2.0]));
        let problem = (solver.build)(Model { k: NONE, a: &a, constant: true }, &u0);
        let mut run = Integrator::new(SiEuler, problem, 0.0, u0, 0.5).unwrap();
        run.step().unwrap();
        run.set_dt(0.25).unwrap();
        run.step().unwrap();
        run.modify_problem(|_| rate.set(4.0)).unwrap();
        run.step().unwrap();
        assert!(
            distance(run.state(), &solver.repeat([1.0, 2.0].map(|u| u / (1.5 * 1.25 * 2.0))))
                < 1e-14,
            "{}",
            solver.name
        );
    }
}

#[test]
fn a_constant_matrix_is_factorised_once_for_each_gamma() {
    for solver in &SOLVERS[..9] {
        let (model, u0) = (
            Model { k: NONE, a: &|_, _| [[-1.0, 0.0], [0.0, -1.0]], constant: true },
            solver.repeat([1.0, 2.0]),
        );
        let mut run = Integrator::new(FeCn2, (solver.build)(model, &u0), 0.0, u0, 0.125).unwrap();
        run.advance_to(2.0).unwrap();
        run.set_dt(0.25).unwrap();
        run.advance_to(4.0).unwrap();
        assert_eq!(run.stats().factorisations(), 2, "{}", solver.name);
    }
}

#[test]
fn a_singular_or_non_finite_matrix_is_an_error_with_the_time() {
    for (solver, entry) in SOLVERS.iter().flat_map(|solver| [(solver, 4.0), (solver, f64::NAN)]) {
        let (a, u0) = (
            |t, _: &[f64]| if t > 0.6 { [[entry, 0.0], [0.0, entry]] } else { Block::default() },
            solver.repeat([1.0, 2.0]),
        );
        let problem = (solver.build)(Model { k: NONE, a: &a, constant: false }, &u0);
        let mut run = Integrator::new(SiEuler, problem, 0.0, u0.clone(), 0.25).unwrap();
        let error = run.advance_to(1.0).expect_err(solver.name);
        assert_eq!((error.time(), run.state()), (Some(0.75), &u0), "{}", solver.name);
        let cause = error.problem_error().and_then(ProblemError::downcast_ref::<SolveError>);
        assert!(entry.is_nan() || cause.is_some(), "{}: {error}", solver.name);
    }
}

#[test]
fn direct_solvers_pivot() {
    for solver in SOLVERS[..9].iter().filter(|solver| solver.holds == Holds::Any) {
        let (model, b) = (
            Model { k: NONE, a: &|_, _| [[1.0, 2.0], [3.0, 0.0]], constant: true },
            solver.repeat([2.0, 5.0]),
        );
        let mut v = b.zeros_like();
        (solver.build)(model, &b).solve(&Stage::new(0.0, 1.0, &b, &b), &mut v).unwrap();
        assert!(distance(&v, &solver.repeat([-2.0, -1.0])) < 1e-14, "{}", solver.name);
    }
}
