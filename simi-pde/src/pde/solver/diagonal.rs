//! Jacobi's preconditioner, with a block for the fields of each node.

use super::system::System;
use crate::pde::assembly::pairs;
use simi_core::kernel::for_each_block;
use simi_linalg::multigrid::block::{Block, apply, inverse};
use simi_linalg::multigrid::couplings::{SUM, split};
use simi_linalg::precision::Precision;

#[derive(Default)]
pub(super) struct Diagonal<T, const N: usize> {
    inverses: Vec<Block<N, T>>,
}

impl<T: Precision, const N: usize> Diagonal<T, N> {
    pub fn factorise(&mut self, system: &System<T, N>, gamma: f64) {
        let (a, n, factor) = (&system.a, system.a.shape[2], T::narrow(gamma / system.scale));
        self.inverses.resize(system.nodes(), [[T::ZERO; N]; N]);
        for_each_block(
            [&mut self.inverses[..]],
            n,
            #[inline(always)]
            |start, [lines]| {
                for (line, blocks) in (start / n..).zip(lines.chunks_exact_mut(n)) {
                    for [i, j] in pairs::<N>() {
                        match system.mass().filter(|_| i == j) {
                            Some(mass) => blocks
                                .iter_mut()
                                .zip(&mass[i * system.nodes() + line * n..])
                                .for_each(|(block, &m)| block[i][j] = m),
                            None => blocks.iter_mut().for_each(|block| {
                                block[i][j] = if i == j { T::ONE } else { T::ZERO }
                            }),
                        }
                        for term in 0..a.offsets().len() {
                            let factor = if term == SUM { -factor } else { factor };
                            for (block, &entry) in
                                blocks.iter_mut().zip(a.entries(line, term, [i, j]))
                            {
                                block[i][j] += factor * entry;
                            }
                        }
                    }
                    for block in blocks {
                        *block = inverse(block);
                    }
                }
            },
        );
    }

    pub fn solve(&self, x: &mut [T]) {
        for_each_block(
            split::<N, _>(x),
            1,
            #[inline(always)]
            |start, mut fields| {
                let inverses = &self.inverses[start..][..fields[0].len()];
                fields
                    .iter_mut()
                    .for_each(|field| *field = &mut std::mem::take(field)[..inverses.len()]);
                for (m, inverse) in inverses.iter().enumerate() {
                    let solved = apply(inverse, std::array::from_fn(|f| fields[f][m]));
                    (0..N).for_each(|f| fields[f][m] = solved[f]);
                }
            },
        );
    }
}
