//! Loops that pick their vector instructions at run time and use threads on large data.
//!
//! simi's own passes are written with these, and a problem's can be too. Only code that is inlined
//! into the closure gets the wider instructions, so mark the closure `#[inline(always)]`. No
//! operation is fused or reordered: results are the same on every processor and thread count.
//!
//! ```
//! use simi_core::kernel;
//!
//! let u = vec![3.0; 1000];
//! let mut square = vec![0.0; 1000];
//! kernel::for_each_block([&mut square[..]], 1, #[inline(always)] |start, [block]| {
//!     for (out, u) in block.iter_mut().zip(&u[start..]) {
//!         *out = u * u;
//!     }
//! });
//! assert_eq!(square[999], 9.0);
//! ```

use std::ops::Range;

/// The most elements in a block. Blocks depend on the length alone, so sums are reproducible.
const BLOCK: usize = 1 << 14;

/// Runs `work` compiled for the widest vector instructions that this processor has. A build with debug
/// assertions compiles it only for the plain ones, to be done sooner.
#[inline]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(debug_assertions)]
    return work();
    #[cfg(not(debug_assertions))]
    pulp::Arch::new().dispatch(work)
}

/// Cuts the outputs at the same places, at multiples of `granule`, and calls `work` [`vectorised`]
/// with each block's first index and its pieces. Outputs are cut to the shortest of them.
pub fn for_each_block<T: Send, const K: usize>(
    outputs: [&mut [T]; K],
    granule: usize,
    work: impl Fn(usize, [&mut [T]; K]) + Sync,
) {
    let (len, outputs) = cut_to_shortest(outputs);
    fold_blocks(
        len,
        outputs,
        granule,
        #[inline(always)]
        |range, pieces| work(range.start, pieces),
        |(), ()| (),
    );
}

#[inline]
fn cut_to_shortest<T, const K: usize>(outputs: [&mut [T]; K]) -> (usize, [&mut [T]; K]) {
    let len = outputs.iter().map(|output| output.len()).min().unwrap_or(0);
    (len, outputs.map(|output| &mut output[..len]))
}

/// A sum, a maximum or the like over `0..len`. It cuts that range and the outputs at multiples of `granule`, calls
/// `work` [`vectorised`] with each block's indices and pieces, and has `merge(left, right)` combine the results.
///
/// The blocks and the order of merging depend on `len` and `granule` alone, so the result has the same bits on any
/// number of threads. An empty range is one empty block.
///
/// ```
/// use simi_core::kernel::fold_blocks;
///
/// let u = vec![0.5; 100_000];
/// let sum = fold_blocks::<f64, _, 0>(u.len(), [], 1, |block, []| u[block].iter().sum::<f64>(), |a, b| a + b);
/// assert_eq!(sum, 50_000.0);
/// ```
///
/// # Panics
///
/// Each output is to have `len` elements. A shorter one may cause a panic.
pub fn fold_blocks<T: Send, R: Send, const K: usize>(
    len: usize,
    outputs: [&mut [T]; K],
    granule: usize,
    work: impl Fn(Range<usize>, [&mut [T]; K]) -> R + Sync,
    merge: fn(R, R) -> R,
) -> R {
    let block = |range, outputs: [&mut [T]; K]| {
        vectorised(
            #[inline(always)]
            || work(range, outputs),
        )
    };
    let threads = Threads::for_elements(len * K.max(1));
    Tree { block: &block, merge, granule: granule.max(1), threads }.run(0..len, outputs)
}

type Block<'a, T, R, const K: usize> = &'a (dyn Fn(Range<usize>, [&mut [T]; K]) -> R + Sync);

/// Not generic in the work, so that kernels share its code.
struct Tree<'a, T, R, const K: usize> {
    block: Block<'a, T, R, K>,
    merge: fn(R, R) -> R,
    granule: usize,
    threads: Threads,
}

impl<T: Send, R: Send, const K: usize> Tree<'_, T, R, K> {
    fn run(&self, range: Range<usize>, outputs: [&mut [T]; K]) -> R {
        let half = range.len() / self.granule / 2 * self.granule;
        if range.len() <= BLOCK || half == 0 {
            return (self.block)(range, outputs);
        }
        let mut halves = outputs.map(|output| output.split_at_mut(half));
        let left = halves.each_mut().map(|pair| std::mem::take(&mut pair.0));
        let right = halves.map(|pair| pair.1);
        let middle = range.start + half;
        let (a, b) = self
            .threads
            .join(|| self.run(range.start..middle, left), || self.run(middle..range.end, right));
        (self.merge)(a, b)
    }
}

/// Whether a piece of work is large enough to repay the waking of threads.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Threads {
    One,
    #[cfg(feature = "threads")]
    Pool,
}

impl Threads {
    /// For work of about a nanosecond an element.
    #[cfg(feature = "threads")]
    pub fn for_elements(count: usize) -> Self {
        // A thread of the pool forks in a microsecond; any other must sleep and be woken.
        let inside = || rayon::current_thread_index().is_some();
        let enough = count >= 1 << 15 && (inside() || (count >= 1 << 18 && Self::pool_runs()));
        if enough && rayon::current_num_threads() > 1 { Self::Pool } else { Self::One }
    }

    /// Starts the global pool unless it runs already. Left to itself, `rayon` would panic where the
    /// system refuses it threads; here the work is then done on one.
    #[cfg(feature = "threads")]
    fn pool_runs() -> bool {
        use std::error::Error;
        static RUNS: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
        *RUNS.get_or_init(|| match rayon::ThreadPoolBuilder::new().build_global() {
            Ok(()) => true,
            Err(refusal) if refusal.source().is_some() => false,
            // The program has started it, or has tried to. Only asking tells which.
            Err(_) => std::panic::catch_unwind(rayon::current_num_threads).is_ok(),
        })
    }

    #[cfg(not(feature = "threads"))]
    pub fn for_elements(_: usize) -> Self {
        Self::One
    }

    pub fn join<A: Send, B: Send>(
        self,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        match self {
            Self::One => (a(), b()),
            #[cfg(feature = "threads")]
            Self::Pool => {
                let (mut a, mut b, mut results) = (Some(a), Some(b), (None, None));
                fork(&mut || results.0 = a.take().map(|a| a()), &mut || {
                    results.1 = b.take().map(|b| b())
                });
                results.0.zip(results.1).expect("`fork` calls each side once")
            }
        }
    }
}

/// Not generic: `rayon::join` is some twenty functions, which every kernel would have to compile.
#[cfg(feature = "threads")]
fn fork(a: &mut (dyn FnMut() + Send), b: &mut (dyn FnMut() + Send)) {
    rayon::join(a, b);
}
