//! `simi solve`.

use super::course::Course;
use crate::arguments::Solve;
use crate::files::atomic;
use crate::files::destination::Destinations;
use crate::progress::Progress;
use crate::report::{Report, table};
use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use simi::analysis::Spacing;
use simi::{Adaptive, AnyModel, Limits, Model, ModelProblem, Simulation, Solution, Tolerance};
use std::iter::once;
use std::path::Path;

/// The default `atol`, as a share of `rtol`.
const ATOL_SHARE: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Svg,
}

pub fn solve(options: &Solve) -> Result<Report> {
    let (outputs, times) = (outputs(options)?, times(options)?);
    let mut model = AnyModel::read(&options.file)?;
    options.set.iter().try_for_each(|(name, value)| model.set(name, *value)).context("--set")?;
    let mut simulation = start(&model, options)?;

    let (end, title) =
        (times[times.len() - 1], options.file.file_stem().unwrap_or_default().to_string_lossy());
    let spacing = [options.log_x, options.log_y]
        .map(|is_set| if is_set { Spacing::Logarithmic } else { Spacing::Linear });
    let is_drawn = outputs.iter().any(|output| output.1 == Format::Svg);
    let mut course = is_drawn.then(|| Course::new(simulation.run().state(), end, spacing));
    let (mut solution, progress) = (Solution::at(times), Progress::new(title.to_string()));
    simulation.record(end, &mut solution, |step| {
        progress.show(step.time() / end);
        course.iter_mut().for_each(|course| course.follow(step));
    })?;
    drop(progress);

    let (names, stats) = (model.state_names(), simulation.run().stats());
    let stopped = simulation.is_stopped().then(|| simulation.run().time());
    let mut text = String::new();
    if outputs.is_empty() {
        text = table(rows(&names, &solution, |value| format!("{value:13.6e}"), 13));
    }
    for (path, format) in outputs {
        let content = match &course {
            Some(course) if format == Format::Svg => {
                course.plot(&title, &names).context("--output")?.to_string()
            }
            _ => rows(&names, &solution, |value| format!("{value:?}"), 0)
                .map(|row| row.join(",") + "\n")
                .collect(),
        };
        atomic::replace(path, content)?;
        text += &format!("wrote {}\n", path.display());
    }
    let last = simulation.run().state();
    if let Some(t) = stopped {
        let values: Vec<_> =
            names.iter().zip(last).map(|(name, value)| format!("{name} = {value:.6e}")).collect();
        text += &format!("an event stopped the run at t = {t:?}, with {}\n", values.join(", "));
    }
    let json = json!({ "names": names, "times": solution.times().to_vec(), "states": solution.states(), "stats": stats, "stopped": stopped, "last": last });
    Ok(Report { text, json })
}

/// Proves that each can be written, and spares the files that are read.
fn outputs(options: &Solve) -> Result<Vec<(&Path, Format)>> {
    let (mut destinations, mut outputs) = (Destinations::default(), Vec::new());
    for path in &options.output {
        let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Format::Csv,
            Some("svg") => Format::Svg,
            _ => bail!("--output: {} must end in .csv or .svg", path.display()),
        };
        destinations.add("--output", path)?;
        outputs.push((path.as_path(), format));
    }
    destinations.spare("FILE", &options.file)?;
    options
        .scheme
        .iter()
        .filter_map(|chosen| chosen.file.as_ref())
        .try_for_each(|file| destinations.spare("--scheme", file))?;
    Ok(outputs)
}

/// At least one.
fn times(options: &Solve) -> Result<Vec<f64>> {
    let Some(end) = options.t_end else {
        ensure!(options.at.is_sorted(), "--at: the times must rise");
        return Ok(options.at.clone());
    };
    let last = f64::from(options.points - 1);
    // In this order, round times come out round.
    Ok((0..options.points - 1).map(|k| (end * f64::from(k) / last).min(end)).chain([end]).collect())
}

fn start(
    model: &AnyModel,
    options: &Solve,
) -> Result<Simulation<Adaptive<ModelProblem<AnyModel>>>> {
    let tolerance = Tolerance::new(options.rtol, options.atol.unwrap_or(ATOL_SHARE * options.rtol));
    let limits = options.max_steps.into_iter().fold(Limits::new().sixth_order(), Limits::max_steps);
    let limits = options.max_step.into_iter().fold(limits, Limits::max_step);
    Ok(Simulation::bounded(model, |problem, initial| {
        let run = match &options.scheme {
            Some(chosen) => Adaptive::with_scheme(chosen.scheme, problem, 0.0, initial, tolerance),
            None => Adaptive::new(problem, 0.0, initial, tolerance),
        };
        run?.with_limits(limits)
    })?)
}

/// The heading, in cells of this `width`, and a row for each time.
fn rows<'a>(
    names: &[&str],
    solution: &'a Solution<Vec<f64>>,
    cell: fn(f64) -> String,
    width: usize,
) -> impl Iterator<Item = Vec<String>> + use<'a> {
    let heading = once(&"t").chain(names).map(|name| format!("{name:>width$}")).collect();
    let row = move |(t, state): (f64, &Vec<f64>)| {
        once(t).chain(state.iter().copied()).map(cell).collect()
    };
    once(heading).chain(solution.times().to_vec().into_iter().zip(solution.states()).map(row))
}
