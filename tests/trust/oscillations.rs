//! Eigenvalues beside the imaginary axis, where orders 3 to 5 are unstable.

use crate::models::*;
use simi::prelude::*;

/// Enright, Hull and Lindberg's problem B5 (1975), with any pair.
fn pair(re: f64, im: f64) -> Problem<'static> {
    ode(6, move |_, u, f| {
        (f[0], f[1]) = (re * u[0] + im * u[1], re * u[1] - im * u[0]);
        [4.0, 1.0, 0.5, 0.1].iter().zip(2..).for_each(|(rate, i)| f[i] = -rate * u[i]);
    })
}

/// The steps that order 5 needs to follow the pair until it has decayed set the bounds. A run that
/// parks on the lobe takes at least 10,000.
#[test]
fn a_dead_oscillation_is_left_behind() {
    for (re, im, most) in
        [(-10.0, 100.0, [500, 1600]), (-1.0, 100.0, [2800, 9900]), (-100.0, 1e4, [2900, 9900])]
    {
        for (tolerance, most) in [1e-4, 1e-7].into_iter().zip(most) {
            let mut run = run(pair(re, im), &[1.0; 6], [tolerance; 2]);
            run.advance_to(100.0).unwrap();
            assert_steps(&run, most);
            assert!(
                distance(run.state(), &[0.0, 0.0, 0.0, 0.0, 0.0, (-10.0_f64).exp()])
                    < 2.0 * tolerance
            );
        }
    }
}

#[test]
fn what_was_heard_is_in_the_checkpoint() {
    let [mut whole, mut broken] = [(); 2].map(|()| run(pair(-10.0, 100.0), &[1.0; 6], [1e-4; 2]));
    while whole.time() < 100.0 {
        broken = resumed(&broken, pair(-10.0, 100.0));
        whole.step().and(broken.step()).unwrap();
        assert_eq!(whole.state(), broken.state());
    }
}

#[test]
fn dispersion_takes_about_the_steps_of_order_2() {
    let (n, dx) = (512, 40.0 / 512.0);
    let soliton = |t: f64| -> State {
        (0..n).map(|i| 2.0 / (i as f64 * dx - 15.0 - 4.0 * t).cosh().powi(2)).collect()
    };
    let kdv = move |_, u: &[f64], f: &mut [f64]| {
        for i in 0..n {
            let [a, b, c, d, e] = [0, 1, 2, 3, 4].map(|k| u[(i + n + k - 2) % n]);
            f[i] = -(b + c + d) * (d - b) / dx - (e - 2.0 * d + 2.0 * b - a) / (2.0 * dx.powi(3));
        }
    };
    for tolerance in [1e-4, 1e-6] {
        let [free, second] = [5, 2].map(|order| {
            let problem = sparse(&soliton(0.0), Sparse::periodic_band(2, 2), kdv);
            let mut run = run(problem, &soliton(0.0), [tolerance; 2])
                .with_limits(Limits::new().max_order(order))
                .unwrap();
            run.advance_to(2.0).unwrap();
            // The grid itself makes the soliton lag.
            assert!(distance(run.state(), &soliton(2.0)) < 0.15);
            run.stats().steps()
        });
        assert!(free < 2 * second, "{tolerance}: {free} steps for {second}");
    }
}

/// Hairer and Wanner's PLATE: a car passes over a damped plate of 8 × 5 nodes.
fn plate(t: f64, u: &[f64], f: &mut [f64]) {
    let dx = 2.0_f64 / 9.0;
    let laplacian = |u: &[f64]| -> [f64; 40] {
        std::array::from_fn(|k| {
            let beside = [
                (k % 8 > 0, k.wrapping_sub(1)),
                (k % 8 < 7, k + 1),
                (k >= 8, k.wrapping_sub(8)),
                (k < 32, k + 8),
            ];
            (beside.iter().filter(|node| node.0).map(|node| u[node.1]).sum::<f64>() - 4.0 * u[k])
                / (dx * dx)
        })
    };
    for (k, bending) in laplacian(&laplacian(u)).into_iter().enumerate() {
        let wheel = |delay: f64| (-5.0 * (t - (k % 8 + 1) as f64 * dx - delay).powi(2)).exp();
        let load = 200.0 * step(k / 8 % 2 == 1) * (wheel(2.0) + wheel(5.0));
        (f[k], f[40 + k]) = (u[40 + k], load - 1000.0 * u[40 + k] - 100.0 * bending);
    }
}

/// SciPy's BDF takes 3,200 steps in all. The value is from its Radau at 1e-12.
#[test]
fn a_damped_plate_keeps_a_high_order() {
    let steps = [7e-10, 1e-9, 1.4e-9].map(|rtol| {
        let mut run = run(ode(80, plate), &[0.0; 80], [rtol, 1e-3 * rtol]);
        run.advance_to(7.0).unwrap();
        assert_near(run.state()[19], 3.831644928823872e-3, 1e-10);
        run.stats().steps()
    });
    assert!(steps.iter().sum::<u64>() < 6000, "{steps:?}");
}

/// The highest mode bounds the step of order 5, and that is longer than order 2 could take.
#[test]
fn a_tight_tolerance_on_an_undamped_spectrum_takes_order_5() {
    let [loose, tight] = [1e-8, 1e-10].map(|tolerance| {
        let waves = ode(64, |t, u, f| {
            for k in 0..32 {
                let (frequency, source) = (0.1 * (k * k) as f64, (-(k as f64)).exp());
                f[2 * k] = frequency * u[2 * k + 1] + source * (t.cos() - frequency * t.cos());
                f[2 * k + 1] = -frequency * u[2 * k] + source * (frequency - 1.0) * t.sin();
            }
        });
        let exact = |t: f64| -> State {
            (0..32).flat_map(|k| [t.sin(), t.cos()].map(|x| x * f64::from(-k).exp())).collect()
        };
        let mut run = run(waves, &exact(0.0), [tolerance; 2]);
        run.advance_to(30.0).unwrap();
        assert!(distance(run.state(), &exact(30.0)) < 1e4 * tolerance);
        run.stats().steps()
    });
    // A step of order 5 is stable up to 0.7 over the highest frequency.
    assert!(loose.max(tight) < 5000, "{loose} and {tight}");
}

/// At rest the position is 1, so the error test sees only the velocity. Held at the lobe, a run takes over 10⁵ steps.
#[test]
fn a_spring_comes_to_rest() {
    for (damping, tolerance) in [(0.02, 1e-3), (0.03, 1e-6), (0.05, 1e-4), (0.07, 1e-9)] {
        let spring = ode(2, move |_, u, f| {
            f.copy_from_slice(&[u[1], 1e6 * (1.0 - u[0]) - 2e3 * damping * u[1]])
        });
        let mut run = run(spring, &[0.0; 2], [tolerance; 2]);
        run.advance_to(100.0).unwrap();
        assert_near(run.state()[1], 0.0, tolerance);
        assert_steps(&run, 15_000);
    }
}
