//! What a recipe is asked for, and what it hands to the page.

use serde_json::Value;

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Quick,
    Full,
}

/// A figure of the paper, redone. Its texts are HTML.
pub struct Figure {
    pub title: &'static str,
    pub settings: String,
    pub panels: Vec<String>,
    /// A table or a colour bar under the panels.
    pub footer: String,
    pub differences: Vec<String>,
    pub files: Vec<String>,
    pub data: Value,
}
