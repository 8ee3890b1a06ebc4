//! Steady states, trajectories, and answers to a stated accuracy.

use crate::{assert_near, assert_says};
use simi::prelude::*;

fn tolerance() -> Tolerance {
    Tolerance::new(1e-6, 1e-9)
}

fn rest(text: &str) -> Result<Vec<f64>, simi::Error> {
    AnyModel::parse(text)?.steady_state(tolerance())
}

#[test]
fn the_rest_is_the_one_that_the_solution_reaches() {
    for (text, exact) in [
        // Newton's method leads from these to other roots.
        ("state x = 0.45; x' = x - x^3;", 1.0),
        ("state x = 1e-10; x' = x * (1 - x);", 1.0),
        ("state x = 0; x' = x * (1 - x);", 0.0),
        ("state x = 0, y = 0; x' = 1e-9 * (2 - y); y' = 1e6 * (x - y);", 2.0),
        // No one step sees both rates.
        ("state c = 0, x = 0; x' = 1e9 * (1 - x); c' = 1e-9 * (2 - c);", 2.0),
        ("state x = 0; x' = 1 / (1 + t)^2;", 1.0),
        ("state x = 1; x' = -x + 3 * (1 - exp(-1e-4 * t));", 3.0),
        ("state x = 0; x' = 0; at 1e6 { x += 4; }", 4.0),
        ("state x = 0; x' = 0; at 4 { x += 4; }", 4.0),
        ("state x = 0, v = 0; x' = v; v' = 5 - x - 0.05 * v;", 5.0),
        ("state z = 0, x = 0; x' = 10 - x; 0 = z^3 + z - x;", 2.0),
        ("state x = 0; x' = if x < 1 { 1 } else { 3 - x };", 3.0),
        (
            "state c = 0, a = 1, b = 0; a' = -0.04 * a + 1e4 * b * c; b' = 0.04 * a - 1e4 * b * c - 3e7 * b^2; c' = 3e7 * b^2;",
            1.0,
        ),
    ] {
        assert_near(
            rest(text).unwrap_or_else(|error| panic!("{text}: {error}"))[0],
            exact,
            1e-6 * exact + 1e-9,
        );
    }
}

#[test]
fn a_rest_keeps_its_totals_and_so_do_its_derivatives() {
    let text = "param on = 1e5, off = 3e3, total = 2; state a = total, b = 0; a' = off * b - on * a; b' = on * a - off * b;";
    let rest = AnyModel::parse(text)
        .unwrap()
        .by(&["on", "total"])
        .unwrap()
        .steady_state(tolerance())
        .unwrap();
    let (state, derivatives) = (rest.state(), rest.derivatives());
    let share = 3e3 / 1.03e5;
    assert_near(state[0], 2.0 * share, 1e-7);
    assert_near(derivatives[[0, 0]], -2.0 * share / 1.03e5, 1e-12);
    assert_near(derivatives[[1, 1]], 1.0 - share, 1e-6);

    // The final size of an epidemic obeys ln(s / s₀) = r (s - 1), though no linear total sets it.
    let text = "param r = 2; state s = 0.99, i = 0.01; s' = -r * s * i; i' = r * s * i - i;";
    let rest =
        AnyModel::parse(text).unwrap().by(&["r"]).unwrap().steady_state(tolerance()).unwrap();
    let s = (0..200).fold(0.0, |s: f64, _| 0.99 * (2.0 * (s - 1.0)).exp());
    assert_near(rest.state()[0], s, 1e-6 * s);
    assert_near(rest.derivatives()[[0, 0]], (s - 1.0) / (1.0 / s - 2.0), 1e-6);

    let from_rest = AnyModel::parse("param a = 0; state x = 0; x' = a - 1e-6 * x;").unwrap();
    assert_near(
        from_rest.by(&["a"]).unwrap().steady_state(tolerance()).unwrap().derivatives()[[0, 0]],
        1e6,
        1.0,
    );
}

#[test]
fn a_light_damping_comes_to_rest_if_it_is_given_the_steps() {
    let model = AnyModel::parse("state x = 0, v = 0; x' = v; v' = 2 - x - 0.1 * v;").unwrap();
    let within = |steps| model.by(&[]).unwrap().with_max_steps(steps).steady_state(tolerance());
    assert_says(&within(1000).unwrap_err(), &["1000 steps", "still oscillates"]);
    assert_near(within(100_000).unwrap().state()[0], 2.0, 2e-6);
}

#[test]
fn an_oscillation_or_a_growth_is_said_to_be_one() {
    for (text, words) in [
        ("state x = 1, v = 0; x' = v; v' = -x;", "oscillates"),
        ("state x = 1e-3, v = 0; x' = v; v' = 5 * (1 - x^2) * v - x;", "oscillates"),
        ("state x = 0; x' = -x; at 0 every 12 { x += 1; }", "`x` still oscillates"),
        (
            "state x = 1.000001, y = 2.5; x' = 1 + x^2 * y - 3.5 * x; y' = 2.5 * x - x^2 * y;",
            "oscillates",
        ),
        ("state x = 0; x' = 1e-12;", "`x` grows"),
        ("state x = 0, y = 0; x' = 1e-9; y' = 1e9 * (1 - y);", "`x` grows"),
        ("state y = 0, x = 1; y' = -y; x' = x;", "`x` grows"),
        ("state x = 1; x' = x^2;", "`x` grows"),
        ("state x = 1; x' = -x; at 3 { stop; }", "stopped"),
    ] {
        let error =
            AnyModel::parse(text).unwrap().steady_state(Tolerance::new(1e-3, 1e-6)).unwrap_err();
        assert_says(&error, &["no steady state", words]);
    }
}

