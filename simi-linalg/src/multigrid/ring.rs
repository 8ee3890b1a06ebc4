//! The processes that share a grid, each with some planes of its first axis.

use crate::precision::Precision;

/// The ranks, in a ring. Every one must make the same calls.
pub trait Ring {
    /// This rank's number, and the number of ranks.
    fn place(&self) -> (usize, usize);

    /// Sends to the rank before and the rank after, and receives from them. All four have one length.
    fn exchange(&self, sent: [&[f64]; 2], received: [&mut [f64]; 2]);

    /// Replaces each number by its sum over the ranks.
    fn sum(&self, numbers: &mut [f64]);

    /// Replaces each number by its largest on any rank.
    fn most(&self, numbers: &mut [f64]) {
        let ((rank, size), len) = (self.place(), numbers.len());
        if size > 1 {
            let mut all = vec![0.0; size * len];
            all[rank * len..][..len].copy_from_slice(numbers);
            self.sum(&mut all);
            all.iter().enumerate().for_each(|(k, x)| numbers[k % len] = x.max(numbers[k % len]));
        }
    }
}

/// One process, which is its own neighbour.
#[derive(Debug, Clone, Copy)]
pub struct Alone;

impl Ring for Alone {
    fn place(&self) -> (usize, usize) {
        (0, 1)
    }

    fn exchange(&self, [first, last]: [&[f64]; 2], [before, after]: [&mut [f64]; 2]) {
        before.copy_from_slice(last);
        after.copy_from_slice(first);
    }

    fn sum(&self, _: &mut [f64]) {}
}

/// The planes on either side of a rank's own, of one field.
#[derive(Debug, Clone, Default)]
pub struct Borders<T = f64> {
    sent: [Vec<f64>; 2],
    arrived: [Vec<f64>; 2],
    /// Those before and those after.
    pub received: [Vec<T>; 2],
}

impl<T: Precision> Borders<T> {
    /// Exchanges the first and last `len` numbers of a `field`. A rank that is alone has them already.
    pub fn fetch(&mut self, ring: &dyn Ring, field: &[T], len: usize) {
        if ring.place().1 > 1 {
            self.trade(ring, |side, sent| {
                sent.extend(field[side * (field.len() - len)..][..len].iter().map(|x| x.wide()));
            });
        }
    }

    /// Exchanges what `pack(side, message)` appends.
    pub fn trade(&mut self, ring: &dyn Ring, pack: impl Fn(usize, &mut Vec<f64>)) {
        for (side, (sent, arrived)) in self.sent.iter_mut().zip(&mut self.arrived).enumerate() {
            sent.clear();
            pack(side, sent);
            arrived.resize(sent.len(), 0.0);
        }
        ring.exchange(
            self.sent.each_ref().map(|x| &x[..]),
            self.arrived.each_mut().map(|x| &mut x[..]),
        );
        for (received, arrived) in self.received.iter_mut().zip(&self.arrived) {
            received.clear();
            received.extend(arrived.iter().map(|&x| T::narrow(x)));
        }
    }

    /// The plane at this `index` from the first of the `field` that was fetched, which has `count` planes of length `len`.
    #[inline(always)]
    pub fn plane<'a>(&'a self, field: &'a [T], [count, len]: [usize; 2], index: isize) -> &'a [T] {
        let [before, after] = &self.received;
        let from = match usize::try_from(index) {
            Ok(own) if own < count => &field[own * len..],
            _ if before.is_empty() => &field[index.rem_euclid(count as isize) as usize * len..],
            Ok(beyond) => &after[(beyond - count) * len..],
            Err(_) => &before[before.len() - index.unsigned_abs() * len..],
        };
        &from[..len]
    }
}
