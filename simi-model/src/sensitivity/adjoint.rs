//! The gradient of a cost, by one linear run backwards.
//!
//! If `Mᵀλ' = -(A + M')ᵀλ`, then `λᵀM S` changes at the rate `λᵀB`. So a term `σᵀS` of the gradient, which is some `λᵀM S`, is carried
//! back to the start while `λᵀB` is integrated. The terms of earlier times join it on the way.

use super::constraints::Constraints;
use super::course::{Along, Coefficients, Course, Entries, Stretch};
use super::forward::Forward;
use super::linear::{Form, Linear, no_derivative};
use super::{AnyTolerance, Memory, allowed};
use crate::factors::Factors;
use crate::general::Orientation;
use simi_core::{Error, ProblemError, Tolerance};
use std::ops::Range;

/// The checkpoints of one pass. When there are more, every other one is dropped.
const MAX_CHECKPOINTS: usize = 32;
/// An `rtol` up to the first stands for none. The absolute tolerances then set one, of at most the second.
const ABSOLUTE: [f64; 2] = [64.0 * f64::EPSILON, 1e-6];
/// The tolerance is set anew when a size has grown, or shrunk, by these factors.
const STALE: [f64; 2] = [2.0, 16.0];

pub(super) type Cost<'f> = dyn FnMut(usize, &[f64], &mut [f64]) -> Result<f64, ProblemError> + 'f;

/// The unknowns are `λ`, and then the integrals of `λᵀB` from the present time to the last.
struct Transposed {
    /// Room for the entries of `M + γM'`.
    shifted: Vec<f64>,
}

fn subtract_transposed(matrix: Entries<'_>, factor: f64, x: &[f64], out: &mut [f64]) {
    matrix.iter().for_each(|(i, j, entry)| out[j] -= factor * entry * x[i]);
}

impl Form for Transposed {
    fn width(&self) -> usize {
        1
    }

    fn add_source(&self, _: &Coefficients, _: f64, _: &mut [f64]) {}

    fn add_product(&self, at: &Coefficients, x: &[f64], out: &mut [f64]) {
        subtract_transposed(at.jacobian(), 1.0, x, out);
        subtract_transposed(at.mass_rate(), 1.0, x, out);
        subtract_transposed(at.forcing(), 1.0, x, &mut out[at.unknowns()..]);
    }

    fn multiply_mass(&self, at: &Coefficients, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(x);
        out[..at.unknowns()].fill(0.0);
        subtract_transposed(at.mass(), -1.0, x, out);
    }

    fn factorise(
        &mut self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
    ) -> Result<(), ProblemError> {
        at.mass().values.clone_into(&mut self.shifted);
        self.shifted
            .iter_mut()
            .zip(at.mass_rate().values)
            .for_each(|(entry, rate)| *entry += gamma * rate);
        factors.factorise(&at.pattern.pencil, -gamma, [at.jacobian().values, &self.shifted])
    }

    fn solve(
        &self,
        at: &Coefficients,
        gamma: f64,
        factors: &mut Factors,
        b: &mut [f64],
    ) -> Result<(), ProblemError> {
        let (share, (multipliers, integrals)) =
            (factors.share_for(-gamma), b.split_at_mut(at.unknowns()));
        multipliers.iter_mut().for_each(|b| *b *= share);
        factors.solve::<1>(&at.pattern.pencil, multipliers)?;
        subtract_transposed(at.forcing(), gamma, multipliers, integrals);
        Ok(())
    }
}

/// How far each state may move if a parameter doubles: by its size, or by that of its sensitivity if that is more, and by its slope times
/// the time so far, since a spike may come sooner or later. An error in `λ` counts by that much in the cost.
struct Shifts<'a> {
    sizes: &'a [f64],
    /// The last point, the shifts there, and those that the tolerance was set from.
    time: f64,
    state: Vec<f64>,
    present: Vec<f64>,
    in_force: Vec<f64>,
}

impl<'a> Shifts<'a> {
    fn new(along: &Along<'_>, time: f64, sizes: &'a [f64]) -> Result<Self, Error> {
        let mut present = vec![0.0; sizes.len()];
        along.stretch.trajectory.slope(time, &mut present)?;
        present.iter_mut().zip(sizes).for_each(|(shift, size)| *shift = size + time * shift.abs());
        Ok(Self { sizes, time, state: along.state().to_vec(), in_force: present.clone(), present })
    }

    /// Takes in the end of a step. Returns whether the tolerance is to change.
    fn follow(&mut self, time: f64, state: &[f64]) -> bool {
        let (stretch, mut is_stale) =
            (time / (std::mem::replace(&mut self.time, time) - time), false);
        let rows = self
            .present
            .iter_mut()
            .zip(&self.in_force)
            .zip(self.sizes)
            .zip(self.state.iter_mut().zip(state));
        for (((shift, in_force), size), (before, &now)) in rows {
            *shift = size + stretch * (now - std::mem::replace(before, now)).abs();
            is_stale |= (*shift > STALE[0] * in_force) | (STALE[1] * *shift < *in_force);
        }
        if is_stale {
            self.in_force.copy_from_slice(&self.present);
        }
        is_stale
    }

