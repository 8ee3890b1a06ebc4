//! Where a path leads, and the proof that it can be written, before any work is done.

use super::{create_folder, probe};
use anyhow::{Context, Result, bail, ensure};
use std::collections::{HashMap, HashSet};
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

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

/// The canonical place of `path`, of each symbolic link after it, and last of the regular file that
/// they lead to, which need not exist.
pub fn locations(path: &Path) -> io::Result<Vec<PathBuf>> {
    match fs::metadata(path) {
        Ok(found) if !found.is_file() => return Err(io::Error::other("it is not a regular file")),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let (mut places, mut path) = (Vec::new(), path.to_owned());
    while places.len() <= MOST_LINKS {
        // `file_name` overlooks a final `/` or `/.`, and the system does not.
        let text = path.as_os_str().as_encoded_bytes();
        let name = (path.file_name().filter(|name| text.ends_with(name.as_encoded_bytes())))
            .ok_or_else(|| io::Error::other("it names a folder, not a file"))?;
        let folder = folder_of(&path).canonicalize()?;
        places.push(folder.join(name));
        if !path.is_symlink() {
            return Ok(places);
        }
        path = folder.join(path.read_link()?);
    }
    Err(io::Error::other("it passes through too many symbolic links"))
}

pub(super) fn resolve(path: &Path) -> io::Result<PathBuf> {
    Ok(locations(path)?.pop().unwrap_or_default())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
