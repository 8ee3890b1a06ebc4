//! Where output may go, and what becomes of a file that it replaces.

use crate::{json, listing, refused};
use std::fs;
use tempfile::tempdir;

const RUN: &str = "run gray-scott --grid 12 --t-end 1";

#[test]
fn a_path_that_cannot_be_a_file_is_refused_before_the_work() {
    let folder = tempdir().unwrap();
    for path in ["z.svg/", "z.svg/.", &format!("{}.svg", "z".repeat(300))] {
        // Only the check before the work names the flag.
        for (command, flag) in [
            ("stability SI-Euler", "--output"),
            ("converge reaction-diffusion --grid 8", "--output"),
            (RUN, "--checkpoint"),
        ] {
            let words = format!("{flag}: cannot write {path}");
            refused(folder.path(), &format!("{command} {flag} {path}"), &words);
        }
    }
    assert_eq!(listing(folder.path()), [""; 0]);
}

#[test]
fn a_name_that_is_taken_in_the_folder_is_refused_before_the_work() {
    for (command, name) in [
        (RUN, "final.npy"),
        (RUN, "frame-0006.png"),
        ("paper --quick", "index.html"),
        ("paper --quick", "stability-ssp-bdf4.svg"),
        ("paper --quick", "test-1-time.svg"),
        ("paper --quick", "test-3-0003.png"),
    ] {
        let folder = tempdir().unwrap();
        fs::create_dir(folder.path().join(name)).unwrap();
        let words = format!("{name}: it is not a regular file");
        refused(folder.path(), &format!("{command} --output ."), &words);
        assert_eq!(listing(folder.path()), [name]);
    }
}

#[test]
fn the_output_never_takes_the_place_of_a_checkpoint() {
    for path in ["o/final.npy", "o/../o/final.npy", "o/frame-0001.png", "o/frame-0099.png"] {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        let line = format!("{RUN} --checkpoint {path}");
        refused(folder, &format!("{line} --output o"), &format!("--checkpoint: {path} would be"));
        json(folder, &line);
        let resume = format!("run gray-scott --resume {path}");
        refused(folder, &format!("{resume} --output o"), &format!("--resume: {path} would be"));
        json(folder, &format!("{resume} --output new --checkpoint new/saved"));
    }
}

#[cfg(unix)]
mod links_and_modes {
    use super::*;
    use std::os::unix::fs::{PermissionsExt, symlink};

    #[test]
    fn a_replaced_file_keeps_its_mode_and_its_link() {
        for (line, name) in [
            ("stability SI-Euler --output o/z.svg".into(), "z.svg"),
            (format!("{RUN} --checkpoint o/saved"), "saved"),
            (format!("{RUN} --output o"), "final.npy"),
            (format!("{RUN} --output o"), "frame-0003.png"),
        ] {
            let folder = tempdir().unwrap();
            let folder = folder.path();
            let (link, file) = (folder.join("o").join(name), folder.join("file"));
            fs::create_dir(folder.join("o")).unwrap();
            symlink("../file", &link).unwrap();
            json(folder, &line);
            let content = fs::read(&file).unwrap();
            fs::write(&file, "old").unwrap();
            fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
            json(folder, &line);
            assert!(link.is_symlink() && fs::read(&file).unwrap() == content, "{name}");
            assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o640, "{name}");
        }
    }

    #[test]
    fn links_are_followed_by_the_checks() {
        for (link, target, words) in [
            ("saved", "final.npy", "--checkpoint: saved would be overwritten"),
            ("final.npy", "saved", "--checkpoint: saved would be overwritten"),
            ("saved", "frame-0099.png", "--checkpoint: saved would be removed"),
            ("final.npy", "frame-0000.png", "--output: ./final.npy would be overwritten"),
            ("saved", "saved", "--checkpoint: cannot write saved"),
            ("final.npy", "missing/file", "--output: cannot write ./final.npy"),
        ] {
            let folder = tempdir().unwrap();
            symlink(target, folder.path().join(link)).unwrap();
            refused(folder.path(), &format!("{RUN} --output . --checkpoint saved"), words);
            assert_eq!(listing(folder.path()), [link]);
        }
    }

    #[test]
    fn an_old_frame_that_is_a_link_goes_without_its_target() {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        fs::write(folder.join("picture"), "").unwrap();
        symlink("picture", folder.join("frame-0002.png")).unwrap();
        json(folder, &format!("{RUN} --output . --frames 2"));
        assert_eq!(listing(folder), ["final.npy", "frame-0000.png", "frame-0001.png", "picture"]);
    }
}
