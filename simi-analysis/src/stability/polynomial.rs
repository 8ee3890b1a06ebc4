//! Roots, and the root condition.

use num_complex::Complex64;

/// A root this little outside the unit circle counts as on it.
pub(super) const ROUNDING: f64 = 1e-12;
/// Rounding splits a double root by about 1e-8, so roots closer than this count as one.
pub(super) const NEAR: f64 = 1e-6;

/// The characteristic polynomial of a scheme at one pair of arguments.
///
/// [`Stability::polynomial`](crate::Stability::polynomial) makes one.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial(pub(super) Vec<Complex64>);

impl Polynomial {
    /// The coefficients, highest power first.
    pub fn coefficients(&self) -> &[Complex64] {
        &self.0
    }

    /// The roots, each as often as it counts, largest modulus first. Where the implicit solve is
    /// singular the leading coefficient is zero, and the roots that this loses are infinite.
    pub fn roots(&self) -> Vec<Complex64> {
        let degree = self.0.len() - 1;
        let nonzero = |c: &Complex64| *c != Complex64::ZERO;
        let first = self.0.iter().position(nonzero).unwrap_or(degree);
        let last = self.0.iter().rposition(nonzero).unwrap_or(degree);
        let mut roots = vec![Complex64::from(f64::INFINITY); first];
        roots.extend(aberth(&self.0[first..=last]));
        roots.resize(degree, Complex64::ZERO);
        roots.sort_by(|a, b| b.norm().total_cmp(&a.norm()));
        roots
    }

    /// The largest modulus of a root: the factor by which a step multiplies the solution, in the
    /// long run.
    pub fn amplification(&self) -> f64 {
        self.roots().first().map_or(0.0, |root| root.norm())
    }

    /// The root condition: no root lies outside the unit circle, and no multiple root on it.
    /// Growth by less than 1e-12 a step counts as none.
    pub fn is_stable(&self) -> bool {
        if !self.has_all_roots_within(1.0 + NEAR) {
            return false;
        }
        if self.has_all_roots_within(1.0 - NEAR) {
            return true;
        }
        // Only so near the boundary are the roots worth their cost.
        let roots = self.roots();
        let mut outermost =
            roots.iter().enumerate().take_while(|(_, root)| root.norm() > 1.0 - NEAR);
        outermost.all(|(i, root)| {
            root.norm() <= 1.0 + ROUNDING
                && roots[i + 1..].iter().all(|other| (root - other).norm() > NEAR)
        })
    }

    fn has_all_roots_within(&self, radius: f64) -> bool {
        all_within(&mut self.0.clone(), radius)
    }
}

/// The Schur-Cohn test on `p(radius ζ)`, which overwrites `p`.
pub(super) fn all_within(p: &mut [Complex64], radius: f64) -> bool {
    let (mut power, size) = (1.0, largest(p));
    for c in p.iter_mut().rev() {
        *c *= power / size;
        power *= radius;
    }
    for n in (1..p.len()).rev() {
        let reflection = p[n] / p[0].conj();
        if !(0.0..1.0).contains(&reflection.norm_sqr()) {
            return false;
        }
        for i in 0..=n / 2 {
            let (high, low) = (p[i], p[n - i]);
            p[i] = high - reflection * low.conj();
            p[n - i] = low - reflection * high.conj();
        }
    }
    true
}

fn largest(p: &[Complex64]) -> f64 {
    p.iter().map(Complex64::l1_norm).fold(0.0, f64::max)
}

/// The Aberth-Ehrlich iteration, for a polynomial whose first and last coefficients are not zero.
fn aberth(p: &[Complex64]) -> Vec<Complex64> {
    let degree = p.len() - 1;
    // In units of this bound on the roots no coefficient exceeds the first, so nothing overflows.
    let bounds = (1..=degree).map(|k| (p[k].norm().ln() - p[0].norm().ln()) / k as f64);
    let log_unit = bounds.fold(f64::NEG_INFINITY, f64::max);
    let unit = log_unit.exp().clamp(f64::MIN_POSITIVE, f64::MAX);
    let monic: Vec<_> =
        (1..=degree).map(|k| (0..k).fold(p[k], |c, _| c / unit).fdiv(p[0])).collect();
    let spaced = |k| Complex64::cis(0.4 + std::f64::consts::TAU * k as f64 / degree as f64);
    let mut roots: Vec<_> = (0..degree).map(spaced).collect();
    for _ in 0..500 {
        let mut settled = true;
        for i in 0..degree {
            let (z, modulus) = (roots[i], roots[i].norm());
            let (mut value, mut slope, mut size) = (Complex64::ONE, Complex64::ZERO, 1.0);
            for c in &monic {
                (value, slope, size) =
                    (value * z + c, slope * z + value, size * modulus + c.l1_norm());
            }
            let repulsion: Complex64 =
                (0..degree).filter(|&j| j != i).map(|j| (z - roots[j]).finv()).sum();
            let step = value.fdiv(slope - value * repulsion);
            if step.is_finite() && value.norm() > f64::EPSILON * size {
                roots[i] -= step;
                settled &= step.norm() <= 4.0 * f64::EPSILON * modulus;
            }
        }
        if settled {
            break;
        }
    }
    roots.into_iter().map(|root| root * unit).collect()
}
