//! A designed pair as the text that declares it.

use crate::stability::analysis::Stability;
use simi_core::Error;
use simi_exact::{Formula, Rational};

/// The stiffnesses at which the block claims an advection limit.
const STIFFNESSES: [f64; 2] = [-1.0, -4.0];

/// The block that declares `predictor` with the BDF of this order. `pair` is their analysis.
pub(super) fn write(
    name: &str,
    order: usize,
    predictor: &Formula,
    pair: &Stability,
) -> Result<String, Error> {
    let list =
        |list: &[Rational]| list.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
    let mut lines = vec![format!("order: {order},"), "predictor: {".into()];
    lines.push(format!("    alpha: [{}],", list(predictor.alpha())));
    lines.extend(
        (!predictor.beta().is_empty()).then(|| format!("    beta: [{}],", list(predictor.beta()))),
    );
    lines.extend(["},".into(), format!("corrector: bdf({order}),")]);
    lines.extend(
        pair.a_alpha_degrees()
            .map(|angle| format!("a_alpha: {},", (100.0 * angle).floor() / 100.0)),
    );
    let mut claims = Vec::new();
    for z_r in STIFFNESSES {
        let limit = pair.advection_limit(z_r)?.value().unwrap_or(0.0).min(1e3);
        claims.push(format!("({z_r}, {})", (100.0 * limit - 1e-6).floor().max(0.0) / 100.0));
    }
    lines.push(format!("advection: [{}],", claims.join(", ")));
    let body: String = lines.iter().map(|line| format!("        {line}\n")).collect();
    Ok(format!("scheme! {{\n    pub struct {name} {{\n{body}    }}\n}}\n"))
}
