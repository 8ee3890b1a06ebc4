//! Advice names only what the run does not do already, and what the command would accept.

use crate::{command, json, refused};
use std::path::Path;
use tempfile::tempdir;

/// The lines of hints and notes.
fn advice(folder: &Path, options: &str) -> String {
    let output = command(folder, &format!("run {options}")).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    text.lines().filter(|line| line.starts_with("hint") || line.starts_with("note")).collect()
}

#[test]
fn a_hint_offers_no_setting_that_is_in_use() {
    let folder = tempdir().unwrap();
    for (options, offered, withheld) in [
        ("--grid 21 --t-end 5", "--epsilon 1e-3", "--scheme"),
        ("--grid 101 --scheme SSP-BDF4", "--scheme EX-BDF4", "SSP-BDF4"),
        ("--grid 101 --scheme AB-AM3", "--scheme EX-BDF4", "SSP-BDF4"),
        ("--grid 101 --scheme AB-BDF5 --epsilon 1e-3 --t-end 10 --steps 100", "--dt", "--epsilon"),
        ("--grid 8 --t-end 20", "a finer --grid", "--scheme"),
    ] {
        let advice = advice(folder.path(), &format!("convection-diffusion {options}"));
        assert!(advice.contains(offered) && !advice.contains(withheld), "{options}: {advice}");
    }
}

#[test]
fn a_hint_to_a_resumed_run_says_that_it_needs_a_new_one() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    json(folder, "run gray-scott --grid 64 --dt 5 --t-end 5 --checkpoint saved");
    let resumed = advice(folder, "gray-scott --resume saved --t-end 1500");
    assert!(resumed.contains("without --resume"), "{resumed}");
    let fresh = advice(folder, "gray-scott --grid 64 --dt 5");
    assert!(fresh.contains("--dt") && !fresh.contains("--resume"), "{fresh}");
}

#[test]
fn converge_blames_only_flags_that_it_has() {
    refused(tempdir().unwrap().path(), "converge gray-scott --t-end 1e7", "or fewer --steps");
}
