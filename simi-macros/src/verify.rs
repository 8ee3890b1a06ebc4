//! Proves a claim, or finds the first thing wrong with it.

use crate::evaluate::{Claim, Form, Written};
use crate::explain;
use num_traits::Zero;
use simi_exact::{Formula, Tolerance};
use syn::Result;

pub struct Proof {
    pub name: String,
    pub form: Form,
    pub order: usize,
    pub tolerance: Tolerance,
    pub predictor: Formula,
    pub corrector: Formula,
    /// The order in the partitioned and additive forms, if the pair is fit for them.
    pub pair_order: Option<usize>,
}

pub fn prove(claim: Claim) -> Result<Proof> {
    let Claim { predictor, corrector, tolerance, .. } = &claim;
    if !predictor.formula.beta_new().is_zero() {
        return Err(explain::not_explicit(&claim));
    }
    if corrector.formula.beta_new().is_zero() {
        return Err(explain::not_implicit(&claim));
    }

    let (explicit, implicit) = (order_of(&claim, predictor)?, order_of(&claim, corrector)?);
    let order = implicit.min(explicit + claim.gain());
    if order > claim.order {
        return Err(explain::understated(&claim, order, explicit, implicit));
    }

    zero_stable(&claim, corrector)?;
    let fit = zero_stable(&claim, predictor);
    let pair_order = (explicit >= 1 && fit.is_ok()).then_some(explicit.min(implicit));
    if claim.form != Form::PredictorCorrector {
        fit?;
    }
    Ok(Proof {
        tolerance: tolerance.clone(),
        name: claim.name,
        form: claim.form,
        order,
        predictor: claim.predictor.formula,
        corrector: claim.corrector.formula,
        pair_order,
    })
}

fn order_of(claim: &Claim, written: &Written) -> Result<usize> {
    let needed = claim.order_needed(written);
    match written.formula.order(&claim.tolerance) {
        Some(order) if order >= needed => Ok(order),
        reached => Err(explain::missed_order(claim, written, needed, reached)),
    }
}

fn zero_stable(claim: &Claim, written: &Written) -> Result<()> {
    match written.formula.zero_stability(&claim.tolerance) {
        roots if roots.holds() => Ok(()),
        roots => Err(explain::unstable(claim, written, roots)),
    }
}
