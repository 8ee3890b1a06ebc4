//! Proves a claim, or finds the first thing wrong with it.

use crate::claim::{Claim, Form, Written};
use crate::proof::Proof;
use crate::{explain, instability, rows};
use num_traits::Zero;
use simi_exact::Characteristic;
use syn::Result;

pub fn prove(claim: Claim, about: String) -> Result<Proof> {
    let Claim { predictor, corrector, tolerance, .. } = &claim;
    if !predictor.formula.beta_new().is_zero() {
        return Err(explain::not_explicit(&claim));
    }
    if corrector.formula.beta_new().is_zero() {
        return Err(explain::not_implicit(&claim));
    }

    [predictor, corrector].into_iter().try_for_each(|written| rows::check(&claim, written))?;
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
    stable_as_claimed(&claim)?;
    Ok(Proof {
        tolerance: tolerance.clone(),
        name: claim.name,
        about,
        form: claim.form,
        order,
        formulas: [claim.predictor.formula, claim.corrector.formula],
        pair_order,
        a_alpha: claim.a_alpha.map(|angle| angle.value),
        advection: claim.advection.into_iter().map(|segment| segment.value).collect(),
    })
}

fn stable_as_claimed(claim: &Claim) -> Result<()> {
    let (predictor, corrector) = (&claim.predictor.formula, &claim.corrector.formula);
    if let Some(angle) = &claim.a_alpha {
        corrector
            .prove_a_alpha(&angle.value)
            .map_err(|why| instability::wedge(claim, angle, why))?;
    }
    claim.advection.iter().try_for_each(|segment| {
        let characteristic = match claim.form {
            Form::PredictorCorrector => Characteristic::predictor_corrector(predictor, corrector),
            Form::Partitioned | Form::Additive => Characteristic::additive(predictor, corrector),
        };
        let [z_r, reach] = &segment.value;
        let verdict = characteristic.prove_advection(z_r, reach, claim.advection.len());
        verdict.map_err(|why| instability::advection(claim, segment, why))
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
