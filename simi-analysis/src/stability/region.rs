//! The stable set in a plane of arguments.

use super::analysis::{Stability, moderate};
use super::contour;
use num_complex::Complex64;
use simi_core::Error;
use std::ops::Range;

/// A rectangle of a plane, and the points at which it is sampled.
///
/// The default is `[-10, 0] × [-4, 4]` with 400 × 400 points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Window {
    pub(crate) limits: [[f64; 2]; 2],
    points: [usize; 2],
}

impl Default for Window {
    fn default() -> Self {
        Self { limits: [[-10.0, 0.0], [-4.0, 4.0]], points: [400; 2] }
    }
}

impl Window {
    /// The rectangle `x × y`, ends included, with 400 × 400 points.
    ///
    /// # Errors
    ///
    /// A range is empty or not finite.
    pub fn new(x: Range<f64>, y: Range<f64>) -> Result<Self, Error> {
        let checked = |name, range: Range<f64>| {
            let (start, end) = (moderate(name, range.start)?, moderate(name, range.end)?);
            if end - start > 1e-9 * start.abs().max(end.abs()).max(1e-90) {
                Ok([start, end])
            } else {
                Err(Error::invalid(
                    name,
                    format_args!("the range {range:?} is empty or too narrow"),
                ))
            }
        };
        Ok(Self { limits: [checked("x", x)?, checked("y", y)?], ..Self::default() })
    }

    /// The same rectangle with other numbers of points.
    ///
    /// # Errors
    ///
    /// A number is not between 2 and 10 000.
    pub fn with_points(self, x: usize, y: usize) -> Result<Self, Error> {
        match [("x", x), ("y", y)].into_iter().find(|(_, count)| !(2..=10_000).contains(count)) {
            Some((name, count)) => {
                Err(Error::invalid(name, format_args!("it must be 2 to 10000 points, not {count}")))
            }
            None => Ok(Self { points: [x, y], ..self }),
        }
    }

    /// The point at a fractional index.
    fn point(&self, index: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| {
            let ([start, end], share) =
                (self.limits[axis], index[axis] / (self.points[axis] - 1) as f64);
            (1.0 - share) * start + share * end
        })
    }
}

/// The part of a [`Window`] in which a scheme is stable.
///
/// ```
/// use simi_analysis::{Stability, Window};
///
/// // Without its implicit term SI-Euler is forward Euler, stable in a disc of radius 1.
/// let window = Window::new(-3.0..1.0, -2.0..2.0)?;
/// let region = Stability::of(simi_schemes::SiEuler).explicit_region(0.0, window)?;
/// assert!((region.area() - std::f64::consts::PI).abs() < 1e-3);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Region {
    name: String,
    axes: [&'static str; 2],
    window: Window,
    stable: Vec<bool>,
    outlines: Vec<Vec<[f64; 2]>>,
}

impl Region {
    fn sample(
        name: &str,
        axes: [&'static str; 2],
        window: Window,
        test: impl Fn([f64; 2]) -> bool,
    ) -> Self {
        let test = |index| test(window.point(index));
        let [columns, rows] = window.points;
        let stable: Vec<_> =
            (0..columns * rows).map(|k| test([(k / rows) as f64, (k % rows) as f64])).collect();
        let mut outlines = contour::outlines(&stable, window.points, test);
        outlines.iter_mut().flatten().for_each(|index| *index = window.point(*index));
        Self { name: name.into(), axes, window, stable, outlines }
    }

    /// The scheme's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names of the horizontal and the vertical axis.
    pub fn axes(&self) -> [&str; 2] {
        self.axes
    }

    /// The window that was sampled.
    pub fn window(&self) -> Window {
        self.window
    }

    /// Every sampled point `[x, y]`, and whether it is stable. `y` runs fastest.
    pub fn samples(&self) -> impl Iterator<Item = ([f64; 2], bool)> {
        let rows = self.window.points[1];
        let point = move |k| self.window.point([(k / rows) as f64, (k % rows) as f64]);
        self.stable.iter().enumerate().map(move |(k, &stable)| (point(k), stable))
    }

    /// The boundary, as closed curves with the stable side on their left. They follow the edge of
    /// the window where the region goes on, and their points are exact to 1e-3 of a cell.
    pub fn outlines(&self) -> impl Iterator<Item = &[[f64; 2]]> {
        self.outlines.iter().map(Vec::as_slice)
    }

    /// The stable area within the window.
    pub fn area(&self) -> f64 {
        let sides = self.outlines().flat_map(|outline| outline.windows(2));
        sides.map(|side| 0.5 * (side[0][0] + side[1][0]) * (side[1][1] - side[0][1])).sum()
    }
}

impl Stability {
    /// The region in the plane `(z_R, z_I)`: implicit diffusion against explicit advection.
    pub fn region(&self, window: Window) -> Region {
        let stable =
            |[x, y]: [f64; 2]| self.characteristic.at(Complex64::I * y, x.into()).is_stable();
        Region::sample(&self.name, ["z_R (implicit)", "z_I (explicit)"], window, stable)
    }

    /// The region in the complex plane of `z_E`, at a fixed `z_R`. For the additive form at
    /// `z_R = 0` it is the classical region of the explicit formula.
    ///
    /// # Errors
    ///
    /// `z_implicit` is NaN, or above 1e100 in size.
    pub fn explicit_region(
        &self,
        z_implicit: impl Into<Complex64>,
        window: Window,
    ) -> Result<Region, Error> {
        let fixed = moderate("z_implicit", z_implicit.into())?;
        let stable =
            |[x, y]: [f64; 2]| self.characteristic.at(Complex64::new(x, y), fixed).is_stable();
        Ok(Region::sample(&self.name, ["Re z_E", "Im z_E"], window, stable))
    }

    /// The region in the complex plane of `z_R`, at a fixed `z_E`. At `z_E = 0` it is the classical
    /// region of the implicit formula.
    ///
    /// # Errors
    ///
    /// `z_explicit` is NaN, or above 1e100 in size.
    pub fn implicit_region(
        &self,
        z_explicit: impl Into<Complex64>,
        window: Window,
    ) -> Result<Region, Error> {
        let fixed = moderate("z_explicit", z_explicit.into())?;
        let stable =
            |[x, y]: [f64; 2]| self.characteristic.at(fixed, Complex64::new(x, y)).is_stable();
        Ok(Region::sample(&self.name, ["Re z_R", "Im z_R"], window, stable))
    }
}
