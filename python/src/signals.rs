//! Work without the GIL, which Ctrl-C still stops.

use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// The time between two looks for a signal, each of which waits for the GIL.
const PERIOD: Duration = Duration::from_millis(50);
/// The steps between two looks at the clock, which takes a tenth of the shortest step.
const STEPS: u32 = 8;

/// Calls `work` with the GIL, unless Python is exiting.
pub fn attached<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> PyResult<T> {
    Python::try_attach(work).unwrap_or_else(|| Err(PySystemExit::new_err(())))
}

/// Calls `work` on this thread.
pub fn alone<T: Send>(py: Python<'_>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
    py.detach(|| {
        let (signal, mut steps, mut last) = (Rc::new(RefCell::new(Ok(()))), 0_u32, Instant::now());
        let seen = signal.clone();
        let should_stop = move || {
            steps = steps.wrapping_add(1);
            if steps.is_multiple_of(STEPS) && seen.borrow().is_ok() && last.elapsed() > PERIOD {
                *seen.borrow_mut() = attached(|py| py.check_signals());
                last = Instant::now();
            }
            seen.borrow().is_err()
        };
        let found = simi::interruptible(should_stop, work);
        signal.replace(Ok(())).map(|()| found)
    })
}

/// Calls `work` for each index below `count`, on so many threads, while this one waits for signals.
pub fn in_parallel<T: Send>(
    py: Python<'_>,
    [count, threads]: [usize; 2],
    work: impl Fn(usize) -> T + Sync,
) -> PyResult<Vec<T>> {
    let (next, stop) = (AtomicUsize::new(0), Arc::new(AtomicBool::new(false)));
    let share = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
            .take_while(|&index| index < count && !stop.load(Relaxed));
        let stop = stop.clone();
        simi::interruptible(
            move || stop.load(Relaxed),
            || indices.map(|index| (index, work(index))).collect::<Vec<_>>(),
        )
    };
    let share = &share;
    py.detach(|| {
        std::thread::scope(|scope| {
            let ((sender, shares), mut found) = (channel(), Vec::new());
            let mut outcome = (0..threads.clamp(1, count.max(1))).try_for_each(|_| {
                let sender = sender.clone();
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || sender.send(share()).ok())
                    .map(drop)
                    .map_err(PyErr::from)
            });
            drop(sender);
            while outcome.is_ok() {
                match shares.recv_timeout(PERIOD) {
                    Ok(share) => found.extend(share),
                    Err(RecvTimeoutError::Timeout) => outcome = attached(|py| py.check_signals()),
                    Err(RecvTimeoutError::Disconnected) => break,
                }
            }
            stop.store(true, Relaxed);
            found.sort_unstable_by_key(|&(index, _)| index);
            outcome.map(|()| found.into_iter().map(|(_, result)| result).collect())
        })
    })
}
