//! The procedural halves of `scheme!` and `model!`. Use them through `simi-ode`.
//!
//! `simi-grammar` reads and verifies a block, and `expand` makes types of it.

mod expand;
#[cfg(test)]
mod fuzz;
mod model;

use proc_macro2::TokenStream;
use simi_grammar::{Entry, Proof};

/// Takes the path of `simi-core` as one token, then the block.
#[doc(hidden)]
#[proc_macro]
pub fn declare(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    declare_all(input.into()).into()
}

/// Takes the path of `simi-model` as one token, then the block.
#[doc(hidden)]
#[proc_macro]
pub fn declare_model(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    model::declare_all(input.into()).into()
}

fn declare_all(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let Some(core) = input.next() else { return TokenStream::new() };
    let expand = |entry| match entry {
        Ok(Entry { header, verdict: Ok(proof), .. }) => expand::scheme(&core, &header, &proof),
        Ok(Entry { header, verdict: Err(error), .. }) => {
            let stand_in = expand::scheme(&core, &header, &Proof::stand_in());
            [error.into_compile_error(), stand_in].into_iter().collect()
        }
        Err(error) => syn::Error::into_compile_error(error),
    };
    simi_grammar::entries(input.collect()).map(expand).collect()
}
