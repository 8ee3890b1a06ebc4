//! One problem, for each solver, on one process and on ranks.

use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Stencil};
use simi_mpi::{Distributed, Halo, Ranks, Slabs};
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solver {
    Blocks,
    Gmres,
    Cg,
    Newton,
}

pub const SOLVERS: [Solver; 4] = [Solver::Blocks, Solver::Gmres, Solver::Cg, Solver::Newton];
pub type Split<'a, V> = Box<dyn LinearSplit<State = V> + 'a>;
pub type Fault<'a> = &'a dyn Fn(f64, &mut [f64]) -> Result<(), ProblemError>;
pub const SOUND: Fault = &|_, _| Ok(());

/// 11 planes, which 2, 3 and 4 ranks do not divide.
pub fn grid() -> Grid<2> {
    Grid::new([Axis::periodic(0.0..6.0, 11), Axis::periodic(0.0..6.0, 7)]).unwrap()
}

pub fn initial() -> Vec<f64> {
    grid().sample(|[x, y]| 1.0 + 0.5 * (x + 0.3 * x * y).sin())
}

fn stencil(solver: Solver) -> Stencil<2> {
    let drift = if solver == Solver::Cg { 0.0 } else { 0.7 };
    Stencil::new(&grid(), Accuracy::Fourth, [0.3, 0.2], [drift, 0.0]).unwrap()
}

/// `u' = S u - (1 + t) u² + cos t`. `fault` sees each result of the stencil `S`.
fn problem<'a, V: Contiguous<Scalar = f64> + 'a>(
    solver: Solver,
    u0: &V,
    apply: impl Fn(&[f64], &mut [f64]) -> Result<(), ProblemError> + Clone + 'a,
    fault: Fault<'a>,
) -> Split<'a, V> {
    let transport = move |t: f64, v: &V, out: &mut V| {
        apply(&v.elements(), out.elements_mut()).and(fault(t, out.elements_mut()))
    };
    let again = transport.clone();
    let product = move |t: f64, u: &V, v: &V, out: &mut V| {
        let outcome = again(t, v, out);
        let (u, v) = (u.elements(), v.elements());
        out.elements_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out -= (1.0 + t) * u[i] * v[i]);
        outcome
    };
    let force = |t: f64, out: &mut V| out.elements_mut().iter_mut().for_each(|out| *out += t.cos());
    match solver {
        Solver::Blocks => Box::new(
            Linear::new(u0, move |t, u, k| transport(t, u, k).map(|()| force(t, k))).matrix(
                Blocks::planar(),
                |t, u, a| {
                    a.iter_mut()
                        .zip(u.elements().iter())
                        .for_each(|(block, u)| *block = [[-(1.0 + t) * u]]);
                },
            ),
        ),
        Solver::Gmres => Box::new(
            Linear::new(u0, move |t, _, k| force(t, k)).matrix_free(Krylov::gmres(u0), product),
        ),
        Solver::Cg => Box::new(
            Linear::new(u0, move |t, _, k| force(t, k)).matrix_free(Krylov::cg(u0), product),
        ),
        Solver::Newton => {
            Box::new(Newton::new(u0, move |t, _, v, h| product(t, v, v, h).map(|()| force(t, h))))
        }
    }
}

pub fn serial(solver: Solver) -> Split<'static, Vec<f64>> {
    let stencil = stencil(solver);
    problem(solver, &initial(), move |v, out| stencil.apply(v, out), SOUND)
}

pub fn slabs(ranks: &Ranks) -> Slabs {
    Slabs::new(ranks, grid().shape(), 2).unwrap()
}

pub type Shared = Distributed<Vec<f64>>;

pub fn start(ranks: &Ranks) -> Shared {
    Distributed::new(ranks, initial()[slabs(ranks).nodes()].to_vec())
}

pub fn shared<'a>(ranks: &Ranks, solver: Solver, fault: Fault<'a>) -> Split<'a, Shared> {
    let (stencil, halo) =
        (stencil(solver), Rc::new(RefCell::new(Halo::new(&slabs(ranks), 1).unwrap())));
    let apply = move |v: &[f64], out: &mut [f64]| {
        halo.borrow_mut()
            .exchange(v, |ready| stencil.apply_slab(v, ready.halo(0), ready.planes(), out))
    };
    problem(solver, &start(ranks), apply, fault)
}

pub fn adaptive<'a>(
    ranks: &Ranks,
    solver: Solver,
    fault: Fault<'a>,
) -> Adaptive<Split<'a, Shared>> {
    Adaptive::new(shared(ranks, solver, fault), 0.0, start(ranks), Tolerance::new(1e-6, 1e-6))
        .unwrap()
}

pub fn distance(ranks: &Ranks, shared: &Shared, serial: &[f64]) -> f64 {
    ranks
        .sum(
            shared
                .local()
                .iter()
                .zip(&serial[slabs(ranks).nodes()])
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>(),
        )
        .sqrt()
}

pub fn fixed<'a>(
    ranks: &Ranks,
    solver: Solver,
    fault: Fault<'a>,
) -> Integrator<SspBdf4, Split<'a, Shared>> {
    Integrator::new(SspBdf4, shared(ranks, solver, fault), 0.0, start(ranks), 0.02).unwrap()
}
