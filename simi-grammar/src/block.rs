//! A whole block, one scheme after another.

use crate::expression::Scope;
use crate::parse::{self, Header, Item};
use crate::proof::Proof;
use crate::{evaluate, verify};
use proc_macro2::TokenStream;
use syn::Result;

/// One scheme of a block.
#[expect(missing_debug_implementations, reason = "its header has none")]
pub struct Entry {
    /// What stands before its braces.
    pub header: Header,
    /// The proof of its claims, or the first thing wrong with it.
    pub verdict: Result<Proof>,
    /// A block that declares it alone, without its doc comment.
    pub declaration: String,
}

/// Verifies each scheme of a block when it is asked for. An error outside any scheme is the last item.
pub fn entries(block: TokenStream) -> impl Iterator<Item = Result<Entry>> {
    let (items, broken) = match parse::block(block) {
        Ok(items) => (items, None),
        Err(error) => (Vec::new(), Some(Err(error))),
    };
    let (mut items, mut scope, mut bindings) = (items.into_iter(), Scope::default(), String::new());
    broken.into_iter().chain(std::iter::from_fn(move || {
        loop {
            match items.next()? {
                Item::Let(binding) => {
                    if let Err(error) = scope.bind(&binding) {
                        items.by_ref().for_each(drop);
                        return Some(Err(error));
                    }
                    bindings += &format!(
                        "let {} = {}; ",
                        binding.name,
                        TokenStream::from_iter(binding.value)
                    );
                }
                Item::Scheme(header, body) => {
                    let declaration = format!("{bindings}struct {} {body}", header.name);
                    let claim =
                        parse::body(&body).and_then(|body| evaluate::claim(&header, &body, &scope));
                    let verdict =
                        claim.and_then(|claim| verify::prove(claim, header.documentation()));
                    return Some(Ok(Entry { header, verdict, declaration }));
                }
            }
        }
    }))
}
