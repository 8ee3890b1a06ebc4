//! Pictures of a run at evenly spaced times.

use super::Simulation;
use crate::{files, image};
use anyhow::Result;
use serde::Serialize;
use std::path::Path;

#[derive(Serialize)]
pub struct Frame {
    pub time: f64,
    pub file: String,
}

/// Writes frames by interpolation, so that they leave the trajectory alone.
pub struct Frames<'a> {
    folder: &'a Path,
    stem: &'a str,
    count: u16,
    next: u16,
    pub written: Vec<Frame>,
}

impl<'a> Frames<'a> {
    /// `count` frames, the first at time 0 and the last at the end, named `stem-0000.png` and on.
    pub fn new(folder: &'a Path, stem: &'a str, count: u16) -> Self {
        Self { folder, stem, count, next: 0, written: Vec::new() }
    }

    pub fn observe(&mut self, Simulation { settings, case, run }: &Simulation) -> Result<()> {
        while self.next < self.count {
            let time = settings.t_end * (f64::from(self.next) / f64::from(self.count - 1));
            if time > run.time() {
                break;
            }
            let state = if time == 0.0 {
                Some(case.initial())
            } else if time >= run.previous_time() {
                let mut state = run.state().clone();
                run.interpolate(time, &mut state)?;
                Some(state)
            } else if run.stats().steps() == 0 {
                // An exact start begins a few levels in.
                case.exact(time)
            } else {
                // The frame lies before the checkpoint that the run was resumed from.
                None
            };
            if let Some(state) = state {
                let file = format!("{}-{:04}.png", self.stem, self.next);
                files::replace(
                    &self.folder.join(&file),
                    image::png(&state, settings.setup.problem.colour_range())?,
                )?;
                self.written.push(Frame { time, file });
            }
            self.next += 1;
        }
        Ok(())
    }
}
