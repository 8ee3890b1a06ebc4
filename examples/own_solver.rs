//! A matrix, a problem and a wrapper of your own. Each gets what the built-in ones do: differences, and factors that
//! last for many steps.
//!
//! The equation is `u_t = u_xx - u³ + s(t, x)` between cold walls, where `s` makes `sin(πx) cos t` the solution.

use simi::prelude::*;
use simi::{
    Fillable, InBand, Jacobian, Linearisation, Linearised, Matrix, Properties, SetUpCost,
    SolverWork, Sparsity, Structure,
};
use std::f64::consts::PI;

type State = Vec<f64>;
type Outcome = Result<(), ProblemError>;

const N: usize = 200;
const DIFFUSION: f64 = ((N + 1) * (N + 1)) as f64;

fn f(u: &[f64], out: &mut [f64]) {
    let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
    (0..N).for_each(|i| {
        out[i] = DIFFUSION * (at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1)) - u[i].powi(3)
    });
}

fn exact(t: f64) -> State {
    (1..=N).map(|i| (PI * i as f64 / (N + 1) as f64).sin() * t.cos()).collect()
}

fn source(t: f64) -> State {
    let (mut there, slope) = (vec![0.0; N], exact(t + 0.5 * PI));
    f(&exact(t), &mut there);
    slope.iter().zip(there).map(|(slope, there)| slope - there).collect()
}

/// A matrix: three diagonals, solved by Thomas's algorithm.
#[derive(Default)]
struct Tridiagonal {
    rows: Vec<[f64; 3]>,
    /// They outlive `clear`, as a kept matrix's must.
    factors: Vec<[f64; 3]>,
}

impl Matrix<State> for Tridiagonal {
    fn clear(&mut self, like: &State) -> Outcome {
        self.rows = vec![[0.0; 3]; like.len()];
        Ok(())
    }

    fn multiply_add(&mut self, v: &State, out: &mut State) -> Outcome {
        for (i, row) in self.rows.iter().enumerate() {
            out[i] +=
                (0..3).filter_map(|k| Some(row[k] * v.get((i + k).checked_sub(1)?)?)).sum::<f64>();
        }
        Ok(())
    }

    fn factorise(&mut self, gamma: f64, _: &State) -> Outcome {
        let mut above = 0.0;
        let eliminate = |&[left, own, right]: &[f64; 3]| {
            let pivot = 1.0 - gamma * (own - left * above);
            above = -gamma * right / pivot;
            [-gamma * left, pivot, above]
        };
        self.factors = self.rows.iter().map(eliminate).collect();
        Ok(())
    }

    fn solve(&mut self, b: &mut State) -> Outcome {
        let (mut before, mut after) = (0.0, 0.0);
        for (b, [left, pivot, _]) in b.iter_mut().zip(&self.factors) {
            *b = (*b - left * before) / pivot;
            before = *b;
        }
        for (b, [.., above]) in b.iter_mut().zip(&self.factors).rev() {
            *b -= above * after;
            after = *b;
        }
        Ok(())
    }

    fn factorisation_cost(&self, _: usize) -> Option<f64> {
        Some(1.0)
    }
}

/// With this, differences can fill it.
impl Fillable<f64> for Tridiagonal {
    type Layout = InBand;

    fn structure(&self) -> Structure {
        Structure::Band(1, 1)
    }

    fn entry(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.rows[row][column + 1 - row]
    }
}

/// A problem: `H(t, u, v) = f(u) + J(u) (v - u)`.
#[derive(Default)]
struct Rod {
    jacobian: Tridiagonal,
    work: SolverWork,
}

impl Linearisation<State> for Rod {
    fn linearise(&mut self, stage: &Stage<'_, State>) -> Outcome {
        let row = |u: &f64| [DIFFUSION, -2.0 * DIFFUSION - 3.0 * u * u, DIFFUSION];
        self.jacobian.rows = stage.explicit().iter().map(row).collect();
        self.work = self.work.with_matrix_fills(1);
        Ok(())
    }

    fn factorise(&mut self, stage: &Stage<'_, State>) -> Outcome {
        self.work = self.work.with_factorisations(1);
        self.jacobian.factorise(stage.gamma(), stage.known())
    }

    fn solve_linear(&mut self, _: &Stage<'_, State>, b: &mut State) -> Outcome {
        self.jacobian.solve(b)
    }
}

impl LinearSplit for Rod {
    type State = State;

    fn rhs(&mut self, _: f64, u: &State, v: &State, out: &mut State) -> Outcome {
        f(v, out);
        (0..N).for_each(|i| out[i] += (v[i] - u[i]).powi(2) * (v[i] + 2.0 * u[i]));
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Outcome {
        let (u, known) = (stage.explicit(), stage.known());
        f(u, v);
        (0..N).for_each(|i| v[i] = known[i] - u[i] + stage.gamma() * v[i]);
        self.linearise(stage)?;
        self.factorise(stage)?;
        self.solve_linear(stage, v)?;
        (0..N).for_each(|i| v[i] += u[i]);
        Ok(())
    }

    fn work(&self) -> SolverWork {
        self.work
    }

    fn properties(&self) -> Properties {
        let properties = Properties::default().with_linearised(Linearised::All);
        properties.with_jacobian(Jacobian::Exact).with_cost(Some(SetUpCost::new(2.0, 2.0)))
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<State>> {
        Some(self)
    }
}

/// A wrapper: it adds the source. That leaves `∂H/∂v` as it is, so it passes on all that concerns the matrix.
struct Heated<P>(P);

impl<P: LinearSplit<State = State>> LinearSplit for Heated<P> {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Outcome {
        self.0.rhs(t, u, v, out)?;
        out.iter_mut().zip(source(t)).for_each(|(out, source)| *out += source);
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Outcome {
        let terms = stage.known().iter().zip(source(stage.time()));
        let known = terms.map(|(known, source)| known + stage.gamma() * source).collect();
        self.0.solve(&stage.with_known(&known), v)
    }

    fn invalidate(&mut self) {
        self.0.invalidate();
    }

    fn work(&self) -> SolverWork {
        self.0.work()
    }

    fn properties(&self) -> Properties {
        self.0.properties()
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<State>> {
        self.0.linearisation()
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.0.sparsity()
    }

    fn restore_sparsity(&mut self, sparsity: Sparsity) {
        self.0.restore_sparsity(sparsity);
    }
}

fn show(name: &str, problem: &mut dyn LinearSplit<State = State>) -> Result<(), simi::Error> {
    let mut problem = Heated(problem);
    check_split(&mut problem, 0.3, &exact(0.0), 1e-3)?;
    let mut run = Adaptive::new(problem, 0.0, exact(0.0), Tolerance::new(1e-8, 1e-8))?;
    run.advance_to(10.0)?;
    let error =
        run.state().iter().zip(exact(10.0)).map(|(u, exact)| (u - exact).abs()).fold(0.0, f64::max);
    let [steps, factorisations] = [run.stats().steps(), run.stats().factorisations()];
    println!("{name}: {steps} steps, {factorisations} factorisations, an error of {error:.0e}");
    assert!(error < 1e-7 && 2 * factorisations < steps);
    Ok(())
}

fn main() -> Result<(), simi::Error> {
    let ode = Ode::new(&exact(0.0), |_, u, out| f(u, out));
    show("A matrix", &mut ode.finite_differences(Tridiagonal::default()))?;
    show("A problem", &mut Rod::default())
}
