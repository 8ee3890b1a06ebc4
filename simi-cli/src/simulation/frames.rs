//! Pictures of a run at evenly spaced times.

use super::run::Simulation;
use super::settings::Settings;
use crate::files::location::locations;
use crate::files::{atomic, leftovers};
use crate::image::{self, Caption};
use anyhow::{Context, Result};
use serde::Serialize;
use std::path::{Path, PathBuf};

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

    pub fn names(&self) -> impl Iterator<Item = String> {
        (0..self.count).map(|number| self.name(number))
    }

    /// Whether `path` is or leads to a frame's place, for any number of frames.
    pub fn reserves(&self, path: &Path) -> bool {
        let folder = self.folder.canonicalize().ok();
        let is_frame =
            |place: &PathBuf| place.parent() == folder.as_deref() && self.number(place).is_some();
        locations(path).is_ok_and(|places| places.iter().any(is_frame))
    }

    /// Gives up the frames that an earlier run left in the folder.
    pub fn supersede_all(&self) -> Result<()> {
        leftovers::mark(self.present()?.into_iter().map(|(_, path)| path));
        Ok(())
    }

    /// For a resumed run: keeps the frames that it would have written itself. It cannot make the
    /// others again, so they move into a new folder, which is returned.
    pub fn set_aside_misfits(&self, settings: &Settings) -> Result<Option<PathBuf>> {
        let mut misfits = self.present()?;
        misfits.retain(|(number, path)| {
            let expected = self.caption(settings, *number);
            *number >= self.count
                || !image::caption(path).is_some_and(|found| found.fits(&expected))
        });
        if misfits.is_empty() {
            return Ok(None);
        }
        let aside = (1_u64..)
            .map(|k| self.folder.join(format!("earlier-{k}")))
            .find(|folder| folder.symlink_metadata().is_err())
            .context("no name is free for the earlier frames")?;
        atomic::create_folder(&aside)
            .with_context(|| format!("cannot make the folder {}", aside.display()))?;
        for (number, path) in &misfits {
            atomic::copy(path, &aside.join(self.name(*number)))?;
        }
        leftovers::mark(misfits.into_iter().map(|(_, path)| path));
        Ok(Some(aside))
    }

    pub fn observe(&mut self, Simulation { settings, case, run }: &Simulation) -> Result<()> {
        while self.next < self.count {
            let time = self.time(settings, self.next);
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
                let (file, caption) = (self.name(self.next), self.caption(settings, self.next));
                let picture = image::png(&state, settings.setup.problem.colour_range(), caption)?;
                atomic::replace(&self.folder.join(&file), picture)?;
                self.written.push(Frame { time, file });
            }
            self.next += 1;
        }
        Ok(())
    }

    fn time(&self, settings: &Settings, number: u16) -> f64 {
        settings.t_end * (f64::from(number) / f64::from(self.count - 1))
    }

    fn caption(&self, settings: &Settings, number: u16) -> Caption {
        let run = format!("{}; {}", settings.setup, settings.stepping);
        Caption { run, time: self.time(settings, number) }
    }

    fn name(&self, number: u16) -> String {
        format!("{}-{number:04}.png", self.stem)
    }

    /// The inverse of [`name`](Self::name), for the four digits that a frame can have.
    fn number(&self, path: &Path) -> Option<u16> {
        let name = path.file_name()?.to_str()?;
        let number = name.strip_prefix(self.stem)?.get(1..5)?.parse().ok()?;
        (self.name(number) == name).then_some(number)
    }

    fn present(&self) -> Result<Vec<(u16, PathBuf)>> {
        let context = || format!("cannot list the folder {}", self.folder.display());
        let mut frames = Vec::new();
        for entry in self.folder.read_dir().with_context(context)? {
            let path = entry.with_context(context)?.path();
            frames.extend(self.number(&path).filter(|_| path.is_file()).map(|k| (k, path)));
        }
        Ok(frames)
    }
}
