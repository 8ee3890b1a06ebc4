//! The declarative half of `model!`, which tells the procedural half where this crate is.

/// Declares equations, and derives their Jacobian, its elimination, their switches and their events while compiling.
///
/// ```
/// use simi_core::Tolerance;
/// use simi_model::{Model, model};
///
/// model! {
///     /// A drug that is cleared from one compartment.
///     pub struct Dosing {
///         param clearance = 2, volume = 10, dose = 100;
///         state level = 0;
///         non_negative level;
///         volume * der(level) = -clearance * level;
///         at 0 every 12 until 24 { level += dose / volume; }
///     }
/// }
///
/// let model = Dosing { dose: 50.0, ..Dosing::default() };
/// let solution = model.solve(&[5.0], Tolerance::new(1e-8, 1e-10))?;
/// assert!((solution.states()[0][0] - 5.0 * (-1.0_f64).exp()).abs() < 1e-6);
/// # Ok::<(), simi_core::Error>(())
/// ```
///
/// The struct has a public `f64` for each parameter, and implements [`Model`](crate::Model) and `Default`. Statements
/// come in any order.
///
/// | Statement | Means |
/// |---|---|
/// | `param k = 1.5, ..;` | Parameters, with numbers for their defaults |
/// | `state x = 1 / k, ..;` | Unknowns, with initial values that may use parameters |
/// | `let rate = ..;` | A name for a formula or a condition |
/// | `left = right;` | An equation, linear in the `der(x)`. Their coefficients are the mass matrix, and `0 = g` is a constraint |
/// | `non_negative x, ..;` | Bounds |
/// | `at 0, 7 every 14 until 100 { .. }` | An event at these times. `every` and `until` are optional |
/// | `when a < b { .. }` | An event that fires as its condition becomes true |
/// | `x = ..;`, `x += ..;`, `stop;` | What an event does, in order; also `-=`, `*=` and `/=` |
///
/// | In a formula | Means |
/// |---|---|
/// | `t`, `pi`, `+ - * / ^` | As in mathematics: `-x^2` is `-(x^2)`, and `1/2` is a half |
/// | `exp ln log10 sqrt abs min max`, `sin cos tan asin acos atan` and those with `h` | Functions |
/// | `if a < b && .. { x } else { y }` | A switch, at which the run stops. There are `< <= > >=`, `&&` and `\|\|`, and between parameters `==` and `!=` |
/// | `explicit(e)` | The states in `e` are taken at the prediction. What is left is linearised |
#[macro_export]
macro_rules! model {
    ($($block:tt)*) => {
        $crate::__private::declare_model! { $crate $($block)* }
    };
}
