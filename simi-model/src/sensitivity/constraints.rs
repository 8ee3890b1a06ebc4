//! The linearised constraints at one point.
//!
//! Each `q` with `qᵀM = 0` gives one: `qᵀ(A S + B) = 0`. It takes the place of a row of `M` that depends on the others. At
//! index 1 that makes a regular matrix `K`, which gives the whole of `S` from `M S`.

use super::course::{Coefficients, Entries};
use super::jump::{Map, Source, Square, Terms};
use crate::general::Orientation;
use simi_core::ProblemError;
use std::collections::BTreeMap;

/// An entry that cancels to this share of its terms is zero.
const CANCELLED: f64 = 1e-12;

type Sparse = Vec<(usize, f64)>;

pub(super) struct Constraints {
    /// For each equation: its `q`, if a constraint takes its place.
    combinations: Vec<Option<Sparse>>,
    /// The rows of `M` and of `B`.
    rows: [Vec<Sparse>; 2],
    matrix: Square,
}

impl Constraints {
    pub fn at(point: &Coefficients) -> Self {
        let n = point.unknowns();
        let [jacobian, mass, forcing] =
            [point.jacobian(), point.mass(), point.forcing()].map(|entries| rows(n, entries));
        let combinations = dependent_rows(&mass);
        let row = |(i, q): (usize, &Option<Sparse>)| {
            let row =
                q.as_ref().map_or_else(|| mass[i].clone(), |q| combine(q, &jacobian).collect());
            row.into_iter().map(move |(j, value)| ((i, j), value))
        };
        let matrix = Square::new(n, combinations.iter().enumerate().flat_map(row));
        Self { combinations, rows: [mass, forcing], matrix }
    }

    /// Whether this row of `K` is that of `M`.
    pub fn is_differential(&self, row: usize) -> bool {
        self.combinations[row].is_none()
    }

    /// The map that keeps `M S` and meets the constraints. If the point moves in time, `moving` has the row of that time,
    /// and `∂R/∂t`.
    pub fn projection(&self, moving: Option<(usize, &[f64])>) -> Map {
        if self.combinations.iter().all(Option::is_none) {
            return Map::default();
        }
        let [mass, forcing] = &self.rows;
        let row = |(i, q): (usize, &Option<Sparse>)| -> (usize, Terms) {
            let Some(q) = q else {
                return (i, mass[i].iter().map(|&(j, value)| (Source::Row(j), value)).collect());
            };
            let by_time = moving.map(|(row, rates)| (Source::Row(row), -dot(q, rates)));
            (
                i,
                combine(q, forcing)
                    .map(|(k, value)| (Source::Parameter(k), -value))
                    .chain(by_time)
                    .collect(),
            )
        };
        Map {
            rows: self.combinations.iter().enumerate().map(row).collect(),
            matrix: Some(self.matrix.clone()),
        }
    }

    /// The `x` for which `M x` is `pushed` and `A x + offset` meets the constraints.
    pub fn solve(&self, pushed: &[f64], offset: &[f64]) -> Result<Vec<f64>, ProblemError> {
        let element =
            |(q, &pushed): (&Option<Sparse>, _)| q.as_ref().map_or(pushed, |q| -dot(q, offset));
        let mut x: Vec<_> = self.combinations.iter().zip(pushed).map(element).collect();
        self.matrix.solve(&mut x, Orientation::Plain).map(|()| x)
    }

    /// Replaces the derivative `σ` of a cost by the state with a `λ` such that `σᵀS` is `λᵀM S` and what this adds to the `gradient`.
    pub fn multipliers(
        &self,
        covector: &mut [f64],
        gradient: &mut [f64],
    ) -> Result<(), ProblemError> {
        self.matrix.solve(covector, Orientation::Transposed)?;
        for (q, multiplier) in self.combinations.iter().zip(covector) {
            let Some(q) = q else { continue };
            let multiplier = std::mem::take(multiplier);
            combine(q, &self.rows[1]).for_each(|(k, value)| gradient[k] -= multiplier * value);
        }
        Ok(())
    }
}

fn rows(n: usize, entries: Entries<'_>) -> Vec<Sparse> {
    let mut rows = vec![Vec::new(); n];
    entries
        .iter()
        .filter(|entry| entry.2 != 0.0)
        .for_each(|(i, j, value)| rows[i].push((j, value)));
    rows
}

fn dot(q: &Sparse, x: &[f64]) -> f64 {
    q.iter().map(|&(i, weight)| weight * x[i]).sum()
}

/// The terms of `qᵀ` times a matrix.
fn combine<'a>(q: &'a Sparse, rows: &'a [Sparse]) -> impl Iterator<Item = (usize, f64)> + 'a {
    q.iter().flat_map(|&(i, weight)| rows[i].iter().map(move |&(j, value)| (j, weight * value)))
}

/// For each row that is a combination of earlier ones, the weights that make zero of them and it; by Gaussian elimination.
fn dependent_rows(rows: &[Sparse]) -> Vec<Option<Sparse>> {
    // Of each column: the row that is its pivot. Of each row: what is left of it, and the multiples of others that it lost.
    let mut pivots: Vec<Option<(usize, f64)>> = vec![None; rows.len()];
    let (mut reduced, mut lost) = (Vec::<Sparse>::new(), Vec::<Sparse>::new());
    for (i, row) in rows.iter().enumerate() {
        // Each entry with the size of its terms.
        let mut left: BTreeMap<_, _> =
            row.iter().map(|&(j, value)| (j, [value, value.abs()])).collect();
        let mut multiples = Vec::new();
        while let Some((j, (earlier, pivot))) =
            left.keys().filter_map(|&j| Some((j, pivots[j]?))).min_by_key(|found| found.1.0)
        {
            let multiple = left[&j][0] / pivot;
            for &(j, value) in &reduced[earlier] {
                let [entry, terms] = left.entry(j).or_default();
                (*entry, *terms) = (*entry - multiple * value, *terms + (multiple * value).abs());
            }
            left.retain(|&column, [entry, terms]| column != j && entry.abs() > CANCELLED * *terms);
            multiples.push((earlier, multiple));
        }
        let row: Sparse = left.into_iter().map(|(j, [entry, _])| (j, entry)).collect();
        row.iter()
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
            .inspect(|&&(j, pivot)| pivots[j] = Some((i, pivot)));
        reduced.push(row);
        lost.push(multiples);
    }
    let weights = |i: usize| {
        let (mut open, mut q) = (BTreeMap::from([(i, 1.0)]), Vec::new());
        while let Some((row, weight)) = open.pop_last() {
            lost[row].iter().for_each(|&(earlier, multiple)| {
                *open.entry(earlier).or_default() -= weight * multiple
            });
            q.push((row, weight));
        }
        q
    };
    (0..rows.len()).map(|i| reduced[i].is_empty().then(|| weights(i))).collect()
}
