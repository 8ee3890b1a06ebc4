//! The signs of an oscillation, and the memory of one that was found.

use super::damping::Oscillation;

/// The signs of trouble before a fit. Each fit that finds nothing doubles them, up to the second.
const PATIENCE: [u32; 2] = [3, 96];

/// An oscillation is remembered for four times this many steps, and four times as long at each return.
const MEMORY: u32 = 50;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Listening {
    /// The signs of trouble since the last fit, or the last smooth error.
    pub signs: u32,
    pub patience: u32,
    /// What was found, and the steps for which it is still remembered.
    pub found: Option<(Oscillation, u32)>,
    pub memory: u32,
}

impl Listening {
    pub const NEW: Self = Self { signs: 0, patience: PATIENCE[0], found: None, memory: MEMORY };

    #[inline(always)]
    pub fn has_just_heard(&self) -> bool {
        self.found.is_some_and(|(_, life)| life == self.memory)
    }

    pub(super) fn hear(&mut self, later: Option<Oscillation>) {
        let known = self.found.map(|found| found.0);
        let news = later.map(|later| known.map_or(later, |known| known.and(later)));
        let is_news = news.is_some_and(|news| !known.is_some_and(|known| known.covers(news)));
        self.signs = 0;
        self.patience = if is_news { PATIENCE[0] } else { (2 * self.patience).min(PATIENCE[1]) };
        if let Some(news) = news {
            self.memory = self.memory.saturating_mul(if known.is_none() { 4 } else { 1 });
            self.found = Some((news, self.memory));
        }
    }
}
