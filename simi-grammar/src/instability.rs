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
            let [re, im] = witness.point.map(plain);
            let point = if witness.point[1] == 0.0 { re } else { format!("{re} + {im}i") };
            let failure = format!("note: at z = {point} {}", growth(witness));
            match limit {
                Some(limit) => format!(
                    "{subject} is not {property}: its angle is {}°\n{failure}\n{}",
                    near(limit),
                    help(limit)
                ),
                None => format!(
                    "{subject} is not {property}: it is stable in no wedge\n{failure}\nhelp: leave `a_alpha` out"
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
    let message = match refusal {
        Refusal::False { limit: Some(limit), witness } => format!(
            "{verdict}: its limit there is {}\nnote: at z_I = {} {}\nhelp: write `({z_r}, {})` or less",
            near(limit),
            plain(witness.point[1]),
            growth(witness),
            below(limit, 3)
        ),
        Refusal::False { limit: None, witness } => format!(
            "{verdict}: it is unstable there even without advection\nnote: at z_I = 0 {}\nhelp: leave this pair out",
            growth(witness)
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
        (format!(" and {claims} claims"), "make fewer claims, ")
    } else {
        Default::default()
    };
    let shorter = if *most > 0 { "write shorter fractions, " } else { "" };
    format!(
        "this claim of `{field}` is too large to decide quickly\n\
         note: over their common denominator the coefficients of the characteristic polynomial have {digits} digits; \
         with {steps} steps{shared} the limit is {most}\n\
         help: {shorter}{fewer}or leave `{field}` out and ask `simi stability`, which works in floating point"
    )
    .replace("help: or ", "help: ")
}

fn growth(Witness { amplification, .. }: Witness) -> String {
    match amplification - 1.0 {
        f64::INFINITY => "the implicit equation is singular".to_owned(),
        excess @ 1e-4.. if excess < 1e6 => format!("a root has modulus {amplification:.4}"),
        1e6.. => format!("a root has modulus {amplification:.1e}"),
        excess @ 1e-7.. => format!("a root has modulus 1 + {excess:.1e}"),
        _ => "a root is just outside the unit circle, or on it and multiple".to_owned(),
    }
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
