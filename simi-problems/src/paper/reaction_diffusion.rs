//! Test 1.

use super::{Problem, Split, sample};
use simi_core::ndarray::Array3;
use simi_core::{Error, LinearSplit};
use simi_pde::{Accuracy, Axis, Grid, ReactionSystem};
use std::f64::consts::TAU;

/// The paper's Test 1, a non-autonomous system on the periodic square `[0, 2π)²` with a known
/// solution:
///
/// ```text
/// ω1' = Δω1 - 2 e^(t/2) ω1² + 9/2 ω1 + ω2 - 2 e^(-t/2),    ω1 = e^(-t/2) (1 + cos x)
/// ω2' = Δω2 + 7/2 ω2,                                      ω2 = e^(-t/2) cos 2x
/// ```
///
/// The Laplacian is of order 6. The paper's `H` takes all but one factor of `ω1²` implicitly. The
/// mean of an error in `ω2` grows by `e^7` up to the end time, so errors under 1e-8 are rounding.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ReactionDiffusion {
    grid: Grid<2>,
}

impl ReactionDiffusion {
    /// The paper's final time.
    pub const END: f64 = 2.0;

    /// The test on `nodes × nodes` points. The paper has 64, 128 and 256.
    ///
    /// # Errors
    ///
    /// As for [`Grid::new`].
    pub fn new(nodes: usize) -> Result<Self, Error> {
        Ok(Self { grid: Grid::new([Axis::periodic(0.0..TAU, nodes); 2])? })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid<2> {
        &self.grid
    }

    /// The paper's step, `dx / 2`, shortened so that it divides [`END`](Self::END).
    pub fn dt(&self) -> f64 {
        Self::END / (Self::END / (0.5 * self.grid.axes()[0].spacing())).ceil()
    }

    /// The state at time 0.
    pub fn initial(&self) -> Array3<f64> {
        self.exact(0.0)
    }

    /// The solution of the PDE at the nodes.
    pub fn exact(&self, t: f64) -> Array3<f64> {
        sample(&self.grid, |x, _| [1.0 + x.cos(), (2.0 * x).cos()]) * (-0.5 * t).exp()
    }

    /// The paper's error: `dx dy Σ (|e1| + |e2|)`. It is NaN for a state of another shape.
    pub fn l1_error(&self, t: f64, state: &Array3<f64>) -> f64 {
        let exact = self.exact(t);
        if state.dim() == exact.dim() {
            self.grid.cell_volume() * (exact - state).abs().sum()
        } else {
            f64::NAN
        }
    }

    /// The problem, with this choice of implicit terms.
    pub fn problem(
        &self,
        split: Split,
    ) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        let reaction = |t: f64, _, [u1, _]: [f64; 2]| {
            let growth = (0.5 * t).exp();
            ([-2.0 / growth, 0.0], [[4.5 - 2.0 * growth * u1, 1.0], [0.0, 3.5]])
        };
        let system = ReactionSystem::new(&self.grid, Accuracy::Sixth, [1.0; 2], reaction)
            .expect("the grid is periodic");
        let problem: Problem = match split {
            Split::Paper => Box::new(system.fully_implicit(&self.initial())),
            Split::Diffusion => {
                Box::new(system.implicit_diffusion().expect("the grid is periodic"))
            }
        };
        problem
    }
}
