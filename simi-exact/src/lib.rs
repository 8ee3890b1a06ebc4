//! Linear multistep formulas in exact arithmetic.
//!
//! This is the algebra behind the `scheme!` macro of `simi-ode`, which does not re-export it.
//! A [`Formula`] with `s` steps lists its coefficients newest level first:
//!
//! ```text
//! u[n+1] = Σ alpha[j] u[n-j] + dt (beta_new F[n+1] + Σ beta[j] F[n-j]),   j = 0 .. s-1
//! ```
//!
//! ```
//! use simi_exact::{Family, Tolerance};
//!
//! let bdf2 = Family::Bdf.formula(2).unwrap();
//! assert_eq!(bdf2.beta_new().to_string(), "2/3");
//! assert_eq!(bdf2.order(&Tolerance::exact()), Some(2));
//! ```

mod additive;
mod families;
mod formula;
mod integral;
mod order;
mod polynomial;
mod predictors;
mod roots;
mod stability;
mod sturm;
mod tolerance;

pub use additive::share_alpha;
pub use families::{Family, rho_for};
pub use formula::{Coefficient, Formula, MAX_STEPS, Operators};
pub use order::Condition;
pub use polynomial::Polynomial;
pub use predictors::Predictors;
pub use roots::RootCondition;
pub use stability::{Characteristic, Refusal, Witness};
pub use tolerance::Tolerance;

/// An exact fraction.
pub type Rational = num_rational::BigRational;

fn integer(value: impl Into<num_bigint::BigInt>) -> Rational {
    Rational::from_integer(value.into())
}

/// The nearest `f64`.
pub fn float(value: &Rational) -> f64 {
    num_traits::ToPrimitive::to_f64(value).unwrap_or(f64::NAN)
}
