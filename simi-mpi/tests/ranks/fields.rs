//! States in which only some fields are distributed.

use crate::launch::{on_ranks, same_everywhere};
use simi::prelude::*;
use simi::{Operand, Term, Weights};
use simi_mpi::{Distributed, Ranks};
use std::cell::Cell;

type Shared = Distributed<Vec<f64>>;

#[derive(Clone)]
struct Nested {
    constants: [f64; 2],
    inner: (f64, Shared),
    last: f64,
}

impl_vector!(Nested { constants: [f64; 2], inner: (f64, Shared), last: f64 });

const LEAVES: usize = 3;

/// The rates of this rank's leaves. Of four ranks, the last has none.
fn rates(rank: usize, size: usize) -> Vec<f64> {
    (rank..LEAVES).step_by(size).map(|leaf| 10.0_f64.powi(leaf as i32)).collect()
}

#[test]
fn a_field_that_all_ranks_hold_counts_once() {
    const { assert!(Nested::DISTRIBUTED && !<(f64, Vec<f64>)>::DISTRIBUTED) };
    on_ranks(&[1, 2, 3, 4], |ranks| {
        let leaves = Distributed::new(ranks, rates(ranks.rank(), ranks.size()));
        let u = Nested { constants: [2.0, 3.0], inner: (4.0, leaves), last: 5.0 };
        let itself = std::iter::once(Term::new(Operand::Value, &u, [Some(1.0)]));
        let [weighted] = Vector::weighted_squares(&u, itself, Weights::new(0.0, 1.0));
        let mut sums = [0.0, weighted, u.element_count() as f64];
        u.add_inner_products(std::iter::once(&u), &mut sums[..1]);
        u.sum_over_ranks(&mut sums);
        let square = 4.0 + 9.0 + 16.0 + 25.0 + 10101.0;
        assert!(sums[..2].iter().all(|sum| (sum - square).abs() < 1e-11), "{sums:?}");
        assert_eq!(sums[2], 7.0);
    });
}

/// A hub that trades with each leaf at the leaf's rate, which makes a symmetric operator.
fn star<'a, V: Contiguous<Scalar = f64> + 'a>(
    leaves: V,
    rates: &'a [f64],
    sum: impl Fn(f64) -> f64 + 'a,
    poisoned: bool,
) -> Adaptive<impl LinearSplit<State = (f64, V)> + 'a> {
    let u0 = (1.0, leaves);
    let problem = Linear::homogeneous(&u0).matrix_free(Krylov::cg(&u0), move |t, _, v, out| {
        for ((flow, leaf), rate) in out.1.elements_mut().iter_mut().zip(&*v.1.elements()).zip(rates)
        {
            *flow = rate * (v.0 - leaf);
        }
        out.0 = -sum(out.1.elements().iter().sum());
        out.0 += if poisoned && t > 0.1 { f64::NAN } else { 0.0 };
    });
    let mut atol = u0.zeros_like();
    atol.0 = 1e-8;
    atol.1.elements_mut().fill(1e-8);
    Adaptive::new(problem, 0.0, u0, Tolerance::per_component(1e-8, atol)).unwrap()
}

fn shared_star<'a>(
    ranks: &'a Ranks,
    rates: &'a [f64],
    poisoned: bool,
) -> Adaptive<impl LinearSplit<State = (f64, Shared)> + 'a> {
    star(Distributed::new(ranks, vec![0.0; rates.len()]), rates, |x| ranks.sum(x), poisoned)
}

#[test]
fn a_pair_whose_second_field_is_distributed_follows_the_serial_run() {
    on_ranks(&[2, 4], |ranks| {
        let (all, own) = (rates(0, 1), rates(ranks.rank(), ranks.size()));
        let mut alone = star(vec![0.0; LEAVES], &all, |x| x, false);
        let mut run = shared_star(ranks, &own, false);
        alone.advance_to(1.0).unwrap();
        run.advance_to(1.0).unwrap();
        same_everywhere(ranks, &format!("{:?} {:?}", run.state().0, run.stats()));
        assert!((run.state().0 - alone.state().0).abs() < 1e-9);
        assert_eq!(run.stats().steps(), alone.stats().steps());
        // The mass of 1 ends evenly spread.
        run.advance_to(30.0).unwrap();
        assert!((run.state().0 - 0.25).abs() < 1e-7);

        let error = shared_star(ranks, &own, ranks.rank() == 1).advance_to(1.0).unwrap_err();
        assert!(error.to_string().contains("not finite"), "{error}");
        same_everywhere(ranks, &error.to_string());
    });
}

