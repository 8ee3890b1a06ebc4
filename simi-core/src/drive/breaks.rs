//! Times at which the problem is known to jump.

use crate::problem::failure::finite;
use crate::{Error, RealScalar};

/// The times, in rising order.
#[derive(Debug, Clone)]
pub(crate) struct Breaks<R>(Vec<R>);

impl<R: RealScalar> Breaks<R> {
    pub const NONE: Self = Self(Vec::new());

    pub fn new(times: impl IntoIterator<Item = R>) -> Result<Self, Error> {
        const MOST: usize = 1 << 26;
        let times = times.into_iter().take(MOST + 1).map(|time| finite("times", time));
        let mut times = times.collect::<Result<Vec<_>, _>>()?;
        if times.len() > MOST {
            return Err(Error::invalid("times", format_args!("there are more than {MOST}")));
        }
        times.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        times.dedup();
        Ok(Self(times))
    }

    pub fn times(&self) -> &[R] {
        &self.0
    }

    /// The last break at or behind `time` and the first ahead of it, going the way of `direction`.
    #[inline]
    pub fn around(&self, time: R, direction: R) -> [Option<R>; 2] {
        let forwards = direction > R::zero();
        let split = self.0.partition_point(|&at| if forwards { at <= time } else { at < time });
        let [below, above] = [split.wrapping_sub(1), split].map(|k| self.0.get(k).copied());
        if forwards { [below, above] } else { [above, below] }
    }

    /// The time at which to evaluate the problem for `t`, in a step from `from`. It keeps a few
    /// rounding errors clear of the breaks, so that it does not matter whether the problem tests
    /// `t > at` or `t >= at`.
    #[inline]
    pub fn clear_of(&self, from: R, t: R, direction: R) -> R {
        if self.0.is_empty() {
            return t;
        }
        let sign = direction.signum();
        let [behind, ahead] = self.around(from, direction).map(|at| at.map(|at| sign * at));
        let least = behind.map_or(R::neg_infinity(), |at| at + Self::margin(at));
        let most = ahead.map_or(R::infinity(), |at| at - Self::margin(at));
        sign * if least <= most {
            (sign * t).max(least).min(most)
        } else {
            R::of(0.5) * (least + most)
        }
    }

    pub fn margin(at: R) -> R {
        R::of(2.0) * R::precision() * at.abs() + R::min_positive_value()
    }
}
