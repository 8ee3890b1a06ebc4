//! The figure of Test 1's errors.

use super::{Effort, Figure, page};
use crate::files;
use crate::simulation::{Case, Problem, Settings, Setup, Simulation, Start, Stepping};
use anyhow::{Context, Result};
use serde_json::json;
use simi::analysis::{Convergence, Plot};
use std::path::Path;

const SCHEMES: [&str; 7] =
    ["FE-CN2", "FE-BDF2", "AB-BDF3", "SSP-BDF3", "AB-BDF4", "SSP-BDF4", "AB-BDF5"];

pub fn reaction_diffusion(folder: &Path, effort: Effort) -> Result<Figure> {
    let problem = Problem::ReactionDiffusion;
    let grids = if effort == Effort::Quick { [32, 64, 128] } else { [64, 128, 256] };
    let (mut both, mut second) = (Vec::new(), Vec::new());
    for name in SCHEMES {
        let mut tables = [Convergence::new(name), Convergence::new(name)];
        for grid in grids {
            let setup = Setup { grid, ..Setup::standard(problem) };
            let dt = Case::new(setup)?.dt();
            let stepping =
                Stepping::Fixed { scheme: simi::schemes::find(name)?, dt, start: Start::Exact };
            let mut simulation =
                Simulation::new(Settings { setup, stepping, t_end: problem.end() }, None)?;
            simulation.finish(|_| Ok(())).with_context(|| format!("{name} on {setup}"))?;
            let Simulation { case, run, .. } = simulation;
            let error = case.error(
                run.state(),
                &case.exact(run.time()).context("Test 1 has an exact solution")?,
            );
            tables[0].record(dt, error.l1, run.stats());
            tables[1].record(dt, error.l1_by_species[1], run.stats());
        }
        let [of_both, of_second] = tables;
        both.push(of_both);
        second.push(of_second);
    }

    let plots = [
        ("test-1-both.svg", "(a) ℓ1 error of ω = (ω₁, ω₂)", &both),
        ("test-1-second.svg", "(b) ℓ1 error of ω₂", &second),
    ];
    for (file, title, tables) in plots {
        files::replace(&folder.join(file), Plot::convergence(title, tables)?.to_string())?;
    }
    let heads = ["Error of ω".into()].into_iter().chain(grids.map(|n| format!("{n}² nodes")));
    let heads = heads.chain(["Last order, ω", "Last order, ω₂"].map(String::from));
    let rows = both.iter().zip(&second).map(|(both, second)| {
        let errors = both
            .rows()
            .iter()
            .map(|row| row.error().map_or("diverged".into(), |error| format!("{error:.3e}")));
        let orders = [both, second].map(|table| {
            table.observed_order().map_or("none".into(), |order| format!("{order:.2}"))
        });
        [both.name().into()].into_iter().chain(errors).chain(orders).collect()
    });
    let mut differences = vec![
        "The paper prints −240 for the centre of the sixth-order stencil, and 5/2 for the growth rate of ω₂ in H. \
         The weights sum to zero only with −490, and the exact solution needs 7/2.",
        "The paper does not say how its runs start. Here the first levels are the exact solution.",
        "T is no multiple of Δx/2, so the step is shortened until it divides T.",
        "The Adams-Moulton correctors above order 2 are left out: they blow up at this step.",
        "The grid is refined with the step, so the error of the sixth-order stencil shows in AB-BDF5, whose slope can exceed 5. \
         <code>simi converge reaction-diffusion</code> measures the order in time alone.",
    ];
    if effort == Effort::Quick {
        differences.push("This quick run has half the paper's nodes a side, which makes the stencil's share of the error larger.");
    }
    Ok(Figure {
        title: "Figure 3. Test 1: order of convergence",
        settings: format!(
            "Reaction-diffusion with the paper's H on {grids:?} nodes a side, sixth-order differences, Δt ≈ Δx/2, T = 2."
        ),
        panels: plots.iter().map(|(file, title, _)| page::plot(file, title)).collect(),
        footer: page::table(heads.collect(), rows.collect()),
        differences: differences.into_iter().map(String::from).collect(),
        files: plots.iter().map(|(file, ..)| (*file).into()).collect(),
        data: json!({ "grids": grids, "both_species": both, "second_species": second }),
    })
}
