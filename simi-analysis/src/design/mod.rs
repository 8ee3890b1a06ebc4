//! A predictor that is made for a spectrum.

mod block;
mod family;
mod gauge;
mod search;

use crate::stability::analysis::Stability;
use crate::stability::limits::Limit;
use crate::stability::spectrum::Spectrum;
use family::Family;
use gauge::Gauge;
use search::Search;
use simi_core::{AnyScheme, Error, Form};
use simi_exact::{Rational, float};
use std::fmt;

/// The BDF of a higher order is not zero-stable.
const MAX_ORDER: usize = 6;
/// Beyond it the search is slow, and finds little more.
const MAX_STEPS: usize = 8;

/// A search for the predictor that allows the BDF the longest stable step on a [`Spectrum`].
///
/// ```
/// use simi_analysis::{Design, Spectrum, Stability};
///
/// let spectrum = Spectrum::convection_diffusion(1.0)?;
/// let designed = Design::new(2, 2).search(&spectrum)?;
/// println!("{designed}"); // a `scheme!` block
/// let known = Stability::of(simi_schemes::FeBdf2).stable_step(&spectrum);
/// assert!(designed.step().value() > known.value() && designed.scheme().order() == 2);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// The predictor has the pair's order less one, and an error constant of at most 1, which is that of
/// extrapolation. The search takes seconds, and gives the same result each time, with one version of `fastrand`. That is a local optimum, and at
/// least as good as any predictor of the catalogue that meets the same conditions would be with the BDF.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Design {
    name: String,
    order: usize,
    steps: usize,
    slopes: usize,
}

impl Design {
    /// For a pair of this `order`, from 1 to 6, whose predictor has at most so many `steps`, up to 8.
    pub fn new(order: usize, steps: usize) -> Self {
        Self { name: "Designed".into(), order, steps, slopes: steps }
    }

    /// Admits only predictors that read no slopes. They cost no `rhs`, and suit relaxation systems and singular
    /// mass matrices.
    pub fn without_slopes(self) -> Self {
        Self { slopes: 0, ..self }
    }

    /// The name of the type, in place of `Designed`.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Finds the pair, and proves it.
    ///
    /// # Errors
    ///
    /// The order or the steps are out of range, the steps are too few for the order, or the name is not an
    /// identifier.
    pub fn search(&self, spectrum: &Spectrum) -> Result<Designed, Error> {
        let family = self.family()?;
        let known = simi_schemes::all().filter(|scheme| scheme.form() == Form::PredictorCorrector);
        let mut points: Vec<_> =
            known.clone().filter_map(|scheme| family.point_of(scheme.predictor())).collect();
        points.push(vec![family::fraction(0, 1); family.dimension()]);
        points.dedup();
        if let Some(gauge) = Gauge::new(spectrum).filter(|_| family.dimension() > 0) {
            points.extend(Search { family: &family, gauge }.run(&points));
        }

        let judged = |point: Vec<Rational>| {
            let pair = family.pair(&point.iter().map(float).collect::<Vec<_>>())?;
            Some((pair.stable_step(spectrum), pair, point))
        };
        let longer = |best: (Limit, _, _), next: (Limit, _, _)| {
            if next.0.value() > best.0.value() { next } else { best }
        };
        let Some((step, pair, point)) = points.into_iter().filter_map(judged).reduce(longer) else {
            return Err(Error::invalid(
                "steps",
                "no predictor of so few has an error constant of at most 1",
            ));
        };
        let block = block::write(&self.name, self.order, &family.member(&point), &pair)?;

        let alike = known.filter(|scheme| {
            scheme.order() == self.order && (self.slopes > 0 || scheme.evaluations_per_step() == 1)
        });
        let mut catalogue: Vec<_> =
            alike.map(|scheme| (scheme, Stability::of(scheme).stable_step(spectrum))).collect();
        catalogue.sort_by(|(_, a), (_, b)| {
            b.value().unwrap_or(0.0).total_cmp(&a.value().unwrap_or(0.0))
        });
        Ok(Designed { scheme: block.parse()?, block, step, catalogue })
    }

    fn family(&self) -> Result<Family, Error> {
        let Self { ref name, order, steps, slopes } = *self;
        let plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        let trial =
            format!("struct {name} {{ order: 1, predictor: extrapolation(1), corrector: bdf(1) }}");
        if !plain || trial.parse::<AnyScheme>().is_err() {
            return Err(Error::invalid(
                "name",
                format_args!("{name:?} is not the name of a type, such as `MyPair`"),
            ));
        }
        for (argument, value, most) in [("order", order, MAX_ORDER), ("steps", steps, MAX_STEPS)] {
            if !(1..=most).contains(&value) {
                return Err(Error::invalid(
                    argument,
                    format_args!("it must be from 1 to {most}, not {value}"),
                ));
            }
        }
        let (least, kind) =
            if slopes == 0 { (order, " that reads no slopes") } else { (order.div_ceil(2), "") };
        Family::new(order, steps, slopes)?.ok_or_else(|| {
            Error::invalid(
                "steps",
                format_args!(
                    "at order {order} a predictor{kind} needs at least {least}, not {steps}"
                ),
            )
        })
    }
}

/// The result of a [`Design`]. It prints as a `scheme!` block of exact fractions, with its claims.
#[derive(Debug, Clone, PartialEq)]
pub struct Designed {
    block: String,
    scheme: AnyScheme,
    step: Limit,
    catalogue: Vec<(AnyScheme, Limit)>,
}

impl Designed {
    /// The block, read and proved. It runs as it is.
    pub fn scheme(&self) -> AnyScheme {
        self.scheme
    }

    /// Its [stable step](Stability::stable_step) on the spectrum.
    pub fn step(&self) -> Limit {
        self.step
    }

    /// The catalogue's pairs of the same order with their stable steps, the best first. If the design reads no
    /// slopes, nor do they.
    pub fn catalogue(&self) -> &[(AnyScheme, Limit)] {
        &self.catalogue
    }
}

impl fmt::Display for Designed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.block)
    }
}