    /// For a cost that may err by `rtol` times its `gain`. An algebraic multiplier is out of the error test, but what it does to the integrals is in.
    fn tolerance(&self, at: &Coefficients, rtol: f64, gain: f64) -> AnyTolerance {
        let mut units = vec![1.0; at.unknowns() + at.scales.len()];
        units[..at.unknowns()].fill(0.0);
        at.mass().iter().for_each(|(i, j, entry)| units[i] += entry.abs() * self.in_force[j]);
        units.iter_mut().for_each(|unit| *unit = (rtol * gain + f64::MIN_POSITIVE) / *unit);
        Tolerance::per_component(rtol, units)
    }
}

/// A place in a run, from which it can be repeated.
#[derive(Clone)]
struct Checkpoint<C> {
    course: C,
    /// The block of the rough sensitivities.
    block: Vec<f64>,
    /// The stretches and the times before it.
    stretches: usize,
    outputs: usize,
}

pub(super) struct Adjoint<'a> {
    problem: Linear<'a, Transposed>,
    /// It shows what the parameters can do to a state that is itself small, such as a compartment whose dose is zero.
    rough: Forward<'a>,
    times: &'a [f64],
    cost: &'a mut Cost<'a>,
    tolerance: AnyTolerance,
    /// The terms so far, with their derivatives by the state where the sweep stands, and by the parameters in their scales.
    total: f64,
    /// The most that any of them gains if one state doubles. Every error is measured by what it does to the cost, as a share of this.
    gain: f64,
    /// That share.
    rtol: f64,
    covector: Vec<f64>,
    gradient: Vec<f64>,
}

