//! What a stencil reads.

/// A field, or a slab with the planes before and after it.
#[derive(Clone, Copy)]
pub(super) struct Source<'a, T> {
    pub field: &'a [T],
    pub halo: Option<[&'a [T]; 2]>,
}

impl<'a, T> Source<'a, T> {
    /// The data from `node + shift` on, in the field or in its halo.
    #[inline(always)]
    pub fn from(&self, node: usize, shift: isize) -> &'a [T] {
        let at = node.wrapping_add_signed(shift);
        match self.halo {
            Some([before, _]) if (at as isize) < 0 => &before[before.len().wrapping_add(at)..],
            Some([_, after]) if at >= self.field.len() => &after[at - self.field.len()..],
            _ => &self.field[at..],
        }
    }
}
