//! The settings that the options choose.

use crate::arguments::{Discretisation, Run};
use crate::simulation::case::Setup;
use crate::simulation::settings::{Settings, Stepping};
use anyhow::{Context, Result, bail, ensure};

/// `base`, with what the options change.
pub fn setup(base: Setup, options: &Discretisation) -> Setup {
    Setup {
        problem: base.problem,
        grid: options.grid.unwrap_or(base.grid),
        split: options.split.unwrap_or(base.split),
        epsilon: options.epsilon.or(base.epsilon),
    }
}

/// The options, with defaults for the rest.
pub fn fresh(options: &Run) -> Result<Settings> {
    let standard = Setup::standard(options.problem.context("name a problem, or give --resume")?);
    let settings = overlay(Settings::standard(setup(standard, &options.discretisation))?, options)?;
    let t_end = settings.t_end;
    if let Some(dt) = options.dt {
        ensure!(dt <= t_end, "--dt {dt:?} is longer than the run, which ends at t = {t_end:?}");
    }
    Ok(settings)
}

/// The settings of a checkpoint. The options may repeat any of them, and change only the final time.
pub fn resumed(saved: Settings, options: &Run) -> Result<Settings> {
    let asked = overlay(saved, options)?;
    ensure!(
        asked.setup == saved.setup,
        "--resume: the checkpoint is of {}, but the options ask for {}",
        saved.setup,
        asked.setup
    );
    ensure!(
        agree(asked.stepping, saved.stepping),
        "--resume: the checkpoint is of {}, but the options ask for {}",
        saved.stepping,
        Some(asked.stepping.to_string())
            .filter(|text| *text != saved.stepping.to_string())
            .unwrap_or("a scheme of that name with other coefficients".into())
    );
    Ok(Settings { t_end: asked.t_end, ..saved })
}

/// Steps agree to rounding, since `--steps` gives its step as a quotient. A scheme is its coefficients.
fn agree(asked: Stepping, saved: Stepping) -> bool {
    let formulas = |stepping: Stepping| {
        stepping.scheme().map(|scheme| (scheme.form(), *scheme.predictor(), *scheme.corrector()))
    };
    formulas(asked) == formulas(saved)
        && match (asked, saved) {
            (Stepping::Fixed { dt, start, .. }, Stepping::Fixed { dt: kept, start: begun, .. }) => {
                start == begun && (dt - kept).abs() <= 4.0 * f64::EPSILON * kept
            }
            (
                Stepping::Adaptive { rtol, atol, .. },
                Stepping::Adaptive { rtol: r, atol: a, .. },
            ) => (rtol, atol) == (r, a),
            _ => false,
        }
}

fn overlay(base: Settings, options: &Run) -> Result<Settings> {
    let t_end = options.discretisation.t_end.unwrap_or(base.t_end);
    let step = options.dt.or(options.steps.map(|steps| t_end / f64::from(steps)));
    let chosen = options.scheme.as_ref().map(|chosen| chosen.scheme);
    let fixed = step.is_some() || options.start.is_some();
    let stepping = match (base.stepping, options.rtol) {
        (Stepping::Fixed { .. }, Some(rtol)) => {
            Stepping::Adaptive { scheme: chosen, rtol, atol: options.atol.unwrap_or(rtol) }
        }
        (saved @ Stepping::Fixed { .. }, None) if options.atol.is_some() => {
            bail!("--resume: the checkpoint is of {saved}, but the options ask for --atol")
        }
        (Stepping::Fixed { scheme, dt, start }, None) => Stepping::Fixed {
            scheme: chosen.unwrap_or(scheme),
            dt: step.unwrap_or(dt),
            start: options.start.unwrap_or(start),
        },
        (saved @ Stepping::Adaptive { .. }, _) if fixed => {
            bail!("--resume: the checkpoint is of {saved}, but the options ask for a fixed step")
        }
        (Stepping::Adaptive { scheme, rtol, atol }, asked) => Stepping::Adaptive {
            scheme: chosen.or(scheme),
            rtol: asked.unwrap_or(rtol),
            atol: options.atol.unwrap_or(atol),
        },
    };
    let base = Setup { problem: options.problem.unwrap_or(base.setup.problem), ..base.setup };
    Ok(Settings { setup: setup(base, &options.discretisation), stepping, t_end })
}
