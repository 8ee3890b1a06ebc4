//! Forward sensitivities: `M S' = A S + B`, with a row of `S` for each state and a column for each parameter.
//!
//! The equation is linear, so a step is one solve. It reads the solution from its trajectory, and takes steps of its own.

use super::course::{Along, Coefficients, Course, Entries, Stretch};
use super::jump::Columns;
use super::linear::{Form, Linear, no_derivative};
use super::{AnyTolerance, Memory, Sensitivities, allowed};
use crate::factors::Factors;
use crate::general::Orientation;
use simi_core::ndarray::Array3;
use simi_core::{Adaptive, Error, ProblemError, Tolerance, kernel};
use std::f64::consts::GOLDEN_RATIO;

/// The columns that one vector instruction takes. Rows of at least so many are padded to a multiple.
pub(super) const LANES: usize = 4;

/// The relative tolerance of a run that is only to find sizes.
const ROUGH: f64 = 0.05;

impl Columns {
    fn separate(parameters: usize) -> Self {
        Self {
            width: Self::width_for(parameters),
            seeds: (0..parameters).map(|k| (k, 1.0)).collect(),
        }
    }

    /// One column, of about the root mean square of theirs. The weights all differ, so that parameters which balance do not cancel.
    fn mixed(parameters: usize) -> Self {
        let weight = |k: usize| {
            let size = (0.5 + (k as f64 * GOLDEN_RATIO).fract()) / (parameters as f64).sqrt();
            if k.is_multiple_of(2) { size } else { -size }
        };
        Self { width: 1, seeds: (0..parameters).map(|k| (0, weight(k))).collect() }
    }

    pub fn width_for(parameters: usize) -> usize {
        if parameters < LANES - 1 { parameters.max(1) } else { parameters.next_multiple_of(LANES) }
    }

    fn multiply_add(&self, matrix: Entries<'_>, x: &[f64], out: &mut [f64]) {
        if self.width < LANES {
            return multiply_add::<1>(matrix, self.width, x, out);
        }
        kernel::vectorised(
            #[inline(always)]
            || multiply_add::<LANES>(matrix, self.width / LANES, x, out),
        );
    }
}

#[inline(always)]
fn multiply_add<const L: usize>(matrix: Entries<'_>, groups: usize, x: &[f64], out: &mut [f64]) {
    let (x, out) = (x.as_chunks::<L>().0, out.as_chunks_mut::<L>().0);
    let mut values = matrix.values;
    for row in matrix.places.chunk_by(|a, b| a.0 == b.0) {
        let entries = values.split_off(..row.len()).unwrap_or_default();
        for g in 0..groups {
            let mut sum = out[row[0].0 * groups + g];
            for (&(_, j), entry) in row.iter().zip(entries) {
                let x = x[j * groups + g];
                for k in 0..L {
                    sum[k] += entry * x[k];
                }
            }
            out[row[0].0 * groups + g] = sum;
        }
    }
}

impl Form for Columns {
    fn width(&self) -> usize {
        self.width
    }

    fn add_source(&self, at: &Coefficients, factor: f64, out: &mut [f64]) {
        for (i, k, entry) in at.forcing().iter() {
            let (column, weight) = self.seeds[k];
            out[i * self.width + column] += factor * weight * entry;
        }
    }

    fn add_product(&self, at: &Coefficients, x: &[f64], out: &mut [f64]) {
        self.multiply_add(at.jacobian(), x, out);
    }

    fn multiply_mass(&self, at: &Coefficients, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.multiply_add(at.mass(), x, out);
    }

    fn factorise(
        &mut self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
    ) -> Result<(), ProblemError> {
        factors.factorise(&at.pattern.pencil, gamma, [at.jacobian().values, at.mass().values])
    }

    fn solve(
        &self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
        b: &mut [f64],
    ) -> Result<(), ProblemError> {
        let share = factors.share_for(gamma);
        if share != 1.0 {
            b.iter_mut().for_each(|b| *b *= share);
        }
        if self.width < LANES {
            factors.solve::<1>(&at.pattern.pencil, b)
        } else {
            factors.solve::<LANES>(&at.pattern.pencil, b)
        }
    }
}

