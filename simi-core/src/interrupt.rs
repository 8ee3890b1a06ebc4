//! Stopping runs that the caller does not step itself.

use crate::error::Error;
use crate::problem::failure::Failure;
use simi_linalg::{ProblemError, RealScalar};
use std::cell::Cell;

type Hook = Option<Box<dyn FnMut() -> bool>>;

thread_local! {
    static HOOK: Cell<Hook> = const { Cell::new(None) };
}

/// Puts a hook back, even after a panic.
struct Restore(Hook);

impl Drop for Restore {
    fn drop(&mut self) {
        HOOK.set(self.0.take());
    }
}

/// Calls `work`. Every run that it makes on this thread asks `should_stop` before each step on its way to a time, and ends in an
/// [`Error::Problem`](crate::Error::Problem) once that is true. So a deadline or Ctrl-C reaches into a sensitivity or a steady state.
///
/// ```
/// use simi_core::{Adaptive, Ode, Tolerance, interruptible};
/// use std::time::{Duration, Instant};
///
/// let mut run = Adaptive::new(Ode::new(&0.0_f64, |t, _, f| *f = t.cos()), 0.0, 0.0, Tolerance::new(1e-9, 1e-9))?;
/// let deadline = Instant::now() + Duration::from_millis(1);
/// let outcome = interruptible(move || Instant::now() > deadline, || run.advance_to(1e9));
/// assert!(outcome.unwrap_err().to_string().contains("interrupted"));
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// Such a run can go on. On several ranks, `should_stop` must give the same answer on each.
pub fn interruptible<T>(
    should_stop: impl FnMut() -> bool + 'static,
    work: impl FnOnce() -> T,
) -> T {
    let _outer = Restore(HOOK.replace(Some(Box::new(should_stop))));
    work()
}

/// Whether there is a hook to [`check`].
#[inline]
pub(crate) fn is_possible() -> bool {
    HOOK.try_with(|hook| Restore(hook.take()).0.is_some()).unwrap_or(false)
}

/// Fails if the run, which stands at `t`, is to stop.
#[inline]
pub(crate) fn check<R: RealScalar>(t: R) -> Result<(), Error> {
    // It is taken out while it is called, and so may make runs of its own.
    let Ok(Some(hook)) = HOOK.try_with(Cell::take) else { return Ok(()) };
    if Restore(Some(hook)).0.as_mut().is_some_and(|hook| hook()) {
        return Err(Failure::from(ProblemError::fatal("the run was interrupted")).at(t));
    }
    Ok(())
}
