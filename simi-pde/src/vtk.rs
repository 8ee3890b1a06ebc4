//! A series of states, in VTK's XML formats.

use crate::grid::Grid;
use std::fmt::Write;
use std::io;
use std::path::{Path, PathBuf};

/// Writes states for ParaView: `NAME.pvd` lists the times, and `NAME-0000.vtr` and on hold the cells' values.
///
/// ```no_run
/// use simi_problems::{Axis, Grid, VtkSeries};
///
/// let grid = Grid::new([Axis::cells(0.0..1.0, 32); 3])?;
/// let mut series = VtkSeries::new("heat.pvd", &grid, ["temperature"]);
/// series.add(0.0, &grid.sample(|[x, y, z]| x * y * z))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct VtkSeries {
    path: PathBuf,
    /// Along three axes. One that the grid lacks has one face.
    faces: [Vec<f64>; 3],
    fields: Vec<String>,
    times: Vec<f64>,
}

impl VtkSeries {
    /// A series of states with these `fields`, one after the other. Nothing is written yet, and the extension
    /// of `path` becomes `pvd`.
    pub fn new<const D: usize>(
        path: impl AsRef<Path>,
        grid: &Grid<D>,
        fields: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        let faces = [0, 1, 2].map(|k| {
            grid.axes()
                .get(k)
                .map_or(vec![0.0], |axis| (0..=axis.nodes()).map(|face| axis.face(face)).collect())
        });
        let fields = fields.into_iter().map(|name| escaped(name.as_ref())).collect();
        Self { path: path.as_ref().with_extension("pvd"), faces, fields, times: Vec::new() }
    }

    /// Writes `state`, and then the list, which so names only whole files. Files of the same names are replaced.
    ///
    /// # Errors
    ///
    /// `state` is not of the fields' size, `time` is not finite, or a file cannot be written.
    pub fn add(&mut self, time: f64, state: &[f64]) -> io::Result<()> {
        let [nx, ny, nz] = self.faces.each_ref().map(|faces| (faces.len() - 1).max(1));
        let (nodes, refuse) =
            (nx * ny * nz, |cause| Err(io::Error::new(io::ErrorKind::InvalidInput, cause)));
        if state.len() != self.fields.len() * nodes {
            return refuse(format!(
                "invalid `state`: {} values are not {} fields of {nodes}",
                state.len(),
                self.fields.len()
            ));
        } else if !time.is_finite() {
            return refuse(format!("invalid `time`: {time} is not finite"));
        }
        let mut data = Vec::new();
        let mut array = |name: &str, values: &mut dyn ExactSizeIterator<Item = f64>| {
            let tag = format!(
                "<DataArray type=\"Float64\" Name=\"{name}\" format=\"appended\" offset=\"{}\"/>\n",
                data.len()
            );
            data.extend((8 * values.len() as u64).to_le_bytes());
            data.extend(values.flat_map(f64::to_le_bytes));
            tag
        };
        // In VTK the first axis varies fastest.
        let turned = |k: usize| (k % nx * ny + k / nx % ny) * nz + k / (nx * ny);
        let fields = self.fields.iter().zip(state.chunks_exact(nodes));
        let cells: String = fields
            .map(|(name, field)| array(name, &mut (0..nodes).map(|k| field[turned(k)])))
            .collect();
        let axes: String = ["x", "y", "z"]
            .iter()
            .zip(&self.faces)
            .map(|(name, faces)| array(name, &mut faces.iter().copied()))
            .collect();
        let extent = self.faces.each_ref().map(|faces| format!("0 {}", faces.len() - 1)).join(" ");
        let head = format!(
            "{}<RectilinearGrid WholeExtent=\"{extent}\">\n<Piece Extent=\"{extent}\">\n<CellData>\n{cells}</CellData>\n\
             <Coordinates>\n{axes}</Coordinates>\n</Piece>\n</RectilinearGrid>\n<AppendedData encoding=\"raw\">\n_",
            opening("RectilinearGrid")
        );
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = |index: usize| format!("{stem}-{index:04}.vtr");
        write(
            &self.path.with_file_name(name(self.times.len())),
            &[head.as_bytes(), &data, b"\n</AppendedData>\n</VTKFile>\n"].concat(),
        )?;
        let mut list = opening("Collection") + "<Collection>\n";
        for (index, time) in self.times.iter().chain([&time]).enumerate() {
            let _ = writeln!(
                list,
                "<DataSet timestep=\"{time:?}\" file=\"{}\"/>",
                escaped(&name(index))
            );
        }
        write(&self.path, (list + "</Collection>\n</VTKFile>\n").as_bytes())?;
        self.times.push(time);
        Ok(())
    }
}

fn opening(kind: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n"
    )
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    std::fs::write(path, bytes).map_err(|cause| {
        io::Error::new(cause.kind(), format!("cannot write {}: {cause}", path.display()))
    })
}
