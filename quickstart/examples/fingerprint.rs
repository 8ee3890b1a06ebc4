//! Prints a hash of the bits of several runs.
//!
//! With debug assertions simi's loops have only the plainest instructions, and without them the widest that the
//! processor has. The two builds must print the same.

use simi::prelude::*;
use simi::problems::{Accuracy, Axis, Grid, Pde, Stencil};
use std::hash::{DefaultHasher, Hash, Hasher};

type Problem = Box<dyn LinearSplit<State = Vec<f64>>>;

fn print(name: &str, state: &[f64]) {
    let mut hasher = DefaultHasher::new();
    state.iter().for_each(|x| x.to_bits().hash(&mut hasher));
    println!("{name}: {:016x}", hasher.finish());
}

fn run(
    name: &str,
    problem: impl Fn() -> Result<Problem, simi::Error>,
    u0: &[f64],
) -> Result<(), simi::Error> {
    let mut fixed = Integrator::new(SspBdf4, problem()?, 0.0, u0.to_vec(), 1e-3)?;
    fixed.advance_to(0.03)?;
    print(&format!("{name}, a fixed step"), fixed.state());
    let mut adaptive = Adaptive::new(problem()?, 0.0, u0.to_vec(), Tolerance::new(1e-6, 1e-6))?;
    adaptive.advance_to(0.03)?;
    print(&format!("{name}, a tolerance"), adaptive.state());
    Ok(())
}

/// Each node passes a share of itself to the nodes up to `width` on, and less of it back.
fn exchange(width: usize, u: &[f64], mut add: impl FnMut((usize, usize), f64)) {
    for (from, to) in (1..=width).flat_map(|k| (k..u.len()).map(move |i| (i - k, i))) {
        for (from, to, rate) in [(from, to, 30.0 * u[from]), (to, from, 7.0 * u[to])] {
            add((to, from), rate);
            add((from, from), -rate);
        }
    }
}

fn main() -> Result<(), simi::Error> {
    // No size is a multiple of a vector's width.
    let grid = Grid::new([Axis::periodic(0.0..1.0, 37), Axis::periodic(0.0..1.0, 43)])?;
    let bump = |[x, y]: [f64; 2]| 1.0 + 9.0 * x * (1.0 - x) * y * y * (1.0 - y);
    let u0: Vec<f64> = grid.sample(bump).into_iter().collect();
    let pair = [&u0[..], &u0[..]].concat();

    for accuracy in [Accuracy::Second, Accuracy::Fourth] {
        let (laplacian, n) = (Stencil::laplacian(&grid, accuracy, 2e-3)?, u0.len());
        let reactions = Linear::new(&pair, move |_, u, k| {
            let mut fields = u.chunks(n).zip(k.chunks_mut(n));
            fields.try_for_each(|(u, k)| laplacian.apply_at(u, 0, k))
        })
        .matrix(Blocks::planar(), move |_, u, a| {
            for (block, v) in a.iter_mut().zip(&u[n..]) {
                *block = [[-v * v, 0.0], [v * v, -0.3]];
            }
        });
        run("reactions", || Ok(Box::new(reactions.clone())), &pair)?;
    }
    for width in 1..=3 {
        let banded = Linear::homogeneous(&u0).matrix(Banded::new(width, width), move |_, u, a| {
            exchange(width, u, |place, rate| a[place] += rate)
        });
        run("a band", || Ok(Box::new(banded.clone())), &u0)?;
    }
    let few = u0[700..711].to_vec();
    let dense = Linear::homogeneous(&few)
        .matrix(Dense::new(), |_, u, a| exchange(10, u, |place, rate| a[place] += rate));
    run("a full matrix", || Ok(Box::new(dense.clone())), &few)?;

    let pde = Pde::new(&grid, move |x| [bump(x)])
        .diffusion(|_, _, [u]| [[0.1 * u * u]])
        .flux(|_, _, [u]| [[0.5 * u * u, -u]]);
    run("finite volumes", || Ok(pde.clone().build()?), &u0)
}
