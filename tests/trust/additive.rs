//! Additive schemes under a tolerance.

use simi::prelude::*;
use simi::{Error, Form};
use std::cell::Cell;

type State = Vec<f64>;

fn exact(t: f64) -> State {
    vec![2.0 + (2.0 * t).sin(), 1e-6 * (0.3 * t).exp() * (3.0 * t).cos()]
}

/// Both terms are nonlinear and depend on the time. It counts the evaluations of the explicit one.
fn wave(
    stiffness: f64,
    count: &Cell<u64>,
) -> impl LinearSplit<State = State> + AdditiveSplit<State = State> {
    let g = move |u: &State| [-stiffness * u[0].powi(3) / 8.0 + 7e5 * u[1], -0.4e-6 * u[0]];
    let f = |u: &State| [1e6 * u[0] * u[1], -0.3 * u[0] * u[1]];
    let stiff = Ode::new(&exact(0.0), move |t, u, out| {
        (0..2).for_each(|i| out[i] = g(u)[i] - g(&exact(t))[i] + exact(t)[i])
    });
    Imex::new(stiff, move |t: f64, u: &State, out: &mut State| {
        count.set(count.get() + 1);
        let slope =
            [2.0 * (2.0 * t).cos(), 0.3 * exact(t)[1] - 3e-6 * (0.3 * t).exp() * (3.0 * t).sin()];
        (0..2).for_each(|i| out[i] = f(u)[i] - f(&exact(t))[i] + slope[i] - exact(t)[i]);
    })
}

fn tolerance(rtol: f64) -> Tolerance<f64, Option<State>> {
    Tolerance::per_component(rtol, vec![rtol, 1e-6 * rtol])
}

scheme! {
    struct Unequal { form: additive, order: 3, explicit: adams_bashforth(3), implicit: bdf(3) }
}

fn controllable() -> impl Iterator<Item = AnyScheme> {
    let additive = simi::schemes::all()
        .filter(|scheme| scheme.form() == Form::Additive && !scheme.name().starts_with("RSSZ"));
    additive.chain([AnyScheme::new(Unequal), AnyScheme::new(AbBdf3)])
}

#[test]
fn every_scheme_meets_its_tolerance_at_its_order_with_one_explicit_term_a_step() {
    for (scheme, stiffness) in controllable().flat_map(|scheme| [(scheme, 1.0), (scheme, 1e6)]) {
        let (name, order) = (scheme.name(), scheme.pair_order().unwrap());
        // Each change of step excites its spurious roots, of modulus 0.87, and so calls for the next.
        let is_steady = name != "Shu64";
        let steps = [1e-3, 1e-5, 1e-8].map(|rtol| {
            let count = Cell::new(0);
            let mut run = Adaptive::additive(
                scheme,
                wave(stiffness, &count),
                0.0,
                exact(0.0),
                tolerance(rtol),
            )
            .unwrap();
            let times: Vec<_> = (1..=50).map(|k| 0.1 * f64::from(k)).collect();
            let found = run.solve_at(&times).unwrap();
            let errors = times
                .iter()
                .zip(found.states())
                .map(|(&t, u)| (u[0] - exact(t)[0]).hypot(1e6 * (u[1] - exact(t)[1])));
            let (error, steps) = (errors.fold(0.0, f64::max) / rtol, run.stats().steps() as f64);
            // The errors of the steps add up, and a step may have half a tolerance before the next is shortened.
            assert!(
                error < 10.0 + 0.5 * steps,
                "{name} at {stiffness}, {rtol}: {error} tolerances in {steps} steps"
            );
            assert!(
                rtol > 1e-8 || !is_steady || (count.get() as f64) < 1.2 * steps + 100.0,
                "{name}: {} evaluations in {steps} steps",
                count.get()
            );
            steps
        });
        let observed = 3.0 / (steps[2] / steps[1]).log10() - 1.0;
        assert!(
            !is_steady || observed > order as f64 - 0.5,
            "{name} at {stiffness} shows order {observed}"
        );
    }
}

