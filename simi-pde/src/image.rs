//! A field as a PNG.

use crate::grid::Grid;
use simi_core::Error;

/// The pixels along the longer side.
const SIDE: f64 = 512.0;

impl Grid<2> {
    /// The bytes of a PNG of `field`, in viridis from its least value to its largest, with the first axis to
    /// the right and the second upwards. Each cell has its true shape, unless the domain is over 8 times as long
    /// as it is wide. A value that is not finite is red.
    ///
    /// ```
    /// use simi_problems::{Axis, Grid};
    ///
    /// let grid = Grid::new([Axis::cells(0.0..1.0, 32); 2])?;
    /// assert!(grid.png(&grid.sample(|[x, y]| x * y))?.starts_with(b"\x89PNG"));
    /// # Ok::<(), simi_core::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// `field` is not of the grid's size.
    pub fn png(&self, field: &[f64]) -> Result<Vec<u8>, Error> {
        crate::stencil::fits(field.len(), self.nodes())
            .map_err(|cause| Error::invalid("field", cause))?;
        let finite = || field.iter().copied().filter(|x| x.is_finite());
        let (low, high) = (finite().fold(f64::MAX, f64::min), finite().fold(f64::MIN, f64::max));
        let level = |x: f64| {
            if x.is_finite() { (254.0 * ((x - low) / (high - low))).round() as u8 } else { 255 }
        };
        let lengths = self.axes().map(|axis| axis.face(axis.nodes()) - axis.face(0));
        let [columns, rows] = [0, 1].map(|k| {
            let (axis, pixels) =
                (self.axes()[k], (SIDE * (lengths[k] / lengths[1 - k]).clamp(0.125, 1.0)).round());
            let inner: Vec<_> = (1..axis.nodes())
                .map(|face| (axis.face(face) - axis.face(0)) / lengths[k] * pixels)
                .collect();
            (0..pixels as u32)
                .map(|pixel| inner.partition_point(|&face| face <= f64::from(pixel) + 0.5))
                .collect::<Vec<_>>()
        });
        let pixels = rows
            .iter()
            .rev()
            .flat_map(|j| columns.iter().map(move |i| level(field[i * self.shape()[1] + j])));
        let colours = (0..255).flat_map(|k| colorous::VIRIDIS.eval_rational(k, 255).into_array());
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, columns.len() as u32, rows.len() as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(colours.chain([255, 0, 0]).collect::<Vec<_>>());
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(&pixels.collect::<Vec<_>>())?;
            writer.finish()
        });
        written.map(|()| bytes).map_err(|cause| Error::invalid("field", cause))
    }
}
