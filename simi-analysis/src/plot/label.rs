//! A line of text, as an SVG element. `plotters` has no subscripts, and does not say how the size
//! of its fonts relates to that of SVG.

use super::thinning::Point;

/// Where a label lies, from its point.
#[derive(Clone, Copy)]
pub(super) enum Placement {
    Right,
    Centred,
    Left,
    /// Centred, and read from the bottom up.
    Upright,
}

/// The point and the size of the font are in pixels.
pub(super) fn element(text: &str, [x, y]: Point, placement: Placement, size: f64) -> String {
    let (anchor, turn) = match placement {
        Placement::Right => ("start", String::new()),
        Placement::Centred => ("middle", String::new()),
        Placement::Left => ("end", String::new()),
        Placement::Upright => ("middle", format!(r#" transform="rotate(270, {x:.2}, {y:.2})""#)),
    };
    format!(
        r#"<text x="{x:.2}" y="{y:.2}" dy="0.5ex" text-anchor="{anchor}" font-family="sans-serif" font-size="{size}"{turn}>{}</text>"#,
        markup(text)
    )
}

fn markup(text: &str) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    ['E', 'I', 'R'].into_iter().fold(escaped, |text, index| {
        // The hair space takes the text back up to its baseline.
        let subscripted = format!(
            r#"z<tspan dy="3" font-size="10">{index}</tspan><tspan dy="-3">&#8202;</tspan>"#
        );
        text.replace(&format!("z_{index}"), &subscripted)
    })
}
