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
use simi::ndarray::{ArrayView2, Axis};
use simi::{
    Adaptive, AnyModel, Limits, Model, ModelProblem, Sensitivities, Simulation, Solution, Stats,
    Tolerance, solve_to_accuracy,
};
use std::iter::once;
use std::path::Path;

type AnyTolerance = Tolerance<f64, Option<Vec<f64>>>;

/// The default `atol`, as a share of `rtol`.
const ATOL_SHARE: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Csv,
    Svg,
}

/// A run to the last time.
struct Run {
    solution: Solution<Vec<f64>>,
    stats: Stats,
    /// The time at which an event has stopped it.
    stopped: Option<f64>,
    last: Vec<f64>,
    /// If it is to be drawn.
    course: Option<Course>,
}

/// What is written: a name for each column, and a row for each time.
struct Table {
    names: Vec<String>,
    rows: Vec<(f64, Vec<f64>)>,
}

pub fn solve(options: &Solve) -> Result<Report> {
    let (outputs, times) = (outputs(options)?, times(options)?);
    let mut model = AnyModel::read(&options.file)?;
    options.set.iter().try_for_each(|(name, value)| model.set(name, *value)).context("--set")?;
    let wrt = Vec::from_iter(options.wrt.iter().map(|name| name.trim()));
    let by = (!wrt.is_empty()).then(|| model.by(&wrt)).transpose().context("--wrt")?;
    let by = by.map(|by| {
        by.with_start(|problem, initial, tolerance| start(options, problem, initial, tolerance))
    });

    let mut tolerance: AnyTolerance =
        Tolerance::new(options.rtol, options.atol.unwrap_or(ATOL_SHARE * options.rtol)).into();
    let is_drawn = outputs.iter().any(|output| output.1 == Format::Svg);
    let mut latest = None;
    let mut solve = |tolerance| {
        Ok(latest.insert(run(&model, options, &times, tolerance, is_drawn)?).solution.clone())
    };
    let mut estimate = if options.accurate && by.is_none() {
        Some(solve_to_accuracy(tolerance.clone(), solve)?.error())
    } else {
        solve(tolerance.clone()).map(|_| None)?
    };
    let Run { solution, stats, stopped, last, course } = latest.expect("it has run");

    let names = model.state_names();
    let mut json = json!({ "names": names, "times": solution.times().to_vec(), "states": solution.states(), "stats": stats, "stopped": stopped, "last": last });
    let mut found = Table {
        names: names.iter().map(ToString::to_string).collect(),
        rows: solution.times().iter().copied().zip(solution.states().to_vec()).collect(),
    };
    if let Some(by) = &by {
        let sensitivities = if options.accurate {
            let found = by.sensitivities_to_accuracy(&times, tolerance.clone())?;
            (estimate, tolerance) = (Some(found.error()), tolerance.scaled(found.share()));
            found.into_solution()
        } else {
            by.sensitivities(&times, tolerance.clone())?
        };
        let nested =
            |at: ArrayView2<'_, f64>| Vec::from_iter(at.outer_iter().map(|row| row.to_vec()));
        json["sensitivities"] =
            json!(Vec::from_iter(sensitivities.derivatives().outer_iter().map(nested)));
        (json["wrt"], json["times"], json["states"]) =
            (json!(wrt), json!(sensitivities.times().to_vec()), json!(sensitivities.states()));
        found = Table::with_derivatives(
            &names,
            &sensitivities,
            &Vec::from_iter(wrt.iter().map(|&name| (name, None))),
        );
    }

    let mut text = if outputs.is_empty() {
        table(found.cells(|value| format!("{value:13.6e}"), 13))
    } else {
        String::new()
    };
    for (path, format) in outputs {
        let content = match (&course, &by) {
            _ if format == Format::Csv => found
                .cells(|value| format!("{value:?}"), 0)
                .map(|row| row.join(",") + "\n")
                .collect(),
            (Some(course), Some(by)) => {
                let factors = wrt
                    .iter()
                    .map(|&name| Ok((name, Some(model.get(name)?).filter(|value| *value != 0.0))));
                let factors: Vec<_> = factors.collect::<Result<_>>()?;
                let drawn = Table::with_derivatives(
                    &names,
                    &by.sensitivities(&course.times(), tolerance.clone())?,
                    &factors,
                );
                course
                    .plot(&title(options), &drawn.names, &drawn.rows)
                    .context("--output")?
                    .to_string()
            }
            (course, _) => {
                let course = course.as_ref().expect("it was followed");
                course
                    .plot(&title(options), &found.names, course.points())
                    .context("--output")?
                    .to_string()
            }
        };
        atomic::replace(path, content)?;
        text += &format!("wrote {}\n", path.display());
    }
    if let Some(t) = stopped {
        let values: Vec<_> =
            names.iter().zip(&last).map(|(name, value)| format!("{name} = {value:.6e}")).collect();
        text += &format!("an event stopped the run at t = {t:?}, with {}\n", values.join(", "));
    }
    if let Some(error) = estimate {
        text += &format!("the estimated error is {error:.1e} of the tolerance\n");
        json["estimated_error"] = json!(error);
    }
    Ok(Report { text, json })
}

