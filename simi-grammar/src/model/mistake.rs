//! Why a model was refused.

use std::fmt;
use std::ops::Range;

/// A mistake, and where it is.
#[derive(Debug)]
pub struct Mistake {
    /// Its bytes in the text.
    pub span: Range<usize>,
    /// What is wrong, in the user's names.
    pub message: String,
}

impl Mistake {
    pub(super) fn new(span: Range<usize>, message: impl fmt::Display) -> Self {
        Self { span, message: message.to_string() }
    }

    /// The message, after its line and column in `text`.
    pub fn located(&self, text: &str) -> String {
        let before = &text[..self.span.start];
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        format!("line {}, column {column}: {}", before.matches('\n').count() + 1, self.message)
    }
}
