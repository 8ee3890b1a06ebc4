//! The frames of Tests 2 and 3.

use super::figure::{Effort, Figure};
use super::page;
use crate::files::leftovers;
use crate::simulation::case::{Problem, Setup, Split};
use crate::simulation::frames::Frames;
use crate::simulation::run::Simulation;
use crate::simulation::settings::Settings;
use anyhow::Result;
use serde_json::json;
use std::path::Path;

/// What to show of a run.
struct Film {
    title: &'static str,
    stem: &'static str,
    frames: u16,
    field: &'static str,
    half_width: f64,
}

const TEST_2: Film = Film {
    title: "Figure 4. Test 2: the Gray-Scott model",
    stem: "test-2",
    frames: 6,
    field: "ω₂",
    half_width: 1.0,
};
const TEST_3: Film = Film {
    title: "Figure 5. Test 3: nonlinear convection-diffusion",
    stem: "test-3",
    frames: 4,
    field: "ω",
    half_width: 10.0,
};

pub fn files(folder: &Path) -> Vec<String> {
    let films = [TEST_2, TEST_3].map(|film| Frames::new(folder, film.stem, film.frames));
    films.iter().flat_map(Frames::names).collect()
}

pub fn gray_scott(folder: &Path, effort: Effort) -> Result<Figure> {
    let problem = Problem::GrayScott;
    let mut settings = Settings::standard(Setup::standard(problem))?;
    let mut differences = vec![
        "The paper has Δt = Δx/2 in its text and Δt = Δx in its caption. The full run follows the text.",
        "The paper's initial data are “zero otherwise”. Here that holds for ω₂, and ω₁ = 1 − 2ω₂ is 1 outside the central square.",
        "The paper's text does not give the times of its frames. These are evenly spaced.",
    ];
    if effort == Effort::Quick {
        let setup = Setup { split: Split::Diffusion, ..settings.setup };
        settings = Settings::fixed(setup, problem.scheme(), 1.0, problem.end());
        differences.push(
            "The paper's H takes the diffusion explicitly, which limits the step. This quick run takes it implicitly, \
             and the reaction explicitly, at 200 times the paper's step.",
        );
    }
    shoot(folder, settings, &TEST_2, &differences)
}

pub fn convection_diffusion(folder: &Path, _: Effort) -> Result<Figure> {
    let differences = [
        "The paper prints the velocity E + μ∇log ω, but its exact solution solves the equation with E − μ∇log ω, which is run here.",
        "The solution underflows in its tails, where a prediction can turn negative, so ∇log u is taken as u∇u / (u² + ε²).",
        "The paper uses SSP-BDF4. The explicit argument acts as a fast advection in the tails, and at the paper's step that scheme \
         is unstable for ε ≤ 1e-4; it needs ε = 1e-3, or a quarter of the step. EX-BDF4, whose advection limit grows with the \
         stiffness, runs at the paper's step.",
    ];
    shoot(
        folder,
        Settings::standard(Setup::standard(Problem::ConvectionDiffusion))?,
        &TEST_3,
        &differences,
    )
}

fn shoot(folder: &Path, settings: Settings, film: &Film, differences: &[&str]) -> Result<Figure> {
    let mut simulation = Simulation::new(settings, None)?;
    let mut frames = Frames::new(folder, film.stem, film.frames);
    leftovers::mark(frames.names().map(|name| folder.join(name)).filter(|path| path.is_file()));
    simulation.finish(|simulation| frames.observe(simulation))?;
    let Simulation { case, run, .. } = simulation;
    let error = case.exact(run.time()).map(|exact| case.error(run.state(), &exact));
    let accuracy = error.as_ref().map_or(String::new(), |error| {
        format!(" The largest error at the end is {:.2e}.", error.max)
    });
    let Settings { setup, stepping, t_end } = settings;
    let (frames, range) = (frames.written, setup.problem.colour_range());
    Ok(Figure {
        title: film.title,
        settings: format!(
            "Problem: {setup}; fourth-order differences. Scheme: {stepping}; {} steps to T = {t_end}.{accuracy}",
            run.stats().steps()
        ),
        panels: frames
            .iter()
            .map(|frame| page::field(&frame.file, film.field, frame.time, film.half_width))
            .collect(),
        footer: page::colour_bar(film.field, range),
        differences: differences.iter().copied().map(String::from).collect(),
        files: frames.iter().map(|frame| frame.file.clone()).collect(),
        data: json!({ "settings": settings, "errors": error, "stats": run.stats(), "frames": frames }),
    })
}
