//! From a model to a type. Every path goes through `simi_model::__private`.
//!
//! The type holds the kernels as Rust. For all else, such as names and events, it keeps its text and reads that when it
//! is first used.

mod code;
mod source;

use crate::expand::missing_derives;
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::quote;
use simi_grammar::Header;
use simi_grammar::model;
use simi_symbolic::Kernels;
use source::Source;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Ident, Token};

/// What the expansion needs to know. After a mistake it is a stand-in, which keeps other errors from following.
struct Shape {
    parameters: Vec<(String, f64)>,
    states: usize,
    is_linear: bool,
    kernels: Option<Kernels>,
}

pub fn declare_all(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let Some(support) = input.next() else { return TokenStream::new() };
    match structs.parse2(input.collect()) {
        Ok(structs) => {
            structs.into_iter().map(|(header, body)| declare(&support, &header, body)).collect()
        }
        Err(error) => error.into_compile_error(),
    }
}

fn structs(input: ParseStream<'_>) -> syn::Result<Vec<(Header, TokenStream)>> {
    let mut all = Vec::new();
    while all.is_empty() || !input.is_empty() {
        let (attributes, visibility) = (input.call(Attribute::parse_outer)?, input.parse()?);
        input.parse::<Token![struct]>().map_err(|error| {
            syn::Error::new(error.span(), "expected `struct Name { .. }` round the statements")
        })?;
        let (name, body): (Ident, _);
        name = input.parse()?;
        syn::braced!(body in input);
        all.push((Header { attributes, visibility, name }, body.parse()?));
    }
    Ok(all)
}

fn declare(support: &TokenTree, header: &Header, body: TokenStream) -> TokenStream {
    let source = Source::of(body);
    match model::read(&source.text) {
        Ok(model) => {
            let kernels = Kernels::new(
                &model.graph,
                &model.system,
                model.parameters.len(),
                model.switches.len(),
            );
            let (states, is_linear) = (model.states.len(), model.system.is_linear);
            expand(
                support,
                header,
                &source.text,
                Shape { parameters: model.parameters, states, is_linear, kernels: Some(kernels) },
            )
        }
        Err(mistake) => {
            let (names, states) = model::declared(&source.text);
            let shape = Shape {
                parameters: names.into_iter().map(|name| (name, 0.0)).collect(),
                states,
                is_linear: true,
                kernels: None,
            };
            [
                source.error(&mistake, header.name.span()).into_compile_error(),
                expand(support, header, "", shape),
            ]
            .into_iter()
            .collect()
        }
    }
}

fn expand(
    support: &TokenTree,
    header: &Header,
    text: &str,
    Shape { parameters, states, is_linear, kernels }: Shape,
) -> TokenStream {
    let (Header { attributes, visibility, name }, p) = (header, quote!(#support::__private));
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    let derives = missing_derives(attributes, &["Debug", "Clone", "Copy", "PartialEq"], &p);
    let fields: Vec<_> =
        parameters.iter().map(|(name, _)| Ident::new_raw(name, Span::call_site())).collect();
    let docs = parameters
        .iter()
        .map(|(name, value)| format!("The parameter `{name}`; by default {value:?}."));
    let (defaults, places) =
        (parameters.iter().map(|&(_, value)| code::number(value)), 0..parameters.len());
    let linear = is_linear.then(|| quote!(impl #p::LinearModel for #name {}));
    let code = match &kernels {
        Some(kernels) => code::kernels(&p, kernels),
        None => {
            quote!(fn run(_: #p::Kernel, _: f64, _: [&[f64]; 2], _: &mut [f64], _: &mut [f64]) {})
        }
    };
    quote! {
        #(#attributes)*
        #[derive(#(#derives),*)]
        #[allow(non_snake_case)]
        #visibility struct #name {
            #(#[doc = #docs] pub #fields: f64,)*
        }

        #(#conditions)*
        #[allow(deprecated, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        const _: () = {
            #code

            impl #p::Default for #name {
                fn default() -> Self {
                    Self { #(#fields: #defaults,)* }
                }
            }

            impl #p::Declared for #name {
                const STATES: usize = #states;

                fn plan(&self) -> &#p::Arc<#p::Plan> {
                    static PLAN: #p::LazyLock<#p::Arc<#p::Plan>> = #p::LazyLock::new(|| #p::Arc::new(#p::Plan::declared(#text, run)));
                    &PLAN
                }

                fn values(&self) -> #p::Vec<f64> {
                    #p::Vec::from([#(self.#fields),*])
                }

                fn value_mut(&mut self, __index: usize) -> &mut f64 {
                    match __index {
                        #(#places => &mut self.#fields,)*
                        _ => ::core::unreachable!(),
                    }
                }

                #[inline(always)]
                fn run(_: &#p::Plan, __kernel: #p::Kernel, __scalar: f64, __arrays: [&[f64]; 2], __out: &mut [f64], __work: &mut [f64]) {
                    run(__kernel, __scalar, __arrays, __out, __work);
                }
            }

            impl #p::Model for #name {
                type State = [f64; #states];
            }
            #linear
        };
    }
}
