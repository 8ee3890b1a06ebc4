//! What a problem has found out about itself during a run.

/// The pattern of a sparse Jacobian, as far as it has been found. A checkpoint holds it, since a
/// resumed run would search at other states. Its fields are a part of that format.
#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Findings {
    pub(crate) places: Vec<(usize, usize)>,
    pub(crate) quest: Quest,
}

#[derive(Debug, Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Quest {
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

impl Quest {
    /// Returns whether the pattern owes nothing to the states of the run that ends.
    pub fn restart(&mut self) -> bool {
        self.fills = 0;
        self.searches == 0
    }
}

impl Findings {
    /// The same, for a fill that is not to look for more.
    pub(crate) fn settled(mut self) -> Self {
        (self.quest.rest[0], self.quest.fills) = (u32::MAX, 0);
        self
    }
}

/// The two methods that hand [`Findings`] to a checkpoint and back: as a trait provides them, or
/// passed to `$inner`, a place reached from `$this`.
macro_rules! findings {
    () => {
        #[doc(hidden)]
        fn findings(&self) -> Option<$crate::problem::Findings> {
            None
        }

        #[doc(hidden)]
        fn recall(&mut self, _findings: $crate::problem::Findings) {}
    };
    ($this:ident => $inner:expr) => {
        fn findings(&$this) -> Option<$crate::problem::Findings> {
            $inner.findings()
        }

        fn recall(&mut $this, findings: $crate::problem::Findings) {
            $inner.recall(findings);
        }
    };
}

pub(crate) use findings;
