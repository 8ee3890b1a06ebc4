//! Exact expressions: fractions, and polynomials with fractions for coefficients.

use crate::parse::{Field, MAX_DIGITS, error_at, too_long};
use crate::spelling::suggestion;
use num_bigint::BigInt;
use num_traits::{One, ToPrimitive, Zero, pow};
use proc_macro2::{Delimiter, Literal, TokenTree};
use simi_exact::{MAX_STEPS, Polynomial, Rational};
use std::collections::BTreeMap;
use syn::{Error, Lit, Result};

/// The size of a numerator or denominator, about 150 digits. It bounds the time of every proof.
pub const MAX_BITS: u64 = 500;

/// The names of a characteristic polynomial's variable.
const VARIABLE: [&str; 3] = ["z", "zeta", "ζ"];

#[derive(Clone)]
pub struct Value {
    /// It is a constant, unless the scope has the variable.
    pub polynomial: Polynomial,
    /// Whether a decimal went into it, so that it may have been rounded.
    pub decimal: bool,
}

impl Value {
    pub fn number(&self) -> Rational {
        self.polynomial.coefficients().first().cloned().unwrap_or_default()
    }

    fn is_constant(&self) -> bool {
        self.polynomial.coefficients().len() <= 1
    }

    fn negated(self) -> Self {
        Self {
            polynomial: Polynomial::new(self.polynomial.coefficients().iter().map(|c| -c)),
            ..self
        }
    }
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

    /// The scope of a characteristic polynomial. A bound name keeps its meaning.
    pub fn with_variable(mut self) -> Self {
        let polynomial = Polynomial::new([Rational::zero(), Rational::one()]);
        for name in VARIABLE {
            self.0
                .entry(name.into())
                .or_insert(Value { polynomial: polynomial.clone(), decimal: false });
        }
        self
    }

    pub fn evaluate(&self, whole: Tokens) -> Result<Value> {
        let mut rest = whole;
        let mut sum = self.product(&mut rest, whole)?;
        while let Some(sign) = operator(&mut rest, &['+', '-']) {
            let term = self.product(&mut rest, whole)?;
            let term = if sign == '+' { term } else { term.negated() };
            sum =
                bounded(sum.polynomial.plus(&term.polynomial), sum.decimal || term.decimal, whole)?;
        }
        match rest.first() {
            Some(token) => {
                let help = match token {
                    TokenTree::Ident(name) if VARIABLE.contains(&&*name.to_string()) => {
                        format!("\nhelp: a product needs its sign, as in `3/2 * {name}`")
                    }
                    _ => String::new(),
                };
                Err(Error::new(
                    token.span(),
                    format!("expected `+`, `-`, `*`, `/`, `^` or a comma{help}"),
                ))
            }
            None => Ok(sum),
        }
    }

    fn product(&self, rest: &mut Tokens, whole: Tokens) -> Result<Value> {
        let mut product = self.signed(rest, whole, Self::power)?;
        while let Some(operation) = operator(rest, &['*', '/']) {
            let start = *rest;
            if operation == '*' && operator(rest, &['*']).is_some() {
                return Err(error_at(
                    &start[..1],
                    "`**` is no operator here\nhelp: write a power with `^`",
                ));
            }
            let factor = self.signed(rest, whole, Self::power)?;
            let decimal = product.decimal || factor.decimal;
            let factor = if operation == '*' {
                factor.polynomial
            } else {
                reciprocal(&factor, &start[..start.len() - rest.len()])?
            };
            product = bounded(product.polynomial.times(&factor), decimal, whole)?;
        }
        Ok(product)
    }

    /// An `operand` after any signs.
    fn signed(
        &self,
        rest: &mut Tokens,
        whole: Tokens,
        operand: fn(&Self, &mut Tokens, Tokens) -> Result<Value>,
    ) -> Result<Value> {
        let mut negative = false;
        while let Some(sign) = operator(rest, &['+', '-']) {
            negative ^= sign == '-';
        }
        operand(self, rest, whole).map(|value| if negative { value.negated() } else { value })
    }

