//! Declared schemes under a tolerance.

use crate::models::*;
use simi::prelude::*;
use simi::{Error, Form, StiffLimit};
use std::cell::RefCell;

fn pairs() -> impl Iterator<Item = AnyScheme> {
    simi::schemes::all().filter(|scheme| scheme.form() == Form::PredictorCorrector)
}

fn named(name: &str) -> AnyScheme {
    simi::schemes::find(name).unwrap()
}

fn with<'a>(scheme: AnyScheme, problem: Problem<'a>, u0: &[f64], tolerance: f64) -> Run<'a> {
    Adaptive::with_scheme(scheme, problem, 0.0, u0.to_vec(), Tolerance::new(tolerance, tolerance))
        .unwrap()
}

/// `H = K(t, u) + A(u) v` with a nonlinear drift in `K`, whose solution is [`wanted`].
fn ring(n: usize, stiffness: f64) -> Problem<'static> {
    let entries = move |u: &[f64], entry: &mut dyn FnMut(usize, usize, f64)| {
        for (i, u) in u.iter().enumerate() {
            entry(i, i, -stiffness * (1.0 + u));
            entry(i, (i + 1) % n, 0.5 * stiffness);
        }
    };
    let drift =
        move |u: &[f64], i: usize| 0.3 * (u[(i + n - 1) % n].powi(2) - u[(i + 1) % n].powi(2));
    let source = forced(move |_, u, out| {
        (0..n).for_each(|i| out[i] = drift(u, i));
        entries(u, &mut |i, j, a| out[i] += a * u[j]);
    });
    let k: Function = Box::new(move |t, u, k| {
        source(t, u, k);
        entries(u, &mut |i, j, a| k[i] -= a * u[j]);
    });
    let fill = move |_, u: &State, a: &mut Sparse<f64>| entries(u, &mut |i, j, x| a.add(i, j, x));
    Box::new(Linear::new(&vec![0.0; n], k).matrix(Sparse::new(), fill))
}

/// Where each step errs by a tolerance, a run of order `p` errs by its power `p / (p + 1)`.
#[test]
fn the_error_of_every_pair_follows_the_tolerance() {
    let exotic = "struct Long { order: 3, predictor: { alpha: [48/49, 0, 0, 0, 0, 0, 0, 1/49], beta: [8/7] }, corrector: bdf(3) }
        struct Ninth { order: 9, predictor: adams_bashforth(8), corrector: adams_moulton(9) }
        struct Uneven { order: 2, predictor: adams_bashforth(1), corrector: bdf(4) }
        struct Milne { order: 4, predictor: extrapolation(4), corrector: { alpha: [0, 1], beta: [4/3, 1/3], beta_new: 1/3 } }";
    for scheme in pairs().chain(AnyScheme::all_in(exotic).unwrap()) {
        let stiffness = if scheme.stiff_limit() == StiffLimit::Damped { 30.0 } else { 1.0 };
        let order = scheme.order().min(7) as f64;
        for tolerance in [1e-3_f64, 1e-6, 1e-9].into_iter().take(scheme.order() + 1) {
            let mut run = with(scheme, ring(5, stiffness), &wanted(5, 0.0), tolerance);
            let times: Vec<_> = (1..=7).map(|k| 0.71 * f64::from(k)).collect();
            let table = run.solve_at(&times).unwrap();
            let misses = times.iter().zip(table.states()).map(|(&t, u)| distance(u, &wanted(5, t)));
            let (miss, usual) = (misses.fold(0.0, f64::max), tolerance.powf(order / (order + 1.0)));
            assert!(miss < 3.0 * usual, "{} at {tolerance:e}: {miss:e}", scheme.name());
            // The defect is about the lagged rate times `h^(p + 1)`, and a step aims at 0.15 of a tolerance. For
            // stability, `h` is at least half the inverse of that rate.
            let rate = 2.5 * stiffness + 2.0;
            let expected =
                5.0 * (rate / (0.15 * tolerance)).powf(1.0 / (order + 1.0)).max(2.0 * rate);
            // Milne's corrector is unstable on every mode that decays, so no such count holds for it.
            let is_brisk = run.stats().steps() < 200 + 2 * expected as u64;
            assert!(is_brisk || scheme.name() == "Milne", "{} {run:?}", scheme.name());
        }
    }
}

