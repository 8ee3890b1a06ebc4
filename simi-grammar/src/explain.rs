//! The wording of a refusal.

use crate::claim::{Claim, Form, Written};
use crate::parse::error_at;
use crate::slips::{self, Slip};
use num_traits::{Signed, ToPrimitive, Zero};
use simi_exact::{Coefficient, Condition, Family, Rational, RootCondition, Tolerance};
use syn::Error;

fn noun(written: &Written) -> String {
    let field = written.field.to_string();
    format!("the {field}{}", if field.ends_with("plicit") { " formula" } else { "" })
}

pub fn role(claim: &Claim, written: &Written) -> String {
    format!("{} of `{}`", noun(written), claim.name)
}

fn rule(form: Form) -> &'static str {
    match form {
        Form::PredictorCorrector => "min(predictor + 1, corrector)",
        Form::Partitioned | Form::Additive => "min(explicit, implicit)",
    }
}

pub fn not_explicit(claim: &Claim) -> Error {
    let Claim { predictor, corrector, .. } = claim;
    let help = if corrector.formula.beta_new().is_zero() {
        format!("swap `{}` and `{}`", predictor.field, corrector.field)
    } else {
        "leave `beta_new` out, or name `adams_bashforth(..)` or `extrapolation(..)`".to_owned()
    };
    let message = format!(
        "{} must be explicit, but its `beta_new` is {}\nhelp: {help}",
        role(claim, predictor),
        predictor.formula.beta_new()
    );
    error_at(predictor.tokens_of(Coefficient::BetaNew), message)
}

pub fn not_implicit(claim: &Claim) -> Error {
    let help = match claim.corrector.table {
        Some(_) => "`beta_new` weighs F[n+1], and the list `beta` starts at F[n]",
        None => "the implicit families are `bdf(..)` and `adams_moulton(..)`",
    };
    let message = format!(
        "{} must be implicit, but its `beta_new` is 0\nhelp: {help}",
        role(claim, &claim.corrector)
    );
    error_at(claim.corrector.tokens_of(Coefficient::BetaNew), message)
}

pub fn understated(claim: &Claim, order: usize, explicit: usize, implicit: usize) -> Error {
    let message = format!(
        "`{}` has order {order}, not {}\n\
         note: {} has order {explicit} and {} order {implicit}\n\
         help: the scheme's order is {}: write `order: {order}`",
        claim.name,
        claim.order,
        noun(&claim.predictor),
        noun(&claim.corrector),
        rule(claim.form),
    );
    error_at(&claim.order_tokens, message)
}

pub fn unstable(claim: &Claim, written: &Written, roots: RootCondition) -> Error {
    let cause = match roots {
        RootCondition::RootOutside => {
            let modulus = written.formula.largest_root();
            let shown =
                if modulus < 1.0001 { "just over 1".into() } else { format!("{modulus:.4}") };
            format!("a root outside the unit circle, of modulus {shown}")
        }
        _ => "a multiple root on the unit circle".to_owned(),
    };
    let consequence = if written.formula.beta_new().is_zero() {
        "note: this form advances with both formulas, so both must be zero-stable"
    } else if Family::Bdf.formula(written.formula.steps()).as_ref() == Some(&written.formula) {
        "help: BDF is zero-stable only up to order 6"
    } else {
        "note: errors would grow without bound as the step shrinks"
    };
    let message = format!(
        "{} is not zero-stable\n\
         note: ζ^s - Σ alpha[j] ζ^(s-1-j) has {cause}\n\
         {consequence}",
        role(claim, written)
    );
    error_at(written.alpha_tokens(), message)
}

