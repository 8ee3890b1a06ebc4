//! simi on published models, whose functions `generate.py` writes.

use crate::{Measured, Settings, best_of, serve};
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
