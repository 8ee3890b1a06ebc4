//! Bounds on the unknowns.

use crate::models::*;
use simi::Error;
use simi::num_complex::Complex64;
use simi::prelude::*;

/// At late times `y1 = 2083 / t`, and `y3` is the rest.
#[test]
fn robertson_stays_right_at_a_loose_tolerance() {
    for atol in [1e-2, 1e-4, 1e-6, 1e-10] {
        let exact = simi::problems::stiff::Rober.problem();
        let mut exact = Adaptive::new(exact, 0.0, [1.0, 0.0, 0.0], Tolerance::new(1e-2, atol))
            .unwrap()
            .non_negative()
            .unwrap();
        let mut differenced =
            run(ode(3, |_, y, f| robertson(y, f)), &[1.0, 0.0, 0.0], [1e-2, atol])
                .non_negative()
                .unwrap();
        let times: Vec<_> = (0..=180).map(|k| 10_f64.powf(f64::from(k - 50) / 10.0)).collect();
        let tables = [
            exact.solve_at(&times).unwrap().to_array(),
            differenced.solve_at(&times).unwrap().to_array(),
        ];
        for table in tables {
            assert!(table.iter().all(|&y| y >= 0.0));
            assert_near(table[[180, 0]], 2.083e-10, 3.0 * atol);
            assert_near(table[[180, 2]], 1.0, 3.0 * atol + 1e-6);
        }
        // Far under `atol`, the prediction of `y[1]` is too rough for one linearisation to mend.
        let most = if atol > 1e-3 { 2000 } else { 600 };
        assert_steps(&exact, most);
        assert_steps(&differenced, most);
    }
}

/// A tank that drains, `(1 - t / 2)²` until it is empty; its mirror image below 1; and a sine.
fn tanks() -> Problem<'static> {
    ode(3, |t, u, f| f.copy_from_slice(&[-u[0].sqrt(), (1.0 - u[1]).sqrt(), t.cos()]))
}

fn bounded_tanks() -> Run<'static> {
    let free = f64::INFINITY;
    let run = run(tanks(), &[1.0, 0.0, 0.0], [1e-6; 2]).with_lower_bounds(vec![0.0, -free, -free]);
    run.unwrap().with_upper_bounds(vec![free, 1.0, free]).unwrap()
}

#[test]
fn chosen_unknowns_are_held_at_steps_and_between_them() {
    let mut run = bounded_tanks();
    let solution =
        run.solve_at(&(0..=500).map(|k| f64::from(k) / 100.0).collect::<Vec<_>>()).unwrap();
    for (t, u) in solution.times().iter().zip(solution.states()) {
        let level = (1.0 - 0.5 * t).max(0.0).powi(2);
        assert!(
            u[0] >= 0.0 && u[1] <= 1.0 && distance(u, &[level, 1.0 - level, t.sin()]) < 5e-5,
            "{t}: {u:?}"
        );
    }
    assert_steps(&run, 300);
}

#[test]
fn bounds_survive_a_checkpoint() {
    let (mut unbroken, mut broken) = (bounded_tanks(), bounded_tanks());
    while unbroken.time() < 4.0 {
        broken = resumed(&broken, tanks());
        unbroken.step().and(broken.step()).unwrap();
        assert_eq!((broken.time(), broken.state()), (unbroken.time(), unbroken.state()));
    }
}

#[test]
fn an_equation_that_crosses_a_bound_ends_promptly() {
    let mut run = run(scalar(|_, _| -1.0), &[1.0], [1e-6; 2]).non_negative().unwrap();
    let error = run.advance_to(2.0).unwrap_err();
    assert!(matches!(error, Error::OutOfBounds { .. }), "{error}");
    assert_near(run.time(), 1.0, 1e-3);
    assert_steps(&run, 1000);
}

#[test]
fn bounds_that_cannot_hold_are_refused() {
    let new = || run(scalar(|_, u| -u), &[-1.0], [1e-6; 2]);
    assert_refused(new().non_negative(), "non_negative");
    assert_refused(new().with_lower_bounds(vec![f64::NAN]), "lower");
    assert_refused(new().with_lower_bounds(vec![-2.0; 2]), "lower");
    assert_refused(new().with_upper_bounds(vec![-2.0]), "upper");
    let mut bounded = new().with_upper_bounds(vec![0.0]).unwrap();
    assert_refused(bounded.reset(0.0, vec![1.0]), "u");
    assert_eq!(bounded.state(), &[-1.0]);
    let wave = Ode::new(&Complex64::ONE, |_, u, f| *f = Complex64::I * u);
    let wave = Adaptive::new(wave, 0.0, Complex64::ONE, Tolerance::new(1e-6, 1e-6)).unwrap();
    assert_refused(wave.non_negative(), "non_negative");
}

/// Michaelis and Menten's law, far above its constant `K`: the solution is `y + K ln y = 1 - t`.
#[test]
fn a_corner_at_a_bound_is_not_stepped_over() {
    for (constant, tolerance) in [(1e-6, 1e-6), (1e-10, 1e-9), (1e-10, 1e-6), (1e-8, 1e-4)] {
        let new = || {
            let problem = scalar(move |_, y| -y.max(0.0) / (constant + y.max(0.0)));
            run(problem, &[1.0], [tolerance; 2]).non_negative().unwrap()
        };
        let found = new().solve_at(&[0.9, 5.0]).unwrap();
        assert_near(found.states()[0][0], 0.1 - constant * 0.1_f64.ln(), 10.0 * tolerance);
        let mut low = Events::new(&vec![0.0]).on(
            Direction::Falling,
            |_, y: &State| y[0] - 0.01,
            |hit| hit.stop(),
        );
        let mut run = new();
        run.until(5.0).events(&mut low).run().unwrap();
        assert_near(run.time(), 0.99 - constant * 0.01_f64.ln(), 10.0 * tolerance);
    }
}
