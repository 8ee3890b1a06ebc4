//! Which entries differences look for, and which columns they can move together.

use crate::lists::Lists;
use crate::matrix::Fillable;
use std::ops::Range;

pub trait Shape {
    /// Where an entry is held.
    type Slot: Copy;

    /// Sets of columns that share no row.
    fn groups(&self) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone>;
    fn column(&self, j: usize) -> impl Iterator<Item = (usize, Self::Slot)>;
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, Self::Slot)>;
}

pub trait Slots<S, T> {
    fn slot(&mut self, slot: S) -> &mut T;
}

impl<T, M: Fillable<T>> Slots<(usize, usize), T> for M {
    #[inline(always)]
    fn slot(&mut self, place: (usize, usize)) -> &mut T {
        self.entry(place)
    }
}

impl<T> Slots<usize, T> for Vec<T> {
    #[inline(always)]
    fn slot(&mut self, slot: usize) -> &mut T {
        &mut self[slot]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Band {
    pub n: usize,
    pub lower: usize,
    pub upper: usize,
}

impl Band {
    #[inline(always)]
    fn span(self, k: usize, before: usize, after: usize) -> Range<usize> {
        k.saturating_sub(before)..(k + after + 1).min(self.n)
    }
}

impl Shape for Band {
    type Slot = (usize, usize);

    #[inline(always)]
    fn groups(&self) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone> {
        let spacing = (self.lower + self.upper + 1).min(self.n);
        (0..spacing).map(move |group| (group..self.n).step_by(spacing))
    }

    #[inline(always)]
    fn column(&self, j: usize) -> impl Iterator<Item = (usize, Self::Slot)> {
        self.span(j, self.upper, self.lower).map(move |i| (i, (i, j)))
    }

    #[inline(always)]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, Self::Slot)> {
        self.span(i, self.lower, self.upper).map(move |j| (j, (i, j)))
    }
}

/// Greedy groups of columns that share no row, the longest columns first (Curtis, Powell and Reid,
/// 1974). `rows` lists the columns of each row, and `columns` the rows of each column. Those that
/// must be `alone` get a group each.
pub fn colour(rows: &Lists, columns: &Lists, alone: &[usize]) -> Lists {
    if (0..rows.len()).any(|i| 2 * rows.get(i).len() > columns.len().max(64)) {
        // Little is to be saved, and only at a cost that is cubic in the size.
        return Lists::gather(columns.len(), (0..columns.len()).map(|j| (j, j)));
    }
    let mut colours = vec![usize::MAX; columns.len()];
    alone.iter().enumerate().for_each(|(colour, &j)| colours[j] = colour);
    let mut order: Vec<_> = (0..columns.len()).filter(|j| colours[*j] == usize::MAX).collect();
    // By the power of two, so that a grid is still walked in its own order.
    order.sort_by_key(|&j| columns.get(j).len().max(8).leading_zeros());
    // For each colour, the last column that could not take it.
    let mut refused = vec![usize::MAX; alone.len()];
    for j in order {
        for &other in columns.get(j).iter().flat_map(|&i| rows.get(i)) {
            if let Some(last) = refused.get_mut(colours[other]) {
                *last = j;
            }
        }
        colours[j] =
            (alone.len()..refused.len()).find(|&c| refused[c] != j).unwrap_or(refused.len());
        refused.resize(refused.len().max(colours[j] + 1), usize::MAX);
    }
    Lists::gather(refused.len(), colours.iter().copied().zip(0..))
}

/// Any pattern. Its slots are numbered column by column.
#[derive(Debug, Clone)]
pub struct Coloured {
    columns: Lists,
    rows: Lists,
    /// The slots of each row.
    slots: Lists,
    groups: Lists,
}

impl Coloured {
    /// The diagonal and these places, but of the `full` rows only the diagonal.
    pub fn new(n: usize, places: impl Iterator<Item = (usize, usize)>, full: &[usize]) -> Self {
        let wanted = places.filter(|place| !full.contains(&place.0));
        let mut places: Vec<_> =
            wanted.map(|(i, j)| (j, i)).chain((0..n).map(|i| (i, i))).collect();
        places.sort_unstable();
        places.dedup();
        let columns = Lists::gather(n, places.iter().copied());
        let rows = Lists::gather(n, places.iter().map(|&(j, i)| (i, j)));
        let slots = Lists::gather(n, places.iter().map(|place| place.1).zip(0..));
        Self { groups: colour(&rows, &columns, full), columns, rows, slots }
    }

    pub fn entries(&self) -> usize {
        self.columns.items.len()
    }

    pub fn colours(&self) -> usize {
        self.groups.len()
    }

    /// The row and the column of each slot.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        self.columns.pairs().map(|(j, i)| (i, j))
    }
}

impl Shape for Coloured {
    type Slot = usize;

    fn groups(&self) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone> {
        (0..self.groups.len()).map(|group| self.groups.get(group).iter().copied())
    }

    #[inline(always)]
    fn column(&self, j: usize) -> impl Iterator<Item = (usize, usize)> {
        self.columns.get(j).iter().copied().zip(self.columns.range(j))
    }

    #[inline(always)]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, usize)> {
        self.rows.get(i).iter().copied().zip(self.slots.get(i).iter().copied())
    }
}
