//! The modes of a problem, and the longest step that is stable on all of them.

use super::analysis::{Stability, moderate};
use super::limits::{FARTHEST, Limit};
use num_complex::Complex64;
use simi_core::Error;
use std::collections::BTreeMap;
use std::f64::consts::PI;

const MOST_PAIRS: usize = 1 << 22;
/// A part of an eigenvalue below this share of its size is the rounding of its computation.
const ROUNDING: f64 = 1e-10;
/// So is a rate of growth below this share of the largest eigenvalue.
const NOISE: f64 = 1e-13;
/// Pairs whose ratios agree to this share point the same way.
const GRAIN: f64 = 0.005;

/// The eigenvalues of a problem, in pairs `(λ, μ)`: on each mode it is `u' = λ u + μ u`, with `λ` explicit
/// and `μ` implicit.
///
/// ```
/// use simi_analysis::{Spectrum, Stability};
/// use simi_core::num_complex::Complex64;
///
/// // SI-Euler multiplies by (1 + 5i dt) / (1 + 3 dt), which is stable up to dt = 3/8.
/// let spectrum = Spectrum::new([(Complex64::new(0.0, 5.0), -3.0)])?;
/// let step = Stability::of(simi_schemes::SiEuler).stable_step(&spectrum);
/// assert!((step.value().unwrap() - 0.375).abs() < 1e-9);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum(pub(crate) Vec<Mode>);

/// A pair of eigenvalues, as its size and its direction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Mode {
    pub rate: f64,
    pub explicit: Complex64,
    pub implicit: Complex64,
}

impl Mode {
    pub fn new(explicit: Complex64, implicit: Complex64) -> Option<Self> {
        let rate = explicit.norm().hypot(implicit.norm());
        (rate > 0.0).then(|| Self { rate, explicit: explicit / rate, implicit: implicit / rate })
    }

    /// Of `u_t = a u_x + D u_xx` by central differences, for `a / dx`, `D / dx²` and the wave number `k dx`.
    pub fn central(convection: f64, diffusion: f64, k_dx: f64) -> Option<Self> {
        let mu = -4.0 * diffusion * (0.5 * k_dx).sin().powi(2);
        Self::new(Complex64::I * (convection * k_dx.sin()), mu.into())
    }

    /// The same for all modes that point this way, or its conjugate.
    fn bearing(&self) -> [(i8, i32); 4] {
        let side =
            if self.explicit.im == 0.0 { self.implicit.im } else { self.explicit.im }.signum();
        [self.explicit.re, side * self.explicit.im, self.implicit.re, side * self.implicit.im].map(
            |x| {
                if x == 0.0 {
                    (0, 0)
                } else {
                    (x.signum() as i8, (x.abs().ln() / GRAIN).round() as i32)
                }
            },
        )
    }
}

impl Spectrum {
    /// The spectrum of these pairs `(λ, μ)`, real or complex. Of those that are positive multiples of each other,
    /// to half a percent, only the largest counts.
    ///
    /// # Errors
    ///
    /// A pair is not finite, or its size is outside 1e-100 to 1e100 and not zero; its mode grows, so that no step
    /// is stable; or all are zero, or there are over 2²².
    pub fn new(
        pairs: impl IntoIterator<Item = (impl Into<Complex64>, impl Into<Complex64>)>,
    ) -> Result<Self, Error> {
        let pairs =
            pairs.into_iter().map(|(explicit, implicit)| [explicit.into(), implicit.into()]);
        let pairs: Vec<[Complex64; 2]> = pairs.take(MOST_PAIRS + 1).collect();
        let largest = pairs
            .iter()
            .flatten()
            .map(|z| z.norm())
            .filter(|size| *size <= 1e100)
            .fold(0.0, f64::max);
        let mut modes = BTreeMap::new();
        for (index, pair) in pairs.into_iter().enumerate() {
            let refuse = |cause| {
                Err(Error::invalid(
                    "pairs",
                    format_args!("pair {index}, ({:e}, {:e}), {cause}", pair[0], pair[1]),
                ))
            };
            let clean = |z: Complex64| {
                let [re, im] =
                    [z.re, z.im].map(|x| if x.abs() <= ROUNDING * z.norm() { 0.0 } else { x });
                Complex64::new(if (0.0..=NOISE * largest).contains(&re) { 0.0 } else { re }, im)
            };
            let size = pair[0].norm() + pair[1].norm();
            if size != 0.0 && !(1e-100..=1e100).contains(&size) {
                return refuse("must be finite, and zero or from 1e-100 to 1e100 in size");
            } else if index == MOST_PAIRS {
                return refuse("is one too many");
            }
            let Some(mode) = Mode::new(clean(pair[0]), clean(pair[1])) else { continue };
            if (mode.explicit + mode.implicit).re > 1e-15 {
                return refuse("is a mode that grows, and so is stable at no step; leave it out");
            }
            let kept = modes.entry(mode.bearing()).or_insert(mode);
            *kept = if mode.rate > kept.rate { mode } else { *kept };
        }
        if modes.is_empty() {
            return Err(Error::invalid("pairs", "there must be one that is not zero"));
        }
        Ok(Self(modes.into_values().collect()))
    }

