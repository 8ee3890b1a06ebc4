//! A formula in braces: its table of coefficients, or its characteristic polynomials.

use crate::claim::Table;
use crate::evaluate::{entries, required, sort};
use crate::expression::Scope;
use crate::parse::{self, Field, error_at};
use crate::rows::{Habit, Misreading};
use num_traits::Zero;
use proc_macro2::{Delimiter, Group, Ident, TokenTree};
use simi_exact::{Coefficient, Formula, MAX_STEPS, Polynomial, Rational, rho_for};
use syn::{Error, Result};

/// The formula of the field `owner`, with its table if it was typed as one.
pub fn in_braces(owner: &Ident, braces: &Group, outer: &Scope) -> Result<(Formula, Option<Table>)> {
    let body = parse::body(braces)?;
    let scope = outer.with(&body.bindings)?;
    match sort(&body, [&["alpha"], &["beta"], &["beta_new"], &["rho"], &["sigma"]])? {
        [alpha, beta, beta_new, None, None] => {
            let (formula, table) =
                table([Some(required(alpha, "alpha", owner)?), beta], beta_new, &scope)?;
            Ok((formula, Some(table)))
        }
        [None, None, None, rho, sigma] => {
            Ok((polynomials(owner, [rho, sigma], &scope.with_variable())?, None))
        }
        _ => Err(Error::new(
            owner.span(),
            "a formula has either `alpha` and `beta`, or the polynomials `rho` and `sigma`",
        )),
    }
}

/// `ρ(E) u = dt σ(E) F`, for the shift `E`. Without a `ρ`, that of the highest order is taken.
fn polynomials(owner: &Ident, [rho, sigma]: [Option<&Field>; 2], scope: &Scope) -> Result<Formula> {
    let evaluate = |field: Option<&Field>| {
        field.map(|field| Ok::<_, Error>(scope.evaluate(&field.value)?.polynomial)).transpose()
    };
    let sigma = evaluate(sigma)?.unwrap_or(Polynomial::new([]));
    let is_explicit = owner == "explicit" || owner == "predictor";
    let steps = (sigma.coefficients().len() + usize::from(is_explicit)).max(2) - 1;
    let rho = evaluate(rho)?.unwrap_or_else(|| rho_for(&sigma, steps));
    let (rho, mut sigma) = (rho.coefficients(), sigma.coefficients().to_vec());
    if rho.len() < sigma.len().max(2) || rho.len() > MAX_STEPS + 1 {
        let message = format!(
            "the degree in `z` of `rho` must be from 1 to {MAX_STEPS}, and at least that of `sigma`"
        );
        return Err(Error::new(owner.span(), message));
    }
    sigma.resize(rho.len(), Rational::zero());
    let (steps, lead) = (rho.len() - 1, &rho[rho.len() - 1]);
    let alpha = rho[..steps].iter().rev().map(|c| -c / lead).collect();
    Ok(Formula::new(
        alpha,
        sigma[..steps].iter().rev().map(|c| c / lead).collect(),
        &sigma[steps] / lead,
    ))
}

fn table(
    [alpha, beta]: [Option<&Field>; 2],
    beta_new: Option<&Field>,
    scope: &Scope,
) -> Result<(Formula, Table)> {
    let mut table = Table {
        alpha_tokens: alpha.map(|alpha| alpha.value.clone()).unwrap_or_default(),
        beta_tokens: beta.map(|beta| beta.value.clone()),
        ..Table::default()
    };
    let row = |field: Option<&Field>| {
        field.map_or(Ok(Vec::new()), |field| {
            entries(&field.value, Delimiter::Bracket, "a list such as `[4/3, -1/3]`")
        })
    };
    let alpha_row = row(alpha)?;
    table.alpha = table.list(&alpha_row, Coefficient::Alpha, scope)?;
    let beta_row = row(beta)?;
    table.beta = table.list(&beta_row, Coefficient::Beta, scope)?;
    let beta_new = match beta_new {
        Some(field) => table.entry(Coefficient::BetaNew, &field.value, scope)?,
        None => Rational::zero(),
    };
    let rows = [(alpha, &alpha_row[..]), (beta, &beta_row[..])];
    table.misreadings = Habit::ALL
        .into_iter()
        .filter_map(|habit| Misreading::of(habit, rows, &beta_new, scope))
        .collect();
    Ok((Formula::new(table.alpha.clone(), table.beta.clone(), beta_new), table))
}

impl Table {
    fn list(
        &mut self,
        row: &[Vec<TokenTree>],
        place: fn(usize) -> Coefficient,
        scope: &Scope,
    ) -> Result<Vec<Rational>> {
        let mut values = Vec::new();
        for (j, tokens) in row.iter().enumerate() {
            let value = self.entry(place(j), tokens, scope)?;
            if j < MAX_STEPS {
                values.push(value);
            } else if !value.is_zero() {
                let message =
                    format!("a formula has at most {MAX_STEPS} steps; this is step {}", j + 1);
                return Err(error_at(tokens, message));
            }
        }
        Ok(values)
    }

    fn entry(
        &mut self,
        place: Coefficient,
        tokens: &[TokenTree],
        scope: &Scope,
    ) -> Result<Rational> {
        let value = scope.evaluate(tokens)?;
        self.has_decimals |= value.decimal;
        self.places.push((place, tokens.to_vec()));
        Ok(value.number())
    }
}