/// The counts are those of an independent script that interpolates its history at each change of step, and the
/// state is from Hairer's test set.
#[test]
fn van_der_pol_takes_no_more_steps_than_a_plain_implementation() {
    for (name, counts) in [
        ("EX-BDF4", [639, 1868]),
        ("AB-BDF4", [652, 1849]),
        ("SSP-BDF4", [652, 1878]),
        ("FE-CN2", [1534, 5871]),
    ] {
        for (tolerance, count) in [1e-3, 1e-6].into_iter().zip(counts) {
            let f = ode(2, |_, u, f| {
                f.copy_from_slice(&[u[1], 1e6 * ((1.0 - u[0] * u[0]) * u[1] - u[0])])
            });
            let mut run = with(named(name), f, &[2.0, 0.0], tolerance);
            run.advance_to(2.0).unwrap();
            assert_steps(&run, count);
            assert!(
                distance(run.state(), &[1.706167732170456, -0.8928097010248257]) < 60.0 * tolerance
            );
        }
    }
}

/// `u' = -u`, which notes `γ`, `r` and `û` of each stage.
struct Spy<'a>(&'a RefCell<[f64; 3]>);

impl LinearSplit for Spy<'_> {
    type State = State;

    fn rhs(&mut self, _: f64, _: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        out[0] = -v[0];
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        self.0.replace([stage.gamma(), stage.known()[0], stage.explicit()[0]]);
        v[0] = stage.known()[0] / (1.0 + stage.gamma());
        Ok(())
    }
}

#[test]
fn on_equal_steps_the_formulas_are_the_declared_ones() {
    for (scheme, by_stops) in pairs().flat_map(|scheme| [(scheme, false), (scheme, true)]) {
        let (seen, dt) = (RefCell::default(), 0.03125);
        let mut run = with(scheme, Box::new(Spy(&seen)), &[1.0], 1e-2)
            .with_limits(Limits::new().max_step(if by_stops { 1.0 } else { dt }))
            .unwrap();
        let mut past = Vec::new();
        for _ in 0..40 {
            past.insert(0, run.state()[0]);
            if by_stops { run.advance_to(run.time() + dt) } else { run.step() }.unwrap();
        }
        let apply = |formula: &simi::Formula| -> f64 {
            let sum = |list: &[simi::Ratio]| {
                list.iter().zip(&past).map(|(c, u)| c.to_f64() * u).sum::<f64>()
            };
            sum(formula.alpha()) - dt * sum(formula.beta())
        };
        let gamma = scheme.corrector().beta_new().to_f64() * dt;
        let expected = [gamma, apply(scheme.corrector()), apply(scheme.predictor())];
        assert!(distance(&*seen.borrow(), &expected) < 1e-13, "{}", scheme.name());
    }
}

/// Adams-Moulton's error constants are small, and say nothing of a jump. Nor does a small `beta_new` show it.
#[test]
fn a_jump_is_crossed_within_the_tolerance_wherever_it_falls() {
    let shy = "struct Shy { order: 2, predictor: extrapolation(2), \
        corrector: { alpha: [1], beta: [1.4998, -0.4999], beta_new: 1e-4 } }";
    for scheme in
        ["AB-AM5", "FE-CN2", "CD-BDF4"].map(named).into_iter().chain([shy.parse().unwrap()])
    {
        for at in (0..40).map(|k| 1.0 + 0.0137 * f64::from(k)) {
            let mut run = with(scheme, scalar(move |t, _| 1e-3 * step(t > at)), &[0.0], 1e-6);
            run.advance_to(3.0).unwrap();
            assert_near(run.state()[0], 1e-3 * (3.0 - at), 10e-6);
        }
    }
}

