//! The checkpoint file: a line `simi-checkpoint VERSION CRC32`, then the JSON that the sum covers.

use super::case::State;
use super::run::Simulation;
use super::settings::{Settings, Stepping};
use crate::files::atomic;
use crate::signals::{Deferral, Interrupted};
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};
use simi::Checkpoint;
use std::path::Path;
use std::time::Instant;

const MAGIC: &str = "simi-checkpoint";
/// Version 2 adds to the settings a scheme under a tolerance, and the declaration of one from a file.
const VERSIONS: [&str; 2] = ["1", "2"];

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
            VERSIONS.contains(&version),
            "it has format version {version}, and this release reads versions 1 and 2"
        );
        ensure!(sum == checksum(body), "it is truncated or damaged: its checksum does not match");
        Ok(serde_json::from_slice(body)?)
    }
}

/// The oldest that holds these settings.
fn version(settings: &Settings) -> &'static str {
    let needs_more = match settings.stepping {
        Stepping::Fixed { scheme, .. } => scheme.declaration().is_some(),
        Stepping::Adaptive { scheme, .. } => scheme.is_some(),
    };
    VERSIONS[usize::from(needs_more)]
}

fn checksum(body: &[u8]) -> String {
    format!("{:08x}", crc32fast::hash(body))
}

/// Saves a run at its start and its end, periodically, and when a signal stops it.
pub struct Saver<'a> {
    path: &'a Path,
    seconds: f64,
    /// The command that goes on from the file.
    resume_line: String,
    last: Option<Instant>,
    deferral: Deferral,
}

impl<'a> Saver<'a> {
    pub fn new(path: &'a Path, seconds: f64, resume_line: String) -> Self {
        Self { path, seconds, resume_line, last: None, deferral: Deferral::begin() }
    }

    pub fn observe(&mut self, Simulation { settings, run, .. }: &Simulation) -> Result<()> {
        let signal = self.deferral.pending();
        let due = self.last.is_none_or(|last| last.elapsed().as_secs_f64() >= self.seconds);
        if signal.is_some() || due || run.time() >= settings.t_end {
            let body =
                serde_json::to_string(&Saved { settings: *settings, run: run.checkpoint() })?;
            atomic::replace(
                self.path,
                format!("{MAGIC} {} {}\n{body}", version(settings), checksum(body.as_bytes())),
            )?;
            self.last = Some(Instant::now());
        }
        if let Some(signal) = signal {
            let message =
                format!("interrupted at t = {}; go on with `{}`", run.time(), self.resume_line);
            bail!(Interrupted { signal, message });
        }
        Ok(())
    }
}
