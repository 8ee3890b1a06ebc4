//! Runs that a signal stops.

use crate::{command, listing, refused};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use std::ffi::OsStr;
use std::io::read_to_string;
use std::os::unix::{ffi::OsStrExt, process::ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, atomic::AtomicBool};
use std::time::{Duration, Instant};
use tempfile::tempdir;

const SIMI: &str = env!("CARGO_BIN_EXE_simi");
const ENDLESS: &str = "run gray-scott --grid 12 --dt 0.01 --t-end 1e6";

/// A process that does not outlive its test.
struct Running(Child);

impl Running {
    fn start(command: &mut Command) -> Self {
        // A child inherits a signal that the tests ignore, but not one that they handle.
        for signal in [SIGHUP, SIGINT] {
            let always = Arc::new(AtomicBool::new(true));
            signal_hook::flag::register_conditional_default(signal, always).unwrap();
        }
        Self(command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
    }

    fn send(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    fn end(mut self) -> (ExitStatus, String) {
        wait_until(|| self.0.try_wait().unwrap().is_some());
        (self.0.wait().unwrap(), read_to_string(self.0.stderr.take().unwrap()).unwrap())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn wait_until(mut done: impl FnMut() -> bool) {
    let clock = Instant::now();
    while !done() {
        assert!(clock.elapsed() < Duration::from_secs(120), "waited in vain");
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn has_temporary(folder: &Path) -> bool {
    listing(folder).iter().any(|name| name.starts_with(".simi-"))
}

#[test]
fn every_request_to_stop_makes_a_last_save() {
    for (signal, status) in [("INT", 130), ("TERM", 143), ("HUP", 129)] {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        let line = format!("{ENDLESS} --checkpoint saved --checkpoint-every 1e9");
        let run = Running::start(&mut command(folder, &line));
        wait_until(|| folder.join("saved").exists());
        run.send(signal);
        let (exit, message) = run.end();
        assert_eq!(exit.code(), Some(status), "{signal}");
        let time = message.split_once("t = ").unwrap().1.split_once(';').unwrap().0;
        let early = "run gray-scott --resume saved --t-end 1e-9";
        refused(folder, early, &format!("which is at t = {time}\n"));
    }
}

#[test]
fn a_signal_during_a_write_leaves_no_temporary_file_and_no_old_frame() {
    for (signal, number) in [("INT", SIGINT), ("TERM", SIGTERM)] {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        let old = folder.join("frame-9999.png");
        std::fs::write(&old, "").unwrap();
        let line = "run gray-scott --grid 12 --output . --frames 10000";
        let run = Running::start(&mut command(folder, line));
        wait_until(|| folder.join("frame-0000.png").exists());
        wait_until(|| {
            run.send("CONT");
            run.send("STOP");
            has_temporary(folder)
        });
        run.send(signal);
        run.send("CONT");
        assert_eq!(run.end().0.signal(), Some(number));
        assert!(!has_temporary(folder), "{signal}");
        assert!(!old.exists(), "{signal}");
    }
}

#[test]
fn a_run_under_nohup_outlasts_its_terminal() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let mut nohup = Command::new("nohup");
    nohup.current_dir(folder).arg(SIMI).args(ENDLESS.split(' ')).args(["--checkpoint", "saved"]);
    let run = Running::start(&mut nohup);
    wait_until(|| folder.join("saved").exists());
    run.send("HUP");
    run.send("TERM");
    assert_eq!(run.end().0.code(), Some(143));
}

#[test]
fn a_shell_can_run_the_line_that_resumes() {
    let mut names: Vec<&[u8]> = vec![b"it's a $run; *", b"-saved"];
    if cfg!(target_os = "linux") {
        names.push(b"caf\xe9");
    }
    for name in names {
        let folder = tempdir().unwrap();
        let folder = folder.path();
        let flag = [b"--checkpoint=", name].concat();
        let mut first = command(folder, &format!("{ENDLESS} --frames 3"));
        let run = Running::start(first.arg(OsStr::from_bytes(&flag)).args(["--output", "my film"]));
        wait_until(|| folder.join(OsStr::from_bytes(name)).exists());
        run.send("INT");
        let message = run.end().1;
        let arguments = message.split('`').nth(1).unwrap().strip_prefix("simi").unwrap();
        let time = message.split_once("t = ").unwrap().1.split_once(';').unwrap().0;
        let end = 3.0 * time.parse::<f64>().unwrap() + 1.0;
        let line = format!("\"$0\" {arguments} --t-end {end} --threads 1");
        let shell = Command::new("sh").current_dir(folder).args(["-c", &line, SIMI]).output();
        assert!(shell.as_ref().unwrap().status.success(), "{line}: {shell:?}");
        assert_eq!(
            listing(&folder.join("my film")),
            ["final.npy", "frame-0000.png", "frame-0001.png", "frame-0002.png"]
        );
        assert_eq!(listing(folder).len(), 2, "{line}");
    }
}
