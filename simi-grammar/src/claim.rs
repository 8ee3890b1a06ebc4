//! What a declaration claims, with the tokens that say so.

use crate::rows::Misreading;
use num_traits::Zero;
use proc_macro2::{Ident, TokenTree};
use simi_exact::{Coefficient, Formula, Rational, Tolerance};

/// The use that a pair is declared for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// Predict, then correct.
    PredictorCorrector,
    /// One formula for each part of the state.
    Partitioned,
    /// One formula for each term.
    Additive,
}

pub struct Claim {
    pub name: String,
    pub form: Form,
    pub order: usize,
    pub order_tokens: Vec<TokenTree>,
    pub tolerance: Tolerance,
    pub predictor: Written,
    pub corrector: Written,
    /// In degrees.
    pub a_alpha: Option<Stated<Rational>>,
    /// Pairs of `z_R` and the largest `|z_I|`.
    pub advection: Vec<Stated<[Rational; 2]>>,
}

pub struct Stated<T> {
    pub value: T,
    pub tokens: Vec<TokenTree>,
}

impl Claim {
    /// The corrector gains one order on the prediction; a partitioned pair gains nothing.
    pub fn gain(&self) -> usize {
        usize::from(self.form == Form::PredictorCorrector)
    }

    /// The least order of one of the two formulas that bears the claim out.
    pub fn order_needed(&self, written: &Written) -> usize {
        self.order - if written.formula.beta_new().is_zero() { self.gain() } else { 0 }
    }

    /// The order of the scheme as it is written, if that is at least 1.
    pub fn order_reached(&self) -> Option<usize> {
        let explicit = self.predictor.formula.order(&self.tolerance)?;
        let implicit = self.corrector.formula.order(&self.tolerance)?;
        Some(implicit.min(explicit + self.gain())).filter(|&order| order >= 1)
    }
}

/// A formula with the way it was written, for the diagnostics.
pub struct Written {
    pub field: Ident,
    pub tokens: Vec<TokenTree>,
    pub formula: Formula,
    pub table: Option<Table>,
}

#[derive(Default)]
pub struct Table {
    /// As typed, with any trailing zeros.
    pub alpha: Vec<Rational>,
    pub beta: Vec<Rational>,
    pub alpha_tokens: Vec<TokenTree>,
    pub beta_tokens: Option<Vec<TokenTree>>,
    pub places: Vec<(Coefficient, Vec<TokenTree>)>,
    pub has_decimals: bool,
    pub misreadings: Vec<Misreading>,
}

impl Written {
    /// The tokens of one coefficient, or of the whole formula if it was not typed.
    pub fn tokens_of(&self, wanted: Coefficient) -> &[TokenTree] {
        let mut places = self.table.iter().flat_map(|table| &table.places);
        places.find(|(place, _)| *place == wanted).map_or(&self.tokens, |(_, tokens)| tokens)
    }

    /// The tokens of the `alpha` list, or of the whole formula if it was not typed.
    pub fn alpha_tokens(&self) -> &[TokenTree] {
        self.table.as_ref().map_or(&self.tokens, |table| &table.alpha_tokens)
    }

    /// The tokens of the `beta` list, or of the whole formula if it was not typed.
    pub fn beta_tokens(&self) -> &[TokenTree] {
        self.table.as_ref().and_then(|table| table.beta_tokens.as_ref()).unwrap_or(&self.tokens)
    }
}
