//! A quick measure of a pair's stable step, for the search.
//!
//! It looks at a few modes and a few steps. Whatever it is then found to have missed, it looks at too.

use crate::stability::analysis::Stability;
use crate::stability::spectrum::{Mode, Spectrum};

/// The modes that it starts with.
const MODES: usize = 16;
/// An optimum lies on a cliff: a root grazes the unit circle at some shorter step. So a mode that the problem
/// damps must be damped by this share of its rate, or of itself if that is less.
const MARGIN: f64 = 0.01;
/// The longest step, and the shortest, in units of the fastest explicit rate.
const RANGE: [f64; 2] = [1e-6, 1e8];

pub(super) struct Gauge<'a> {
    spectrum: &'a Spectrum,
    modes: Vec<Mode>,
    /// Steps at which a pair has been unstable between two of the gauge's.
    traps: Vec<(Mode, f64)>,
    range: [f64; 2],
    pub margin: f64,
}

impl<'a> Gauge<'a> {
    /// `None` if nothing is explicit, so that the predictor does not matter.
    pub fn new(spectrum: &'a Spectrum) -> Option<Self> {
        let fastest =
            spectrum.0.iter().map(|mode| mode.rate * mode.explicit.norm()).fold(0.0, f64::max);
        let modes = spectrum.0.iter().copied().step_by(spectrum.0.len().div_ceil(MODES)).collect();
        let range = RANGE.map(|end| end / fastest);
        (fastest > 0.0).then_some(Self {
            spectrum,
            modes,
            traps: Vec::new(),
            range,
            margin: MARGIN,
        })
    }

    fn damps(&self, pair: &Stability, mode: &Mode, step: f64) -> bool {
        let (explicit, implicit) =
            (mode.explicit * (mode.rate * step), mode.implicit * (mode.rate * step));
        pair.damps(explicit, implicit, self.margin * (-(explicit + implicit).re).min(1.0))
    }

    /// The stable step of `pair`, if that is at least `least`.
    pub fn measure(&self, pair: &Stability, least: f64) -> Option<f64> {
        let stable = |step: f64| self.modes.iter().rev().all(|mode| self.damps(pair, mode, step));
        let sprung = self.traps.iter().filter(|(mode, step)| !self.damps(pair, mode, *step));
        let most = sprung.map(|trap| 0.98 * trap.1).fold(self.range[1], f64::min);
        let least = least.max(self.range[0]);
        // Closely at first, where a pair that does not quite hold is most likely to fail.
        let shorter = (0..32).map(|k| least * (1.0 - f64::from(k) / 36.0));
        let far_shorter = (4..16).map(|k| least * 0.55_f64.powi(k));
        if most < least || !shorter.chain(far_shorter).all(stable) {
            return None;
        }
        let (mut inside, mut stride) = (least, 0.002_f64);
        while inside < most && stable(inside * (1.0 + stride)) {
            (inside, stride) = (inside * (1.0 + stride), (2.0 * stride).min(0.08));
        }
        while stride > 2e-4 {
            stride *= 0.5;
            inside *= if stable(inside * (1.0 + stride)) { 1.0 + stride } else { 1.0 };
        }
        Some(inside.min(most))
    }

    /// The true stable step of `pair`. If that is less than was `measured`, the gauge learns why.
    pub fn verify(&mut self, pair: &Stability, measured: f64) -> f64 {
        let Some((mode, step)) = pair.worst_mode(self.spectrum) else { return f64::INFINITY };
        if step < measured {
            if self.modes.contains(&mode) {
                self.traps.push((mode, 1.005 * step));
            } else {
                self.modes.push(mode);
            }
        }
        step
    }
}
