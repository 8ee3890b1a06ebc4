//! What a start or a stop does to the derivatives, as linear maps. Sensitivities go through them, and an adjoint goes back
//! through their transposes.

use crate::general::{General, Orientation};
use simi_core::ProblemError;
use simi_symbolic::Pencil;

/// What a term multiplies.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Source {
    /// The derivative of a state or, in the rows after those, of the time of a change.
    Row(usize),
    /// That of a parameter in its scale.
    Parameter(usize),
}

pub(super) type Terms = Vec<(Source, f64)>;

/// How a block holds the derivatives: as a row for each state, in which each parameter has a column and a weight.
pub(super) struct Columns {
    pub width: usize,
    pub seeds: Vec<(usize, f64)>,
}

/// Adds `x` times each weight to the entry of its source.
fn add_transposed(terms: &Terms, x: f64, covector: &mut [f64], gradient: &mut [f64]) {
    for &(source, weight) in terms {
        *match source {
            Source::Row(j) => &mut covector[j],
            Source::Parameter(k) => &mut gradient[k],
        } += weight * x;
    }
}

/// A square matrix that is solved with once or twice.
#[derive(Clone)]
pub(super) struct Square {
    pencil: Pencil,
    values: Vec<f64>,
}

impl Square {
    pub fn new(unknowns: usize, entries: impl Iterator<Item = ((usize, usize), f64)>) -> Self {
        let (mass, values) = entries.unzip();
        Self { pencil: Pencil { unknowns, jacobian: Vec::new(), mass, elimination: None }, values }
    }

    /// Solves for each column of `b`.
    pub fn solve(&self, b: &mut [f64], orientation: Orientation) -> Result<(), ProblemError> {
        let mut general = General::new(self.pencil.unknowns);
        general.factorise(&self.pencil, 0.0, [&[], &self.values], orientation)?;
        general.solve(b)
    }
}

/// Gives some rows new values, all at once, and may then solve for the rows of the states.
#[derive(Clone, Default)]
pub(super) struct Map {
    pub rows: Vec<(usize, Terms)>,
    pub matrix: Option<Square>,
}

impl Map {
    pub fn of(rows: impl IntoIterator<Item = (usize, Terms)>) -> Self {
        Self { rows: rows.into_iter().collect(), matrix: None }
    }

    fn apply(&self, block: &mut [f64], columns: &Columns) -> Result<(), ProblemError> {
        let &Columns { width, ref seeds } = columns;
        let mut new = vec![0.0; self.rows.len() * width];
        for ((_, terms), new) in self.rows.iter().zip(new.chunks_mut(width)) {
            for &(source, weight) in terms {
                match source {
                    Source::Row(j) => new
                        .iter_mut()
                        .zip(&block[j * width..])
                        .for_each(|(new, x)| *new += weight * x),
                    Source::Parameter(k) => new[seeds[k].0] += weight * seeds[k].1,
                }
            }
        }
        for ((i, _), new) in self.rows.iter().zip(new.chunks(width)) {
            block[i * width..][..width].copy_from_slice(new);
        }
        self.matrix.iter().try_for_each(|matrix| {
            matrix.solve(&mut block[..matrix.pencil.unknowns * width], Orientation::Plain)
        })
    }

    pub fn apply_transposed(
        &self,
        covector: &mut [f64],
        gradient: &mut [f64],
    ) -> Result<(), ProblemError> {
        if let Some(matrix) = &self.matrix {
            matrix.solve(&mut covector[..matrix.pencil.unknowns], Orientation::Transposed)?;
        }
        let taken: Vec<_> =
            self.rows.iter().map(|&(i, _)| std::mem::take(&mut covector[i])).collect();
        for ((_, terms), x) in self.rows.iter().zip(taken) {
            add_transposed(terms, x, covector, gradient);
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub(super) struct Jump {
    pub maps: Vec<Map>,
    /// The rows that they need for times.
    pub times: usize,
}

impl Jump {
    pub fn bytes(&self) -> usize {
        let terms = |map: &Map| {
            map.rows.iter().map(|(_, terms)| terms.len() + 2).sum::<usize>()
                + map.matrix.as_ref().map_or(0, |matrix| matrix.values.len())
        };
        self.maps.iter().map(terms).sum::<usize>() * size_of::<(Source, f64)>()
    }

    /// Writes `terms` of its result in the derivatives before it: the weights of so many `states`, and then of the `parameters`.
    pub fn pull_back(
        &self,
        terms: &Terms,
        [states, parameters]: [usize; 2],
    ) -> Result<Vec<f64>, ProblemError> {
        let (mut covector, mut gradient) = (vec![0.0; states + self.times], vec![0.0; parameters]);
        add_transposed(terms, 1.0, &mut covector, &mut gradient);
        self.apply_transposed(&mut covector, &mut gradient)?;
        Ok([&covector[..states], &gradient].concat())
    }

    /// The same on so many `states`, if no time moved.
    pub fn at_fixed_times(&self, states: usize) -> Self {
        let mut fixed = self.clone();
        let rows = fixed.maps.iter_mut().flat_map(|map| &mut map.rows);
        rows.filter(|row| row.0 >= states).for_each(|(_, terms)| terms.clear());
        fixed
    }

    pub fn apply(&self, block: &mut Vec<f64>, columns: &Columns) -> Result<(), ProblemError> {
        let length = block.len();
        block.resize(length + self.times * columns.width, 0.0);
        self.maps.iter().try_for_each(|map| map.apply(block, columns))?;
        block.truncate(length);
        Ok(())
    }

    /// Takes the derivative of a cost by the state after it to that by the state before, and adds to that by the parameters.
    pub fn apply_transposed(
        &self,
        covector: &mut Vec<f64>,
        gradient: &mut [f64],
    ) -> Result<(), ProblemError> {
        let length = covector.len();
        covector.resize(length + self.times, 0.0);
        self.maps.iter().rev().try_for_each(|map| map.apply_transposed(covector, gradient))?;
        covector.truncate(length);
        Ok(())
    }
}
