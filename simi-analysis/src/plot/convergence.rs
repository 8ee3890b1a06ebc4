//! The picture of errors over the step.

use super::canvas::{Axis, Series, picture, span};
use super::thinning::Point;
use crate::convergence::table::{Convergence, Row};
use simi_core::Error;
use std::collections::BTreeMap;

pub(super) fn draw(title: &str, tables: &[&Convergence]) -> Result<String, Error> {
    let rows = || tables.iter().flat_map(|table| table.rows());
    let [finest, coarsest] = span(rows().map(|row| row.dt().log10()))
        .ok_or_else(|| Error::invalid("tables", "there is no run to draw"))?;
    let width = (coarsest - finest).max(0.3);
    let guides = guides(tables, 0.14 * width);
    let heights =
        rows().filter_map(point).chain(guides.values().flatten().copied()).map(|[_, y]| y);
    let [least, most] = span(heights).unwrap_or([-1.0, 0.0]);
    let axes = [
        step_axis([finest - 0.36 * width, coarsest + 0.06 * width]),
        decade_axis("error", [(least - 0.2).floor(), (most + 0.1).ceil()]),
    ];
    let legend: Vec<_> = tables.iter().map(|table| entry(table)).collect();
    Ok(picture(title, axes, &legend, |canvas| {
        guides.iter().for_each(|(order, &ends)| canvas.guide(ends, &format!("slope {order}")));
        for (index, table) in tables.iter().enumerate() {
            for unbroken in table.rows().split(|row| point(row).is_none()) {
                canvas.curve(Series(index), &unbroken.iter().filter_map(point).collect::<Vec<_>>());
            }
            canvas.mark(Series(index), table.rows().iter().filter_map(point));
        }
    }))
}

fn point(row: &Row) -> Option<Point> {
    Some([row.dt().log10(), row.error()?.log10()])
        .filter(|point| point.iter().all(|x| x.is_finite()))
}

fn entry(table: &Convergence) -> String {
    match table.rows().iter().filter(|row| row.divergence().is_some()).count() {
        0 => table.name().into(),
        count => format!("{} ({count} diverged)", table.name()),
    }
}

/// For each whole order that a table ends near, a line of that slope under the lowest such table.
fn guides(tables: &[&Convergence], overhang: f64) -> BTreeMap<u8, [Point; 2]> {
    let mut guides = BTreeMap::<u8, [Point; 2]>::new();
    for table in tables {
        let (Some(order @ 0.625..20.0), Some([x, y])) =
            (table.observed_order(), table.rows().last().and_then(point))
        else {
            continue;
        };
        // A slope well between two orders is credited with the lower.
        let slope = (order + 0.375).floor();
        let ends = [-overhang, 2.0 * overhang].map(|offset| [x + offset, y - 0.3 + slope * offset]);
        let lowest = guides.entry(slope as u8).or_insert(ends);
        if ends[0][1] < lowest[0][1] {
            *lowest = ends;
        }
    }
    guides
}

fn step_axis(limits: [f64; 2]) -> Axis<'static> {
    let [low, high] = limits;
    if high - low > 2.5 {
        return decade_axis("step dt", limits);
    }
    let ticks = (low.floor() as i32..=high.ceil() as i32).flat_map(|power| {
        [1, 2, 5].map(|digit| {
            let text = format!("{digit}e{power}");
            let plain = text.parse::<f64>().ok().filter(|_| (-4..4).contains(&power));
            (
                f64::from(digit).log10() + f64::from(power),
                plain.map_or(text, |value| value.to_string()),
            )
        })
    });
    Axis {
        label: "step dt",
        limits,
        ticks: ticks.filter(|(at, _)| (low..=high).contains(at)).collect(),
    }
}

pub(super) fn decade_axis(label: &'static str, limits: [f64; 2]) -> Axis<'static> {
    let (first, last) = (limits[0].ceil() as i32, limits[1].floor() as i32);
    let powers = (first..=last).step_by(1 + (last - first).unsigned_abs() as usize / 12);
    Axis { label, limits, ticks: powers.map(|power| (power.into(), power_of_ten(power))).collect() }
}

fn power_of_ten(power: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raised = |c: char| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize]);
    format!("10{}", power.to_string().chars().map(raised).collect::<String>())
}
