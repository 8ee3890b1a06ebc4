//! The picture of stability regions.

use super::canvas::{Axis, Series, picture};
use crate::stability::region::Region;
use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;
use simi_core::Error;

pub(super) fn draw(regions: &[&Region]) -> Result<String, Error> {
    let first =
        regions.first().ok_or_else(|| Error::invalid("regions", "there is none to draw"))?;
    let limits = first.window().limits;
    if regions
        .iter()
        .any(|region| region.axes() != first.axes() || region.window().limits != limits)
    {
        return Err(Error::invalid("regions", "they must share one plane and one window"));
    }
    let axes =
        [0, 1].map(|k| Axis { label: first.axes()[k], limits: limits[k], ticks: ticks(limits[k]) });
    let (title, legend) = match regions {
        [only] => (format!("{}: stable where shaded", only.name()), Vec::new()),
        _ => (
            "Stable where shaded".into(),
            regions.iter().map(|region| region.name().into()).collect(),
        ),
    };
    Ok(picture(&title, axes, &legend, |canvas| {
        for (index, region) in regions.iter().enumerate() {
            // One polygon that returns to a hub after each outline keeps the holes open.
            let hub = [limits[0][0], limits[1][0]];
            let path = region.outlines().flat_map(|outline| outline.iter().copied().chain([hub]));
            canvas.shade(Series(index), 0.24 / (regions.len() as f64).sqrt(), path);
        }
        for (index, region) in regions.iter().enumerate() {
            let on_frame = |point: &[f64; 2]| (0..2).any(|k| limits[k].contains(&point[k]));
            for piece in region
                .outlines()
                .flat_map(|outline| outline.chunk_by(|a, b| !(on_frame(a) && on_frame(b))))
            {
                if piece.len() > 1 {
                    canvas.curve(Series(index), piece);
                }
            }
        }
    }))
}

fn ticks([low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let decimals = (2.0 - (high - low).log10().floor()).max(0.0) as usize;
    let label = |value: f64| {
        let rounded = format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0;
        let plain = rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs());
        if plain { format!("{rounded}") } else { format!("{rounded:e}") }.replace('-', "−")
    };
    RangedCoordf64::from(low..high)
        .key_points(9_usize)
        .into_iter()
        .map(|value| (value, label(value)))
        .collect()
}