    fn power(&self, rest: &mut Tokens, whole: Tokens) -> Result<Value> {
        let (start, base) = (*rest, self.atom(rest, whole)?);
        if operator(rest, &['^']).is_none() {
            return Ok(base);
        }
        let exponent = self.signed(rest, whole, Self::atom)?;
        let place = &start[..start.len() - rest.len()];
        if operator(rest, &['^']).is_some() {
            return Err(error_at(place, "a power of a power needs parentheses"));
        } else if !exponent.is_constant() || !exponent.number().is_integer() {
            return Err(error_at(
                place,
                format!("an exponent must be a whole number\nhelp: {IRRATIONAL}"),
            ));
        }
        let count = exponent.number().to_i16().ok_or_else(|| too_long(place))?;
        let mut square = if count < 0 { reciprocal(&base, place)? } else { base.polynomial };
        let (mut power, mut left) = (Polynomial::new([Rational::one()]), count.unsigned_abs());
        while left > 1 {
            power = if left % 2 == 1 { power.times(&square) } else { power };
            (square, left) = (bounded(square.times(&square), false, place)?.polynomial, left / 2);
        }
        bounded(if left == 1 { power.times(&square) } else { power }, base.decimal, place)
    }

    fn atom(&self, rest: &mut Tokens, whole: Tokens) -> Result<Value> {
        let Some(token) = rest.split_off_first() else {
            return Err(error_at(whole, "this expression ends where a number should follow"));
        };
        match (token, rest.first()) {
            (TokenTree::Literal(literal), _) => number(literal),
            (TokenTree::Punct(point), Some(TokenTree::Literal(digits))) if point.as_char() == '.' => {
                *rest = &rest[1..];
                let mut literal: Literal = format!("0.{digits}").parse().map_err(|_| Error::new(point.span(), "expected a decimal"))?;
                literal.set_span(digits.span());
                number(&literal)
            }
            (TokenTree::Ident(name), next) => self.0.get(&name.to_string()).cloned().ok_or_else(|| {
                if matches!(next, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis) {
                    return Error::new(name.span(), format!("there is no function `{name}`: coefficients are exact fractions\nhelp: {IRRATIONAL}"));
                }
                let help = suggestion(&name.to_string(), self.0.keys().map(String::as_str))
                    .unwrap_or_else(|| format!("bind it first: `let {name} = ..;`"));
                Error::new(name.span(), format!("unknown name `{name}`\nhelp: {help}"))
            }),
            (TokenTree::Group(group), _)
                if matches!(group.delimiter(), Delimiter::Parenthesis | Delimiter::None)
                    && !group.stream().is_empty() =>
            {
                self.evaluate(&group.stream().into_iter().collect::<Vec<_>>())
            }
            _ => Err(Error::new(token.span(), "expected a number, a name or `( .. )`")),
        }
    }
}

/// What to do about a number that is no fraction.
const IRRATIONAL: &str =
    "write a root or any other irrational number with 17 decimals, and add `tolerance: 1e-15`";

fn reciprocal(value: &Value, place: Tokens) -> Result<Polynomial> {
    match value.polynomial.coefficients() {
        [] => Err(error_at(place, "division by zero")),
        [constant] => Ok(Polynomial::new([constant.recip()])),
        _ => Err(error_at(
            place,
            "a polynomial does not divide\nhelp: multiply `rho` and `sigma` by it",
        )),
    }
}

fn operator(rest: &mut Tokens, among: &[char]) -> Option<char> {
    match rest.first()? {
        TokenTree::Punct(punct) if among.contains(&punct.as_char()) => {
            *rest = &rest[1..];
            Some(punct.as_char())
        }
        _ => None,
    }
}

fn bounded(polynomial: Polynomial, decimal: bool, place: Tokens) -> Result<Value> {
    let coefficients = polynomial.coefficients();
    if coefficients.len() > MAX_STEPS + 1 {
        return Err(error_at(
            place,
            format!(
                "a formula has at most {MAX_STEPS} steps, and so a polynomial at most that degree"
            ),
        ));
    } else if coefficients.iter().any(|c| c.numer().bits().max(c.denom().bits()) > MAX_BITS) {
        return Err(too_long(place));
    }
    Ok(Value { polynomial, decimal })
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
    bounded(Polynomial::new([value]), decimal, &place)
}
