//! Consistent starts, jumps, events and units with a mass matrix; and equations that have no answer.

use crate::mass::*;
use crate::models::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi::Error;
use simi::prelude::*;

fn start(problem: Problem<'static>, u0: &[f64]) -> Result<Run<'static>, Error> {
    Adaptive::new(problem, 0.0, u0.to_vec(), Tolerance::new(1e-7, 1e-7))
}

#[test]
fn a_guess_is_corrected_with_the_charges_unchanged() {
    // The test set's state, with both ends of each floating capacitor raised alike.
    let guess = [1.0, 4.0, 3.0, 5.0, 2.0, 3.0, 56.0, 50.0];
    let mut run = start(amplifier(), &guess).unwrap();
    assert!(distance(run.state(), &AMPLIFIER) < 1e-10, "{:?}", run.state());
    run.advance_to(0.003).unwrap();
    run.reset(0.0, guess.to_vec()).unwrap();
    assert!(distance(run.state(), &AMPLIFIER) < 1e-10);
    let guess = vec![0.25, 3.25, 3.0, 5.0, 2.0, 3.0, 56.0, 50.0];
    let even = Integrator::new(AnyScheme::new(ExBdf3), amplifier(), 0.0, guess, 1e-5).unwrap();
    assert!(distance(even.state(), &AMPLIFIER) < 1e-10, "{:?}", even.state());

    // Undamped, Newton's method leaves for infinity. The fast unknown is not taken for algebraic.
    let problem = massive(&[0.0; 2], leading(1), |_, u, f| {
        (f[0], f[1]) = (-1e12 * u[0], (u[1] - u[0]).atan())
    });
    assert!(distance(start(problem, &[1.0, 9.0]).unwrap().state(), &[1.0, 1.0]) < 1e-10);
}

#[test]
fn equations_without_an_answer_say_which_kind_they_are() {
    let pendulum = |_, u: &[f64], f: &mut [f64]| {
        f.copy_from_slice(&[
            u[2],
            u[3],
            -u[4] * u[0],
            -u[4] * u[1] - 9.8,
            u[0] * u[0] + u[1] * u[1] - 1.0,
        ]);
    };
    type Case = (usize, fn(f64, &[f64], &mut [f64]), State, &'static str);
    let cases: [Case; 5] = [
        (1, |t, u, f| (f[0], f[1]) = (u[1], u[0] - t.sin()), vec![0.0, 1.0], "index above 1"),
        (4, pendulum, vec![0.6, -0.8, 0.0, 0.0, 1.0], "index above 1"),
        (
            1,
            |_, u, f| f.copy_from_slice(&[-u[0], u[1] + u[2], 2.0 * (u[1] + u[2])]),
            vec![1.0; 3],
            "singular pencil",
        ),
        (1, |_, u, f| (f[0], f[1]) = (-u[0], 0.0), vec![1.0; 2], "singular pencil"),
        (
            1,
            |_, u, f| (f[0], f[1]) = (-u[0], u[1] * u[1] + u[0]),
            vec![1.0, 0.7],
            "no solution near",
        ),
    ];
    for (count, f, u0, words) in cases {
        let problem = || massive(&u0, leading(count), f);
        let errors =
            [start(problem(), &u0).err(), fixed(ExBdf2, problem(), &u0, [0.01, 1.0]).err()];
        assert!(
            errors
                .iter()
                .all(|error| error.as_ref().is_some_and(|error| error.to_string().contains(words))),
            "{words}: {errors:?}"
        );
    }
    let error = fixed(SspBdf4, amplifier(), &AMPLIFIER, [1e-5, 1e-3]).unwrap_err();
    assert!(
        matches!(error, Error::InvalidArgument { argument: "scheme", .. })
            && error.to_string().contains("EX-BDF4")
    );

    // The constraint loses its solution at t = 1, and in the other has a pole there.
    for f in [|t: f64, z: f64| z * z - (1.0 - t), |t: f64, z: f64| z * (1.0 - t) - 1.0] {
        let mut run = start(
            massive(&[0.0; 2], leading(1), move |t, u, out| (out[0], out[1]) = (u[1], f(t, u[1]))),
            &[0.0, 1.0],
        )
        .unwrap();
        assert!(run.advance_to(2.0).is_err() && (run.time() - 1.0).abs() < 1e-3);
        assert_steps(&run, 5000);
    }
}

#[test]
fn an_algebraic_unknown_jumps_with_its_equation() {
    let problem = || {
        massive(&[0.0; 2], leading(1), |t, u, f| (f[0], f[1]) = (u[1] - u[0], u[1] - step(t > 1.0)))
    };
    let exact = [1.0 - (-1.0_f64).exp(), 1.0];
    for times in [vec![], vec![1.0]] {
        let mut run = start(problem(), &[0.0, 5.0]).unwrap().with_discontinuities(times).unwrap();
        run.advance_to(2.0).unwrap();
        assert!(distance(run.state(), &exact) < 1e-5);
        assert_steps(&run, 200);
    }
    let even =
        Integrator::new(AnyScheme::new(ExBdf4), problem(), 0.0, vec![0.0; 2], 0.013).unwrap();
    let mut even = even.with_discontinuities([1.0]).unwrap();
    even.advance_to(2.0).unwrap();
    assert!(distance(even.state(), &exact) < 1e-7);
}

#[test]
fn events_bounds_output_and_backward_runs_work() {
    // A ball whose height is algebraic. Its bounces accumulate at t = 3.
    let ball = massive(&[0.0; 3], leading(2), |_, u, f| {
        f.copy_from_slice(&[u[1], -2.0, u[2] - 2.0 * u[0]])
    });
    let mut run = start(ball, &[1.0, 0.0, 0.0]).unwrap();
    let mut bounce = Events::new(run.state()).on(
        Direction::Falling,
        |_, u| u[2],
        |hit| hit.state_mut()[1] *= -0.5,
    );
    let mut heights = Solution::at([0.5, 1.5]);
    let error = run.until(30.0).record(&mut heights).events(&mut bounce).run().unwrap_err();
    assert!(matches!(error, Error::EventsAccumulate { .. }), "{error}");
    assert!(
        distance(&[run.time(), heights.states()[0][2], heights.states()[1][2]], &[3.0, 1.5, 0.5])
            < 5e-3
    );

    let u0 = [1.0, 0.0, 0.0];
    let mut run = crate::models::run(massive(&u0, leading(2), kinetics), &u0, [1e-2, 1e-6])
        .non_negative()
        .unwrap();
    run.advance_to(1e13).unwrap();
    assert_near(run.state()[2], 1.0, 1e-3);
    assert_steps(&run, 600);

    let mut run = start(massive(&[0.0; 2], tied_mass, tied), &[1.0, 0.0]).unwrap();
    run.advance_to(-1.0).unwrap();
    assert!(distance(run.state(), &tied_at(-1.0)) < 1e-5);
}

/// A Jacobian that is far too stiff makes small updates, here in one unknown of two.
#[test]
fn a_wrong_jacobian_gives_the_truth_or_an_error() {
    for mass in [1e-9, 0.0] {
        let u0 = vec![1.0_f64; 2];
        let problem = Ode::new(&u0, |t, u, f| {
            (f[0], f[1]) = ((20.0 * t).cos(), 1e-9 * ((0.3 * t).cos() - u[1]))
        })
        .jacobian(Diagonal::new(&u0), |_, _, a| a[1] = -1.0)
        .constant_mass(move |m| **m = vec![1.0, mass]);
        let mut run =
            run(problem, &u0, [1e-4; 2]).with_limits(Limits::new().max_steps(3000)).unwrap();
        assert!(run.advance_to(3.0).is_err());
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(13), failure_persistence: None, cases: 40, ..Default::default() })]

    #[test]
    fn units_of_unknowns_equations_and_time_do_not_matter(
        exponents in prop::array::uniform5(-20.0..20.0_f64),
        stops in prop::collection::vec(0.0..2.0_f64, 0..4),
    ) {
        let [a, b, first, second, tick] = exponents.map(|x| 10_f64.powf(x));
        let problem = || massive(
            &[0.0; 2],
            move |_, _, m| m.set_rows([first, 2.0 * second].map(|row| [row * tick / a, row * tick / b])),
            move |t, u, f| {
                tied(t / tick, &[u[0] / a, u[1] / b], f);
                (f[0], f[1]) = (first * f[0], second * f[1]);
            },
        );
        let miss = |u: &State| distance(&[u[0] / a, u[1] / b], &tied_at(2.0));
        let (guess, tolerance) = (vec![0.5 * a, 0.5 * b], Tolerance::per_component(1e-6, vec![1e-6 * a, 1e-6 * b]));
        let mut run = Adaptive::new(problem(), 0.0, guess.clone(), tolerance).unwrap();
        let mut stops = stops;
        stops.sort_by(f64::total_cmp);
        stops.into_iter().chain([2.0]).try_for_each(|t| run.advance_to(t * tick)).unwrap();
        prop_assert!(miss(run.state()) < 3e-5 && run.stats().steps() < 92, "{:?}", run.stats());
        prop_assert!(miss(&fixed(ExBdf4, problem(), &guess, [0.01 * tick, 2.0 * tick]).unwrap()) < 1e-6);
    }
}

/// Down a diode's exponential each update is 0.025 V, far below the tolerance of hundreds of volts.
#[test]
fn a_rectifier_does_not_conduct_backwards() {
    for (amplitude, stray) in
        (1..20).flat_map(|k| [(41.3 * f64::from(k), 0.0), (40.7 * f64::from(k), 1e-12)])
    {
        let mass = move |_, _: &[f64], m: &mut Dense<f64>| m.set_rows([[1e-4, 0.0], [0.0, stray]]);
        let problem = massive(&[0.0; 2], mass, move |t, u, f| {
            let current = 1e-14 * ((u[1] - u[0]) / 0.025).exp_m1();
            (f[0], f[1]) =
                (current - u[0] / 1e4, (amplitude * (314.159 * t).sin() - u[1]) / 100.0 - current);
        });
        let mut run = run(problem, &[0.0; 2], [1e-3, 1e-6]);
        while run.time() < 0.1 {
            run.step().unwrap();
            // At 0.9 V the diode would take 43 A, and the source gives at most 8.
            assert!(run.state()[1] - run.state()[0] < 0.9, "{amplitude}: {:?}", run.state());
            assert_steps(&run, 3000);
        }
    }
}
