//! The content of a checkpoint: [`Saved`] in format version 1, and a list of [`Extra`]s after it in
//! version 2. A run that has no extras is written as version 1.
//!
//! These types, with [`SavedHistory`], [`Sparsity`], [`Pair`] and [`Regime`], are the format: they are encoded field by field,
//! in order, without names. A change to them needs a new version, with a migration from these.

use super::{refuse, require};
use crate::error::Error;
use crate::history::SavedHistory;
#[cfg(feature = "serde")]
use crate::history::{MAX_ORDER, lagrange};
use crate::problem::Sparsity;
use crate::problem::failure::admit;
use crate::scheme::{Descriptor, Form};
use crate::step::{Pair, Regime};
use num_traits::{Float, Zero};
#[cfg(feature = "serde")]
use simi_linalg::RealScalar;
use simi_linalg::calls::same_extent;
use simi_linalg::{ProblemError, Real, Vector};

macro_rules! stored {
    ($($item:item)*) => {$(
        #[derive(Clone)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        $item
    )*};
}

stored! {
    pub(crate) struct Saved<V, R> {
        pub previous: R,
        pub time: R,
        pub stats: Vec<u64>,
        pub history: SavedHistory<V, R>,
        pub run: SavedRun<V, R>,
    }

    pub(crate) enum SavedRun<V, R> {
        Fixed(SavedFixed<V, R>),
        Adaptive(SavedAdaptive<V, R>),
    }

    /// What only some runs have. Any that there are follow [`Saved`], as a list.
    pub(crate) enum Extra<V, R> {
        Backwards,
        LowerBounds(V),
        UpperBounds(V),
        Discontinuities(Vec<R>),
        Symptoms { noisy: bool, coupling: f64, pinned: usize, rough_ulps: usize },
        Drift { sum: Option<V>, size: f64, pending: f64, strain: u32 },
        /// The states are the point of the matrix and the sum of the defects.
        Reuse { matrix: Option<([V; 2], SavedReused<R>)>, extra_steps: f64, extra_without: f64 },
        /// `found` is an eigenvalue, whether it ends a line, and the steps for which it is remembered.
        StabilityLimit { signs: u32, patience: u32, found: Option<([f64; 2], bool, u32)>, memory: u32 },
        Sparsity(Sparsity),
        Scheme { pair: Pair<R>, slopes: Vec<V>, regime: Regime },
        /// From format 3 on.
        NegativeDeterminant,
        ShareOfTolerance(f64),
        /// That of an additive scheme: the weights that extrapolate it, and its newest values.
        ExplicitTerm { weights: Vec<R>, values: Vec<V> },
        /// The components of `atol`, with the allowance for the rounding of constraints.
        RaisedAtol(V),
    }

    pub(crate) struct SavedReused<R> {
        pub evaluated: (R, R),
        pub gamma: R,
        pub cost: [f64; 2],
        pub extra: [f64; 2],
        pub usual: f64,
    }

    pub(crate) struct SavedFixed<V, R> {
        pub scheme: SavedScheme,
        pub origin: R,
        pub dt: R,
        pub index: i64,
        pub irregular: Option<SavedIrregular>,
        pub stretch: f64,
        pub slopes_known: bool,
        pub side: Option<SavedSide<V, R>>,
    }

    pub(crate) struct SavedScheme {
        name: String,
        form: String,
        /// `alpha`, `beta` and `beta_new` of each formula, as exact fractions.
        coefficients: Vec<Vec<String>>,
        order: usize,
    }

    pub(crate) struct SavedIrregular {
        /// One bit a level, by age: set for those inside a start-up step.
        pub inner: u64,
        pub on_grid: usize,
        pub old_dt: Option<f64>,
    }

    pub(crate) struct SavedSide<V, R> {
        pub state: V,
        pub almost_next: bool,
        pub start_up: Option<(SavedHistory<V, R>, SavedIrregular)>,
    }

    pub(crate) struct SavedAdaptive<V, R> {
        pub relative: R,
        pub absolute: R,
        pub components: Option<V>,
        pub first_step: Option<R>,
        pub min_step: R,
        pub max_step: Option<R>,
        pub max_order: usize,
        pub max_steps: u64,
        pub control: Option<SavedControl<R>>,
    }

    pub(crate) struct SavedControl<R> {
        pub step: R,
        pub order: usize,
        pub last_order: usize,
        pub held: usize,
        pub ramping: bool,
        pub taken: u64,
        pub limited_share: f64,
    }
}

impl<V, R> Saved<V, R> {
    pub fn map<W>(self, mut convert: impl FnMut(V) -> W) -> Saved<W, R> {
        let history = self.history.map(&mut convert);
        let run = match self.run {
            SavedRun::Fixed(run) => {
                let side = run.side.map(|SavedSide { state, almost_next, start_up }| SavedSide {
                    state: convert(state),
                    almost_next,
                    start_up: start_up
                        .map(|(history, irregular)| (history.map(&mut convert), irregular)),
                });
                SavedRun::Fixed(SavedFixed {
                    scheme: run.scheme,
                    origin: run.origin,
                    dt: run.dt,
                    index: run.index,
                    irregular: run.irregular,
                    stretch: run.stretch,
                    slopes_known: run.slopes_known,
                    side,
                })
            }
            SavedRun::Adaptive(run) => SavedRun::Adaptive(SavedAdaptive {
                relative: run.relative,
                absolute: run.absolute,
                components: run.components.map(convert),
                first_step: run.first_step,
                min_step: run.min_step,
                max_step: run.max_step,
                max_order: run.max_order,
                max_steps: run.max_steps,
                control: run.control,
            }),
        };
        Saved { previous: self.previous, time: self.time, stats: self.stats, history, run }
    }
}

