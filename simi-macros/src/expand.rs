//! From a proof to a type. Every path goes through `simi_core::__private`.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use simi_exact::{Formula, Rational, RootCondition};
use simi_grammar::{Accuracy, Form, Header, Proof};
use syn::punctuated::Punctuated;
use syn::{Attribute, Path, Token};

pub fn scheme(core: &TokenTree, header: &Header, proof: &Proof) -> TokenStream {
    let Header { attributes, visibility, name } = header;
    let Proof { formulas: [predictor, corrector], order, .. } = proof;
    let p = quote!(#core::__private);
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    let deprecated = attributes.iter().any(|attribute| attribute.path().is_ident("deprecated"));
    let own_uses = deprecated.then(|| quote!(#[allow(deprecated)]));
    let derives = missing_derives(
        attributes,
        &["Debug", "Clone", "Copy", "Default", "PartialEq", "Eq", "Hash"],
        &p,
    );
    let steps = predictor.steps().max(corrector.steps());
    let slopes = predictor.beta().len().max(corrector.beta().len());
    let own_storage = arrays(&p, [steps.max(order + 1), slopes, 0]);
    let order_type = format_ident!("U{order}");
    let orders = 1..=*order;

    let stiff = proof.stiff_limit();
    let bounded = stiff.0.holds().then(|| quote!(impl #p::StiffBounded for #name {}));
    let a_stable = proof.is_a_stable().then(|| quote!(impl #p::AStable for #name {}));
    let additive = proof.additive();
    let pair = additive.as_ref().map(|&(order, [ref explicit, ref implicit])| {
        let order_type = format_ident!("U{order}");
        let partitioned = storage(&p, predictor, corrector, order);
        let additive = storage(&p, explicit, implicit, order);
        quote! {
            impl #p::ImexPair for #name {
                type PairOrder = #p::typenum::#order_type;
                type PartitionedStorage = #partitioned;
                type AdditiveStorage = #additive;
            }
        }
    });
    let descriptor = descriptor(&p, proof, stiff, additive.as_ref());
    quote! {
        #(#attributes)*
        #[derive(#(#derives),*)]
        #visibility struct #name;

        #(#conditions)*
        #own_uses
        const _: () = {
            impl #p::Scheme for #name {
                type Order = #p::typenum::#order_type;
                type Steps = #p::Steps<#steps>;
                type Storage = #own_storage;
                const DESCRIPTOR: &'static #p::Descriptor = &#descriptor;
            }
            #(impl #p::Reaches<#orders> for #name {})*
            #bounded
            #a_stable
            #pair
        };
    }
}

fn storage(p: &TokenStream, explicit: &Formula, implicit: &Formula, order: usize) -> TokenStream {
    let levels = explicit.steps().max(implicit.steps()).max(order + 1);
    arrays(p, [levels, explicit.beta().len(), implicit.beta().len()])
}

fn arrays(p: &TokenStream, lengths: [usize; 3]) -> TokenStream {
    let lengths = lengths.map(|length| format_ident!("U{length}"));
    quote!(#p::Arrays<#(#p::typenum::#lengths),*>)
}

/// The standard traits, less those that the declaration derives itself.
pub(crate) fn missing_derives(
    attributes: &[Attribute],
    names: &[&str],
    p: &TokenStream,
) -> Vec<TokenStream> {
    let derived: Vec<Path> = attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("derive"))
        .filter_map(|list| {
            list.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated).ok()
        })
        .flatten()
        .collect();
    names
        .iter()
        .filter(|&name| {
            !derived.iter().any(|path| path.segments.last().is_some_and(|s| s.ident == name))
        })
        .map(|name| format_ident!("{name}"))
        .map(|name| quote!(#p::derive::#name))
        .collect()
}

fn descriptor(
    p: &TokenStream,
    proof: &Proof,
    (stiff, amplification): (RootCondition, f64),
    additive: Option<&(usize, [Formula; 2])>,
) -> TokenStream {
    let Proof { name, about, order, .. } = proof;
    let form = match proof.form {
        Form::PredictorCorrector => quote!(PredictorCorrector),
        Form::Partitioned => quote!(Partitioned),
        Form::Additive => quote!(Additive),
    };
    let stiff_limit = match stiff {
        RootCondition::Inside => quote!(Damped),
        RootCondition::SimpleOnCircle => quote!(Undamped),
        _ => quote!(Unbounded),
    };
    let amplification = float(p, amplification);
    let [predictor, corrector] =
        proof.formulas.each_ref().map(|f| formula(p, f, proof.accuracy(f)));
    let imex = option(
        p,
        additive.map(|(order, shared)| {
            let shared = shared.iter().map(|formula| table(p, formula));
            quote!((#order, [#(#shared),*]))
        }),
    );
    let nearest = |value| float(p, simi_exact::float(value));
    let a_alpha = option(p, proof.a_alpha.as_ref().map(nearest));
    let advection = proof.advection.iter().map(|pair| {
        let [z_r, reach] = pair.each_ref().map(nearest);
        quote!((#z_r, #reach))
    });
    quote! {
        #p::Descriptor::__new(#p::Proved {
            name: #name,
            about: #about,
            form: #p::Form::#form,
            order: #order,
            predictor: #predictor,
            corrector: #corrector,
            stiff_limit: #p::StiffLimit::#stiff_limit,
            stiff_amplification: #amplification,
            imex: #imex,
            a_alpha: #a_alpha,
            advection: &[#(#advection),*],
            declaration: #p::None,
        })
    }
}

fn formula(p: &TokenStream, formula: &Formula, accuracy: Accuracy) -> TokenStream {
    let Accuracy { order, error_constant, ssp } = accuracy;
    let error_constant = ratio(p, &error_constant);
    let [ssp, downwind] = ssp.map(|coefficient| option(p, coefficient.map(|c| ratio(p, &c))));
    let table = table(p, formula);
    quote!(#p::Formula::__new(#table, #order, #error_constant, [#ssp, #downwind]))
}

fn table(p: &TokenStream, formula: &Formula) -> TokenStream {
    let alpha = formula.alpha().iter().map(|a| ratio(p, a));
    let beta = formula.beta().iter().map(|b| ratio(p, b));
    let beta_new = ratio(p, formula.beta_new());
    quote!(#p::Table { alpha: &[#(#alpha),*], beta: &[#(#beta),*], beta_new: #beta_new })
}

fn ratio(p: &TokenStream, value: &Rational) -> TokenStream {
    let (numerator, denominator) = (value.numer().to_string(), value.denom().to_string());
    let nearest = float(p, simi_exact::float(value));
    quote!(#p::Ratio::__new(#numerator, #denominator, #nearest))
}

/// By its bits, which no lint on literals looks at and which can be infinite.
fn float(p: &TokenStream, value: f64) -> TokenStream {
    let bits = value.to_bits();
    quote!(#p::from_bits(#bits))
}

fn option(p: &TokenStream, value: Option<impl ToTokens>) -> TokenStream {
    value.map_or(quote!(#p::None), |value| quote!(#p::Some(#value)))
}
