//! The operations of an expression, and their values. A truth is 1 or 0.

macro_rules! unary {
    ($($variant:ident $name:literal $method:ident,)*) => {
        /// An operation on one number.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Unary {
            /// `-x`.
            Neg,
            /// The opposite of a truth.
            Not,
            /// `x` if it is finite, and otherwise zero.
            Finite,
            $(#[doc = concat!("`", $name, "(x)`.")] $variant,)*
        }

        impl Unary {
            /// Those that a model may call, by their names. Each is a method of `f64` too.
            pub const FUNCTIONS: &[(&str, Self)] = &[$(($name, Self::$variant),)*];

            /// Its value.
            #[inline(always)]
            pub fn apply(self, x: f64) -> f64 {
                match self {
                    Self::Neg => -x,
                    Self::Not => 1.0 - x,
                    Self::Finite => if x.is_finite() { x } else { 0.0 },
                    $(Self::$variant => x.$method(),)*
                }
            }

            /// [`apply`](Self::apply) for machine code to call.
            pub fn function(self) -> Option<extern "C" fn(f64) -> f64> {
                match self {
                    $(Self::$variant => {
                        extern "C" fn function(x: f64) -> f64 {
                            x.$method()
                        }
                        Some(function)
                    })*
                    _ => None,
                }
            }
        }
    };
}

unary! {
    Exp "exp" exp, Ln "ln" ln, Log10 "log10" log10, Sqrt "sqrt" sqrt, Abs "abs" abs,
    Sin "sin" sin, Cos "cos" cos, Tan "tan" tan, Asin "asin" asin, Acos "acos" acos, Atan "atan" atan,
    Sinh "sinh" sinh, Cosh "cosh" cosh, Tanh "tanh" tanh, Asinh "asinh" asinh, Acosh "acosh" acosh, Atanh "atanh" atanh,
}

/// An operation on two numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the names are those of `std::ops`")]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// The lesser, or a NaN if either is one.
    Min,
    Max,
    /// The truth of `a < b`.
    Less,
    And,
    Or,
}

impl Binary {
    /// Its value.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul | Self::And => a * b,
            Self::Div => a / b,
            Self::Pow => a.powf(b),
            // As in machine code, a NaN spreads, and -0 is below 0.
            Self::Min | Self::Max | Self::Or if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => std::cmp::min_by(a, b, f64::total_cmp),
            Self::Max | Self::Or => std::cmp::max_by(a, b, f64::total_cmp),
            Self::Less => f64::from(u8::from(a < b)),
        }
    }
}
