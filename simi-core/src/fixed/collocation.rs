//! The first step, from one level and `solve` alone.
//!
//! It is Radau collocation, which has no order reduction on stiff problems and leaves a whole
//! polynomial behind: the dense output, and the history for the steps that follow.
//!
//! The unknown is the polynomial `P` with `P(0) = y0` and `P' = H(P)` at the nodes. Euler steps from
//! node to node give the first `P`. A sweep visits each node in turn, makes one `solve` there, and
//! adds to `P` a multiple of one basis polynomial. Only the coefficients of `P` are stored, in the
//! free places of the history. Two bases take turns:
//!
//! - One leaves the *slopes* at the other nodes alone. Its sweep gains an order where the problem
//!   is not stiff.
//! - One leaves the *values* at the earlier nodes alone. Its sweep is exact in the stiff limit.

use super::layer::Layer;
use super::settling::{Corrections, Sweeps};
use super::system::Corrects;
use crate::history::{History, MAX_ORDER, Ring, Row};
use crate::problem::failure::Failure;
use crate::scheme::Slots;
use crate::step::Work;
use simi_linalg::scalar::{inverse, quotient};
use simi_linalg::vector::Algebra;
use simi_linalg::{Operand, Real, RealScalar, Term, Vector};
use std::array::from_fn;

/// On the diagonal of the slope basis, `γ` makes sweeps diverge at large stiffness. This much more
/// makes them contract in the whole left half-plane, and any factor keeps the gain in order.
const RELAXATION: f64 = 1.4;

/// The slowest contraction, at order 8, takes about this many pairs of sweeps to reach rounding.
const MAX_PAIRS: usize = 48;

/// Indexed by node, then by basis polynomial, from 1. Node 0 is the start of the step.
type Square<R> = Row<Row<R>>;

/// The basis polynomials at the nodes, on a step of length 1.
struct Basis<R> {
    values: Square<R>,
    slopes: Square<R>,
    gamma: Row<R>,
}

struct Tableau<R> {
    nodes: Row<R>,
    /// Its values are lower triangular, and its slopes unit upper triangular.
    by_value: Basis<R>,
    /// Its slopes are the identity.
    by_slope: Basis<R>,
    /// Of each polynomial of `by_value`: its leading coefficient, its value at 1 and its slope at 0.
    shape: Row<[R; 3]>,
}

/// The zeros of `P[m] - P[m-1]`, moved to (0, 1]. They need only be near: any nodes give order `m`.
fn radau_node(m: usize, j: usize) -> f64 {
    if j == m {
        return 1.0;
    }
    let mut x = -(std::f64::consts::PI * (2 * j - 1) as f64 / (2 * m - 1) as f64).cos();
    for _ in 0..6 {
        let (mut previous, mut legendre) = (1.0, x);
        for k in (1..m).map(|k| k as f64) {
            (previous, legendre) =
                (legendre, ((2.0 * k + 1.0) * x * legendre - k * previous) / (k + 1.0));
        }
        x -= (legendre - previous) * (1.0 + x) / (m as f64 * (legendre + previous));
    }
    // Rounded, so that a platform's cosine cannot change the last bit of a run.
    (0.5 * (1.0 + x) * 65536.0).round() / 65536.0
}

impl<R: RealScalar> Tableau<R> {
    fn new(m: usize) -> Self {
        let zeros = [R::zero(); MAX_ORDER + 1];
        let mut nodes = zeros;
        (1..=m).for_each(|j| nodes[j] = R::of(radau_node(m, j)));
        let others = |j: usize| (0..=m).filter(move |&i| i != j).map(move |i| nodes[j] - nodes[i]);
        let product = |j: usize| others(j).fold(R::one(), |product, gap| product * gap);

        let mut d = [zeros; MAX_ORDER + 1];
        for (j, k) in (1..=m).flat_map(|j| (1..=m).map(move |k| (j, k))) {
            d[j][k] = if j == k {
                others(j).fold(R::zero(), |sum, gap| sum + inverse(gap))
            } else {
                quotient(product(j), product(k) * (nodes[j] - nodes[k]))
            };
        }
        // The differentiation matrix is U L⁻¹: elimination from the last row up leaves L⁻¹.
        let identity: Square<R> =
            from_fn(|j| from_fn(|k| if j == k { R::one() } else { R::zero() }));
        let mut upper = identity;
        for (k, j) in (1..=m).rev().flat_map(|k| (1..k).map(move |j| (k, j))) {
            upper[j][k] = quotient(d[j][k], d[k][k]);
            (1..=k).for_each(|i| d[j][i] = d[j][i] - upper[j][k] * d[k][i]);
        }
        let mut lower = [zeros; MAX_ORDER + 1];
        for (j, k) in (1..=m).flat_map(|j| (1..=j).map(move |k| (j, k))) {
            lower[j][k] = (k..j).fold(identity[j][k], |rest, i| rest - d[j][i] * lower[i][k])
                * inverse(d[j][j]);
        }
        // Its inverse, L U⁻¹, integrates.
        let mut integral = lower;
        for (j, k) in (1..=m).flat_map(|j| (1..=m).map(move |k| (j, k))) {
            integral[j][k] =
                (1..k).fold(lower[j][k], |rest, i| rest - integral[j][i] * upper[i][k]);
        }
        let by_value = Basis { values: lower, slopes: upper, gamma: from_fn(|j| lower[j][j]) };
        let gamma = from_fn(|j| R::of(RELAXATION) * integral[j][j]);
        let by_slope = Basis { values: integral, slopes: identity, gamma };
        let shape = from_fn(|k| {
            let weighted = |weight: &dyn Fn(usize) -> R| {
                (1..=m)
                    .fold(R::zero(), |sum, j| sum + weight(j) * quotient(lower[j][k], product(j)))
            };
            [weighted(&|_| R::one()), lower[m][k], weighted(&|j| -quotient(product(0), nodes[j]))]
        });
        Self { nodes, by_value, by_slope, shape }
    }
}

