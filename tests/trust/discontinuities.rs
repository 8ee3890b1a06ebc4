//! Times at which the problem is known to jump.

use crate::models::*;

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
