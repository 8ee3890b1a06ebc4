//! The tokens of a model as the text that the grammar reads, and the way back to their spans.

use proc_macro2::{Delimiter, Spacing, Span, TokenStream, TokenTree};
use simi_grammar::model::Mistake;

pub struct Source {
    /// Each token is on the line that it has in its file, and is spaced as it is there.
    pub text: String,
    /// The first byte of each token.
    spans: Vec<(usize, Span)>,
    /// The line and the column at which the last token ended.
    end: (usize, usize),
    /// Whether it ended a word or an operator, so that a space may follow.
    is_complete: bool,
}

impl Source {
    pub fn of(body: TokenStream) -> Self {
        let mut source =
            Self { text: String::new(), spans: Vec::new(), end: (1, 1), is_complete: false };
        // Each open group, with its closing bracket.
        let mut open = vec![(body.into_iter().peekable(), None)];
        while let Some((tokens, _)) = open.last_mut() {
            match tokens.next() {
                // An attribute, such as a doc comment on a statement.
                Some(TokenTree::Punct(hash))
                    if hash.as_char() == '#'
                        && tokens.next_if(|next| matches!(next, TokenTree::Group(_))).is_some() => {
                }
                Some(TokenTree::Group(group)) => {
                    let [left, right] = match group.delimiter() {
                        Delimiter::Brace => ["{", "}"],
                        Delimiter::Bracket => ["[", "]"],
                        Delimiter::Parenthesis | Delimiter::None => ["(", ")"],
                    };
                    source.push(left, group.span_open());
                    open.push((
                        group.stream().into_iter().peekable(),
                        Some((right, group.span_close())),
                    ));
                }
                Some(token) => {
                    source.push(token.to_string().trim_start_matches("r#"), token.span());
                    let is_joint = matches!(&token, TokenTree::Punct(mark) if mark.spacing() == Spacing::Joint);
                    source.is_complete = !is_joint;
                }
                None => open
                    .pop()
                    .and_then(|group| group.1)
                    .into_iter()
                    .for_each(|(right, span)| source.push(right, span)),
            }
        }
        source
    }

    fn push(&mut self, token: &str, span: Span) {
        let [start, end] = [span.unwrap().start(), span.unwrap().end()]
            .map(|place| (place.line(), place.column()));
        if start.0 > self.end.0 {
            self.text.push_str(&"\n".repeat(start.0 - self.end.0));
        } else if start != self.end && self.is_complete {
            self.text.push(' ');
        }
        self.spans.push((self.text.len(), span));
        self.text.push_str(token);
        // Tokens from another macro may come from anywhere, and lines cannot go back.
        (self.end, self.is_complete) =
            (if end.0 >= self.end.0 { end } else { (self.end.0, 0) }, true);
    }

    /// An error that underlines the tokens of the `mistake`, or else `whole`.
    pub fn error(&self, mistake: &Mistake, whole: Span) -> syn::Error {
        let token_at = |byte: usize| {
            let span = self.spans[..self.spans.partition_point(|token| token.0 <= byte)]
                .last()
                .map_or(whole, |token| token.1);
            TokenTree::from(proc_macro2::Ident::new("_", span))
        };
        let ends = [mistake.span.start, mistake.span.end.saturating_sub(1).max(mistake.span.start)]
            .map(token_at);
        syn::Error::new_spanned(TokenStream::from_iter(ends), &mistake.message)
    }
}