    /// That of `u_t = a u_x + D u_xx` by central differences, with explicit convection and implicit diffusion, at the
    /// cell Péclet number `|a| dx / D`. Its unit of time is `dx / |a|`, so a step is a Courant number.
    ///
    /// # Errors
    ///
    /// `peclet` is under 1e-6, or NaN. Infinity is convection alone.
    pub fn convection_diffusion(peclet: f64) -> Result<Self, Error> {
        if peclet.is_nan() || peclet < 1e-6 {
            return Err(Error::invalid(
                "peclet",
                format_args!("it must be at least 1e-6, not {peclet:?}"),
            ));
        }
        // Convection outweighs diffusion for wave numbers under the Péclet number, however small that is.
        let spacing = PI / 256.0;
        let waves = std::iter::successors(Some(spacing * peclet.min(1.0)), |k| {
            Some(k + spacing.min(0.04 * k))
        });
        let waves = waves.take_while(|&k| k < PI).chain([0.5 * PI, PI]);
        let modes = waves.filter_map(|k_dx| Mode::central(1.0, peclet.recip(), k_dx));
        Self::new(modes.map(|mode| (mode.explicit * mode.rate, mode.implicit * mode.rate)))
    }
}

impl Stability {
    /// The largest `dt` up to which every step is stable on every mode. The search samples it in steps of 2%.
    pub fn stable_step(&self, spectrum: &Spectrum) -> Limit {
        if !self.is_zero_stable() {
            return Limit::Unstable;
        }
        self.worst_mode(spectrum).map_or(Limit::Unbounded, |(_, value)| Limit::UpTo { value })
    }

    /// The largest `dt` up to which the scheme is stable on `u_t = a u_x + D u_xx`, with central
    /// differences of second order on a mesh `dx`, explicit convection and implicit diffusion.
    ///
    /// ```
    /// // Without diffusion the step is set by the advection limit at z_R = 0.
    /// let scheme = simi_analysis::Stability::of(simi_schemes::ExBdf3);
    /// let dt = scheme.largest_step(2.0, 0.0, 0.1)?.value().unwrap();
    /// assert!((dt * 2.0 / 0.1 - scheme.advection_limit(0.0)?.value().unwrap()).abs() < 1e-6);
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An argument is not finite, `diffusivity` is negative, or `dx` is not positive.
    pub fn largest_step(&self, speed: f64, diffusivity: f64, dx: f64) -> Result<Limit, Error> {
        const MODES: u32 = 128;
        moderate("speed", speed)?;
        if moderate("diffusivity", diffusivity)? < 0.0 {
            return Err(Error::invalid(
                "diffusivity",
                format_args!("it must not be negative, as {diffusivity} is"),
            ));
        }
        if moderate("dx", dx)? < 1e-100 {
            return Err(Error::invalid(
                "dx",
                format_args!("it must be positive and at least 1e-100, not {dx:e}"),
            ));
        }
        if !self.is_zero_stable() {
            return Ok(Limit::Unstable);
        }
        // Scan the modes, then twice more round the worst.
        let (mut centre, mut spacing, mut least) = (0.5 * PI, PI / f64::from(MODES), f64::INFINITY);
        for reach in [MODES as i32 / 2, 8, 8] {
            let around = centre;
            for k_dx in (-reach..=reach).map(|k| (around + f64::from(k) * spacing).clamp(0.0, PI)) {
                let mode = Mode::central(speed / dx, diffusivity / (dx * dx), k_dx);
                if let Some(step) = mode.and_then(|mode| self.step_of_mode(mode, least)) {
                    (centre, least) = (k_dx, step);
                }
            }
            spacing /= 8.0;
        }
        Ok(if least.is_finite() { Limit::UpTo { value: least } } else { Limit::Unbounded })
    }

    /// The mode that allows the shortest step, with that step.
    pub(crate) fn worst_mode(&self, spectrum: &Spectrum) -> Option<(Mode, f64)> {
        spectrum.0.iter().fold(None, |worst, &mode| {
            let least = worst.map_or(f64::INFINITY, |(_, step)| step);
            self.step_of_mode(mode, least).map_or(worst, |step| Some((mode, step)))
        })
    }

    fn is_zero_stable(&self) -> bool {
        self.characteristic.at(Complex64::ZERO, Complex64::ZERO).is_stable()
    }

    /// The longest step that `mode` allows, if that is under `least`.
    fn step_of_mode(&self, mode: Mode, least: f64) -> Option<f64> {
        let stable = |z: f64| {
            let (explicit, implicit) = (mode.explicit * z, mode.implicit * z);
            self.damps(explicit, implicit, 0.0)
                || self.characteristic.at(explicit, implicit).is_stable()
        };
        // However stiff the mode, its explicit part must have had its say.
        let farthest = FARTHEST / mode.explicit.norm().max(1e-12);
        let reach =
            Limit::search(farthest.min(least * mode.rate), 1.02, stable).value().unwrap_or(0.0);
        Some(reach / mode.rate).filter(|&step| step < least)
    }
}