#[test]
fn on_even_steps_it_is_the_recurrence_of_a_fixed_step() {
    let problem = || {
        let stiff = Linear::new(&0.0, |t: f64, _, k| *k = t.cos())
            .matrix(Diagonal::new(&0.0), |_, _, a| **a = -3.0);
        Imex::new(stiff, |t: f64, u: &f64, f: &mut f64| *f = (2.0 * t).sin() - u * u)
    };
    for scheme in controllable()
        .filter(|scheme| scheme.name() != "Unequal" && scheme.form() == Form::Additive)
    {
        let limits = Limits::new().max_step(1.0 / 64.0);
        let mut run = Adaptive::additive(scheme, problem(), 0.0, 1.0, Tolerance::new(1e-2, 1e-2))
            .unwrap()
            .with_limits(limits)
            .unwrap();
        let mut levels: Vec<_> =
            (0..60).map(|_| run.step().map(|()| (run.time(), *run.state())).unwrap()).collect();
        let ((end, found), levels) = (levels.pop().unwrap(), &levels[59 - scheme.steps()..]);
        let states = levels.iter().map(|level| level.1).collect();
        let mut fixed =
            Additive::from_history(scheme, problem(), levels[0].0, states, 1.0 / 64.0).unwrap();
        fixed.step().unwrap();
        assert!(
            (fixed.time() - end).abs() + (fixed.state() - found).abs() < 1e-13,
            "{}: {found} for {}",
            scheme.name(),
            fixed.state()
        );
    }
}

#[test]
fn a_checkpoint_holds_the_scheme_and_its_explicit_term() {
    let count = Cell::new(0);
    for (scheme, steps) in [AnyScheme::new(Sbdf3), AnyScheme::new(Tvb44)]
        .into_iter()
        .flat_map(|scheme| [0, 3, 40].map(|steps| (scheme, steps)))
    {
        let mut run =
            Adaptive::additive(scheme, wave(1e3, &count), 0.0, exact(0.0), tolerance(1e-6))
                .unwrap();
        (0..steps).for_each(|_| run.step().unwrap());
        let stored = serde_json::to_string(&run.checkpoint()).unwrap();
        let mut resumed =
            Adaptive::resume(wave(1e3, &count), serde_json::from_str(&stored).unwrap()).unwrap();
        run.advance_to(3.0).and(resumed.advance_to(3.0)).unwrap();
        assert_eq!((run.state(), run.stats()), (resumed.state(), resumed.stats()));
        let refusal =
            Adaptive::resume(Ode::new(&exact(0.0), |_, _, _| {}), run.checkpoint()).unwrap_err();
        assert!(refusal.to_string().contains("Imex"), "{refusal}");
    }
}

#[test]
fn events_bounds_and_jumps_work_as_with_any_scheme() {
    // It drains as (1 - t/2)² until it is empty, and from 3 on is filled towards 1.
    let tank = || {
        Imex::new(Ode::new(&1.0_f64, |_, u, g| *g = -u.sqrt()), |t: f64, _, f| {
            *f = f64::from(t > 3.0)
        })
    };
    for scheme in [AnyScheme::new(Sbdf3), AnyScheme::new(Cnab2), AnyScheme::new(Shu43)] {
        let mut run = Adaptive::additive(scheme, tank(), 0.0, 1.0, Tolerance::new(1e-7, 1e-7))
            .unwrap()
            .non_negative()
            .unwrap();
        let mut low =
            Events::new(&0.0).on(Direction::Falling, |_, u: &f64| u - 0.25, |hit| hit.stop());
        run.until(3.0).events(&mut low).run().unwrap();
        assert!((run.time() - 1.0).abs() < 1e-5);
        run.advance_to(2.9).unwrap();
        assert!((0.0..1e-6).contains(run.state()));
        // It holds s² after the time -2 (s + ln(1 - s)).
        run.advance_to(3.0 - 2.0 * (0.5 + 0.5_f64.ln())).unwrap();
        assert!((run.state() - 0.25).abs() < 1e-4, "{}: {}", scheme.name(), run.state());
    }
}

