//! The wording of a refusal, and the search for the slip behind it.

use crate::evaluate::{Claim, Form, Table, Written};
use crate::parse::error_at;
use num_traits::Zero;
use proc_macro2::TokenTree;
use simi_exact::{Formula, Rational, RootCondition, Tolerance};
use syn::Error;

/// "did you mean ..?", if one of `known` is close to `word`.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let distance = |name: &str| strsim::damerau_levenshtein(&word.to_lowercase(), name);
    let nearest = known.min_by_key(|name| distance(name))?;
    (3 * distance(nearest) <= nearest.len() + 1).then(|| format!("did you mean `{nearest}`?"))
}

fn role(claim: &Claim, written: &Written) -> String {
    let field = written.field.to_string();
    let noun = if field.ends_with("plicit") { " formula" } else { "" };
    format!("the {field}{noun} of `{}`", claim.name)
}

fn rule(form: Form) -> &'static str {
    match form {
        Form::PredictorCorrector => "min(predictor + 1, corrector)",
        Form::Partitioned | Form::Additive => "min(explicit, implicit)",
    }
}

pub fn understated(claim: &Claim, order: usize, explicit: usize, implicit: usize) -> Error {
    let message = format!(
        "`{}` has order {order}, not {}\n\
         note: the order is {}, and these have orders {explicit} and {implicit}\n\
         help: write `order: {order}`",
        claim.name,
        claim.order,
        rule(claim.form),
    );
    error_at(&claim.order_tokens, message)
}

pub fn unstable(claim: &Claim, written: &Written, roots: RootCondition) -> Error {
    let cause = match roots {
        RootCondition::RootOutside => {
            format!(
                "a root outside the unit circle (modulus {:.4})",
                written.formula.largest_root()
            )
        }
        _ => "a multiple root on the unit circle".to_owned(),
    };
    let consequence = if written.formula.beta_new().is_zero() {
        "the partitioned and additive forms advance with both formulas, so both must be zero-stable"
    } else {
        "errors would grow without bound as the step shrinks"
    };
    let message = format!(
        "{} is not zero-stable\n\
         note: ζ^s - Σ alpha[j] ζ^(s-1-j) has {cause}\n\
         note: {consequence}",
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
        _ => format!("Σ alpha[j] (-j)^{q} + {q} (beta_new + Σ beta[j] (-j)^{})", q - 1),
    };
    let slip = written.table.as_ref().and_then(|table| slip(claim, written, table, needed));
    let (place, help) = slip.unwrap_or_else(|| {
        let place = if q == 0 { written.alpha_tokens() } else { &written.tokens };
        (place, format!("the order of the scheme is {}", rule(claim.form)))
    });
    let message = format!(
        "{} {verdict}, but `order: {}` needs {needed}\n\
         note: condition q = {q} fails: {equation} = 1\n\
         note: the left side is {}, the right side is 1\n\
         help: {help}",
        role(claim, written),
        claim.order,
        written.formula.condition(q).left(),
    );
    error_at(place, message)
}

/// A usual mistake whose undoing gives the formula the order that it needs.
fn slip<'a>(
    claim: &Claim,
    written: &'a Written,
    table: &Table,
    needed: usize,
) -> Option<(&'a [TokenTree], String)> {
    let mends = |alpha: &[Rational], beta: &[Rational]| {
        let formula = Formula::new(alpha.into(), beta.into(), written.formula.beta_new().clone());
        formula.order(&claim.tolerance) >= Some(needed)
    };
    let Table { alpha, beta, .. } = table;
    let negated: Vec<_> = alpha.iter().map(|a| -a).collect();
    let sign = "`alpha` has the paper's sign, a_j = -alpha[j]: negate every entry";
    if mends(&negated, beta) {
        return Some((written.alpha_tokens(), sign.to_owned()));
    }

    let steps = alpha.len().max(beta.len());
    let oldest_first = |alpha: &[Rational]| {
        mends(&reversed(alpha, 0), &reversed(beta, 0))
            || mends(&reversed(alpha, steps), &reversed(beta, steps))
            || mends(&reversed(alpha, 0), beta)
            || mends(alpha, &reversed(beta, 0))
    };
    let order = "the coefficients are listed oldest first: start with the newest level, u[n]";
    if oldest_first(alpha) {
        return Some((&written.tokens, order.to_owned()));
    }
    if oldest_first(&negated) {
        return Some((&written.tokens, format!("{order}\nhelp: also, {sign}")));
    }

    let rounded =
        table.has_decimals.then(|| digits_held(&written.formula, needed)).flatten().map(|digits| {
            format!("the decimals look rounded: write fractions, or add `tolerance: 1e-{digits}`")
        });
    match (written.formula.repair(needed, &claim.tolerance), rounded) {
        (Some((place, value)), rounded) => {
            let also = rounded.map_or(String::new(), |help| format!("\nhelp: {help}"));
            let help = format!("with {place} = {value} it would have order {needed}{also}");
            Some((written.tokens_of(place), help))
        }
        (None, rounded) => rounded.map(|help| (written.tokens.as_slice(), help)),
    }
}

/// The list padded to at least `length`, then turned round.
fn reversed(list: &[Rational], length: usize) -> Vec<Rational> {
    let padding = vec![Rational::zero(); length.saturating_sub(list.len())];
    padding.into_iter().chain(list.iter().rev().cloned()).collect()
}

/// The most digits, from 3 to 40, to which the formula has the order needed.
fn digits_held(formula: &Formula, needed: usize) -> Option<i32> {
    let conditions: Vec<_> = (0..=needed).map(|q| formula.condition(q)).collect();
    let holds = |digits: &i32| {
        let tolerance = Tolerance::relative(&Rational::from_integer(10.into()).pow(-digits));
        conditions.iter().all(|condition| condition.holds(&tolerance))
    };
    (3..=40).take_while(holds).last()
}
