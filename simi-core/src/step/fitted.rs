//! Any pair of formulas, on levels that are not `dt` apart.
//!
//! The states and slopes that the pair reads, at multiples of `dt` behind the newest, are interpolated from
//! the levels that there are. That is done on the weights, so no vector is rewritten and no error of
//! interpolation is kept. After as many equal steps as the pair reads, they are its own.

use super::formulas::{Formulas, Role};
use super::tabulated::Coefficients;
use crate::history::{Bdf, History, MAX_ORDER, Row, lagrange};
use crate::scheme::{Descriptor, Form, Ratio, Slots, StiffLimit};
use simi_linalg::scalar::quotient;
use simi_linalg::{RealScalar, Vector};

/// The most steps that `scheme!` takes. A checkpoint may hold no more.
pub(crate) const MAX_STEPS: usize = 32;

/// A predictor-corrector as numbers. Its fields are a part of the checkpoint's format.
#[derive(Clone)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Pair<R> {
    pub name: String,
    pub order: usize,
    /// The corrector's, as it was proved.
    pub error_constant: f64,
    pub is_stiff_bounded: bool,
    /// By age, then by [`Role`].
    alpha: Vec<[R; 2]>,
    beta: Vec<[R; 2]>,
    pub beta_new: R,
}

impl<R: RealScalar> Pair<R> {
    pub fn new(scheme: &Descriptor) -> Self {
        let (predictor, corrector) = (scheme.predictor(), scheme.corrector());
        let by_age = |lists: [&[Ratio]; 2]| {
            let at = |age| lists.map(|list| list.get(age).map_or(R::zero(), Ratio::to_real));
            (0..lists[0].len().max(lists[1].len())).map(at).collect()
        };
        // A corrector of a higher order than the pair errs by less than any multiple of what is measured.
        let leads = corrector.order() == scheme.order();
        Self {
            name: scheme.name().into(),
            order: scheme.order(),
            error_constant: if leads { corrector.error_constant().to_f64() } else { 0.0 },
            is_stiff_bounded: scheme.stiff_limit() != StiffLimit::Unbounded,
            alpha: by_age([predictor.alpha(), corrector.alpha()]),
            beta: by_age([predictor.beta(), corrector.beta()]),
            beta_new: corrector.beta_new().to_real(),
        }
    }

    /// The implicit formula of an additive scheme, with an extrapolation for a predictor. Also returns the weights with which the scheme
    /// extrapolates its explicit term.
    pub fn additive(scheme: &Descriptor) -> (Self, Vec<R>) {
        let (method, own) = (scheme.method(Form::Additive), Self::new(scheme));
        let [explicit, implicit] = method.tables;
        let even: Vec<_> =
            (0..method.steps()).map(|age| Coefficients::new(method, age, R::one())).collect();
        let beta_new = implicit.beta_new.to_real();
        let mut pair = Self {
            order: method.order,
            alpha: even.iter().map(|level| level.alpha).collect(),
            beta: even[..implicit.beta.len()]
                .iter()
                .map(|level| [R::zero(), level.beta[1]])
                .collect(),
            beta_new,
            ..own.clone()
        };
        // To share its `alpha` the formula has been multiplied by a polynomial, and so has its error.
        let leads = scheme.corrector().order() == method.order;
        pair.error_constant = if leads {
            scheme.corrector().error_constant().to_f64() * pair.sigma() / own.sigma()
        } else {
            0.0
        };
        let read = &even[..explicit.beta.len().max(implicit.beta.len())];
        (pair, read.iter().map(|level| quotient(level.beta[0] - level.beta[1], beta_new)).collect())
    }

    /// Whether a stored one can be run.
    pub fn is_sound(&self) -> bool {
        let mut numbers = self.alpha.iter().chain(&self.beta).flatten().chain([&self.beta_new]);
        (1..=MAX_STEPS).contains(&self.steps())
            && (1..=2 * MAX_STEPS).contains(&self.order)
            && !self.beta_new.is_zero()
            && numbers.all(|x| x.is_finite())
    }

    /// The levels that it reads.
    pub fn steps(&self) -> usize {
        self.alpha.len().max(self.beta.len())
    }

    /// The degree of interpolation, and the order of the estimate, which reads one level more.
    pub fn degree(&self) -> usize {
        self.order.min(MAX_ORDER - 1)
    }

    /// The states that a run keeps.
    pub fn levels(&self) -> usize {
        self.steps().max(self.degree() + 2)
    }

    /// The slopes that it keeps. Only the newest needs no interpolation.
    pub fn slopes(&self) -> usize {
        if self.beta.len() <= 1 { self.beta.len() } else { self.beta.len().max(self.degree() + 1) }
    }

    /// Whether the corrector reads past slopes. If not, it removes a very stiff mode at once.
    pub fn corrects_from_slopes(&self) -> bool {
        self.beta.iter().any(|beta| !beta[Role::Implicit as usize].is_zero())
    }

    /// The age of the oldest level that a step and its estimate stand on.
    pub fn depth(&self) -> usize {
        (self.steps() - 1).max(self.degree())
    }

    /// `σ(1)`, by which the error of a step is divided on its way into the solution.
    pub fn sigma(&self) -> f64 {
        let older = self.beta.iter().map(|beta| beta[Role::Implicit as usize].approximate());
        older.sum::<f64>() + self.beta_new.approximate()
    }
}

/// The levels that there are, and the step `h` that is to be taken from them.
#[derive(Clone)]
pub(crate) struct Levels<R> {
    lags: Vec<R>,
    /// Those of one interpolation.
    nodes: usize,
    h: R,
}

