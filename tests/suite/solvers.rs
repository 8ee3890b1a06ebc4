//! One conformance suite, on every solver and adaptor.

use crate::manufactured::{assert_order, distance, refusal};
use simi::ndarray::{Array2, ArrayD, Dimension, IxDyn};
use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::{Error, SolveError};
use std::cell::Cell;

type State = Vec<f64>;
type Block = [[f64; 2]; 2];
type Problem<'a> = Box<dyn LinearSplit<State = State> + 'a>;

/// `H = k(t) + a(t, u) v`, where `a` is one 2 × 2 block, repeated along the diagonal.
#[derive(Clone, Copy)]
struct Model<'a> {
    k: &'a dyn Fn(f64) -> [f64; 2],
    a: &'a dyn Fn(f64, &[f64]) -> Block,
    constant: bool,
}

/// The matrices that a solver can hold.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Any,
    Diagonal,
    Symmetric,
    Circulant,
}

impl Holds {
    fn fit(self, [[a, b], [c, d]]: Block) -> Block {
        match self {
            Self::Any => [[a, b], [c, d]],
            Self::Diagonal => [[a, 0.0], [0.0, d]],
            Self::Symmetric => [[a, c], [c, d]],
            Self::Circulant => [[a, c], [c, a]],
        }
    }
}

struct Solver {
    name: &'static str,
    holds: Holds,
    size: usize,
    build: for<'a> fn(Model<'a>, &State) -> Problem<'a>,
}

impl<'a> Model<'a> {
    fn source(self) -> impl FnMut(f64, &State, &mut State) + 'a {
        move |t, _, out| out.as_chunks_mut().0.fill((self.k)(t))
    }

    fn entries(self, t: f64, u: &[f64]) -> impl Iterator<Item = (usize, usize, f64)> + use<> {
        let a = (self.a)(t, u);
        (0..u.len()).rev().flat_map(move |i| [1, 0].map(|j| (i, i / 2 * 2 + j, a[i % 2][j])))
    }

    fn product(self, t: f64, u: &[f64], v: &[f64], out: &mut [f64]) {
        self.entries(t, u).for_each(|(i, j, a)| out[i] += a * v[j]);
    }

    fn h(self) -> impl FnMut(f64, &State, &State, &mut State) + 'a {
        move |t, u, v, out| {
            self.source()(t, u, out);
            self.product(t, u, v, out);
        }
    }

    fn stored<M: simi::Matrix<State> + 'a>(
        self,
        like: &State,
        matrix: M,
        set: fn(&mut M, usize, usize, f64),
    ) -> Problem<'a> {
        let (linear, zeros) = (Linear::new(like, self.source()), like.zeros_like());
        let fill =
            move |t, u: &State, m: &mut M| self.entries(t, u).for_each(|(i, j, a)| set(m, i, j, a));
        if self.constant {
            Box::new(linear.constant_matrix(matrix, move |m| fill(0.0, &zeros, m)))
        } else {
            Box::new(linear.matrix(matrix, fill))
        }
    }
}

macro_rules! matrix_free {
    ($model:ident, $like:ident, $krylov:expr) => {
        Box::new(
            Linear::new($like, $model.source())
                .matrix_free($krylov, move |t, u, v, out| $model.product(t, u, v, out)),
        )
    };
}

/// A user's own solver: Cramer's rule.
#[derive(Default)]
struct Cramer {
    a: Block,
    gamma: f64,
}

impl simi::Matrix<State> for Cramer {
    fn clear(&mut self, _: &State) -> Result<(), ProblemError> {
        self.a = Block::default();
        Ok(())
    }

    fn multiply_add(&mut self, v: &State, out: &mut State) -> Result<(), ProblemError> {
        (0..2).for_each(|i| out[i] += self.a[i][0] * v[0] + self.a[i][1] * v[1]);
        Ok(())
    }

    fn factorise(&mut self, gamma: f64, _: &State) -> Result<(), ProblemError> {
        self.gamma = gamma;
        Ok(())
    }

