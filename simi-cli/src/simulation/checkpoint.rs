//! The checkpoint file: a line `simi-checkpoint VERSION CRC32`, then the JSON that the sum covers.

use super::{Settings, Simulation, State};
use crate::files;
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use simi::Checkpoint;
use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

const MAGIC: &str = "simi-checkpoint";
const VERSION: u32 = 1;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub settings: Settings,
    pub run: Checkpoint<State>,
}

impl Saved {
    pub fn load(path: &Path) -> Result<Self> {
        Self::read(path).with_context(|| format!("--resume: cannot load {}", path.display()))
    }

    fn read(path: &Path) -> Result<Self> {
        ensure!(path.metadata()?.is_file(), "it is not a regular file");
        let bytes = std::fs::read(path)?;
        let (header, body) = bytes.split_at(
            bytes.iter().take(64).position(|&byte| byte == b'\n').map_or(0, |end| end + 1),
        );
        let header = String::from_utf8_lossy(header);
        let [MAGIC, version, sum] = header.split_whitespace().collect::<Vec<_>>()[..] else {
            bail!("it is not a simi checkpoint, or its first line is damaged");
        };
        ensure!(
            version == VERSION.to_string(),
            "it has format version {version}, and this release reads version {VERSION}"
        );
        ensure!(sum == checksum(body), "it is truncated or damaged: its checksum does not match");
        Ok(serde_json::from_slice(body)?)
    }
}

fn checksum(body: &[u8]) -> String {
    format!("{:08x}", crc32fast::hash(body))
}

/// Ctrl-C ended the run, after it was saved.
#[derive(Debug)]
pub struct Interrupted(String);

impl Interrupted {
    /// The exit status that shells give a process ended by Ctrl-C.
    pub const STATUS: u8 = 130;
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Interrupted {}

/// Saves a run at its start and its end, periodically, and on Ctrl-C.
pub struct Saver<'a> {
    path: &'a Path,
    seconds: f64,
    last: Option<Instant>,
}

impl<'a> Saver<'a> {
    pub fn new(path: &'a Path, seconds: f64) -> Result<Self> {
        files::prepare_file("--checkpoint", path)?;
        // A second Ctrl-C does not wait for the step to end. The last file saved stays whole.
        let on_interrupt = || {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(Interrupted::STATUS.into());
            }
        };
        ctrlc::set_handler(on_interrupt).context("cannot watch for Ctrl-C")?;
        Ok(Self { path, seconds, last: None })
    }

    pub fn observe(&mut self, Simulation { settings, run, .. }: &Simulation) -> Result<()> {
        let interrupted = INTERRUPTED.load(Ordering::Relaxed);
        let due = self.last.is_none_or(|last| last.elapsed().as_secs_f64() >= self.seconds);
        if interrupted || due || run.time() >= settings.t_end {
            let body =
                serde_json::to_string(&Saved { settings: *settings, run: run.checkpoint() })?;
            files::replace(
                self.path,
                format!("{MAGIC} {VERSION} {}\n{body}", checksum(body.as_bytes())),
            )?;
            self.last = Some(Instant::now());
        }
        if interrupted {
            let (time, problem, path) = (run.time(), settings.setup.problem, self.path.display());
            bail!(Interrupted(format!(
                "interrupted at t = {time}; go on with `simi run {problem} --resume {path} --checkpoint {path}`"
            )));
        }
        Ok(())
    }
}
