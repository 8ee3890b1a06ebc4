//! The slope at a stop, and the constraints that a change must leave met.

use super::Replay;
use crate::sensitivity::allowed;
use crate::sensitivity::constraints::Constraints;
use crate::sensitivity::course::Equations;
use crate::sensitivity::jump::Source;
use simi_core::ProblemError;

/// The most steps of Newton's method for the algebraic states between two changes of one round. On a diode's exponential it gains
/// only a factor of e in each.
const NEWTON_STEPS: usize = 100;

impl Replay<'_> {
    /// The constraints, with `F` and `∂R/∂t`. Where they depend on the slope, a first pass finds that.
    fn linearise(&mut self) -> Result<(Constraints, Vec<f64>), ProblemError> {
        let (n, mut slope) = (self.state.len(), vec![0.0; self.state.len()]);
        let mut is_last = !self.evaluator.reads_slope();
        loop {
            self.coefficients.evaluate(self.evaluator, self.t, [&self.state, &slope])?;
            let (constraints, rates) = (
                Constraints::at(self.coefficients),
                self.evaluator.rates(self.t, [&self.state, &slope]),
            );
            if std::mem::replace(&mut is_last, true) {
                return Ok((constraints, rates));
            }
            slope = constraints.solve(&rates[..n], &rates[n..])?;
        }
    }

    pub(super) fn slope(&mut self) -> Result<Vec<f64>, ProblemError> {
        let n = self.state.len();
        if !self.evaluator.has_mass() {
            return Ok(self.evaluator.rates(self.t, [&self.state; 2])[..n].to_vec());
        }
        self.linearise()
            .and_then(|(constraints, rates)| constraints.solve(&rates[..n], &rates[n..]))
    }

    /// The run arrives a little past a switch, where its branch may have no value.
    pub(super) fn slope_on_arrival(&mut self) -> Result<Vec<f64>, ProblemError> {
        match self.slope() {
            Ok(slope) if slope.iter().all(|slope| slope.is_finite()) => Ok(slope),
            _ => {
                let mut own = self.evaluator.following(self.t, &self.state);
                std::mem::swap(self.evaluator, &mut own);
                let slope = self.slope();
                *self.evaluator = own;
                slope
            }
        }
    }

    /// The state has been made consistent from a `guess`, with `M (u - guess) = 0`.
    pub(super) fn project(
        &mut self,
        moving: Option<usize>,
        guess: &[f64],
    ) -> Result<(), ProblemError> {
        if !self.evaluator.has_mass() {
            return Ok(());
        }
        let (n, (constraints, rates)) = (self.state.len(), self.linearise()?);
        let mut map = constraints.projection(moving.map(|row| (row, &rates[n..])));
        // `M` may move too. The residual is linear in the slope, so its derivatives at two slopes give those of `M (u - guess)`.
        let change = Vec::from_iter(self.state.iter().zip(guess).map(|(u, guess)| u - guess));
        if self.evaluator.reads_slope() && map.matrix.is_some() {
            let mut of_slope = |slope: &[f64]| {
                self.coefficients.evaluate(self.evaluator, self.t, [&self.state, slope])?;
                let by_time = self
                    .evaluator
                    .rates(self.t, [&self.state, slope])
                    .into_iter()
                    .skip(n)
                    .enumerate();
                let by_time =
                    by_time.filter_map(|(i, value)| Some((i, Source::Row(moving?), value)));
                let by_parameters = self
                    .coefficients
                    .forcing()
                    .iter()
                    .map(|(i, k, value)| (i, Source::Parameter(k), value));
                Ok::<_, ProblemError>(Vec::from_iter(by_parameters.chain(by_time)))
            };
            for ((i, source, with), (.., without)) in
                of_slope(&change)?.into_iter().zip(of_slope(&vec![0.0; n])?)
            {
                map.rows[i]
                    .1
                    .extend(constraints.is_differential(i).then_some((source, with - without)));
            }
        }
        self.jump.maps.push(map);
        Ok(())
    }

    pub(super) fn meet_constraints(&mut self) -> Result<(), ProblemError> {
        if !self.evaluator.has_mass() {
            return Ok(());
        }
        let n = self.state.len();
        for _ in 0..NEWTON_STEPS {
            let (constraints, rates) = self.linearise()?;
            let update = constraints.solve(&vec![0.0; n], &rates[..n])?;
            self.state.iter_mut().zip(&update).for_each(|(u, update)| *u += update);
            if (0..n).all(|i| update[i].abs() <= allowed(self.tolerance, i, self.state[i])) {
                return Ok(());
            }
        }
        Err(ProblemError::fatal(
            "Newton's method does not meet the constraints between two changes",
        ))
    }
}
