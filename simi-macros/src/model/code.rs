//! The kernels of a model as Rust functions.

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};
use simi_symbolic::{Binary, Input, Kernel, Kernels, Operand, Piece, Statement, Target, Unary};

/// The function `run`, which takes the kernel, and those that it calls. `p` is the path of the macro's support.
pub fn kernels(p: &TokenStream, kernels: &Kernels) -> TokenStream {
    let (mut functions, mut arms) = (Vec::new(), Vec::new());
    for kernel in Kernel::ALL {
        let (variant, pieces) =
            (format_ident!("{}", format!("{kernel:?}")), kernels.program(kernel).pieces());
        let names: Vec<_> =
            (0..pieces.len()).map(|k| format_ident!("piece_{}_{k}", kernel as usize)).collect();
        // A long kernel is compiled once, and its pieces apart.
        let inline = if pieces.len() == 1 { quote!(#[inline]) } else { quote!(#[inline(never)]) };
        for (name, piece) in names.iter().zip(&pieces) {
            let body = body(p, piece);
            functions.push(quote! {
                #inline
                fn #name(__scalar: f64, __first: &[f64], __second: &[f64], __out: &mut [f64], __work: &mut [f64]) { #body }
            });
        }
        arms.push(quote!(#p::Kernel::#variant => { #(#names(__scalar, __first, __second, __out, __work);)* }));
    }
    quote! {
        #(#functions)*

        #[inline(always)]
        fn run(__kernel: #p::Kernel, __scalar: f64, [__first, __second]: [&[f64]; 2], __out: &mut [f64], __work: &mut [f64]) {
            match __kernel { #(#arms)* }
        }
    }
}

fn body(p: &TokenStream, piece: &Piece) -> TokenStream {
    let (names, mut lengths) =
        (["__first", "__second", "__out", "__work"].map(|name| format_ident!("{name}")), [0; 4]);
    let mut element = |array: usize, i: u32| {
        lengths[array] = lengths[array].max(i as usize + 1);
        let (name, i) = (&names[array], Literal::u32_unsuffixed(i));
        quote!(#name[#i])
    };
    let mut statements = Vec::new();
    for (k, statement) in piece.iter().enumerate() {
        let mut operand = |operand| match operand {
            Operand::Number(value) => number(value),
            Operand::Input(Input::Scalar) => quote!(__scalar),
            Operand::Input(Input::First(i)) => element(0, i),
            Operand::Input(Input::Second(i)) => element(1, i),
            Operand::Workspace(i) => element(3, i),
            Operand::Result(k) => quote::ToTokens::into_token_stream(format_ident!("__v{k}")),
        };
        let value = match *statement {
            Statement::Unary(operation, x) => unary(p, operation, &operand(x)),
            Statement::Binary(operation, a, b) => binary(p, operation, [a, b].map(operand)),
            Statement::Select(a, b, c) => {
                let [a, b, c] = [a, b, c].map(operand);
                quote!(if #a != 0.0 { #b } else { #c })
            }
            Statement::Store(target, x) => {
                let x = operand(x);
                let place = match target {
                    Target::Output(i) => element(2, i),
                    Target::Workspace(i) => element(3, i),
                };
                statements.push(quote!(#place = #x;));
                continue;
            }
        };
        let name = format_ident!("__v{k}");
        statements.push(quote!(let #name: f64 = #value;));
    }
    // As arrays they need no further checks of their bounds.
    let [first, second, out, work] = lengths;
    quote! {
        let __first: &[f64; #first] = __first.first_chunk().unwrap();
        let __second: &[f64; #second] = __second.first_chunk().unwrap();
        let __out: &mut [f64; #out] = __out.first_chunk_mut().unwrap();
        let __work: &mut [f64; #work] = __work.first_chunk_mut().unwrap();
        #(#statements)*
    }
}

pub fn number(value: f64) -> TokenStream {
    let (bits, literal) =
        (value.to_bits(), value.is_finite().then(|| Literal::f64_suffixed(value)));
    literal.map_or_else(|| quote!(f64::from_bits(#bits)), |literal| quote!((#literal)))
}

fn unary(p: &TokenStream, operation: Unary, x: &TokenStream) -> TokenStream {
    match (operation, Unary::FUNCTIONS.iter().find(|known| known.1 == operation)) {
        (Unary::Neg, _) => quote!(-#x),
        (_, Some((name, _))) => {
            let name = format_ident!("{name}");
            quote!(f64::#name(#x))
        }
        _ => {
            let variant = format_ident!("{}", format!("{operation:?}"));
            quote!(#p::Unary::#variant.apply(#x))
        }
    }
}

fn binary(p: &TokenStream, operation: Binary, [a, b]: [TokenStream; 2]) -> TokenStream {
    match operation {
        Binary::Add => quote!(#a + #b),
        Binary::Sub => quote!(#a - #b),
        Binary::Mul => quote!(#a * #b),
        Binary::Div => quote!(#a / #b),
        _ => {
            let variant = format_ident!("{}", format!("{operation:?}"));
            quote!(#p::Binary::#variant.apply(#a, #b))
        }
    }
}
