//! Checkpoints of format versions 2 and 3, with each part that only some runs have. They are never regenerated.

use crate::iterations::{OREGONATOR, oregonator};
use crate::mass::dae;
use crate::models::*;
use crate::switching::{flipped_integral, flipping_sine};
use simi::prelude::*;
use std::f64::consts::TAU;

const NODES: usize = 24;

/// Its pattern is found, and its matrix kept.
fn ring<'a>() -> Problem<'a> {
    let f = forced(|_, u, f| {
        for i in 0..NODES {
            f[i] = 1e3 * (u[(i + 1) % NODES] - u[i]) - u[i].powi(3);
        }
    });
    sparse(&wanted(NODES, 0.0), Sparse::new(), f)
}

/// It has a stiff oscillation to remember.
fn spring<'a>() -> Problem<'a> {
    ode(
        2,
        forced(|_, u, f| f.copy_from_slice(&[1e3 * u[1] - 20.0 * u[0], -1e3 * u[0] - 20.0 * u[1]])),
    )
}

#[test]
fn runs_that_were_stored_go_on() {
    let stored = [
        (include_str!("../fixtures/kept-v2.json"), ring()),
        (include_str!("../fixtures/oscillation-v2.json"), spring()),
        (include_str!("../fixtures/scheme-starting-v2.json"), ring()),
        (include_str!("../fixtures/scheme-v2.json"), ring()),
    ];
    for (k, (text, problem)) in stored.into_iter().enumerate() {
        assert!(text.contains("\"version\":2"));
        let mut run = Adaptive::resume(problem, serde_json::from_str(text).unwrap()).unwrap();
        // What was read is written again as it was, so no part has been lost.
        assert_eq!(serde_json::to_string(&run.checkpoint()).unwrap(), text.trim_end(), "{k}");
        run.advance_to(3.0).unwrap();
        assert!(distance(run.state(), &wanted(run.state().len(), 3.0)) < 1e-4, "{k}");
    }
}

/// They hold the sign of a determinant, a tighter accuracy for the solves, and an allowance for rounding.
#[test]
fn runs_of_version_3_go_on() {
    let gmres = Ode::new(&vec![0.0; 3], oregonator).krylov(Krylov::gmres(&vec![0.0; 3]));
    let stored = [
        (
            include_str!("../fixtures/determinant-v3.json"),
            flipping_sine(),
            TAU,
            (0, flipped_integral()),
        ),
        (include_str!("../fixtures/accuracy-v3.json"), Box::new(gmres), 360.0, (1, OREGONATOR)),
        (include_str!("../fixtures/rounding-v3.json"), drowned_sine(), 2.0, (1, 2.0_f64.sin())),
    ];
    for (text, problem, end, (unknown, exact)) in stored {
        assert!(text.contains("\"version\":3"));
        let mut run = Adaptive::resume(problem, serde_json::from_str(text).unwrap()).unwrap();
        assert_eq!(serde_json::to_string(&run.checkpoint()).unwrap(), text.trim_end());
        run.advance_to(end).unwrap();
        assert_near(run.state()[unknown], exact, 2e-4);
    }
}

/// `x' = -z`, where `z` is `x` up to the time 1, and a half more after it.
#[test]
fn a_turn_at_a_jump_of_a_constraint_takes_the_side_that_it_faces() {
    let problem = || {
        let f: Function =
            Box::new(|t, u, f| f.copy_from_slice(&[-u[1], u[1] - u[0] - 0.5 * f64::from(t > 1.0)]));
        Box::new(Ode::new(&vec![0.0; 2], f).constant_mass(|m| m[(0, 0)] = 1.0)) as Problem
    };
    let scheme = AnyScheme::new(ExBdf3);
    let run = Integrator::new(scheme, problem(), 0.0, vec![1.0; 2], 0.01).unwrap();
    let mut run = run.with_discontinuities([1.0]).unwrap();
    run.advance_to(1.0).and_then(|()| run.set_dt(-0.01)).unwrap();
    assert!(distance(run.state(), &[(-1.0_f64).exp(); 2]) < 1e-6);
    let mut resumed = Integrator::resume(scheme, problem(), run.checkpoint()).unwrap();
    run.advance_to(0.3).and(resumed.advance_to(0.3)).unwrap();
    assert_eq!(run.state(), resumed.state());
}

/// `x' = z`, where `z = sin t` has the rounding of `y = 1e6 e^-t`. At first that is 100 times `atol`.
fn drowned_sine<'a>() -> Problem<'a> {
    dae(&[1.0, 0.0, 0.0], |t, u, f| {
        let y = 1e6 * (-t).exp();
        f.copy_from_slice(&[u[1], (y + t.sin()) - (u[2] + u[1]), y - u[2]])
    })
}

#[test]
fn an_allowance_for_rounding_is_stored_and_lapses() {
    let mut whole = run(drowned_sine(), &[0.0, 0.0, 1e6], [1e-12; 2]);
    whole.advance_to(1.0).unwrap();
    let text = serde_json::to_string(&whole.checkpoint()).unwrap();
    let mut resumed =
        Adaptive::resume(drowned_sine(), serde_json::from_str(&text).unwrap()).unwrap();
    for run in [&mut whole, &mut resumed] {
        run.advance_to(20.0).unwrap();
    }
    assert_eq!(whole.state(), resumed.state());
    // Between the ends of steps, where only the error test holds the algebraic unknown.
    let middle = 0.5 * (whole.previous_time() + whole.time());
    let mut u = vec![0.0; 3];
    whole.interpolate(middle, &mut u).unwrap();
    assert_near(u[1], middle.sin(), 1e-11);
}
