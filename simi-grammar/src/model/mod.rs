//! The grammar of `model!`. The macro turns its tokens into text, so there is one reader.
//!
//! A text passes through `lexer`, `outline` and `definition`, which has `expression` read each formula into a graph.

mod definition;
mod expression;
mod lexer;
mod mistake;
mod names;
mod outline;

pub use definition::{Action, Definition, Equation, Event, Moment, State, Times};
pub use mistake::Mistake;

/// Reads and checks the model in `text`: a `model!` block amid other Rust, its content, or only its statements.
///
/// # Errors
///
/// The first mistake.
pub fn read(text: &str) -> Result<Definition, Mistake> {
    let tokens = lexer::body(text)?;
    definition::define(text, &tokens, &outline::Outline::of(&tokens)?)
}

/// The names of the parameters and the number of states, as far as a text with a mistake shows them.
pub fn declared(text: &str) -> (Vec<String>, usize) {
    let (tokens, mut outline) =
        (lexer::body(text).unwrap_or_default(), outline::Outline::default());
    // A mistake ends the outline, and leaves what came before it.
    outline.read(&tokens).ok();
    let mut names: Vec<_> = outline.parameters.iter().map(|declared| declared.name.text).collect();
    names.sort_unstable();
    names.dedup();
    (
        names
            .into_iter()
            .filter(|name| names::reserved(name).is_none())
            .map(str::to_owned)
            .collect(),
        outline.states.len(),
    )
}
