//! What a `solve` has linearised.

/// It tells error control whom to blame for a defect.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Linearised {
    /// `solve` finds the root of its equation.
    Nothing,
    /// It makes one step of Newton's method on a term, from the explicit argument, which has other terms too.
    Term,
    /// The split itself is a linearisation, so the user has a Jacobian and no explicit argument to mend.
    All,
}
