//! `simi schemes`.

use crate::report::{Report, table};
use serde_json::{Value, json};
use simi::schemes::{aliases, all};
use simi::{AnyScheme, Form, Formula, Ratio};

const COLUMNS: [&str; 9] = [
    "name",
    "form",
    "steps",
    "order",
    "error constant",
    "SSP",
    "stiff modes",
    "vectors",
    "evaluations",
];
const KEY: &str = "\
error constant: the implicit formula's. SSP: the explicit formula's coefficient.
vectors: stored as history. evaluations: calls to the problem a step, the solve included.";

/// The details of the `named` schemes, or else the list of the catalogue.
pub fn schemes(named: &[AnyScheme]) -> Report {
    match *named {
        [] => Report {
            text: format!(
                "{}\n{KEY}",
                table([COLUMNS.map(String::from)].into_iter().chain(all().map(row)))
            ),
            json: all().map(to_json).collect(),
        },
        [scheme] => Report { text: details(scheme), json: to_json(scheme) },
        _ => Report {
            text: named.iter().copied().map(details).collect::<Vec<_>>().join("\n\n"),
            json: named.iter().copied().map(to_json).collect(),
        },
    }
}

pub(super) fn to_json(scheme: AnyScheme) -> Value {
    let mut value = json!(*scheme);
    value["aliases"] = aliases(scheme).collect();
    value
}

fn row(scheme: AnyScheme) -> [String; 9] {
    [
        scheme.name().into(),
        scheme.form().to_string(),
        scheme.steps().to_string(),
        scheme.order().to_string(),
        short(scheme.corrector().error_constant()),
        ssp(scheme.predictor().ssp_coefficient()),
        scheme.stiff_limit().to_string(),
        scheme.stored_vectors().to_string(),
        scheme.evaluations_per_step().to_string(),
    ]
}

/// The fraction, or a decimal if that is too long for a column.
fn short(ratio: Ratio) -> String {
    Some(ratio.to_string())
        .filter(|text| text.len() <= 10)
        .unwrap_or_else(|| format!("{:.6}", ratio.to_f64()))
}

fn ssp(coefficient: Option<Ratio>) -> String {
    coefficient.map_or("unbounded".into(), short)
}

fn details(scheme: AnyScheme) -> String {
    let facts = COLUMNS.into_iter().zip(row(scheme)).map(|(label, value)| [label.into(), value]);
    let other_names = aliases(scheme).map(|alias| ["also called".into(), alias.into()]);
    let wedge = scheme.a_alpha().map(|angle| format!("the implicit formula is A({angle}°)-stable"));
    let advection = scheme
        .advection()
        .iter()
        .map(|(z_r, y)| format!("stable for |z_I| <= {y:?} at z_R = {z_r:?}"));
    let proved = wedge.into_iter().chain(advection).map(|claim| ["proved".into(), claim]);
    let formula = |role: &str, formula: &Formula| {
        format!(
            "{role}: order {}, error constant {}, SSP coefficient {} ({} with a downwind operator)\n  {formula}",
            formula.order(),
            short(formula.error_constant()),
            ssp(formula.ssp_coefficient()),
            ssp(formula.downwind_ssp_coefficient()),
        )
    };
    let roles = match scheme.form() {
        Form::PredictorCorrector => ["predictor", "corrector"],
        _ => ["explicit", "implicit"],
    };
    let (explicit, implicit) =
        (formula(roles[0], scheme.predictor()), formula(roles[1], scheme.corrector()));
    let facts = table(facts.chain(other_names).chain(proved));
    format!("{}\n\n{facts}\n{explicit}\n{implicit}", scheme.about().trim()).trim_start().into()
}