/// The weights of a [`Pair`] for one step.
#[derive(Clone)]
pub(crate) struct Fitted<R> {
    alpha: Vec<[R; 2]>,
    beta: Vec<[R; 2]>,
    gamma: R,
    pub levels: Levels<R>,
    /// What the error constant comes to on these levels.
    pub constant: f64,
}

impl<R: RealScalar> Fitted<R> {
    pub fn new(pair: &Pair<R>) -> Self {
        let zeros = |count| vec![[R::zero(); 2]; count];
        Self {
            alpha: zeros(pair.levels()),
            beta: zeros(pair.slopes()),
            gamma: R::zero(),
            levels: Levels {
                lags: vec![R::zero(); pair.levels()],
                nodes: pair.degree() + 1,
                h: R::zero(),
            },
            constant: 0.0,
        }
    }

    /// Fits `pair` to a step `h` from a full `history`. `gamma` need only be near `beta_new * h`.
    pub fn fit<V: Vector<Scalar: num_complex::ComplexFloat<Real = R>>>(
        &mut self,
        pair: &Pair<R>,
        history: &History<V, impl Slots>,
        (h, gamma): (R, R),
    ) {
        let (levels, nodes) = (&mut self.levels, pair.degree() + 1);
        levels.lags.iter_mut().enumerate().for_each(|(age, lag)| *lag = history.lag(age));
        levels.h = h;
        levels.spread(pair.alpha.iter().copied(), R::one(), &mut self.alpha);
        levels.spread(pair.beta.iter().copied(), h, &mut self.beta);
        // What `gamma` leaves out of the weight of F[n+1] goes to the extrapolated slope.
        let distances = history.distances(h, nodes);
        if gamma != pair.beta_new * h {
            let rest = Bdf::with_gamma(&distances[..nodes], pair.beta_new * h - gamma);
            for (age, alpha) in self.alpha[..nodes].iter_mut().enumerate() {
                let alpha = &mut alpha[Role::Implicit as usize];
                *alpha = *alpha + (rest.predicted[age] - rest.known[age]);
            }
        }
        self.gamma = gamma;
        self.constant = self.miss(&self.levels.lags, &distances[..nodes]).abs();
    }

    /// The corrector's error on the polynomial that is 1 at the end of the step, and 0 at the newest levels,
    /// which lie these `distances` before.
    fn miss(&self, lags: &[R], distances: &[R]) -> f64 {
        let h = distances[0];
        let at = |lag: R| {
            distances.iter().zip(lags).fold((1.0, 0.0), |(value, slope), (&distance, &root)| {
                let [factor, rate] =
                    [root - lag, h].map(|length| (length / distance).approximate());
                (value * factor, slope * factor + value * rate)
            })
        };
        let weighted = |weights: &[[R; 2]], term: &dyn Fn(f64, R) -> f64| -> f64 {
            let weights = weights.iter().map(|both| both[Role::Implicit as usize]).zip(lags);
            weights
                .filter(|(weight, _)| !weight.is_zero())
                .map(|(w, &lag)| term(w.approximate(), lag))
                .sum()
        };
        let states = weighted(&self.alpha, &|weight, lag| weight * at(lag).0);
        let slopes = weighted(&self.beta, &|weight, lag| weight * at(lag).1);
        1.0 - states - (slopes + self.gamma.approximate() * at(-h).1) / h.approximate()
    }
}

impl<R: RealScalar> Levels<R> {
    /// Shares the weights of each `even` level, times `factor`, among the levels round its place.
    pub fn spread<const K: usize>(
        &self,
        even: impl Iterator<Item = [R; K]>,
        factor: R,
        out: &mut [[R; K]],
    ) {
        out.fill([R::zero(); K]);
        let (lags, nodes, mut first) = (&self.lags, self.nodes.min(out.len()), 0);
        for (age, weights) in even.enumerate().filter(|(_, weights)| *weights != [R::zero(); K]) {
            let place = self.h * R::of(age as f64);
            while first + nodes < out.len()
                && (lags[first + nodes] - place).abs() < (lags[first] - place).abs()
            {
                first += 1;
            }
            let distances: Row<R> =
                std::array::from_fn(|k| lags[(first + k).min(lags.len() - 1)] - place);
            let shares = lagrange::values(&distances[..nodes]);
            for (out, &share) in out[first..first + nodes].iter_mut().zip(&shares) {
                *out = std::array::from_fn(|k| out[k] + factor * weights[k] * share);
            }
        }
    }
}

impl<R: RealScalar> Formulas<R> for Fitted<R> {
    fn levels(&self) -> usize {
        self.alpha.iter().rposition(|alpha| *alpha != [R::zero(); 2]).map_or(1, |oldest| oldest + 1)
    }

    #[inline(always)]
    fn alpha(&self, role: Role, age: usize) -> Option<R> {
        Some(self.alpha[age][role as usize]).filter(|weight| !weight.is_zero())
    }

    #[inline(always)]
    fn beta(&self, role: Role, age: usize) -> Option<R> {
        self.beta.get(age).map(|beta| beta[role as usize]).filter(|weight| !weight.is_zero())
    }

    fn gamma(&self) -> R {
        self.gamma
    }
}

/// What takes the next step under a tolerance. Its variants are a part of the checkpoint's format.
#[derive(Debug, Clone, Copy, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Regime {
    /// The BDF. It has made so many of the `levels` that a declared scheme needs to take over.
    Starting { levels: usize },
    /// The scheme. Of its recent steps, so many more have had rough errors than smooth ones.
    Declared { unrest: usize },
}