impl<'a> Adjoint<'a> {
    pub fn new(
        [along, beside]: [Along<'a>; 2],
        times: &'a [f64],
        tolerance: AnyTolerance,
        cost: &'a mut Cost<'a>,
    ) -> Self {
        let at = &along.coefficients;
        let (covector, gradient) = (vec![0.0; at.unknowns()], vec![0.0; at.scales.len()]);
        let factors = along.factors(Orientation::Transposed);
        let problem = Linear { along, form: Transposed { shifted: Vec::new() }, factors };
        Self {
            problem,
            rough: Forward::rough(beside, &tolerance),
            times,
            cost,
            tolerance,
            total: 0.0,
            gain: 0.0,
            rtol: 0.0,
            covector,
            gradient,
        }
    }

    /// The cost and its gradient.
    pub fn run(mut self, course: impl Course, memory: Memory) -> Result<(f64, Vec<f64>), Error> {
        if !self.times.is_empty() {
            let start =
                Checkpoint { course, block: self.rough.block.clone(), stretches: 0, outputs: 0 };
            self.reverse(start, usize::MAX, memory)?;
        }
        if !self.gradient.iter().all(|x| x.is_finite()) {
            return Err(no_derivative(0.0, "they are not finite"));
        }
        let scales = self.problem.along.coefficients.scales.iter();
        Ok((self.total, self.gradient.iter().zip(scales).map(|(x, scale)| x / scale).collect()))
    }

    /// Runs on from `here` until so many `stretches` are done, or the run is, and sweeps back to there. What memory does not hold is
    /// run again from checkpoints.
    fn reverse<C: Course>(
        &mut self,
        mut here: Checkpoint<C>,
        stretches: usize,
        memory: Memory,
    ) -> Result<(), Error> {
        let (mut checkpoints, mut spacing, mut windows) = (vec![here.clone()], 1, 0);
        let (mut window, mut held) = (Vec::new(), 0);
        self.rough.block.clone_from(&here.block);
        loop {
            let pending = &self.times[here.outputs..];
            let stretch = here.course.next(
                pending[pending.len() - 1],
                pending,
                memory.steps(self.covector.len()),
            )?;
            let (stretch, peaks) = self.rough.peaks(stretch)?;
            here.block.clone_from(&self.rough.block);
            let outputs =
                here.outputs..here.outputs + pending.partition_point(|&t| t <= stretch.end());
            (here.stretches, here.outputs, held) =
                (here.stretches + 1, outputs.end, held + stretch.bytes() + size_of_val(&peaks[..]));
            window.push((stretch, peaks, outputs));
            if here.stretches == stretches
                || here.outputs == self.times.len()
                || here.course.is_stopped()
            {
                break;
            } else if memory.is_full(held) {
                (window, held, windows) = (Vec::new(), 0, windows + 1);
                checkpoints.extend((windows % spacing == 0).then(|| here.clone()));
                if checkpoints.len() > MAX_CHECKPOINTS {
                    (checkpoints, spacing) =
                        (checkpoints.into_iter().step_by(2).collect(), 2 * spacing);
                }
            }
        }
        let mut left = here.stretches - window.len();
        drop(here);
        for (stretch, peaks, outputs) in window.into_iter().rev() {
            self.sweep(stretch, &peaks, outputs)?;
        }
        while let Some(checkpoint) = checkpoints.pop() {
            let until = std::mem::replace(&mut left, checkpoint.stretches);
            if until > left {
                self.reverse(checkpoint, until, memory)?;
            }
        }
        Ok(())
    }

    /// Goes back through a stretch, which holds these `peaks` of the rough sensitivities and these `outputs`.
    fn sweep(
        &mut self,
        stretch: Stretch,
        peaks: &[f64],
        outputs: Range<usize>,
    ) -> Result<(), Error> {
        let (start, mut t, mut sizes) = (stretch.start(), stretch.end(), self.sizes(&stretch));
        sizes.iter_mut().zip(peaks).for_each(|(size, &peak)| *size = size.max(peak));
        self.problem.along.enter(stretch);
        for k in outputs.rev() {
            self.carry([t, self.times[k]], &sizes)?;
            t = self.times[k];
            self.add_term(k)?;
        }
        self.carry([t, start], &sizes)?;
        let jump = std::mem::take(&mut self.problem.along.stretch).jump;
        jump.apply_transposed(&mut self.covector, &mut self.gradient)
            .map_err(|cause| no_derivative(start, cause))
    }

    fn add_term(&mut self, k: usize) -> Result<(), Error> {
        let (t, mut slope) = (self.times[k], vec![0.0; self.covector.len()]);
        let u = self.problem.along.stretch.trajectory.at(t)?;
        let term = (self.cost)(k, &u, &mut slope).map_err(|cause| Error::problem(t, cause))?;
        self.total += term;
        let fault = match slope.iter().position(|x| !x.is_finite()) {
            _ if !term.is_finite() => format!("is {term}"),
            _ if !self.total.is_finite() => "makes the sum overflow".to_owned(),
            Some(i) => format!("has the slope {} by the state {i}", slope[i]),
            None => {
                self.gain = (0..u.len())
                    .map(|i| slope[i].abs() * self.size(i, u[i]))
                    .fold(self.gain, f64::max);
                if let Some(view) = self.problem.along.stretch.view(t) {
                    view.apply_transposed(&mut slope, &mut self.gradient)
                        .map_err(|cause| no_derivative(t, cause))?;
                }
                self.covector.iter_mut().zip(slope).for_each(|(sum, slope)| *sum += slope);
                return Ok(());
            }
        };
        Err(Error::invalid(
            "cost",
            format_args!("it must be finite, but its term {k}, at t = {t:?}, {fault}"),
        ))
    }

    /// Sets the relative tolerance for a stretch, and returns the size of each state in it.
    fn sizes(&mut self, stretch: &Stretch) -> Vec<f64> {
        let peaks = stretch.ranges().into_iter().map(|[low, high]| high.max(-low)).enumerate();
        let shares = peaks.clone().map(|(i, peak)| allowed(&self.tolerance, i, peak) / peak);
        let given = Some(self.tolerance.weights().relative()).filter(|&rtol| rtol > ABSOLUTE[0]);
        self.rtol = given
            .unwrap_or_else(|| shares.fold(ABSOLUTE[1], f64::min))
            .max(self.problem.along.noise);
        peaks.map(|(i, peak)| self.size(i, peak)).collect()
    }

    /// That of a state at this `value`: no less than where its two tolerances meet.
    fn size(&self, i: usize, value: f64) -> f64 {
        Some(allowed(&self.tolerance, i, value) / self.rtol)
            .filter(|size| size.is_finite())
            .unwrap_or(value.abs())
    }

    /// Takes the covector back from one time to another.
    fn carry(&mut self, span: [f64; 2], sizes: &[f64]) -> Result<(), Error> {
        if span[0] == span[1] || self.covector.iter().all(|&x| x == 0.0) {
            return Ok(());
        } else if !self.covector.iter().all(|x| x.is_finite()) {
            return Err(no_derivative(span[0], "they are not finite here"));
        }
        let (has_mass, n) = (self.problem.along.has_mass, sizes.len());
        let (mut x, failed) = (self.covector.clone(), |cause| Error::problem(span[0], cause));
        let at = self.problem.along.at(span[0]).map_err(failed)?;
        if has_mass {
            Constraints::at(at)
                .multipliers(&mut x, &mut self.gradient)
                .map_err(|cause| no_derivative(span[0], cause))?;
        }
        x.resize(n + self.gradient.len(), 0.0);
        let mut shifts = Shifts::new(&self.problem.along, span[0], sizes)?;
        let (rtol, gain) = (self.rtol, self.gain);
        let tolerance = shifts.tolerance(&self.problem.along.coefficients, rtol, gain);
        self.problem.integrate(&mut x, span, tolerance, |run| {
            let along = &run.problem().along;
            if shifts.follow(run.time(), along.state()) {
                run.set_tolerance(shifts.tolerance(&along.coefficients, rtol, gain))
            } else {
                Ok(())
            }
        })?;
        self.gradient.iter_mut().zip(&x[n..]).for_each(|(sum, integral)| *sum += integral);
        self.covector.fill(0.0);
        let at = self.problem.along.at(span[1]).map_err(|cause| Error::problem(span[1], cause))?;
        subtract_transposed(at.mass(), -1.0, &x, &mut self.covector);
        Ok(())
    }
}
