//! The first step, from one level and `solve` alone.
//!
//! It is Radau collocation, which has no order reduction on stiff problems and leaves a whole
//! polynomial behind: the dense output, and the history for the steps that follow.
//!
//! With `D` the differentiation matrix on the nodes, the equations are `D (y - y0) = h H(y)`. Write
//! `D = U L⁻¹`, with `U` unit upper and `L` lower triangular, and `y = y0 + L w`. A sweep solves
//! `U w = h H` for each `w[j]` in turn, which is one `solve` with `γ = h L[j][j]`. Every sweep
//! gains an order, and in the stiff limit the first is already exact. This is deferred correction
//! with Weiser's triangular splitting (BIT 55, 2015), arranged to store only `w`.

use super::systems::{Counted, System};
use crate::history::{History, MAX_ORDER, Row, Work};
use crate::problem::calls::Failure;
use crate::scheme::Slots;
use crate::vector::Algebra;
use crate::{Operand, Real, RealScalar, Term, Vector};

/// Indexed by node, from 1. Node 0 is the start of the step.
struct Tableau<R> {
    nodes: Row<R>,
    upper: Row<Row<R>>,
    lower: Row<Row<R>>,
    /// The `w` of the straight line from 0 to 1.
    line: Row<R>,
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
                others(j).fold(R::zero(), |sum, gap| sum + gap.recip())
            } else {
                product(j) / (product(k) * (nodes[j] - nodes[k]))
            };
        }
        // Elimination from the last row up leaves L⁻¹ in the lower triangle.
        let mut upper = [zeros; MAX_ORDER + 1];
        for (k, j) in (1..=m).rev().flat_map(|k| (1..k).map(move |j| (k, j))) {
            upper[j][k] = d[j][k] / d[k][k];
            (1..=k).for_each(|i| d[j][i] = d[j][i] - upper[j][k] * d[k][i]);
        }
        let (mut lower, mut line) = ([zeros; MAX_ORDER + 1], zeros);
        for (j, k) in (1..=m).flat_map(|j| (1..=j).map(move |k| (j, k))) {
            let unit = if j == k { R::one() } else { R::zero() };
            lower[j][k] = (k..j).fold(unit, |rest, i| rest - d[j][i] * lower[i][k]) / d[j][j];
            line[j] = line[j] + d[j][k] * nodes[k];
        }
        Self { nodes, upper, lower, line }
    }
}

/// Steps from the only level of `history`, at `end - h`, to `end`, and leaves `order + 1` levels.
/// It takes `1 + order²` solves. After a failure the history is as it was.
pub(super) fn first_step<F: System, L: Slots>(
    problem: &mut Counted<F>,
    history: &mut History<F::State, L>,
    work: &mut Work<F::State>,
    order: usize,
    h: Real<F::State>,
    end: Real<F::State>,
) -> Result<(), Failure> {
    let Tableau { nodes, upper, lower, line } = Tableau::<Real<F::State>>::new(order);
    let [zero, one] = [0.0, 1.0].map(Real::<F::State>::of);
    // Place 0 holds y0, and the free places hold w.
    let w = &mut history.states;

    work.predicted.copy(&w[0]);
    work.known.copy(&w[0]);
    problem.correct(end, h, work)?;
    for j in 1..=order {
        w[j].blend(zero, [(line[j], &work.next), (-line[j], &work.predicted)]);
    }

    for j in (0..order).flat_map(|_| 1..=order) {
        let terms = (1..=order).map(|k| {
            let weights = match k.cmp(&j) {
                std::cmp::Ordering::Less => [Some(lower[j][k]); 2],
                std::cmp::Ordering::Equal => [Some(lower[j][j]), None],
                std::cmp::Ordering::Greater => [None, Some(-lower[j][j] * upper[j][k])],
            };
            Term::new(Operand::Value, &w[k], weights)
        });
        Vector::combine([&mut work.predicted, &mut work.known], &w[0], terms);
        problem.correct(end - (one - nodes[j]) * h, lower[j][j] * h, work)?;
        work.next.blend(one, [(-one, &work.predicted)]);
        w[j].blend(one, [(one / lower[j][j], &work.next)]);
    }

    for j in (1..=order).rev() {
        let terms = (1..=j).map(|k| Term::new(Operand::Value, &w[k], [Some(lower[j][k])]));
        Vector::combine([&mut work.next], &w[0], terms);
        std::mem::swap(&mut w[j], &mut work.next);
    }
    (0..order.div_ceil(2)).for_each(|age| w.swap(age, order - age));
    let lags: Row<_> = std::array::from_fn(|age| (one - nodes[order.saturating_sub(age)]) * h);
    history.set_lags(&lags[..=order]);
    Ok(())
}
