//! Schemes as types, and the bounds that generic code can demand.

use super::descriptor::{Descriptor, Form};
use super::storage::{Heap, StepCount, Storage};
use std::fmt::Debug;
use typenum::Unsigned;

/// A pair of linear multistep formulas whose order the compiler has proved.
///
/// Only [`scheme!`](crate::scheme!) implements it.
///
/// ```
/// use simi_core::typenum::{IsGreaterOrEqual, True, U3};
/// use simi_core::{Scheme, scheme};
///
/// fn accurate<S: Scheme>(_: S) -> usize
/// where
///     S::Order: IsGreaterOrEqual<U3, Output = True>,
/// {
///     S::DESCRIPTOR.steps()
/// }
///
/// scheme! { struct Third { order: 3, predictor: adams_bashforth(2), corrector: bdf(3) } }
/// assert_eq!(accurate(Third), 3);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scheme",
    note = "take one from `simi::schemes`, or declare one with `scheme!`"
)]
pub trait Scheme: Debug + Copy + Default + Send + Sync + 'static {
    /// The order in the form that the scheme was declared for, as a `typenum` number.
    type Order: Unsigned;
    /// The number of past levels that a step reads, as [`Steps<N>`](crate::Steps).
    type Steps: StepCount;
    #[doc(hidden)]
    type Storage: Storage;
    /// The coefficients and all else that was proved.
    const DESCRIPTOR: &'static Descriptor;
}

/// A scheme of order `P` or more.
///
/// ```compile_fail
/// use simi_core::{OrderAtLeast, scheme};
///
/// fn accurate(_: impl OrderAtLeast<3>) {}
/// scheme! { struct Second { order: 2, predictor: extrapolation(2), corrector: bdf(2) } }
/// accurate(Second);
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not proved to have order {P} or more",
    label = "this needs a scheme of order {P} or more"
)]
pub trait OrderAtLeast<const P: usize>: Scheme {}

/// What `scheme!` implements. Were it [`OrderAtLeast`] itself, the compiler would follow an unmet
/// bound with the macro's source, once for each order that is met.
#[doc(hidden)]
pub trait Reaches<const P: usize>: Scheme {}

#[diagnostic::do_not_recommend]
impl<S: Reaches<P>, const P: usize> OrderAtLeast<P> for S {}

/// A scheme whose corrector stays bounded as the stiffness grows without limit.
#[diagnostic::on_unimplemented(
    message = "the corrector of `{Self}` is unbounded at large stiffness",
    label = "this needs a scheme that stays bounded however stiff the problem",
    note = "BDF and Crank-Nicolson correctors do; Adams-Moulton above order 2 does not"
)]
pub trait StiffBounded: Scheme {}

/// A scheme whose corrector is proved A-stable, by the claim `a_alpha: 90`: what is implicit cannot grow
/// at any step, unless the true solution does.
///
/// ```
/// use simi_core::{AStable, scheme};
///
/// fn for_waves(_: impl AStable) {}
/// scheme! { struct Second { order: 2, predictor: extrapolation(2), corrector: bdf(2), a_alpha: 90 } }
/// for_waves(Second);
/// ```
#[diagnostic::on_unimplemented(
    message = "the corrector of `{Self}` is not proved A-stable",
    label = "this needs a scheme that is declared with `a_alpha: 90`",
    note = "no multistep formula above order 2 is A-stable; BDF2 and Crank-Nicolson are"
)]
pub trait AStable: StiffBounded {}

/// A scheme that is fit for the partitioned and additive forms: both of its formulas are
/// consistent and zero-stable.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not fit for the partitioned and additive forms",
    label = "its explicit formula is not consistent and zero-stable",
    note = "an extrapolating predictor serves only in `Integrator`; try `Sbdf3` or `AbBdf3`"
)]
pub trait ImexPair: Scheme {
    /// The order in those forms, `min(explicit, implicit)`, as a `typenum` number.
    type PairOrder: Unsigned;
    #[doc(hidden)]
    type PartitionedStorage: Storage;
    #[doc(hidden)]
    type AdditiveStorage: Storage;
}

/// A scheme chosen at run time. Every integrator takes one in place of a [`Scheme`].
///
/// It gives the same bits as the type that it came from. What a type would have refused while
/// compiling becomes an error of the integrator's constructor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AnyScheme(pub(super) &'static Descriptor);

impl AnyScheme {
    /// Forgets the type of `scheme`.
    pub const fn new<S: Scheme>(_scheme: S) -> Self {
        Self(S::DESCRIPTOR)
    }
}

impl std::ops::Deref for AnyScheme {
    type Target = Descriptor;

    fn deref(&self) -> &Descriptor {
        self.0
    }
}

/// A [`Scheme`] or an [`AnyScheme`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a scheme",
    note = "take one from `simi::schemes`, or declare one with `scheme!`"
)]
pub trait SchemeLike: Debug + Copy + Send + Sync + 'static + sealed::Sealed {
    #[doc(hidden)]
    type Layout: Storage;
    #[doc(hidden)]
    const DECLARED_FORM: Option<Form>;

    /// The coefficients and all else that was proved.
    fn descriptor(self) -> &'static Descriptor;
}

impl<S: Scheme> SchemeLike for S {
    type Layout = S::Storage;
    const DECLARED_FORM: Option<Form> = Some(S::DESCRIPTOR.form());

    #[inline(always)]
    fn descriptor(self) -> &'static Descriptor {
        S::DESCRIPTOR
    }
}

impl SchemeLike for AnyScheme {
    type Layout = Heap;
    const DECLARED_FORM: Option<Form> = None;

    #[inline(always)]
    fn descriptor(self) -> &'static Descriptor {
        self.0
    }
}

/// An [`ImexPair`] or an [`AnyScheme`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not fit for the partitioned and additive forms",
    label = "its explicit formula is not consistent and zero-stable",
    note = "an extrapolating predictor serves only in `Integrator`; try `Sbdf3` or `AbBdf3`"
)]
pub trait PairLike: SchemeLike {
    #[doc(hidden)]
    type PartitionedLayout: Storage;
    #[doc(hidden)]
    type AdditiveLayout: Storage;
}

#[diagnostic::do_not_recommend]
impl<S: ImexPair> PairLike for S {
    type PartitionedLayout = S::PartitionedStorage;
    type AdditiveLayout = S::AdditiveStorage;
}

#[diagnostic::do_not_recommend]
impl PairLike for AnyScheme {
    type PartitionedLayout = Heap;
    type AdditiveLayout = Heap;
}

mod sealed {
    pub trait Sealed {}
    impl<S: super::Scheme> Sealed for S {}
    impl Sealed for super::AnyScheme {}
}
