//! Test 2.

use super::{Problem, Split, sample};
use simi_core::ndarray::Array3;
use simi_core::{Error, LinearSplit};
use simi_pde::{Accuracy, Axis, Grid, ReactionSystem};
use std::f64::consts::PI;

const DIFFUSIVITIES: [f64; 2] = [8e-5, 4e-5];
const FEED: f64 = 0.024;
const KILL: f64 = 0.06;

/// The paper's Test 2, the Gray-Scott model on the periodic square `[-1, 1)²`:
///
/// ```text
/// ω1' = 8e-5 Δω1 - ω1 ω2² + 0.024 (1 - ω1)
/// ω2' = 4e-5 Δω2 + ω1 ω2² - 0.084 ω2
/// ```
///
/// The Laplacian is of order 4. The paper's `H` takes the diffusion and `ω2²` explicitly, which
/// leaves a 2 × 2 block at each node.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GrayScott {
    grid: Grid<2>,
}

impl GrayScott {
    /// The paper's final time.
    pub const END: f64 = 1500.0;

    /// The test on `nodes × nodes` points. The paper has 200.
    ///
    /// # Errors
    ///
    /// As for [`Grid::new`].
    pub fn new(nodes: usize) -> Result<Self, Error> {
        Ok(Self { grid: Grid::new([Axis::periodic(-1.0..1.0, nodes); 2])? })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid<2> {
        &self.grid
    }

    /// The paper's step, `dx / 2`.
    pub fn dt(&self) -> f64 {
        0.5 * self.grid.axes()[0].spacing()
    }

    /// The state at time 0: `ω2 = sin²(4πx) sin²(4πy) / 4` in `[-1/4, 1/4]²` and zero outside, and
    /// `ω1 = 1 - 2 ω2`.
    pub fn initial(&self) -> Array3<f64> {
        let bump = |x: f64| if x.abs() < 0.25 { (4.0 * PI * x).sin().powi(2) } else { 0.0 };
        sample(&self.grid, |x, y| {
            let spots = 0.25 * bump(x) * bump(y);
            [1.0 - 2.0 * spots, spots]
        })
    }

    /// The problem, with this choice of implicit terms.
    pub fn problem(
        &self,
        split: Split,
    ) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        let reaction = |_, _, [_, u2]: [f64; 2]| {
            ([FEED, 0.0], [[-u2 * u2 - FEED, 0.0], [u2 * u2, -(FEED + KILL)]])
        };
        let system = ReactionSystem::new(&self.grid, Accuracy::Fourth, DIFFUSIVITIES, reaction)
            .expect("the grid is periodic");
        let problem: Problem = match split {
            Split::Paper => Box::new(system.implicit_reaction()),
            Split::Diffusion => {
                Box::new(system.implicit_diffusion().expect("the grid is periodic"))
            }
        };
        problem
    }
}
