//! The picture of fields along a line.

use super::canvas::{Axis, Series, picture, span};
use simi_core::Error;

pub(super) fn draw(
    title: &str,
    x: &[f64],
    names: &[String],
    curves: &[&[f64]],
) -> Result<String, Error> {
    let across = span(x.iter().copied())
        .filter(|[low, high]| (high - low).is_finite() && x.iter().all(|x| x.is_finite()));
    let across = across.ok_or_else(|| Error::invalid("x", "it must be finite, and not empty"))?;
    if let Some(curve) = curves.iter().find(|curve| curve.len() != x.len()) {
        return Err(Error::invalid(
            "curves",
            format_args!("one has {} values for {} positions", curve.len(), x.len()),
        ));
    }
    let heights = span(curves.iter().copied().flatten().copied())
        .filter(|[low, high]| (2.0 * (high - low)).is_finite());
    let heights =
        heights.ok_or_else(|| Error::invalid("curves", "they have no finite range to draw"))?;
    Ok(picture(title, [axis("x", across, 0.0), axis("", heights, 0.04)], names, |canvas| {
        for (index, curve) in curves.iter().enumerate() {
            let points: Vec<_> = x.iter().zip(*curve).map(|(&x, &y)| [x, y]).collect();
            points
                .split(|[_, y]| !y.is_finite())
                .for_each(|unbroken| canvas.curve(Series(index), unbroken));
        }
    }))
}

/// With ticks at round numbers, and a `margin` as a share of the range.
pub(super) fn axis(label: &'static str, [low, high]: [f64; 2], margin: f64) -> Axis<'static> {
    let size = low.abs().max(high.abs());
    let pad = if high - low > 1e-12 * size + 1e-290 {
        margin * (high - low)
    } else if size > 1e-290 {
        0.1 * size
    } else {
        1.0
    };
    let (low, high) = (low - pad, high + pad);
    let power = ((high - low) / 7.0).log10().floor() as i32;
    let digit = [1, 2, 5]
        .into_iter()
        .find(|&digit| f64::from(digit) * 10_f64.powi(power) >= (high - low) / 7.0)
        .unwrap_or(10);
    let step = f64::from(digit) * 10_f64.powi(power);
    let ticks = ((low / step).ceil() as i64..=(high / step).floor() as i64).map(|k| {
        let value: f64 = format!("{}e{power}", k * i64::from(digit)).parse().unwrap_or(0.0);
        (
            value,
            if (-4..4).contains(&power) || k == 0 {
                value.to_string()
            } else {
                format!("{value:e}")
            },
        )
    });
    Axis { label, limits: [low, high], ticks: ticks.collect() }
}
