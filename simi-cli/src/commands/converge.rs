//! `simi converge`.

use super::choice;
use crate::files::atomic;
use crate::files::destination::prepare_svg;
use crate::report::Report;
use crate::simulation::case::{Problem, Setup};
use crate::simulation::refinement::Refinement;
use crate::{arguments, named};
use anyhow::Result;
use serde_json::json;
use simi::AnyScheme;
use simi::analysis::Plot;
use simi::schemes::{ExBdf2, ExBdf3, ExBdf4};

pub fn converge(options: &arguments::Converge) -> Result<Report> {
    options.output.as_deref().map(prepare_svg).transpose()?;
    let problem = options.problem;
    let (grid, t_end, dt) = match problem {
        Problem::ReactionDiffusion => (32, problem.end(), 0.05),
        Problem::GrayScott => (64, 20.0, 0.25),
        Problem::ConvectionDiffusion => (101, problem.end(), 0.05),
    };
    let setup = choice::setup(Setup { grid, ..Setup::standard(problem) }, &options.discretisation);
    let t_end = options.discretisation.t_end.unwrap_or(t_end);
    let steps = options.steps.map_or((t_end / dt).ceil().max(10.0), f64::from);
    let refinement = Refinement { setup, t_end, steps, halvings: 3 };
    let defaults = [AnyScheme::new(ExBdf2), AnyScheme::new(ExBdf3), AnyScheme::new(ExBdf4)];
    let asked = named::all(&options.schemes);
    let schemes = if asked.is_empty() { &defaults[..] } else { &asked };
    let tables = refinement.measure(schemes)?;

    if let Some(path) = &options.output {
        let plot = Plot::convergence(&format!("{problem}: ℓ₁ error at t = {t_end:?}"), &tables)?;
        atomic::replace(path, plot.to_string())?;
    }
    let reference = refinement.reference();
    let heading = format!("{setup}\nl1 error at t = {t_end:?} against {}", reference.stepping);
    Ok(Report {
        text: tables.iter().fold(heading, |text, table| format!("{text}\n\n{table}")),
        json: json!({ "reference": reference, "studies": tables }),
    })
}
