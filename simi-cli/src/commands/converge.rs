//! `simi converge`.

use crate::report::Report;
use crate::simulation::{Diverged, Problem, Settings, Setup, Simulation};
use crate::{arguments, files};
use anyhow::{Context, Result};
use serde_json::json;
use simi::AnyScheme;
use simi::analysis::{Convergence, Plot};
use simi::schemes::{ExBdf2, ExBdf3, ExBdf4, ExBdf5};

const REFINEMENTS: [u32; 4] = [1, 2, 4, 8];
const REFERENCE_REFINEMENT: u32 = 32;

/// Measures against a finer run on the same grid, since the error of the stencil would hide the
/// order in time.
pub fn converge(options: &arguments::Converge) -> Result<Report> {
    options.output.as_deref().map(files::prepare_svg).transpose()?;
    let problem = options.discretisation.problem;
    let (grid, t_end, dt) = match problem {
        Problem::ReactionDiffusion => (32, problem.end(), 0.1),
        Problem::GrayScott => (64, 20.0, 0.25),
        Problem::ConvectionDiffusion => (101, problem.end(), 0.1),
    };
    let setup = Setup { grid, ..Setup::standard(problem) }.with(&options.discretisation);
    let t_end = options.discretisation.t_end.unwrap_or(t_end);
    let steps = options.steps.map_or((t_end / dt).ceil().max(10.0), f64::from);
    let step = |refinement: u32| t_end / (steps * f64::from(refinement));
    let start = |scheme, refinement| {
        Simulation::new(Settings::fixed(setup, scheme, step(refinement), t_end), None)
    };
    let defaults = [AnyScheme::new(ExBdf2), AnyScheme::new(ExBdf3), AnyScheme::new(ExBdf4)];
    let schemes = if options.schemes.is_empty() { &defaults[..] } else { &options.schemes };
    // A scheme that does not fit the split is refused before the long reference run.
    schemes.iter().try_for_each(|&scheme| start(scheme, 1).map(drop))?;

    let mut reference = start(AnyScheme::new(ExBdf5), REFERENCE_REFINEMENT)?;
    reference.finish(|_| Ok(())).context("the reference run failed; raise --steps")?;
    let mut tables = Vec::new();
    for &scheme in schemes {
        let mut table = Convergence::new(scheme.name());
        for refinement in REFINEMENTS {
            let mut simulation = start(scheme, refinement)?;
            let outcome = simulation.finish(|_| Ok(()));
            let (dt, Simulation { case, run, .. }) = (step(refinement), simulation);
            match outcome {
                Ok(()) => {
                    table.record(dt, case.error(run.state(), reference.run.state()).l1, run.stats())
                }
                Err(error) => {
                    table.record_divergence(dt, error.downcast::<Diverged>()?, run.stats())
                }
            }
        }
        tables.push(table);
    }

    if let Some(path) = &options.output {
        files::replace(
            path,
            Plot::convergence(&format!("{problem}: ℓ1 error at t = {t_end}"), &tables)?.to_string(),
        )?;
    }
    let heading =
        format!("{setup}\nl1 error at t = {t_end} against {}", reference.settings.stepping);
    Ok(Report {
        text: tables.iter().fold(heading, |text, table| format!("{text}\n\n{table}")),
        json: json!({ "reference": reference.settings, "studies": tables }),
    })
}
