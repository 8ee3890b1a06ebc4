//! The times of the levels.

use crate::error::Error;
use crate::problem::failure::finite;
use simi_linalg::RealScalar;

/// The times `origin + index * dt`: multiplied, never summed, so that they do not drift.
#[derive(Debug, Clone, Copy)]
pub(super) struct Grid<R> {
    pub origin: R,
    pub dt: R,
    /// Of the newest level.
    pub index: i64,
}

/// Where a time lies among the grid points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// At this point, or within rounding after it.
    At(i64),
    /// Within rounding before the point that follows this one.
    AlmostNext(i64),
    /// Well between this point and the next.
    After(i64),
}

impl Place {
    /// The last grid point that is not past the time.
    pub fn index(self) -> i64 {
        let (Self::At(index) | Self::AlmostNext(index) | Self::After(index)) = self;
        index
    }
}

impl<R: RealScalar> Grid<R> {
    pub fn new(origin: R, dt: R) -> Result<Self, Error> {
        if finite("dt", dt)?.abs() < R::min_positive_value() {
            return Err(Error::invalid("dt", "it must not be zero or subnormal"));
        }
        if origin + dt == origin {
            return Err(Error::invalid(
                "dt",
                format_args!("{dt:?} is lost in rounding at t = {origin:?}"),
            ));
        }
        Ok(Self { origin, dt, index: 0 })
    }

    #[inline(always)]
    pub fn time(&self, index: i64) -> R {
        self.origin + R::of(index as f64) * self.dt
    }

    /// How far `t` lies beyond `from`, in the direction of the run.
    pub fn beyond(&self, t: R, from: R) -> R {
        (t - from) * self.dt.signum()
    }

    /// The distance within which a time near `t` is the same time.
    pub fn rounding(&self, t: R) -> R {
        let magnitude = t.abs().max(self.origin.abs());
        (R::of(4.0) * R::precision() * magnitude).min(self.dt.abs() / R::of(8.0))
    }

    pub fn locate(&self, t: R) -> Result<Place, Error> {
        if self.dt.abs() <= R::precision().max(R::of(1e-18)) * t.abs().max(self.origin.abs()) {
            let cause =
                format_args!("the step {:?} is lost in rounding on the way to {t:?}", self.dt);
            return Err(Error::invalid("t", cause));
        }
        let nearest = ((t - self.origin) / self.dt).approximate().round() as i64;
        let past = self.beyond(t, self.time(nearest));
        Ok(match (past.abs() <= self.rounding(t), past < R::zero()) {
            (true, false) => Place::At(nearest),
            (true, true) => Place::AlmostNext(nearest - 1),
            (false, false) => Place::After(nearest),
            (false, true) => Place::After(nearest - 1),
        })
    }
}
