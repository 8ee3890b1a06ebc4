//! Times at which the problem is known to jump.

use crate::models::*;
use simi::prelude::*;

/// A pulse of unit area, with its edges on either side of the comparison.
fn pulse(edges: [f64; 2], closed: bool) -> Problem<'static> {
    let [from, to] = edges;
    scalar(move |t, _| {
        step(if closed { from <= t && t <= to } else { from < t && t < to }) / (to - from)
    })
}

#[test]
fn a_pulse_is_not_stepped_over() {
    for (edges, closed) in [[0.0, 1e-3], [0.1 + 0.2, 0.4], [5e5, 5e5 + 1e-3]]
        .into_iter()
        .flat_map(|edges| [(edges, true), (edges, false)])
    {
        let mut run = run(pulse(edges, closed), &[0.0], [1e-6; 2])
            .with_discontinuities([edges[1], edges[0]])
            .unwrap();
        let middle = 0.5 * (edges[0] + edges[1]);
        let found = run.solve_at(&[middle, edges[1], 1e6]).unwrap().into_states().concat();
        assert!(distance(&found, &[0.5, 1.0, 1.0]) < 1e-7, "{edges:?}: {found:?}");
        assert_eq!(run.stats().rejected_steps(), 0);
        run.advance_to(-1.0).unwrap();
        assert_near(run.state()[0], 0.0, 1e-7);
    }
}

#[test]
fn single_steps_stop_at_each_time_and_resume_from_it() {
    let problem = || scalar(|t, u| step(t.rem_euclid(2.0) < 1.0) - u);
    let new =
        || run(problem(), &[0.0], [1e-8; 2]).with_discontinuities((0..=6).map(f64::from)).unwrap();
    let (mut unbroken, mut broken, mut exact) = (new(), new(), 0.0);
    for k in 1..=6 {
        while unbroken.time() < f64::from(k) {
            broken = resumed(&broken, problem());
            unbroken.step().and(broken.step()).unwrap();
        }
        let level = f64::from(k % 2);
        exact = level + (exact - level) / 1.0_f64.exp();
        assert_eq!((broken.time(), broken.state()), (f64::from(k), unbroken.state()));
        assert_near(broken.state()[0], exact, 5e-7);
    }
    assert_refused(new().with_discontinuities([f64::NAN]), "times");
}

/// `u' = s(t) - u` from 0, where `s` is 1 from 0.3 to `off`.
fn switched(off: f64, closed: bool) -> Problem<'static> {
    scalar(move |t, u| step(if closed { 0.3 <= t && t <= off } else { 0.3 < t && t < off }) - u)
}

fn switched_solution(off: f64, t: f64) -> f64 {
    (1.0 - (0.3 - t.clamp(0.3, off)).exp()) * (off - t.max(off)).exp()
}

#[test]
fn a_fixed_step_keeps_its_order_across_them() {
    // On the grid to within rounding, between its points, and within one step of the last.
    for (off, closed) in [(0.7, true), (0.7, false), (0.7123, true), (0.3001, false)] {
        let errors = [0.02, 0.01].map(|dt| {
            let run = Integrator::new(SspBdf4, switched(off, closed), 0.0, vec![0.0], dt).unwrap();
            let mut run = run.with_discontinuities([off, 0.3, 1e300]).unwrap();
            let times = [0.3, 0.5, off.max(0.5), 2.0];
            let found = run.solve_at(&times).unwrap().into_states().concat();
            let error = distance(&found, &times.map(|t| switched_solution(off, t)));
            assert_eq!(run.stats().restarts(), 2);
            run.set_dt(-dt).unwrap();
            run.advance_to(0.0).unwrap();
            assert_near(run.state()[0], 0.0, 1e-6);
            error
        });
        assert!(errors[0] < 1e-7 && errors[0] > 12.0 * errors[1], "{off}: {errors:?}");
    }
}

#[test]
fn the_additive_form_stops_at_them_too() {
    let source = |t: f64, _: &State, f: &mut State| f[0] = step((0.3..0.7123).contains(&t));
    let problem = Imex::new(scalar(|_, u| -u), source);
    let run = Additive::new(Sbdf3, problem, 0.0, vec![0.0], 0.01).unwrap();
    let mut run = run.with_discontinuities([0.3, 0.7123]).unwrap();
    run.advance_to(2.0).unwrap();
    assert_near(run.state()[0], switched_solution(0.7123, 2.0), 1e-6);
}

#[test]
fn fixed_steps_stop_at_each_time_and_resume_from_it() {
    let problem = || switched(0.7123, true);
    let new = || {
        let run = Integrator::new(SspBdf4, problem(), 0.0, vec![0.0], 0.05).unwrap();
        run.with_discontinuities([0.3, 0.7123]).unwrap()
    };
    let (mut stepped, mut direct, mut times) = (new(), new(), Vec::new());
    while stepped.time() < 1.0 {
        let text = serde_json::to_string(&stepped.checkpoint()).unwrap();
        stepped =
            Integrator::resume(SspBdf4, problem(), serde_json::from_str(&text).unwrap()).unwrap();
        stepped.step().unwrap();
        times.push(stepped.time());
    }
    assert_eq!((times.len(), times[5], times[14]), (21, 0.3, 0.7123));
    direct.advance_to(stepped.time()).unwrap();
    assert_eq!(direct.state(), stepped.state());
    assert_refused(new().with_discontinuities([f64::INFINITY]), "times");
}
