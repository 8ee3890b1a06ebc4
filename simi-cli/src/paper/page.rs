//! The HTML page, and its pieces.

use super::figure::{Effort, Figure};
use crate::image::COLOUR_MAP;

const STYLE: &str = "\
body { font: 16px/1.5 sans-serif; color: #111; background: #fff; max-width: 1200px; margin: 2em auto; padding: 0 1em }
p, ul { max-width: 52em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc }
h3 { font-size: 1em; margin-bottom: 0 }
.panels { display: grid; grid-template-columns: repeat(auto-fill, min(394px, 100%)); gap: 8px }
.panels img { height: 280px; max-width: 100%; object-fit: contain }
.panels.of-3 { grid-template-columns: repeat(auto-fill, min(590px, 100%)) }
.panels.of-3 img { height: 400px }
.panels.of-4 { grid-template-columns: repeat(auto-fill, min(290px, 100%)) }
svg { font: 14px sans-serif; text-anchor: middle; max-width: 100% }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { padding: 2px 14px; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left; padding-left: 0 }";

pub fn render(figures: &[(Figure, f64)], effort: Effort) -> String {
    let flag = if effort == Effort::Quick { " --quick" } else { "" };
    let total: f64 = figures.iter().map(|(_, seconds)| seconds).sum();
    let sections = join(figures.iter().map(|(figure, seconds)| section(figure, *seconds)));
    let (version, threads) = (env!("CARGO_PKG_VERSION"), rayon::current_num_threads());
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>The figures of Albi and Pareschi, redone</title>
<style>
{STYLE}
</style>
<h1>The figures of Albi and Pareschi, redone</h1>
<p>Every figure of G. Albi and L. Pareschi, arXiv:2001.03974, computed by <code>simi paper{flag}</code>
(version {version}, threads: {threads}) in {total:.1} s.</p>
{sections}
</html>
"#
    )
}

fn section(
    Figure { title, settings, panels, footer, differences, .. }: &Figure,
    seconds: f64,
) -> String {
    let (count, panels) = (panels.len(), panels.join("\n"));
    let differences = join(differences.iter().map(|text| format!("<li>{text}</li>")));
    format!(
        r#"<h2>{title}</h2>
<p>{settings} Computed in {seconds:.1} s.</p>
<div class="panels of-{count}">{panels}</div>
{footer}
<h3>Where this differs from the paper</h3>
<ul>{differences}</ul>"#
    )
}

fn join(pieces: impl Iterator<Item = String>) -> String {
    pieces.collect::<Vec<_>>().join("\n")
}

/// To three decimals at most, with a true minus sign.
fn number(value: f64) -> String {
    ((1e3 * value).round() / 1e3).to_string().replace('-', "−")
}

pub fn plot(file: &str, description: &str) -> String {
    format!(r#"<img src="{file}" alt="{description}">"#)
}

pub fn table(heads: Vec<String>, rows: Vec<Vec<String>>) -> String {
    let row = |tag: &str, cells: &[String]| {
        format!("<tr>{}</tr>", join(cells.iter().map(|cell| format!("<{tag}>{cell}</{tag}>"))))
    };
    format!(
        "<table>{}{}</table>",
        row("th", &heads),
        join(rows.iter().map(|cells| row("td", cells)))
    )
}

/// A frame of a field on `[-half_width, half_width]²`, with its axes.
pub fn field(file: &str, name: &str, time: f64, half_width: f64) -> String {
    let ticks = join((0..=4).map(|k| {
        let (x, y, label) =
            (50 + 70 * k, 310 - 70 * k, number(half_width * f64::from(k - 2) / 2.0));
        format!(
            r#"<path d="M{x} 310v5M50 {y}h-5" stroke="black"/><text x="{x}" y="330">{label}</text>
<text x="42" y="{y}" dy="5" text-anchor="end">{label}</text>"#
        )
    }));
    let title = format!("{name} at t = {}", number(time));
    format!(
        r#"<svg viewBox="-10 0 355 355" role="img" aria-label="{title}"><text x="190" y="20">{title}</text>
<image href="{file}" x="50" y="30" width="280" height="280"/>{ticks}
<text x="190" y="348">x</text><text x="2" y="175">y</text></svg>"#
    )
}

pub fn colour_bar(name: &str, [low, high]: [f64; 2]) -> String {
    let cells = join((0..100).map(|k| {
        format!(
            r##"<rect x="{}" y="4" width="5" height="16" fill="#{:x}"/>"##,
            50 + 4 * k,
            COLOUR_MAP.eval_rational(k, 100)
        )
    }));
    let ticks = join((0..=4).map(|k| {
        let (x, label) = (50 + 100 * k, number(low + (high - low) * f64::from(k) / 4.0));
        format!(r#"<path d="M{x} 20v5" stroke="black"/><text x="{x}" y="40">{label}</text>"#)
    }));
    format!(
        r#"<svg width="480" viewBox="0 0 480 46" role="img" aria-label="Colour scale of {name}"><text x="28" y="17">{name}</text>{cells}{ticks}</svg>"#
    )
}
