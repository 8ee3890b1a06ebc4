//! Progress, on the standard error.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::fmt::Display;
use std::io::{Write, stderr};

const TICKS: u64 = 1000;

/// Says what starts now. A closed stream is no reason to stop.
pub fn announce(stage: impl Display) {
    let _ = writeln!(stderr(), "{stage}");
}

/// A bar, which shows only on a terminal.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(label: String) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta:>4} left")
            .expect("the template is valid");
        Self(
            ProgressBar::new(TICKS)
                .with_style(style)
                .with_message(label)
                .with_finish(ProgressFinish::AndClear),
        )
    }

    pub fn show(&self, share: f64) {
        let position = (share * TICKS as f64) as u64;
        if position != self.0.position() {
            self.0.set_position(position);
        }
    }
}
