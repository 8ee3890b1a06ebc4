//! Files that must not outlast the command, however it ends: temporary ones, and the frames of an
//! earlier run.

use super::location::locations;
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

static LEFTOVERS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

pub(super) fn lock() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has these files removed at the end, unless they are replaced first. Removing them now would lose
/// the modes and links that their replacements keep.
pub fn mark(paths: impl IntoIterator<Item = PathBuf>) {
    let place = |path: PathBuf| locations(&path).ok()?.into_iter().next();
    lock().extend(paths.into_iter().filter_map(place));
}

/// Removes all that it can, and reports the first failure.
pub fn sweep() -> Result<()> {
    remove(&mut lock())
}

/// Sweeps and calls `quit`, with no chance for another thread to make a file in between.
pub fn sweep_and(quit: impl FnOnce()) {
    let mut leftovers = lock();
    let _ = remove(&mut leftovers);
    quit();
}

fn remove(leftovers: &mut BTreeSet<PathBuf>) -> Result<()> {
    let mut outcome = Ok(());
    for path in std::mem::take(leftovers) {
        outcome = outcome.and(match std::fs::remove_file(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            removal => removal.with_context(|| format!("cannot remove {}", path.display())),
        });
    }
    outcome
}
