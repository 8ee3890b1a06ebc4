//! The `simi` binary, as a user meets it.

mod checkpoints;
mod frames;
mod hints;
mod inspection;
mod models;
mod paths;
mod repeated_settings;
mod runs;
mod scheme_files;
#[cfg(unix)]
mod signals;

use serde_json::Value;
use simi::ndarray::Array3;
use std::path::Path;
use std::process::Command;

fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_simi"));
    command.current_dir(folder).args(line.split_whitespace()).args(["--threads", "1"]);
    command
}

/// What a successful command prints with `--json`.
fn json(folder: &Path, line: &str) -> Value {
    let output = command(folder, line).arg("--json").output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Asserts that the command fails without a panic, and says `words`. Returns all that it says.
fn refused(folder: &Path, line: &str, words: &str) -> String {
    let output = command(folder, line).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        matches!(output.status.code(), Some(1 | 2)) && message.contains(words),
        "{line}: {message}"
    );
    message.into_owned()
}

fn final_state(folder: &Path) -> Array3<f64> {
    ndarray_npy::read_npy(folder.join("final.npy")).unwrap()
}

/// The names in a folder, in order.
fn listing(folder: &Path) -> Vec<String> {
    let name = |entry: std::io::Result<std::fs::DirEntry>| {
        entry.unwrap().file_name().to_string_lossy().into()
    };
    let mut names: Vec<_> = folder.read_dir().unwrap().map(name).collect();
    names.sort();
    names
}
