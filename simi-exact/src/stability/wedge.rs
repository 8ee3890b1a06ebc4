//! A(α)-stability: the formula alone is stable wherever `|arg(-z)| < α`.
//!
//! A root meets the unit circle only on the locus `z = ρ(ζ) / σ(ζ)`, `|ζ| = 1`. So the claim holds if one point
//! of the wedge is stable and the locus stays out of it. With `ζ = (1 + it) / (1 - it)`, the locus is
//! `(X + it Y) / N` for three polynomials in `t²`, and the wedge is `X < 0`, `t² Y² < X² tan² α`.

use super::characteristic::{Moduli, padded};
use super::{Refusal, Witness, admit_size, cosine};
use crate::formula::Formula;
use crate::integral::{Integral, cleared};
use crate::sturm::{MAX_SIZE, Sturm};
use crate::{Rational, float, integer};
use num_bigint::Sign;
use num_traits::{Signed, Zero};

/// The bits of the wedge's slope in each try at a proof.
const PRECISIONS: [u64; 3] = [32, 96, 256];
/// The accuracy of the limit that a refusal gives, in degrees.
const ACCURACY: f64 = 1e-8;

struct Locus {
    rows: Vec<[Rational; 2]>,
    x: Integral,
    y: Integral,
    n: Integral,
}

/// A point `z` of the upper half-plane.
#[derive(Clone, Copy)]
struct Polar {
    modulus: f64,
    /// From the negative real axis.
    degrees: f64,
}

impl Formula {
    /// Proves A(α)-stability for an angle from 0 to 90 degrees. The angle 0 stands for some positive one.
    ///
    /// # Errors
    ///
    /// The claim is false, or cannot be decided.
    pub fn prove_a_alpha(&self, degrees: &Rational) -> Result<(), Refusal> {
        let rows = padded(self, self.steps());
        let steps = self.steps() as u64;
        // The polynomial of the wedge has four factors of `ρ` or `σ`, and the slope.
        let room = MAX_SIZE / (4 * steps * steps);
        let bits = Integral::new(cleared(rows.iter().flatten())).bits();
        admit_size(
            self.steps(),
            bits,
            (room.saturating_sub(PRECISIONS[0]) / 4).saturating_sub(steps),
        )?;

        let locus = Locus::new(rows);
        let inside = [integer(-1), Rational::zero()];
        if !locus.at(&inside).condition().holds() {
            return Err(Refusal::False { limit: None, witness: Some(locus.witness(&inside)) });
        }
        let angle = match degrees.is_zero().then(|| 0.5 * locus.nearest().degrees) {
            Some(half) => {
                Rational::from_float(half.max(0.5 * ACCURACY)).unwrap_or_else(Rational::zero)
            }
            None => degrees.clone(),
        };
        let mut limit = 0.0;
        for precision in PRECISIONS.into_iter().filter(|&precision| precision <= room) {
            let cosine = cosine::from_below(&(&angle * integer(2)), precision);
            let Some(entry) = locus.entry(&cosine) else { return Ok(()) };
            let nearest = locus.nearest();
            limit = nearest.degrees.min(entry.degrees);
            // A refusal needs no proof, so floating point may settle it where the gap is plain.
            if limit == 0.0 || limit < float(&angle) - ACCURACY {
                let witness = locus.unstable_near([nearest, entry], float(degrees));
                return Err(Refusal::False { limit: (limit > 0.0).then_some(limit), witness });
            }
        }
        Err(Refusal::Borderline { limit })
    }
}

impl Locus {
    fn new(rows: Vec<[Rational; 2]>) -> Self {
        let whole = cleared(rows.iter().flatten());
        // Horner's rule for `Σ c[k] (1 + w)^(s-k) (1 - w)^k`, where `w = it`.
        let [rho, sigma] = [0, 1].map(|which| {
            let (mut sum, mut power) = (Integral::new([0]), Integral::new([1]));
            for c in whole[which..].iter().step_by(2) {
                sum = &(&sum * &Integral::new([1, 1])) + &power.scaled(c);
                power = &power * &Integral::new([1, -1]);
            }
            sum
        });
        let [[x, y], [n, _]] = [&rho, &sigma].map(|p| (p * &sigma.reflected()).on_imaginary_axis());
        Self { rows, x, y, n }
    }

    /// The roots of `ρ - z σ`.
    fn at(&self, [re, im]: &[Rational; 2]) -> Moduli {
        let rows = || self.rows.iter();
        Moduli::new(
            rows().map(|[rho, sigma]| rho - re * sigma),
            rows().map(|[_, sigma]| im * sigma),
        )
    }

    fn witness(&self, z: &[Rational; 2]) -> Witness {
        Witness { point: z.each_ref().map(float), amplification: self.at(z).largest() }
    }

