//! The solution at a list of times.

use crate::error::Error;
use crate::problem::failure::finite;
use ndarray::{ArrayD, ArrayView1};
use num_traits::{Float, Zero};
use simi_linalg::vector::Algebra;
use simi_linalg::{Contiguous, Real, Vector};

/// The solution at chosen times, filled in as a run passes them.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance};
///
/// let u0 = [1.0_f64, 0.0];
/// let rotation = Ode::new(&u0, |_, u, f| *f = [-u[1], u[0]]);
/// let mut run = Adaptive::new(rotation, 0.0, u0, Tolerance::new(1e-8, 1e-8))?;
/// let table = run.solve_at(&[0.0, 0.5, 1.0])?.to_array();
/// assert_eq!(table.shape(), [3, 2]);
/// assert!((table[[1, 1]] - 0.5_f64.sin()).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Solution<V: Vector> {
    times: Vec<Real<V>>,
    states: Vec<V>,
    /// Whether the times alone are more than memory holds.
    is_overfull: bool,
    /// The direction in which they have been found to be in order.
    checked: Option<Real<V>>,
}

impl<V: Vector + PartialEq> PartialEq for Solution<V> {
    fn eq(&self, other: &Self) -> bool {
        (&self.times, &self.states) == (&other.times, &other.states)
    }
}

impl<V: Vector> Solution<V> {
    /// An empty record of these times, in the order of the run, for [`Leg::record`](crate::Leg::record). That
    /// refuses it if memory will not hold the times, or their states.
    pub fn at(times: impl IntoIterator<Item = Real<V>>) -> Self {
        let (mut given, mut times) = (times.into_iter(), Vec::new());
        let fits = times.try_reserve_exact(given.size_hint().0).is_ok()
            && given.all(|time| times.try_reserve(1).map(|()| times.push(time)).is_ok());
        Self {
            times: if fits { times } else { Vec::new() },
            states: Vec::new(),
            is_overfull: !fits,
            checked: None,
        }
    }

    /// The times reached so far.
    pub fn times(&self) -> ArrayView1<'_, Real<V>> {
        ArrayView1::from(&self.times[..self.states.len()])
    }

    /// The state at each of them.
    pub fn states(&self) -> &[V] {
        &self.states
    }

    /// Gives up the states.
    pub fn into_states(self) -> Vec<V> {
        self.states
    }

    /// Converts every state.
    pub fn map<W: Vector<Scalar = V::Scalar>>(self, convert: impl FnMut(V) -> W) -> Solution<W> {
        let Self { times, states, is_overfull, checked } = self;
        Solution { times, states: states.into_iter().map(convert).collect(), is_overfull, checked }
    }

    /// Refuses times that do not lead from `start` towards `end`. A later leg that goes the same way need not look at all.
    pub(super) fn check(&mut self, start: Real<V>, end: Real<V>) -> Result<(), Error> {
        let (direction, mut previous) = (Float::signum(end - start), start);
        let count = if self.checked == Some(direction) { 1 } else { usize::MAX };
        for &time in self.pending().iter().take(count) {
            if (finite("times", time)? - previous) * direction < Zero::zero() {
                let cause =
                    format_args!("{time:?} lies behind {previous:?} in a run towards {end:?}");
                return Err(Error::invalid("times", cause));
            }
            previous = time;
        }
        self.checked = Some(direction);
        Ok(())
    }

    /// The times that are yet to be reached.
    pub fn pending(&self) -> &[Real<V>] {
        &self.times[self.states.len()..]
    }

    /// Allocates `count` more states like this one, or says that memory will not do.
    pub(super) fn reserve(&mut self, count: usize, like: &V) -> Result<(), Error> {
        // Each state allocates its own elements, which cannot fail gently. So their sum is asked for, and given back.
        let elements = if std::mem::needs_drop::<V>() { like.element_count() } else { 0 };
        let mut trial = Vec::<V::Scalar>::new();
        let fits = !self.is_overfull
            && self.states.try_reserve(count).is_ok()
            && trial.try_reserve_exact(count.saturating_mul(elements)).is_ok();
        drop(std::hint::black_box(trial));
        let cause = "memory does not hold the solution at so many; record fewer, or take each from an observer";
        if like.everywhere(fits) { Ok(()) } else { Err(Error::invalid("times", cause)) }
    }

    pub(super) fn push(&mut self, state: V) {
        self.states.push(state);
    }
}

impl<V: Contiguous> Solution<V> {
    /// The states as one array: time along the first axis, then the state's own axes.
    pub fn to_array(&self) -> ArrayD<V::Scalar> {
        let mut shape = vec![self.states.len()];
        shape.extend(self.states.first().map_or(vec![0], V::axis_lengths));
        let mut array = ArrayD::zeros(shape);
        for (mut row, state) in array.outer_iter_mut().zip(&self.states) {
            row.iter_mut().zip(state.elements().iter()).for_each(|(to, from)| *to = *from);
        }
        array
    }
}
