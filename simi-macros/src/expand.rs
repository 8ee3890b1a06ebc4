//! From a proof to a type. Every path goes through `simi_core::__private`.

use crate::evaluate::Form;
use crate::parse::Header;
use crate::verify::Proof;
use num_traits::ToPrimitive;
use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use simi_exact::{Family, Formula, Operators, Rational, RootCondition, Tolerance, share_alpha};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Lit, Meta, Path, Token};

pub fn scheme(core: &TokenTree, header: &Header, proof: &Proof) -> TokenStream {
    let Header { attributes, visibility, name } = header;
    let Proof { predictor, corrector, order, .. } = proof;
    let p = quote!(#core::__private);
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    let deprecated = attributes.iter().any(|attribute| attribute.path().is_ident("deprecated"));
    let own_uses = deprecated.then(|| quote!(#[allow(deprecated)]));
    let derives = missing_derives(attributes, &p);
    let steps = predictor.steps().max(corrector.steps());
    let slopes = predictor.beta().len().max(corrector.beta().len());
    let levels = steps.max(order + 1);
    let order_type = format_ident!("U{order}");
    let orders = 1..=*order;

    let stiff = corrector.stiff_stability(&proof.tolerance);
    let bounded = stiff.holds().then(|| quote!(impl #p::StiffBounded for #name {}));
    let additive = proof.pair_order.map(|_| share_alpha(predictor, corrector));
    let pair = proof.pair_order.zip(additive.as_ref()).map(|(order, (explicit, implicit))| {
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
    let descriptor = descriptor(&p, header, proof, stiff, additive.as_ref());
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
                type Storage = #p::Arrays<#levels, #slopes, 0>;
                const DESCRIPTOR: &'static #p::Descriptor = &#descriptor;
            }
            #(impl #p::Reaches<#orders> for #name {})*
            #bounded
            #pair
        };
    }
}

/// The error, and a stand-in for the type, so that its uses add no errors of their own.
pub fn refusal(core: &TokenTree, header: &Header, error: syn::Error) -> TokenStream {
    let member = |family: Family| family.formula(1).expect("every family starts at 1");
    let stand_in = Proof {
        name: String::new(),
        form: Form::PredictorCorrector,
        order: 12,
        tolerance: Tolerance::exact(),
        predictor: member(Family::AdamsBashforth),
        corrector: member(Family::Bdf),
        pair_order: Some(12),
    };
    let mut output = error.into_compile_error();
    output.extend(scheme(core, header, &stand_in));
    output
}

fn storage(p: &TokenStream, explicit: &Formula, implicit: &Formula, order: usize) -> TokenStream {
    let levels = explicit.steps().max(implicit.steps()).max(order + 1);
    let (explicit, implicit) = (explicit.beta().len(), implicit.beta().len());
    quote!(#p::Arrays<#levels, #explicit, #implicit>)
}

/// The standard traits, less those that the declaration derives itself.
fn missing_derives(attributes: &[Attribute], p: &TokenStream) -> Vec<TokenStream> {
    let derived: Vec<Path> = attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("derive"))
        .filter_map(|list| {
            list.parse_args_with(Punctuated::<Path, Token![,]>::parse_terminated).ok()
        })
        .flatten()
        .collect();
    ["Debug", "Clone", "Copy", "Default", "PartialEq", "Eq", "Hash"]
        .into_iter()
        .filter(|name| {
            !derived.iter().any(|path| path.segments.last().is_some_and(|s| s.ident == name))
        })
        .map(|name| format_ident!("{name}"))
        .map(|name| quote!(#p::derive::#name))
        .collect()
}

fn descriptor(
    p: &TokenStream,
    header: &Header,
    proof: &Proof,
    stiff: RootCondition,
    additive: Option<&(Formula, Formula)>,
) -> TokenStream {
    let Proof { name, order, .. } = proof;
    let about = documentation(&header.attributes);
    let form = match proof.form {
        Form::PredictorCorrector => quote!(PredictorCorrector),
        Form::Partitioned => quote!(Partitioned),
        Form::Additive => quote!(Additive),
    };
    let (stiff_limit, amplification) = match stiff {
        RootCondition::Inside => (quote!(Damped), proof.corrector.stiff_amplification()),
        RootCondition::SimpleOnCircle => (quote!(Undamped), 1.0),
        _ => (quote!(Unbounded), proof.corrector.stiff_amplification()),
    };
    let amplification = float(p, amplification);
    let [predictor, corrector] =
        [&proof.predictor, &proof.corrector].map(|f| formula(p, f, &proof.tolerance));
    let imex = option(
        p,
        proof.pair_order.zip(additive).map(|(order, (explicit, implicit))| {
            let [explicit, implicit] = [explicit, implicit].map(|formula| table(p, formula));
            quote!((#order, [#explicit, #implicit]))
        }),
    );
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
        })
    }
}

fn documentation(attributes: &[Attribute]) -> String {
    let line = |attribute: &Attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(syn::ExprLit { lit: Lit::Str(text), .. }) => {
                Some(text.value().trim().to_owned())
            }
            _ => None,
        },
        _ => None,
    };
    attributes.iter().filter_map(line).collect::<Vec<_>>().join("\n")
}

fn formula(p: &TokenStream, formula: &Formula, tolerance: &Tolerance) -> TokenStream {
    let order = formula.order(tolerance).expect("the formula was verified");
    let error_constant = ratio(p, &formula.error_constant(order));
    let [ssp, downwind] = [Operators::Upwind, Operators::UpwindAndDownwind]
        .map(|operators| option(p, formula.ssp_coefficient(operators).map(|c| ratio(p, &c))));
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
    let nearest = float(p, value.to_f64().unwrap_or(f64::NAN));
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