/// `u' = -k u + cos t`. The stiff term damps what the extrapolation of `cos t` misses.
#[test]
fn a_forcing_is_not_taken_for_a_stiff_explicit_term() {
    let k = 1e4;
    let problem =
        Imex::new(Ode::new(&0.0, move |_, u, g| *g = -k * u), |t: f64, _: &f64, f: &mut f64| {
            *f = t.cos()
        });
    let mut run = Adaptive::additive(Sbdf2, problem, 0.0, 1.0, Tolerance::new(1e-8, 1e-8)).unwrap();
    run.advance_to(50.0).unwrap();
    let exact = (k * 50_f64.cos() + 50_f64.sin()) / (k * k + 1.0);
    assert!((run.state() - exact).abs() < 2e-8, "{:e}", run.state() - exact);
    // The error is about `dt² / k`, so a step of 0.01 has the tolerance.
    assert!(
        run.stats().steps() < 15_000 && run.stats().split_limited_steps() == 0,
        "{:?}",
        run.stats()
    );
}

/// The stiff term holds the solution still, and the explicit one takes that back.
#[test]
fn a_split_that_is_far_too_stiff_gives_the_solution_or_an_error() {
    for (scheme, k) in [AnyScheme::new(Sbdf2), AnyScheme::new(Sbdf3), AnyScheme::new(Tvb33)]
        .into_iter()
        .flat_map(|scheme| [(scheme, 1e3), (scheme, 1e6)])
    {
        let stiff =
            Linear::new(&0.0, |_, _, _| {}).matrix(Diagonal::new(&0.0), |_, _, a| **a = -(k + 1.0));
        let problem = Imex::new(stiff, |_, u: &f64, f: &mut f64| *f = k * u);
        let mut run =
            Adaptive::additive(scheme, problem, 0.0, 1.0, Tolerance::new(1e-3, 1e-3)).unwrap();
        match run.advance_to(2.0) {
            Ok(()) => assert!(
                (run.state() - (-2.0_f64).exp()).abs() < 0.05,
                "{} at {k}: {}",
                scheme.name(),
                run.state()
            ),
            Err(error) => {
                assert!(k > 1e3 && matches!(error, Error::TooManySteps { .. }), "{error}")
            }
        }
    }
}

#[test]
fn what_it_cannot_run_is_refused_with_the_reason() {
    let (count, plain) = (Cell::new(0), || Ode::new(&1.0_f64, |_, u, f| *f = -u));
    let refusals = [
        (
            Adaptive::additive(Rssz5, wave(1.0, &count), 0.0, exact(0.0), tolerance(1e-6)).err(),
            "second root so near 1",
        ),
        (
            Adaptive::additive(
                AnyScheme::new(ExBdf3),
                wave(1.0, &count),
                0.0,
                exact(0.0),
                tolerance(1e-6),
            )
            .err(),
            "zero-stable",
        ),
        (Adaptive::additive(Sbdf3, plain(), 0.0, 1.0, Tolerance::new(1e-6, 1e-6)).err(), "Imex"),
        (
            Adaptive::with_scheme(Sbdf3, plain(), 0.0, 1.0, Tolerance::new(1e-6, 1e-6)).err(),
            "Adaptive::additive",
        ),
    ];
    for (error, cause) in refusals {
        assert!(error.as_ref().is_some_and(|error| error.to_string().contains(cause)), "{error:?}");
    }
}

/// The fixture is never regenerated.
#[test]
fn a_stored_run_goes_on() {
    let (text, count) = (include_str!("../fixtures/additive-v3.json"), Cell::new(0));
    assert!(text.contains("\"version\":3"));
    let mut run = Adaptive::resume(wave(1e3, &count), serde_json::from_str(text).unwrap()).unwrap();
    assert_eq!(serde_json::to_string(&run.checkpoint()).unwrap(), text.trim_end());
    run.advance_to(3.0).unwrap();
    assert!((run.state()[0] - exact(3.0)[0]).abs() < 1e-5);
}
