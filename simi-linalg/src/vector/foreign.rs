//! The vectors of other crates, as states.

use super::slices::SliceStorage;
use crate::scalar::Scalar;

/// `SVector`, `DVector`, and any other column that owns its elements.
#[cfg(feature = "nalgebra")]
impl<T: Scalar, R: nalgebra::Dim, S> SliceStorage for nalgebra::Vector<T, R, S>
where
    S: nalgebra::RawStorageMut<T, R> + nalgebra::IsContiguous + Clone,
{
    type Element = T;

    #[inline(always)]
    fn storage(&self) -> &[T] {
        self.as_slice()
    }

    #[inline(always)]
    fn storage_mut(&mut self) -> &mut [T] {
        self.as_mut_slice()
    }
}

#[cfg(feature = "faer-columns")]
impl<T: Scalar> SliceStorage for faer::Col<T> {
    type Element = T;

    #[inline(always)]
    fn storage(&self) -> &[T] {
        self.as_ref().try_as_col_major().expect("an owned column has a stride of 1").as_slice()
    }

    #[inline(always)]
    fn storage_mut(&mut self) -> &mut [T] {
        let column = self.as_mut().try_as_col_major_mut();
        column.expect("an owned column has a stride of 1").as_slice_mut()
    }
}