fn title(options: &Solve) -> String {
    options.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn run(
    model: &AnyModel,
    options: &Solve,
    times: &[f64],
    tolerance: AnyTolerance,
    is_drawn: bool,
) -> Result<Run, simi::Error> {
    let mut simulation =
        Simulation::bounded(model, |problem, initial| start(options, problem, initial, tolerance))?;
    let spacing = [options.log_x, options.log_y]
        .map(|is_set| if is_set { Spacing::Logarithmic } else { Spacing::Linear });
    let end = times[times.len() - 1];
    let mut course = is_drawn.then(|| Course::new(simulation.run().state(), end, spacing));
    let (mut solution, progress) =
        (Solution::at(times.iter().copied()), Progress::new(title(options)));
    simulation.record(end, &mut solution, |step| {
        progress.show(step.time() / end);
        course.iter_mut().for_each(|course| course.follow(step));
    })?;
    let run = simulation.run();
    Ok(Run {
        solution,
        stats: run.stats(),
        stopped: simulation.is_stopped().then(|| run.time()),
        last: run.state().clone(),
        course,
    })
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
    options: &Solve,
    problem: ModelProblem<AnyModel>,
    initial: Vec<f64>,
    tolerance: AnyTolerance,
) -> Result<Adaptive<ModelProblem<AnyModel>>, simi::Error> {
    let limits = options.max_steps.into_iter().fold(Limits::new().sixth_order(), Limits::max_steps);
    let limits = options.max_step.into_iter().fold(limits, Limits::max_step);
    let run = match &options.scheme {
        Some(chosen) => Adaptive::with_scheme(chosen.scheme, problem, 0.0, initial, tolerance),
        None => Adaptive::new(problem, 0.0, initial, tolerance),
    };
    run?.with_limits(limits)
}

impl Table {
    /// The `states`, and then their derivatives by the `parameters`, each times its value if that is given.
    fn with_derivatives(
        states: &[&str],
        found: &Sensitivities,
        parameters: &[(&str, Option<f64>)],
    ) -> Self {
        let name = |state: &str, &(by, value): &(&str, Option<f64>)| {
            if value.is_some() { format!("{by} d{state}/d{by}") } else { format!("d{state}/d{by}") }
        };
        let derivatives = states
            .iter()
            .flat_map(|state| parameters.iter().map(|parameter| name(state, parameter)));
        let row = |(k, &t): (usize, &f64)| {
            let at = found.derivatives().index_axis_move(Axis(0), k);
            let scaled = at
                .indexed_iter()
                .map(|((_, j), derivative)| derivative * parameters[j].1.unwrap_or(1.0));
            (t, found.states()[k].iter().copied().chain(scaled).collect())
        };
        Self {
            names: states.iter().map(ToString::to_string).chain(derivatives).collect(),
            rows: found.times().iter().enumerate().map(row).collect(),
        }
    }

    /// The heading, in cells of this `width`, and a row for each time.
    fn cells(&self, cell: fn(f64) -> String, width: usize) -> impl Iterator<Item = Vec<String>> {
        let heading = once("t")
            .chain(self.names.iter().map(String::as_str))
            .map(|name| format!("{name:>width$}"))
            .collect();
        once(heading).chain(
            self.rows
                .iter()
                .map(move |(t, values)| once(t).chain(values).copied().map(cell).collect()),
        )
    }
}
