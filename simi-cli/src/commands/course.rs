//! The points of a run that its plot needs. They come from its steps, so that no spike or dose falls between two.

use simi::Step;
use simi::analysis::{Plot, Spacing};

/// As shares of the axis: the widest gap between two points, and the narrowest that is worth keeping.
const GAPS: [f64; 2] = [1e-3, 5e-5];
/// The decades that a logarithmic axis can show.
const DECADES: f64 = 20.0;
/// That axis begins where some state has moved by this share of its range.
const VISIBLE: f64 = 1e-3;

pub struct Course {
    end: f64,
    spacing: [Spacing; 2],
    points: Vec<(f64, Vec<f64>)>,
}

impl Course {
    pub fn new(initial: &[f64], end: f64, spacing: [Spacing; 2]) -> Self {
        Self { end, spacing, points: vec![(0.0, initial.to_vec())] }
    }

    /// From 0 to 1.
    fn position(&self, t: f64) -> f64 {
        match self.spacing[0] {
            Spacing::Logarithmic => (1.0 + (t / self.end).log10() / DECADES).max(0.0),
            _ => t / self.end,
        }
    }

    pub fn follow(&mut self, step: &mut Step<'_, Vec<f64>>) {
        let (from, to) = (step.previous_time(), step.time());
        let kept = self.points.last().map_or(0.0, |point| point.0);
        if self.position(to) - self.position(kept) < GAPS[1] && to < self.end {
            return;
        }
        let pieces = ((self.position(to) - self.position(from)) / GAPS[0]).ceil().max(1.0) as u32;
        for share in (0..pieces).map(|k| f64::from(k) / f64::from(pieces)) {
            let (t, mut state) = (from + share * (to - from), step.state().clone());
            self.points.extend(step.interpolate(t, &mut state).ok().map(|()| (t, state)));
        }
        self.points.push((to, step.state().clone()));
    }

    pub fn points(&self) -> &[(f64, Vec<f64>)] {
        &self.points
    }

    pub fn times(&self) -> Vec<f64> {
        self.points.iter().map(|point| point.0).collect()
    }

    /// Draws its own `points`, or others at their times.
    pub fn plot(
        &self,
        title: &str,
        names: &[String],
        points: &[(f64, Vec<f64>)],
    ) -> Result<Plot, simi::Error> {
        let first = if self.spacing == [Spacing::Logarithmic, Spacing::Linear] {
            self.last_before_motion()
        } else {
            0
        };
        Plot::trajectories(
            title,
            names,
            points.iter().skip(first).map(|(t, state)| (*t, state)),
            self.spacing,
        )
    }

    fn last_before_motion(&self) -> usize {
        let first_motion = |(i, initial): (usize, &f64)| {
            let moves = || self.points.iter().map(|point| (point.1[i] - initial).abs());
            let most = moves().fold(0.0, f64::max);
            moves().position(|moved| moved > VISIBLE * most)
        };
        self.points[0].1.iter().enumerate().filter_map(first_motion).min().map_or(0, |k| k - 1)
    }
}
