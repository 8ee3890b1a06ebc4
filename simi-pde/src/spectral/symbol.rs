//! A diagonal operator, as the stiff term of a problem.

use super::{IntegratingFactor, update};
use crate::stencil::fits;
use simi_core::num_complex::Complex64 as C;
use simi_core::{Jacobian, LinearSplit, Linearised, ProblemError, Properties, Stage};
use std::ops::Deref;

/// The factor by which a linear operator multiplies each mode. It is the problem `û' = A û`, and so the stiff term of an
/// [`Imex`](simi_core::Imex).
///
/// ```
/// use simi_core::{Adaptive, Imex, Tolerance};
/// use simi_problems::{Axis, Fourier, Grid};
///
/// // Burgers' equation, u_t = 0.1 u_xx - (u²/2)_x.
/// let fourier = Fourier::real(&Grid::new([Axis::periodic(0.0..std::f64::consts::TAU, 128)])?)?;
/// let burgers = Imex::new(fourier.symbol(|[k]| -0.1 * k * k)?, |_, u, out| {
///     fourier.pointwise(u, out, |u| -0.5 * u * u)?;
///     fourier.differentiate(0, out)
/// });
/// // Cole and Hopf's solution.
/// let exact = |t: f64, x: f64| 0.2 * x.sin() / (1.1 * (0.1 * t).exp() + x.cos());
/// let mut run = Adaptive::new(burgers, 0.0, fourier.spectrum(|[x]| exact(0.0, x)), Tolerance::new(0.0, 1e-9))?;
/// run.advance_to(1.0)?;
/// assert!((fourier.field(run.state())?[32] - exact(1.0, std::f64::consts::FRAC_PI_2)).abs() < 1e-7);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// [`Fourier::symbol`](crate::Fourier::symbol) makes one, and so does `collect` from any numbers. For several fields, put their spectra
/// one after the other in the state, and collect their symbols likewise.
#[derive(Debug, Clone)]
pub struct Symbol {
    values: Vec<C>,
    /// `1 / (1 - γA)`, for the last `γ`.
    gamma: f64,
    resolvent: Vec<C>,
}

impl Symbol {
    /// The change of variables that takes the imaginary part out of it.
    pub fn integrating_factor(&self) -> IntegratingFactor {
        IntegratingFactor::new(self)
    }
}

impl<S: Into<C>> FromIterator<S> for Symbol {
    fn from_iter<I: IntoIterator<Item = S>>(values: I) -> Self {
        let values: Vec<_> = values.into_iter().map(Into::into).collect();
        Self { gamma: f64::NAN, resolvent: vec![C::ZERO; values.len()], values }
    }
}

impl Deref for Symbol {
    type Target = [C];

    fn deref(&self) -> &[C] {
        &self.values
    }
}

impl LinearSplit for Symbol {
    type State = Vec<C>;

    fn rhs(
        &mut self,
        _: f64,
        _: &Vec<C>,
        v: &Vec<C>,
        out: &mut Vec<C>,
    ) -> Result<(), ProblemError> {
        fits(v.len(), self.len()).map(|()| update(out, (&self.values, v), |_, a, v| a * v))
    }

    fn solve(&mut self, stage: &Stage<'_, Vec<C>>, v: &mut Vec<C>) -> Result<(), ProblemError> {
        let gamma = stage.gamma();
        if gamma != self.gamma {
            self.gamma = gamma;
            update(&mut self.resolvent, (&self.values, &self.values), move |_, a, _| {
                let pivot = 1.0 - gamma * a;
                pivot.conj() * pivot.norm_sqr().recip()
            });
        }
        fits(stage.known().len(), self.len())
            .map(|()| update(v, (&self.resolvent, stage.known()), |_, factor, r| factor * r))
    }

    fn validate(&self, state: &Vec<C>) -> Result<(), ProblemError> {
        match self.values.iter().position(|a| !a.is_finite()) {
            Some(mode) => Err(ProblemError::fatal(format!(
                "the symbol of mode {mode} is {}",
                self.values[mode]
            ))),
            None => fits(state.len(), self.len()),
        }
    }

    fn properties(&self) -> Properties {
        Properties::default().with_linearised(Linearised::Exact).with_jacobian(Jacobian::Constant)
    }
}