/// The tolerance of a block. A derivative cannot be held to less than the noise that the size of its state brings into the coefficients.
struct Floors {
    wanted: AnyTolerance,
    noise: f64,
    /// The absolute tolerance of each row: as it is wanted, and as it is in force.
    rows: Vec<[f64; 2]>,
}

impl Floors {
    fn new(wanted: AnyTolerance, noise: f64, unknowns: usize) -> Self {
        Self { rows: (0..unknowns).map(|i| [allowed(&wanted, i, 0.0); 2]).collect(), wanted, noise }
    }

    /// Takes in a state. Returns whether the tolerance has changed, which it does by factors of at least 2.
    #[inline]
    fn follow(&mut self, state: &[f64]) -> bool {
        let floor = |wanted: f64, u: &f64| wanted.max(self.noise * u.abs());
        let is_far = |(&[wanted, present], u): (&[f64; 2], _)| {
            (floor(wanted, u) > 2.0 * present) | (2.0 * floor(wanted, u) < present)
        };
        let changes = self.rows.iter().zip(state).fold(false, |found, row| found | is_far(row));
        if changes {
            self.rows
                .iter_mut()
                .zip(state)
                .for_each(|([wanted, present], u)| *present = floor(*wanted, u));
        }
        changes
    }

    fn tolerance(&self, width: usize) -> AnyTolerance {
        let weights = self.wanted.weights();
        let rtol = weights.relative().max(self.noise);
        if weights.components().is_none()
            && self.rows.iter().all(|[wanted, present]| wanted == present)
        {
            return Tolerance::new(rtol, weights.absolute()).into();
        }
        Tolerance::per_component(
            rtol,
            self.rows.iter().flat_map(|row| std::iter::repeat_n(row[1], width)).collect(),
        )
    }
}

/// The sensitivities of a run, by the parameters in their scales, at the end of the last stretch.
pub(super) struct Forward<'a> {
    pub problem: Linear<'a, Columns>,
    pub block: Vec<f64>,
    floors: Floors,
}

impl<'a> Forward<'a> {
    /// Each column is to meet the `tolerance` of the states.
    pub fn new(along: Along<'a>, tolerance: &AnyTolerance) -> Self {
        let form = Columns::separate(along.coefficients.scales.len());
        let (wanted, noise) = (tolerance.scaled(Self::share(form.width)), along.noise);
        Self::of(along, form, wanted, noise)
    }

    /// A run for [`peaks`](Self::peaks) alone. It resolves nothing that is small beside its state.
    pub fn rough(along: Along<'a>, tolerance: &AnyTolerance) -> Self {
        let form = Columns::mixed(along.coefficients.scales.len());
        Self::of(along, form, tolerance.clone(), ROUGH)
    }

    fn of(along: Along<'a>, form: Columns, wanted: AnyTolerance, noise: f64) -> Self {
        let (n, factors) = (along.coefficients.unknowns(), along.factors(Orientation::Plain));
        let (block, floors) = (vec![0.0; n * form.width], Floors::new(wanted, noise, n));
        Self { problem: Linear { along, form, factors }, block, floors }
    }

    /// The error test is on the mean square of all columns. Under this share of the tolerance, none can hide among the others.
    pub fn share(width: usize) -> f64 {
        (width as f64).sqrt().recip()
    }

