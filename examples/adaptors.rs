//! One equation through every adaptor and solver, each with its measured order: a reaction with
//! advection and diffusion on a ring, `u' = L u - u² + sin t`.

use simi::analysis::Study;
use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Stencil};

const N: usize = 24;

fn report<P>(name: &str, u0: &[f64], problem: P) -> Result<(), simi::Error>
where
    P: LinearSplit<State = Vec<f64>> + Clone,
{
    let start = |dt| Integrator::new(ExBdf3, problem.clone(), 0.0, u0.to_vec(), dt);
    let table = Study::new(0.0..1.0, [80, 160])?.measure(name, start)?;
    let order = table.observed_order().unwrap_or(f64::NAN);
    println!("{name:<34} order {order:.2}");
    assert!((order - 3.0).abs() < 0.2);
    Ok(())
}

fn main() -> Result<(), simi::Error> {
    let grid = Grid::new([Axis::periodic(0.0..std::f64::consts::TAU, N)])?;
    let l = Stencil::new(&grid, Accuracy::Second, [0.1], [-1.0])?;
    let u0 = grid.sample(|[x]| 1.5 + x.sin());
    let entries = |i: usize| {
        l.entries::<f64>().map(move |([offset], w)| ((i + N).wrapping_add_signed(offset) % N, w))
    };

    // The reaction is implicit, as -u v, and the transport explicit.
    let transport = Linear::new(&u0, |t, u, k| {
        l.apply(u, k).map(|()| k.iter_mut().for_each(|k| *k += t.sin()))
    });
    report("Linear, Diagonal", &u0, transport.clone().matrix(Diagonal::new(&u0), |_, u, a| {
        (0..N).for_each(|i| a[i] = -u[i]);
    }))?;
    report("Linear, Blocks", &u0, transport.matrix(Blocks::interleaved(), |_, u, a| {
        (0..N / 2).for_each(|i| a[i] = [[-u[2 * i], 0.0], [0.0, -u[2 * i + 1]]]);
    }))?;

    // The transport is implicit and constant, and the reaction explicit.
    let reaction = Linear::new(&u0, |t, u, k| (0..N).for_each(|i| k[i] = t.sin() - u[i] * u[i]));
    report("Linear, constant Circulant", &u0, reaction.constant_matrix(Circulant::new([N]), |a| {
        a.add(0, l.entries());
    }))?;

    // Both are implicit.
    let source = Linear::new(&u0, |t, _, k| k.fill(t.sin()));
    report("Linear, Sparse", &u0, source.clone().matrix(Sparse::new(), |_, u, a| {
        for (i, u) in u.iter().enumerate() {
            entries(i).chain([(i, -u)]).for_each(|(j, w)| a.add(i, j, w));
        }
    }))?;
    let gmres = Krylov::gmres(&u0).jacobi(|_, u, d| (0..N).for_each(|i| d[i] = -u[i]));
    report("Linear, matrix-free", &u0, source.matrix_free(gmres, |_, u, v, out| {
        l.apply(v, out).map(|()| (0..N).for_each(|i| out[i] -= u[i] * v[i]))
    }))?;

    // The whole right-hand side, with no split.
    let f = |t: f64, u: &Vec<f64>, out: &mut Vec<f64>| {
        l.apply(u, out).map(|()| (0..N).for_each(|i| out[i] += t.sin() - u[i] * u[i]))
    };
    let jacobian = |u: &Vec<f64>, a: &mut Dense<f64>| {
        for (i, u) in u.iter().enumerate() {
            entries(i).chain([(i, -2.0 * u)]).for_each(|(j, w)| a[(i, j)] += w);
        }
    };
    report("Ode, finite differences", &u0, Ode::new(&u0, f))?;
    report("Ode, Dense Jacobian", &u0, Ode::new(&u0, f).jacobian(Dense::new(), |_, u, a| jacobian(u, a)))?;
    // A band leaves out the corners that close the ring. Any approximate Jacobian keeps the order.
    report("Ode, Banded Jacobian", &u0, Ode::new(&u0, f).jacobian(Banded::new(1, 1), |_, _, a| {
        for i in 0..N {
            entries(i).filter(|(j, _)| i.abs_diff(*j) <= 1).for_each(|(j, w)| a[(i, j)] = w);
        }
    }))?;

    let newton = Newton::new(&u0, |t, _, v, out| f(t, v, out));
    report("Newton, Jacobian-free", &u0, newton.clone())?;
    report("Newton, Dense Jacobian", &u0, newton.jacobian(Dense::new(), |_, _, v, a| jacobian(v, a)))
}
