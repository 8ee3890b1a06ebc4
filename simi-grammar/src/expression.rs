//! Exact rational expressions.

use crate::parse::{Field, MAX_DIGITS, error_at, too_long};
use crate::spelling::suggestion;
use num_bigint::BigInt;
use num_traits::{Zero, pow};
use proc_macro2::{Delimiter, Literal, TokenTree};
use simi_exact::Rational;
use std::collections::BTreeMap;
use syn::{Error, Lit, Result};

/// The size of a numerator or denominator, about 150 digits. It bounds the time of every proof.
pub const MAX_BITS: u64 = 500;

#[derive(Clone)]
pub struct Value {
    pub number: Rational,
    /// Whether a decimal went into it, so that it may have been rounded.
    pub decimal: bool,
}

/// The names that `let` has bound.
#[derive(Clone, Default)]
pub struct Scope(BTreeMap<String, Value>);

type Tokens<'a> = &'a [TokenTree];

impl Scope {
    pub fn bind(&mut self, binding: &Field) -> Result<()> {
        let value = self.evaluate(&binding.value)?;
        self.0.insert(binding.name.to_string(), value);
        Ok(())
    }

    pub fn with(&self, bindings: &[Field]) -> Result<Self> {
        let mut inner = self.clone();
        bindings.iter().try_for_each(|binding| inner.bind(binding))?;
        Ok(inner)
    }

    pub fn evaluate(&self, whole: Tokens) -> Result<Value> {
        let mut rest = whole;
        let mut sum = self.product(&mut rest, whole)?;
        while let Some(sign) = operator(&mut rest, ['+', '-']) {
            let term = self.product(&mut rest, whole)?;
            let number =
                if sign == '+' { sum.number + term.number } else { sum.number - term.number };
            sum = bounded(number, sum.decimal || term.decimal, whole)?;
        }
        match rest.first() {
            Some(token) => Err(Error::new(token.span(), "expected `+`, `-`, `*`, `/` or a comma")),
            None => Ok(sum),
        }
    }

    fn product(&self, rest: &mut Tokens, whole: Tokens) -> Result<Value> {
        let mut product = self.signed(rest, whole)?;
        while let Some(operation) = operator(rest, ['*', '/']) {
            let start = *rest;
            let factor = self.signed(rest, whole)?;
            let number = match operation {
                '*' => product.number * factor.number,
                _ if factor.number.is_zero() => {
                    return Err(error_at(&start[..start.len() - rest.len()], "division by zero"));
                }
                _ => product.number / factor.number,
            };
            product = bounded(number, product.decimal || factor.decimal, whole)?;
        }
        Ok(product)
    }

    fn signed(&self, rest: &mut Tokens, whole: Tokens) -> Result<Value> {
        let mut negative = false;
        while let Some(sign) = operator(rest, ['+', '-']) {
            negative ^= sign == '-';
        }
        let Some(token) = rest.split_off_first() else {
            return Err(error_at(whole, "this expression ends where a number should follow"));
        };
        let value = self.atom(token)?;
        Ok(if negative { Value { number: -value.number, ..value } } else { value })
    }

    fn atom(&self, token: &TokenTree) -> Result<Value> {
        match token {
            TokenTree::Literal(literal) => number(literal),
            TokenTree::Ident(name) => self.0.get(&name.to_string()).cloned().ok_or_else(|| {
                let help = suggestion(&name.to_string(), self.0.keys().map(String::as_str))
                    .unwrap_or_else(|| format!("bind it first: `let {name} = ..;`"));
                Error::new(name.span(), format!("unknown name `{name}`\nhelp: {help}"))
            }),
            TokenTree::Group(group)
                if matches!(group.delimiter(), Delimiter::Parenthesis | Delimiter::None)
                    && !group.stream().is_empty() =>
            {
                self.evaluate(&group.stream().into_iter().collect::<Vec<_>>())
            }
            _ => Err(Error::new(token.span(), "expected a number, a name or `( .. )`")),
        }
    }
}

fn operator(rest: &mut Tokens, among: [char; 2]) -> Option<char> {
    match rest.first()? {
        TokenTree::Punct(punct) if among.contains(&punct.as_char()) => {
            *rest = &rest[1..];
            Some(punct.as_char())
        }
        _ => None,
    }
}

fn bounded(number: Rational, decimal: bool, place: Tokens) -> Result<Value> {
    if number.numer().bits().max(number.denom().bits()) > MAX_BITS {
        return Err(too_long(place));
    }
    Ok(Value { number, decimal })
}

fn number(literal: &Literal) -> Result<Value> {
    let place = [TokenTree::from(literal.clone())];
    if literal.to_string().len() > 3 * MAX_DIGITS {
        return Err(too_long(&place));
    }
    let (text, decimal) = match Lit::new(literal.clone()) {
        Lit::Int(int) if int.suffix().is_empty() => (int.base10_digits().to_owned(), false),
        Lit::Float(float) if float.suffix().is_empty() => (float.base10_digits().to_owned(), true),
        _ => return Err(error_at(&place, "expected an integer or a decimal, without a suffix")),
    };
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let (Ok(digits), Ok(exponent)) =
        (format!("{whole}{fraction}").parse::<BigInt>(), exponent.parse::<i16>())
    else {
        return Err(too_long(&place));
    };
    if usize::from(exponent.unsigned_abs()) > 3 * MAX_DIGITS {
        return Err(too_long(&place));
    }
    let ten_to = |n: usize| pow(BigInt::from(10), n);
    let (up, down) = (exponent.max(0).unsigned_abs(), exponent.min(0).unsigned_abs());
    let value =
        Rational::new(digits * ten_to(up.into()), ten_to(fraction.len() + usize::from(down)));
    bounded(value, decimal, &place)
}
