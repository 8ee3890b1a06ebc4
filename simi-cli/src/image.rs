//! A field as a PNG.

use simi::ndarray::{Array3, Axis};

/// Viridis: even to the eye, and monotone in grey.
pub const COLOUR_MAP: colorous::Gradient = colorous::VIRIDIS;

/// The last species, with `x` to the right and `y` upwards. Small grids are enlarged by a whole factor.
pub fn png(state: &Array3<f64>, [low, high]: [f64; 2]) -> anyhow::Result<Vec<u8>> {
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
    encoder.set_palette(
        (0..256).flat_map(|k| COLOUR_MAP.eval_rational(k, 256).into_array()).collect::<Vec<_>>(),
    );
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&(0..width * height).map(level).collect::<Vec<_>>())?;
    writer.finish()?;
    Ok(bytes)
}
