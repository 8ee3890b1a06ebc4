//! A series of states, in VTK's XML formats.

use crate::grid::Grid;
use std::fmt::Write;
use std::io;
use std::path::{Path, PathBuf};

/// Writes states for ParaView: `NAME.pvd` lists the times, and `NAME-0000.vtr` and on hold the cells' values.
///
/// Every axis is written as a straight one, between the faces of its cells. So a radial one shows as the distance along a ray, which
/// ParaView can revolve; and a periodic one is cut open, from half a cell before its first node.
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
    /// A series of states with these `fields`, one after the other. Nothing is written yet. `.pvd` is added to
    /// `path`, in place of an extension of VTK's if it has one.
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
        let (path, known) = (path.as_ref(), ["pvd", "vtk", "vtr", "vti", "vts", "vtu", "xml"]);
        let is_vtk = path.extension().is_some_and(|extension| {
            known.iter().any(|known| extension.eq_ignore_ascii_case(known))
        });
        let path =
            if is_vtk { path.with_extension("pvd") } else { path.with_added_extension("pvd") };
        Self { path, faces, fields, times: Vec::new() }
    }

    /// Goes on with the series on disk, for a run that is resumed at `time`. The frames up to that time stay, and later ones will be replaced.
    ///
    /// # Errors
    ///
    /// The list cannot be read, or was not written by a series of this name.
    pub fn resume(mut self, time: f64) -> io::Result<Self> {
        let about = |kind, cause: &dyn std::fmt::Display| {
            io::Error::new(kind, format!("cannot resume {}: {cause}", self.path.display()))
        };
        let list =
            std::fs::read_to_string(&self.path).map_err(|cause| about(cause.kind(), &cause))?;
        let times: Vec<f64> = list
            .split("timestep=\"")
            .skip(1)
            .filter_map(|rest| rest.split('"').next()?.parse().ok())
            .collect();
        if time.is_nan() {
            return Err(about(io::ErrorKind::InvalidInput, &"`time` is NaN"));
        } else if list != self.list(&times) {
            return Err(about(
                io::ErrorKind::InvalidData,
                &"it is not the list of a series of this name",
            ));
        }
        let direction = if times.first() > times.last() { -1.0 } else { 1.0 };
        self.times =
            times.into_iter().take_while(|frame| (time - frame) * direction >= 0.0).collect();
        Ok(self)
    }

    fn frame(&self, index: usize) -> String {
        format!("{}-{index:04}.vtr", self.path.file_stem().unwrap_or_default().to_string_lossy())
    }

    fn list(&self, times: &[f64]) -> String {
        let mut list = opening("Collection") + "<Collection>\n";
        for (index, time) in times.iter().enumerate() {
            let _ = writeln!(
                list,
                "<DataSet timestep=\"{time:?}\" file=\"{}\"/>",
                escaped(&self.frame(index))
            );
        }
        list + "</Collection>\n</VTKFile>\n"
    }

    /// Writes `state`, and then the list, which so names only whole files. Files of the same names are replaced.
    ///
    /// # Errors
    ///
    /// `state` is not of the fields' size, `time` is not finite, the name of a field is empty or repeated, or a file cannot be written.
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
        let is_unfit = |&(k, name): &(usize, &String)| {
            name.trim().is_empty()
                || name.contains(char::is_control)
                || self.fields[..k].contains(name)
        };
        if let Some((k, name)) = self.fields.iter().enumerate().find(is_unfit) {
            return refuse(format!(
                "invalid `fields`: the name {name:?}, of field {k}, is empty, is repeated or has a control character"
            ));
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
        write(
            &self.path.with_file_name(self.frame(self.times.len())),
            &[head.as_bytes(), &data, b"\n</AppendedData>\n</VTKFile>\n"].concat(),
        )?;
        // A run that is killed leaves the old list or the new one, from which it can be resumed.
        let draft = self.path.with_added_extension("part");
        write(&draft, self.list(&[&self.times[..], &[time]].concat()).as_bytes())?;
        std::fs::rename(draft, &self.path).map_err(|cause| unwritten(&self.path, &cause))?;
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
    std::fs::write(path, bytes).map_err(|cause| unwritten(path, &cause))
}

fn unwritten(path: &Path, cause: &io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("cannot write {}: {cause}", path.display()))
}
