//! `simi run`.

use super::{advice, choice};
use crate::files::atomic;
use crate::files::destination::Destinations;
use crate::report::{Report, table};
use crate::simulation::case::ErrorNorms;
use crate::simulation::checkpoint::{Saved, Saver};
use crate::simulation::frames::Frames;
use crate::simulation::run::{Diverged, Simulation};
use crate::simulation::settings::Settings;
use crate::{arguments, progress};
use anyhow::{Context, Result, anyhow, ensure};
use ndarray_npy::WriteNpyExt;
use serde_json::json;
use simi::Stats;
use std::time::Instant;

const FINAL: &str = "final.npy";

pub fn run(options: &arguments::Run) -> Result<Report> {
    let mut simulation = match options.resume.as_deref().map(Saved::load).transpose()? {
        Some(saved) => Simulation::new(choice::resumed(saved.settings, options)?, Some(saved.run))?,
        None => Simulation::new(choice::fresh(options)?, None)?,
    };
    let (settings, folder) = (simulation.settings, options.output.as_deref());
    let mut frames = folder.map(|folder| Frames::new(folder, "frame", options.frames));
    check_paths(options, frames.as_ref())?;
    if let Some(frames) = &frames {
        if options.resume.is_none() {
            frames.supersede_all().context("--output")?;
        } else if let Some(aside) = frames.set_aside_misfits(&settings).context("--output")? {
            progress::announce(format_args!(
                "note: the frames of another spacing or another run are now in {}",
                aside.display()
            ));
        }
    }
    let mut saver = (options.checkpoint.as_deref()).map(|path| {
        Saver::new(
            path,
            options.checkpoint_every,
            advice::resume_line(options, settings.setup.problem, path),
        )
    });

    let hint = advice::remedy(settings, options.resume.is_some());
    let clock = Instant::now();
    let outcome = simulation.finish(|simulation| {
        frames.iter_mut().try_for_each(|frames| frames.observe(simulation))?;
        saver.iter_mut().try_for_each(|saver| saver.observe(simulation))
    });
    outcome.map_err(|error| {
        if error.is::<Diverged>() { anyhow!("{error}\nhint: {hint}") } else { error }
    })?;
    let seconds = clock.elapsed().as_secs_f64();

    let Simulation { case, run, .. } = simulation;
    let exact = case.exact(run.time());
    let error = exact.as_ref().map(|exact| case.error(run.state(), exact));
    let swamped = (exact.zip(error.as_ref()))
        .is_some_and(|(exact, error)| exact.iter().all(|value| value.abs() < error.max));
    // A stable scheme can be that far off at a long step. An unstable one has begun to blow up.
    ensure!(
        !(swamped && settings.stepping.amplifies_stiff_modes()),
        "at t = {:?}: the solution is blowing up, with an error larger than itself\nhint: {hint}",
        run.time()
    );
    let frames = frames.map(|frames| frames.written).unwrap_or_default();
    let mut lines = summary(settings, error.as_ref(), run.stats(), seconds);
    if swamped {
        lines.push(("note", format!("the error is larger than the solution: {hint}")));
    }
    if let Some(folder) = folder {
        let mut bytes = Vec::new();
        run.state().as_standard_layout().write_npy(&mut bytes)?;
        atomic::replace(&folder.join(FINAL), bytes)?;
        lines.push((
            "wrote",
            format!("{FINAL} and {} frames in {}", frames.len(), folder.display()),
        ));
    }
    Ok(Report {
        text: table(lines.into_iter().map(|(label, value)| [label.into(), value])),
        json: json!({ "settings": settings, "errors": error, "stats": run.stats(), "seconds": seconds, "frames": frames }),
    })
}

/// Proves that every file can be written, and that the output leaves the checkpoints alone.
fn check_paths(options: &arguments::Run, frames: Option<&Frames>) -> Result<()> {
    let mut destinations = Destinations::default();
    if let Some((folder, frames)) = options.output.as_deref().zip(frames) {
        destinations.add_folder("--output", folder, frames.names().chain([FINAL.into()]))?;
        for (flag, path) in [("--resume", &options.resume), ("--checkpoint", &options.checkpoint)] {
            let Some(path) = path else { continue };
            destinations.spare(flag, path)?;
            ensure!(
                !frames.reserves(path),
                "{flag}: {} would be removed, since --output takes it for an old frame",
                path.display()
            );
        }
    }
    options.checkpoint.iter().try_for_each(|path| destinations.add("--checkpoint", path))?;
    options
        .scheme
        .iter()
        .flat_map(|chosen| &chosen.file)
        .try_for_each(|path| destinations.spare("--scheme", path))
}

fn summary(
    settings: Settings,
    error: Option<&ErrorNorms>,
    stats: Stats,
    seconds: f64,
) -> Vec<(&'static str, String)> {
    let counts = [
        (stats.steps(), "steps"),
        (stats.rejected_steps(), "rejected"),
        (stats.solves(), "solves"),
        (stats.rhs_evaluations(), "right-hand sides"),
        (stats.factorisations(), "factorisations"),
        (stats.linear_iterations(), "linear iterations"),
    ];
    let work: Vec<_> = counts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, what)| format!("{count} {what}"))
        .collect();
    let mut lines = vec![
        ("problem", settings.setup.to_string()),
        ("scheme", settings.stepping.to_string()),
        ("reached", format!("t = {:?} in {seconds:.2} s", settings.t_end)),
        ("work", work.join(", ")),
    ];
    lines.extend(
        error.map(|error| ("error", format!("l1 {:.3e}, max {:.3e}", error.l1, error.max))),
    );
    if 2 * stats.split_limited_steps() > stats.steps() {
        lines.push(("note", advice::on_stiffness(settings.setup)));
    }
    lines
}
