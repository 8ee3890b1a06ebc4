//! All explicit formulas of one order and one length.

use crate::formula::{Coefficient, Formula};
use crate::{Rational, integer};
use num_traits::{One, Zero};

/// The solutions of the order conditions. The newest coefficients follow from the others, which are free.
#[derive(Debug, Clone)]
pub struct Predictors {
    levels: usize,
    /// Each bound coefficient is the last entry of its row, less the others times the free ones.
    rows: Vec<Vec<Rational>>,
}

impl Predictors {
    /// Those of at least this `order` that read so many `levels` and `slopes`. `None` if there are too
    /// few coefficients, or more slopes than levels.
    pub fn new(order: usize, levels: usize, slopes: usize) -> Option<Self> {
        if levels + slopes <= order || slopes > levels {
            return None;
        }
        let places = (0..levels).map(Coefficient::Alpha).chain((0..slopes).map(Coefficient::Beta));
        let row = |q| {
            places.clone().map(|place| integer(place.factor(q))).chain([Rational::one()]).collect()
        };
        let mut rows: Vec<Vec<_>> = (0..=order).map(row).collect();
        // Each leading block is a problem of Hermite interpolation, so no pivot vanishes.
        for k in 0..=order {
            let pivot: Vec<_> = rows[k].iter().map(|entry| entry / &rows[k][k]).collect();
            for row in &mut rows {
                let factor = row[k].clone();
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= &factor * pivot);
            }
            rows[k] = pivot;
        }
        Some(Self {
            levels,
            rows: rows.into_iter().map(|mut row| row.split_off(order + 1)).collect(),
        })
    }

    /// The number of free coefficients. They are the last of `alpha` and `beta`, taken as one list.
    pub fn freedom(&self) -> usize {
        self.rows[0].len() - 1
    }

    /// The formula with these free coefficients. Any that are missing are zero.
    pub fn member(&self, free: &[Rational]) -> Formula {
        let mut free = free.to_vec();
        free.resize(self.freedom(), Rational::zero());
        let bound = self.rows.iter().map(|row| {
            row.iter().zip(&free).fold(row[free.len()].clone(), |rest, (entry, x)| rest - entry * x)
        });
        let mut alpha: Vec<_> = bound.chain(free.iter().cloned()).collect();
        let beta = alpha.split_off(self.levels);
        Formula::new(alpha, beta, Rational::zero())
    }
}
