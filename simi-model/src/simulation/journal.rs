//! What happened at a stop, and why: all that sensitivities need to pass through it.

use super::logic::Watched;

/// What sets the time of a change.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    /// The item `times` of an `at`, after so many `periods`.
    Due {
        event: usize,
        times: usize,
        periods: f64,
    },
    Root(Watched),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Act {
    /// A switch changes its mode.
    Flip(usize),
    Event(usize),
}

/// One event, or some flips, and the restart after them.
#[derive(Debug, Clone)]
pub(crate) struct Round {
    pub acts: Vec<(Act, Cause)>,
    /// The consistent state that the run restarted from.
    pub state: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Journal {
    /// Those with which the run arrived.
    pub state: Vec<f64>,
    pub constants: Vec<f64>,
    pub rounds: Vec<Round>,
    /// The acts since the last restart.
    open: Vec<(Act, Cause)>,
    /// That of the last act, which a change that follows from it shares.
    pub latest: Option<Cause>,
}

impl Journal {
    pub fn begin(&mut self, state: &[f64], constants: &[f64]) {
        state.clone_into(&mut self.state);
        constants.clone_into(&mut self.constants);
        self.rounds.clear();
        self.latest = None;
    }

    pub fn note(&mut self, act: Act, cause: Cause) {
        self.open.push((act, cause));
        self.latest = Some(cause);
    }

    /// Whether there are acts that the run is yet to restart after.
    pub fn is_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub fn restart(&mut self, state: &[f64]) {
        self.rounds.push(Round { acts: std::mem::take(&mut self.open), state: state.to_vec() });
    }

    pub fn has_flipped(&self, switch: usize) -> bool {
        self.rounds
            .iter()
            .flat_map(|round| &round.acts)
            .chain(&self.open)
            .any(|&(act, _)| act == Act::Flip(switch))
    }
}
