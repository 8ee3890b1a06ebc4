//! The two figures of stability regions.

use super::figure::{Effort, Figure};
use super::page;
use crate::files::atomic;
use anyhow::Result;
use serde_json::json;
use simi::analysis::{Plot, Stability, Window};
use std::path::Path;

const STIFFNESSES: [f64; 3] = [-1.0, -5.0, -100.0];
const CLASSICAL: [&[&str]; 6] = [
    &["SI-Euler"],
    &["FE-CN2", "FE-MCN2"],
    &["FE-BDF2"],
    &["AB-AM3", "AB-AM4"],
    &["AB-BDF3"],
    &["AB-BDF4"],
];
const STRONG: [&[&str]; 6] =
    [&["AB-AM3"], &["SSP-AM3"], &["SSP2-AM3"], &["SSP-BDF3"], &["SSP2-BDF3"], &["SSP-BDF4"]];

pub fn files() -> impl Iterator<Item = String> {
    CLASSICAL.into_iter().chain(STRONG).map(file_of)
}

fn file_of(names: &[&str]) -> String {
    format!("stability-{}.svg", names.join("-").to_lowercase())
}

pub fn classical(folder: &Path, _: Effort) -> Result<Figure> {
    let differences = [
        "The paper builds the predictor's polynomial σ̃ from the corrector's weights. That is a misprint, and here it has the predictor's.",
        "The paper's text does not list the schemes of its panels. These are the ones that it derives, up to order four.",
    ];
    figure(folder, "Figure 1. Stability regions, orders one to four", CLASSICAL, differences)
}

pub fn strong(folder: &Path, _: Effort) -> Result<Figure> {
    let differences = [
        "The paper finds AM3 stable at large stiffness once its predictor is SSP. No predictor can do that: at z<sub>I</sub> = 0 \
         the predictor drops out, and AM3 alone is unstable for z<sub>R</sub> &lt; −6. All three AM3 regions end there.",
        "The two-step SSP predictor has a negative weight, so its coefficient of 1/2 needs a downwind operator. Without one it is 0.",
    ];
    figure(folder, "Figure 2. Stability regions with SSP predictors", STRONG, differences)
}

fn figure(
    folder: &Path,
    title: &'static str,
    panels: [&[&str]; 6],
    differences: [&str; 2],
) -> Result<Figure> {
    let window = Window::new(-10.0..0.0, -3.0..3.0)?.with_points(401, 401)?;
    let (mut images, mut written, mut rows, mut data) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for names in panels {
        let mut regions = Vec::new();
        for &name in names {
            let scheme = Stability::of(simi::schemes::find(name)?);
            regions.push(scheme.region(window));
            let mut row = vec![name.to_owned()];
            for z_r in STIFFNESSES {
                let limit = scheme.advection_limit(z_r)?;
                row.push(limit.to_string());
                data.push(json!({ "name": name, "z_r": z_r, "advection_limit": limit }));
            }
            row.push(scheme.stiff_advection_limit().to_string());
            rows.push(row);
        }
        let file = file_of(names);
        atomic::replace(&folder.join(&file), Plot::regions(&regions)?.to_string())?;
        images.push(page::plot(&file, &format!("Stability region of {}", names.join(" and "))));
        written.push(file);
    }
    let heads = STIFFNESSES.map(|z_r| format!("z<sub>R</sub> = −{}", -z_r));
    let heads = ["Largest stable |z<sub>I</sub>|".into()]
        .into_iter()
        .chain(heads)
        .chain(["z<sub>R</sub> → −∞".into()]);
    Ok(Figure {
        title,
        settings: "The test equation u′ = iλu + μu, with z<sub>I</sub> = λΔt explicit and z<sub>R</sub> = μΔt implicit. \
                   The root condition is tested on 401 × 401 points, and the boundary is found by bisection."
            .into(),
        panels: images,
        footer: page::table(heads.collect(), rows),
        differences: differences.map(String::from).into(),
        files: written,
        data: data.into(),
    })
}
