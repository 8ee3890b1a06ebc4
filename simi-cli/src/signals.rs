//! Ctrl-C, and the other requests to stop.

use crate::files::leftovers;
use anyhow::{Context, Result};
use std::fmt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

const CTRL_C: Signal = Signal(2);

static DEFERRED: AtomicBool = AtomicBool::new(false);
static PENDING: OnceLock<Signal> = OnceLock::new();

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal(i32);

impl Signal {
    /// The exit status that shells give a process which the signal ends.
    pub fn status(self) -> u8 {
        128 + self.0 as u8
    }
}

/// A signal ended the run, after it was saved.
#[derive(Debug)]
pub struct Interrupted {
    pub signal: Signal,
    pub message: String,
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Interrupted {}

/// While this lives, a signal waits for its holder to stop.
pub struct Deferral(());

impl Deferral {
    pub fn begin() -> Self {
        DEFERRED.store(true, Ordering::SeqCst);
        Self(())
    }

    pub fn pending(&self) -> Option<Signal> {
        PENDING.get().copied()
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        DEFERRED.store(false, Ordering::SeqCst);
    }
}

/// From now on a signal removes the leftovers before it ends the process. A command that `saves`
/// a checkpoint takes Ctrl-C even as a background job, where the others ignore it.
pub fn watch(saves: bool) -> Result<()> {
    system::watch(saves).context("cannot watch for Ctrl-C")
}

fn receive(signal: Signal) {
    let deferred = DEFERRED.load(Ordering::SeqCst);
    // Only Ctrl-C means haste when it comes again. `timeout` and a closing terminal send theirs twice.
    if deferred && (PENDING.set(signal).is_ok() || signal != CTRL_C) {
        return;
    }
    leftovers::sweep_and(|| {
        // A shell leaves a loop only if the signal itself ended the command.
        #[cfg(unix)]
        if PENDING.get().is_none() {
            let _ = signal_hook::low_level::emulate_default_handler(signal.0);
        }
        std::process::exit(signal.status().into())
    });
}

#[cfg(unix)]
mod system {
    use super::{Signal, receive};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;

    pub fn watch(saves: bool) -> std::io::Result<()> {
        // Where the system does not tell, `nohup` may be in use.
        let ignored = ignored().unwrap_or(bit(SIGHUP));
        let heeded = |&signal: &i32| ignored & bit(signal) == 0 || (saves && signal == SIGINT);
        let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP].into_iter().filter(heeded))?;
        let listen = move || signals.forever().map(Signal).for_each(receive);
        std::thread::Builder::new().spawn(listen).map(drop)
    }

    /// The signals that the parent told this process to ignore. Asking `sigaction` needs `unsafe`.
    fn ignored() -> Option<u128> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        u128::from_str_radix(mask.trim(), 16).ok()
    }

    fn bit(signal: i32) -> u128 {
        1 << (signal - 1)
    }
}

#[cfg(not(unix))]
mod system {
    pub fn watch(_saves: bool) -> Result<(), ctrlc::Error> {
        ctrlc::set_handler(|| super::receive(super::CTRL_C))
    }
}
