//! `M u' = H`: published problems, orders, and every kind of matrix.

use crate::models::*;
use simi::prelude::*;

pub type Fill<'a> = Box<dyn FnMut(f64, &State, &mut Dense<f64>) + 'a>;

pub fn massive<'a>(
    u0: &[f64],
    mut mass: impl FnMut(f64, &[f64], &mut Dense<f64>) + 'a,
    mut f: impl FnMut(f64, &[f64], &mut [f64]) + 'a,
) -> Problem<'a> {
    let (f, mass): (Function, Fill) =
        (Box::new(move |t, u, out| f(t, u, out)), Box::new(move |t, u, m| mass(t, u, m)));
    Box::new(Ode::new(&u0.to_vec(), f).mass(mass))
}

/// With a diagonal mass matrix.
pub fn dae<'a>(masses: &'a [f64], f: impl FnMut(f64, &[f64], &mut [f64]) + 'a) -> Problem<'a> {
    massive(masses, |_, _, m| masses.iter().enumerate().for_each(|(i, &mass)| m[(i, i)] = mass), f)
}

/// The first `count` unknowns are differential.
pub fn leading(count: usize) -> impl Fn(f64, &[f64], &mut Dense<f64>) + Copy {
    move |_, _, m| (0..count).for_each(|i| m[(i, i)] = 1.0)
}

fn digits(found: &[f64], wanted: &[f64]) -> f64 {
    let shares: State = found.iter().zip(wanted).map(|(found, wanted)| found / wanted).collect();
    -distance(&shares, &vec![1.0; wanted.len()]).log10()
}

pub const AMPLIFIER: [f64; 8] = [0.0, 3.0, 3.0, 6.0, 3.0, 3.0, 6.0, 0.0];

/// Problem TRANSAMP of the Test Set for IVP Solvers (Mazzia and Magherini, University of Bari).
pub fn amplifier() -> Problem<'static> {
    let mass = |_, _: &[f64], m: &mut Dense<f64>| {
        for (i, c) in [(0, 1e-6), (3, 3e-6), (6, 5e-6)] {
            (m[(i, i)], m[(i, i + 1)], m[(i + 1, i)], m[(i + 1, i + 1)]) = (-c, c, c, -c);
        }
        (m[(2, 2)], m[(5, 5)]) = (-2e-6, -4e-6);
    };
    massive(&AMPLIFIER, mass, |t, y, f| {
        f[0] = (y[0] - 0.1 * (200.0 * std::f64::consts::PI * t).sin()) / 1e3;
        for k in [1, 4] {
            let g = 1e-6 * (((y[k] - y[k + 1]) / 0.026).exp() - 1.0);
            f[k] = (2.0 * y[k] - 6.0) / 9e3 + 0.01 * g;
            f[k + 1] = y[k + 1] / 9e3 - g;
            f[k + 2] = (y[k + 2] - 6.0) / 9e3 + 0.99 * g;
        }
        f[7] = y[7] / 9e3;
    })
}

pub fn kinetics(_: f64, y: &[f64], f: &mut [f64]) {
    robertson(y, f);
    f[2] = y[0] + y[1] + y[2] - 1.0;
}

const BATON: [f64; 6] = [0.0, 4.0, 2.0, 20.0, -std::f64::consts::FRAC_PI_2, 2.0];

/// Wells, Theory and Problems of Lagrangian Dynamics (1967), example 4.3A.
fn baton() -> Problem<'static> {
    let mass = |_, u: &[f64], m: &mut Dense<f64>| {
        let (s, c) = u[4].sin_cos();
        (0..6).for_each(|i| m[(i, i)] = if i == 1 || i == 3 { 0.2 } else { 1.0 });
        (m[(1, 5)], m[(3, 5)], m[(5, 1)], m[(5, 3)]) = (-0.1 * s, 0.1 * c, -s, c);
    };
    massive(&BATON, mass, |_, u, f| {
        let ((s, c), pull) = (u[4].sin_cos(), 0.1 * u[5] * u[5]);
        f.copy_from_slice(&[u[1], pull * c, u[3], pull * s - 0.2 * 9.81, u[5], -9.81 * c]);
    })
}

