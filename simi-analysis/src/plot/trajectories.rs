//! The picture of a solution over the time.

use super::canvas::{Axis, Series, picture, span};
use super::convergence::decade_axis;
use super::profiles;
use simi_core::Error;

/// The decades that a logarithmic axis shows at most. A decay goes on for hundreds.
const MAX_DECADES: f64 = 20.0;

/// How an axis is divided.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spacing {
    /// In equal differences.
    #[default]
    Linear,
    /// In equal ratios. It leaves out values that are not positive, or over 20 decades below the largest.
    Logarithmic,
}

impl Spacing {
    fn position(self, value: f64) -> f64 {
        if self == Self::Linear { value } else { value.log10() }
    }

    fn axis(
        self,
        label: &'static str,
        values: impl Iterator<Item = f64>,
        margin: f64,
    ) -> Option<Axis<'static>> {
        let [low, high] = span(values.map(|value| self.position(value)))
            .filter(|[low, high]| (2.0 * (high - low)).is_finite())?;
        Some(match self {
            Self::Linear => profiles::axis(label, [low, high], margin),
            Self::Logarithmic => decade_axis(
                label,
                [low.max(high - MAX_DECADES).floor().min(high.ceil() - 1.0), high.ceil()],
            ),
        })
    }
}

pub(super) fn draw(
    title: &str,
    names: &[String],
    points: &[(f64, &[f64])],
    [across, up]: [Spacing; 2],
) -> Result<String, Error> {
    if let Some((_, state)) = points.iter().find(|(_, state)| state.len() != names.len()) {
        return Err(Error::invalid(
            "names",
            format_args!("there are {} for {} unknowns", names.len(), state.len()),
        ));
    }
    let nothing = || Error::invalid("points", "none is finite, and positive on a logarithmic axis");
    let times = across.axis("t", points.iter().map(|point| point.0), 0.0).ok_or_else(nothing)?;
    let values =
        up.axis("", points.iter().flat_map(|point| point.1).copied(), 0.04).ok_or_else(nothing)?;
    let (left, bottom) = (times.limits[0], values.limits[0]);
    Ok(picture(title, [times, values], names, |canvas| {
        for index in 0..names.len() {
            let curve: Vec<_> = points
                .iter()
                .map(|(t, state)| [across.position(*t), up.position(state[index])])
                .collect();
            let is_shown = |&[x, y]: &[f64; 2]| {
                (left..f64::INFINITY).contains(&x) && (bottom..f64::INFINITY).contains(&y)
            };
            let unbroken = curve.split(|point| !is_shown(point)).filter(|part| !part.is_empty());
            unbroken.for_each(|part| canvas.curve(Series(index), part));
        }
    }))
}
