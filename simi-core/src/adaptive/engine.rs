//! A run with its problem. Only this is compiled for each type of problem.

use super::resume;
use super::run::Run;
use super::step::Stride;
use super::system::{System, SystemOf};
use crate::bounds::Bounds;
use crate::checkpoint::Checkpoint;
use crate::drive::{Constraints, Driven};
use crate::error::Error;
use crate::history::Polynomial;
use crate::problem::failure::{admit, finite};
use crate::problem::{LinearSplit, Stats};
use simi_linalg::{Real, Vector};

#[derive(Clone)]
pub(super) struct Engine<V: Vector, P> {
    pub run: Run<V>,
    pub system: SystemOf<V, P>,
}

impl<V: Vector, P: LinearSplit<State = V>> Driven<V> for Engine<V, P> {
    fn time(&self) -> Real<V> {
        self.run.clock.time
    }

    fn previous_time(&self) -> Real<V> {
        self.run.clock.previous
    }

    fn state(&self) -> &V {
        self.run.history.newest()
    }

    fn restarts(&self) -> u64 {
        self.system.stats.restarts
    }

    fn step_towards(&mut self, t: Real<V>) -> Result<(), Error> {
        let is_there = finite("t", t)? == self.run.clock.time;
        if is_there { Ok(()) } else { self.run.go(&mut self.system, Some(t), Stride::OneStep) }
    }

    fn reset(&mut self, t: Real<V>, u: V) -> Result<(), Error> {
        self.run.start_at(&mut self.system, t, u)
    }

    fn polynomial(&self) -> Polynomial<'_, V> {
        let order = self.run.control.map_or(0, |control| control.last_order);
        self.run.history.polynomial(order, self.run.clock.time)
    }

    fn bounds(&self) -> Option<&Bounds<V>> {
        Some(&self.system.bounds)
    }

    fn slope(&mut self, t: Real<V>, u: &V) -> Option<V> {
        let (t, mut slope) = (self.run.clock.within_last_step(t), u.zeros_like());
        System::slope(&mut self.system, t, u, &mut slope).ok().map(|()| slope)
    }

    fn signature(&mut self, t: Real<V>, u: &V) -> Vec<V> {
        System::equations(&mut self.system).signature(self.run.clock.within_last_step(t), u)
    }

    fn constraints(&mut self, times: [Real<V>; 2], u: &V) -> Option<Constraints<'_, V>> {
        self.run.constraints(&mut self.system, times, u)
    }
}

impl<V: Vector, P: LinearSplit<State = V>> Engine<V, P> {
    pub fn stats(&self) -> Stats {
        System::all_stats(&self.system)
    }

    pub fn inner(&self) -> &P {
        &self.system.problem.whole
    }

    pub fn inner_mut(&mut self) -> &mut P {
        &mut self.system.problem.whole
    }

    pub fn step(&mut self) -> Result<(), Error> {
        self.run.go(&mut self.system, None, Stride::OneStep)
    }

    pub fn advance_to(&mut self, t: Real<V>) -> Result<(), Error> {
        while finite("t", t)? != self.run.clock.time {
            self.run.go(&mut self.system, Some(t), Stride::NextStop)?;
        }
        Ok(())
    }

    pub fn restart(&mut self) -> Result<(), Error> {
        self.run.drop_history(&mut self.system);
        admit("problem", self.state(), self.inner().validate(self.state()))?;
        self.run.make_consistent(&mut self.system)
    }

    pub fn checkpoint(&self) -> Checkpoint<V> {
        resume::save(&self.run, &self.system)
    }
}
