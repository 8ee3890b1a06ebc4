//! Where a path leads.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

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
