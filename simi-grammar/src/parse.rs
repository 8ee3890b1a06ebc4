//! From tokens to items and `name: value` fields. Values stay tokens, with their spans.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Error, Expr, ExprLit, Lit, Meta, Result, Token, Visibility};

const MAX_DEPTH: usize = 64;
/// The digits that the bits of the largest fraction come to.
pub const MAX_DIGITS: usize = 150;
const MAX_LITERAL: usize = 1000;

pub enum Item {
    Let(Field),
    Scheme(Header, Group),
}

/// What stands before the braces of a scheme.
#[expect(missing_debug_implementations, reason = "`syn` has them only with a slow feature")]
pub struct Header {
    /// With the doc comment.
    pub attributes: Vec<Attribute>,
    /// That of the type.
    pub visibility: Visibility,
    /// That of the type.
    pub name: Ident,
}

impl Header {
    /// The doc comment, less the space round each line.
    pub(crate) fn documentation(&self) -> String {
        let line = |attribute: &Attribute| match &attribute.meta {
            Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
                Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => {
                    Some(text.value().trim().to_owned())
                }
                _ => None,
            },
            _ => None,
        };
        self.attributes.iter().filter_map(line).collect::<Vec<_>>().join("\n")
    }
}

/// `name: value` or `let name = value;`. The value has at least one token.
pub struct Field {
    pub name: Ident,
    pub value: Vec<TokenTree>,
}

/// What stands between a pair of braces.
#[derive(Default)]
pub struct Body {
    pub bindings: Vec<Field>,
    pub fields: Vec<Field>,
}

/// An error that underlines all of `tokens`.
pub fn error_at(tokens: &[TokenTree], message: impl std::fmt::Display) -> Error {
    Error::new_spanned(tokens.iter().cloned().collect::<TokenStream>(), message)
}

pub fn block(input: TokenStream) -> Result<Vec<Item>> {
    check_limits(&input)?;
    let parser = |input: ParseStream| {
        let mut items = Vec::new();
        while !input.is_empty() {
            items.push(item(input)?);
        }
        Ok(items)
    };
    parser.parse2(input)
}

/// Walks without recursion, because everything after it recurses.
fn check_limits(input: &TokenStream) -> Result<()> {
    let mut open = vec![input.clone().into_iter()];
    while let Some(tokens) = open.last_mut() {
        match tokens.next() {
            Some(TokenTree::Group(group)) if open.len() > MAX_DEPTH => {
                let message = format!("brackets are nested more than {MAX_DEPTH} deep");
                return Err(Error::new(group.span_open(), message));
            }
            Some(TokenTree::Group(group)) => open.push(group.stream().into_iter()),
            Some(TokenTree::Literal(literal)) if is_endless(&literal.to_string()) => {
                return Err(too_long(&[literal.into()]));
            }
            Some(_) => {}
            None => drop(open.pop()),
        }
    }
    Ok(())
}

/// Whether this is a number that `syn`, whose time goes as the square of the digits, must not see.
fn is_endless(literal: &str) -> bool {
    literal.len() > MAX_LITERAL && literal.starts_with(|c: char| c.is_ascii_digit() || c == '-')
}

fn item(input: ParseStream) -> Result<Item> {
    if input.peek(Token![let]) {
        return binding(input).map(Item::Let);
    }
    let (attributes, visibility) = (input.call(Attribute::parse_outer)?, input.parse()?);
    if input.parse::<Option<Token![struct]>>()?.is_none() {
        return Err(input.error("expected `struct Name { .. }` or `let name = value;`"));
    }
    let header = Header { attributes, visibility, name: input.parse()? };
    if !input.peek(syn::token::Brace) {
        return Err(input.error("expected `{ order: .., predictor: .., corrector: .. }`"));
    }
    let body = input.parse()?;
    input.parse::<Option<Token![,]>>()?;
    Ok(Item::Scheme(header, body))
}

pub fn body(braces: &Group) -> Result<Body> {
    let parser = |input: ParseStream| {
        let mut body = Body::default();
        while !input.is_empty() {
            if input.peek(Token![let]) {
                body.bindings.push(binding(input)?);
                continue;
            }
            if input.peek(syn::LitInt) {
                return Err(input.error(
                    "expected the name of a field\nhelp: a decimal takes a point, not a comma",
                ));
            }
            let name: Ident = input.parse()?;
            if input.parse::<Option<Token![:]>>()?.is_none() {
                return Err(Error::new(name.span(), format!("expected `:` after `{name}`")));
            }
            body.fields.push(value_of(name, input)?);
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(body)
    };
    parser.parse2(braces.stream())
}

fn binding(input: ParseStream) -> Result<Field> {
    input.parse::<Token![let]>()?;
    let name: Ident = input.parse()?;
    let unfinished = Error::new(name.span(), format!("expected `let {name} = value;`"));
    input.parse::<Token![=]>().map_err(|_| unfinished.clone())?;
    let field = value_of(name, input)?;
    input.parse::<Token![;]>().map_err(|_| unfinished)?;
    Ok(field)
}

/// Takes tokens up to a separator, or up to the next field if the separator was forgotten.
fn value_of(name: Ident, input: ParseStream) -> Result<Field> {
    let mut value = Vec::new();
    let separator = || input.is_empty() || input.peek(Token![,]) || input.peek(Token![;]);
    let next_item = || input.peek(Token![let]) || input.peek(Token![struct]);
    let next_field = || input.peek(syn::Ident) && input.peek2(Token![:]);
    while !(separator() || next_item() || next_field()) {
        value.push(input.parse()?);
    }
    if value.is_empty() {
        return Err(Error::new(name.span(), format!("`{name}` has no value")));
    }
    Ok(Field { name, value: unwrapped(value) })
}

/// Removes the invisible brackets that `macro_rules!` puts around a whole value.
pub fn unwrapped(value: Vec<TokenTree>) -> Vec<TokenTree> {
    match value.as_slice() {
        [TokenTree::Group(g)] if g.delimiter() == Delimiter::None && !g.stream().is_empty() => {
            unwrapped(g.stream().into_iter().collect())
        }
        _ => value,
    }
}

/// The comma-separated entries between a pair of brackets.
pub fn entries(brackets: &Group) -> Result<Vec<Vec<TokenTree>>> {
    let (mut entries, mut entry) = (Vec::new(), Vec::new());
    for token in brackets.stream() {
        match token {
            TokenTree::Punct(comma) if comma.as_char() == ',' => {
                if entry.is_empty() {
                    return Err(Error::new(comma.span(), "expected a number before this comma"));
                }
                entries.push(std::mem::take(&mut entry));
            }
            token => entry.push(token),
        }
    }
    entries.extend((!entry.is_empty()).then_some(entry));
    Ok(entries)
}

pub fn too_long(place: &[TokenTree]) -> Error {
    error_at(place, format!("as a fraction, this number has more than {MAX_DIGITS} digits"))
}
