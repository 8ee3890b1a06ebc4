//! Where the factors of an LU without pivoting are stored.
//!
//! The unknowns are ordered to keep the fill of `M + Mᵀ` small. Columns that follow one another and
//! reach the same rows form a supernode, whose factors are dense panels.

use super::faer_lu::Pattern;
use crate::error::ProblemError;
use faer::Side;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use std::ops::Range;

/// Whether a matrix is its own transpose.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
}

impl Symmetry {
    /// Given each entry with its mirror image.
    pub fn of<T: PartialEq>(mut pairs: impl Iterator<Item = (T, T)>) -> Self {
        if pairs.all(|(a, b)| a == b) { Self::Symmetric } else { Self::General }
    }
}

/// Its left panel has the columns of the diagonal block, with those of `L` below them, and its right
/// panel the rows of `U` beside that block. Each is contiguous.
#[derive(Debug, Clone)]
pub(super) struct Supernode {
    pub columns: Range<usize>,
    /// The later rows that it reaches, rising.
    pub below: Box<[usize]>,
    /// Where its panels begin, each among those of its kind.
    offsets: [usize; 2],
}

impl Supernode {
    pub fn height(&self) -> usize {
        self.columns.len() + self.below.len()
    }

    pub fn left(&self) -> Range<usize> {
        self.offsets[0]..self.column(self.columns.end)
    }

    pub fn right(&self) -> Range<usize> {
        self.offsets[1]..self.row(self.columns.end)
    }

    /// Where its column `j` begins among the left panels.
    pub fn column(&self, j: usize) -> usize {
        self.offsets[0] + (j - self.columns.start) * self.height()
    }

    /// Where its row `i` begins among the right panels.
    pub fn row(&self, i: usize) -> usize {
        self.offsets[1] + (i - self.columns.start) * self.below.len()
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Supernodes {
    pub list: Vec<Supernode>,
    /// The turn in which each unknown is eliminated. All other indices here are turns.
    pub turns: Vec<usize>,
    /// The supernode of each turn.
    pub owners: Vec<usize>,
    /// The multiplications of a factorisation.
    operations: f64,
}

impl Supernodes {
    pub fn full(n: usize) -> Self {
        Self::new((0..n).collect(), [(0..n, &[][..])].into_iter())
    }

    pub fn of(pattern: &Pattern) -> Result<Self, ProblemError> {
        let upper =
            Pattern::new(pattern.size(), pattern.places().map(|(i, j)| (i.min(j), i.max(j))));
        let parameters = CholeskySymbolicParams {
            // `FORCE_SUPERNODAL` is zero, which a diagonal matrix does not exceed.
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            upper.view(),
            Side::Upper,
            SymmetricOrdering::Amd,
            parameters,
        )
        .map_err(ProblemError::fatal)?;
        let (SymbolicCholeskyRaw::Supernodal(found), Some(order)) =
            (symbolic.raw(), symbolic.perm())
        else {
            return Err(ProblemError::fatal("the sparse matrix could not be ordered"));
        };
        let nodes = (0..found.n_supernodes()).map(|s| {
            (found.supernode_begin()[s]..found.supernode_end()[s], found.supernode(s).pattern())
        });
        Ok(Self::new(order.arrays().1.to_vec(), nodes))
    }

    fn new<'a>(
        turns: Vec<usize>,
        nodes: impl Iterator<Item = (Range<usize>, &'a [usize])>,
    ) -> Self {
        let mut this = Self { turns, ..Self::default() };
        for (columns, below) in nodes {
            this.owners.resize(columns.end, this.list.len());
            let offsets = this.lengths();
            this.operations +=
                (0..columns.len()).map(|k| ((k + below.len()) as f64).powi(2)).sum::<f64>();
            this.list.push(Supernode { columns, below: below.into(), offsets });
        }
        this
    }

    /// Of all left panels, and of the right ones, which are stored after them.
    pub fn lengths(&self) -> [usize; 2] {
        self.list.last().map_or([0, 0], |last| [last.left().end, last.right().end])
    }

    /// What a factorisation costs in solves: eight for moving its entries, and its operations run about six times as fast.
    pub fn cost(&self) -> f64 {
        8.0 + self.operations / (6 * self.lengths().iter().sum::<usize>()) as f64
    }

    /// Where an entry of the pattern is stored. Its row and column are unknowns, not turns.
    pub fn place(&self, (row, column): (usize, usize)) -> usize {
        let (i, j) = (self.turns[row], self.turns[column]);
        let node = &self.list[self.owners[i.min(j)]];
        let beyond = |k: usize| node.below.partition_point(|&turn| turn < k);
        match [i, j].map(|k| node.columns.contains(&k)) {
            [true, true] => node.column(j) + i - node.columns.start,
            [false, _] => node.column(j) + node.columns.len() + beyond(i),
            [true, false] => self.lengths()[0] + node.row(i) + beyond(j),
        }
    }
}
