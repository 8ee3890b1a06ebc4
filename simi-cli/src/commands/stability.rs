//! `simi stability`.

use crate::files::atomic;
use crate::files::destination::prepare_svg;
use crate::report::{Report, table};
use crate::{arguments, named};
use anyhow::{Context, Result};
use serde_json::json;
use simi::analysis::{Plot, Stability, Window};
use std::path::Path;

pub fn stability(options: &arguments::Stability) -> Result<Report> {
    options.output.as_deref().map(prepare_svg).transpose()?;
    let z_r = options.limit_at;
    let schemes: Vec<_> = named::all(&options.schemes).into_iter().map(Stability::of).collect();
    let mut rows = vec![
        ["name", "form", &format!("|z_I| limit at z_R = {z_r:?}"), "as z_R → -∞", "A(α) angle"]
            .map(String::from),
    ];
    let mut objects = Vec::new();
    for scheme in &schemes {
        let limit = scheme.advection_limit(z_r).context("--limit-at")?;
        let (stiff_limit, angle) = (scheme.stiff_advection_limit(), scheme.a_alpha_degrees());
        let degrees = angle.map_or("none".into(), |angle| format!("{angle:.2}°"));
        rows.push([
            scheme.name().into(),
            scheme.form().to_string(),
            limit.to_string(),
            stiff_limit.to_string(),
            degrees,
        ]);
        objects.push(json!({
            "name": scheme.name(),
            "form": scheme.form(),
            "z_r": z_r,
            "advection_limit": limit,
            "stiff_advection_limit": stiff_limit,
            "a_alpha_degrees": angle,
        }));
    }
    if let Some(path) = &options.output {
        draw(&schemes, z_r.min(-10.0), path)?;
    }
    Ok(Report {
        text: table(rows),
        json: if objects.len() == 1 { objects.remove(0) } else { objects.into() },
    })
}

/// Draws the regions from `left` to 0, and a little higher than the tallest.
pub(super) fn draw(schemes: &[Stability], left: f64, path: &Path) -> Result<()> {
    let mut height: f64 = 0.5;
    for z_r in (1..=20).flat_map(|k| [left, -4.0].map(|end| end * f64::from(k) / 20.0)) {
        for scheme in schemes {
            height = height.max(scheme.advection_limit(z_r)?.value().unwrap_or(0.0));
        }
    }
    let height = (1.2 * height).min(-2.0 * left).min(1e100);
    let window = Window::new(left..0.0, -height..height)?.with_points(401, 401)?;
    let regions: Vec<_> = schemes.iter().map(|scheme| scheme.region(window)).collect();
    atomic::replace(path, Plot::regions(&regions)?.to_string())
}
