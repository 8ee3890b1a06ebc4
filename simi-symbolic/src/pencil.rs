//! The pattern of `M - γA`.

use crate::elimination::Elimination;

/// Where the entries of `A` and `M` are, and how `M - γA` is eliminated.
#[derive(Debug, Clone)]
pub struct Pencil {
    /// The number of rows.
    pub unknowns: usize,
    /// The places of the entries of `A`.
    pub jacobian: Vec<(usize, usize)>,
    /// Those of `M`, also if that is the identity.
    pub mass: Vec<(usize, usize)>,
    /// `None` for a large system.
    pub elimination: Option<Elimination>,
}

impl Pencil {
    /// Plans the elimination.
    pub fn new(unknowns: usize, jacobian: Vec<(usize, usize)>, mass: Vec<(usize, usize)>) -> Self {
        Self {
            elimination: Elimination::if_small(unknowns, [&mass, &jacobian]),
            unknowns,
            jacobian,
            mass,
        }
    }

    /// Whether `M` is the identity, if these are its entries.
    pub fn is_identity(&self, mass: &[f64]) -> bool {
        self.mass.iter().copied().eq((0..self.unknowns).map(|i| (i, i)))
            && mass.iter().all(|&entry| entry == 1.0)
    }
}
