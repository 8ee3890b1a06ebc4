//! Stability along a segment `|z_I| <= y`, at one stiffness.
//!
//! The Schur-Cohn reduction, with `z_E` left as a variable, ends in a polynomial in `z_I²` that vanishes
//! wherever a root meets the unit circle. Between its zeros nothing changes, so one point of each gap decides.

use super::characteristic::{Characteristic, Moduli};
use super::{Refusal, Witness, admit_size};
use crate::additive::common_factor;
use crate::integral::{Integral, cleared};
use crate::polynomial::Polynomial;
use crate::sturm::{MAX_SIZE, Sturm};
use crate::{Rational, float};
use num_traits::Zero;

type Parts = [Vec<Rational>; 3];

impl Characteristic {
    /// Proves that every `z_E = i z_I` with `|z_I| <= reach` is stable at `z_r`. It is one of so many
    /// `claims`, which share the time.
    ///
    /// # Errors
    ///
    /// The claim is false, or cannot be decided.
    pub fn prove_advection(
        &self,
        z_r: &Rational,
        reach: &Rational,
        claims: usize,
    ) -> Result<(), Refusal> {
        let parts = self.at(z_r);
        let p = in_integers(&parts);
        let (steps, bits) = (p.len() - 1, p.iter().map(Integral::bits).max().unwrap_or(0));
        let most = MAX_SIZE as f64 / (8 * steps.pow(3)) as f64 / (claims as f64).sqrt();
        admit_size(steps, bits, (most as u64).min(2000))?;

        let at = |z_i: &Rational| {
            let [constant, linear, square] = &parts;
            let real = constant.iter().zip(square).map(|(c, s)| c - s * z_i * z_i);
            Moduli::new(real, linear.iter().map(|c| c * z_i))
        };
        let refute = |limit, z_i: &Rational| {
            let witness =
                Witness { point: [float(z_r), float(z_i)], amplification: at(z_i).largest() };
            Err(Refusal::False { limit, witness: Some(witness) })
        };
        if !at(&Rational::zero()).condition().holds() {
            return refute(None, &Rational::zero());
        }
        if reach.is_zero() {
            return Ok(());
        }
        let meetings = meetings(p).or_else(|| meetings(in_integers(&without_fixed_roots(&parts))));
        let Some(meetings) = meetings else {
            return Err(Refusal::Degenerate);
        };
        let sturm = Sturm::new(&meetings, Some(reach));
        let roots = sturm.roots();
        let gaps = sturm.gaps(&roots);
        let Some(gap) = gaps.iter().position(|z_i| at(z_i).grows()) else { return Ok(()) };
        let limit = gap
            .checked_sub(1)
            .map_or(0.0, |root| float(&sturm.refined(roots[root].clone(), 40)[0]));
        refute(Some(limit), if at(reach).grows() { reach } else { &gaps[gap] })
    }
}

/// The coefficient of each power of `ζ`, as a polynomial in `z_E`.
fn in_integers(parts: &Parts) -> Vec<Integral> {
    let (all, powers) = (cleared(parts.iter().flatten()), parts[0].len());
    (0..powers).map(|k| Integral::new(all[k..].iter().step_by(powers).cloned())).collect()
}

/// Divides out the roots that do not depend on `z_E`, and so were judged at `z_E = 0`.
fn without_fixed_roots(parts: &Parts) -> Parts {
    let parts = parts.clone().map(Polynomial::new);
    let common = parts[1..].iter().fold(parts[0].clone(), |common, p| common_factor(&common, p));
    let parts = parts.map(|p| p.divide(&common).0.coefficients().to_vec());
    let powers = parts.iter().map(Vec::len).max().unwrap_or(0);
    parts.map(|mut p| {
        p.resize(powers, Rational::zero());
        p
    })
}

/// A polynomial in `z_I²` that vanishes where a root is on the circle, or `None` if the reduction breaks
/// down. On the imaginary axis, to conjugate a coefficient is to reflect it.
fn meetings(mut p: Vec<Integral>) -> Option<Integral> {
    let mut earlier_lead = Integral::new([1]);
    for reduction in 0..p.len() - 1 {
        let (n, lead) = (p.len() - 1, p[0].reflected());
        let reduced = (0..n).map(|k| &(&lead * &p[k]) - &(&p[n] * &p[n - k].reflected()));
        // From the third reduction on this divides exactly, as in Bareiss's elimination.
        p = reduced.map(|c| if reduction < 2 { c } else { c.divide(&earlier_lead).0 }).collect();
        if p[0].is_zero() {
            return None;
        }
        earlier_lead = lead;
    }
    let [real, _] = p[0].on_imaginary_axis();
    Some(real)
}