#[test]
fn a_trajectory_is_right_on_both_sides_of_every_event() {
    let model = AnyModel::parse("state x = 0; x' = -x; at 0 every 1 { x += 1; }").unwrap();
    let mut fixed = Trajectory::new();
    Simulation::new(Integrator::new(ExBdf4, model.problem(), 0.0, model.initial(), 0.003).unwrap())
        .unwrap()
        .keep(3.0, &mut fixed)
        .unwrap();
    for trajectory in [model.trajectory(3.0, Tolerance::new(1e-9, 1e-12)).unwrap(), fixed] {
        let doses = |count: u32, t: f64| (0..count).map(|k| (f64::from(k) - t).exp()).sum::<f64>();
        for t in (1..=300).map(|k| f64::from(k) / 100.0) {
            assert_near(trajectory.at(t).unwrap()[0], doses(t.ceil() as u32, t), 1e-7);
            assert_near(trajectory.after(t).unwrap()[0], doses(t as u32 + 1, t), 1e-7);
        }
        let mut slope = vec![0.0];
        trajectory.slope(1.5, &mut slope).unwrap();
        assert_near(slope[0], -doses(2, 1.5), 1e-6);
        assert_eq!(Vec::from_iter(trajectory.restarts()), [0.0, 1.0, 2.0, 3.0]);
        assert_says(&trajectory.at(3.1).unwrap_err(), &["outside the run"]);
    }
}

#[test]
fn a_trajectory_goes_backwards_and_holds_one_state_a_step() {
    let u0 = vec![1.0; 1000];
    let decay = Ode::new(&u0, |_, u: &Vec<f64>, f| f.iter_mut().zip(u).for_each(|(f, u)| *f = -u))
        .finite_differences(Banded::new(0, 0));
    let (mut run, mut trajectory) =
        (Adaptive::new(decay, 0.0, u0, Tolerance::new(1e-9, 1e-9)).unwrap(), Trajectory::new());
    [-1.0, -3.0].into_iter().for_each(|t| _ = run.until(t).keep(&mut trajectory).run().unwrap());
    assert_near(trajectory.at(-2.0).unwrap()[7], 2.0_f64.exp(), 1e-6);
    assert!(trajectory.bytes() < 9000 * run.stats().steps() as usize);
    assert_says(
        &run.until(0.0).keep(&mut trajectory).run().unwrap_err(),
        &["`trajectory`", "does not continue"],
    );
}

#[test]
fn a_stated_accuracy_is_met_or_refused() {
    // Its errors grow as exp(t), while its solution is sin t.
    let (model, accuracy) = (
        AnyModel::parse("state x = 0; x' = x - sin(t) + cos(t);").unwrap(),
        Tolerance::new(1e-4, 1e-4),
    );
    assert!((model.solve(&[12.0], accuracy).unwrap().states()[0][0] - 12.0_f64.sin()).abs() > 0.1);
    let found = model.solve_to_accuracy(&[12.0], accuracy).unwrap();
    assert!(found.error() <= 1.0);
    assert_near(found.solution().states()[0][0], 12.0_f64.sin(), found.error() * 1.6e-4);
    let forced =
        AnyModel::parse("param a = 2; state x = 0; x' = x + a * (cos(t) - sin(t));").unwrap();
    let found = forced.by(&["a"]).unwrap().sensitivities_to_accuracy(&[12.0], accuracy).unwrap();
    assert_near(found.solution().derivatives()[[0, 0, 0]], 12.0_f64.sin(), 1e-4);
    assert_says(
        &model.solve_to_accuracy(&[40.0], accuracy).unwrap_err(),
        &["accuracy cannot be met"],
    );
    assert_says(&model.solve_to_accuracy(&[2.0, 1.0], accuracy).unwrap_err(), &["`times`"]);
}

#[test]
fn order_six_saves_steps_and_resumes() {
    let model = AnyModel::parse("state x = 1, v = 0; x' = v; v' = -x;").unwrap();
    let start = |limits| {
        Adaptive::new(model.problem(), 0.0, model.initial(), Tolerance::new(1e-10, 1e-10))
            .unwrap()
            .with_limits(limits)
            .unwrap()
    };
    let [mut fifth, mut sixth] = [Limits::new(), Limits::new().sixth_order()].map(start);
    fifth.advance_to(20.0).unwrap();
    sixth.advance_to(10.0).unwrap();
    let mut resumed = Adaptive::resume(model.problem(), sixth.checkpoint()).unwrap();
    [&mut sixth, &mut resumed].into_iter().for_each(|run| run.advance_to(20.0).unwrap());
    assert_eq!((sixth.state(), sixth.order()), (resumed.state(), Some(6)));
    assert_near(sixth.state()[0], 20.0_f64.cos(), 1e-7);
    assert!(5 * sixth.stats().steps() < 4 * fifth.stats().steps());
}
