//! From text to the tokens of one model.

use super::mistake::Mistake;
use crate::saved::foreign;
use std::ops::Range;

/// The longer ones come first.
const SYMBOLS: [&str; 28] = [
    "**", "<=", ">=", "==", "!=", "&&", "||", "+=", "-=", "*=", "/=", "+", "-", "*", "/", "^", "<",
    ">", "=", "(", ")", "{", "}", ",", ";", "'", "\u{2032}", "\u{2019}",
];

/// What to write in place of a remainder.
pub(super) const PERIODIC: &str = "for the time within a period, take `t - start` with a state that `at 0 every period { start = t; }` sets";

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Class {
    Name,
    Number,
    Symbol,
    /// It can only stand outside the model.
    Other,
    /// It follows the last token of the model.
    End,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    /// Its first byte.
    pub start: usize,
    pub line: usize,
}

impl Token<'_> {
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub fn is(&self, text: &str) -> bool {
        self.text == text
    }

    pub fn is_prime(&self) -> bool {
        matches!(self.text, "'" | "\u{2032}" | "\u{2019}")
    }

    pub fn mistake(&self, message: impl std::fmt::Display) -> Mistake {
        Mistake::new(self.span(), message)
    }

    /// The mistake of finding this in place of what was `wanted`.
    pub fn unexpected(&self, wanted: &str) -> Mistake {
        match self.class {
            Class::End => self.mistake(format_args!("expected {wanted}, but the model ends here")),
            _ => self.mistake(format_args!("expected {wanted}, found `{}`", self.text)),
        }
    }

    /// By how much it deepens the brackets.
    pub fn nesting(&self) -> isize {
        isize::from(matches!(self.text, "(" | "{")) - isize::from(matches!(self.text, ")" | "}"))
    }
}

/// The tokens of the model's statements, with balanced brackets, and then an end.
pub(super) fn body(text: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let mut tokens = lex(text)?;
    let opens = |three: &[Token<'_>]| {
        three[0].is("model") && three[1].is("!") && matches!(three[2].text, "{" | "(")
    };
    let mut blocks =
        tokens.windows(3).enumerate().filter(|(_, three)| opens(three)).map(|(k, _)| k + 2);
    let (block, second) = (blocks.next(), blocks.next());
    let is_header = |three: &[Token<'_>]| {
        three[0].is("struct") && three[1].class == Class::Name && three[2].is("{")
    };
    let within = match block {
        Some(open) => open..closing(&tokens, open)?,
        None => 0..tokens.len() - 1,
    };
    let mut headers =
        tokens[within.clone()].windows(3).zip(within.start..).filter(|(three, _)| is_header(three));
    let (header, another) =
        (headers.next().map(|(_, k)| k + 2), headers.next().map(|(_, k)| k + 2));
    if let Some(open) = second.or(another) {
        return Err(tokens[open - 2].mistake("a text may hold only one model"));
    }
    if let Some(open) = header.or(block) {
        let close = closing(&tokens, open)?;
        tokens[close] = Token { class: Class::End, text: "", ..tokens[close] };
        tokens = tokens[open + 1..=close].to_vec();
    }
    check(&tokens).map(|()| tokens)
}

