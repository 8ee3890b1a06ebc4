//! Writing files whole or not at all.

use super::leftovers;
use super::location::{folder_of, locations, resolve};
use anyhow::{Context, Result};
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

/// Replaces the file that `path` leads to in one move, so that a kill or a power cut leaves the old
/// content or the new. The file keeps its permissions, and a symbolic link stays one.
pub fn replace(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    write(path, content.as_ref(), fs::metadata(path).ok())
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Copies a file with its permissions, as safely as [`replace`].
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    fs::read(from)
        .and_then(|content| write(to, &content, fs::metadata(from).ok()))
        .with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
}

/// Makes a folder and those above it, so that they outlast a power cut.
pub fn create_folder(folder: &Path) -> io::Result<()> {
    let is_missing = |folder: &&Path| !folder.as_os_str().is_empty() && !folder.exists();
    let missing: Vec<_> = folder.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(folder)?;
    missing.into_iter().try_for_each(|folder| sync_folder(folder_of(folder)))
}

fn write(path: &Path, content: &[u8], model: Option<Metadata>) -> io::Result<()> {
    let (target, places) = (resolve(path)?, locations(path)?);
    let (mut file, temporary) = temporary(folder_of(&target))?;
    if let Some(model) = model {
        inherit(&file, &model)?;
    }
    file.write_all(content)?;
    file.sync_all()?;
    drop(file);
    {
        let mut leftovers = leftovers::lock();
        fs::rename(&temporary, &target)?;
        leftovers.remove(&temporary);
        for place in &places {
            leftovers.remove(place);
        }
    }
    sync_folder(folder_of(&target))
}

/// Proves that a file can be made in `folder`.
pub(super) fn probe(folder: &Path) -> io::Result<()> {
    let (_, temporary) = temporary(folder)?;
    fs::remove_file(temporary)
}

/// A new file, which is a leftover until it is renamed.
fn temporary(folder: &Path) -> io::Result<(File, PathBuf)> {
    let mut leftovers = leftovers::lock();
    // `File::create_new` gives the usual permissions, where `tempfile` would keep the file private.
    let made =
        tempfile::Builder::new().prefix(".simi-").make_in(folder, |path| File::create_new(path))?;
    let (file, path) = made.keep()?;
    leftovers.insert(path.clone());
    Ok((file, path))
}

fn inherit(file: &File, model: &Metadata) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only a member of the group may keep the group, and only root the owner.
        let _ = fchown(file, None, Some(model.gid()));
        let _ = fchown(file, Some(model.uid()), None);
    }
    where_possible(file.set_permissions(model.permissions()))
}

/// A new name reaches the disk with its folder, not with its file.
fn sync_folder(folder: &Path) -> io::Result<()> {
    where_possible(File::open(folder).and_then(|folder| folder.sync_all()))
}

/// Some file systems have no modes, and some cannot open or sync a folder. They can still be written.
fn where_possible(outcome: io::Result<()>) -> io::Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match outcome {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}
