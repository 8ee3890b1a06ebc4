//! The wording of a refused claim of stability.

use crate::claim::{Claim, Stated};
use crate::explain::role;
use crate::parse::error_at;
use simi_exact::{Rational, Refusal, Witness, float};
use syn::Error;

pub fn wedge(claim: &Claim, angle: &Stated<Rational>, refusal: Refusal) -> Error {
    let (subject, degrees) = (role(claim, &claim.corrector), float(&angle.value));
    let property = if degrees == 90.0 {
        "A-stable".to_owned()
    } else {
        format!("A({})-stable", plain(degrees) + "°")
    };
    let help = |limit: f64| format!("help: write `a_alpha: {}` or less", below(limit, 4));
    let message = match refusal {
        Refusal::False { limit, witness } => {
            let failure = note(witness, |[re, im]| match im {
                0.0 => format!("z = {}", plain(re)),
                _ => format!("z = {} + {}i", plain(re), plain(im)),
            });
            match limit {
                Some(limit) => format!(
                    "{subject} is not {property}: its angle is {}°{failure}\n{}",
                    near(limit),
                    help(limit)
                ),
                None => format!(
                    "{subject} is not {property}: it is stable in no wedge{failure}\nhelp: leave `a_alpha` out"
                ),
            }
        }
        Refusal::Borderline { limit } => format!(
            "whether {subject} is {property} is too close to decide: its angle is {}°\n{}",
            near(limit),
            help(limit)
        ),
        other => undecided("a_alpha", &other, 1),
    };
    error_at(&angle.tokens, message)
}

pub fn advection(claim: &Claim, segment: &Stated<[Rational; 2]>, refusal: Refusal) -> Error {
    let [z_r, reach] = segment.value.each_ref().map(|x| plain(float(x)));
    let verdict =
        format!("`{}` is not stable for every |z_I| <= {reach} at z_R = {z_r}", claim.name);
    let failure = |witness| note(witness, |[_, z_i]| format!("z_I = {}", plain(z_i)));
    let message = match refusal {
        Refusal::False { limit: Some(limit), witness } => format!(
            "{verdict}: its limit there is {}{}\nhelp: write `({z_r}, {})` or less",
            near(limit),
            failure(witness),
            below(limit, 3)
        ),
        Refusal::False { limit: None, witness } => format!(
            "{verdict}: it is unstable there even without advection{}\nhelp: leave this pair out",
            failure(witness)
        ),
        other => undecided("advection", &other, claim.advection.len()),
    };
    error_at(&segment.tokens, message)
}

fn undecided(field: &str, refusal: &Refusal, claims: usize) -> String {
    let Refusal::TooLarge { steps, digits, most } = refusal else {
        return format!(
            "this claim of `{field}` cannot be decided: the roots mirror each other in the unit circle"
        );
    };
    let (shared, fewer) = if claims > 1 {
        (format!(" and {claims} claims"), "make fewer claims, or ")
    } else {
        Default::default()
    };
    let shorter = if *most > 0 { "write shorter fractions, or " } else { "" };
    format!(
        "this claim of `{field}` is too large to decide quickly\n\
         note: over their common denominator the coefficients of the characteristic polynomial have {digits} digits; \
         with {steps} steps{shared} the limit is {most}\n\
         help: {shorter}{fewer}leave `{field}` out and ask `simi stability`, which works in floating point"
    )
}

/// A line of its own on what happens at the witness, whose `place` is to be named.
fn note(witness: Option<Witness>, place: impl Fn([f64; 2]) -> String) -> String {
    let Some(Witness { point, amplification }) = witness else { return String::new() };
    let growth = match amplification {
        Some(f64::INFINITY) => "the implicit equation is singular".to_owned(),
        Some(modulus @ 1.001..) => format!("a root has modulus {modulus:.4}"),
        Some(modulus) => format!("a root has modulus 1 + {:.1e}", modulus - 1.0),
        None => "the root condition fails".to_owned(),
    };
    format!("\nnote: at {} {growth}", place(point))
}

/// As it would be typed.
fn plain(x: f64) -> String {
    if x == 0.0 || (1e-4..1e9).contains(&x.abs()) { x.to_string() } else { format!("{x:e}") }
}

/// To seven digits.
fn near(x: f64) -> String {
    plain(format!("{x:.6e}").parse().unwrap_or(x))
}

/// Cut to so many digits, and so less than `x`.
fn below(x: f64, digits: usize) -> String {
    let text = format!("{:.15e}", x * (1.0 - 1e-9));
    let exponent = text.find('e').map_or("", |at| &text[at..]);
    plain(format!("{}{exponent}", &text[..=digits]).parse().unwrap_or(0.0))
}
