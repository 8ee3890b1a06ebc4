//! Blocks in a file, as people save it.

use crate::block::entries;
use crate::proof::Proof;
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

/// Verifies every scheme of every `scheme!` block in `bytes`, or of the text itself if it has no such block.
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
    let tokens: TokenStream =
        text.parse().map_err(|error: proc_macro2::LexError| stray(text, error.span()))?;
    let mut blocks = blocks(&tokens);
    if blocks.is_empty() && is_bare_block(&tokens) {
        blocks.push(tokens);
    }
    check_size(&blocks)?;
    let mut found = Vec::new();
    for entry in blocks.into_iter().flat_map(entries) {
        let mistake = |error: syn::Error| Mistake::at(error.span(), error);
        let entry = entry.map_err(mistake)?;
        found.push((entry.verdict.map_err(mistake)?, entry.declaration));
    }
    if found.is_empty() {
        return Err(Mistake::new(
            "it declares no scheme: expected `scheme! { struct Name { order: .., predictor: .., corrector: .. } }`",
        ));
    }
    Ok(found)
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

/// Whether the text is the inside of a block, and not a program that has none.
fn is_bare_block(tokens: &TokenStream) -> bool {
    let is_field =
        |token| matches!(token, TokenTree::Ident(name) if name == "order" || name == "predictor");
    let is_body =
        |token| matches!(token, TokenTree::Group(body) if body.stream().into_iter().any(is_field));
    tokens.clone().into_iter().any(is_body)
}

fn check_size(blocks: &[TokenStream]) -> Result<(), Mistake> {
    let (mut tokens, mut schemes) = (0, 0);
    let mut after_hash = false;
    for token in blocks.iter().cloned().flatten() {
        let size = size(token.clone());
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

/// The number of tokens, at any depth.
fn size(token: TokenTree) -> usize {
    let (mut open, mut count) = (vec![token], 0);
    while let Some(token) = open.pop() {
        count += 1;
        if let TokenTree::Group(group) = token {
            open.extend(group.stream());
        }
    }
    count
}