/// Its centre flies on a parabola, and it spins evenly.
fn baton_at(t: f64) -> State {
    let (angle, (s, c)) = (BATON[4] + 2.0 * t, (BATON[4] + 2.0 * t).sin_cos());
    vec![
        5.0 * t - 0.5 * c,
        5.0 + s,
        1.5 + 20.0 * t - 4.905 * t * t - 0.5 * s,
        20.0 - 9.81 * t - c,
        angle,
        2.0,
    ]
}

/// The references are the test set's, and the steps one and a half times those of IDA at 1e-6.
#[test]
fn published_problems_reach_six_digits_in_few_steps() {
    let amplified = [
        -0.005562145012262709,
        3.006522471903042,
        2.849958788608128,
        2.926422536206241,
        2.704617865010554,
        2.761837778393145,
        4.770927631616772,
        1.236995868091548,
    ];
    let reacted = [2.083340149701255e-8, 8.333360770334713e-14, 0.999999979166505];
    let reactor = || massive(&[1.0, 0.0, 0.0], leading(2), kinetics);
    for (mut run, end, most) in [
        (run(amplifier(), &AMPLIFIER, [1e-6; 2]), 0.2, 11_077),
        (run(reactor(), &[1.0, 0.0, 0.0], [1e-6, 1e-14]), 1e11, 1893),
        (run(baton(), &BATON, [1e-6; 2]), 4.0, 216),
        // The tolerance of the third unknown is at first a hundred roundings of its constraint.
        (run(reactor(), &[1.0, 0.0, 0.0], [1e-8, 1e-14]), 1e5, 1893),
    ] {
        run.advance_to(end).unwrap();
        assert_steps(&run, most);
    }
    let tight = Tolerance::per_component(1e-10, vec![1e-18, 1e-22, 1e-12]);
    for (mut run, end, wanted) in [
        (run(amplifier(), &AMPLIFIER, [1e-10; 2]), 0.2, &amplified[..]),
        (Adaptive::new(reactor(), 0.0, vec![1.0, 0.0, 0.0], tight).unwrap(), 1e11, &reacted),
        (run(baton(), &BATON, [1e-10; 2]), 4.0, &baton_at(4.0)),
    ] {
        run.advance_to(end).unwrap();
        assert!(digits(run.state(), wanted) > 6.0, "{:?}", run.state());
    }
}

/// With `x = u[0] + u[1]`: `x' = z - sin 2t + cos t`, and `z³ + z` is given by `x`. No row of `M` is zero.
pub fn tied(t: f64, u: &[f64], f: &mut [f64]) {
    let (x, z, wave) = (u[0] + u[1], u[1], (2.0 * t).sin());
    f[0] = z - wave + t.cos();
    f[1] = 2.0 * f[0] + z * z * z + z - wave.powi(3) - wave + x - t.sin() - 1.0;
}

pub fn tied_mass(_: f64, _: &[f64], m: &mut Dense<f64>) {
    m.set_rows([[1.0, 1.0], [2.0, 2.0]]);
}

pub fn tied_at(t: f64) -> State {
    vec![1.0 + t.sin() - (2.0 * t).sin(), (2.0 * t).sin()]
}

#[track_caller]
fn assert_order(order: usize, error: impl Fn(f64) -> f64) {
    let measured = (error(0.02) / error(0.01)).log2();
    assert!((-0.35..0.8).contains(&(measured - order as f64)), "{measured} for {order}");
}

