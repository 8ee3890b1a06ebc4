//! Unknowns of very different sizes.

use crate::models::*;
use simi::num_complex::{Complex32, Complex64};
use simi::prelude::*;

/// Robertson's `y1` at `t = 40`, from the CVODE examples' problem solved to six digits.
const AT_40: f64 = 0.715827;

#[test]
fn differences_serve_an_unknown_far_below_its_tolerance() {
    let kinetics = |tolerance| run(ode(3, |_, y, f| robertson(y, f)), &[1.0, 0.0, 0.0], tolerance);
    let mut long = kinetics([1e-9; 2]);
    long.advance_to(1e11).unwrap();
    assert_near(long.state()[0], 2.083340149701284e-8, 2e-9);
    assert_steps(&long, 2000);

    let mut short = kinetics([1e-10, 1e-6]);
    short.advance_to(40.0).unwrap();
    assert_near(short.state()[0], AT_40, 2e-5);
    assert_steps(&short, 300);
}

#[test]
fn jacobian_free_newton_serves_single_precision() {
    let u0 = [1.0_f32, 0.0, 0.0];
    let problem = Newton::new(&u0, |_, _, y, f| robertson(y, f));
    let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-3, 1e-6)).unwrap();
    run.advance_to(40.0).unwrap();
    assert_near(run.state()[0].into(), AT_40, 3e-3);
    assert_steps(&run, 200);
}

#[test]
fn a_huge_constant_hides_nothing() {
    let u0 = vec![1.0_f64, 1e12];
    let forced = |krylov| {
        Linear::new(&u0, |t, _, k| k[0] = t.cos() - t.sin())
            .matrix_free(krylov, |_, _, v, out| out[0] = -v[0])
    };
    for krylov in [Krylov::gmres(&u0), Krylov::cg(&u0)] {
        let mut run = run(forced(krylov.clone()), &u0, [1e-8; 2]);
        run.advance_to(3.0).unwrap();
        assert_near(run.state()[0], 3.0_f64.cos(), 1e-6);
        assert_near(
            fixed(ExBdf4, forced(krylov), &u0, [0.01, 3.0]).unwrap()[0],
            3.0_f64.cos(),
            1e-8,
        );
    }
    let cubic = fixed(ExBdf4, ode(2, |_, u, f| f[0] = -u[0].powi(3)), &[1.0, 1e15], [0.01, 3.0]);
    assert_near(cubic.unwrap()[0], 7.0_f64.powf(-0.5), 1e-7);
}

/// The solution is `1 - (1 + t / 2)⁻²`.
#[test]
fn an_increment_that_leaves_the_domain_turns_back() {
    let refusing = Ode::new(&vec![0.0_f64], |_, u, f| {
        f[0] = (1.0 - u[0]).powf(1.5);
        if u[0] > 1.0 { Err(ProblemError::recoverable("past 1")) } else { Ok(()) }
    });
    let free = Newton::new(&vec![0.0_f64], |_, _, v, h| h[0] = (1.0 - v[0]).powf(1.5));
    for problem in [scalar(|_, u| (1.0 - u).powf(1.5)), Box::new(refusing), Box::new(free)] {
        let mut run = run(problem, &[0.0], [1e-10; 2]);
        run.advance_to(1e5).unwrap();
        assert_near(run.state()[0], 1.0 - 50_001.0_f64.powi(-2), 2e-10);
        assert_steps(&run, 1500);
    }
}

/// The middle node of this mode stays at zero between neighbours of size 1.
#[test]
fn differences_serve_an_unknown_that_is_zero_among_large_terms() {
    let (n, turn) = (63, std::f64::consts::TAU / 64.0);
    let u0: State = (1..=n).map(|i| (turn * i as f64).sin()).collect();
    let heat = |u: &State, f: &mut State| {
        let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
        (0..n).for_each(|i| f[i] = 1e4 * (at(i.wrapping_sub(1)) + at(i + 1) - 2.0 * u[i]));
    };
    let problems = || -> [Problem; 2] {
        let banded = Ode::new(&u0, |_, u, f| heat(u, f)).finite_differences(Banded::new(1, 1));
        [Box::new(banded), Box::new(Newton::new(&u0, |_, _, v, h| heat(v, h)))]
    };
    let decay = (-0.02 * 4e4 * (0.5 * turn).sin().powi(2)).exp();
    let exact: State = u0.iter().map(|u| u * decay).collect();
    for problem in problems() {
        assert!(distance(&fixed(ExBdf4, problem, &u0, [4e-4, 0.02]).unwrap(), &exact) < 1e-6);
    }
    for problem in problems() {
        let mut run = run(problem, &u0, [1e-6, 1e-13]);
        run.advance_to(0.02).unwrap();
        assert!(distance(run.state(), &exact) < 1e-5);
        assert_steps(&run, 100);
    }
}

