//! Writing files whole or not at all.

use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use tempfile::{Builder, NamedTempFile};

/// Makes a folder and proves that it can be written, before any work is done.
pub fn prepare_folder(flag: &str, folder: &Path) -> Result<()> {
    let probe = fs::create_dir_all(folder).and_then(|()| temporary(folder));
    probe
        .map(drop)
        .with_context(|| format!("{flag}: cannot write into the folder {}", folder.display()))
}

/// Proves that a file can be written, before any work is done.
pub fn prepare_file(flag: &str, path: &Path) -> Result<()> {
    ensure!(path.is_file() || !path.exists(), "{flag}: {} is not a regular file", path.display());
    temporary(folder_of(path))
        .map(drop)
        .with_context(|| format!("{flag}: cannot write {}", path.display()))
}

/// As [`prepare_file`], for a plot.
pub fn prepare_svg(path: &Path) -> Result<()> {
    let is_svg = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
    ensure!(is_svg, "--output: the plot is SVG, so {} must end in .svg", path.display());
    prepare_file("--output", path)
}

/// Replaces `path` in one move, so that a kill or a power cut leaves the old content or the new.
pub fn replace(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    let write = || -> std::io::Result<()> {
        let mut file = temporary(folder_of(path))?;
        file.write_all(content.as_ref())?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// `File::create_new` gives the usual permissions, where `tempfile` would keep the file private.
fn temporary(folder: &Path) -> std::io::Result<NamedTempFile> {
    Builder::new().prefix(".simi-").make_in(folder, |path| File::create_new(path))
}
