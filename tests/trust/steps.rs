//! Short steps, first steps, and steps that the time cannot resolve.

use crate::models::*;
use simi::Error;
use simi::prelude::*;

#[test]
fn a_step_far_shorter_than_the_last_is_held_to_the_tolerance() {
    let mut switched = run(scalar(|t, u| 1e3 * (1.0 + step(t > 3600.0) - u)), &[1.0], [1e-6; 2]);
    switched.advance_to(3600.0).and(switched.advance_to(3600.001)).unwrap();
    assert_near(switched.state()[0], 2.0 - (-1.0_f64).exp(), 2e-5);

    let mut ramp = run(scalar(|t, _| (t - 1e6).max(0.0)), &[1.0], [1e-6; 2]);
    ramp.advance_to(1e6).and(ramp.advance_to(1e6 + 1.0)).unwrap();
    assert_near(ramp.state()[0], 1.5, 2e-5);
}

#[test]
fn any_first_step_gives_the_same_answer() {
    for first in [1e-200, 1e-20, 1e-9, 1.0, 1e6] {
        let limits = Limits::new().first_step(first);
        let mut decay =
            run(scalar(|_, u| -1e6 * u), &[1.0], [1e-6; 2]).with_limits(limits).unwrap();
        decay.advance_to(1e-6).unwrap();
        assert_near(decay.state()[0], (-1.0_f64).exp(), 2e-5);
        assert_steps(&decay, 60);

        let hump = run(scalar(|t, _| t * (-t).exp()), &[0.0], [1e-6, 1e-9]);
        let mut hump = hump.with_limits(limits).unwrap();
        hump.advance_to(1e8).unwrap();
        assert_near(hump.state()[0], 1.0, 5e-5);
    }
}

/// The integral of `t^p exp(-t)` is `p!`.
#[test]
fn a_far_end_does_not_hide_what_happens_at_the_start() {
    for (power, factorial) in [(1, 1.0), (2, 2.0), (4, 24.0)] {
        for (unit, end, drift) in
            [(1.0, 1e8, 0.0), (1e-15, 1e30, 0.0), (1e12, 1e200, 0.0), (1.0, 1e6, 1e-9)]
        {
            let hump = move |t: f64, _| {
                ((t / unit).min(1e3).powi(power) * (-t / unit).exp() + drift) / unit
            };
            let mut run = run(scalar(hump), &[0.0], [1e-6, 1e-9]);
            run.advance_to(end * unit).unwrap();
            assert_near(run.state()[0], factorial + drift * end, 5e-5 * factorial);
        }
    }
}

#[test]
fn a_jump_is_crossed_at_the_resolution_of_time() {
    for (at, height, atol) in [(86400.0, 1e3, 1e-9), (1e9, 1e9, 1e-12), (-86400.0, 1e3, 1e-9)] {
        let sign = f64::signum(at);
        let mut run = run(
            scalar(|t, u| sign * (height * step(t.abs() > at.abs()) - u)),
            &[0.0],
            [1e-6, atol],
        );
        run.advance_to(at + sign).unwrap();
        assert_near(run.state()[0] / height, 1.0 - (-1.0_f64).exp(), 2e-5);
        assert_steps(&run, 600);
    }
}

/// The reference is Hairer and Wanner's, at `t = 100`.
#[test]
fn a_transient_faster_than_the_time_resolves_is_followed() {
    let problem = ode(3, |_, y, f| robertson(y, f));
    let mut run =
        Adaptive::new(problem, 1e13, vec![1.0, 0.0, 0.0], Tolerance::new(1e-7, 1e-12)).unwrap();
    run.advance_to(1e13 + 100.0).unwrap();
    assert_near(run.state()[0], 0.6172348823960878, 1e-5);
}

#[test]
fn a_pole_is_not_crossed_as_if_it_were_a_jump() {
    for (tolerance, power) in [1e-2, 1e-5, 1e-9].into_iter().flat_map(|tol| [(tol, 2), (tol, 4)]) {
        let mut run = run(scalar(|t, _| (t * t - 2.0).powi(-power)), &[0.0], [tolerance; 2]);
        let error = run.advance_to(2.0).unwrap_err();
        assert!(matches!(error, Error::StepTooSmall { .. }), "{error}");
        assert!((0.0..1e-9).contains(&(2.0_f64.sqrt() - run.time())), "{error}");
    }
}

