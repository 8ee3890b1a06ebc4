//! The sparsity pattern that a problem has found during a run.

/// The pattern of a sparse Jacobian, as far as differences have found it. A checkpoint holds it, since a resumed
/// run would search at other states. A wrapper passes it on unopened.
// Its fields are a part of the checkpoint's format.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Sparsity {
    pub(crate) places: Vec<(usize, usize)>,
    pub(crate) search_state: SearchState,
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct SearchState {
    /// The rows that are left out.
    pub full: Vec<usize>,
    /// How many may be.
    pub spare: usize,
    /// Those after the first.
    pub searches: u32,
    pub fills: u32,
    /// The checks to skip, and those to skip after the next search in vain. A kink fails them too.
    pub rest: [u32; 2],
}

impl SearchState {
    /// Returns whether the pattern owes nothing to the states of the run that ends.
    pub fn restart(&mut self) -> bool {
        self.fills = 0;
        self.searches == 0
    }
}

impl Sparsity {
    /// The same, for a fill that is not to look for more.
    pub(crate) fn frozen(mut self) -> Self {
        (self.search_state.rest[0], self.search_state.fills) = (u32::MAX, 0);
        self
    }
}

/// Forwards the pattern of a problem to its part at this path.
macro_rules! forward_sparsity {
    ($($path:tt).+) => {
        fn sparsity(&self) -> Option<$crate::problem::Sparsity> {
            self.$($path).+.sparsity()
        }

        fn restore_sparsity(&mut self, sparsity: $crate::problem::Sparsity) {
            self.$($path).+.restore_sparsity(sparsity);
        }
    };
}

pub(crate) use forward_sparsity;
