//! A field as a PNG.

use simi::ndarray::{Array3, Axis};
use std::fs::File;
use std::io::BufReader;
use std::path::Path;

/// Viridis: even to the eye, and monotone in grey.
pub const COLOUR_MAP: colorous::Gradient = colorous::VIRIDIS;

const RUN: &str = "Description";
const TIME: &str = "Simulated time";

/// What a picture shows. It is kept in the PNG's text, where a resumed run can check it.
pub struct Caption {
    pub run: String,
    pub time: f64,
}

impl Caption {
    /// Times agree to rounding, since a longer run reaches the same one by another product.
    pub fn fits(&self, other: &Self) -> bool {
        self.run == other.run && (self.time - other.time).abs() <= 4.0 * f64::EPSILON * other.time
    }
}

/// The caption of a file, if it is a picture that has one.
pub fn caption(path: &Path) -> Option<Caption> {
    let reader = png::Decoder::new(BufReader::new(File::open(path).ok()?)).read_info().ok()?;
    let chunks = &reader.info().utf8_text;
    let text = |key| chunks.iter().find(|chunk| chunk.keyword == key)?.get_text().ok();
    Some(Caption { run: text(RUN)?, time: text(TIME)?.parse().ok()? })
}

/// The last species, with `x` to the right and `y` upwards. Small grids are enlarged by a whole factor.
pub fn png(
    state: &Array3<f64>,
    [low, high]: [f64; 2],
    caption: Caption,
) -> anyhow::Result<Vec<u8>> {
    let (species, columns, rows) = state.dim();
    let field = state.index_axis(Axis(0), species - 1);
    let zoom = 400_usize.div_ceil(columns);
    let (width, height) = (columns * zoom, rows * zoom);
    let level = |k: usize| {
        let value = field[[k % width / zoom, rows - 1 - k / width / zoom]];
        (255.0 * (value - low) / (high - low)).round() as u8
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width.try_into()?, height.try_into()?);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_depth(png::BitDepth::Eight);
    encoder.set_palette(
        (0..256).flat_map(|k| COLOUR_MAP.eval_rational(k, 256).into_array()).collect::<Vec<_>>(),
    );
    encoder.add_itxt_chunk(RUN.into(), caption.run)?;
    encoder.add_itxt_chunk(TIME.into(), format!("{:?}", caption.time))?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&(0..width * height).map(level).collect::<Vec<_>>())?;
    writer.finish()?;
    Ok(bytes)
}
