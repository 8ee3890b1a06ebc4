//! Many short lists in one allocation.

use std::ops::Range;

/// A list of items for each of `0..len`.
#[derive(Debug, Clone, PartialEq)]
pub struct Lists<T = usize> {
    starts: Vec<usize>,
    pub(crate) items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// From pairs of a list and its next item.
    pub fn gather(len: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self {
        let mut starts = vec![0; len + 2];
        pairs.clone().for_each(|(list, _)| starts[list + 2] += 1);
        (2..len + 2).for_each(|k| starts[k] += starts[k - 1]);
        let mut items = vec![T::default(); starts[len + 1]];
        pairs.for_each(|(list, item)| {
            items[starts[list + 1]] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn range(&self, list: usize) -> Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, T)> + Clone {
        (0..self.len()).flat_map(|list| self.get(list).iter().map(move |&item| (list, item)))
    }
}
