//! Times at which the problem is known to jump.

use crate::checkpoint::Extra;
use crate::error::Error;
use crate::problem::failure::finite;
use simi_linalg::RealScalar;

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

    /// What a checkpoint holds of them.
    pub fn save<V>(&self) -> Option<Extra<V, R>> {
        (!self.0.is_empty()).then(|| Extra::Discontinuities(self.0.clone()))
    }

    /// The last break at or behind `time` and the first ahead of it, going the way of `direction`.
    #[inline]
    pub fn around(&self, time: R, direction: R) -> [Option<R>; 2] {
        let forwards = direction > R::zero();
        let split = self.0.partition_point(|&at| if forwards { at <= time } else { at < time });
        let [below, above] = [split.wrapping_sub(1), split].map(|k| self.0.get(k).copied());
        if forwards { [below, above] } else { [above, below] }
    }

    /// The times at which the problem may be evaluated in a step from `from`.
    #[inline]
    pub fn window(&self, from: R, direction: R) -> Window<R> {
        if self.0.is_empty() {
            return Window::OPEN;
        }
        let [behind, ahead] = self.around(from, direction);
        let [below, above] = if direction > R::zero() { [behind, ahead] } else { [ahead, behind] };
        let least = below.map_or(R::neg_infinity(), |at| at + Self::margin(at));
        let most = above.map_or(R::infinity(), |at| at - Self::margin(at));
        Window(Some(if least <= most { [least, most] } else { [R::of(0.5) * (least + most); 2] }))
    }

    fn margin(at: R) -> R {
        R::of(2.0) * R::precision() * at.abs() + R::min_positive_value()
    }
}

/// The stretch between two breaks. It keeps a few rounding errors clear of them, so that it does
/// not matter whether the problem tests `t > at` or `t >= at`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Window<R>(Option<[R; 2]>);

impl<R: RealScalar> Window<R> {
    pub const OPEN: Self = Self(None);

    /// The time at which to evaluate the problem for `t`.
    #[inline(always)]
    pub fn clamp(&self, t: R) -> R {
        self.0.map_or(t, |[least, most]| t.max(least).min(most))
    }
}
