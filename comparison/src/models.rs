//! simi on published models, whose functions `generate.py` writes.

use crate::{Measured, Settings, best_of, serve};
use simi::Model as _;
pub use simi::model;
use simi::prelude::*;
use std::time::Instant;

type State = Vec<f64>;

/// Of the time, the state and the parameters. It writes its last argument.
pub type Function = fn(f64, &[f64], &[f64], &mut [f64]);

/// One model, from `t = 0`.
#[derive(Debug)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Model {
    pub name: &'static str,
    pub initial: &'static [f64],
    pub parameters: &'static [f64],
    pub outputs: &'static [f64],
    pub discontinuities: &'static [f64],
    pub f: Function,
    /// It writes the entries at `places`.
    pub jacobian: Function,
    pub places: &'static [(usize, usize)],
    /// Its declaration.
    pub text: &'static str,
    /// The names of the parameters to differentiate by.
    pub fitted: &'static [&'static str],
    pub by_macro: Option<fn(&Model, Settings) -> Measured>,
}

impl Model {
    /// The result is the states at the outputs. Making the problem is timed, as it is for the peer, but compiling it is not.
    fn measure(&self, settings: Settings) -> Measured {
        let best = |run: &dyn Fn() -> Measured| best_of(settings.repeats, run);
        let from_text = |model: AnyModel| best(&|| self.solve_declared(&model, settings));
        match (settings.method, self.by_macro) {
            ("interpreted", _) => from_text(AnyModel::interpreted(self.text)?),
            ("jit", _) => from_text(AnyModel::parse(self.text)?),
            ("sensitivities" | "gradient", _) => {
                let model = AnyModel::parse(self.text)?;
                // The code is made here, outside the time.
                drop(model.by(self.fitted)?);
                best(&|| self.differentiate(&model, settings))
            }
            ("macro", Some(solve)) => best(&|| solve(self, settings)),
            _ => best(&|| self.solve_closures(settings)),
        }
    }

    /// One run of a `model` that declares this one.
    pub fn solve_declared(&self, model: &impl simi::Model, settings: Settings) -> Measured {
        let start = Instant::now();
        let solution =
            model.solve(self.outputs, Tolerance::new(settings.setting, settings.atol))?;
        let states = solution.states().iter().flat_map(AsRef::as_ref).copied().collect();
        Ok((start.elapsed().as_secs_f64(), states, simi::Stats::default()))
    }

    /// The result is `p ∂u/∂p`, or `p ∂G/∂p` for the cost of `sundials/gradient.c`.
    fn differentiate(&self, model: &AnyModel, settings: Settings) -> Measured {
        let bytes = std::fs::read("units").map_err(|error| simi::Error::invalid("units", error))?;
        let units: Vec<_> =
            bytes.as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect();
        let cost = |_, u: &[f64], slope: &mut [f64]| {
            (0..u.len()).for_each(|i| slope[i] = u[i] / (units[i] * units[i]));
            0.5 * u.iter().zip(slope).map(|(u, slope)| u * *slope).sum::<f64>()
        };
        let (start, tolerance) = (Instant::now(), Tolerance::new(settings.setting, settings.atol));
        let derivatives = match settings.method {
            "gradient" => model.gradient(self.fitted, self.outputs, tolerance, cost)?.1,
            _ => model
                .sensitivities(self.fitted, self.outputs, tolerance)?
                .derivatives()
                .iter()
                .copied()
                .collect(),
        };
        let seconds = start.elapsed().as_secs_f64();
        let values: Vec<_> =
            self.fitted.iter().map(|name| model.get(name)).collect::<Result<_, _>>()?;
        Ok((
            seconds,
            derivatives
                .iter()
                .zip(values.iter().cycle())
                .map(|(derivative, p)| derivative * p)
                .collect(),
            simi::Stats::default(),
        ))
    }

    fn solve_closures(&self, settings: Settings) -> Measured {
        let (start, mut entries) = (Instant::now(), vec![0.0; self.places.len()]);
        let ode = Ode::new(&self.initial.to_vec(), |t, u: &State, f: &mut State| {
            (self.f)(t, u, self.parameters, f)
        });
        let (states, stats) = match settings.method {
            "f-default" => self.solve(ode, settings),
            "f-sparse" => self.solve(ode.finite_differences(Sparse::new()), settings),
            "jacobian-dense" => self.solve(
                ode.jacobian(Dense::new(), |t, u, a| {
                    (self.jacobian)(t, u, self.parameters, &mut entries);
                    self.places.iter().zip(&entries).for_each(|(&place, &entry)| a[place] = entry);
                }),
                settings,
            ),
            "jacobian-sparse" => self.solve(
                ode.jacobian(Sparse::new(), |t, u, a| {
                    (self.jacobian)(t, u, self.parameters, &mut entries);
                    self.places
                        .iter()
                        .zip(&entries)
                        .for_each(|(&(i, j), &entry)| a.add(i, j, entry));
                }),
                settings,
            ),
            method => Err(simi::Error::invalid("method", method)),
        }?;
        Ok((start.elapsed().as_secs_f64(), states, stats))
    }

    fn solve(
        &self,
        problem: impl LinearSplit<State = State>,
        settings: Settings,
    ) -> Result<(Vec<f64>, simi::Stats), simi::Error> {
        let tolerance = Tolerance::new(settings.setting, settings.atol);
        let mut run = Adaptive::new(problem, 0.0, self.initial.to_vec(), tolerance)?
            .with_discontinuities(self.discontinuities.iter().copied())?;
        Ok((run.solve_at(self.outputs)?.states().concat(), run.stats()))
    }
}

/// The `main` of a program that holds these models.
pub fn main(models: &[Model]) -> Result<(), Box<dyn std::error::Error>> {
    serve(|name, settings| {
        let model = models.iter().find(|model| model.name == name);
        let model = model.ok_or_else(|| simi::Error::invalid("problem", name))?;
        model.measure(settings)
    })
}
