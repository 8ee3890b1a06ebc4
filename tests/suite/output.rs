//! Dense output, recorded times and observers.

use crate::manufactured::*;
use simi::ndarray::Array2;
use simi::prelude::*;

#[test]
fn dense_output_has_the_order_of_the_scheme_from_the_first_step_on() {
    for scheme in predictor_correctors() {
        // The first eight steps alone, and then all of them.
        for (coarse, span) in [(16, Some(8.0)), (60, None)] {
            assert_order(scheme.name(), scheme.order(), coarse, |steps| {
                let (dt, mut run) = (1.0 / steps as f64, wave(scheme, 1.0 / steps as f64));
                let end = span.map_or(1.503, |steps| (steps + 0.6) * dt);
                let times: Vec<_> = (0..=500).map(|k| end * f64::from(k) / 500.0).collect();
                let solution = run.solve_at(&times).unwrap();
                assert_eq!(solution.times().to_vec(), times);
                worst(times.iter().zip(solution.states()).map(|(&t, u)| distance(u, &exact(t))))
            });
        }
    }
}

#[test]
fn the_last_output_point_is_never_missing() {
    let times: Vec<_> = (0..=30).map(|k| f64::from(k) / 10.0).collect();
    let runs: [Box<dyn Stepper<State = State, Problem = Wave>>; 3] = [
        Box::new(wave(named("EX-BDF4"), 0.1 / 8.0)),
        Box::new(wave(named("AB-BDF5"), 0.013)),
        Box::new(adaptive_wave(1e-8)),
    ];
    for mut run in runs {
        let solution = run.solve_at(&times).unwrap();
        assert_eq!(
            (solution.states().len(), solution.states().last(), run.time()),
            (31, Some(run.state()), 3.0)
        );
        assert!(times.iter().zip(solution.states()).all(|(&t, u)| distance(u, &exact(t)) < 1e-5));
    }
}

#[test]
fn output_at_a_list_of_times_does_not_shorten_adaptive_steps() {
    let (mut listed, mut plain) = (adaptive_wave(1e-5), adaptive_wave(1e-5));
    listed.solve_at(&(0..=1000).map(|k| f64::from(k) / 500.0).collect::<Vec<_>>()).unwrap();
    plain.advance_to(2.0).unwrap();
    assert_eq!((listed.state(), listed.stats()), (plain.state(), plain.stats()));
}

#[test]
fn an_array_state_keeps_its_axes() {
    let u0 = Array2::from_shape_fn((2, 3), |(i, j)| (1 + 3 * i + j) as f64);
    let decay = Linear::homogeneous(&u0).constant_matrix(Diagonal::new(&u0), |a| a.fill(-1.0));
    let table = Integrator::new(ExBdf4, decay, 0.0, u0, 0.01)
        .unwrap()
        .solve_at(&[0.0, 0.555, 0.555, 1.0])
        .unwrap()
        .to_array();
    assert_eq!(table.shape(), [4, 2, 3]);
    assert!((table[[2, 1, 0]] - 4.0 * (-0.555_f64).exp()).abs() < 1e-7);
}

#[test]
fn bad_times_are_refused_before_any_step() {
    let mut run = adaptive_wave(1e-6);
    for times in
        [&[0.5, 0.2, 1.0][..], &[-1.0, 1.0], &[f64::NAN, 1.0], &[0.5, f64::INFINITY], &[1.0, 0.0]]
    {
        refusal(run.solve_at(times), "times");
    }
    assert_eq!((run.solve_at(&[]).unwrap().states().len(), run.stats().solves()), (0, 0));
    run.advance_to(1.0).unwrap();
    refusal(run.interpolate(0.0, &mut [0.0; 2]), "t");
}

#[test]
fn an_observer_sees_every_step_and_can_stop_or_fail() {
    let (mut run, mut seen) = (wave(named("SSP-BDF4"), 0.25), Vec::new());
    let observer = |step: &mut simi::Step<'_, State>| {
        seen.push((step.previous_time(), step.time()));
        if step.stats().steps() == 3 {
            step.stop();
        }
    };
    assert_eq!(run.until(5.0).observe(observer).run().unwrap(), Ending::Observer);
    assert_eq!((seen, run.time()), (vec![(0.0, 0.25), (0.25, 0.5), (0.5, 0.75)], 0.75));

    let mut solution = Solution::at([0.8, 4.0]);
    let error = run
        .until(5.0)
        .record(&mut solution)
        .observe(|_| Err(ProblemError::fatal("disk full")))
        .run()
        .unwrap_err();
    assert_eq!((error.to_string().as_str(), solution.states().len()), ("at t = 1.0: disk full", 1));
}
