//! Everything that was proved of a pair.

use super::formula::{Formula, Ratio, Table};
use crate::error::Error;
use std::fmt;

/// A way to use a pair of formulas.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Form {
    /// `u' = H(t, u, u)`: predict the first argument, solve for the second.
    PredictorCorrector,
    /// `y' = F(t, y, z)` by the explicit formula, `z' = G(t, y, z)` by the implicit one.
    Partitioned,
    /// `u' = f(t, u) + g(t, u)`: the classical IMEX multistep method.
    Additive,
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::PredictorCorrector => "predictor-corrector",
            Self::Partitioned => "partitioned",
            Self::Additive => "additive",
        })
    }
}

/// What the corrector does to a mode as its stiffness grows without limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum StiffLimit {
    /// The mode decays.
    Damped,
    /// The mode keeps its size, as under Crank-Nicolson.
    Undamped,
    /// The mode grows.
    Unbounded,
}

impl fmt::Display for StiffLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Damped => "damped",
            Self::Undamped => "undamped",
            Self::Unbounded => "unbounded",
        })
    }
}

#[derive(Debug, PartialEq)]
#[doc(hidden)]
pub struct Proved {
    pub name: &'static str,
    pub about: &'static str,
    pub form: Form,
    pub order: usize,
    pub predictor: Formula,
    pub corrector: Formula,
    pub stiff_limit: StiffLimit,
    pub stiff_amplification: f64,
    /// The order as a pair, and the two formulas rewritten with one `alpha`.
    pub imex: Option<(usize, [Table; 2])>,
    pub a_alpha: Option<f64>,
    pub advection: &'static [(f64, f64)],
    pub declaration: Option<&'static str>,
}

/// The coefficients of a scheme and everything that `scheme!` proved of them.
///
/// ```
/// use simi_core::{Scheme, StiffLimit, scheme};
///
/// scheme! { struct Mine { order: 2, predictor: extrapolation(2), corrector: bdf(2) } }
/// assert_eq!(Mine::DESCRIPTOR.corrector().error_constant().to_string(), "-2/9");
/// assert_eq!(Mine::DESCRIPTOR.stiff_limit(), StiffLimit::Damped);
/// ```
#[derive(Debug, PartialEq)]
pub struct Descriptor(Proved);

impl Descriptor {
    #[doc(hidden)]
    pub const fn __new(proved: Proved) -> Self {
        Self(proved)
    }

    /// The declared `name`, or else the type's.
    pub const fn name(&self) -> &'static str {
        self.0.name
    }

    /// The declaration's doc comment.
    pub const fn about(&self) -> &'static str {
        self.0.about
    }

    /// The form that the scheme was declared for.
    pub const fn form(&self) -> Form {
        self.0.form
    }

    /// The order in that form.
    pub const fn order(&self) -> usize {
        self.0.order
    }

    /// The order in the partitioned and additive forms, if the pair is fit for them.
    pub const fn pair_order(&self) -> Option<usize> {
        match self.0.imex {
            Some((order, _)) => Some(order),
            None => None,
        }
    }

    /// The number of past levels that a step reads.
    pub const fn steps(&self) -> usize {
        let (explicit, implicit) = (self.0.predictor.table.steps(), self.0.corrector.table.steps());
        if explicit > implicit { explicit } else { implicit }
    }

    /// The explicit formula.
    pub const fn predictor(&self) -> &Formula {
        &self.0.predictor
    }

    /// The implicit formula.
    pub const fn corrector(&self) -> &Formula {
        &self.0.corrector
    }

    /// Whether the corrector stays bounded at infinite stiffness.
    pub const fn stiff_limit(&self) -> StiffLimit {
        self.0.stiff_limit
    }

    /// The factor by which a step of the corrector multiplies an infinitely stiff mode: 0 for BDF.
    pub const fn stiff_amplification(&self) -> f64 {
        self.0.stiff_amplification
    }

    /// The angle in degrees for which the corrector was proved A(α)-stable, if one was claimed. The true
    /// angle may be larger.
    pub const fn a_alpha(&self) -> Option<f64> {
        self.0.a_alpha
    }

    /// The pairs `(z_R, y)` that were claimed and proved: at the stiffness `z_R` the scheme is stable, in its
    /// declared form, for every `|z_I| <= y`.
    pub const fn advection(&self) -> &'static [(f64, f64)] {
        self.0.advection
    }

    /// For a scheme that was read at run time, a text from which it can be read again.
    pub const fn declaration(&self) -> Option<&'static str> {
        self.0.declaration
    }

    /// The states and right-hand sides that a run in the declared form keeps as its history.
    pub fn stored_vectors(&self) -> usize {
        let method = self.method(self.form());
        method.levels() + method.slopes().iter().sum::<usize>()
    }

    /// The calls to the problem in a step of the declared form: the solve and each right-hand side.
    pub fn evaluations_per_step(&self) -> usize {
        1 + self.method(self.form()).slopes().iter().filter(|&&depth| depth > 0).count()
    }

    /// Refuses a form that the scheme is not fit for.
    pub(crate) fn admit(&self, form: Form) -> Result<Method<'_>, Error> {
        let (name, declared) = (self.name(), self.form());
        let cause = match form {
            Form::PredictorCorrector if declared != form => {
                format!("{name} is declared for the {declared} form")
            }
            Form::Partitioned | Form::Additive if self.pair_order().is_none() => {
                format!("the explicit formula of {name} is not consistent and zero-stable")
            }
            _ => return Ok(self.method(form)),
        };
        Err(Error::invalid(
            "scheme",
            format_args!("{cause}, so it does not run in the {form} form"),
        ))
    }

    /// The recurrence that `form` runs. The caller has checked that the pair is fit for it.
    #[inline(always)]
    pub(crate) fn method(&self, form: Form) -> Method<'_> {
        let own = [&self.0.predictor.table, &self.0.corrector.table];
        let (order, tables) = match (form, &self.0.imex) {
            (Form::Partitioned, Some((order, _))) => (*order, own),
            (Form::Additive, Some((order, shared))) => (*order, shared.each_ref()),
            _ => (self.0.order, own),
        };
        Method { form, order, tables }
    }
}