#[test]
fn single_steps_are_not_limited_in_number() {
    let limits = Limits::new().max_steps(10).max_step(0.01);
    let mut run = run(scalar(|_, u| -u), &[1.0], [1e-6; 2]).with_limits(limits).unwrap();
    (0..100).for_each(|_| run.step().unwrap());
    assert!(matches!(run.advance_to(10.0), Err(Error::TooManySteps { .. })));
}

#[test]
fn a_backward_run_goes_on_backwards_after_a_restart() {
    let decay = || scalar(|_, u| -u);
    let mut run = run(decay(), &[1.0], [1e-8; 2]);
    run.advance_to(-1.0).and(run.modify_problem(|_| ())).unwrap();
    let mut copy = resumed(&run, decay());
    run.step().and(copy.step()).unwrap();
    assert!(run.time() < -1.0 && run.time() == copy.time());

    let mut halt = Events::new(&vec![0.0]).on(Direction::Any, |t, _| t + 2.0, |hit| hit.stop());
    run.until(-5.0).events(&mut halt).run().unwrap();
    run.step().unwrap();
    assert!(run.time() < -2.0);
}

#[test]
fn a_tolerance_may_be_absolute_alone() {
    let steps = [0.0, 1e-14, 1e-9].map(|rtol| {
        let mut run = run(ode(3, |_, y, f| robertson(y, f)), &[1.0, 0.0, 0.0], [rtol, 1e-7]);
        run.advance_to(100.0).unwrap();
        assert_near(run.state()[0], 0.6172348823960878, 1e-5);
        run.stats().steps()
    });
    assert!(steps.iter().all(|&count| count < 2 * steps[2]), "{steps:?}");

    let mut large = run(scalar(|t, _| 1e12 * t.cos()), &[2e12], [0.0, 1e-12]);
    large.advance_to(1.0).unwrap();
    assert_near(large.state()[0] / 1e12, 2.0 + 1.0_f64.sin(), 1e-11);
    assert_refused(
        Adaptive::new(scalar(|_, u| u), 0.0, vec![1.0], Tolerance::new(0.0, 0.0)),
        "atol",
    );
    let none = Tolerance::per_component(0.0, vec![1e-6, 0.0]);
    assert_refused(Adaptive::new(ode(2, |_, _, _| ()), 0.0, vec![1.0; 2], none), "atol");
}

#[test]
fn a_relative_tolerance_that_a_zero_cannot_meet_is_named() {
    let mut kinetics = run(ode(3, |_, y, f| robertson(y, f)), &[1.0, 0.0, 0.0], [1e-6, 0.0]);
    kinetics.advance_to(40.0).unwrap();
    assert_near(kinetics.state()[0], 0.715827, 1e-5);
    let mut switched = run(scalar(|t, _| step(t > 0.5)), &[0.0], [1e-6, 0.0]);
    assert_refused(switched.advance_to(1.0), "atol");
    let mut idle = run(ode(2, |_, u, f| f[0] = -u[0]), &[1.0, 0.0], [1e-6, 0.0]);
    idle.advance_to(30.0).unwrap();
    assert_near(idle.state()[0] / (-30.0_f64).exp(), 1.0, 1e-3);
}

/// Stiffness multiplies the change of the forcing over one tick of the time, which is still no jump.
#[test]
fn a_smooth_forcing_at_a_late_time_is_no_pole() {
    for (k, start, frequency) in [(1e5, 1.7e9, 1.0), (1e9, 1e6, 314.0), (1e13, 1e3, 314.0)] {
        let forcing = move |t: f64| (frequency * (t - start)).sin();
        let mut run = run(scalar(move |t, u| -k * (u - forcing(t))), &[1.0], [1e-6; 2]);
        run.reset(start, vec![1.0]).and(run.advance_to(start + 0.1)).unwrap();
        assert_near(run.state()[0], forcing(start + 0.1 - 1.0 / k), 1e-5);
    }
}
