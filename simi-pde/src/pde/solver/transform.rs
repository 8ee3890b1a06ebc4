//! A preconditioner by fast transforms: the inverse of the operator with the mean coefficients.
//!
//! The algebraic fields that are given outright are eliminated exactly, and each other field has a symbol of its own.

use super::Real;
use super::gcr::Residual;
use super::survey::{Coupling, Survey};
use super::system::System;
use crate::pde::sweeps::{least, magnitude, total, update};
use simi_core::kernel::for_each_block;
use simi_linalg::matrix::Modes;
use simi_linalg::multigrid::Borders;
use simi_linalg::multigrid::couplings::{SUM, fields, split};
use simi_linalg::short::zip;
use std::array::from_fn;

/// A mode that grows has a symbol below its mass, which the mean coefficients get wrong where it nears zero. So it keeps this share.
const FLOOR: f64 = 0.25;

/// The eigenvalues of the second difference at which the symbols are compared are `4 / 4ᵏ`, for so many `k`.
const SAMPLES: i32 = 14;

/// The coupling between two of the other fields that may be left out, as a share of their own terms.
const WEAK: f64 = 0.5;

pub(super) struct Transform<T, const N: usize> {
    modes: Modes<T>,
    /// Those of the second difference along each axis.
    eigenvalues: [Vec<f64>; 3],
    /// For a field that is kept, the reciprocal of each mode's symbol. For another, that of each node's own entry in `γA`.
    factors: [Vec<T>; N],
    is_outright: [bool; N],
    /// That of a capacity that varies. Each equation is scaled to have it, so the transform is exact where nothing is stiff.
    mean_masses: [Option<f64>; N],
    /// `γ`, over the scale of `A`.
    ratio: T,
}

/// About the condition number that it would leave, for a `γ` that is `ratio` times the scale of `A`.
pub(super) fn condition<const N: usize>(survey: &Survey<N>, ratio: f64) -> f64 {
    let (is_outright, c) = (survey.outright(), &survey.couplings);
    let kept = || (0..N).filter(|&i| !is_outright[i]);
    let at = |eigenvalue: f64| {
        // The least and the largest size of a coupling's symbol.
        let bounds = |c: &Coupling| {
            let drift =
                2.0 * eigenvalue.sqrt() * c.along.iter().map(|along| along.drift).sum::<f64>()
                    + eigenvalue * c.further;
            let [low, high] = [least, magnitude].map(|end| {
                end(c.own.range)
                    + eigenvalue * c.along.iter().map(|along| end(along.range)).sum::<f64>()
            });
            [low, high + drift]
        };
        let reduced = |i: usize, j: usize, end: usize| {
            let through = |e: usize| {
                bounds(&c[i][e])[end] * (bounds(&c[e][j])[end] / bounds(&c[e][e])[1 - end])
            };
            let mass = if i == j { [least, magnitude][end](survey.mass[i]) } else { 0.0 };
            mass + ratio.abs()
                * (bounds(&c[i][j])[end]
                    + (0..N).filter(|&e| is_outright[e]).map(through).sum::<f64>())
        };
        let share = |i: usize, j: usize| reduced(i, j, 1) / reduced(i, i, 0);
        let is_weak = |i: usize| {
            kept().filter(|&j| j != i).map(|j| (share(i, j) * share(j, i)).sqrt()).sum::<f64>()
                <= WEAK
        };
        kept()
            .map(
                |i| if is_weak(i) && survey.inertia(i) > 0.0 { share(i, i) } else { f64::INFINITY },
            )
            .fold(1.0, f64::max)
    };
    (0..SAMPLES).map(|k| at(0.25_f64.powi(k - 1))).fold(1.0, f64::max)
}

fn mean<T: Real>(field: &[T]) -> f64 {
    total(field.len(), |part, lanes| {
        lanes.iter_mut().zip(&field[part]).for_each(|(lane, x)| *lane += x.wide())
    }) / field.len() as f64
}

impl<T: Real, const N: usize> Transform<T, N> {
    pub fn new(system: &System<T, N>) -> Self {
        let (shape, is_periodic) = (system.a.shape, system.a.is_periodic);
        Self {
            modes: Modes::new(shape, is_periodic),
            eigenvalues: from_fn(|axis| {
                (0..shape[axis])
                    .map(|k| Modes::<T>::eigenvalue(k, shape[axis], is_periodic[axis]))
                    .collect()
            }),
            factors: from_fn(|_| vec![T::ZERO; system.nodes()]),
            is_outright: [false; N],
            mean_masses: [None; N],
            ratio: T::ONE,
        }
    }