/// Each of these would keep a ringing, or a solve's error times the stiffness, that no step makes smaller.
#[test]
fn what_the_corrector_does_not_damp_does_not_hold_the_run_back() {
    let milne = "struct Milne { order: 4, predictor: adams_bashforth(3), \
        corrector: { alpha: [0, 1], beta: [4/3, 1/3], beta_new: 1/3 } }";
    let sink = scalar(|_, u| -1e3 * (10.0 * u).exp_m1());
    let fed = Imex::new(sink, |t: f64, _: &State, f: &mut State| f[0] = 1e7 * step(t > 1.0));
    for (scheme, problem, u0, exact) in [
        (milne.parse().unwrap(), scalar(|t, _| t.cos() + step(t > 5.0)), 0.0, 10.0_f64.sin() + 5.0),
        (named("FE-CN2"), scalar(|_, u| 1e9 * (1.0 - u * u * u)), 2.0, 1.0),
        (named("SSP-BDF4"), Box::new(fed), 0.0, 0.1 * 1e4_f64.ln_1p()),
    ] {
        let mut run = with(scheme, problem, &[u0], 1e-2);
        run.advance_to(10.0).unwrap();
        assert_near(run.state()[0], exact, 0.05 * (1.0 + exact));
        assert_steps(&run, 500);
    }
}

#[test]
fn nor_does_a_ringing_that_only_the_prediction_shows() {
    for tolerance in [3e-2, 2e-2, 8e-3, 5e-3, 1e-3] {
        let mut run =
            with(named("FE-CN2"), scalar(|_, u| 1e9 * (1.0 - u * u * u)), &[2.0], tolerance);
        run.advance_to(10.0).unwrap();
        assert_near(run.state()[0], 1.0, tolerance);
        assert_steps(&run, 500);
    }
}

#[test]
fn a_run_with_a_kept_matrix_resumes_to_the_bit_from_any_step() {
    for scheme in ["SSP-BDF4", "FE-MCN2", "EX-BDF6"].map(named) {
        let start = || {
            with(scheme, ring(60, 300.0), &wanted(60, 0.0), 1e-4)
                .with_discontinuities([0.05])
                .unwrap()
        };
        let (mut whole, mut broken) = (start(), start());
        for _ in 0..120 {
            broken = resumed(&broken, ring(60, 300.0));
            whole.step().and(broken.step()).unwrap();
            assert_eq!((whole.time(), whole.state()), (broken.time(), broken.state()));
        }
        assert!(whole.time() > 0.05 && whole.stats().factorisations() < 100, "{whole:?}");
    }
}

#[test]
fn bounds_events_stops_and_a_turn_work_as_with_the_bdf() {
    for scheme in ["SSP-BDF4", "FE-BDF2"].map(named) {
        // u = (1 - t/2)² until the tank is empty.
        let mut tank = with(scheme, scalar(|_, u| -u.sqrt()), &[1.0], 1e-7).non_negative().unwrap();
        let mut quarter =
            Events::new(&vec![1.0]).on(Direction::Falling, |_, u| u[0] - 0.25, |hit| hit.stop());
        tank.until(3.0).events(&mut quarter).run().unwrap();
        assert_near(tank.time(), 1.0, 1e-5);
        tank.advance_to(3.0).unwrap();
        assert!((0.0..1e-7).contains(&tank.state()[0]));

        let mut run = with(scheme, scalar(|t, u| u * t.cos()), &[1.0], 1e-9);
        let stops =
            (1..60).flat_map(|k| [0.0, 1e-12, 1e-6, 2e-3].map(|late| 0.05 * f64::from(k) + late));
        for t in stops.chain([-2.0]) {
            run.advance_to(t).unwrap();
            assert_near(run.state()[0], t.sin().exp(), 1e-5);
        }
    }
}

/// `m (u₀ + u₁)' = m cos t`, and `u₁ = u₀²` if `m` is singular or else `u₁' = 2 u₀ u₀'`.
#[test]
fn a_regular_mass_takes_any_pair_and_a_singular_one_those_without_slopes() {
    let problem = |singular: bool| -> Problem {
        let f: Function = Box::new(move |t, u, f| {
            f[0] = (1.0 + 2.0 * t.sin()) * t.cos();
            f[1] = 1e3 * (u[0] * u[0] - u[1]);
        });
        Box::new(Ode::new(&vec![0.0; 2], f).mass(move |_, u, m| {
            (m[(0, 0)], m[(0, 1)]) = (1.0, 1.0);
            (m[(1, 0)], m[(1, 1)]) = if singular { (0.0, 0.0) } else { (-2.0 * u[0], 1.0) };
        }))
    };
    for (name, singular) in [("CD-BDF4", false), ("FE-MCN2", false), ("EX-BDF3", true)] {
        let mut run = with(named(name), problem(singular), &[0.0; 2], 1e-7);
        run.advance_to(3.0).unwrap();
        assert!(distance(run.state(), &[3.0_f64.sin(), 3.0_f64.sin().powi(2)]) < 5e-5, "{name}");
    }
    let tolerance = Tolerance::new(1e-6, 1e-6);
    assert_refused(
        Adaptive::with_scheme(SspBdf4, problem(true), 0.0, vec![0.0; 2], tolerance),
        "scheme",
    );
}

