//! What only some solvers do.

use super::*;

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
            error.to_string().starts_with("at t = 1.0: Newton's method did not converge"),
            "{error}"
        );
    }
}

#[test]
fn an_entry_or_a_shape_that_does_not_fit_is_an_error() {
    let u = Array2::from_elem((3, 5), 1.0);
    let linear = || Linear::homogeneous(&u);
    type Boxed<'a> = Box<dyn LinearSplit<State = Array2<f64>> + 'a>;
    let problems: [(Boxed, &str); 9] = [
        (Box::new(linear().constant_matrix(Dense::new(), |a| a.set_rows([[1.0]]))), "1 rows"),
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

/// An Euler step divides the first component by 3, and the second by 2.
#[test]
fn iterations_work_where_squares_underflow_or_overflow() {
    fn decays(problem: impl LinearSplit<State = [f32; 2]>, start: f32, tolerance: f64) {
        let mut run = Integrator::new(SiEuler, problem, 0.0, [start; 2], 1.0).unwrap();
        for n in 1..400 {
            run.step().unwrap();
            let wanted = f64::from(start) * 0.5_f64.powi(n);
            assert!(
                (f64::from(run.state()[1]) - wanted).abs() < tolerance * wanted + 1e-40,
                "step {n}: {:?}",
                run.state()
            );
        }
    }
    let like = [1.0_f32; 2];
    let product = |_, _: &_, v: &[f32; 2], out: &mut [f32; 2]| *out = [-2.0 * v[0], -v[1]];
    decays(Linear::homogeneous(&like).matrix_free(Krylov::gmres(&like), product), 1e30, 1e-3);
    decays(Linear::homogeneous(&like).matrix_free(Krylov::cg(&like), product), 1e30, 1e-3);
    decays(Newton::new(&like, product), 1.0, 1e-2);
}

#[test]
fn a_sparse_solve_does_not_depend_on_earlier_patterns() {
    let u0: State = (0..40).map(|i| 1.0 + f64::from(i).sin()).collect();
    let upwind = || {
        Linear::homogeneous(&u0).matrix(Sparse::new(), |t, _, a| {
            for i in 0..40 {
                let wind = 30.0 * (3.0 * t + 0.4 * i as f64).sin();
                a.add(i, i, -wind.abs());
                a.add(i, (i + if wind > 0.0 { 39 } else { 1 }) % 40, wind.abs());
            }
        })
    };
    let mut run = Integrator::new(ExBdf2, upwind(), 0.0, u0.clone(), 0.05).unwrap();
    run.advance_to(1.0).unwrap();
    let mut resumed = Integrator::resume(ExBdf2, upwind(), run.checkpoint()).unwrap();
    run.advance_to(2.0).and(resumed.advance_to(2.0)).unwrap();
    assert_eq!(run.state(), resumed.state());
}
