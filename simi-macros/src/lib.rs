//! The procedural half of `scheme!`. Use it through `simi-ode`.
//!
//! A block passes through `parse`, `evaluate`, `verify` and `expand`, in that order.

mod evaluate;
mod expand;
mod explain;
mod expression;
#[cfg(test)]
mod fuzz;
mod parse;
mod slips;
mod verify;

use proc_macro2::TokenStream;

/// Takes the path of `simi-core` as one token, then the block.
#[doc(hidden)]
#[proc_macro]
pub fn declare(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    declare_all(input.into()).into()
}

fn declare_all(input: TokenStream) -> TokenStream {
    let block = match parse::block(input) {
        Ok(block) => block,
        Err(error) => return error.into_compile_error(),
    };
    let mut scope = expression::Scope::default();
    let mut output = TokenStream::new();
    for item in &block.items {
        match item {
            parse::Item::Let(binding) => {
                if let Err(error) = scope.bind(binding) {
                    output.extend(error.into_compile_error());
                    break;
                }
            }
            parse::Item::Scheme(header, body) => {
                let claim =
                    parse::body(body).and_then(|body| evaluate::claim(header, &body, &scope));
                output.extend(match claim.and_then(verify::prove) {
                    Ok(proof) => expand::scheme(&block.core, header, &proof),
                    Err(error) => expand::refusal(&block.core, header, error),
                });
            }
        }
    }
    output
}
