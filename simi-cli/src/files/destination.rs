//! The proof that a path can be written, before any work is done.

use super::atomic::{create_folder, probe};
use super::location::{folder_of, resolve};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

/// The files that a command will write. Each can be written, and no two are the same.
#[derive(Default)]
pub struct Destinations {
    /// The flag and the path that lead to each file.
    files: HashMap<PathBuf, (&'static str, PathBuf)>,
    probed: HashSet<PathBuf>,
}

impl Destinations {
    /// Makes a folder, and adds the files of these names in it.
    pub fn add_folder(
        &mut self,
        flag: &'static str,
        folder: &Path,
        names: impl IntoIterator<Item = String>,
    ) -> Result<()> {
        create_folder(folder).and_then(|()| probe(folder)).with_context(|| {
            format!("{flag}: cannot write into the folder {}", folder.display())
        })?;
        names.into_iter().try_for_each(|name| self.add(flag, &folder.join(name)))
    }

    pub fn add(&mut self, flag: &'static str, path: &Path) -> Result<()> {
        let context = || format!("{flag}: cannot write {}", path.display());
        let target = resolve(path).with_context(context)?;
        if self.probed.insert(folder_of(&target).into()) {
            probe(folder_of(&target)).with_context(context)?;
        }
        self.spare(flag, path)?;
        self.files.insert(target, (flag, path.into()));
        Ok(())
    }

    /// Refuses a file that one of those added so far would overwrite.
    pub fn spare(&self, flag: &str, path: &Path) -> Result<()> {
        if let Some((writer, other)) = resolve(path).ok().and_then(|file| self.files.get(&file)) {
            bail!(
                "{flag}: {} would be overwritten, since {writer} writes {}",
                path.display(),
                other.display()
            );
        }
        Ok(())
    }
}

/// Proves that a plot can be written.
pub fn prepare_svg(path: &Path) -> Result<()> {
    let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    ensure!(is_svg, "--output: the plot is SVG, so {} must end in .svg", path.display());
    Destinations::default().add("--output", path)
}
