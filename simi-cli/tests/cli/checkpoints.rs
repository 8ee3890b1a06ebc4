use crate::{command, final_state, json, refused};
use std::fs;
use std::process::Stdio;
use std::time::Duration;
use tempfile::tempdir;

/// From `simi run gray-scott --grid 12 --scheme EX-BDF2 --dt 0.5 --t-end 5 --checkpoint FILE`.
/// It stands for the files that users hold, so it must never be made again.
const VERSION_1: &[u8] = include_bytes!("../fixtures/version-1.checkpoint");

#[test]
fn a_resumed_run_has_the_bits_of_an_unbroken_one() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for (options, stop) in [
        ("--scheme SSP-BDF4", 0.1),
        ("--scheme EX-BDF3", 0.77),
        ("--scheme CNAB2 --split diffusion", 1.0),
    ] {
        let line = format!("run reaction-diffusion --grid 16 --dt 0.05 {options}");
        json(folder, &format!("{line} --output whole"));
        json(folder, &format!("{line} --t-end {stop} --checkpoint saved"));
        json(folder, "run reaction-diffusion --resume saved --t-end 2 --output parts");
        assert_eq!(
            final_state(&folder.join("whole")),
            final_state(&folder.join("parts")),
            "{options}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_run_survives_an_interrupt_and_a_kill() {
    for (signal, stepping) in
        [("-INT", "--dt 0.05"), ("-KILL", "--dt 0.05"), ("-INT", "--rtol 1e-9")]
    {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        let line = format!("run gray-scott --grid 64 --t-end 500 {stepping}");
        let saving = format!("{line} --checkpoint saved --checkpoint-every 1e-9");
        let mut child = command(folder, &saving).stderr(Stdio::null()).spawn().unwrap();
        while !folder.join("saved").exists() {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(100));
        }
        let kill = format!("kill {signal} {}", child.id());
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().code(), (signal == "-INT").then_some(130));
        json(folder, "run gray-scott --resume saved --output parts");
        json(folder, &format!("{line} --output whole"));
        assert_eq!(final_state(&folder.join("whole")), final_state(&folder.join("parts")));
    }
}

#[test]
fn a_version_1_file_still_resumes() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("saved"), VERSION_1).unwrap();
    assert_eq!(
        json(folder, "run gray-scott --resume saved --t-end 10 --output parts")["stats"]["steps"],
        20
    );
    json(folder, "run gray-scott --grid 12 --scheme EX-BDF2 --dt 0.5 --t-end 10 --output whole");
    json(folder, "run gray-scott --grid 12 --scheme EX-BDF4 --dt 0.05 --t-end 10 --output fine");
    // Another release started the saved run, so the two agree only up to the error of a start-up,
    // which is of a higher order than the scheme's own.
    let whole = final_state(&folder.join("whole"));
    let distance = |name| (&whole - final_state(&folder.join(name))).abs().sum();
    assert!(distance("parts") < 0.1 * distance("fine"));
}

/// It holds a run under a tolerance, and a scheme whose file is gone.
#[test]
fn a_version_2_file_still_resumes() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("saved"), include_bytes!("../fixtures/version-2.checkpoint")).unwrap();
    json(folder, "run gray-scott --resume saved --t-end 10 --output parts");
    json(folder, "run gray-scott --grid 12 --scheme EX-BDF4 --dt 0.05 --t-end 10 --output fine");
    let miss = final_state(&folder.join("parts")) - final_state(&folder.join("fine"));
    assert!(miss.iter().all(|miss| miss.abs() < 1e-4));
    refused(folder, "run gray-scott --resume saved --scheme EX-BDF3", "the checkpoint is of Mine");
}

#[test]
fn other_settings_and_damaged_files_are_refused() {
    let folder = tempdir().unwrap();
    let (folder, path) = (folder.path(), folder.path().join("saved"));
    fs::write(&path, VERSION_1).unwrap();
    for options in [
        "reaction-diffusion",
        "gray-scott --grid 16",
        "gray-scott --split diffusion",
        "gray-scott --scheme EX-BDF3",
        "gray-scott --rtol 1e-3",
    ] {
        refused(folder, &format!("run {options} --resume saved"), "the options ask for");
    }
    refused(folder, "run gray-scott --resume saved --t-end 1", "before the checkpoint");

    let text = str::from_utf8(VERSION_1).unwrap();
    let damaged = [
        (String::new(), "not a simi checkpoint"),
        (text[..text.len() / 2].into(), "truncated or damaged"),
        (text.replace("\"dt\":0.5", "\"dt\":0.4"), "truncated or damaged"),
        (text.replace("simi-checkpoint 1", "simi-checkpoint 3"), "version 3"),
    ];
    for (content, words) in damaged {
        fs::write(&path, content).unwrap();
        refused(folder, "run gray-scott --resume saved", words);
    }
}
