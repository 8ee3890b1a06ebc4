//! Pictures, as SVG.

mod canvas;
mod convergence;
mod label;
mod profiles;
mod regions;
mod thinning;
mod trajectories;

pub use trajectories::Spacing;

use crate::convergence::table::Convergence;
use crate::stability::region::Region;
use simi_core::Error;
use std::path::Path;
use std::{fmt, io};

/// A picture. It prints as SVG, and stays readable in grey.
///
/// ```
/// use simi_analysis::{Plot, Stability, Window};
///
/// let region = Stability::of(simi_schemes::SspBdf4).region(Window::default());
/// assert!(Plot::regions([&region])?.to_string().contains("SSP-BDF4"));
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Plot(String);

impl Plot {
    /// The regions, shaded and outlined, on one pair of axes.
    ///
    /// # Errors
    ///
    /// There are none, or they differ in their plane or window.
    pub fn regions<'a>(regions: impl IntoIterator<Item = &'a Region>) -> Result<Self, Error> {
        regions::draw(&regions.into_iter().collect::<Vec<_>>()).map(Self)
    }

    /// The errors over the step on logarithmic axes, with a reference slope for each observed order.
    /// The legend marks a table with runs that diverged.
    ///
    /// # Errors
    ///
    /// No table has a row with a positive step.
    pub fn convergence<'a>(
        title: &str,
        tables: impl IntoIterator<Item = &'a Convergence>,
    ) -> Result<Self, Error> {
        convergence::draw(title, &tables.into_iter().collect::<Vec<_>>()).map(Self)
    }

    /// Curves over the positions `x`, each with its name.
    ///
    /// # Errors
    ///
    /// There is nothing to draw, a position is not finite, or a curve is not as long as `x`.
    pub fn profiles<'a>(
        title: &str,
        x: &[f64],
        curves: impl IntoIterator<Item = (impl ToString, &'a [f64])>,
    ) -> Result<Self, Error> {
        let (names, curves): (Vec<_>, Vec<_>) =
            curves.into_iter().map(|(name, curve)| (name.to_string(), curve)).unzip();
        profiles::draw(title, x, &names, &curves).map(Self)
    }

    /// A curve for each of the `names`, through `points` of a time and a state. `spacing` is that of the times and of the values.
    ///
    /// # Errors
    ///
    /// There is nothing to draw, or a state is not as long as `names`.
    pub fn trajectories<'a, V: AsRef<[f64]> + ?Sized + 'a>(
        title: &str,
        names: impl IntoIterator<Item = impl ToString>,
        points: impl IntoIterator<Item = (f64, &'a V)>,
        spacing: [Spacing; 2],
    ) -> Result<Self, Error> {
        let names: Vec<_> = names.into_iter().map(|name| name.to_string()).collect();
        let points: Vec<_> = points.into_iter().map(|(t, state)| (t, state.as_ref())).collect();
        trajectories::draw(title, &names, &points, spacing).map(Self)
    }

    /// Writes the SVG to a file.
    ///
    /// # Errors
    ///
    /// The file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        std::fs::write(path, &self.0)
    }
}

impl fmt::Display for Plot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
