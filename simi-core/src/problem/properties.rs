//! What a problem knows about itself.

/// What error control may rely on, as [`LinearSplit::properties`](crate::LinearSplit::properties) reports it.
/// The default claims nothing, and suits any problem.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[must_use]
pub struct Properties {
    linearised: Linearised,
    jacobian: Jacobian,
    cost: Option<SetUpCost>,
}

impl Properties {
    /// Says what `solve` linearises.
    pub fn with_linearised(self, linearised: Linearised) -> Self {
        Self { linearised, ..self }
    }

    /// Says how far the matrix can be trusted.
    pub fn with_jacobian(self, jacobian: Jacobian) -> Self {
        Self { jacobian, ..self }
    }

    /// `Some` lets error control reuse the problem's [`Linearisation`](crate::Linearisation) for as long as that is
    /// cheaper than renewing it, and do without it while the problem is not stiff. With `None` every step has a fresh one.
    ///
    /// The cost may change during a run, but whether there is one may not.
    pub fn with_cost(self, cost: Option<SetUpCost>) -> Self {
        Self { cost, ..self }
    }

    /// See [`with_linearised`](Self::with_linearised).
    pub fn linearised(&self) -> Linearised {
        self.linearised
    }

    /// See [`with_jacobian`](Self::with_jacobian).
    pub fn jacobian(&self) -> Jacobian {
        self.jacobian
    }

    /// See [`with_cost`](Self::with_cost).
    pub fn cost(&self) -> Option<SetUpCost> {
        self.cost
    }
}

/// What one solve leaves out of the equation `v = r + γ H(t, v, v)`. It tells error control whether linearising
/// again can remove a defect, and whom to blame for one that stays.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Linearised {
    /// Nothing at all: `H` has no explicit argument, and `solve` is direct. Error control does not evaluate a defect after it.
    Exact,
    /// Only the change of the explicit argument, as for [`Linear`](crate::Linear).
    #[default]
    Nothing,
    /// That, and the curvature of a stiff term, as for an [`Imex`](crate::Imex) of an `Ode`.
    Term,
    /// Only curvature: the split is itself a linearisation, as for [`Ode`](crate::Ode).
    All,
}

/// How far the matrix `A` can be trusted to be `∂H/∂v`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Jacobian {
    /// It may be wrong. With a mass matrix, error control checks that it is not too stiff.
    #[default]
    Approximate,
    /// It is right where it is evaluated.
    Exact,
    /// It is right, and depends on neither the time nor the state.
    Constant,
}

/// What renewing a [`Linearisation`](crate::Linearisation) costs, counted in solves. An evaluation of `H` counts as one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SetUpCost {
    pub(crate) evaluation: f64,
    pub(crate) factorisation: f64,
}

impl SetUpCost {
    /// Below it, a new matrix in every step costs less than the extra iterations that an old one needs: without a
    /// mass matrix, and with one, where old factors are probed in every step.
    pub(crate) const WORTH_SAVING: [f64; 2] = [3.0, 10.0];

    /// The costs of [`linearise`](crate::Linearisation::linearise) and of
    /// [`factorise`](crate::Linearisation::factorise). Rough figures will do.
    ///
    /// Give an `evaluation` of zero if `rhs` or `factorise` evaluates the matrix anyway. Then old entries are never
    /// factorised again.
    pub fn new(evaluation: f64, factorisation: f64) -> Self {
        Self { evaluation: evaluation.max(0.0), factorisation: factorisation.max(0.0) }
    }

    pub(crate) fn total(self) -> f64 {
        self.evaluation + self.factorisation
    }
}