    pub fn factorise(&mut self, system: &System<T, N>, gamma: f64) {
        let ([_, n1, n2], survey, ratio) = (system.a.shape, &system.survey, gamma / system.scale);
        let (is_outright, [first, second, third]) = (survey.outright(), &self.eigenvalues);
        let means = survey
            .couplings
            .map(|row| row.map(|c| (c.own.mean(), c.along.map(|along| along.mean()))));
        (self.is_outright, self.ratio) = (is_outright, T::narrow(ratio));
        for (f, factors) in self.factors.iter_mut().enumerate() {
            let [low, high] = survey.mass[f];
            self.mean_masses[f] =
                system.mass().filter(|_| low < high).map(|mass| mean(fields::<N, _>(mass)[f]));
            let mass = self.mean_masses[f].unwrap_or(low);
            let shares: [_; N] =
                from_fn(|e| if is_outright[e] { means[e][e].0.recip() } else { 0.0 });
            for_each_block(
                [&mut factors[..]],
                n2,
                #[inline(always)]
                |start, [lines]| {
                    for (line, factors) in (start / n2..).zip(lines.chunks_exact_mut(n2)) {
                        if is_outright[f] {
                            factors
                                .iter_mut()
                                .zip(system.a.entries(line, SUM, [f, f]))
                                .for_each(|(factor, &own)| *factor = T::ONE / own);
                            continue;
                        }
                        let linear = |(own, [a, b, c]): (f64, [f64; 3])| {
                            [own - a * first[line / n1] - b * second[line % n1], -c]
                        };
                        // Along a line the symbol over the mass is a parabola in the eigenvalue.
                        let [p, q] = linear(means[f][f]);
                        let parabola = (0..N).fold([p, q, 0.0], |[p, q, r], e| {
                            let ([a, b], [c, d]) =
                                (linear(means[f][e]).map(|x| x * shares[e]), linear(means[e][f]));
                            [p - a * c, q - a * d - b * c, r - b * d]
                        });
                        let [p, q, r] = parabola.map(|x| -ratio * x / mass);
                        for (factor, x) in factors.iter_mut().zip(third) {
                            *factor =
                                T::ONE / T::narrow(mass * (1.0 + p + x * (q + x * r)).max(FLOOR));
                        }
                    }
                },
            );
        }
    }

    pub fn solve(&mut self, system: &System<T, N>, x: &mut [T], residual: Residual) {
        let (mut x, is_outright, ratio) = (split::<N, _>(x), self.is_outright, self.ratio);
        let (kept, has_all) =
            (is_outright.map(|is| !is), residual == Residual::Whole && is_outright.contains(&true));
        let eliminated = || (0..N).filter(|&e| is_outright[e]);
        // Replaces each element of a field by `rule(itself, its factor, the product with the wanted fields)`.
        fn merge<T: Real, const N: usize>(
            (system, factors): (&System<T, N>, &[Vec<T>; N]),
            (x, row, wanted): (&mut [&mut [T]; N], usize, [bool; N]),
            rule: impl Fn(T, T, T) -> T + Sync + Copy,
        ) {
            let (out, felt) = (std::mem::take(&mut x[row]), system.survey.felt_by(row));
            system.a.multiply(
                (from_fn(|f| &*x[f]), &from_fn(|_| Borders::default())),
                (row, from_fn(|f| wanted[f] && felt[f])),
                out,
                #[inline(always)]
                |start, out, product| {
                    zip(out, [&factors[row][start..], product], move |out, [factor, product]| {
                        rule(out, factor, product)
                    })
                },
            );
            x[row] = out;
        }
        for e in eliminated().filter(|_| has_all) {
            update(x[e], &self.factors[e], move |b, factor| -b * factor / ratio);
        }
        for k in (0..N).filter(|&k| kept[k]) {
            if has_all {
                merge((system, &self.factors), (&mut x, k, is_outright), move |b, _, product| {
                    b + ratio * product
                });
            }
            if let Some(mean) = self.mean_masses[k].map(T::narrow) {
                update(x[k], fields::<N, _>(&system.mass)[k], move |x, mass| x * (mean / mass));
            }
            self.modes.multiply(x[k], &self.factors[k]);
        }
        for e in eliminated() {
            merge(
                (system, &self.factors),
                (&mut x, e, kept),
                move |own, factor, product| if has_all { own } else { T::ZERO } - factor * product,
            );
        }
    }
}