#[cfg(feature = "serde")]
impl<V, R: RealScalar> Saved<V, R> {
    /// What no run can have written, whatever its problem.
    pub fn fault(&self) -> Option<&'static str> {
        // The counts go on growing, and some are added up.
        if self.stats.iter().any(|&count| count >= 1 << 60) {
            return Some("its counts of work are beyond any run");
        }
        let SavedRun::Adaptive(SavedAdaptive { control: Some(control), .. }) = &self.run else {
            return None;
        };
        if !self.history.lies_behind(control.step.approximate()) {
            return Some("its history lies ahead of it");
        }
        let levels = self.history.levels.iter().take(control.last_order.min(MAX_ORDER) + 1);
        let lags: Vec<R> = levels.map(|level| level.0).collect();
        let (last_step, reach) = (self.previous - self.time, lags.last()?.abs());
        // Where the step reaches beyond the levels, the oldest stands for the rest.
        let start = if last_step.abs() <= reach { last_step } else { -*lags.last()? };
        let has_weights = |ahead: R| {
            let distances: Vec<R> = lags.iter().map(|&lag| ahead + lag).collect();
            lagrange::values(&distances).iter().all(|weight| weight.is_finite())
        };
        let sound = last_step.is_zero() || [start, start * R::of(0.5)].into_iter().all(has_weights);
        (!sound).then_some("its last step cannot be interpolated from its history")
    }
}

impl<V, R> Extra<V, R> {
    pub fn map<W>(self, mut convert: impl FnMut(V) -> W) -> Extra<W, R> {
        match self {
            Self::Backwards => Extra::Backwards,
            Self::ShareOfTolerance(share) => Extra::ShareOfTolerance(share),
            Self::NegativeDeterminant => Extra::NegativeDeterminant,
            Self::RaisedAtol(components) => Extra::RaisedAtol(convert(components)),
            Self::LowerBounds(lower) => Extra::LowerBounds(convert(lower)),
            Self::UpperBounds(upper) => Extra::UpperBounds(convert(upper)),
            Self::Drift { sum, size, pending, strain } => {
                Extra::Drift { sum: sum.map(convert), size, pending, strain }
            }
            Self::Reuse { matrix, extra_steps, extra_without } => Extra::Reuse {
                matrix: matrix.map(|(states, reused)| (states.map(convert), reused)),
                extra_steps,
                extra_without,
            },
            Self::StabilityLimit { signs, patience, found, memory } => {
                Extra::StabilityLimit { signs, patience, found, memory }
            }
            Self::Scheme { pair, slopes, regime } => {
                Extra::Scheme { pair, slopes: slopes.into_iter().map(convert).collect(), regime }
            }
            Self::ExplicitTerm { weights, values } => {
                Extra::ExplicitTerm { weights, values: values.into_iter().map(convert).collect() }
            }
            Self::Sparsity(sparsity) => Extra::Sparsity(sparsity),
            Self::Discontinuities(times) => Extra::Discontinuities(times),
            Self::Symptoms { noisy, coupling, pinned, rough_ulps } => {
                Extra::Symptoms { noisy, coupling, pinned, rough_ulps }
            }
        }
    }
}

impl<V: Vector> SavedHistory<V, Real<V>> {
    /// Returns the extent that all levels have.
    pub fn check(
        &self,
        capacity: usize,
        validate: impl Fn(&V) -> Result<(), ProblemError>,
    ) -> Result<V::Extent, Error> {
        require((1..=capacity).contains(&self.levels.len()), "history")?;
        let (first_lag, newest) = &self.levels[0];
        let receding = |pair: &[(Real<V>, V)]| {
            Float::abs(pair[0].0) < Float::abs(pair[1].0) && Float::is_finite(pair[1].0)
        };
        require(first_lag.is_zero() && self.levels.windows(2).all(receding), "history")?;
        for (_, state) in &self.levels {
            admit("checkpoint", state, same_extent(&newest.extent(), state).and(validate(state)))?;
        }
        Ok(newest.extent())
    }
}

impl SavedScheme {
    pub fn new(descriptor: &Descriptor, form: Form) -> Self {
        let lists =
            [descriptor.predictor(), descriptor.corrector()].into_iter().flat_map(|formula| {
                [formula.alpha(), formula.beta(), &[formula.beta_new()]]
                    .map(|list| list.iter().map(ToString::to_string).collect())
            });
        let (name, order) = (descriptor.name().to_owned(), descriptor.method(form).order);
        Self { name, form: form.to_string(), coefficients: lists.collect(), order }
    }

    /// The name may differ: a scheme is its coefficients.
    pub fn compare(&self, given: &Self) -> Result<(), Error> {
        if self.form != given.form {
            return Err(refuse(format_args!(
                "it was written in the {} form, not the {} one",
                self.form, given.form
            )));
        }
        if (&self.coefficients, self.order) != (&given.coefficients, given.order) {
            return Err(refuse(format_args!(
                "it was written with the scheme {}, whose coefficients differ from those of the given {}",
                self.name, given.name
            )));
        }
        Ok(())
    }
}
