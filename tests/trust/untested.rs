//! Unknowns that an infinite `atol` takes out of the error test.

use crate::mass::{dae, kinetics};
use crate::models::*;
use crate::switching::*;
use simi::prelude::*;

const FREE: f64 = f64::INFINITY;

fn with(problem: Problem<'static>, u0: &[f64], rtol: f64, atol: &[f64]) -> Run<'static> {
    Adaptive::new(problem, 0.0, u0.to_vec(), Tolerance::per_component(rtol, atol.to_vec())).unwrap()
}

/// `cos t`, and the integral of its square in a small unit.
#[test]
fn an_integral_costs_no_steps() {
    let f = |t: f64, u: &State, f: &mut State| {
        f[0] = -1e3 * (u[0] - t.cos()) - t.sin();
        f.iter_mut().skip(1).for_each(|f| *f = 1e12 * u[0] * u[0]);
    };
    let mut alone = with(Box::new(Ode::new(&vec![0.0], f)), &[1.0], 1e-6, &[1e-6]);
    alone.advance_to(10.0).unwrap();
    let u0 = vec![1.0, 0.0];
    let problems: [Problem; 2] =
        [Box::new(Ode::new(&u0, f)), Box::new(Ode::new(&u0, f).krylov(Krylov::gmres(&u0)))];
    for problem in problems {
        let mut run = with(problem, &u0, 1e-6, &[1e-6, FREE]);
        run.advance_to(10.0).unwrap();
        assert_near(run.state()[1] / 1e12, 5.0 + 0.25 * 20.0_f64.sin(), 1e-3);
        assert_steps(&run, alone.stats().steps() * 11 / 10);
    }
}

#[test]
fn an_algebraic_unknown_still_meets_its_constraint() {
    let cubic = dae(&[1.0, 0.0], |_, u, f| {
        f.copy_from_slice(&[1.0, u[1].powi(3) + u[1] - 10.0 * u[0].sin()])
    });
    let mut run = with(cubic, &[0.0, 3.0], 1e-6, &[1e-6, FREE]);
    while run.time() < 20.0 {
        run.step_towards(20.0).unwrap();
        assert_near(run.state()[1].powi(3) + run.state()[1], 10.0 * run.time().sin(), 1e-4);
    }
    assert_steps(&run, 30);

    // The third unknown starts far below the rounding of its constraint. The value is Hairer and Wanner's.
    let mut run =
        with(dae(&[1.0, 1.0, 0.0], kinetics), &[1.0, 0.0, 0.5], 1e-8, &[1e-12, 1e-14, FREE]);
    run.advance_to(40.0).unwrap();
    assert_near(run.state()[0], 0.7158271, 2e-7);
}

#[test]
fn jumps_of_such_an_unknown_are_crossed() {
    let mut run = with(flipping_sine(), &[0.0; 2], 1e-6, &[1e-6, FREE]);
    run.advance_to(std::f64::consts::TAU).unwrap();
    assert_near(run.state()[0], flipped_integral(), 2e-5);

    let [mut whole, mut broken] =
        [(); 2].map(|()| with(buck_converter(), &[0.0; 3], 1e-6, &[1e-6, 1e-6, FREE]));
    while whole.time() < 5.2e-4 {
        broken = resumed(&broken, buck_converter());
        whole.step_towards(5.2e-4).and(broken.step_towards(5.2e-4)).unwrap();
        assert_eq!(whole.state(), broken.state());
    }
    assert_near(whole.state()[1], BUCK_OUTPUT, 1e-4);
}

#[test]
fn some_unknown_must_be_tested() {
    for atol in [[FREE, FREE], [1e-6, -FREE], [FREE, f64::NAN], [FREE, -1.0]] {
        let tolerance = Tolerance::per_component(1e-6, atol.to_vec());
        assert_refused(Adaptive::new(ode(2, |_, _, _| ()), 0.0, vec![0.0; 2], tolerance), "atol");
    }
}

#[test]
fn an_equilibrium_is_found_from_zeros() {
    let binding = dae(&[1.0, 0.0, 0.0, 0.0], |_, u, f| {
        f.copy_from_slice(&[
            -u[1],
            u[1] + u[3] - u[0],
            u[2] + u[3] - 1.0,
            u[1] * u[2] - 1e-3 * u[3],
        ]);
    });
    let run = with(binding, &[3.0, 0.0, 0.0, 0.0], 1e-6, &[1e-6, FREE, FREE, FREE]);
    assert_near(run.state()[3], 0.5 * (4.001 - (4.001_f64 * 4.001 - 12.0).sqrt()), 1e-6);
}
