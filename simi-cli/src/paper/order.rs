//! The figure of Test 1's errors.

use super::figure::{Effort, Figure};
use super::page;
use crate::files::atomic;
use crate::simulation::case::{Case, Problem, Setup};
use crate::simulation::refinement::Refinement;
use crate::simulation::run::Simulation;
use crate::simulation::settings::{Settings, Start, Stepping};
use anyhow::{Context, Result};
use serde_json::json;
use simi::AnyScheme;
use simi::analysis::{Convergence, Plot};
use simi::schemes::{AbBdf3, AbBdf4, AbBdf5, FeBdf2, FeCn2, SspBdf3, SspBdf4};
use std::path::Path;

pub const FILES: [&str; 3] = ["test-1-both.svg", "test-1-second.svg", "test-1-time.svg"];
const PROBLEM: Problem = Problem::ReactionDiffusion;
const SCHEMES: [AnyScheme; 7] = [
    AnyScheme::new(FeCn2),
    AnyScheme::new(FeBdf2),
    AnyScheme::new(AbBdf3),
    AnyScheme::new(SspBdf3),
    AnyScheme::new(AbBdf4),
    AnyScheme::new(SspBdf4),
    AnyScheme::new(AbBdf5),
];
const DIFFERENCES: [&str; 6] = [
    "The paper prints −240 for the centre of the sixth-order stencil, and 5/2 for the growth rate of ω₂ in H. \
     The weights sum to zero only with −490, and the exact solution needs 7/2.",
    "The paper does not say how its runs start. In (a) and (b) the first levels are the exact solution.",
    "T is no multiple of Δx/2, so the step is shortened until it divides T.",
    "The Adams-Moulton correctors above order 2 are left out: they are unstable at this step, and blow up on the finer grids.",
    "The equation of ω₂ is wholly implicit, so in (b) schemes with the same corrector coincide.",
    "The paper reports order 5 in (a) and (b). There the grid is refined with the step, and the error of the sixth-order \
     stencil outweighs that of the best schemes, whose slopes rise to 6, or further where the two errors partly cancel. \
     Panel (c), which is not in the paper, shows the order in time alone.",
];

pub fn reaction_diffusion(folder: &Path, effort: Effort) -> Result<Figure> {
    let grids = if effort == Effort::Quick { [32, 64, 128] } else { [64, 128, 256] };
    let tables = SCHEMES.into_iter().map(|scheme| against_exact(scheme, grids));
    let (both, second): (Vec<_>, Vec<_>) = tables.collect::<Result<_>>()?;
    let setup = Setup { grid: 32, ..Setup::standard(PROBLEM) };
    // With more steps than these, AB-BDF5 meets the rounding errors that the problem amplifies.
    let refinement = Refinement { setup, t_end: PROBLEM.end(), steps: 50.0, halvings: 2 };
    let in_time = refinement.measure(&SCHEMES)?;

    let plots = [
        (FILES[0], "(a) ℓ₁ error of ω = (ω₁, ω₂)", &both),
        (FILES[1], "(b) ℓ₁ error of ω₂", &second),
        (FILES[2], "(c) ℓ₁ error of ω in time alone", &in_time),
    ];
    for (file, title, tables) in plots {
        atomic::replace(&folder.join(file), Plot::convergence(title, tables)?.to_string())?;
    }
    let heads = ["Error of ω".into()].into_iter().chain(grids.map(|n| format!("{n}² nodes")));
    let heads = heads.chain(["a", "b", "c"].map(|panel| format!("Last slope in ({panel})")));
    let rows = (0..SCHEMES.len()).map(|k| row([&both[k], &second[k], &in_time[k]]));
    let mut differences = DIFFERENCES.map(String::from).to_vec();
    if effort == Effort::Quick {
        differences.push("This quick run has half the paper's nodes a side, which makes the stencil's share of the error larger.".into());
    }
    let [coarse, middle, fine] = grids;
    Ok(Figure {
        title: "Figure 3. Test 1: order of convergence",
        settings: format!(
            "Reaction-diffusion with the paper's H and sixth-order differences, to T = {}. Panels (a) and (b) have {coarse}, \
             {middle} and {fine} nodes a side and Δt ≈ Δx/2, against the exact solution. Panel (c) has {} nodes a side, against {}.",
            PROBLEM.end(),
            setup.grid,
            refinement.reference().stepping,
        ),
        panels: plots.iter().map(|(file, title, _)| page::plot(file, title)).collect(),
        footer: page::table(heads.collect(), rows.collect()),
        differences,
        files: FILES.map(String::from).into(),
        data: json!({ "grids": grids, "both_species": both, "second_species": second, "in_time": in_time }),
    })
}

/// The errors of both species and of the second, at the paper's step on each grid.
fn against_exact(scheme: AnyScheme, grids: [u16; 3]) -> Result<(Convergence, Convergence)> {
    let name = scheme.name();
    let (mut both, mut second) = (Convergence::new(name), Convergence::new(name));
    for grid in grids {
        let setup = Setup { grid, ..Setup::standard(PROBLEM) };
        let dt = Case::new(setup)?.dt();
        let stepping = Stepping::Fixed { scheme, dt, start: Start::Exact };
        let mut simulation =
            Simulation::new(Settings { setup, stepping, t_end: PROBLEM.end() }, None)?;
        simulation.finish(|_| Ok(())).with_context(|| format!("{name} on {setup}"))?;
        let Simulation { case, run, .. } = simulation;
        let exact = case.exact(run.time()).context("Test 1 has an exact solution")?;
        let error = case.error(run.state(), &exact);
        both.record(dt, error.l1, run.stats());
        second.record(dt, error.l1_by_species[1], run.stats());
    }
    Ok((both, second))
}

/// The errors of the first panel, and the last slope of each.
fn row(panels: [&Convergence; 3]) -> Vec<String> {
    let errors = panels[0].rows().iter().map(|row| row.error());
    let errors = errors.map(|error| error.map_or("diverged".into(), |e| format!("{e:.3e}")));
    let orders = panels.map(|table| table.observed_order());
    let orders = orders.map(|order| order.map_or("none".into(), |order| format!("{order:.2}")));
    [panels[0].name().into()].into_iter().chain(errors).chain(orders).collect()
}
