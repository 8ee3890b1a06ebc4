//! The search for the usual mistake behind a missed order.

use crate::claim::{Claim, Table, Written};
use num_traits::{Signed, Zero};
use simi_exact::{Coefficient, Formula, Rational, Tolerance};

/// A mistake whose undoing gives a formula the order that it needs.
pub enum Slip {
    Sign,
    OldestFirst,
    SignAndOldestFirst,
    /// With the sum of `alpha`, whose size is the weight that the new level was given.
    Unnormalised(Rational),
    /// With the value that it should have.
    Coefficient(Coefficient, Rational),
    Rounded,
    /// With the formula whose `beta` and `beta_new` fit the `alpha` that was typed.
    Weights(Formula),
}

pub fn find(claim: &Claim, written: &Written, table: &Table, needed: usize) -> Option<Slip> {
    let mends = |alpha: &[Rational], beta: &[Rational]| {
        let formula = Formula::new(alpha.into(), beta.into(), written.formula.beta_new().clone());
        formula.order(&claim.tolerance) >= Some(needed)
    };
    let Table { alpha, beta, .. } = table;
    let negated: Vec<_> = alpha.iter().map(|a| -a).collect();
    let steps = alpha.len().max(beta.len());
    let oldest_first = |alpha: &[Rational]| {
        mends(&reversed(alpha, 0), &reversed(beta, 0))
            || mends(&reversed(alpha, steps), &reversed(beta, steps))
            || mends(&reversed(alpha, 0), beta)
            || mends(alpha, &reversed(beta, 0))
    };
    let sum: Rational = alpha.iter().sum();
    let normalised = || {
        let over = |list: &[Rational], by: Rational| list.iter().map(|x| x / &by).collect();
        Formula::new(
            over(alpha, sum.clone()),
            over(beta, sum.abs()),
            written.formula.beta_new() / sum.abs(),
        )
    };
    if mends(&negated, beta) {
        Some(Slip::Sign)
    } else if oldest_first(alpha) {
        Some(Slip::OldestFirst)
    } else if oldest_first(&negated) {
        Some(Slip::SignAndOldestFirst)
    } else if !sum.is_zero() && normalised().order(&claim.tolerance) >= Some(needed) {
        Some(Slip::Unnormalised(sum))
    } else if let Some((place, value)) = written.formula.repair(needed, &claim.tolerance) {
        Some(Slip::Coefficient(place, value))
    } else if digits_held(claim, written).is_some() {
        Some(Slip::Rounded)
    } else {
        written.formula.refit(needed).map(Slip::Weights)
    }
}

/// The list padded to at least `length`, then turned round.
fn reversed(list: &[Rational], length: usize) -> Vec<Rational> {
    let padding = vec![Rational::zero(); length.saturating_sub(list.len())];
    padding.into_iter().chain(list.iter().rev().cloned()).collect()
}

/// The most digits, from 3 to 40, to which a table in decimals has the order needed. If the other
/// formula is rounded more coarsely, its digits count, since both share one `tolerance`.
pub fn digits_held(claim: &Claim, written: &Written) -> Option<i32> {
    let digits = |written: &Written| {
        written.table.as_ref().filter(|table| table.has_decimals)?;
        let conditions: Vec<_> =
            (0..=claim.order_needed(written)).map(|q| written.formula.condition(q)).collect();
        let holds = |digits: &i32| {
            let tolerance = Tolerance::relative(&Rational::from_integer(10.into()).pow(-digits));
            conditions.iter().all(|condition| condition.holds(&tolerance))
        };
        (3..=40).take_while(holds).last()
    };
    digits(written)?;
    [&claim.predictor, &claim.corrector].into_iter().filter_map(digits).min()
}
