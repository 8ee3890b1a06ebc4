//! What error control and a problem tell each other about keeping a matrix.

/// What a solve may take over from earlier ones. It leaves a matrix that the next may take over.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Reuse {
    /// The matrix is filled once, at the stage's guess.
    Nothing,
    /// The old matrix is factorised for the stage's `γ`.
    Entries,
    /// The old factors serve, whatever their `γ`.
    Factors,
    /// The identity stands for the matrix. Error control does that without the problem's `solve`.
    Identity,
}

/// What renewing a matrix costs, in solves. An evaluation of the problem counts as one.
#[derive(Debug, Clone, Copy)]
pub struct Prices {
    pub(crate) fill: f64,
    pub(crate) factorisation: f64,
    /// About what the first matrix of a run costs. It does not depend on earlier runs.
    pub(crate) first: f64,
}

impl Prices {
    pub(crate) const USUAL: f64 = 16.0;

    /// `None` if a new matrix in every step costs about as little as the solves that would save it.
    #[inline(always)]
    pub(crate) fn if_high(self) -> Option<Self> {
        (self.fill + self.factorisation >= 8.0).then_some(self)
    }
}
