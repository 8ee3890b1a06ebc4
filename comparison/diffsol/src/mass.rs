//! The small problems of `../../src/mass.rs`. diffsol takes the rows of zeros in `M` for the constraints,
//! so the amplifier's second equation at each floating capacitor is the sum of the two.

const CONDUCTANCE: f64 = 1.0 / 9e3;

#[inline(always)]
pub fn amplifier(t: f64, y: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
    let (x, supply) = w.map_or((y, 6.0), |w| (w, 0.0));
    out[0] = (x[0] - w.map_or_else(|| 0.1 * (200.0 * std::f64::consts::PI * t).sin(), |_| 0.0)) * 1e-3;
    for k in [1, 4] {
        let level = 1e-6 * ((y[k] - y[k + 1]) / 0.026).exp();
        let current = w.map_or(level - 1e-6, |w| level * (w[k] - w[k + 1]) / 0.026);
        out[k] = (2.0 * x[k] - supply) * CONDUCTANCE + 0.01 * current + out[k - 1];
        out[k + 1] = x[k + 1] * CONDUCTANCE - current;
        out[k + 2] = (x[k + 2] - supply) * CONDUCTANCE + 0.99 * current;
    }
    out[7] = x[7] * CONDUCTANCE + out[6];
}

#[inline(always)]
pub fn capacitors(x: &[f64], keep: f64, out: &mut [f64]) {
    out.iter_mut().for_each(|out| *out *= keep);
    for (i, c) in [(0, 1e-6), (3, 3e-6), (6, 5e-6)] {
        out[i] += c * (x[i + 1] - x[i]);
    }
    out[2] -= 2e-6 * x[2];
    out[5] -= 4e-6 * x[5];
}

#[inline(always)]
pub fn robertson(_: f64, y: &[f64], w: Option<&[f64]>, out: &mut [f64]) {
    super::rober(y, w, out);
    out[2] = w.map_or(y[0] + y[1] + y[2] - 1.0, |w| w[0] + w[1] + w[2]);
}

#[inline(always)]
pub fn first_two(x: &[f64], keep: f64, out: &mut [f64]) {
    (out[0], out[1], out[2]) = (x[0] + keep * out[0], x[1] + keep * out[1], keep * out[2]);
}
