//! A scheme's own weights, for levels that are `dt` apart.

use super::formulas::{Formulas, Role};
use crate::history::List;
use crate::scheme::{Form, Method, Ratio, Slots};
use simi_linalg::RealScalar;
use simi_linalg::scalar::is_wide;

/// One level's coefficients, explicit then implicit. `beta` includes the factor `dt`.
#[derive(Clone, Copy)]
pub(crate) struct Coefficients<R> {
    pub alpha: [R; 2],
    pub beta: [R; 2],
}

impl<R: RealScalar> Coefficients<R> {
    pub fn new(method: Method<'_>, age: usize, dt: R) -> Self {
        let at = |list: &[Ratio]| list.get(age).map_or(R::zero(), Ratio::to_real);
        let mut alpha = method.tables.map(|table| at(table.alpha));
        if method.form == Form::Additive {
            // The formulas share alpha, which leaves the first place for the extrapolation weights.
            let binomial =
                (0..=age).fold(-1.0, |c, k| c * (k as f64 - method.order as f64) / (k + 1) as f64);
            alpha[0] = R::of(binomial);
        }
        Self { alpha, beta: method.tables.map(|table| dt * at(table.beta)) }
    }
}

/// Whether a weight is zero is read from the scheme's constant tables, so those terms vanish when the step is
/// compiled.
pub(crate) struct Tabulated<'a, R, L: Slots> {
    pub method: Method<'static>,
    pub coefficients: &'a List<Coefficients<R>, L>,
    pub gamma: R,
}

#[inline(always)]
fn read(list: &[Ratio], age: usize) -> bool {
    age < list.len() && list[age].to_f64() != 0.0
}

impl<R: RealScalar, L: Slots> Formulas<R> for Tabulated<'_, R, L> {
    #[inline(always)]
    fn levels(&self) -> usize {
        self.method.steps()
    }

    #[inline(always)]
    fn alpha(&self, role: Role, age: usize) -> Option<R> {
        let (table, stored) =
            (self.method.tables[role as usize].alpha, self.coefficients[age].alpha[role as usize]);
        match (self.method.form, role) {
            (Form::Additive, Role::Explicit) => (age < self.method.order).then_some(stored),
            _ if !read(table, age) => None,
            _ if is_wide::<R>() => Some(stored),
            _ => Some(R::of(table[age].to_f64())),
        }
    }

    #[inline(always)]
    fn beta(&self, role: Role, age: usize) -> Option<R> {
        read(self.method.tables[role as usize].beta, age)
            .then_some(self.coefficients[age].beta[role as usize])
    }

    #[inline(always)]
    fn gamma(&self) -> R {
        self.gamma
    }
}
