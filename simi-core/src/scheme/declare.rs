//! The declarative half of `scheme!`, which tells the procedural half where this crate is.

/// Declares schemes, and proves their order, their zero-stability and any claims of stability while compiling.
///
/// ```
/// # use simi_core::scheme;
/// scheme! {
///     /// The optimal four-step SSP predictor with the BDF4 corrector.
///     pub struct MySspBdf4 {
///         order: 4,
///         predictor: { alpha: [16/27, 0, 0, 11/27], beta: [16/9, 0, 0, 4/9] },
///         corrector: { alpha: [48/25, -36/25, 16/25, -3/25], beta_new: 12/25 },
///     }
///
///     struct Theta {
///         let theta = 0.55;
///         order: 1,
///         predictor: extrapolation(1),
///         corrector: { alpha: [1], beta: [1 - theta], beta_new: theta },
///     }
/// }
/// ```
///
/// Each becomes a unit struct that implements [`Scheme`](crate::Scheme). Coefficients are listed
/// newest level first, as in [`Formula`](crate::Formula).
///
/// | Field | Value |
/// |---|---|
/// | `order` | The exact order in the declared form. Too low a claim is an error too |
/// | `predictor` (or `explicit`) | `{ alpha: [..], beta: [..] }`, `adams_bashforth(p)` or `extrapolation(levels)` |
/// | `corrector` (or `implicit`) | `{ alpha: [..], beta: [..], beta_new: .. }`, `bdf(p)` or `adams_moulton(p)` |
/// | `form` | `predictor_corrector` (the default), `partitioned` or `additive` |
/// | `tolerance` | For a table in rounded decimals: the miss allowed in a condition, relative to the sum of the magnitudes of its terms. At most `1e-2`; by default nothing is rounded |
/// | `name` | A string for tables and messages; by default the type's name |
/// | `a_alpha` | A claim that the corrector is A(α)-stable, in degrees; 90 is A-stability |
/// | `advection` | Claims `[(z_R, y), ..]` that the pair is stable for every `z_I` from `-y` to `y`, at a `z_R < 0` |
///
/// A formula may also be `{ rho: .., sigma: .. }`: its characteristic polynomials in `z`. Without `rho`, that of the highest order is taken.
///
/// A coefficient is an exact expression of integers, decimals, `+ - * /`, whole powers `^`, parentheses and names
/// bound by `let`, inside a scheme or before it. Short lists are padded with zeros and an absent
/// `beta` is zero. A formula has at most 32 steps, and its common denominator at most 150 digits.
#[macro_export]
macro_rules! scheme {
    ($($block:tt)*) => {
        $crate::__private::declare! { $crate $($block)* }
    };
}