    fn point(&self, t: &Rational) -> Option<Polar> {
        let square = t * t;
        let n = Some(self.n.at(&square)).filter(|n| !n.is_zero())?;
        let [re, im] = [&self.x, &self.y].map(|p| {
            let value = p.at(&square);
            float(&Rational::new_raw(value.numer() * n.denom(), value.denom() * n.numer()))
        });
        let im = (im * float(t)).abs();
        Some(Polar { modulus: re.hypot(im), degrees: im.atan2(-re).to_degrees() })
    }

    /// A point of the locus inside the wedge whose whole opening has this cosine, if there is one.
    fn entry(&self, cosine: &Rational) -> Option<Polar> {
        let (plus, minus) = (cosine.denom() + cosine.numer(), cosine.denom() - cosine.numer());
        let across = &(&self.y * &self.y) * &Integral::new([0.into(), plus]);
        let outside = &across - &(&self.x * &self.x).scaled(&minus);
        let sturm = Sturm::new(&outside, None);
        let negative = |t: &&Rational| {
            [&outside, &self.x].iter().all(|p| p.sign_at(&(*t * *t)) == Sign::Minus)
        };
        // `N` vanishes only where `X` does.
        sturm.gaps(&sturm.roots()).iter().find(negative).and_then(|t| self.point(t))
    }

    /// The point of the locus with the least angle: on the negative real axis, or else where the angle turns.
    fn nearest(&self) -> Polar {
        let Self { x, y, .. } = self;
        // At either end, one of `X` and `t Y` outgrows the other, since one is even and one odd.
        let lowest = |p: &Integral| p.coefficients().iter().position(|c| !c.is_zero());
        let [xs, ys] = [x, y].map(Integral::coefficients);
        let starts =
            lowest(x).is_some_and(|k| xs[k].is_negative() && lowest(y).is_none_or(|j| k <= j));
        let ends = xs.len() > ys.len() && xs[xs.len() - 1].is_negative();
        let on_axis = Polar { modulus: 1.0, degrees: 0.0 };

        let twist = &(x * &y.derivative()) - &(y * &x.derivative());
        let turning = &(x * y) + &(&twist * &Integral::new([0, 2]));
        let crossings = self.beside_roots(y).filter(|point| point.degrees < ACCURACY);
        let points =
            crossings.chain(self.beside_roots(&turning)).chain((starts || ends).then_some(on_axis));
        let nearer = |a: Polar, b: Polar| if b.degrees < a.degrees { b } else { a };
        let nearest = points.fold(Polar { modulus: 1.0, degrees: 90.0 }, nearer);
        if nearest.degrees < 0.1 * ACCURACY { Polar { degrees: 0.0, ..nearest } } else { nearest }
    }

    /// The locus on both sides of each root of `p`, so near that it lies on one line through the origin.
    fn beside_roots(&self, p: &Integral) -> impl Iterator<Item = Polar> {
        let sturm = Sturm::new(p, None);
        sturm.roots().into_iter().flat_map(move |mut bracket| {
            let mut sides = [None; 2];
            for bits in [44, 100, 300] {
                bracket = sturm.refined(bracket, bits);
                sides = bracket.each_ref().map(|t| self.point(t));
                let [a, b] = sides
                    .map(|side| side.map_or(0.0, |side| side.degrees.min(180.0 - side.degrees)));
                if (a - b).abs() < 0.01 * ACCURACY {
                    break;
                }
            }
            sides.into_iter().flatten()
        })
    }

    /// An unstable point of the wedge, with few digits. It is sought beside these points of the locus, and at
    /// moderate distances from the origin.
    fn unstable_near(&self, points: [Polar; 2], claim: f64) -> Option<Witness> {
        let least = points[0].degrees.min(points[1].degrees);
        let beside =
            [1.0, 2.0, 0.5, 1.01, 0.99].map(|offset| points.map(|point| point.modulus * offset));
        let mut moduli = [beside.as_flattened(), &[1.0, 10.0, 0.1, 1e3, 1e-3, 1e6, 1e-6]].concat();
        moduli.sort_by_key(|modulus| !(1e-6..=1e6).contains(modulus));
        let tries = [4, 12]
            .into_iter()
            .flat_map(|digits| moduli.iter().map(move |modulus| (digits, modulus)));
        tries.into_iter().find_map(|(digits, modulus)| {
            let (sin, cos) = (0.1 * least + 0.9 * claim).to_radians().sin_cos();
            let z = [rounded(-cos * modulus, digits)?, rounded(sin * modulus, digits)?];
            let angle = float(&z[1]).atan2(-float(&z[0])).to_degrees();
            ((angle == 0.0 || angle < claim) && self.at(&z).grows()).then(|| self.witness(&z))
        })
    }
}

/// To so many significant digits, if it is of a moderate size.
fn rounded(x: f64, digits: i32) -> Option<Rational> {
    let exponent = if x == 0.0 { 0.0 } else { x.abs().log10().floor() };
    let unit = (exponent.abs() < 40.0).then(|| integer(10).pow(exponent as i32 + 1 - digits))?;
    Some((Rational::from_float(x)? / &unit).round() * unit)
}
