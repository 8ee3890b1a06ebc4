//! A singular mass matrix on ranks.

use crate::launch::on_ranks;
use crate::model::*;
use simi::prelude::*;
use simi_mpi::Distributed;

type State = Distributed<Vec<f64>>;

/// `m u' = cos t - u`, where `m` is 2 for the unknowns that begin above 1, and otherwise zero.
#[test]
fn ranks_find_a_consistent_start_and_the_exact_solution() {
    on_ranks(&[3], |ranks| {
        let u0 = start(ranks);
        let first = u0.elements().to_vec();
        let masses: Vec<f64> = first.iter().map(|&u| if u > 1.0 { 2.0 } else { 0.0 }).collect();
        let times = |factor: &dyn Fn(usize) -> f64, x: &State, out: &mut State| {
            out.elements_mut()
                .iter_mut()
                .zip(&*x.elements())
                .enumerate()
                .for_each(|(i, (out, x))| *out = factor(i) * x);
        };
        let linear = || Linear::new(&u0, |t: f64, _, k| k.elements_mut().fill(t.cos()));
        let problem = |stored: bool| -> Split<State> {
            if stored {
                let problem =
                    linear().constant_matrix(Diagonal::new(&u0), |a| a.elements_mut().fill(-1.0));
                return Box::new(
                    problem.constant_mass(|m| m.elements_mut().copy_from_slice(&masses)),
                );
            }
            let problem =
                linear().matrix_free(Krylov::gmres(&u0), |_, _, x, out| times(&|_| -1.0, x, out));
            Box::new(problem.mass_product(|_, _, x, out| times(&|i| masses[i], x, out)))
        };
        let is_exact = |state: &State, t: f64| {
            let differential =
                |u: f64| (t.cos() + 2.0 * t.sin()) / 5.0 + (u - 0.2) * (-0.5 * t).exp();
            let exact = first.iter().map(|&u| if u > 1.0 { differential(u) } else { t.cos() });
            exact.zip(&*state.elements()).all(|(exact, u)| (u - exact).abs() < 1e-5)
        };
        for stored in [true, false] {
            let mut run =
                Adaptive::new(problem(stored), 0.0, u0.clone(), Tolerance::new(1e-7, 1e-7))
                    .unwrap();
            let mut even = Integrator::new(ExBdf4, problem(stored), 0.0, u0.clone(), 0.02).unwrap();
            assert!(is_exact(run.state(), 0.0) && is_exact(even.state(), 0.0));
            run.advance_to(1.0).and(even.advance_to(1.0)).unwrap();
            assert!(is_exact(run.state(), 1.0) && is_exact(even.state(), 1.0));
        }
    });
}
