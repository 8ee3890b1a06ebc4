//! Stopping runs that the caller does not step itself.

use simi_linalg::ProblemError;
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

/// Calls `work`. Every run under a tolerance that it makes on this thread asks `should_stop` before each step, and ends in an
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

/// Fails if the run is to stop.
#[inline]
pub(crate) fn check() -> Result<(), ProblemError> {
    // It is taken out while it is called, and so may make runs of its own.
    let Ok(Some(hook)) = HOOK.try_with(Cell::take) else { return Ok(()) };
    let should_stop = Restore(Some(hook)).0.as_mut().is_some_and(|hook| hook());
    if should_stop { Err(ProblemError::fatal("the run was interrupted")) } else { Ok(()) }
}