#[test]
fn a_pair_is_saved_as_one_distributed_vector() {
    on_ranks(&[2], |ranks| {
        let u0 = (1.0, Distributed::new(ranks, vec![1.0 + ranks.rank() as f64]));
        let growth = || {
            Linear::homogeneous(&u0).matrix_free(Krylov::cg(&u0), |_, _, v, out| out.clone_from(v))
        };
        let mut run = Integrator::new(ExBdf3, growth(), 0.0, u0.clone(), 0.1).unwrap();
        run.advance_to(0.5).unwrap();
        let part =
            ranks.save(run.checkpoint().map(|(a, u)| Distributed::new(ranks, (a, u.into_local()))));
        let saved = ranks.restore(Ok::<_, String>(part)).unwrap().map(Distributed::into_local);
        let saved = saved.map(|(a, u)| (a, Distributed::new(ranks, u)));
        let mut resumed = Integrator::resume(ExBdf3, growth(), saved).unwrap();
        run.advance_to(1.0).unwrap();
        resumed.advance_to(1.0).unwrap();
        assert_eq!(format!("{:?}", run.state()), format!("{:?}", resumed.state()));
    });
}

/// What every callback of a problem ends with: a reduction, and on rank 1 a fault in one call.
struct Saboteur<'a> {
    ranks: &'a Ranks,
    calls: Cell<usize>,
    faulty_call: usize,
    by_nan: bool,
}

impl Saboteur<'_> {
    fn set(&self, out: &mut f64, value: f64) -> Result<(), ProblemError> {
        self.ranks.sum(1.0);
        let due = self.calls.replace(self.calls.get() + 1) == self.faulty_call;
        let strikes = due && self.ranks.rank() == 1;
        *out = if strikes && self.by_nan { f64::NAN } else { value };
        if strikes && !self.by_nan { Err(ProblemError::fatal("no")) } else { Ok(()) }
    }
}

/// `y' = z`, `z' = -y - z`, with a fault in each call of each callback in turn.
fn survives_any_fault<Y, Z>(ranks: &Ranks, y0: Y, z0: Z)
where
    Y: Contiguous<Scalar = f64>,
    Z: Contiguous<Scalar = f64>,
{
    fn one(v: &impl Contiguous<Scalar = f64>) -> f64 {
        v.elements()[0]
    }
    for (solver, by_nan) in (0..4).flat_map(|solver| [(solver, false), (solver, true)]) {
        for faulty_call in 0.. {
            let s = &Saboteur { ranks, calls: Cell::new(0), faulty_call, by_nan };
            let f = |_, _: &Y, z: &Z, f: &mut Y| s.set(&mut f.elements_mut()[0], one(z));
            let set = |out: &mut Z, value| s.set(&mut out.elements_mut()[0], value);
            let linear = Linear::partitioned(&y0, &z0, |_, y, k| set(k, -one(y)));
            let newton = Newton::partitioned(&y0, &z0, |_, y, z, g| set(g, -one(y) - one(z)));
            let system: Box<dyn PartitionedSystem<Y = Y, Z = Z>> = match solver {
                0 => Box::new(Partition::new(
                    linear.matrix(Dense::new(), |_, _, a| s.set(&mut a[(0, 0)], -1.0)),
                    f,
                )),
                1 => Box::new(Partition::new(
                    linear.matrix_free(Krylov::gmres(&z0), |_, _, v, out| set(out, -one(v))),
                    f,
                )),
                2 => Box::new(Partition::new(
                    newton.jacobian(Dense::new(), |_, _, _, a| s.set(&mut a[(0, 0)], -1.0)),
                    f,
                )),
                _ => Box::new(Partition::new(newton, f)),
            };
            let mut run =
                Partitioned::new(Cnab2, system, 0.0, (y0.clone(), z0.clone()), 0.1).unwrap();
            let outcome = run.advance_to(0.35).map_err(|error| error.to_string());
            same_everywhere(ranks, &format!("{outcome:?} {} {:?}", run.time(), s.calls));
            if s.calls.get() <= faulty_call {
                outcome.unwrap();
                break;
            }
            assert!(run.state().all_finite());
            // The start tries again after a NaN.
            assert!(by_nan || outcome.unwrap_err().ends_with("rank 1: no"));
        }
    }
}

#[test]
fn a_fault_in_a_partitioned_pair_ends_all_ranks_alike_in_either_order() {
    on_ranks(&[2], |ranks| {
        survives_any_fault(ranks, 1.0, Distributed::new(ranks, 0.5));
        survives_any_fault(ranks, Distributed::new(ranks, 1.0), 0.5);
    });
}