#[test]
fn schemes_keep_their_order() {
    for (order, name) in (2..).zip(["EX-BDF2", "EX-BDF3", "EX-BDF4", "EX-BDF5"]) {
        let end = |problem: Problem, u0: &[f64], dt: f64, t: f64| {
            let mut run =
                Integrator::new(simi::schemes::find(name).unwrap(), problem, 0.0, u0.to_vec(), dt)
                    .unwrap();
            run.advance_to(t).map(|()| run.state().clone()).unwrap()
        };
        assert_order(order, |dt| distance(&end(baton(), &BATON, dt, 2.0), &baton_at(2.0)));
        let newton = || {
            Box::new(
                Newton::new(&tied_at(0.0), |t, _, v, h| tied(t, v, h))
                    .finite_differences(Dense::new())
                    .mass(|t, u, m| tied_mass(t, u, m)),
            ) as Problem
        };
        for problem in
            [&|| massive(&[0.0; 2], tied_mass, tied), &newton as &dyn Fn() -> Problem<'static>]
        {
            // Only the sum is given.
            assert_order(order, |dt| {
                distance(&end(problem(), &[4.0, -3.0], dt, 1.0), &tied_at(1.0))
            });
        }
    }
    assert_order(4, |dt| {
        distance(&fixed(SspBdf4, baton(), &BATON, [dt, 2.0]).unwrap(), &baton_at(2.0))
    });
}

const N: usize = 40;

/// Linear elements for the heat equation with zero ends, in each way that there is.
fn elements() -> Vec<Problem<'static>> {
    let (u0, h) = (&mode(0.0), 1.0 / (N + 1) as f64);
    let (mass, stiffness) = ([4.0 * h / 6.0, h / 6.0], [-2.0 / h, 1.0 / h]);
    let entries = |[own, beside]: [f64; 2]| {
        (0..N)
            .map(move |i| (i, i, own))
            .chain((1..N).flat_map(move |i| [(i, i - 1, beside), (i - 1, i, beside)]))
    };
    let apply = move |weights, x: &State, out: &mut State| {
        entries(weights).for_each(|(i, j, a)| out[i] += a * x[j])
    };
    let banded = move |weights| {
        move |m: &mut Banded<f64>| entries(weights).for_each(|(i, j, a)| m[(i, j)] = a)
    };
    let sparse = move |weights| {
        move |m: &mut Sparse<f64>| entries(weights).for_each(|(i, j, a)| m.add(i, j, a))
    };
    let f = || Box::new(move |_, u: &State, out: &mut State| apply(stiffness, u, out)) as Function;
    let product = move |_, _: &State, x: &State, out: &mut State| apply(mass, x, out);
    let free = |krylov| {
        Linear::homogeneous(u0)
            .matrix_free(krylov, move |_, _, x, out| apply(stiffness, x, out))
            .mass_product(product)
    };
    vec![
        Box::new(
            Linear::homogeneous(u0)
                .constant_matrix(Banded::new(1, 1), banded(stiffness))
                .constant_mass(banded(mass)),
        ),
        Box::new(
            Linear::homogeneous(u0)
                .constant_matrix(Sparse::new(), sparse(stiffness))
                .constant_mass(sparse(mass)),
        ),
        Box::new(Ode::new(u0, f()).finite_differences(Sparse::new()).constant_mass(sparse(mass))),
        massive(
            u0,
            move |_, _, m| entries(mass).for_each(|(i, j, a)| m[(i, j)] = a),
            move |_, u, out| entries(stiffness).for_each(|(i, j, a)| out[i] += a * u[j]),
        ),
        Box::new(free(Krylov::gmres(u0))),
        Box::new(free(Krylov::cg(u0))),
        Box::new(
            Linear::homogeneous(u0)
                .matrix_free(
                    Krylov::gmres(u0).constant_matrix(Banded::new(1, 1), banded(stiffness)),
                    move |_, _, x, out| apply(stiffness, x, out),
                )
                .mass_product(product),
        ),
        Box::new(
            Newton::new(u0, move |_, _, v, out| apply(stiffness, v, out)).mass_product(product),
        ),
    ]
}

/// The elements' third mode, which decays at a known rate.
fn mode(t: f64) -> State {
    let (h, angle) = (1.0 / (N + 1) as f64, 3.0 * std::f64::consts::PI / (N + 1) as f64);
    let rate = 6.0 * (1.0 - angle.cos()) / (h * h * (2.0 + angle.cos()));
    (1..=N).map(|i| (angle * i as f64).sin() * (-rate * t).exp()).collect()
}

