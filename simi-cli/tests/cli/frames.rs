//! What a folder holds after more than one run.

use crate::{json, listing, refused};
use std::fs;
use std::path::Path;
use tempfile::tempdir;

const RUN: &str = "run gray-scott --grid 12 --dt 0.5";

fn frames(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let names = listing(folder).into_iter().filter(|name| name.starts_with("frame-"));
    names.map(|name| (name.clone(), fs::read(folder.join(name)).unwrap())).collect()
}

#[test]
fn a_rerun_removes_the_old_frames_and_nothing_else() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    json(folder, &format!("{RUN} --t-end 5 --output . --frames 5"));
    let others =
        ["frame-0003.png.bak", "frame-00004.png", "frame-+004.png", "frame-4.png", "notes"];
    others.iter().for_each(|name| fs::write(folder.join(name), "").unwrap());
    fs::create_dir(folder.join("frame-0009.png")).unwrap();
    json(folder, &format!("{RUN} --t-end 5 --output . --frames 2"));
    let mut expected =
        [&others[..], &["final.npy", "frame-0000.png", "frame-0001.png", "frame-0009.png"]]
            .concat();
    expected.sort();
    assert_eq!(listing(folder), expected);
}

#[test]
fn a_rerun_that_fails_leaves_only_its_own_frames_and_one_that_is_refused_leaves_all() {
    let folder = tempdir().unwrap();
    let (folder, output) = (folder.path(), folder.path().join("o"));
    json(folder, &format!("{RUN} --t-end 5 --output o"));
    let before = frames(&output);
    refused(folder, &format!("{RUN} --output o --frames 2 --checkpoint no/file"), "--checkpoint");
    assert!(frames(&output) == before);
    refused(folder, "run gray-scott --grid 64 --dt 5 --output o", "hint: ");
    assert_eq!(listing(&output), ["final.npy", "frame-0000.png"]);
}

#[test]
fn a_resumed_run_sets_frames_of_another_spacing_aside() {
    for (options, kept) in [("--t-end 10 --frames 6", 4), ("--t-end 5 --frames 3", 2)] {
        let folder = tempdir().unwrap();
        let (folder, output) = (folder.path(), folder.path().join("o"));
        json(folder, &format!("{RUN} --t-end 5 --frames 6 --output o --checkpoint saved"));
        let before = frames(&output);
        json(folder, &format!("run gray-scott --resume saved {options} --output o"));
        json(folder, &format!("{RUN} {options} --output whole"));
        let (after, whole) = (frames(&output), frames(&folder.join("whole")));
        assert_eq!(after.len(), kept, "{options}");
        assert!(after.iter().all(|frame| whole.contains(frame)), "{options}");
        assert!(frames(&output.join("earlier-1")) == before[1..], "{options}");
    }
}

#[test]
fn a_resumed_run_keeps_frames_of_its_spacing_but_not_those_of_another_run() {
    let folder = tempdir().unwrap();
    let (folder, output) = (folder.path(), folder.path().join("o"));
    json(folder, &format!("{RUN} --t-end 3 --frames 4 --output o --checkpoint saved"));
    let resume = "run gray-scott --resume saved --t-end 10 --frames 11 --output o";
    json(folder, resume);
    assert_eq!(frames(&output).len(), 11);
    assert!(!output.join("earlier-1").exists());

    json(folder, "run gray-scott --grid 16 --t-end 10 --frames 11 --output o");
    json(folder, resume);
    assert!(!output.join("frame-0001.png").exists());
    assert_eq!(frames(&output.join("earlier-1")).len(), 11);
}
