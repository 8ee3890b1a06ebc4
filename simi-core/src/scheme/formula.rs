//! One formula's exact coefficients, as the macro left them.

use simi_linalg::RealScalar;
use std::fmt;

/// An exact fraction in lowest terms. It prints as `16/27`.
#[derive(Clone, Copy, PartialEq)]
pub struct Ratio {
    numerator: &'static str,
    denominator: &'static str,
    nearest: f64,
}

impl Ratio {
    #[doc(hidden)]
    pub const fn __new(numerator: &'static str, denominator: &'static str, nearest: f64) -> Self {
        Self { numerator, denominator, nearest }
    }

    /// The nearest `f64`.
    #[inline(always)]
    pub const fn to_f64(&self) -> f64 {
        self.nearest
    }

    /// The value to the precision of `R`. A type wider than `f64` gets it from the two integers.
    pub fn to_real<R: RealScalar>(&self) -> R {
        if R::precision().approximate() >= f64::EPSILON {
            return R::of(self.nearest);
        }
        let integer = |text: &str| {
            let digits = text.bytes().filter(u8::is_ascii_digit).map(|d| R::of((d - b'0').into()));
            let magnitude = digits.fold(R::zero(), |sum, digit| sum * R::of(10.0) + digit);
            if text.starts_with('-') { -magnitude } else { magnitude }
        };
        let (numerator, denominator) = (integer(self.numerator), integer(self.denominator));
        simi_linalg::scalar::quotient(numerator, denominator)
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.denominator {
            "1" => f.pad(self.numerator),
            denominator => f.pad(&format!("{}/{denominator}", self.numerator)),
        }
    }
}

impl fmt::Debug for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Ratio {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[doc(hidden)]
pub struct Table {
    pub alpha: &'static [Ratio],
    pub beta: &'static [Ratio],
    pub beta_new: Ratio,
}

impl Table {
    #[inline(always)]
    pub(crate) const fn steps(&self) -> usize {
        if self.alpha.len() > self.beta.len() { self.alpha.len() } else { self.beta.len() }
    }
}

/// A linear multistep formula, newest level first:
///
/// ```text
/// u[n+1] = Σ alpha[j] u[n-j] + dt (beta_new F[n+1] + Σ beta[j] F[n-j]),   j = 0 .. s-1
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Formula {
    pub(crate) table: Table,
    order: usize,
    error_constant: Ratio,
    ssp: [Option<Ratio>; 2],
}

impl Formula {
    #[doc(hidden)]
    pub const fn __new(
        table: Table,
        order: usize,
        error_constant: Ratio,
        ssp: [Option<Ratio>; 2],
    ) -> Self {
        Self { table, order, error_constant, ssp }
    }

    /// The weights of the past states, without trailing zeros.
    pub const fn alpha(&self) -> &'static [Ratio] {
        self.table.alpha
    }

    /// The weights of the past right-hand sides, without trailing zeros.
    pub const fn beta(&self) -> &'static [Ratio] {
        self.table.beta
    }

    /// The weight of the new right-hand side: zero in a predictor.
    pub const fn beta_new(&self) -> Ratio {
        self.table.beta_new
    }

    /// The formula's own order.
    pub const fn order(&self) -> usize {
        self.order
    }

    /// The coefficient of `dt^(order+1) u^(order+1)` in the exact solution less the formula.
    pub const fn error_constant(&self) -> Ratio {
        self.error_constant
    }

    /// The multiple of forward Euler's step up to which the formula preserves strong stability:
    /// zero if it never does, `None` if it does for every step.
    pub const fn ssp_coefficient(&self) -> Option<Ratio> {
        self.ssp[0]
    }

    /// The same, if the terms with a negative `beta` use a downwind operator.
    pub const fn downwind_ssp_coefficient(&self) -> Option<Ratio> {
        self.ssp[1]
    }
}

/// Prints the recurrence, such as `u[n+1] = u[n] + dt (3/2 F[n] - 1/2 F[n-1])`.
impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Table { alpha, beta, beta_new } = self.table;
        write!(f, "u[n+1] = {}", sum('u', alpha.iter().zip(0..)))?;
        match sum('F', [&beta_new].into_iter().chain(beta).zip(-1..)) {
            slopes if slopes.is_empty() => Ok(()),
            slopes => write!(f, " + dt ({slopes})"),
        }
    }
}

fn sum<'a>(symbol: char, terms: impl Iterator<Item = (&'a Ratio, i32)>) -> String {
    let mut text = String::new();
    for (weight, age) in terms.filter(|(weight, _)| weight.nearest != 0.0) {
        text += match (text.is_empty(), weight.nearest < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        match weight.to_string().trim_start_matches('-') {
            "1" => {}
            magnitude => text += &format!("{magnitude} "),
        }
        text += &if age == 0 { format!("{symbol}[n]") } else { format!("{symbol}[n{:+}]", -age) };
    }
    text
}

#[cfg(feature = "serde")]
impl serde::Serialize for Formula {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeStruct;
        let mut fields = serializer.serialize_struct("Formula", 7)?;
        fields.serialize_field("alpha", self.alpha())?;
        fields.serialize_field("beta", self.beta())?;
        fields.serialize_field("beta_new", &self.beta_new())?;
        fields.serialize_field("order", &self.order)?;
        fields.serialize_field("error_constant", &self.error_constant)?;
        fields.serialize_field("ssp_coefficient", &self.ssp[0])?;
        fields.serialize_field("downwind_ssp_coefficient", &self.ssp[1])?;
        fields.end()
    }
}