#[test]
fn an_imex_problem_runs_under_a_tolerance_and_keeps_its_matrix() {
    const N: usize = 60;
    let stiff = |u: &[f64], out: &mut [f64]| {
        (0..N).for_each(|i| out[i] += 300.0 * (u[(i + 1) % N] - u[i].powi(3)))
    };
    let whole = forced(move |_, u, out| {
        (0..N).for_each(|i| out[i] = (u[i] * u[(i + 7) % N]).sin());
        stiff(u, out);
    });
    let imex = || {
        let (whole, u0) = (whole.clone(), wanted(N, 0.0));
        Imex::new(
            sparse(&u0, Sparse::new(), move |_, u, g| stiff(u, g)),
            move |t, u: &State, f: &mut State| {
                let mut g = [0.0; N];
                whole(t, u, f);
                stiff(u, &mut g);
                (0..N).for_each(|i| f[i] -= g[i]);
            },
        )
    };
    check_split(&mut imex(), 0.3, &wanted(N, 0.3), 0.1).unwrap();
    // Both of its traits have this method.
    assert!(imex().validate(&vec![0.0]).is_err());
    let u0 = wanted(N, 0.0);
    for mut run in
        [run(imex(), &u0, [1e-7; 2]), with(named("AB-BDF4"), Box::new(imex()), &u0, 1e-7)]
    {
        run.advance_to(2.0).unwrap();
        let mut again = resumed(&run, Box::new(imex()));
        run.advance_to(5.0).and(again.advance_to(5.0)).unwrap();
        assert!(distance(run.state(), &wanted(N, 5.0)) < 2e-6 && run.state() == again.state());
        assert!(2 * run.stats().factorisations() < run.stats().steps(), "{run:?}");
    }
}

#[test]
fn what_a_scheme_cannot_do_is_said() {
    let decay = || scalar(|t, u| 1e7 * (t.cos() - u));
    let tolerance = Tolerance::new(1e-6, 1e-6);
    assert_refused(Adaptive::with_scheme(Sbdf3, decay(), 0.0, vec![1.0], tolerance), "scheme");
    let run = |limits| with(named("AB-AM4"), decay(), &[1.0], 1e-6).with_limits(limits);
    assert_refused(run(Limits::new().max_order(3)), "max_order");
    let mut run = run(Limits::new().max_steps(50)).unwrap();
    let mut errors = (0..20).map_while(|_| run.advance_to(1e3).err());
    assert!(errors.any(|error| matches!(error, Error::TooManySteps { .. })
        && error.to_string().contains("AB-AM4 is unstable")));
    let sluggish = "struct S { order: 1, predictor: extrapolation(1), corrector: { alpha: [1.999, -0.999], beta_new: 1e-3 } }";
    let scheme: AnyScheme = sluggish.parse().unwrap();
    assert_refused(Adaptive::with_scheme(scheme, decay(), 0.0, vec![1.0], tolerance), "scheme");
}

#[test]
fn a_run_of_a_generic_scheme_moves_to_another_thread() {
    fn finish<S: Scheme>(scheme: S) -> f64 {
        let run = Integrator::new(scheme, Ode::new(&1.0_f64, |_, u, f| *f = -u), 0.0, 1.0, 0.01);
        let mut run = run.unwrap();
        std::thread::spawn(move || run.advance_to(1.0).map(|()| *run.state()))
            .join()
            .unwrap()
            .unwrap()
    }
    assert_near(finish(ExBdf4), (-1.0_f64).exp(), 1e-8);
}
