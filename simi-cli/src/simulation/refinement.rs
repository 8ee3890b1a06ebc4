//! The order in time, measured on one grid.

use super::case::Setup;
use super::run::{Diverged, MOST_STEPS, Simulation};
use super::settings::Settings;
use anyhow::{Context, Result, ensure};
use simi::AnyScheme;
use simi::analysis::Convergence;
use simi::schemes::ExBdf5;

/// The reference run takes this many times the steps of the finest. At order 5 that makes its
/// error 1000 times smaller.
const REFERENCE_REFINEMENT: f64 = 4.0;

/// Runs at halved steps against a finer run on the same grid, since the error of the stencil would
/// hide the order in time.
pub struct Refinement {
    pub setup: Setup,
    pub t_end: f64,
    /// The steps of the coarsest run.
    pub steps: f64,
    pub halvings: i32,
}

impl Refinement {
    pub fn reference(&self) -> Settings {
        let dt = self.step(self.halvings) / REFERENCE_REFINEMENT;
        Settings::fixed(self.setup, AnyScheme::new(ExBdf5), dt, self.t_end)
    }

    /// The ℓ1 errors of each scheme at the end.
    pub fn measure(&self, schemes: &[AnyScheme]) -> Result<Vec<Convergence>> {
        ensure!(
            self.t_end / self.step(self.halvings) * REFERENCE_REFINEMENT <= MOST_STEPS,
            "--t-end {:e}: the reference run would take over {MOST_STEPS:e} steps; take an earlier end or fewer --steps",
            self.t_end
        );
        // A scheme that does not fit the split is refused before the long reference run.
        schemes.iter().try_for_each(|&scheme| self.start(scheme, 0).map(drop))?;
        let mut reference = Simulation::new(self.reference(), None)?;
        reference.finish(|_| Ok(())).context("the reference run failed; raise --steps")?;
        schemes.iter().map(|&scheme| self.table(scheme, &reference)).collect()
    }

    fn table(&self, scheme: AnyScheme, reference: &Simulation) -> Result<Convergence> {
        let mut table = Convergence::new(scheme.name());
        for halvings in 0..=self.halvings {
            let mut simulation = self.start(scheme, halvings)?;
            let outcome = simulation.finish(|_| Ok(()));
            let (dt, Simulation { case, run, .. }) = (self.step(halvings), simulation);
            match outcome {
                Ok(()) => {
                    table.record(dt, case.error(run.state(), reference.run.state()).l1, run.stats())
                }
                Err(error) => {
                    table.record_divergence(dt, error.downcast::<Diverged>()?, run.stats())
                }
            }
        }
        Ok(table)
    }

    fn step(&self, halvings: i32) -> f64 {
        self.t_end / (self.steps * 2.0_f64.powi(halvings))
    }

    fn start(&self, scheme: AnyScheme, halvings: i32) -> Result<Simulation> {
        Simulation::new(Settings::fixed(self.setup, scheme, self.step(halvings), self.t_end), None)
    }
}
