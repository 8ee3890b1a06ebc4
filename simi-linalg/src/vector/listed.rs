//! A list of terms that is sure to be inlined.

/// The iterator over `entry(0)` to `entry(len - 1)`.
///
/// The standard adaptors are inlined only at the compiler's discretion. Where they are not, a
/// scheme's constant weights stay in the step, which on a short vector is then several times slower.
#[derive(Debug, Clone)]
pub struct Listed<F> {
    next: usize,
    len: usize,
    entry: F,
}

#[inline(always)]
pub fn listed<T, F: Fn(usize) -> T + Clone>(len: usize, entry: F) -> Listed<F> {
    Listed { next: 0, len, entry }
}

impl<T, F: Fn(usize) -> T + Clone> Listed<F> {
    /// These entries, and then those of `other`. Neither has been advanced.
    #[inline(always)]
    pub fn then(
        self,
        other: Listed<impl Fn(usize) -> T + Clone>,
    ) -> Listed<impl Fn(usize) -> T + Clone> {
        listed(
            self.len + other.len,
            #[inline(always)]
            move |k| if k < self.len { (self.entry)(k) } else { (other.entry)(k - self.len) },
        )
    }

    /// Each entry, converted.
    #[inline(always)]
    pub fn each<U>(self, convert: impl Fn(T) -> U + Clone) -> Listed<impl Fn(usize) -> U + Clone> {
        listed(
            self.len,
            #[inline(always)]
            move |k| convert((self.entry)(k)),
        )
    }
}

impl<T, F: Fn(usize) -> T> Iterator for Listed<F> {
    type Item = T;

    #[inline(always)]
    fn next(&mut self) -> Option<T> {
        if self.next == self.len {
            return None;
        }
        self.next += 1;
        Some((self.entry)(self.next - 1))
    }

    #[inline(always)]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len - self.next, Some(self.len - self.next))
    }
}