pub fn missed_order(
    claim: &Claim,
    written: &Written,
    needed: usize,
    reached: Option<usize>,
) -> Error {
    let q = reached.map_or(0, |order| order + 1);
    let verdict = reached.map_or("has no order (it does not keep constants)".to_owned(), |order| {
        format!("has order {order}")
    });
    let equation = match q {
        0 => "Σ alpha[j]".to_owned(),
        1 => "-Σ j alpha[j] + beta_new + Σ beta[j]".to_owned(),
        2 => "Σ j^2 alpha[j] + 2 (beta_new - Σ j beta[j])".to_owned(),
        _ => format!("Σ alpha[j] (-j)^{q} + {q} (beta_new + Σ beta[j] (-j)^{})", q - 1),
    };
    let slip = written.table.as_ref().and_then(|table| slips::find(claim, written, table, needed));
    let place = match &slip {
        Some(Slip::Coefficient(place, _)) => written.tokens_of(*place),
        Some(Slip::Sign) => written.alpha_tokens(),
        Some(Slip::Weights(fitted)) if fitted.beta_new() == written.formula.beta_new() => {
            written.beta_tokens()
        }
        None if q == 0 => written.alpha_tokens(),
        _ => &written.tokens,
    };
    let condition = written.formula.condition(q);
    let mut message = format!(
        "{} {verdict}, but `order: {}` needs it to have order {needed}\n\
         note: condition q = {q} fails: {equation} = 1\n\
         note: the left side is {}, the right side is 1{}",
        role(claim, written),
        claim.order,
        condition.left(),
        size_of_miss(&condition, &claim.tolerance),
    );
    for help in helps(claim, written, needed, slip) {
        message += &format!("\nhelp: {help}");
    }
    error_at(place, message)
}

/// What the fractions do not show at a glance.
fn size_of_miss(condition: &Condition, tolerance: &Tolerance) -> String {
    let float = |x: Rational| x.abs().to_f64().unwrap_or(f64::INFINITY);
    match (float(condition.miss()), condition.relative_miss().map(float)) {
        (_, Some(share)) if *tolerance != Tolerance::exact() => {
            format!(": a relative miss of {share:.1e}, over the `tolerance`")
        }
        (miss, _) if miss < 1e-2 => format!(": they differ by {miss:.1e}"),
        _ => String::new(),
    }
}

fn helps(claim: &Claim, written: &Written, needed: usize, slip: Option<Slip>) -> Vec<String> {
    const SIGN: &str = "`alpha` has the paper's sign, a_j = -alpha[j]: negate every entry";
    const ORDER: &str =
        "the coefficients are listed oldest first: start with the newest level, u[n]";
    let mended = match slip {
        Some(Slip::Sign) => return vec![SIGN.into()],
        Some(Slip::OldestFirst) => return vec![ORDER.into()],
        Some(Slip::SignAndOldestFirst) => return vec![ORDER.into(), format!("also, {SIGN}")],
        Some(Slip::Unnormalised(sum)) => {
            return vec![format!(
                "the new level must have the weight 1: divide `alpha` by {sum} and the betas by {}, or write `rho` and `sigma`",
                sum.abs()
            )];
        }
        Some(Slip::Coefficient(place, value)) => Some(format!("{place} = {value}")),
        Some(Slip::Weights(fitted)) => {
            let beta: Vec<_> = fitted.beta().iter().map(ToString::to_string).collect();
            let new = (!fitted.beta_new().is_zero())
                .then(|| format!(", beta_new: {}", fitted.beta_new()));
            Some(format!("`beta: [{}]{}`", beta.join(", "), new.unwrap_or_default()))
        }
        Some(Slip::Rounded) | None => None,
    };
    let mended = mended.map(|change| format!("with {change} it would have order {needed}"));
    let otherwise = match slips::digits_held(claim, written) {
        Some(digits) => {
            let verb = if claim.tolerance == Tolerance::exact() { "add" } else { "loosen to" };
            Some(format!(
                "the decimals look rounded: write fractions, or {verb} `tolerance: 1e-{digits}`"
            ))
        }
        None => claim.order_reached().map(|order| {
            let rule = rule(claim.form);
            format!("if the formulas are as meant, write `order: {order}`, which is {rule}")
        }),
    };
    mended.into_iter().chain(otherwise).collect()
}
