//! Workspace for threads.

use std::sync::{Mutex, PoisonError};

/// Workspaces, which threads borrow so that they need not allocate.
#[derive(Debug, Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    /// Calls `work` with a workspace that no other thread has.
    #[inline(always)]
    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().pop();
        let mut workspace = found.unwrap_or_default();
        let result = work(&mut workspace);
        idle().push(workspace);
        result
    }
}
