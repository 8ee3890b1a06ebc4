//! The processes that share a grid, each with some planes of its first axis.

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

/// The planes on either side of a rank's own, of fields that lie one after the other.
#[derive(Debug, Clone, Default)]
pub struct Borders {
    sent: [Vec<f64>; 2],
    /// Those before and those after, each field after field.
    pub received: [Vec<f64>; 2],
}

impl Borders {
    /// Exchanges the first and last `depth` numbers of each field of length `len`.
    pub fn fetch(&mut self, ring: &dyn Ring, fields: &[f64], [len, depth]: [usize; 2]) {
        self.trade(ring, |side, sent| {
            for field in fields.chunks_exact(len) {
                sent.extend_from_slice(&field[side * (len - depth)..][..depth]);
            }
        });
    }

    /// Exchanges what `pack(side, message)` appends.
    pub fn trade(&mut self, ring: &dyn Ring, pack: impl Fn(usize, &mut Vec<f64>)) {
        for (side, (sent, received)) in self.sent.iter_mut().zip(&mut self.received).enumerate() {
            sent.clear();
            pack(side, sent);
            received.resize(sent.len(), 0.0);
        }
        ring.exchange(
            self.sent.each_ref().map(|x| &x[..]),
            self.received.each_mut().map(|x| &mut x[..]),
        );
    }
}
