//! The checks behind `conformance_tests!`.
//!
//! The functions are `#[inline]`, so that their integrators are compiled only into a crate that calls them.

mod manufactured;

use crate::history::MAX_ORDER;
use crate::scheme::AnyScheme;
use manufactured::{Manufactured, Solution, Start, error};

/// Generates a module of tests for each scheme, in the form that it was declared for: exactness on
/// polynomials from a given history, constants kept, the order, and the accuracy of the self-start.
/// Above order 6, where rounding hides rates of convergence, the last two rest on polynomials.
///
/// ```
/// simi_core::scheme! { struct Mine { order: 3, predictor: adams_bashforth(2), corrector: bdf(3) } }
/// simi_core::conformance_tests!(Mine);
/// ```
///
/// The module of `Mine` is `mine_conformance`. A scheme may be given by its path.
#[macro_export]
macro_rules! conformance_tests {
    ($($($segment:ident)::+),+ $(,)?) => {
        $($crate::conformance_tests!(@module [$($segment)::+] $($segment)+);)+
    };
    (@module [$scheme:path] $name:ident) => {
        $crate::__private::paste! {
            #[cfg(test)]
            const [<$name:snake:upper _UNDER_TEST>]: $crate::AnyScheme = $crate::AnyScheme::new($scheme);

            #[cfg(test)]
            mod [<$name:snake _conformance>] {
                $crate::conformance_tests!(@tests super::[<$name:snake:upper _UNDER_TEST>];
                    is_exact_on_polynomials keeps_constants shows_its_order starts_itself);
            }
        }
    };
    (@module [$scheme:path] $first:ident $($rest:ident)+) => {
        $crate::conformance_tests!(@module [$scheme] $($rest)+);
    };
    (@tests $scheme:path; $($check:ident)+) => {$(
        #[test]
        fn $check() {
            $crate::__private::conformance::$check($scheme);
        }
    )+};
}

/// What the rounding of a published table leaves of its order conditions, and 0 for exact ones.
#[inline]
fn table_miss(scheme: AnyScheme) -> f64 {
    let miss = |formula: &crate::scheme::Formula, q: i32| {
        let moment = |list: &[crate::scheme::Ratio], q: i32| -> f64 {
            list.iter().zip(0..).map(|(c, j)| c.to_f64() * f64::from(-j).powi(q)).sum()
        };
        (moment(formula.alpha(), q)
            + f64::from(q) * (formula.beta_new().to_f64() + moment(formula.beta(), q - 1))
            - 1.0)
            .abs()
    };
    let formulas = [scheme.predictor(), scheme.corrector()];
    let conditions =
        formulas.into_iter().flat_map(|f| (1..=f.order().min(3) as i32).map(move |q| miss(f, q)));
    conditions.filter(|&miss| miss > 1e-13).fold(0.0, f64::max)
}

/// The error allowed where there should be none. The weights of a long formula are large, and
/// rounding grows with them.
#[inline]
fn rounding(scheme: AnyScheme, formulas: &[&crate::scheme::Formula]) -> f64 {
    let weights = formulas.iter().flat_map(|formula| formula.beta());
    let weight = weights.map(|beta| beta.to_f64().abs()).sum::<f64>().max(1.0);
    1e-12 * weight + 100.0 * table_miss(scheme)
}

/// Panics unless each power of `t` up to the order is integrated without error.
#[inline]
pub fn is_exact_on_polynomials(scheme: AnyScheme) {
    let steps = 2 * scheme.steps() + 4;
    let allowed = rounding(scheme, &[scheme.corrector()]);
    for degree in 1..=scheme.order() as i32 {
        let problem = Manufactured { solution: Solution::Power(degree), coupling: 0.0 };
        let error = error(scheme, problem, Start::Exact, (-1.0, 2.0 / steps as f64, steps));
        assert!(error <= allowed, "{}: t^{degree} has the error {error:e}", scheme.name());
    }
}

/// Panics unless a constant stays the same to the last bit.
#[inline]
pub fn keeps_constants(scheme: AnyScheme) {
    let problem = Manufactured { solution: Solution::Power(0), coupling: 0.0 };
    for start in [Start::Exact, Start::Own] {
        assert_eq!(
            error(scheme, problem, start, (0.0, 0.1, 1000)),
            0.0,
            "{}: a constant drifts",
            scheme.name()
        );
    }
}

const WAVE: Manufactured = Manufactured { solution: Solution::Wave, coupling: 1.0 };

/// The steps of the finest run whose error stands well above rounding.
#[inline]
fn resolved_steps(scheme: AnyScheme) -> usize {
    // Rounding is divided by `σ(1)` on its way into the solution. That of the usual formulas is above a tenth.
    let sigma = scheme
        .corrector()
        .beta()
        .iter()
        .fold(scheme.corrector().beta_new().to_f64(), |sum, beta| sum + beta.to_f64());
    let floor = (1e-10 + 1e3 * table_miss(scheme)) * (0.1 / sigma.abs()).max(1.0);
    let coarsest = 16.max(4 * scheme.steps());
    let fine =
        (1..10).map(|k| coarsest << k).take_while(|&n| wave_error(scheme, Start::Exact, n) > floor);
    fine.last().unwrap_or(2 * coarsest)
}

