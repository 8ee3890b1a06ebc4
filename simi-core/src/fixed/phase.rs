//! The states that a fixed-step run can be in.

use crate::history::History;
use crate::scheme::Slots;
use simi_linalg::Vector;

/// No history has more levels.
const MAX_LEVELS: usize = 64;

/// How far the history is from what the scheme reads.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Phase {
    /// Its levels are too few, or are not `dt` apart.
    Uneven(Uneven),
    /// It has the scheme's levels, whose right-hand sides are still to be evaluated.
    Even,
    /// The right-hand sides of all levels but the newest are known too.
    Marching,
}

impl Phase {
    pub fn uneven(&self) -> Option<Uneven> {
        if let Self::Uneven(uneven) = self { Some(*uneven) } else { None }
    }

    pub fn invalidate_slopes(&mut self) {
        if let Self::Marching = self {
            *self = Self::Even;
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Level {
    /// At the end of a step.
    Whole,
    /// Inside a start-up step.
    Inner,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Uneven {
    /// By age.
    pub levels: [Level; MAX_LEVELS],
    /// The levels that lie on the present grid.
    pub on_grid: usize,
    /// The step that led to the newest level, until a change of `dt` has been judged against it.
    pub old_dt: Option<f64>,
}

impl Uneven {
    pub const FRESH: Self = Self { levels: [Level::Whole; MAX_LEVELS], on_grid: 1, old_dt: None };

    /// How many of the newest `count` levels are whole.
    pub fn whole(&self, count: usize) -> usize {
        self.levels.iter().take(count).filter(|&&level| level == Level::Whole).count()
    }

    pub fn oldest_inner(&self) -> Option<usize> {
        self.levels.iter().rposition(|&level| level == Level::Inner)
    }

    pub fn push_inner(&mut self) {
        self.levels.rotate_right(1);
        self.levels[0] = Level::Inner;
    }

    pub fn remove(&mut self, history: &mut History<impl Vector, impl Slots>, age: usize) {
        history.remove(age);
        self.levels[age] = Level::Whole;
        self.levels[age..].rotate_left(1);
    }
}

/// The run stands beside its grid, and its state is `Engine::side_state`.
pub(super) struct Side<V: Vector, L: Slots> {
    pub landing: Landing,
    pub route: Route<V, L>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Landing {
    /// Within rounding of the next grid point, and so counted as that point.
    AlmostNext,
    Between,
}

/// How the run came to stand beside its grid.
pub(super) enum Route<V: Vector, L: Slots> {
    OneSolve,
    /// The history was too short for that. This is a copy of it, taken on to the side time.
    StartUp(Box<(History<V, L>, Uneven)>),
}

impl<V: Vector, L: Slots> Clone for Side<V, L> {
    fn clone(&self) -> Self {
        let route = match &self.route {
            Route::OneSolve => Route::OneSolve,
            Route::StartUp(branch) => Route::StartUp(branch.clone()),
        };
        Self { landing: self.landing, route }
    }
}
