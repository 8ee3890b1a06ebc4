//! Workspace for threads.

use std::sync::{Mutex, PoisonError};

/// Room to work in, which threads borrow so that they need not allocate.
#[derive(Debug, Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    /// Calls `work` with a room that no other thread has.
    #[inline(always)]
    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().pop();
        let mut room = found.unwrap_or_default();
        let result = work(&mut room);
        idle().push(room);
        result
    }
}