    /// Goes through a stretch, and adds the block at each of these `times` in it to `blocks`.
    pub fn follow(
        &mut self,
        stretch: Stretch,
        times: &[f64],
        blocks: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let (start, first) = (stretch.start(), blocks.len());
        self.enter(stretch)?;
        let (mut pending, mut between) = (times.iter().peekable(), self.block.clone());
        while pending.next_if_eq(&&start).is_some() {
            blocks.extend(&self.block);
        }
        self.integrate(|run| {
            while let Some(&t) = pending.next_if(|&&t| t <= run.time()) {
                run.interpolate(t, &mut between)?;
                blocks.extend(&between);
            }
            Ok(())
        })?;
        for (&t, block) in times.iter().zip(blocks[first..].chunks_mut(between.len())) {
            if let Some(view) = self.problem.along.stretch.view(t) {
                between.copy_from_slice(block);
                view.apply(&mut between, &self.problem.form)
                    .map_err(|cause| no_derivative(t, cause))?;
                block.copy_from_slice(&between);
            }
        }
        Ok(())
    }

    /// Goes through a stretch, and gives it back with the largest size of each element of the block.
    pub fn peaks(&mut self, stretch: Stretch) -> Result<(Stretch, Vec<f64>), Error> {
        self.enter(stretch)?;
        let mut peaks = Vec::from_iter(self.block.iter().map(|x| x.abs()));
        self.integrate(|run| {
            peaks.iter_mut().zip(run.state()).for_each(|(peak, x)| *peak = peak.max(x.abs()));
            Ok(())
        })?;
        Ok((std::mem::take(&mut self.problem.along.stretch), peaks))
    }

    /// Makes the jump at its start.
    fn enter(&mut self, stretch: Stretch) -> Result<(), Error> {
        let start = stretch.start();
        stretch
            .jump
            .apply(&mut self.block, &self.problem.form)
            .map_err(|cause| no_derivative(start, cause))?;
        if !self.block.iter().all(|x| x.is_finite()) {
            return Err(no_derivative(start, "they are not finite here"));
        }
        self.floors.follow(&stretch.trajectory.at(start)?);
        self.problem.along.enter(stretch);
        Ok(())
    }

    /// Runs to its end. `observe` sees every step.
    fn integrate(
        &mut self,
        mut observe: impl FnMut(&Adaptive<&mut Linear<'a, Columns>>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (stretch, width) = (&self.problem.along.stretch, self.problem.form.width);
        let span = [stretch.start(), stretch.end()];
        self.problem.integrate(&mut self.block, span, self.floors.tolerance(width), |run| {
            if self.floors.follow(run.problem().along.state()) {
                run.set_tolerance(self.floors.tolerance(width))?;
            }
            observe(run)
        })
    }

    /// The derivatives by the parameters themselves, from rows of blocks.
    pub fn unscaled(&self, blocks: &[f64]) -> Vec<f64> {
        let (scales, rows) =
            (&self.problem.along.coefficients.scales, blocks.chunks(self.problem.form.width));
        let mut derivatives = Vec::with_capacity(rows.len() * scales.len());
        rows.for_each(|row| {
            derivatives.extend(row.iter().zip(&**scales).map(|(x, scale)| x / scale))
        });
        derivatives
    }

    /// Follows a `course` to the last of `times`.
    pub fn run(
        mut self,
        mut course: impl Course,
        times: &[f64],
        memory: Memory,
    ) -> Result<Sensitivities, Error> {
        let (mut states, mut blocks, steps) =
            (Vec::new(), Vec::new(), memory.steps(self.problem.along.coefficients.unknowns()));
        while let Some(&end) = times.last().filter(|_| states.len() < times.len()) {
            let pending = &times[states.len()..];
            let stretch = course.next(end, pending, steps)?;
            let within = &pending[..pending.partition_point(|&t| t <= stretch.end())];
            within
                .iter()
                .try_for_each(|&t| stretch.trajectory.at(t).map(|state| states.push(state)))?;
            self.follow(stretch, within, &mut blocks)?;
            if course.is_stopped() {
                break;
            }
        }
        let at = &self.problem.along.coefficients;
        let shape = (states.len(), at.unknowns(), at.scales.len());
        let derivatives =
            Array3::from_shape_vec(shape, self.unscaled(&blocks)).expect("each time has a block");
        Ok(Sensitivities {
            times: times[..states.len()].to_vec(),
            states,
            derivatives,
            stats: course.stats(),
        })
    }
}
