//! A verified scheme, and the facts that follow from it.

use crate::claim::Form;
use simi_exact::{Family, Formula, Operators, Rational, RootCondition, Tolerance, share_alpha};

/// A declaration whose claims all hold.
#[derive(Debug, Clone)]
pub struct Proof {
    /// The declared `name`, or else the type's.
    pub name: String,
    /// The doc comment.
    pub about: String,
    /// The declared form.
    pub form: Form,
    /// The order in that form.
    pub order: usize,
    /// The explicit formula, then the implicit one.
    pub formulas: [Formula; 2],
    /// The order in the partitioned and additive forms, if the pair is fit for them.
    pub pair_order: Option<usize>,
    /// The implicit formula's angle, in degrees.
    pub a_alpha: Option<Rational>,
    /// Pairs of `z_R` and the largest `|z_I|`.
    pub advection: Vec<[Rational; 2]>,
    pub(crate) tolerance: Tolerance,
}

/// What is known of one formula.
#[derive(Debug)]
pub struct Accuracy {
    /// Its own order.
    pub order: usize,
    /// At that order.
    pub error_constant: Rational,
    /// Without a downwind operator, and with one.
    pub ssp: [Option<Rational>; 2],
}

impl Proof {
    /// What stands for a refused scheme. It meets every bound, so that its uses add no errors of their own.
    pub fn stand_in() -> Self {
        let member = |family: Family| family.formula(1).expect("every family starts at 1");
        Self {
            name: String::new(),
            about: String::new(),
            form: Form::PredictorCorrector,
            order: 12,
            formulas: [Family::AdamsBashforth, Family::Bdf].map(member),
            pair_order: Some(12),
            a_alpha: Some(Rational::from_integer(90.into())),
            advection: Vec::new(),
            tolerance: Tolerance::exact(),
        }
    }

    /// Whether the implicit formula was proved A-stable.
    pub fn is_a_stable(&self) -> bool {
        self.a_alpha == Some(Rational::from_integer(90.into()))
    }

    /// Where the implicit formula's roots go at infinite stiffness, and their largest modulus.
    pub fn stiff_limit(&self) -> (RootCondition, f64) {
        match self.formulas[1].stiff_stability(&self.tolerance) {
            RootCondition::SimpleOnCircle => (RootCondition::SimpleOnCircle, 1.0),
            roots => (roots, self.formulas[1].stiff_amplification()),
        }
    }

    /// The order as a pair, and the two formulas rewritten with one `alpha`.
    pub fn additive(&self) -> Option<(usize, [Formula; 2])> {
        let [explicit, implicit] = &self.formulas;
        self.pair_order.map(|order| (order, share_alpha(explicit, implicit).into()))
    }

    /// That of one of [`formulas`](Self::formulas).
    pub fn accuracy(&self, formula: &Formula) -> Accuracy {
        let order = formula.order(&self.tolerance).unwrap_or(0);
        Accuracy {
            order,
            error_constant: formula.error_constant(order),
            ssp: [Operators::Upwind, Operators::UpwindAndDownwind]
                .map(|set| formula.ssp_coefficient(set)),
        }
    }
}
