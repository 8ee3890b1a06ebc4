//! Classical stiff problems, as in Hairer and Wanner, *Solving Ordinary Differential Equations II*.
//!
//! Each starts at `t = 0`. `problem()` is the linearly implicit split with the exact Jacobian.
//!
//! ```
//! use simi_core::{Adaptive, Tolerance};
//! use simi_problems::stiff::Rober;
//!
//! let mut run = Adaptive::new(Rober.problem(), 0.0, Rober.initial(), Tolerance::new(1e-6, 1e-12))?;
//! run.advance_to(1e5)?;
//! assert!((run.state()[0] / 0.01786592114 - 1.0).abs() < 1e-4);
//! # Ok::<(), simi_core::Error>(())
//! ```

use simi_core::{Banded, Dense, Linear, LinearSplit, Ode};

/// HIRES: eight reactants in a plant's response to light.
#[derive(Debug, Clone, Copy, Default)]
pub struct Hires;

impl Hires {
    /// The usual final time.
    pub const END: f64 = 321.8122;

    /// The state at time 0.
    pub fn initial(self) -> [f64; 8] {
        [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057]
    }

    /// The matrix, where the one product `280 y6 y8` is taken as `a y6 + b y8`.
    #[inline(always)]
    fn matrix(a: f64, b: f64) -> [[f64; 8]; 8] {
        [
            [-1.71, 0.43, 8.32, 0.0, 0.0, 0.0, 0.0, 0.0],
            [1.71, -8.75, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, -10.03, 0.43, 0.035, 0.0, 0.0, 0.0],
            [0.0, 8.32, 1.71, -1.12, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, -1.745, 0.43, 0.43, 0.0],
            [0.0, 0.0, 0.0, 0.69, 1.71, -0.43 - a, 0.69, -b],
            [0.0, 0.0, 0.0, 0.0, 0.0, a, -1.81, b],
            [0.0, 0.0, 0.0, 0.0, 0.0, -a, 1.81, -b],
        ]
    }

    /// The Jacobian split.
    pub fn problem(self) -> impl LinearSplit<State = [f64; 8]> + Clone {
        Ode::new(&self.initial(), |_, y, f| {
            let binding = 280.0 * y[5] * y[7];
            *f = [
                -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007,
                1.71 * y[0] - 8.75 * y[1],
                -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
                8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
                -1.745 * y[4] + 0.43 * (y[5] + y[6]),
                -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
                binding - 1.81 * y[6],
                1.81 * y[6] - binding,
            ];
        })
        .jacobian(Dense::new(), |_, y, j| j.set_rows(Self::matrix(280.0 * y[7], 280.0 * y[5])))
    }

    /// A split that needs no Jacobian: `y6` is the explicit factor of the product `280 y6 y8`.
    pub fn semi_implicit(self) -> impl LinearSplit<State = [f64; 8]> + Clone {
        Linear::new(&self.initial(), |_, _, k| k[0] = 0.0007)
            .matrix(Dense::new(), |_, y, a| a.set_rows(Self::matrix(0.0, 280.0 * y[5])))
    }
}

/// ROBER: Robertson's three reactions, with rates from 0.04 to 3e7.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rober;

impl Rober {
    /// The usual final time.
    pub const END: f64 = 1e11;

    /// The state at time 0.
    pub fn initial(self) -> [f64; 3] {
        [1.0, 0.0, 0.0]
    }

    /// The Jacobian split.
    pub fn problem(self) -> impl LinearSplit<State = [f64; 3]> + Clone {
        Ode::new(&self.initial(), |_, y, f| {
            let (slow, fast) = (0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]);
            *f = [-slow, slow - fast, fast];
        })
        .jacobian(Dense::new(), |_, y, j| {
            let (a, b, c) = (1e4 * y[2], 1e4 * y[1], 6e7 * y[1]);
            j.set_rows([[-0.04, a, b], [0.04, -a - c, -b], [0.0, c, 0.0]]);
        })
    }
}

/// VDPOL: van der Pol's oscillator, `ε y'' = (1 - y²) y' - y` with `ε = 1e-6`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Vdpol;

impl Vdpol {
    /// The usual final time.
    pub const END: f64 = 2.0;

    /// The state at time 0.
    pub fn initial(self) -> [f64; 2] {
        [2.0, 0.0]
    }

    /// The Jacobian split.
    pub fn problem(self) -> impl LinearSplit<State = [f64; 2]> + Clone {
        Ode::new(&self.initial(), |_, y, f| *f = [y[1], 1e6 * ((1.0 - y[0] * y[0]) * y[1] - y[0])])
            .jacobian(Dense::new(), |_, y, j| {
                j.set_rows([
                    [0.0, 1.0],
                    [-1e6 * (2.0 * y[0] * y[1] + 1.0), 1e6 * (1.0 - y[0] * y[0])],
                ])
            })
    }

    /// A split that needs no Jacobian: the damping `1 - y²` is explicit. That leaves stiffness in
    /// the explicit argument, which costs steps.
    pub fn semi_implicit(self) -> impl LinearSplit<State = [f64; 2]> + Clone {
        Linear::homogeneous(&self.initial()).matrix(Dense::new(), |_, y, a| {
            a.set_rows([[0.0, 1.0], [-1e6, 1e6 * (1.0 - y[0] * y[0])]])
        })
    }
}

/// BRUSS: the Brusselator with diffusion on 500 nodes, as 1000 interleaved unknowns `(u, v)`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bruss;

impl Bruss {
    /// The usual final time.
    pub const END: f64 = 10.0;
    const NODES: usize = 500;
    const COUPLING: f64 = 0.02 * 501.0 * 501.0;

    /// The state at time 0: `u = 1 + sin(2πx) / 2` and `v = 3`.
    pub fn initial(self) -> Vec<f64> {
        (1..=Self::NODES)
            .flat_map(|i| [1.0 + 0.5 * (std::f64::consts::TAU * i as f64 / 501.0).sin(), 3.0])
            .collect()
    }

    /// The Jacobian split, with a banded matrix.
    pub fn problem(self) -> impl LinearSplit<State = Vec<f64>> + Clone {
        const C: f64 = Bruss::COUPLING;
        const WALL: [f64; 2] = [1.0, 3.0];
        Ode::new(&self.initial(), |_, y, f| {
            let (nodes, out) = (y.as_chunks::<2>().0, f.as_chunks_mut::<2>().0);
            for (i, (&[u, v], out)) in nodes.iter().zip(out).enumerate() {
                let [left, right] =
                    [i.wrapping_sub(1), i + 1].map(|j| nodes.get(j).unwrap_or(&WALL));
                let autocatalysis = u * u * v;
                out[0] = C * (left[0] + right[0] - 2.0 * u) + 1.0 + autocatalysis - 4.0 * u;
                out[1] = C * (left[1] + right[1] - 2.0 * v) + 3.0 * u - autocatalysis;
            }
        })
        .jacobian(Banded::new(2, 2), |_, y, j| {
            for (node, &[u, v]) in y.as_chunks::<2>().0.iter().enumerate() {
                let i = 2 * node;
                (j[(i, i)], j[(i, i + 1)]) = (2.0 * u * v - 4.0 - 2.0 * C, u * u);
                (j[(i + 1, i)], j[(i + 1, i + 1)]) = (3.0 - 2.0 * u * v, -u * u - 2.0 * C);
            }
            for i in 2..y.len() {
                (j[(i, i - 2)], j[(i - 2, i)]) = (C, C);
            }
        })
    }
}
