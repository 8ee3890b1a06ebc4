//! simi on the problems of the comparison, through its public interface. See `compare.py` for the
//! protocol. Building the problem is not timed; planning its FFT is.

mod burgers;
mod declared;
mod large;
mod mass;
mod pde;

use simi::prelude::*;
use simi::problems::stiff::{Bruss, Hires, Rober, Vdpol};
use simi::problems::{ConvectionDiffusion, GrayScott, Pde, ReactionDiffusion, Split};
use simi_comparison::{Measured, Settings, best_of, serve};
use std::time::Instant;

fn adaptive<P: LinearSplit<State: Contiguous<Scalar = f64>>>(
    problem: impl Fn() -> P,
    u0: P::State,
    end: f64,
    settings: Settings,
) -> Measured {
    best_of(settings.repeats, || {
        let (problem, u0, start) = (problem(), u0.clone(), Instant::now());
        let tolerance = Tolerance::new(settings.setting, settings.atol);
        let mut run = match settings.method.strip_prefix("adaptive-") {
            Some(name) => {
                Adaptive::with_scheme(simi::schemes::find(name)?, problem, 0.0, u0, tolerance)?
            }
            None => Adaptive::new(problem, 0.0, u0, tolerance)?,
        };
        run.advance_to(end)?;
        Ok((start.elapsed().as_secs_f64(), run.state().elements().to_vec(), run.stats()))
    })
}

fn of_model(model: &impl Model, end: f64, settings: Settings) -> Measured {
    adaptive(|| model.problem(), model.initial(), end, settings)
}

/// Under a tolerance, or with a fixed step if the method is just the name of a scheme.
fn pde<P: LinearSplit<State: Contiguous<Scalar = f64>>>(
    problem: impl Fn() -> P,
    u0: P::State,
    end: f64,
    settings: Settings,
) -> Measured {
    if settings.method.starts_with("adaptive") {
        return adaptive(problem, u0, end, settings);
    }
    let scheme = simi::schemes::find(settings.method)?;
    best_of(settings.repeats, || {
        let (problem, u0, start) = (problem(), u0.clone(), Instant::now());
        let mut run = Integrator::new(scheme, problem, 0.0, u0, end / settings.setting)?;
        run.advance_to(end)?;
        Ok((start.elapsed().as_secs_f64(), run.state().elements().to_vec(), run.stats()))
    })
}

/// The time of `setting` steps of the paper's Gray-Scott run, after its first 100.
fn paper_steps(nodes: usize, settings: Settings) -> Measured {
    let test = GrayScott::new(nodes)?;
    let dt = 0.005 * (200.0 / nodes as f64).powi(2);
    best_of(settings.repeats, || {
        let mut run =
            Integrator::new(SspBdf4, test.problem(Split::Paper), 0.0, test.initial(), dt)?;
        run.advance_to(100.0 * dt)?;
        let start = Instant::now();
        run.advance_to((100.0 + settings.setting) * dt)?;
        Ok((start.elapsed().as_secs_f64(), run.state().elements().to_vec(), run.stats()))
    })
}

/// From `f` alone. Finding the pattern is timed.
fn from_function(system: &large::System, settings: Settings) -> Measured {
    let large::System { initial, end, f } = system;
    let ode = || Ode::new(initial, |_, u: &Vec<f64>, out: &mut Vec<f64>| f(u, out));
    match settings.method {
        "dense" => adaptive(ode, initial.clone(), *end, settings),
        _ => adaptive(|| ode().finite_differences(Sparse::new()), initial.clone(), *end, settings),
    }
}

/// The state is the first field. Building the problem is not timed.
fn finite_volumes<const D: usize, const N: usize>(
    pde: Pde<'static, D, N>,
    end: f64,
    settings: Settings,
) -> Measured {
    let problem = || pde.build().expect("the comparison's equations are sound");
    let (seconds, mut state, stats) = adaptive(problem, pde.initial(), end, settings)?;
    state.truncate(pde.grid().nodes());
    Ok((seconds, state, stats))
}

fn measure(problem: &str, settings: Settings) -> Measured {
    if let Some(system) = large::by_name(problem) {
        return from_function(&system, settings);
    }
    match problem.rsplit_once('-').and_then(|(name, side)| Some((name, side.parse().ok()?))) {
        Some(("diffusion", n)) => {
            return finite_volumes(pde::diffusion::<2>(n)?, pde::DIFFUSION_END, settings);
        }
        Some(("cube", n)) => {
            return finite_volumes(pde::diffusion::<3>(n)?, pde::DIFFUSION_END, settings);
        }
        Some(("curvature", n)) => {
            return finite_volumes(pde::curvature(n)?, pde::DIFFUSION_END, settings);
        }
        Some(("separation", n)) => {
            return finite_volumes(pde::separation(n)?, pde::SEPARATION_END, settings);
        }
        _ => {}
    }
    let (first, second, third) =
        (ReactionDiffusion::new(128)?, GrayScott::new(200)?, ConvectionDiffusion::new(201)?);
    match problem {
        "reaction-diffusion" => {
            pde(|| first.problem(Split::Diffusion), first.initial(), 2.0, settings)
        }
        "gray-scott" => pde(|| second.problem(Split::Diffusion), second.initial(), 500.0, settings),
        "convection-diffusion" if settings.method == "adaptive" => {
            pde(|| third.problem(), third.initial(), 1.0, settings)
        }
        "convection-diffusion" => pde(|| third.factored_problem(), third.initial(), 1.0, settings),
        "burgers" => pde(burgers::problem, burgers::initial(), burgers::END, settings),
        "rober" if settings.method == "macro" => {
            of_model(&declared::Rober::default(), 1e5, settings)
        }
        "robertson-dae" if settings.method == "macro" => {
            of_model(&declared::RobertsonDae::default(), 1e5, settings)
        }
        "hires" if settings.method == "macro" => {
            of_model(&declared::Hires::default(), Hires::END, settings)
        }
        "vdpol" if settings.method == "macro" => {
            of_model(&declared::Vdpol::default(), Vdpol::END, settings)
        }
        "rober" => adaptive(|| Rober.problem(), Rober.initial(), 1e5, settings),
        "hires" => adaptive(|| Hires.problem(), Hires.initial(), Hires::END, settings),
        "vdpol" => adaptive(|| Vdpol.problem(), Vdpol.initial(), Vdpol::END, settings),
        "bruss" => adaptive(|| Bruss.problem(), Bruss.initial(), Bruss::END, settings),
        "amplifier" => adaptive(mass::amplifier, mass::AMPLIFIER, 0.2, settings),
        "robertson-dae" => adaptive(mass::robertson, [1.0, 0.0, 0.0], 1e5, settings),
        "elements" => {
            let mesh = mass::Elements::new();
            adaptive(|| mesh.problem(), mesh.initial.clone(), mass::Elements::END, settings)
        }
        "step-200" => paper_steps(200, settings),
        "step-1024" => paper_steps(1024, settings),
        _ => Err(simi::Error::invalid("problem", problem)),
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    serve(measure)
}
