//! Axes, curves and a legend, in the coordinates of the data.

use super::label::{self, Placement};
use super::thinning::{Point, thinned};
use plotters::coord::Shift;
use plotters::element::{DashedPathElement, Drawable, PointCollection};
use plotters::prelude::*;
use std::cell::RefCell;

/// `plotters` rounds to whole units, which makes curves jagged, so a pixel is this many units.
const FINE: f64 = 20.0;
/// The left and right, then the bottom and top of the axes, in pixels.
const FRAME: [[f64; 2]; 2] = [[68.0, 448.0], [356.0, 36.0]];
const LEGEND_LINE: f64 = 20.0;
/// The palette of Okabe and Ito, without its yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(0, 0, 0),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const DASHES: [Option<[f64; 2]>; 4] = [None, Some([8.0, 4.0]), Some([2.0, 3.0]), Some([14.0, 4.0])];

pub(super) struct Axis<'a> {
    pub label: &'a str,
    pub limits: [f64; 2],
    pub ticks: Vec<(f64, String)>,
}

/// The least and the largest of the finite values.
pub(super) fn span(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.filter(|x| x.is_finite()).map(|x| [x, x]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// What tells a series from the others.
#[derive(Clone, Copy)]
pub(super) struct Series(pub usize);

impl Series {
    fn colour(self) -> RGBColor {
        COLOURS[self.0 % COLOURS.len()]
    }
}

pub(super) struct Canvas<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    limits: [[f64; 2]; 2],
    labels: RefCell<Vec<String>>,
}

/// Draws the axes, lets `content` draw on them, and leaves room for a legend with these entries.
pub(super) fn picture(
    title: &str,
    axes: [Axis<'_>; 2],
    legend: &[String],
    content: impl FnOnce(&Canvas<'_>),
) -> String {
    let legend_width =
        legend.iter().map(|entry| 56.0 + 7.5 * entry.chars().count() as f64).fold(0.0, f64::max);
    let (width, height) = (
        FRAME[0][1] + 16.0 + legend_width.ceil(),
        f64::max(406.0, 56.0 + LEGEND_LINE * legend.len() as f64),
    );
    let size = ((width * FINE) as u32, (height * FINE) as u32);
    let mut shapes = String::new();
    let labels = {
        let area = SVGBackend::with_string(&mut shapes, size).into_drawing_area();
        let limits = axes.each_ref().map(|axis| axis.limits);
        let canvas = Canvas { area, limits, labels: RefCell::default() };
        canvas.draw(Rectangle::new([(0, 0), fine([width, height])], WHITE.filled()));
        canvas.axes(title, &axes);
        content(&canvas);
        for (index, entry) in legend.iter().enumerate() {
            let [left, _, right] = legend_key(Series(index));
            canvas.stroke(Series(index), &[left, right]);
            canvas.text(entry, [right[0] + 6.0, right[1]], Placement::Right, 13.0);
        }
        let [[left, right], [bottom, top]] = FRAME;
        let frame = [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]];
        canvas.draw(PathElement::new(frame.map(fine), BLACK.stroke_width(FINE as u32)));
        canvas.area.present().expect("drawing into a string cannot fail");
        canvas.labels.into_inner().join("\n")
    };
    // The document of `plotters` is nested as it is, and scaled from its units to pixels.
    let scale = FINE.recip();
    format!(
        r#"<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg">
<g transform="scale({scale})">
{shapes}</g>
{labels}
</svg>
"#
    )
}

fn fine(pixel: Point) -> (i32, i32) {
    ((pixel[0] * FINE).round() as i32, (pixel[1] * FINE).round() as i32)
}

fn legend_key(series: Series) -> [Point; 3] {
    [14.0, 31.0, 48.0]
        .map(|x| [FRAME[0][1] + x, FRAME[1][1] + 10.0 + LEGEND_LINE * series.0 as f64])
}

impl<'a> Canvas<'a> {
    fn draw<E: Drawable<SVGBackend<'a>>>(&self, element: E)
    where
        for<'b> &'b E: PointCollection<'b, (i32, i32)>,
    {
        self.area.draw(&element).expect("drawing into a string cannot fail");
    }

    fn pixel(&self, point: Point) -> Point {
        [0, 1].map(|axis| {
            let ([low, high], [start, end]) = (self.limits[axis], FRAME[axis]);
            start + (end - start) * (point[axis] - low) / (high - low)
        })
    }

    fn pixels(&self, curve: impl Iterator<Item = Point>) -> Vec<Point> {
        thinned(&curve.map(|point| self.pixel(point)).collect::<Vec<_>>(), 1.0 / FINE)
    }

    fn text(&self, text: &str, pixel: Point, placement: Placement, size: f64) {
        self.labels.borrow_mut().push(label::element(text, pixel, placement, size));
    }

    fn axes(&self, title: &str, [x, y]: &[Axis<'_>; 2]) {
        let [[left, right], [bottom, top]] = FRAME;
        let rule = |ends: [Point; 2]| {
            self.draw(PathElement::new(
                ends.map(fine),
                RGBColor(222, 222, 222).stroke_width(FINE as u32),
            ))
        };
        for (value, label) in &x.ticks {
            let at = self.pixel([*value, 0.0])[0];
            rule([[at, top], [at, bottom + 4.0]]);
            self.text(label, [at, bottom + 14.0], Placement::Centred, 12.0);
        }
        for (value, label) in &y.ticks {
            let at = self.pixel([0.0, *value])[1];
            rule([[left - 4.0, at], [right, at]]);
            self.text(label, [left - 7.0, at], Placement::Left, 12.0);
        }
        self.text(title, [0.5 * (left + right), 18.0], Placement::Centred, 15.0);
        self.text(x.label, [0.5 * (left + right), bottom + 35.0], Placement::Centred, 14.0);
        self.text(y.label, [16.0, 0.5 * (top + bottom)], Placement::Upright, 14.0);
    }

    fn stroke(&self, series: Series, pixels: &[Point]) {
        let path: Vec<_> = pixels.iter().copied().map(fine).collect();
        let style = series.colour().stroke_width((1.7 * FINE) as u32);
        match DASHES[series.0 % DASHES.len()].map(fine) {
            None => self.draw(PathElement::new(path, style)),
            Some((dash, gap)) => self.draw(DashedPathElement::new(path, dash, gap, style)),
        }
    }

    pub fn curve(&self, series: Series, points: &[Point]) {
        self.stroke(series, &self.pixels(points.iter().copied()));
    }

    pub fn shade(&self, series: Series, opacity: f64, outline: impl Iterator<Item = Point>) {
        let path: Vec<_> = self.pixels(outline).into_iter().map(fine).collect();
        self.draw(Polygon::new(path, series.colour().mix(opacity)));
    }

    /// Marks the points, and the series' key in the legend. The marks are hollow, so that those of
    /// series that coincide all show.
    pub fn mark(&self, series: Series, points: impl Iterator<Item = Point>) {
        let (corners, turn) = [(16, 0.0), (4, 0.5), (3, 0.0), (4, 0.0), (3, 0.5)][series.0 % 5];
        for [x, y] in points.map(|point| self.pixel(point)).chain([legend_key(series)[1]]) {
            let angles = (0..corners + 2)
                .map(|k| std::f64::consts::TAU * (f64::from(k) + turn) / f64::from(corners));
            let radius = 3.8 + 7.0 / f64::from(corners);
            let path: Vec<_> = angles
                .map(|angle| fine([x + radius * angle.sin(), y - radius * angle.cos()]))
                .collect();
            self.draw(PathElement::new(path, series.colour().stroke_width((1.3 * FINE) as u32)));
        }
    }

    /// A thin grey line, with a label to the left of its first end.
    pub fn guide(&self, ends: [Point; 2], label: &str) {
        let ends = ends.map(|point| self.pixel(point));
        self.draw(PathElement::new(
            ends.map(fine),
            RGBColor(110, 110, 110).stroke_width(FINE as u32),
        ));
        self.text(label, [ends[0][0] - 4.0, ends[0][1]], Placement::Left, 11.0);
    }
}
