//! Consistent starts: within bounds, from zeros, and from a singular guess.

use crate::mass::dae;
use crate::models::*;
use simi::Error;
use simi::prelude::*;
use std::cell::Cell;

const TOLERANCE: [f64; 2] = [1e-6, 1e-20];

/// The charge balance of water with an `excess` of strong acid.
fn water<'a>(excess: impl Fn(f64) -> f64 + 'a) -> Problem<'a> {
    dae(&[0.0], move |t, h, f| f[0] = h[0] - 1e-14 / h[0] - excess(t))
}

#[test]
fn a_bound_chooses_the_root_after_a_jump_a_reset_and_a_handler() {
    let excess = Cell::new(1e-3);
    let bounded = |problem| run(problem, &[1e-3], TOLERANCE).non_negative().unwrap();
    let jump = |t| if t < 1.0 { 1e-3 } else { -1e-3 };
    for times in [vec![], vec![1.0]] {
        let mut run = bounded(water(jump)).with_discontinuities(times).unwrap();
        run.advance_to(2.0).unwrap();
        assert_near(run.state()[0], 1e-11, 1e-17);
    }
    let mut reset = bounded(water(jump));
    reset.reset(1.5, vec![1e-3]).unwrap();
    assert_near(reset.state()[0], 1e-11, 1e-17);

    let mut dose = Events::new(&vec![0.0]).on(
        Direction::Rising,
        |t, _: &State| t - 1.0,
        |_| excess.set(-1e-3),
    );
    let mut dosed = bounded(water(|_| excess.get()));
    dosed.until(2.0).events(&mut dose).run().unwrap();
    assert_near(dosed.state()[0], 1e-11, 1e-17);
}

/// Carbonate and borate at 25 °C. The alkalinity is that of a pH of 8.1.
#[test]
fn seawater_finds_its_ph_from_any_guess() {
    let alkalinity = |carbon: f64, h: f64| {
        let (k1, k2, kb, kw) = (1.4e-6, 1.1e-9, 2.5e-9, 6e-14);
        carbon * k1 * (h + 2.0 * k2) / (h * h + k1 * h + k1 * k2) + 4.2e-4 * kb / (kb + h) + kw / h
            - h
    };
    let exact = 10_f64.powf(-8.1);
    for ph in 2..13 {
        let sea = dae(&[1.0, 0.0], move |_, u, f| {
            f[1] = alkalinity(u[0], u[1]) - alkalinity(2e-3, exact)
        });
        let run = run(sea, &[2e-3, 0.1_f64.powi(ph)], TOLERANCE).non_negative().unwrap();
        assert_near(run.state()[1], exact, 1e-6 * exact);
    }
}

#[test]
fn an_upper_bound_chooses_a_root_too_and_a_bound_that_leaves_none_is_refused() {
    let new = || run(water(|_| 1e-3), &[-1e-3], TOLERANCE);
    assert_near(new().with_upper_bounds(vec![0.0]).unwrap().state()[0], -1e-11, 1e-17);
    assert_refused(new().with_lower_bounds(vec![1.0]), "lower");
}

/// The reference is Jacobi's elliptic function, for a swing from the horizontal.
#[test]
fn a_fixed_step_starts_from_a_state_of_zeros() {
    let pendulum = dae(&[1.0, 1.0, 1.0, 1.0, 0.0], |_, state, f| {
        let &[x, y, u, v, pull] = state else { unreachable!() };
        f.copy_from_slice(&[
            u,
            v,
            -pull * x,
            -pull * y - 1.0,
            u * u + v * v - y - pull * (x * x + y * y),
        ]);
    });
    let found = fixed(ExBdf4, pendulum, &[1.0, 0.0, 0.0, 0.0, 0.0], [2e-3, 10.0]).unwrap();
    assert_near(found[0], -0.8115864, 1e-7);
}

/// The head is the square of the pump's speed, so the flow is that speed.
#[test]
fn a_pump_starts_from_rest() {
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let pump = dae(&[1.0, 0.0], |_, u, f| {
            f.copy_from_slice(&[1.0 - u[0], u[0] * u[0] - u[1] * u[1].abs()])
        });
        let mut run = run(pump, &[0.0; 2], [tolerance; 2]);
        run.advance_to(2.0).unwrap();
        assert_near(run.state()[1], 1.0 - (-2.0_f64).exp(), 20.0 * tolerance);
        assert_steps(&run, 300);
    }
}

#[test]
fn a_singular_guess_is_not_taken_for_a_higher_index() {
    let pipe = || dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[u[1], u[1] * u[1].abs() + 4.0]));
    assert_near(run(pipe(), &[0.0; 2], [1e-6; 2]).state()[1], -2.0, 1e-9);
    assert_near(fixed(ExBdf2, pipe(), &[0.0; 2], [0.1, 1.0]).unwrap()[0], -2.0, 1e-7);

    // No flow makes up for an opening of zero.
    let shut = dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[1.0, u[0] * u[1] - 1.0]));
    let error = Adaptive::new(shut, 0.0, vec![0.0; 2], Tolerance::new(1e-6, 1e-6)).unwrap_err();
    assert!(matches!(error, Error::SingularConstraint { .. }), "{error}");
}

/// Its other root is `-1e-12`, which most tolerances cannot tell from zero.
#[test]
fn a_bound_chooses_the_root_of_a_charge_balance_as_a_quadratic() {
    for (atol, guess) in [(1e-6, 0.0), (1e-9, 1e-7), (1e-16, 0.0)] {
        let acid =
            dae(&[1.0, 0.0], |_, u, f| f.copy_from_slice(&[-u[0], u[1] * (u[1] - u[0]) - 1e-14]));
        let mut run = run(acid, &[0.01, guess], [1e-6, atol]).non_negative().unwrap();
        run.advance_to(1.0).unwrap();
        assert_near(run.state()[1], 0.01 / std::f64::consts::E, 5e-6);
    }
}
