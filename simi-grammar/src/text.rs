//! Blocks in a file, as people save it.

use crate::block::entries;
use crate::proof::Proof;
use crate::prose;
use crate::saved::{decode, foreign};
use proc_macro2::{Delimiter, LineColumn, Span, TokenStream, TokenTree};
use std::fmt;

/// The longest text, in bytes.
pub const MAX_BYTES: usize = 1 << 20;
/// These bound the time of a reading, and the depth of `syn`'s recursion.
const MAX_TOKENS: usize = 20_000;
const MAX_ATTRIBUTE_TOKENS: usize = 200;
const MAX_SCHEMES: usize = 64;

/// Why a text was refused.
#[derive(Debug)]
pub struct Mistake {
    /// The line and the column, both from 1.
    place: Option<(usize, usize)>,
    message: String,
}

impl Mistake {
    fn new(message: impl fmt::Display) -> Self {
        Self { place: None, message: message.to_string() }
    }

    fn at(span: Span, message: impl fmt::Display) -> Self {
        let LineColumn { line, column } = span.start();
        Self { place: Some((line, column + 1)), ..Self::new(message) }
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((line, column)) = self.place {
            write!(f, "line {line}, column {column}: ")?;
        }
        f.write_str(&self.message)
    }
}

/// Verifies every scheme of every `scheme!` block in `bytes`, and every scheme outside one. What is not Rust may stand between them.
/// Each comes with a block that declares it alone.
///
/// # Errors
///
/// The first mistake. A text with no scheme is one.
pub fn read(bytes: &[u8]) -> Result<Vec<(Proof, String)>, Mistake> {
    if bytes.len() > MAX_BYTES {
        return Err(Mistake::new("it is over 1 MiB, which is far more than a scheme takes"));
    }
    let text = decode(bytes);
    // The lexer keeps every text that it has read until its thread ends.
    std::thread::scope(|scope| {
        match std::thread::Builder::new()
            .stack_size(16 << 20)
            .spawn_scoped(scope, || schemes(&text))
        {
            Ok(reader) => reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => schemes(&text),
        }
    })
}

fn schemes(text: &str) -> Result<Vec<(Proof, String)>, Mistake> {
    let found = match in_rust(text) {
        Ok(found) if !found.is_empty() => found,
        as_rust => match prose::declarations(text) {
            Ok(declarations) => match (as_rust, in_rust(&declarations)) {
                (Err(mistake), Ok(found)) if found.is_empty() => return Err(mistake),
                (_, found) => found?,
            },
            Err((offset, message)) => {
                let line = text[..offset].rsplit('\n').next().unwrap_or_default();
                let place = (text[..offset].matches('\n').count() + 1, line.chars().count() + 1);
                return Err(Mistake { place: Some(place), ..Mistake::new(message) });
            }
        },
    };
    if found.is_empty() {
        return Err(Mistake::new(
            "it declares no scheme: expected `scheme! { struct Name { order: .., predictor: .., corrector: .. } }`",
        ));
    }
    Ok(found)
}

/// The schemes of a text that has only Rust's tokens.
fn in_rust(text: &str) -> Result<Vec<(Proof, String)>, Mistake> {
    let tokens: TokenStream =
        text.parse().map_err(|error: proc_macro2::LexError| stray(text, error.span()))?;
    let mut blocks = blocks(&tokens);
    blocks.extend(outside_blocks(tokens, blocks.is_empty()));
    check_size(&blocks)?;
    check_polynomials(text, &blocks)?;
    let mistake = |error: syn::Error| Mistake::at(error.span(), error);
    let verified = blocks.into_iter().flat_map(entries).map(|entry| {
        let entry = entry.map_err(mistake)?;
        Ok((entry.verdict.map_err(mistake)?, entry.declaration))
    });
    verified.collect()
}

/// Names the character at which the lexer stopped.
fn stray(text: &str, span: Span) -> Mistake {
    let LineColumn { line, column } = span.start();
    let found = text.lines().nth(line.saturating_sub(1)).and_then(|line| line.chars().nth(column));
    let message = found.map_or("the text ends too early".to_owned(), |found| match found {
        '(' | '[' | '{' | '"' => format!("this `{found}` is never closed"),
        ')' | ']' | '}' => format!("this `{found}` closes no bracket of its kind"),
        _ if found.is_ascii_graphic() => {
            format!("what begins with this `{found}` is not a token of Rust")
        }
        _ => foreign(found),
    });
    Mistake::at(span, message)
}