#[inline]
fn wave_error(scheme: AnyScheme, start: Start, steps: usize) -> f64 {
    error(scheme, WAVE, start, (0.3, 2.0 / steps as f64, steps))
}

/// Above this order, rounding hides the rate at which errors fall in `f64`.
const MEASURABLE: usize = 6;

/// Panics unless halving the step divides the error by about `2^order`, or, where that cannot be
/// measured, unless a step meets the conditions of that order.
#[inline]
pub fn shows_its_order(scheme: AnyScheme) {
    if scheme.order() > MEASURABLE {
        return meets_the_conditions(scheme, scheme.order());
    }
    let steps = resolved_steps(scheme);
    let observed = (wave_error(scheme, Start::Exact, steps / 2)
        / wave_error(scheme, Start::Exact, steps))
    .log2();
    // A small error constant lets the next term show, so only a lower order is held tightly.
    let excess = observed - scheme.order() as f64;
    assert!(
        (-0.3..0.7).contains(&excess),
        "{}: the measured order is {observed:.2}",
        scheme.name()
    );
}

/// A step of this order is exact on `t^order`, and on lower powers even where `H` reads the
/// prediction. With its levels spread over `[-1, 1]`, a miss stands well above rounding.
#[inline]
fn meets_the_conditions(scheme: AnyScheme, order: usize) {
    let steps = scheme.method(scheme.form()).steps();
    let allowed = rounding(scheme, &[scheme.predictor(), scheme.corrector()]);
    for degree in 1..=order {
        let coupling = if degree < order { 1.0 } else { 0.0 };
        let problem = Manufactured { solution: Solution::Power(degree as i32), coupling };
        let error = error(scheme, problem, Start::Exact, (-1.0, 2.0 / steps as f64, steps));
        assert!(
            error <= allowed,
            "{}: a step on t^{degree} has the error {error:e}",
            scheme.name()
        );
    }
}

/// Panics unless the self-started error is within 3 times that from an exact history, or, where
/// that would compare rounding, unless the start's levels have the scheme's order, up to 8.
#[inline]
pub fn starts_itself(scheme: AnyScheme) {
    if scheme.order() > MEASURABLE {
        return starts_at_order(scheme, scheme.order().min(MAX_ORDER));
    }
    let finest = resolved_steps(scheme);
    for steps in [finest / 2, finest] {
        let ratio = wave_error(scheme, Start::Own, steps) / wave_error(scheme, Start::Exact, steps);
        assert!(
            ratio <= 3.0,
            "{}: the self-start is {ratio:.1} times less accurate",
            scheme.name()
        );
    }
}

/// The levels of a start of this order are exact on `t^order`, and on the wave, whose frequency is
/// 3, they miss by less than `(3 dt)^(order + 1)`.
#[inline]
fn starts_at_order(scheme: AnyScheme, order: usize) {
    let (levels, dt) = (scheme.method(scheme.form()).steps() - 1, 0.05);
    let power = Manufactured { solution: Solution::Power(order as i32), coupling: 0.0 };
    for (problem, span, allowed) in [
        (power, (-1.0, 2.0 / levels as f64, levels), 1e-8),
        (WAVE, (0.3, dt, levels), (3.0 * dt).powi(order as i32 + 1)),
    ] {
        let error = error(scheme, problem, Start::Own, span);
        assert!(error <= allowed, "{}: the self-start has the error {error:e}", scheme.name());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    crate::scheme! {
        struct Seventh { order: 7, predictor: extrapolation(7), corrector: adams_moulton(7) }
        struct Eighth { order: 8, predictor: adams_bashforth(7), corrector: adams_moulton(9) }
        struct Twentieth { order: 20, predictor: adams_bashforth(19), corrector: adams_moulton(20) }
        struct Longest { order: 33, predictor: adams_bashforth(32), corrector: adams_moulton(33) }
        struct Sum { form: additive, order: 7, explicit: adams_bashforth(7), implicit: adams_moulton(7) }
        struct Parts { form: partitioned, order: 9, explicit: adams_bashforth(9), implicit: adams_moulton(9) }
    }

    const HIGH: [AnyScheme; 5] = [
        AnyScheme::new(Seventh),
        AnyScheme::new(Eighth),
        AnyScheme::new(Twentieth),
        AnyScheme::new(Sum),
        AnyScheme::new(Parts),
    ];

    #[test]
    fn schemes_of_high_order_pass() {
        for scheme in HIGH.into_iter().chain([AnyScheme::new(Longest)]) {
            shows_its_order(scheme);
            starts_itself(scheme);
        }
    }

    #[test]
    fn one_order_too_many_is_caught() {
        let fails = |check: fn(AnyScheme, usize), scheme, order| {
            std::panic::catch_unwind(|| check(scheme, order + 1)).is_err()
        };
        for scheme in HIGH {
            assert!(fails(meets_the_conditions, scheme, scheme.order()), "{}", scheme.name());
            assert!(
                fails(starts_at_order, scheme, scheme.order().min(MAX_ORDER)),
                "{}",
                scheme.name()
            );
        }
    }
}
