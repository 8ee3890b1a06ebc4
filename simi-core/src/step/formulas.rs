//! The weights of a step, and the terms that they make of the past.

use crate::history::{Bdf, History, Ring};
use crate::scheme::Slots;
use simi_linalg::vector::{Listed, listed};
use simi_linalg::{Operand, Real, Term, Vector};

/// One of a pair of formulas. It indexes what is kept for both.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Explicit,
    Implicit,
}

/// The weights of both formulas for one step, by age. A term whose weight is `None` is not read.
pub(crate) trait Formulas<R> {
    /// How many states they read.
    fn levels(&self) -> usize;
    /// The weight of `u[n-age] - u[n]`, which implies that of `u[n]`.
    fn alpha(&self, role: Role, age: usize) -> Option<R>;
    /// The weight of `F[n-age]`, with the factor `dt`.
    fn beta(&self, role: Role, age: usize) -> Option<R>;
    /// The weight of `F[n+1]`, with the factor `dt`.
    fn gamma(&self) -> R;
}

impl<R: Copy> Formulas<R> for Bdf<R> {
    #[inline(always)]
    fn levels(&self) -> usize {
        self.levels
    }

    #[inline(always)]
    fn alpha(&self, role: Role, age: usize) -> Option<R> {
        Some(if role == Role::Explicit { self.predicted[age] } else { self.known[age] })
    }

    #[inline(always)]
    fn beta(&self, _: Role, _: usize) -> Option<R> {
        None
    }

    #[inline(always)]
    fn gamma(&self) -> R {
        self.gamma
    }
}

/// `alpha[j] (u[n-j] - u[n])`, with one output for each of the `roles`.
#[inline(always)]
pub(crate) fn levels<'a, V: Vector, const K: usize>(
    formulas: &impl Formulas<Real<V>>,
    history: &'a History<V, impl Slots>,
    roles: [Role; K],
) -> Listed<impl Fn(usize) -> Term<'a, V, K> + Clone> {
    listed(
        formulas.levels() - 1,
        #[inline(always)]
        move |index| {
            let (age, mut weights) = (index + 1, [None; K]);
            for k in 0..K {
                weights[k] = formulas.alpha(roles[k], age);
            }
            Term::new(Operand::Difference, &history.states[age], weights)
        },
    )
}

/// `dt beta[j] F[n-j]`, in those outputs that have a role. The oldest is first, since the newest is the last to
/// be ready.
#[inline(always)]
pub(crate) fn slopes<'a, V: Vector, const K: usize>(
    formulas: &impl Formulas<Real<V>>,
    ring: &'a Ring<V, impl Slots>,
    roles: [Option<Role>; K],
) -> Listed<impl Fn(usize) -> Term<'a, V, K> + Clone> {
    listed(
        ring.len(),
        #[inline(always)]
        move |index| {
            let (age, mut weights) = (ring.len() - 1 - index, [None; K]);
            for k in 0..K {
                if let Some(role) = roles[k] {
                    weights[k] = formulas.beta(role, age);
                }
            }
            Term::new(Operand::Value, &ring[age], weights)
        },
    )
}
