//! From fields to the claim that a declaration makes.

use crate::claim::{Claim, Form, Stated, Written};
use crate::expression::{MAX_BITS, Scope};
use crate::formula;
use crate::parse::{self, Body, Field, Header, error_at};
use crate::spelling::suggestion;
use num_traits::{Signed, ToPrimitive};
use proc_macro2::{Delimiter, Ident, TokenTree};
use simi_exact::{Family, MAX_STEPS, Rational, Tolerance};
use syn::ext::IdentExt;
use syn::{Error, Lit, Result};

const MAX_SEGMENTS: usize = 16;

const FORMS: [(&str, Form); 3] = [
    ("predictor_corrector", Form::PredictorCorrector),
    ("partitioned", Form::Partitioned),
    ("additive", Form::Additive),
];

const FAMILIES: [(&str, Family); 4] = [
    ("adams_bashforth", Family::AdamsBashforth),
    ("adams_moulton", Family::AdamsMoulton),
    ("bdf", Family::Bdf),
    ("extrapolation", Family::Extrapolation),
];

pub fn claim(header: &Header, body: &Body, outer: &Scope) -> Result<Claim> {
    let scope = outer.with(&body.bindings)?;
    let [order, predictor, corrector, form, tolerance, name, a_alpha, advection] = sort(
        body,
        [
            &["order"],
            &["predictor", "explicit"],
            &["corrector", "implicit"],
            &["form"],
            &["tolerance"],
            &["name"],
            &["a_alpha"],
            &["advection"],
        ],
    )?;
    let order = required(order, "order", &header.name)?;
    Ok(Claim {
        name: name.map_or(Ok(header.name.unraw().to_string()), text)?,
        form: form.map_or(Ok(Form::PredictorCorrector), |f| choose(&f.value, "form", &FORMS))?,
        order: count(&order.value, &scope, "`order`", 2 * MAX_STEPS)?,
        order_tokens: order.value.clone(),
        tolerance: tolerance.map_or(Ok(Tolerance::exact()), |field| bound(field, &scope))?,
        predictor: written(required(predictor, "predictor", &header.name)?, &scope)?,
        corrector: written(required(corrector, "corrector", &header.name)?, &scope)?,
        a_alpha: a_alpha.map(|field| angle(field, &scope)).transpose()?,
        advection: advection.map_or(Ok(Vec::new()), |field| segments(field, &scope))?,
    })
}

/// Puts each field into the slot that lists its name.
pub fn sort<'a, const N: usize>(
    body: &'a Body,
    slots: [&[&str]; N],
) -> Result<[Option<&'a Field>; N]> {
    let mut sorted = [None; N];
    for field in &body.fields {
        let name = field.name.to_string();
        let Some(slot) = slots.iter().position(|names| names.contains(&name.as_str())) else {
            let help =
                suggestion(&name, slots.into_iter().flatten().copied()).unwrap_or_else(|| {
                    format!("the fields are `{}`", slots.map(|s| s[0]).join("`, `"))
                });
            return Err(Error::new(
                field.name.span(),
                format!("unknown field `{name}`\nhelp: {help}"),
            ));
        };
        if sorted[slot].replace(field).is_some() {
            return Err(Error::new(
                field.name.span(),
                format!("`{}` is given twice", slots[slot][0]),
            ));
        }
    }
    Ok(sorted)
}

pub fn required<'a>(field: Option<&'a Field>, name: &str, owner: &Ident) -> Result<&'a Field> {
    field.ok_or_else(|| Error::new(owner.span(), format!("`{owner}` lacks the field `{name}`")))
}

fn choose<T: Copy>(tokens: &[TokenTree], what: &str, options: &[(&str, T)]) -> Result<T> {
    let word: String = tokens.iter().map(ToString::to_string).collect();
    options.iter().find(|(name, _)| *name == word).map(|option| option.1).ok_or_else(|| {
        let names: Vec<_> = options.iter().map(|option| option.0).collect();
        let help = suggestion(&word, names.iter().copied())
            .unwrap_or_else(|| format!("choose from `{}`", names.join("`, `")));
        error_at(tokens, format!("unknown {what} `{word}`\nhelp: {help}"))
    })
}

