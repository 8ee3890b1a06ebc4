//! Vectors whose local elements can be seen as one slice.

use super::Vector;
use crate::scalar::Scalar;
use std::borrow::Cow;

/// A [`Vector`] whose local elements can be seen as one slice, which the direct solvers need.
#[diagnostic::on_unimplemented(
    message = "the elements of `{Self}` are not one slice, which a stored matrix needs",
    note = "the method `matrix_free`, and `Newton`, work on any `Vector`"
)]
pub trait Contiguous: Vector {
    /// The elements in row-major order. Only an array in another layout is copied.
    fn elements(&self) -> Cow<'_, [Self::Scalar]>;

    /// The elements in row-major order. An array in another layout is rearranged first.
    fn elements_mut(&mut self) -> &mut [Self::Scalar];

    /// The length of each axis.
    fn axis_lengths(&self) -> Vec<usize> {
        vec![self.element_count()]
    }
}

/// A type whose data is one slice. It gets [`Vector`] and [`Contiguous`], with the tuned kernels.
///
/// ```
/// #[derive(Clone)]
/// struct Temperature(Vec<f64>);
///
/// impl simi_core::SliceStorage for Temperature {
///     type Element = f64;
///     fn storage(&self) -> &[f64] { &self.0 }
///     fn storage_mut(&mut self) -> &mut [f64] { &mut self.0 }
/// }
/// ```
pub trait SliceStorage: Clone {
    /// The type of an element.
    type Element: Scalar;

    /// The elements.
    fn storage(&self) -> &[Self::Element];

    /// The same elements, to be written.
    fn storage_mut(&mut self) -> &mut [Self::Element];
}