#[test]
fn every_solver_takes_a_mass_matrix() {
    for (way, (problem, again)) in elements().into_iter().zip(elements()).enumerate() {
        let mut run = run(problem, &mode(0.0), [1e-7; 2]);
        run.advance_to(0.02).unwrap();
        assert!(
            distance(run.state(), &mode(0.02)) < 2e-6 && run.stats().steps() < 90,
            "{way}: {:?}",
            run.stats()
        );
        let mut even =
            Integrator::new(AnyScheme::new(SspBdf4), again, 0.0, mode(0.0), 2e-4).unwrap();
        even.advance_to(0.02).unwrap();
        assert!(distance(even.state(), &mode(0.02)) < 1e-7, "{way}");
        let before = even.stats().factorisations();
        even.advance_to(0.03).unwrap();
        assert!(way > 1 || even.stats().factorisations() == before, "{way}");
    }
}

/// Each pair is `x' = -z` and `0 = z - 2x`, with the equations in the other order.
#[test]
fn every_solver_takes_constraints_in_any_order() {
    let u0 = vec![1.0_f64, 0.0, 3.0, 7.0];
    let linear = || Linear::homogeneous(&u0);
    let (a, m) = ([[-2.0, 1.0], [0.0, -1.0]], [[0.0, 0.0], [1.0, 0.0]]);
    let entries = |block: [[f64; 2]; 2]| {
        (0..8).map(move |k| (k / 4 * 2 + k / 2 % 2, k / 4 * 2 + k % 2, block[k / 2 % 2][k % 2]))
    };
    let apply = move |block| {
        move |_, _: &State, x: &State, out: &mut State| {
            entries(block).for_each(|(i, j, a)| out[i] += a * x[j])
        }
    };
    let banded =
        move |block| move |m: &mut Banded<f64>| entries(block).for_each(|(i, j, a)| m[(i, j)] = a);
    let sparse =
        move |block| move |m: &mut Sparse<f64>| entries(block).for_each(|(i, j, a)| m.add(i, j, a));
    let lagged = Linear::new(&u0, |_, u, k| (k[1], k[3]) = (2.0 * u[0], 2.0 * u[2]));
    let problems: [Problem; 5] = [
        Box::new(
            linear()
                .constant_matrix(Blocks::interleaved(), |b| b.fill(a))
                .constant_mass(|b| b.fill(m)),
        ),
        Box::new(linear().constant_matrix(Banded::new(1, 1), banded(a)).constant_mass(banded(m))),
        Box::new(linear().constant_matrix(Sparse::new(), sparse(a)).constant_mass(sparse(m))),
        Box::new(linear().matrix_free(Krylov::gmres(&u0), apply(a)).mass_product(apply(m))),
        Box::new(
            lagged
                .constant_matrix(Diagonal::new(&u0), |d| **d = vec![-2.0, -1.0, -2.0, -1.0])
                .constant_mass(|d| **d = vec![1.0, 0.0, 1.0, 0.0]),
        ),
    ];
    for (way, problem) in problems.into_iter().enumerate() {
        let mut run = run(problem, &u0, [1e-7; 2]);
        assert!(distance(run.state(), &[1.0, 2.0, 3.0, 6.0]) < 1e-11, "{way}: {:?}", run.state());
        run.advance_to(1.0).unwrap();
        assert!(
            distance(run.state(), &[1.0, 2.0, 3.0, 6.0].map(|u| u * (-2.0_f64).exp())) < 1e-5,
            "{way}"
        );
        assert_steps(&run, 120);
    }
}

#[test]
fn a_run_that_is_resumed_at_every_step_keeps_its_bits() {
    let problem = |way: usize| if way < 4 { elements().remove(way) } else { amplifier() };
    for way in 0..5 {
        let u0 = if way < 4 { mode(0.0) } else { vec![1.0; 8] };
        let [mut whole, mut broken] = [(); 2].map(|()| run(problem(way), &u0, [1e-6; 2]));
        for step in 0..50 {
            broken = resumed(&broken, problem(way));
            whole.step().and(broken.step()).unwrap();
            assert!(whole.state() == broken.state(), "{way}: step {step}");
        }
    }
}

