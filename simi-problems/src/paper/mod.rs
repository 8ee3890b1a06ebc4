//! The three tests of Albi and Pareschi (arXiv:2001.03974). States have the shape (species, x, y).

mod convection_diffusion;
mod gray_scott;
mod reaction_diffusion;

pub use convection_diffusion::ConvectionDiffusion;
pub use gray_scott::GrayScott;
pub use reaction_diffusion::ReactionDiffusion;

use simi_core::LinearSplit;
use simi_core::ndarray::Array3;
use simi_pde::Grid;

/// Which terms of a reaction-diffusion test are implicit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Split {
    /// The paper's `H`.
    #[default]
    Paper,
    /// The diffusion, by FFT. The reaction is explicit.
    Diffusion,
}

type Problem = Box<dyn LinearSplit<State = Array3<f64>> + Send + Sync>;

fn sample<const S: usize>(grid: &Grid<2>, species: impl Fn(f64, f64) -> [f64; S]) -> Array3<f64> {
    let [x, y] = grid.axes();
    Array3::from_shape_fn((S, x.nodes(), y.nodes()), |(s, i, j)| {
        species(x.coordinate(i), y.coordinate(j))[s]
    })
}