/// The content of each `scheme! { .. }`, at any depth.
fn blocks(tokens: &TokenStream) -> Vec<TokenStream> {
    let (mut open, mut found) = (vec![tokens.clone().into_iter()], Vec::new());
    let mut before: [Option<TokenTree>; 2] = [None, None];
    while let Some(tokens) = open.last_mut() {
        match (tokens.next(), std::mem::take(&mut before)) {
            (
                Some(TokenTree::Group(group)),
                [Some(TokenTree::Ident(name)), Some(TokenTree::Punct(bang))],
            ) if name == "scheme" && bang.as_char() == '!' => {
                found.push(group.stream());
            }
            (Some(TokenTree::Group(group)), _) => open.push(group.stream().into_iter()),
            (Some(token), [_, last]) => before = [last, Some(token)],
            (None, _) => drop(open.pop()),
        }
    }
    found
}

/// What stands outside all blocks, up to its last scheme, as one more block. Where the text has no other, any braces with the
/// field of a scheme count as one; beside a program, only those that no struct of Rust can have.
fn outside_blocks(tokens: TokenStream, is_alone: bool) -> Option<TokenStream> {
    let is_body = |token: &TokenTree| {
        let TokenTree::Group(body) = token else { return false };
        let words: Vec<_> = body.stream().into_iter().take(MAX_TOKENS).collect();
        let has = |names: &[&str]| {
            words.iter().any(|word| matches!(word, TokenTree::Ident(name) if names.iter().any(|known| name == known)))
        };
        let has_order = words.windows(3).any(|field| matches!(field, [TokenTree::Ident(name), _, TokenTree::Literal(_)] if name == "order"));
        if is_alone {
            has(&["order", "predictor"])
        } else {
            has_order && has(&["corrector", "implicit"])
        }
    };
    let (mut outside, mut length) = (Vec::new(), 0);
    for token in tokens {
        match (&outside[..], &token) {
            ([.., TokenTree::Ident(name), TokenTree::Punct(_)], TokenTree::Group(_))
                if name == "scheme" =>
            {
                outside.truncate(outside.len() - 2)
            }
            (before, _) => {
                let is_declared =
                    matches!(before, [.., TokenTree::Ident(word), _] if word == "struct");
                length = if (is_alone || is_declared) && is_body(&token) {
                    outside.len() + 1
                } else {
                    length
                };
                outside.push(token);
            }
        }
    }
    outside.truncate(length);
    (length > 0).then(|| outside.into_iter().collect())
}

fn check_size(blocks: &[TokenStream]) -> Result<(), Mistake> {
    let (mut tokens, mut schemes) = (0, 0);
    let mut after_hash = false;
    for token in blocks.iter().cloned().flatten() {
        let size = at_any_depth(token.clone()).count();
        tokens += size;
        schemes += usize::from(matches!(&token, TokenTree::Ident(word) if word == "struct"));
        let is_attribute = after_hash
            && matches!(&token, TokenTree::Group(group) if group.delimiter() == Delimiter::Bracket);
        let limits = [
            (tokens, MAX_TOKENS, "tokens in the blocks of a text"),
            (schemes, MAX_SCHEMES, "schemes in a text"),
            (if is_attribute { size } else { 0 }, MAX_ATTRIBUTE_TOKENS, "tokens in an attribute"),
        ];
        if let Some((_, most, what)) = limits.into_iter().find(|(count, most, _)| count > most) {
            return Err(Mistake::at(
                token.span(),
                format_args!("there may be at most {most} {what}"),
            ));
        }
        after_hash = matches!(&token, TokenTree::Punct(hash) if hash.as_char() == '#');
    }
    Ok(())
}

/// Refuses `2//3` from the first polynomial on. Whatever that comment leaves of one has the order, and so would pass the proof.
fn check_polynomials(text: &str, blocks: &[TokenStream]) -> Result<(), Mistake> {
    let tokens: Vec<_> = blocks.iter().cloned().flatten().flat_map(at_any_depth).collect();
    let is_polynomial = |field: &[TokenTree]| matches!(field, [TokenTree::Ident(name), TokenTree::Punct(colon)] if (name == "rho" || name == "sigma") && colon.as_char() == ':');
    let first = tokens.windows(2).position(is_polynomial).unwrap_or(tokens.len());
    let is_cut = |token: &&TokenTree| {
        prose::is_doubled_slash(&text.as_bytes()[token.span().byte_range().end - 1..])
    };
    tokens[first..]
        .iter()
        .find(is_cut)
        .map_or(Ok(()), |token| Err(Mistake::at(token.span(), prose::DOUBLED_SLASH)))
}

/// A token and all within it, in the order of the text.
fn at_any_depth(token: TokenTree) -> impl Iterator<Item = TokenTree> {
    let mut open = vec![token];
    std::iter::from_fn(move || {
        let token = open.pop()?;
        if let TokenTree::Group(group) = &token {
            open.extend(Vec::from_iter(group.stream()).into_iter().rev());
        }
        Some(token)
    })
}