fn closing(tokens: &[Token<'_>], open: usize) -> Result<usize, Mistake> {
    let mut depth = 0;
    let length = tokens[open..].iter().position(|token| {
        depth += token.nesting();
        depth == 0
    });
    length.map(|length| open + length).ok_or_else(|| never_closed(&tokens[open]))
}

fn never_closed(token: &Token<'_>) -> Mistake {
    token.mistake(format_args!("this `{}` is never closed", token.text))
}

/// Refuses what belongs to no statement.
fn check(tokens: &[Token<'_>]) -> Result<(), Mistake> {
    let mut open = Vec::<&Token<'_>>::new();
    for token in tokens {
        match (token.text, open.last().map(|last| last.text)) {
            _ if token.class == Class::Other => return Err(token.mistake(stray(token.text))),
            ("(" | "{", _) => open.push(token),
            (")", Some("(")) | ("}", Some("{")) => drop(open.pop()),
            (";" | "}", Some("(")) => break,
            (")" | "}", _) => {
                return Err(token
                    .mistake(format_args!("this `{}` closes no bracket of its kind", token.text)));
            }
            _ => {}
        }
    }
    open.last().map_or(Ok(()), |token| Err(never_closed(token)))
}

fn stray(text: &str) -> String {
    let help = match text.chars().next().unwrap_or_default() {
        '[' | ']' => {
            "a model has no arrays: declare each state by a name of its own, and group with `( )`"
        }
        '%' => &format!("begin a comment with `//`; {PERIODIC}"),
        '&' | '|' => "join conditions by `&&` or `||`, and write `abs(x)` for `|x|`",
        '!' => "write the opposite comparison",
        '?' | ':' => "write `name = value`, or `if a < b { x } else { y }`",
        '.' => "write a function as `exp(x)`, and a product with a plain `*`",
        '²' | '³' => "write a power with `^`",
        found if found.is_ascii_graphic() => {
            "a model is made of names, numbers, `+ - * / ^`, comparisons and brackets"
        }
        found => return foreign(found),
    };
    format!("`{text}` has no meaning in a model\nhelp: {help}")
}

/// All tokens of the text, and an end.
fn lex(text: &str) -> Result<Vec<Token<'_>>, Mistake> {
    let (mut tokens, mut start, mut line) = (Vec::new(), 0, 1);
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let end_of =
            |within: &dyn Fn(char) -> bool| rest.find(|c| !within(c)).unwrap_or(rest.len());
        let is_comment = rest.starts_with("//")
            || rest.starts_with("```")
            || (first == '#' && !rest.starts_with("#["));
        let (class, length) = match first {
            _ if first.is_whitespace() || matches!(first, '\u{200b}'..='\u{200f}' | '\u{feff}') => {
                (None, first.len_utf8())
            }
            _ if is_comment => (None, end_of(&|c| c != '\n')),
            _ if rest.starts_with("/*") => {
                let length = rest[2..].find("*/").map(|length| length + 4);
                (
                    None,
                    length.ok_or_else(|| {
                        Mistake::new(start..start + 2, "this comment is never closed")
                    })?,
                )
            }
            _ if rest
                .strip_prefix('.')
                .unwrap_or(rest)
                .starts_with(|c: char| c.is_ascii_digit()) =>
            {
                (Some(Class::Number), number(rest))
            }
            _ if first.is_alphabetic() || first == '_' => {
                (Some(Class::Name), end_of(&continues_name))
            }
            '"' => (Some(Class::Other), string(rest)),
            _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(*symbol)) {
                Some(symbol) => (Some(Class::Symbol), symbol.len()),
                None => (Some(Class::Other), first.len_utf8()),
            },
        };
        tokens.extend(class.map(|class| Token { class, text: &rest[..length], start, line }));
        (start, line) = (start + length, line + rest[..length].matches('\n').count());
    }
    tokens.push(Token { class: Class::End, text: "", start: text.trim_end().len(), line });
    Ok(tokens)
}

/// Subscripts and accents belong to a name, and powers do not.
fn continues_name(c: char) -> bool {
    (c.is_alphanumeric() && !matches!(c, '²' | '³')) || matches!(c, '_' | '\u{300}'..='\u{36f}')
}

/// The length of the number that begins `text`, with any letters that stick to it.
fn number(text: &str) -> usize {
    let mut previous = ' ';
    let is_beyond = |c: char| {
        let follows_exponent = matches!(std::mem::replace(&mut previous, c), 'e' | 'E');
        !(continues_name(c) || c == '.' || (follows_exponent && matches!(c, '+' | '-')))
    };
    text.find(is_beyond).unwrap_or(text.len())
}

/// The same for a string of the Rust around a model, which may hold brackets. One that is never closed is one character.
fn string(text: &str) -> usize {
    let mut is_escaped = false;
    let is_last = |c| {
        let is_last = !is_escaped && c == '"';
        is_escaped = !is_escaped && c == '\\';
        is_last
    };
    text[1..].find(is_last).map_or(1, |length| length + 2)
}
