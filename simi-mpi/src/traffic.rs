//! The count of what a rank has sent.

/// What one rank has sent so far. Broadcasts, which only failures and checkpoints need, are left out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    reductions: u64,
    messages: u64,
    bytes: u64,
}

impl Traffic {
    /// Reductions over all ranks.
    pub fn reductions(&self) -> u64 {
        self.reductions
    }

    /// Halo messages.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// The bytes in those messages.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn and_reduction(self) -> Self {
        Self { reductions: self.reductions + 1, ..self }
    }

    pub(crate) fn and_message(self, bytes: usize) -> Self {
        Self { messages: self.messages + 1, bytes: self.bytes + bytes as u64, ..self }
    }
}
