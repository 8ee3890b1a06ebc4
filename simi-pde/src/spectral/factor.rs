//! Lawson's change of variables, for the imaginary part of a symbol.

use super::{Symbol, update};
use crate::stencil::fits;
use simi_core::num_complex::Complex64 as C;
use simi_core::{Error, Imex, Outcome, ProblemError};

use std::f64::consts::TAU;

/// An integrating factor for a dispersive [`Symbol`] `A`. Its problem's state is `w = exp(-i Im(A) t) û`, in which a free wave stands still.
///
/// Schemes above order 2 amplify modes on a part of the imaginary axis, and dispersion has some there at any step. Here they see only the real
/// part of `A`.
///
/// ```
/// use simi_core::num_complex::Complex64;
/// use simi_core::{Adaptive, Tolerance};
/// use simi_problems::{Axis, Fourier, Grid};
///
/// // Schrödinger's equation i u_t + u_xx + 2 |u|² u = 0 has the soliton exp(it) / cosh x.
/// let (fourier, i) = (Fourier::complex(&Grid::new([Axis::periodic(-20.0..20.0, 512)])?)?, Complex64::I);
/// let factor = fourier.symbol(|[k]| -i * k * k)?.integrating_factor();
/// let problem = factor.problem(|_, u, out| fourier.pointwise(u, out, |u| 2.0 * i * u.norm_sqr() * u));
/// let mut run = Adaptive::new(problem, 0.0, fourier.spectrum(|[x]| x.cosh().recip().into()), Tolerance::new(0.0, 1e-9))?;
/// run.advance_to(1.0)?;
/// let u = fourier.field(&factor.spectrum(run.time(), run.state())?)?;
/// assert!((u[256] - i.exp()).norm() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// At `t = 0` the state is the spectrum. At any other time, in output, events and a start too, convert by [`spectrum`](Self::spectrum) and
/// [`state`](Self::state).
#[derive(Debug, Clone)]
pub struct IntegratingFactor {
    /// `Im A`, in turns for a unit of time.
    frequencies: Vec<f64>,
    damping: Symbol,
}

impl IntegratingFactor {
    pub(super) fn new(symbol: &[C]) -> Self {
        Self {
            frequencies: symbol.iter().map(|a| a.im / TAU).collect(),
            // An integrator refuses a symbol that is not finite.
            damping: symbol.iter().map(|&a| if a.is_finite() { a.re.into() } else { a }).collect(),
        }
    }

    /// The problem `û' = A û + N(t, û)`, on the state `w`. `nonlinear(t, û, out)` writes `N` into a zeroed `out`.
    #[expect(clippy::type_complexity, reason = "it is an `Imex` of a closure")]
    pub fn problem<F, O>(
        &self,
        mut nonlinear: F,
    ) -> Imex<Symbol, impl FnMut(f64, &Vec<C>, &mut Vec<C>) -> Result<(), ProblemError> + use<F, O>>
    where
        F: FnMut(f64, &Vec<C>, &mut Vec<C>) -> O,
        O: Outcome,
    {
        let frequencies = self.frequencies.clone();
        let [mut phases, mut spectrum] = [(); 2].map(|()| vec![C::ZERO; frequencies.len()]);
        Imex::new(self.damping.clone(), move |t: f64, w: &Vec<C>, out: &mut Vec<C>| {
            fits(w.len(), phases.len())?;
            update(&mut phases, (&frequencies, w), move |_, frequency, _| turned(frequency * t));
            update(&mut spectrum, (&phases, w), |_, phase, w| phase * w);
            nonlinear(t, &spectrum, out).into_result()?;
            update(out, (&phases, w), |n, phase, _| phase.conj() * n);
            Ok(())
        })
    }

    /// The spectrum `û` for which a `state` stands at the time `t`.
    ///
    /// # Errors
    ///
    /// It is not of the symbol's length.
    pub fn spectrum(&self, t: f64, state: &[C]) -> Result<Vec<C>, Error> {
        self.turn(t, ("state", state))
    }

    /// The state that stands for a `spectrum` at the time `t`.
    ///
    /// # Errors
    ///
    /// It is not of the symbol's length.
    pub fn state(&self, t: f64, spectrum: &[C]) -> Result<Vec<C>, Error> {
        self.turn(-t, ("spectrum", spectrum))
    }

    fn turn(&self, t: f64, (argument, modes): (&'static str, &[C])) -> Result<Vec<C>, Error> {
        fits(modes.len(), self.frequencies.len())
            .map_err(|cause| Error::invalid(argument, cause))?;
        Ok(modes
            .iter()
            .zip(&self.frequencies)
            .map(|(z, frequency)| turned(frequency * t) * z)
            .collect())
    }
}

/// `exp(2πi turns)`, to a few roundings. The platform's sine and cosine do not vectorise, and would cost more than the transforms.
#[inline(always)]
fn turned(turns: f64) -> C {
    /// Adding this rounds to a whole number.
    const WHOLE: f64 = 1.5 * (1_u64 << 52) as f64;
    /// Taylor's coefficients, without their signs. A quarter of the angle is within π/4, where these are enough.
    const TAYLOR: [f64; 18] = {
        let (mut all, mut k) = ([1.0; 18], 1);
        while k < all.len() {
            all[k] = all[k - 1] / k as f64;
            k += 1;
        }
        all
    };
    let angle = 0.25 * TAU * (turns - ((turns + WHOLE) - WHOLE));
    let (square, mut cos, mut sin) = (angle * angle, TAYLOR[16], TAYLOR[17]);
    for k in (0..8).rev() {
        (cos, sin) = (TAYLOR[2 * k] - square * cos, TAYLOR[2 * k + 1] - square * sin);
    }
    let quarter = C::new(cos, sin * angle);
    let half = quarter * quarter;
    half * half
}