    fn solve(&mut self, b: &mut State) -> Result<(), ProblemError> {
        let [[p, q], [r, s]] = self.a.map(|row| row.map(|a| -self.gamma * a));
        let determinant = (1.0 + p) * (1.0 + s) - q * r;
        *b = vec![
            ((1.0 + s) * b[0] - q * b[1]) / determinant,
            ((1.0 + p) * b[1] - r * b[0]) / determinant,
        ];
        if determinant == 0.0 { Err(SolveError::Singular.into()) } else { Ok(()) }
    }
}

#[rustfmt::skip]
const SOLVERS: [Solver; 17] = [
    Solver { name: "small dense", holds: Holds::Any, size: 2, build: |m, u| m.stored(u, Dense::new(), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "large dense", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Dense::new(), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "tridiagonal", holds: Holds::Any, size: 8, build: |m, u| m.stored(u, Banded::new(1, 1), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "banded", holds: Holds::Any, size: 8, build: |m, u| m.stored(u, Banded::new(3, 1), |a, i, j, x| a[(i, j)] = x) },
    Solver { name: "sparse", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Sparse::new(), |a, i, j, x| if x != 0.0 { a.add(i, j, 0.5 * x); a.add(i, j, 0.5 * x) }) },
    Solver { name: "blocks", holds: Holds::Any, size: 40, build: |m, u| m.stored(u, Blocks::<f64, 2>::interleaved(), |a, i, j, x| a[i / 2][i % 2][j % 2] = x) },
    Solver { name: "diagonal", holds: Holds::Diagonal, size: 40, build: |m, u| m.stored(u, Diagonal::new(u), |a, i, _, x| a[i] += x) },
    Solver { name: "circulant", holds: Holds::Circulant, size: 6, build: |m, u| m.stored(u, Circulant::new([2]), |a, i, j, x| if i % 2 == 0 { a.add(i / 2, [([(j - i) as isize], x)]) }) },
    Solver { name: "plugged in", holds: Holds::Any, size: 2, build: |m, u| m.stored(u, Cramer::default(), |a, i, j, x| a.a[i][j] = x) },
    Solver { name: "GMRES", holds: Holds::Any, size: 40, build: |m, u| matrix_free!(m, u, Krylov::gmres(u)) },
    Solver { name: "GMRES, Jacobi", holds: Holds::Any, size: 4, build: |m, u| matrix_free!(m, u, Krylov::gmres(u).jacobi(move |t, u, d| d.fill(0.9 * (m.a)(t, u)[1][1]))) },
    Solver { name: "GMRES, own preconditioner", holds: Holds::Any, size: 4, build: |m, u| matrix_free!(m, u, Krylov::gmres(u).preconditioner(|stage, x| x[0] /= 1.0 + stage.gamma())) },
    Solver { name: "CG", holds: Holds::Symmetric, size: 40, build: |m, u| matrix_free!(m, u, Krylov::cg(u).constant_matrix(Diagonal::new(u), |d| d[0] = -3.0)) },
    Solver { name: "Newton, Jacobian-free", holds: Holds::Any, size: 4, build: |m, u| Box::new(Newton::new(u, m.h())) },
    Solver { name: "Newton, dense", holds: Holds::Any, size: 4, build: |m, u| Box::new(Newton::new(u, m.h()).jacobian(Dense::new(), move |t, u, _, a| m.entries(t, u).for_each(|(i, j, x)| a[(i, j)] = x))) },
    Solver { name: "Ode, sparse", holds: Holds::Any, size: 4, build: |m, u| Box::new(Ode::new(u, move |t, u, f| m.h()(t, u, u, f)).jacobian(Sparse::new(), move |t, u, a| m.entries(t, u).for_each(|(i, j, x)| a.add(i, j, x)))) },
    Solver { name: "Ode, matrix-free", holds: Holds::Any, size: 4, build: |m, u| Box::new(Ode::new(u, move |t, u, f| m.h()(t, u, u, f)).matrix_free(Krylov::gmres(u), move |t, u, w, out| m.product(t, u, w, out))) },
];

impl Solver {
    fn repeat(&self, pair: [f64; 2]) -> State {
        pair.repeat(self.size / 2)
    }
}

const NONE: &dyn Fn(f64) -> [f64; 2] = &|_| [0.0; 2];

#[test]
fn every_solver_agrees_with_its_rhs_and_shows_the_order() {
    let exact = crate::manufactured::exact;
    for solver in SOLVERS {
        let a = |t: f64, u: &[f64]| {
            solver.holds.fit([[-2.0 - u[1] * u[1], 3.0 + t], [0.3 * t.sin(), -u[0]]])
        };
        let k = |t: f64| {
            let (y, a) = (exact(t), a(t, &exact(t)));
            let slope =
                [2.0 * (2.0 * t).cos(), 0.3 * y[1] - 3.0 * (0.3 * t).exp() * (3.0 * t).sin()];
            [0, 1].map(|i| slope[i] - a[i][0] * y[0] - a[i][1] * y[1])
        };
        let u0 = solver.repeat(exact(0.0));
        let mut problem = (solver.build)(Model { k: &k, a: &a, constant: false }, &u0);
        let uneven: State = u0.iter().zip(1..).map(|(u, i)| u + 0.1 * f64::from(i)).collect();
        check_split(&mut problem, 0.2, &uneven, 0.3)
            .unwrap_or_else(|error| panic!("{}: {error}", solver.name));
        assert_order(solver.name, 4, 100, |steps| {
            let mut run =
                Integrator::new(SspBdf4, &mut problem, 0.0, u0.clone(), 1.0 / steps as f64)
                    .unwrap();
            run.advance_to(1.0).unwrap();
            distance(run.state(), &solver.repeat(exact(1.0)))
        });
        let mut run = Adaptive::new(&mut problem, 0.0, u0, Tolerance::new(1e-7, 1e-7)).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(distance(run.state(), &solver.repeat(exact(1.0))) < 1e-5, "{}", solver.name);
    }
}

#[test]
fn no_solver_transposes_the_matrix() {
    for solver in SOLVERS.iter().filter(|solver| solver.holds == Holds::Any) {
        let (model, u0) = (
            Model { k: NONE, a: &|_, _| [[-1.0, 100.0], [0.0, -2.0]], constant: true },
            solver.repeat([0.0, 1.0]),
        );
        let mut run = Integrator::new(ExBdf5, (solver.build)(model, &u0), 0.0, u0, 0.01).unwrap();
        run.advance_to(1.0).unwrap();
        let [slow, fast] = [-1.0, -2.0].map(f64::exp);
        assert!(
            distance(run.state(), &solver.repeat([100.0 * (slow - fast), fast])) < 1e-7,
            "{}",
            solver.name
        );
    }
}

#[test]
fn no_factorisation_outlives_its_gamma_or_its_parameters() {
    for solver in SOLVERS {
        let rate = Cell::new(1.0);
        let (a, u0) =
            (|_, _: &[f64]| [[-rate.get(), 0.0], [0.0, -rate.get()]], solver.repeat([1.0, 2.0]));
        let problem = (solver.build)(Model { k: NONE, a: &a, constant: true }, &u0);
        let mut run = Integrator::new(SiEuler, problem, 0.0, u0, 0.5).unwrap();
        run.step().unwrap();
        run.set_dt(0.25).unwrap();
        run.step().unwrap();
        run.modify_problem(|_| rate.set(4.0)).unwrap();
        run.step().unwrap();
        assert!(
            distance(run.state(), &solver.repeat([1.0, 2.0].map(|u| u / (1.5 * 1.25 * 2.0))))
                < 1e-14,
            "{}",
            solver.name
        );
    }
}

#[test]
fn a_constant_matrix_is_factorised_once_for_each_gamma() {
    for solver in &SOLVERS[..9] {
        let (model, u0) = (
            Model { k: NONE, a: &|_, _| [[-1.0, 0.0], [0.0, -1.0]], constant: true },
            solver.repeat([1.0, 2.0]),
        );
        let mut run = Integrator::new(FeCn2, (solver.build)(model, &u0), 0.0, u0, 0.125).unwrap();
        run.advance_to(2.0).unwrap();
        run.set_dt(0.25).unwrap();
        run.advance_to(4.0).unwrap();
        assert_eq!(run.stats().factorisations(), 2, "{}", solver.name);
    }
}

#[test]
fn a_singular_or_non_finite_matrix_is_an_error_with_the_time() {
    for (solver, entry) in SOLVERS.iter().flat_map(|solver| [(solver, 4.0), (solver, f64::NAN)]) {
        let (a, u0) = (
            |t, _: &[f64]| if t > 0.6 { [[entry, 0.0], [0.0, entry]] } else { Block::default() },
            solver.repeat([1.0, 2.0]),
        );
        let problem = (solver.build)(Model { k: NONE, a: &a, constant: false }, &u0);
        let mut run = Integrator::new(SiEuler, problem, 0.0, u0.clone(), 0.25).unwrap();
        let error = run.advance_to(1.0).expect_err(solver.name);
        assert_eq!((error.time(), run.state()), (Some(0.75), &u0), "{}", solver.name);
        let cause = error.problem_error().and_then(ProblemError::downcast_ref::<SolveError>);
        assert!(entry.is_nan() || cause.is_some(), "{}: {error}", solver.name);
    }
}

#[test]
fn direct_solvers_pivot() {
    for solver in SOLVERS[..9].iter().filter(|solver| solver.holds == Holds::Any) {
        let (model, b) = (
            Model { k: NONE, a: &|_, _| [[1.0, 2.0], [3.0, 0.0]], constant: true },
            solver.repeat([2.0, 5.0]),
        );
        let mut v = b.zeros_like();
        (solver.build)(model, &b).solve(&Stage::new(0.0, 1.0, &b, &b), &mut v).unwrap();
        assert!(distance(&v, &solver.repeat([-2.0, -1.0])) < 1e-14, "{}", solver.name);
    }
}

/// Entries with no structure, and large enough that rows must be exchanged.
fn scrambled(i: usize, j: usize) -> Complex64 {
    let x = (1 + 7 * i + 3 * j * j + i * j) as f64;
    30.0 * Complex64::new(x.sin(), (1.7 * x).cos())
}

#[test]
fn complex_matrices_are_solved_without_a_stray_conjugate() {
    for (n, lower, upper) in [(1, 2, 2), (5, 1, 2), (30, 2, 2), (30, 0, 3), (30, 4, 0)] {
        let u: Vec<_> = (0..n).map(|i| scrambled(i, 0)).collect();
        let band = move || {
            (0..n).flat_map(move |i: usize| {
                (i.saturating_sub(lower)..(i + upper + 1).min(n)).map(move |j| (i, j))
            })
        };
        let entry = |i, j| scrambled(i, j) - if i == j && lower * upper == 0 { 100.0 } else { 0.0 };
        let linear = || Linear::homogeneous(&u);
        let problems: [Box<dyn LinearSplit<State = Vec<Complex64>>>; 4] = [
            Box::new(linear().constant_matrix(Dense::new(), |a| {
                band().for_each(|(i, j)| a[(i, j)] = entry(i, j))
            })),
            Box::new(linear().constant_matrix(Banded::new(lower, upper), |a| {
                band().for_each(|(i, j)| a[(i, j)] = entry(i, j))
            })),
            Box::new(linear().constant_matrix(Sparse::new(), |a| {
                band().for_each(|(i, j)| a.add(i, j, entry(i, j)))
            })),
            Box::new(linear().matrix_free(Krylov::gmres(&u), |_, _, v, out| {
                band().for_each(|(i, j)| out[i] += entry(i, j) * v[j])
            })),
        ];
        for (k, mut problem) in problems.into_iter().enumerate() {
            check_split(&mut problem, 0.0, &u, 0.5)
                .unwrap_or_else(|error| panic!("solver {k} at {n}: {error}"));
        }
    }
}

fn circulant_matches_its_definition<T: Scalar<Real = f64>, const D: usize>(shape: [usize; D]) {
    let number = |i, j| T::from_complex(scrambled(i, j) / 30.0);
    let stencil = |field: usize| {
        (0..5).map(move |k| {
            (
                std::array::from_fn(|axis| ((k * (axis + 2) + field) % 5) as isize - 2),
                number(k, field),
            )
        })
    };
    let axes: Vec<_> = [2].into_iter().chain(shape).collect();
    let u = ArrayD::from_shape_fn(IxDyn(&axes), |at| {
        number(at.slice().iter().fold(0, |sum, i| 11 * sum + i), 1)
    });
    let mut problem = Linear::homogeneous(&u).constant_matrix(Circulant::new(shape), |a| {
        (0..2).for_each(|field| a.add(field, stencil(field)))
    });
    let mut product = u.zeros_like();
    problem.rhs(0.0, &u, &u, &mut product).unwrap();
    for (at, found) in product.indexed_iter() {
        let wanted = stencil(at[0]).fold(T::zero(), |sum, (offset, weight): ([isize; D], T)| {
            let mut from = at.clone();
            (0..D).for_each(|k| {
                from[k + 1] =
                    (at[k + 1] as isize + offset[k]).rem_euclid(shape[k] as isize) as usize
            });
            sum + weight * u[from]
        });
        assert!((*found - wanted).abs() < 1e-14);
    }
    check_split(&mut problem, 0.0, &u, 0.1).unwrap_or_else(|error| panic!("{shape:?}: {error}"));
}

#[test]
fn circulant_solves_lopsided_stencils_on_any_grid() {
    fn all_grids<T: Scalar<Real = f64>>() {
        [[1], [2], [7], [16], [97]].into_iter().for_each(circulant_matches_its_definition::<T, 1>);
        [[1, 6], [6, 1], [9, 4], [32, 15], [13, 13]]
            .into_iter()
            .for_each(circulant_matches_its_definition::<T, 2>);
        [[3, 4, 5], [8, 4, 6], [5, 1, 3], [1, 3, 2]]
            .into_iter()
            .for_each(circulant_matches_its_definition::<T, 3>);
    }
    all_grids::<f64>();
    all_grids::<Complex64>();
}

fn diffuse(v: &[f64], out: &mut [f64]) {
    let at = |i: usize| v.get(i).copied().unwrap_or(0.0);
    out.iter_mut()
        .enumerate()
        .for_each(|(i, out)| *out = 1e4 * (at(i.wrapping_sub(1)) - 2.0 * v[i] + at(i + 1)));
}

#[test]
fn krylov_methods_restart_and_report_when_they_run_out() {
    let u: State = (0..100).map(|i| f64::from(i * i % 17)).collect();
    for (krylov, name) in [(Krylov::gmres(&u).restart(5), "GMRES"), (Krylov::cg(&u), "CG")] {
        let problem =
            |krylov| Linear::homogeneous(&u).matrix_free(krylov, |_, _, v, out| diffuse(v, out));
        check_split(&mut problem(krylov.clone()), 0.0, &u, 0.01).unwrap();
        let error =
            Integrator::new(SiEuler, problem(krylov.max_iterations(3)), 0.0, u.clone(), 0.5)
                .unwrap()
                .step()
                .unwrap_err();
        assert!(
            error
                .to_string()
                .starts_with(&format!("at t = 0.5: {name} did not converge in 3 iterations")),
            "{error}"
        );
    }
}

#[test]
fn krylov_methods_stop_at_rounding_on_a_very_stiff_system() {
    let wave = |i: i32| (std::f64::consts::PI * f64::from(i) / 301.0).sin();
    let u: State = (1..=300).map(wave).collect();
    let decay = 1.0 + 100.0 * 4e4 * (std::f64::consts::PI / 602.0).sin().powi(2);
    for krylov in [Krylov::gmres(&u).restart(300), Krylov::cg(&u)] {
        let problem = Linear::homogeneous(&u).matrix_free(krylov, |_, _, v, out| diffuse(v, out));
        let mut run = Integrator::new(SiEuler, problem, 0.0, u.clone(), 100.0).unwrap();
        run.step().unwrap();
        assert!(distance(run.state(), &u.iter().map(|u| u / decay).collect::<State>()) < 1e-11);
    }
}

/// `v = 1 + v² + 1` has no real root.
#[test]
fn newton_reports_when_it_does_not_converge() {
    let free = Newton::new(&1.0_f64, |_, _, v, h| *h = v * v + 1.0);
    let direct = free.clone().jacobian(Dense::new(), |_, _, v, a| a[(0, 0)] = 2.0 * v);
    for problem in [Box::new(free) as Box<dyn LinearSplit<State = f64>>, Box::new(direct)] {
        let error = Integrator::new(SiEuler, problem, 0.0, 1.0, 1.0).unwrap().step().unwrap_err();
        assert!(
            error.to_string().starts_with("at t = 1: Newton's method did not converge"),
            "{error}"
        );
    }
}

#[test]
fn an_entry_or_a_shape_that_does_not_fit_is_an_error() {
    let u = Array2::from_elem((3, 5), 1.0);
    let linear = || Linear::homogeneous(&u);
    let problems: [(Box<dyn LinearSplit<State = Array2<f64>>>, &str); 8] = [
        (Box::new(linear().constant_matrix(Dense::new(), |a| a[(15, 0)] = 1.0)), "(15, 0)"),
        (Box::new(linear().constant_matrix(Banded::new(1, 1), |a| a[(0, 2)] = 1.0)), "band"),
        (Box::new(linear().constant_matrix(Sparse::new(), |a| a.add(0, 99, 1.0))), "(0, 99)"),
        (Box::new(linear().constant_matrix(Blocks::<f64, 2>::planar(), |_| ())), "blocks of 2"),
        (Box::new(linear().constant_matrix(Circulant::new([5, 3]), |_| ())), "shape"),
        (
            Box::new(linear().constant_matrix(Circulant::new([3, 5]), |a| a.add(1, []))),
            "no field 1",
        ),
        (
            Box::new(linear().constant_matrix(Diagonal::new(&u), |a| **a = u.t().to_owned())),
            "shape",
        ),
        (Box::new(linear().matrix_free(Krylov::gmres(&u).restart(0), |_, _, _, _| ())), "restart"),
    ];
    for (problem, cause) in problems {
        let error =
            Integrator::new(SiEuler, problem, 0.0, u.clone(), 0.1).unwrap().step().unwrap_err();
        assert!(
            matches!(error, Error::Problem { .. }) && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn check_split_finds_a_transpose_and_a_stale_factorisation() {
    struct Faulty {
        transposed: bool,
        first_gamma: Option<f64>,
    }
    impl LinearSplit for Faulty {
        type State = [f64; 2];
        fn rhs(
            &mut self,
            _: f64,
            _: &[f64; 2],
            v: &[f64; 2],
            out: &mut [f64; 2],
        ) -> Result<(), ProblemError> {
            *out = [-v[0] + 100.0 * v[1], -2.0 * v[1]];
            Ok(())
        }
        fn solve(
            &mut self,
            stage: &Stage<'_, [f64; 2]>,
            v: &mut [f64; 2],
        ) -> Result<(), ProblemError> {
            let a = if self.transposed {
                [[-1.0, 0.0], [100.0, -2.0]]
            } else {
                [[-1.0, 100.0], [0.0, -2.0]]
            };
            *v = simi::solve_block(
                a,
                *self.first_gamma.get_or_insert(stage.gamma()),
                *stage.known(),
            );
            Ok(())
        }
    }
    for (transposed, place) in [(true, "the first stage"), (false, "a change of gamma")] {
        assert!(
            refusal(
                check_split(&mut Faulty { transposed, first_gamma: None }, 0.0, &[1.0, 2.0], 0.1),
                "problem"
            )
            .contains(place)
        );
    }
}
