//! The condition of a `when`. Each of its comparisons is watched as a surface of its own, which keeps a solution that
//! bounces there from falling through, and shows a narrow window between two.

use super::surface::NOISE;
use crate::plan::Event;
use simi_core::ProblemError;
use simi_symbolic::Program;

/// A run that fails has reached a surface if its tangent does so within this share of the time since the last stop.
const REACH: f64 = 1e-5;

/// Where the programs of a model are evaluated.
pub(crate) struct Point<'a> {
    pub t: f64,
    pub u: &'a [f64],
    pub constants: &'a [f64],
    pub workspace: &'a mut [f64],
}

impl Point<'_> {
    fn value(&mut self, program: &Program) -> f64 {
        program.value(self.t, [self.u, self.constants], self.workspace)
    }
}

#[derive(Clone)]
pub(crate) struct Condition {
    /// Of each comparison: the last time at which it turned true, and room for its truth.
    crossings: Vec<f64>,
    truths: Vec<f64>,
    /// Its truth when it was last looked at, in the present stop.
    was_true: bool,
    /// Of each comparison: the largest size of its gap so far.
    swings: Vec<f64>,
    /// The one whose root the event has undone exactly, as `when x < 0 { x = 0; }` does, while the solution stays on its surface.
    resting: Option<usize>,
}

impl Condition {
    pub fn new(event: &Event) -> Self {
        let count = event.gaps.len();
        Self {
            crossings: vec![f64::NEG_INFINITY; count],
            truths: vec![0.0; count],
            was_true: false,
            swings: vec![0.0; count],
            resting: None,
        }
    }

    /// Its truth, if the comparisons that have just crossed have this truth.
    fn truth(&mut self, event: &Event, at: &mut Point<'_>, crossed: Option<bool>) -> bool {
        for ((truth, gap), &crossing) in
            self.truths.iter_mut().zip(&event.gaps).zip(&self.crossings)
        {
            *truth = f64::from(
                crossed.filter(|_| crossing == at.t).unwrap_or_else(|| at.value(gap) >= 0.0),
            );
        }
        event.truth.as_ref().is_some_and(|truth| {
            truth.value(at.t, [&self.truths, at.constants], at.workspace) != 0.0
        })
    }

    /// A comparison has turned true. Returns whether the whole has.
    pub fn cross(&mut self, event: &Event, comparison: usize, at: &mut Point<'_>) -> bool {
        (self.crossings[comparison], self.resting) = (at.t, None);
        self.truth(event, at, Some(true)) && !self.truth(event, at, Some(false))
    }

    /// Returns whether it has turned true since the last call.
    pub fn has_turned(&mut self, event: &Event, at: &mut Point<'_>) -> bool {
        let is_true = self.truth(event, at, None);
        !std::mem::replace(&mut self.was_true, is_true) && is_true
    }

    /// Takes in the gap of a comparison at any state that a step has tried.
    pub fn sample(&mut self, comparison: usize, gap: f64) {
        self.swings[comparison] = self.swings[comparison].max(gap.abs());
    }

    pub fn is_resting(&self) -> bool {
        self.resting.is_some()
    }

    /// Ends a stop.
    pub fn depart(&mut self, event: &Event, at: &mut Point<'_>) {
        // The gap of a strict comparison is this much short of zero where its sides are equal.
        let is_undone = |&j: &usize| {
            self.crossings[j] == at.t && at.value(&event.gaps[j]) == -f64::MIN_POSITIVE
        };
        self.resting =
            (0..event.gaps.len()).find(is_undone).or(self.resting).filter(|_| !self.was_true);
    }

    /// Takes in the end of a step.
    ///
    /// # Errors
    ///
    /// The solution has gone on across the surface on which it rested. That is no new root, though the condition has turned true again.
    pub fn pass(&mut self, event: &Event, at: &mut Point<'_>) -> Result<(), ProblemError> {
        let has_left = self
            .resting
            .take_if(|&mut j| at.value(&event.gaps[j]).abs() > NOISE * self.swings[j])
            .is_some();
        if has_left && self.truth(event, at, None) {
            return Err(ProblemError::fatal(format!(
                "the `when` on line {} chatters: it puts the solution back on its surface, and the equations drive it across again; \
                 have it switch their rate off too, or if the solution is to go on across, compare by `<=` or `>=`",
                event.line
            )));
        }
        Ok(())
    }

    /// For a run that can go no further, at this `slope` and so long after its last stop: the state on the surface of a
    /// `comparison`, if that is within reach. A tank is then empty, and the spike of a neuron quicker than `t` resolves.
    pub fn reached(
        &self,
        (event, comparison): (&Event, usize),
        at: &mut Point<'_>,
        slope: &[f64],
        elapsed: f64,
    ) -> Option<Vec<f64>> {
        let along =
            |s: f64| -> Vec<_> { at.u.iter().zip(slope).map(|(u, slope)| u + s * slope).collect() };
        let mut gap =
            |s| event.gaps[comparison].value(at.t + s, [&along(s), at.constants], at.workspace);
        let (mut short, mut past) = (-REACH * elapsed, REACH * elapsed);
        let is_new = self.crossings[comparison] < at.t - elapsed * REACH;
        (is_new && gap(short) < 0.0 && gap(past) >= 0.0).then_some(())?;
        loop {
            let middle = 0.5 * (short + past);
            if middle == short || middle == past {
                return Some(along(short));
            }
            *(if gap(middle) < 0.0 { &mut short } else { &mut past }) = middle;
        }
    }
}
