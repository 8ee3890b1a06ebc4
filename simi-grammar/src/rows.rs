//! Rows that were typed by the habit of another language, and mean something else here.
//!
//! `[3/2 -1/2]` is one entry, and `[0,5]` is two. Spacing alone cannot tell those from a deliberate difference or a
//! tight list, so a row is refused only if the other reading makes the better formula.

use crate::claim::{Claim, Written};
use crate::expression::Scope;
use crate::parse::{Field, error_at};
use proc_macro2::{Literal, TokenTree};
use simi_exact::{Formula, MAX_STEPS, Rational};
use syn::Result;

type Entry = Vec<TokenTree>;

#[derive(Clone, Copy, PartialEq)]
pub enum Habit {
    /// Entries between spaces or on lines of their own, as in MATLAB.
    NoCommas,
    DecimalCommas,
}

impl Habit {
    pub const ALL: [Self; 2] = [Self::NoCommas, Self::DecimalCommas];

    /// The entries that someone of this habit means.
    fn read(self, row: &[Entry]) -> Vec<Entry> {
        let mut meant: Vec<Entry> = Vec::new();
        for entry in row {
            match self {
                Self::NoCommas => {
                    for (k, token) in entry.iter().enumerate() {
                        let begins = k == 0 || entry.get(k - 1..k + 2).is_some_and(is_leading_sign);
                        meant.extend(begins.then(Vec::new));
                        meant.last_mut().into_iter().for_each(|last| last.push(token.clone()));
                    }
                }
                Self::DecimalCommas => {
                    let whole = meant.last_mut().and_then(|last| last.last_mut());
                    match whole.and_then(|whole| Some((decimal(whole, entry)?, whole))) {
                        Some((decimal, whole)) => *whole = decimal.into(),
                        None => meant.push(entry.clone()),
                    }
                }
            }
        }
        meant
    }
}

/// Whether the middle one of three tokens is a sign with a space before it, after an operand, and none after it.
fn is_leading_sign(tokens: &[TokenTree]) -> bool {
    let [before, TokenTree::Punct(sign), after] = tokens else { return false };
    matches!(sign.as_char(), '+' | '-')
        && !matches!(before, TokenTree::Punct(_))
        && before.span().end() < sign.span().start()
        && sign.span().end() == after.span().start()
}

fn has_no_name(token: &TokenTree) -> bool {
    match token {
        TokenTree::Group(group) => group.stream().into_iter().all(|token| has_no_name(&token)),
        _ => !matches!(token, TokenTree::Ident(_)),
    }
}

/// The decimal that two integers make, if nothing but the comma stands between them.
fn decimal(whole: &TokenTree, fraction: &[TokenTree]) -> Option<Literal> {
    let [fraction] = fraction else { return None };
    let (end, start) = (whole.span().end(), fraction.span().start());
    let are_digits = format!("{whole}{fraction}").bytes().all(|byte| byte.is_ascii_digit());
    (are_digits && (end.line, end.column + 1) == (start.line, start.column))
        .then(|| format!("{whole}.{fraction}").parse().ok())?
}

/// The formula that a table may have been meant as.
pub struct Misreading {
    habit: Habit,
    formula: Formula,
    /// The first row that differs, and how it should then be written.
    row: Vec<TokenTree>,
    cure: String,
    /// Whether those rows are of numbers alone and, if they lack commas, lack them all. Any other may well be as it was meant.
    is_plain: bool,
}

impl Misreading {
    /// That of the rows of `alpha` and `beta`, unless this habit reads them as the grammar does.
    pub fn of(
        habit: Habit,
        rows: [(Option<&Field>, &[Entry]); 2],
        beta_new: &Rational,
        scope: &Scope,
    ) -> Option<Self> {
        let meant = rows.map(|(_, row)| habit.read(row));
        let mut differing = (0..2).filter(|&k| meant[k].len() != rows[k].1.len());
        let first = differing.clone().next()?;
        let is_plain = differing.all(|k| {
            (habit == Habit::DecimalCommas || rows[k].1.len() == 1)
                && rows[k].1.iter().flatten().all(has_no_name)
        });
        let values = |row: &[Entry]| -> Option<Vec<_>> {
            row.iter()
                .take(MAX_STEPS)
                .map(|entry| Some(scope.evaluate(entry).ok()?.number()))
                .collect()
        };
        let text = |entry: &Entry| entry.iter().map(ToString::to_string).collect::<String>();
        Some(Self {
            habit,
            formula: Formula::new(values(&meant[0])?, values(&meant[1])?, beta_new.clone()),
            row: rows[first].0?.value.clone(),
            cure: meant[first].iter().map(text).collect::<Vec<_>>().join(", "),
            is_plain,
        })
    }
}

/// Refuses a formula that was meant as another.
pub fn check(claim: &Claim, written: &Written) -> Result<()> {
    let reached = || written.formula.order(&claim.tolerance);
    let found = written.table.iter().flat_map(|table| &table.misreadings).find(|other| {
        let is_better = other.formula.order(&claim.tolerance) > reached();
        if reached() >= Some(claim.order_needed(written)) {
            is_better && other.is_plain
        } else {
            is_better || (other.is_plain && other.habit == Habit::NoCommas)
        }
    });
    found.map_or(Ok(()), |Misreading { habit, row, cure, .. }| {
        let message = match habit {
            Habit::NoCommas => format!(
                "this row lacks commas, so its entries are added up\nhelp: write `[{cure}]`, or a space on both sides of a sign that subtracts"
            ),
            Habit::DecimalCommas => format!(
                "this row has decimal commas, and a comma begins the next entry\nhelp: write `[{cure}]`, or a space after each comma that separates"
            ),
        };
        Err(error_at(row, message))
    })
}