/// `x' = -z` and `0 = z - gain x`, by hand.
struct Own {
    gain: f64,
}

impl LinearSplit for Own {
    type State = State;

    fn rhs(&mut self, _: f64, _: &State, _: &State, _: &mut State) -> Result<(), ProblemError> {
        Err(simi::SolveError::SingularMass.into())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Result<(), ProblemError> {
        *v = vec![stage.known()[0], 0.0];
        self.correct(stage, v)
    }

    fn has_mass(&self) -> bool {
        true
    }

    fn force(&mut self, _: f64, _: &State, v: &State, out: &mut State) -> Result<(), ProblemError> {
        *out = vec![-v[1], v[1] - self.gain * v[0]];
        Ok(())
    }

    fn multiply_mass(
        &mut self,
        _: f64,
        _: &State,
        x: &State,
        out: &mut State,
    ) -> Result<(), ProblemError> {
        *out = vec![x[0], 0.0];
        Ok(())
    }

    fn correct(&mut self, stage: &Stage<'_, State>, b: &mut State) -> Result<(), ProblemError> {
        let x = (b[0] + b[1]) / (1.0 + stage.gamma() * self.gain);
        *b = vec![x, self.gain * x - b[1] / stage.gamma()];
        Ok(())
    }
}

#[test]
fn a_problem_of_ones_own_joins_in_and_is_made_consistent_when_it_changes() {
    let mut run =
        Adaptive::new(Own { gain: 2.0 }, 0.0, vec![1.0, 9.0], Tolerance::new(1e-8, 1e-8)).unwrap();
    run.advance_to(1.0).unwrap();
    let x = run.state()[0];
    run.modify_problem(|problem| problem.gain = -1.0).unwrap();
    assert!(run.state()[0] == x && (run.state()[1] + x).abs() < 1e-12);
    run.advance_to(3.0).unwrap();
    assert!(distance(run.state(), &[1.0, -1.0]) < 1e-5);
    let even = fixed(ExBdf4, Own { gain: 2.0 }, &[1.0, 9.0], [0.01, 1.0]).unwrap();
    assert_near(even[1], 2.0 * (-2.0_f64).exp(), 1e-6);
}

/// A multiple of the identity.
#[derive(Clone, Default)]
struct Multiple {
    entry: f64,
    pivot: f64,
}

impl simi::Matrix<State> for Multiple {
    fn clear(&mut self, _: &State) -> Result<(), ProblemError> {
        self.entry = 0.0;
        Ok(())
    }

    fn multiply_add(&mut self, v: &State, out: &mut State) -> Result<(), ProblemError> {
        out.iter_mut().zip(v).for_each(|(out, v)| *out += self.entry * v);
        Ok(())
    }

    fn factorise(&mut self, gamma: f64, like: &State) -> Result<(), ProblemError> {
        self.factorise_with_mass(&Self { entry: 1.0, pivot: 0.0 }, gamma, like)
    }

    fn factorise_with_mass(
        &mut self,
        mass: &Self,
        gamma: f64,
        _: &State,
    ) -> Result<(), ProblemError> {
        self.pivot = mass.entry - gamma * self.entry;
        Ok(())
    }

    fn solve(&mut self, b: &mut State) -> Result<(), ProblemError> {
        b.iter_mut().for_each(|b| *b /= self.pivot);
        Ok(())
    }
}

#[test]
fn a_matrix_of_ones_own_takes_a_mass() {
    let problem = Linear::homogeneous(&vec![0.0; 2])
        .constant_matrix(Multiple::default(), |a| a.entry = -2.0)
        .mass(|t, _, m| m.entry = 1.0 + t);
    let mut run = run(problem, &[16.0, -32.0], [1e-8; 2]);
    run.advance_to(3.0).unwrap();
    assert!(distance(run.state(), &[1.0, -2.0]) < 1e-5);
}
