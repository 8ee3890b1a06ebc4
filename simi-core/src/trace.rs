//! Steps, rejections and factorisations as `tracing` events. Without that feature, nothing is left of this.
#![cfg_attr(not(feature = "tracing"), expect(unused_variables, reason = "only events read them"))]

use crate::problem::SolverWork;
use simi_linalg::RealScalar;
use std::fmt::Display;

/// The factorisations that have been told.
#[derive(Clone, Copy)]
pub(crate) struct Tracer(#[cfg(feature = "tracing")] u64);

impl Tracer {
    pub fn new(work: impl FnOnce() -> SolverWork) -> Self {
        Self(
            #[cfg(feature = "tracing")]
            work().factorisations,
        )
    }

    /// Tells of the factorisations on the way to `t`. They are read from the problem's counts, so that
    /// a solver of the user's own is covered too.
    #[inline(always)]
    pub fn factorised<R: RealScalar>(&mut self, t: R, work: impl FnOnce() -> SolverWork) {
        #[cfg(feature = "tracing")]
        {
            let told = std::mem::replace(&mut self.0, work().factorisations);
            if self.0 > told {
                events::factorisation(t.approximate(), self.0 - told);
            }
        }
    }
}

/// A step of length `dt` has reached `t`. Its `error` is in tolerances, if it has one.
#[inline(always)]
pub(crate) fn step<R: RealScalar>([t, dt]: [R; 2], order: usize, error: Option<f64>) {
    #[cfg(feature = "tracing")]
    events::step(t.approximate(), dt.approximate(), order, error);
}

/// A step has not reached `t`: for its error, or for a failure.
#[inline(always)]
pub(crate) fn rejection<R: RealScalar>(
    [t, dt]: [R; 2],
    order: usize,
    why: Result<f64, &dyn Display>,
) {
    #[cfg(feature = "tracing")]
    events::rejection(t.approximate(), dt.approximate(), order, why);
}

/// Not generic, so that each is one call site.
#[cfg(feature = "tracing")]
mod events {
    use std::fmt::Display;
    use tracing::field::display;
    use tracing::{debug, trace};

    pub fn step(t: f64, dt: f64, order: usize, error: Option<f64>) {
        trace!(target: "simi", t, dt, order, error, "step");
    }

    pub fn rejection(t: f64, dt: f64, order: usize, why: Result<f64, &dyn Display>) {
        let (error, cause) = (why.ok(), why.err().map(display));
        debug!(target: "simi", t, dt, order, error, cause, "rejection");
    }

    pub fn factorisation(t: f64, count: u64) {
        debug!(target: "simi", t, count, "factorisation");
    }
}
