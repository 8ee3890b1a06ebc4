//! Ranks compute what one process does.

use crate::launch::{on_ranks, same_everywhere};
use crate::model::*;
use simi::ndarray::Array2;
use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Stencil};
use simi_mpi::{Distributed, Halo, Slabs};

#[test]
fn one_to_four_ranks_agree_with_the_serial_run() {
    on_ranks(&[1, 2, 3, 4], |ranks| {
        for solver in SOLVERS {
            let mut alone = Integrator::new(SspBdf4, serial(solver), 0.0, initial(), 0.02).unwrap();
            let mut run = fixed(ranks, solver, SOUND);
            alone.advance_to(0.31).unwrap();
            run.advance_to(0.31).unwrap();
            assert!(distance(ranks, run.state(), alone.state()) < 1e-12, "{solver:?}");

            let mut alone =
                Adaptive::new(serial(solver), 0.0, initial(), Tolerance::new(1e-6, 1e-6)).unwrap();
            let mut run = adaptive(ranks, solver, SOUND);
            alone.advance_to(1.0).unwrap();
            run.advance_to(1.0).unwrap();
            assert!(distance(ranks, run.state(), alone.state()) < 1e-6, "{solver:?}");
            same_everywhere(ranks, &format!("{run:?}"));
        }
    });
}

#[test]
fn events_and_observers_stop_all_ranks_together() {
    fn root<R: Stepper<State: Contiguous<Scalar = f64>>>(mut run: R) -> f64 {
        let surplus = |_, u: &R::State| u.elements().iter().map(|u| u - 0.9).sum::<f64>();
        let mut events = Events::new(run.state()).on(Direction::Falling, surplus, |hit| hit.stop());
        assert!(matches!(run.until(5.0).events(&mut events).run(), Ok(Ending::Event { .. })));
        run.time()
    }
    on_ranks(&[3], |ranks| {
        let alone = root(
            Adaptive::new(serial(Solver::Blocks), 0.0, initial(), Tolerance::new(1e-6, 1e-6))
                .unwrap(),
        );
        assert!((root(adaptive(ranks, Solver::Blocks, SOUND)) - alone).abs() < 1e-9);
        let mut run = adaptive(ranks, Solver::Blocks, SOUND);
        let ending = run
            .until(5.0)
            .observe(|step| {
                if ranks.rank() == 1 {
                    step.stop()
                }
            })
            .run();
        assert_eq!((ending.unwrap(), run.stats().steps()), (Ending::Observer, 1));
    });
}

#[test]
fn a_state_changed_by_one_rank_restarts_all() {
    on_ranks(&[3], |ranks| {
        let u0 = Distributed::new(ranks, 1.0_f64);
        let decay =
            Linear::homogeneous(&u0).constant_matrix(Diagonal::new(&u0), |a| *a.local_mut() = -1.0);
        let half_time = |t: f64, _: &Distributed<f64>| t - 0.5;
        let mut events = Events::new(&u0).on(Direction::Rising, half_time, |hit| {
            if ranks.rank() == 1 {
                *hit.state_mut().local_mut() *= 2.0;
            }
        });
        let mut run = Adaptive::new(decay, 0.0, u0, Tolerance::new(1e-9, 1e-9)).unwrap();
        run.until(1.0).events(&mut events).run().unwrap();
        let exact = [1.0, 2.0, 1.0][ranks.rank()] * (-1.0_f64).exp();
        assert!((run.state().local() - exact).abs() < 1e-7);
    });
}

#[test]
fn a_complex_array_runs_though_one_rank_holds_nothing() {
    on_ranks(&[3], |ranks| {
        let rate = Complex64::new(-0.5, ranks.rank() as f64);
        let u0 = Distributed::new(ranks, Array2::from_elem((ranks.rank(), 2), Complex64::ONE));
        let problem = Linear::homogeneous(&u0)
            .matrix_free(Krylov::gmres(&u0), |_, _, v, out| *out.local_mut() = v.local() * rate);
        let mut run = Adaptive::new(problem, 0.0, u0, Tolerance::new(1e-9, 1e-9)).unwrap();
        run.advance_to(1.0).unwrap();
        assert!(run.state().local().iter().all(|u| (u - rate.exp()).norm() < 1e-6));
        same_everywhere(ranks, &format!("{:?}", run.stats()));
    });
}

/// The slabs of 4 ranks have no interior. Those of 1 are large enough for threads, and all messages
/// are too long to be sent eagerly.
#[test]
fn slabs_of_a_large_cube_give_the_serial_stencil() {
    on_ranks(&[1, 2, 4], |ranks| {
        let grid = Grid::new([14, 370, 360].map(|n| Axis::periodic(0.0..n as f64, n))).unwrap();
        let stencil = Stencil::new(&grid, Accuracy::Sixth, [1.0, 0.5, 0.2], [0.3; 3]).unwrap();
        let field = grid.sample(|[x, y, z]| (x * x + 3.0 * y + 7.0 * z) % 11.0);
        let mut whole = vec![0.0; field.len()];
        stencil.apply(&field, &mut whole).unwrap();

        let slabs = Slabs::new(ranks, grid.shape(), 3).unwrap();
        let local = &field[slabs.nodes()];
        let (mut out, mut visits) = (vec![0.0; local.len()], vec![0; slabs.planes().len()]);
        let mut halo = Halo::new(&slabs, 1).unwrap();
        halo.exchange(local, |ready| {
            visits[ready.planes()].iter_mut().for_each(|count| *count += 1);
            stencil.apply_slab(local, ready.halo(0), ready.planes(), &mut out)
        })
        .unwrap();
        assert!(visits.iter().all(|&count| count == 1));
        assert_eq!(ranks.sum(visits.len() as f64), 14.0);
        assert!(out.iter().zip(&whole[slabs.nodes()]).all(|(a, b)| (a - b).abs() < 1e-13));
    });
}

/// Each rank's band is the whole of its part of `A`, so one iteration solves the system.
#[test]
fn a_local_band_preconditions_the_whole_system() {
    on_ranks(&[3], |ranks| {
        let rate = 1.0 + ranks.rank() as f64;
        let u0 = Distributed::new(ranks, vec![1.0, 1.0]);
        let krylov = Krylov::gmres(&u0).tolerance(1e-12).constant_matrix(Banded::new(0, 1), |a| {
            (a[(0, 0)], a[(0, 1)], a[(1, 1)]) = (-rate, 2.0, -1.0);
        });
        let problem = Linear::homogeneous(&u0).matrix_free(krylov, |_, _, v, out| {
            let v = v.local();
            out.local_mut().copy_from_slice(&[2.0 * v[1] - rate * v[0], -v[1]]);
        });
        let mut run = Integrator::from_history(SiEuler, problem, 0.0, vec![u0], 1.0).unwrap();
        run.step().unwrap();
        let exact = [2.0 / (1.0 + rate), 0.5];
        assert!(run.state().local().iter().zip(exact).all(|(u, exact)| (u - exact).abs() < 1e-12));
        assert_eq!(run.stats().linear_iterations(), 1);
    });
}
