//! Pairing each equation with an unknown, so that the product of the paired entries is largest.
//!
//! No scaling of rows or columns changes that pairing (Duff and Koster, 2001). It is found by shortest
//! augmenting paths, on the binary exponents of the entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

const FREE: usize = usize::MAX;

/// The column of each of `n` rows, given the rows, columns and sizes of the nonzero entries, sorted by
/// row. `None` if some rows have too few columns between them.
pub(super) fn pair(n: usize, entries: &[(usize, usize, f64)]) -> Option<Vec<usize>> {
    let starts: Vec<_> = (0..=n).map(|i| entries.partition_point(|entry| entry.0 < i)).collect();
    let row = |i: usize| {
        entries[starts[i]..starts[i + 1]]
            .iter()
            .map(|&(_, j, size)| (j, -((size.to_bits() >> 52) as i64)))
    };
    let (mut columns, mut rows, mut potentials) = (vec![FREE; n], vec![FREE; n], vec![0; n]);
    // For each column that a search has reached: its distance, and the row that it was reached from.
    let mut reached = vec![(i64::MAX, FREE); n];
    let (mut touched, mut queue) = (Vec::new(), BinaryHeap::new());
    for first in 0..n {
        let (mut i, mut base) = (first, 0);
        let (end, length) = loop {
            for (j, cost) in row(i) {
                let distance = base + cost - potentials[j];
                if distance < reached[j].0 {
                    touched.push(j);
                    reached[j] = (distance, i);
                    queue.push(Reverse((distance, rows[j] != FREE, j != i, j)));
                }
            }
            let nearest = |&Reverse((distance, .., j)): &Reverse<(i64, bool, bool, usize)>| {
                distance == reached[j].0
            };
            let Reverse((distance, .., j)) = std::iter::from_fn(|| queue.pop()).find(nearest)?;
            if rows[j] == FREE {
                break (j, distance);
            }
            i = rows[j];
            base = distance - (row(i).find(|entry| entry.0 == j)?.1 - potentials[j]);
        };
        let mut j = end;
        while j != FREE {
            rows[j] = reached[j].1;
            j = std::mem::replace(&mut columns[rows[j]], j);
        }
        for j in touched.drain(..) {
            potentials[j] += std::mem::replace(&mut reached[j].0, i64::MAX).min(length) - length;
        }
        queue.clear();
    }
    Some(columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_product_is_found_or_none() {
        let sizes = [[8.0, 4.0, 0.0], [64.0, 0.0, 1.0], [0.0, 1.0, 2.0]];
        let entries = |sizes: [[f64; 3]; 3]| -> Vec<_> {
            (0..9)
                .map(|k| (k / 3, k % 3, sizes[k / 3][k % 3]))
                .filter(|entry| entry.2 > 0.0)
                .collect()
        };
        assert_eq!(pair(3, &entries(sizes)), Some(vec![1, 0, 2]));
        assert_eq!(pair(3, &entries([[1.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0; 3]])), None);
    }
}