/// `exp(u) - 1` has no digits left once `u` is small, however small the increment.
#[test]
fn an_unknown_may_decay_into_the_rounding_of_a_constant() {
    for (rate, drive) in [(1e3, 1.0), (1e3, 0.0), (30.0, 0.0), (1e6, 0.0)] {
        let u0 = vec![1.0, 1.0];
        let diode = move |t: f64, u: &[f64], f: &mut [f64]| {
            (f[0], f[1]) = (rate * (1.0 - u[0].exp()), drive * t.cos())
        };
        let problems = || -> [Problem; 3] {
            let free = Newton::new(&u0, move |t, _, v, h| diode(t, v, h));
            let direct = free
                .clone()
                .jacobian(Dense::new(), move |_, _, v, a| a[(0, 0)] = -rate * v[0].exp());
            [ode(2, diode), Box::new(free), Box::new(direct)]
        };
        let exact = [0.0, 1.0 + drive * 3.0_f64.sin()];
        for problem in problems() {
            assert!(distance(&fixed(ExBdf2, problem, &u0, [0.01, 3.0]).unwrap(), &exact) < 1e-4);
        }
        for problem in problems() {
            let mut run = run(problem, &u0, [1e-6, 1e-10]);
            run.advance_to(3.0).unwrap();
            assert!(distance(run.state(), &exact) < 1e-4);
            assert_steps(&run, 400);
        }
    }
}

#[test]
fn complex_division_keeps_the_range_of_exponents() {
    let (u0, rate) = ([Complex32::new(1.0, 1.0)], Complex32::new(-1e20, 1e20));
    let source = || Linear::new(&u0, move |_, _, k| k[0] = -2.0 * rate);
    let problems: [Box<dyn LinearSplit<State = [Complex32; 1]>>; 3] = [
        Box::new(source().constant_matrix(Diagonal::new(&u0), |a| a[0] = rate)),
        Box::new(source().constant_matrix(Dense::new(), |a| a[(0, 0)] = rate)),
        Box::new(source().constant_matrix(Banded::new(0, 0), |a| a[(0, 0)] = rate)),
    ];
    for problem in problems {
        let mut run = Integrator::new(SiEuler, problem, 0.0, u0, 1.0).unwrap();
        run.step().unwrap();
        assert!((run.state()[0] - 2.0).norm() < 1e-6, "{:?}", run.state());
    }
}

/// The solution is `exp(i t)`.
#[test]
fn a_complex_function_need_not_be_holomorphic() {
    let u0 = vec![Complex64::ONE];
    let landau = |u: Complex64| Complex64::I * u + 1e4 * (1.0 - u.norm_sqr()) * u;
    let pair = ode(2, |_, u, f| {
        let slope = landau(Complex64::new(u[0], u[1]));
        (f[0], f[1]) = (slope.re, slope.im);
    });
    let mut pair = run(pair, &[1.0, 0.0], [1e-6; 2]);
    pair.advance_to(10.0).unwrap();
    let ode = || Ode::new(&u0, move |_, u, f| f[0] = landau(u[0]));
    let problems: [Box<dyn LinearSplit<State = Vec<Complex64>>>; 3] = [
        Box::new(ode()),
        Box::new(ode().finite_differences(Banded::new(0, 0))),
        Box::new(Newton::new(&u0, |_, _, v, h| h[0] = landau(v[0]))),
    ];
    for mut problem in problems {
        check_split(&mut problem, 0.0, &u0, 1e-3).unwrap();
        let mut run = Adaptive::new(problem, 0.0, u0.clone(), Tolerance::new(1e-6, 1e-6)).unwrap();
        run.advance_to(10.0).unwrap();
        assert!((run.state()[0] - Complex64::cis(10.0)).norm() < 2e-4);
        assert_steps(&run, 3 * pair.stats().steps() / 2);
    }
}

/// Newton's method nears a root of a cubic slowly, which must not pass for noise.
#[test]
fn a_slow_iteration_on_a_small_unknown_is_finished() {
    for unit in [1.0, 1e-20] {
        let problem = Newton::new(&vec![1.0_f64; 2], move |t, _, v, h| {
            (h[0], h[1]) = (-1e6 * unit * (v[0] / unit).powi(3), t.cos());
        });
        // One Euler step of 1 solves x + 1e6 x³ = 1 + 1e-2.
        let found = fixed(SiEuler, problem, &[1.01 * unit, 0.0], [1.0, 1.0]).unwrap();
        assert_near(found[0] / unit, 0.01, 1e-14);
    }
}