/// Steps from the only level of `history`, at `end - h`, to `end`, and leaves `order + 1` levels.
/// From order 3 on it takes at least `2 order (order - 1)` solves. After a failure the history is
/// as it was. Returns what the sweeps came to, and any layer that the step has crossed.
pub(super) fn first_step<V: Vector, L: Slots>(
    problem: &mut dyn Corrects<V>,
    history: &mut History<V, L>,
    work: &mut Work<V>,
    order: usize,
    h: Real<V>,
    end: Real<V>,
) -> Result<(Sweeps, Option<Layer<V>>), Failure> {
    let Tableau { nodes, by_value, by_slope, shape } = Tableau::<Real<V>>::new(order);
    let [zero, one] = [0.0, 1.0].map(Real::<V>::of);
    // Place 0 holds y0, and the free places hold the coefficients.
    let x = &mut history.states;
    work.next.copy(&x[0]);
    for j in 1..=order {
        work.known.copy(&work.next);
        work.predicted.copy(&work.next);
        problem.correct(end - (one - nodes[j]) * h, (nodes[j] - nodes[j - 1]) * h, work)?;
        let values = &by_value.values[j];
        let terms = (1..j).map(|k| Term::new(Operand::Value, &x[k], [Some(values[k])]));
        Vector::combine([&mut work.predicted], &x[0], terms);
        work.predicted.blend(-one, [(one, &work.next)]);
        x[j].blend(zero, [(one / values[j], &work.predicted)]);
    }

    let mut sweep =
        |x: &mut Ring<V, L>, work: &mut Work<V>, basis: &Basis<Real<V>>, judged: bool| {
            let mut corrections = Corrections::new();
            for j in 1..=order {
                // The prediction is P, and the known part P - γ P'.
                let (values, slopes, gamma) = (&basis.values[j], &basis.slopes[j], basis.gamma[j]);
                let terms = (1..=order).map(|k| {
                    Term::new(
                        Operand::Value,
                        &x[k],
                        [Some(values[k]), Some(values[k] - gamma * slopes[k])],
                    )
                });
                Vector::combine([&mut work.predicted, &mut work.known], &x[0], terms);
                problem.correct(end - (one - nodes[j]) * h, gamma * h, work)?;
                work.next.blend(one, [(-one, &work.predicted)]);
                x[j].blend(one, [(one / gamma, &work.next)]);
                if judged {
                    corrections.add(&work.next, &work.predicted);
                }
            }
            Ok::<_, Failure>(corrections)
        };
    // The change of basis is triangular, so it is done in place.
    let convert = |x: &mut Ring<V, L>, spare: &mut V, j: usize, sign: Real<V>| {
        let terms = (j + 1..=order)
            .map(|k| Term::new(Operand::Value, &x[k], [Some(sign * by_value.slopes[j][k])]));
        Vector::combine([&mut *spare], &x[j], terms);
        std::mem::swap(&mut x[j], spare);
    };
    let (mut verdict, mut earlier) = (Sweeps::Settled, Corrections::new());
    if order > 1 {
        // So many pairs reach the order where the problem is not stiff, or very stiff.
        let least = (order - 2).max(1);
        earlier = sweep(x, work, &by_value, least == 1)?;
        for pairs in 1..=MAX_PAIRS {
            (1..order).for_each(|j| convert(x, &mut work.next, j, one));
            sweep(x, work, &by_slope, false)?;
            (1..order).rev().for_each(|j| convert(x, &mut work.next, j, -one));
            let last = sweep(x, work, &by_value, pairs + 1 >= least)?;
            let shape = (1..=order).map(|k| Term::new(Operand::Value, &x[k], shape[k].map(Some)));
            // At a low order, one more pair would lengthen the start by half.
            let thrifty = order <= 3 && pairs == least;
            verdict = if pairs < least {
                Sweeps::Converging
            } else {
                last.judge(&earlier, (order, thrifty), &work.predicted, shape)
            };
            earlier = last;
            if verdict != Sweeps::Converging {
                break;
            }
        }
    }

    for j in (1..=order).rev() {
        let terms =
            (1..=j).map(|k| Term::new(Operand::Value, &x[k], [Some(by_value.values[j][k])]));
        Vector::combine([&mut work.next], &x[0], terms);
        std::mem::swap(&mut x[j], &mut work.next);
    }
    (0..order.div_ceil(2)).for_each(|age| x.swap(age, order - age));
    let lags: Row<_> = from_fn(|age| (one - nodes[order.saturating_sub(age)]) * h);
    history.set_lags(&lags[..=order]);
    let layer = (order > 1).then(|| Layer::find(history, earlier.norms(history.newest())));
    Ok((verdict, layer.flatten()))
}