fn text(field: &Field) -> Result<String> {
    if let [TokenTree::Literal(literal)] = field.value.as_slice()
        && let Lit::Str(text) = Lit::new(literal.clone())
    {
        return Ok(text.value());
    }
    Err(error_at(&field.value, "`name` is a string, such as \"SSP-BDF4\""))
}

fn count(tokens: &[TokenTree], scope: &Scope, what: &str, largest: usize) -> Result<usize> {
    let number = scope.evaluate(tokens)?.number();
    let whole = number.numer().to_usize().filter(|_| number.is_integer());
    whole.filter(|n| (1..=largest).contains(n)).ok_or_else(|| {
        error_at(tokens, format!("{what} must be a whole number from 1 to {largest}"))
    })
}

fn bound(field: &Field, scope: &Scope) -> Result<Tolerance> {
    let number = scope.evaluate(&field.value)?.number();
    if number.is_negative() || number > Rational::new(1.into(), 100.into()) {
        return Err(error_at(&field.value, "`tolerance` must lie between 0 and 1e-2"));
    }
    Ok(Tolerance::relative(&number))
}

fn angle(field: &Field, scope: &Scope) -> Result<Stated<Rational>> {
    let value = scope.evaluate(&field.value)?.number();
    if value.is_negative() || value > Rational::from_integer(90.into()) {
        return Err(error_at(
            &field.value,
            "`a_alpha` is in degrees, and must lie between 0 and 90",
        ));
    }
    Ok(Stated { value, tokens: field.value.clone() })
}

fn segments(field: &Field, scope: &Scope) -> Result<Vec<Stated<[Rational; 2]>>> {
    let list = entries(&field.value, Delimiter::Bracket, "a list such as `[(-1, 1), (-5, 0.5)]`")?;
    if let Some(extra) = list.get(MAX_SEGMENTS) {
        return Err(error_at(extra, format!("`advection` takes at most {MAX_SEGMENTS} pairs")));
    }
    let segment = |tokens: Vec<TokenTree>| {
        const PAIR: &str = "a pair `(z_R, y)`, such as `(-1, 0.5)`";
        let [z_r, reach] = &entries(&tokens, Delimiter::Parenthesis, PAIR)?[..] else {
            return Err(error_at(&tokens, format!("expected {PAIR}")));
        };
        let value = [scope.evaluate(z_r)?.number(), scope.evaluate(reach)?.number()];
        if !value[0].is_negative() {
            return Err(error_at(z_r, "the stiffness `z_R` must be negative"));
        }
        if value[1].is_negative() {
            return Err(error_at(reach, "the bound on `|z_I|` must not be negative"));
        }
        Ok(Stated { value, tokens })
    };
    list.into_iter().map(segment).collect()
}

/// The entries of `tokens`, which are `expected` to be one pair of such brackets.
pub fn entries(
    tokens: &[TokenTree],
    brackets: Delimiter,
    expected: &str,
) -> Result<Vec<Vec<TokenTree>>> {
    match parse::unwrapped(tokens.to_vec()).as_slice() {
        [TokenTree::Group(list)] if list.delimiter() == brackets => parse::entries(list),
        _ => Err(error_at(tokens, format!("expected {expected}"))),
    }
}

fn written(field: &Field, scope: &Scope) -> Result<Written> {
    let (formula, table) = match field.value.as_slice() {
        [TokenTree::Group(braces)] if braces.delimiter() == Delimiter::Brace => {
            formula::in_braces(&field.name, braces, scope)?
        }
        [name @ TokenTree::Ident(_), argument @ TokenTree::Group(_)] => {
            let family = choose(std::slice::from_ref(name), "formula", &FAMILIES)?;
            let what =
                format!("a formula has at most {MAX_STEPS} steps, so the argument of `{name}`");
            let k = count(std::slice::from_ref(argument), scope, &what, family.largest())?;
            (family.formula(k).expect("the argument is in range"), None)
        }
        tokens => {
            let message = "expected `{ alpha: [..], beta: [..] }` or a formula such as `bdf(3)`";
            return Err(error_at(tokens, message));
        }
    };
    if formula.common_denominator().bits() > MAX_BITS {
        let message = "the common denominator of these coefficients has more than 150 digits";
        return Err(error_at(&field.value, message));
    }
    Ok(Written { field: field.name.clone(), tokens: field.value.clone(), formula, table })
}
