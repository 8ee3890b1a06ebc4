//! The predictors among which a design chooses, as points of a space.

use crate::stability::analysis::Stability;
use crate::stability::coefficients::Coefficients;
use simi_core::{Error, Ratio};
use simi_exact::{Formula, Predictors, Rational, float};

/// The largest error constant of a predictor, which is that of plain extrapolation.
const MAX_CONSTANT: f64 = 1.0;

/// A point is the list of the free coefficients.
pub(super) struct Family {
    predictors: Predictors,
    pub order: usize,
    pub steps: usize,
    pub slopes: usize,
    corrector: Coefficients,
    /// `alpha`, `beta` and the error constant as one list: at the origin, and the change along each axis.
    origin: Vec<f64>,
    axes: Vec<Vec<f64>>,
}

impl Family {
    /// For a pair of this order, whose corrector is the BDF.
    pub fn new(order: usize, steps: usize, slopes: usize) -> Result<Option<Self>, Error> {
        let (Some(predictors), Some(bdf)) =
            (Predictors::new(order - 1, steps, slopes), simi_exact::Family::Bdf.formula(order))
        else {
            return Ok(None);
        };
        let numbers = |axis: Option<usize>| -> Vec<f64> {
            let free: Vec<_> = (0..predictors.freedom())
                .map(|k| fraction(i64::from(Some(k) == axis), 1))
                .collect();
            let formula = predictors.member(&free);
            let padded = |list: &[Rational], length| {
                (0..length).map(|j| list.get(j).map_or(0.0, float)).collect::<Vec<_>>()
            };
            let constant = vec![float(&formula.error_constant(order - 1))];
            [padded(formula.alpha(), steps), padded(formula.beta(), slopes), constant].concat()
        };
        let origin = numbers(None);
        let axis = |k| {
            numbers(Some(k)).iter().zip(&origin).map(|(moved, origin)| moved - origin).collect()
        };
        let axes = (0..predictors.freedom()).map(axis).collect();
        let alpha: Vec<_> = bdf.alpha().iter().map(float).collect();
        let corrector = Coefficients::implicit(&alpha, &[], float(bdf.beta_new()))?;
        Ok(Some(Self { predictors, order, steps, slopes, corrector, origin, axes }))
    }

    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    fn number(&self, point: &[f64], index: usize) -> f64 {
        self.origin[index]
            + self.axes.iter().zip(point).map(|(axis, x)| axis[index] * x).sum::<f64>()
    }

    /// Moves `point` to the nearest whose error constant is not too large.
    pub fn project(&self, point: &mut [f64]) {
        let index = self.steps + self.slopes;
        let constant = self.number(point, index);
        let excess = constant - constant.clamp(-MAX_CONSTANT, MAX_CONSTANT);
        let square: f64 = self.axes.iter().map(|axis| axis[index].powi(2)).sum();
        if square > 0.0 {
            point
                .iter_mut()
                .zip(&self.axes)
                .for_each(|(x, axis)| *x -= excess * axis[index] / square);
        }
    }

    /// The pair at `point`, unless its error constant is too large.
    pub fn pair(&self, point: &[f64]) -> Option<Stability> {
        let mut numbers: Vec<_> =
            (0..self.origin.len()).map(|index| self.number(point, index)).collect();
        numbers.pop().filter(|constant| constant.abs() <= MAX_CONSTANT + 1e-12)?;
        let (alpha, beta) = numbers.split_at(self.steps);
        Stability::new("", Coefficients::explicit(alpha, beta).ok()?, self.corrector.clone()).ok()
    }

    pub fn member(&self, point: &[Rational]) -> Formula {
        self.predictors.member(point)
    }

    /// Where `predictor` lies, if it is a member.
    pub fn point_of(&self, predictor: &simi_core::Formula) -> Option<Vec<Rational>> {
        let (alpha, beta) = (predictor.alpha(), predictor.beta());
        let fits = alpha.len() <= self.steps
            && beta.len() <= self.slopes
            && predictor.order() + 1 >= self.order;
        let exact = |list: &[Ratio], j: usize| {
            list.get(j).map_or("0".into(), Ratio::to_string).parse().ok()
        };
        let all = (0..self.steps)
            .map(|j| exact(alpha, j))
            .chain((0..self.slopes).map(|j| exact(beta, j)));
        all.skip(self.order).collect::<Option<_>>().filter(|_| fits)
    }
}

pub(super) fn fraction(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator.into(), denominator.into())
}