/// A pair in one form: the explicit table, then the implicit one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Method<'a> {
    pub form: Form,
    pub order: usize,
    pub tables: [&'a Table; 2],
}

impl Method<'_> {
    #[inline(always)]
    pub fn steps(self) -> usize {
        self.tables[0].steps().max(self.tables[1].steps())
    }

    /// Interpolation at the method's order needs one level more than that order.
    #[inline(always)]
    pub fn levels(self) -> usize {
        self.steps().max(self.order + 1)
    }

    /// About the largest explicit term, as a share of an infinitely stiff implicit one, that the recurrence bears: at it a
    /// root is at -1. That of the extrapolated BDF of order `p` is `1 / (2^p - 1)`.
    pub fn explicit_share(self) -> f64 {
        let at_minus_one =
            |list: &[Ratio]| list.iter().rev().fold(0.0, |sum, c| -(sum + c.to_f64()));
        let [explicit, implicit] = self.tables;
        let [of_explicit, of_implicit] =
            self.tables.map(|table| (table.beta_new.to_f64() + at_minus_one(table.beta)).abs());
        match self.form {
            // A slope in the prediction is as stiff as the implicit term.
            Form::PredictorCorrector if !explicit.beta.is_empty() => 0.0,
            Form::PredictorCorrector => {
                let missed =
                    (implicit.beta_new.to_f64() * (1.0 - at_minus_one(explicit.alpha))).abs();
                of_implicit / (missed - of_implicit).abs()
            }
            Form::Partitioned | Form::Additive => of_implicit / of_explicit,
        }
    }

    /// The past values kept of the first right-hand side and of the second.
    #[inline(always)]
    pub fn slopes(self) -> [usize; 2] {
        let (explicit, implicit) = (self.tables[0].beta.len(), self.tables[1].beta.len());
        match self.form {
            Form::PredictorCorrector => [explicit.max(implicit), 0],
            Form::Partitioned | Form::Additive => [explicit, implicit],
        }
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Descriptor {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Descriptor", 13)?;
        fields.serialize_field("name", self.name())?;
        fields.serialize_field("form", &self.form())?;
        fields.serialize_field("steps", &self.steps())?;
        fields.serialize_field("order", &self.order())?;
        fields.serialize_field("pair_order", &self.pair_order())?;
        fields.serialize_field("stiff_limit", &self.stiff_limit())?;
        fields.serialize_field("stiff_amplification", &self.stiff_amplification())?;
        fields.serialize_field("a_alpha", &self.a_alpha())?;
        fields.serialize_field("advection", self.advection())?;
        fields.serialize_field("stored_vectors", &self.stored_vectors())?;
        fields.serialize_field("evaluations_per_step", &self.evaluations_per_step())?;
        fields.serialize_field("predictor", self.predictor())?;
        fields.serialize_field("corrector", self.corrector())?;
        fields.end()
    }
}
