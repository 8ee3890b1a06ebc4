//! A [`Pde`](crate::Pde) as the integrators see it.
//!
//! `H(t, u, v) = f(t, w) + A(t, w) (v - w)`, where `w` is `u` after [screening](super::screening).

use super::mesh::{Fields, RUN};
use super::model::{Model, Point};
use super::screening::extremes;
use super::solver::{Algebraic, Context, Solver, Step};
use crate::stencil::fits;

use simi_core::{
    Contiguous, Jacobian, LinearSplit, Linearisation, Linearised, ProblemError, Properties,
    SolveError, SolverWork, Stage,
};
use simi_linalg::error::about_mass;
use simi_linalg::kernel::fold_blocks;
use simi_linalg::multigrid::{Borders, Ring};
use simi_linalg::vector::Algebra;

/// Which terms of a [`Pde`](crate::Pde) are taken at the new state. The gradients, the walls and the
/// linearised reaction always are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Implicit {
    /// `Jacobian` under a tolerance, and `Lagged` with a fixed step.
    #[default]
    Automatic,
    /// `D` and `F` are taken at the prediction, as in the paper, but for algebraic equations.
    Lagged,
    /// They are linearised there.
    Jacobian,
}

pub(crate) struct Problem<'a, V: Contiguous<Scalar = f64>, R, const D: usize, const N: usize> {
    model: Model<'a, D, N>,
    ring: R,
    implicit: Implicit,
    /// The range of each field in the initial state.
    initial: [[f64; 2]; N],
    screened: V,
    /// Whether that differs, on this rank, from the state that it stands for.
    has_strayed: bool,
    around: Surroundings<N>,
    algebra: Algebraic<V, N>,
    /// The fields whose totals only `M` changes in `M - γA`.
    conserved: [bool; N],
}

/// The planes of the screened state that other ranks hold, and the sizes of its fields.
struct Surroundings<const N: usize> {
    borders: Borders,
    sizes: [f64; N],
    spans: [f64; N],
}

impl<const N: usize> Surroundings<N> {
    fn point<'a>(&'a self, t: f64, own: &'a [f64]) -> Point<'a, N> {
        let fields = Fields { own, beyond: &self.borders.received };
        Point { t, fields, sizes: self.sizes, spans: self.spans }
    }
}

impl<'a, V: Contiguous<Scalar = f64>, R: Ring, const D: usize, const N: usize>
    Problem<'a, V, R, D, N>
{
    pub fn new(
        model: Model<'a, D, N>,
        (implicit, solver): (Implicit, Solver),
        ring: R,
        initial: V,
    ) -> Self {
        let closed = model.mesh.slots[2].as_ref().is_some_and(|metric| metric.is_periodic);
        let mut algebra = Algebraic::new(model.mesh.shape, closed, solver);
        algebra.mass = model.terms.capacity.as_ref().map(|_| initial.zeros_like());
        let range = ranges(&initial, &ring);
        Self {
            model,
            ring,
            implicit,
            initial: range,
            screened: initial,
            has_strayed: false,
            around: Surroundings { borders: Borders::default(), sizes: [1.0; N], spans: [1.0; N] },
            algebra,
            conserved: [false; N],
        }
    }

    /// Sets `screened`, with all that goes with it.
    fn take_up(&mut self, t: f64, u: &V) -> Result<(), ProblemError> {
        u.agree(self.validate(u))?;
        let ranges = ranges::<N>(u, &self.ring);
        self.around.sizes = ranges
            .map(|[low, high]| Some(high.max(-low)).filter(|size| size.is_normal()).unwrap_or(1.0));
        self.around.spans = std::array::from_fn(|f| match ranges[f] {
            [0.0, 0.0] => self.around.sizes[f],
            [low, high] => (high - low).max(1e-6 * self.around.sizes[f]),
        });
        let (own, [planes, n1, n2]) = (u.elements(), self.model.mesh.shape);
        let given = self.around.point(t, &own);
        let outcome = self.model.screen(given, &self.initial, self.screened.elements_mut());
        if self.ring.place().1 > 1 {
            let depth = self.model.terms.reach();
            self.around.borders.fetch(
                &self.ring,
                &self.screened.elements(),
                [planes * n1 * n2, depth * n1 * n2],
            );
        }
        u.agree(outcome.map(|has_strayed| self.has_strayed = has_strayed))
    }

    /// Calls `work` at the screened state.
    fn at<T>(
        &mut self,
        t: f64,
        work: impl FnOnce(&Model<'a, D, N>, Point<'_, N>, &mut Algebraic<V, N>) -> T,
    ) -> T {
        let own = self.screened.elements();
        work(&self.model, self.around.point(t, &own), &mut self.algebra)
    }

    /// Writes `f` for the state `u` that was last taken up.
    fn write_force(&mut self, t: f64, u: &V, out: &mut V) -> Result<(), ProblemError> {
        let has_strayed = self.has_strayed;
        let outcome = self.validate(out).and_then(|()| {
            self.at(t, |model, point, _| {
                model.write_force(point, out.elements_mut())?;
                model.check_force(&out.elements())?;
                if has_strayed {
                    model.check_strays(point, &u.elements(), &out.elements())
                } else {
                    Ok(())
                }
            })
        });
        out.agree(outcome)
    }

    /// Writes `A` and `M`, in the form that the user chose or else in the `automatic` one.
    fn write_matrices(&mut self, t: f64, automatic: Implicit) -> Result<(), ProblemError> {
        let chosen = if self.implicit == Implicit::Automatic { automatic } else { self.implicit };
        self.algebra.work = self.algebra.work.with_matrix_fills(1);
        self.at(t, |model, point, algebra| {
            algebra
                .mass
                .iter_mut()
                .for_each(|mass| model.write_capacity(point, mass.elements_mut()));
        });
        let vanishes = self.algebra.mass.as_ref().map_or([false; N], |mass| {
            ranges(mass, &self.ring).map(|[low, high]| low <= 0.0 && high >= 0.0)
        });
        // An algebraic equation has no inertia that would damp what the prediction gets wrong.
        let form = vanishes.map(|algebraic| chosen == Implicit::Jacobian || algebraic);
        let leaks =
            self.at(t, |model, point, algebra| model.write_derivative(point, form, &mut algebra.a));
        let mut open: [f64; N] = std::array::from_fn(|i| {
            f64::from(u8::from(vanishes[i] || leaks.as_ref().is_ok_and(|leaks| leaks[i])))
        });
        self.ring.sum(&mut open);
        self.conserved = open.map(|count| count == 0.0);
        self.screened.agree(leaks.map(drop))
    }

    /// The integral of `rule` over one field of these vectors.
    fn integral<const K: usize>(
        &self,
        field: usize,
        vectors: [&V; K],
        rule: impl Fn([f64; K]) -> f64 + Sync,
    ) -> f64 {
        let (mesh, vectors) = (&self.model.mesh, vectors.map(V::elements));
        let mut sum = [fold_blocks::<f64, _, 0>(
            mesh.nodes(),
            [],
            RUN,
            #[inline(always)]
            |range, []| {
                let (first, mut lanes) = (field * mesh.nodes() + range.start, [0.0; RUN]);
                for (start, node, len) in mesh.runs(range) {
                    let ((across, along), values) = (
                        mesh.volumes(node),
                        vectors.each_ref().map(|x| &x[first + start..][..len]),
                    );
                    for (m, (lane, volume)) in lanes[..len].iter_mut().zip(along).enumerate() {
                        *lane += across * volume * rule(std::array::from_fn(|k| values[k][m]));
                    }
                }
                lanes.iter().sum()
            },
            |a, b| a + b,
        )];
        self.ring.sum(&mut sum);
        sum[0]
    }

    fn in_own_terms(&self, error: ProblemError) -> ProblemError {
        if self.has_mass() { about_mass(error) } else { error }
    }

    /// Replaces `b` by `(M - γA)⁻¹ b`. What an iteration has missed of a conserved total is added in proportion to
    /// the square of the state, which is smooth, and zero where the field is.
    fn divide(&mut self, stage: &Stage<'_, V>, step: Step, b: &mut V) -> Result<(), ProblemError> {
        let (u, nodes) = (stage.explicit(), self.model.mesh.nodes());
        let wanted: [_; N] =
            std::array::from_fn(|f| self.conserved[f].then(|| self.integral(f, [b], |[b]| b)));
        self.algebra.solve(
            b,
            (u, stage.accuracy()),
            step,
            Context { ring: &self.ring, excess: &self.model },
        )?;
        for (f, wanted) in
            wanted.into_iter().enumerate().filter_map(|(f, wanted)| Some((f, wanted?)))
        {
            let unit = self.around.sizes[f].recip();
            let shape = |u: f64| (u * unit) * (u * unit);
            let [found, weight] = match &self.algebra.mass {
                Some(c) => [
                    self.integral(f, [b, c], |[x, c]| c * x),
                    self.integral(f, [u, c], |[u, c]| c * shape(u)),
                ],
                None => [self.integral(f, [b], |[x]| x), self.integral(f, [u], |[u]| shape(u))],
            };
            let share =
                Some((wanted - found) / weight).filter(|share| share.is_finite()).unwrap_or(0.0);
            b.elements_mut()[f * nodes..][..nodes]
                .iter_mut()
                .zip(&u.elements()[f * nodes..])
                .for_each(|(x, &u)| *x += share * shape(u));
        }
        Ok(())
    }

    /// Writes `c`.
    fn write_capacity(&mut self, t: f64, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(u).and(self.validate(out))?;
        let own = u.elements();
        let point = self.around.point(t, &own);
        self.model.write_capacity(point, out.elements_mut());
        if !u.everywhere(out.all_finite()) {
            self.take_up(t, u)?;
            self.at(t, |model, point, _| model.write_capacity(point, out.elements_mut()));
        }
        Ok(())
    }
}

/// The least and the largest element of each field, over all ranks.
fn ranges<const N: usize>(state: &impl Contiguous<Scalar = f64>, ring: &dyn Ring) -> [[f64; 2]; N] {
    let mut ends = extremes::<N>(&state.elements()).map(|[low, high]| [-low, high]);
    ring.most(ends.as_flattened_mut());
    ends.map(|[low, high]| [-low, high])
}

impl<V: Contiguous<Scalar = f64>, R: Ring, const D: usize, const N: usize> LinearSplit
    for Problem<'_, V, R, D, N>
{
    type State = V;

    fn rhs(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.force(t, u, v, out)?;
        if self.has_mass() {
            let mut c = out.zeros_like();
            self.write_capacity(t, u, &mut c)?;
            if !u.everywhere(!c.elements().contains(&0.0)) {
                return Err(SolveError::SingularMass.into());
            }
            out.update_elements([&c], |h, [c]| h / c);
        }
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, gamma, known) = (stage.time(), stage.gamma(), stage.known());
        self.take_up(t, stage.explicit())?;
        known.agree(self.validate(known))?;
        self.write_force(t, stage.explicit(), v)?;
        self.write_matrices(t, stage.accuracy().map_or(Implicit::Lagged, |_| Implicit::Jacobian))?;
        // (M - γA) (v - w) = M (r - w) + γ f(w)
        match &self.algebra.mass {
            Some(c) => v.update_elements([known, &self.screened, c], move |f, [r, w, c]| {
                c * (r - w) + gamma * f
            }),
            None => v.update_elements([known, &self.screened], move |f, [r, w]| r - w + gamma * f),
        }
        self.factorise(stage)?;
        self.divide(stage, Step::Given, v).map_err(|error| self.in_own_terms(error))?;
        v.blend(1.0, [(1.0, &self.screened)]);
        Ok(())
    }

    fn has_mass(&self) -> bool {
        self.model.terms.capacity.is_some()
    }

    fn force(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.force_at(t, u, out)?;
        if !u.everywhere(u.elements() == v.elements()) {
            v.agree(self.validate(v))?;
            self.write_matrices(t, Implicit::Lagged)?;
            self.screened.blend(-1.0, [(1.0, v)]);
            self.algebra.multiply_add(
                &self.screened,
                out,
                Context { ring: &self.ring, excess: &self.model },
            );
        }
        Ok(())
    }

    fn multiply_mass(&mut self, t: f64, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        self.validate(x).and(self.validate(out))?;
        if self.has_mass() {
            self.write_capacity(t, u, out).map(|()| out.update_elements([x], |c, [x]| c * x))
        } else {
            out.copy(x);
            Ok(())
        }
    }

    fn correct(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.linearise(stage)?;
        self.factorise(stage)?;
        self.solve_linear(stage, b)
    }

    fn force_at(&mut self, t: f64, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.take_up(t, u)?;
        self.write_force(t, u, out)
    }

    fn invalidate(&mut self) {
        self.algebra.invalidate();
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        fits(state.element_count(), N * self.model.mesh.nodes())
    }

    fn work(&self) -> SolverWork {
        self.algebra.work
    }

    fn properties(&self) -> Properties {
        let (linearised, jacobian) = match self.implicit {
            Implicit::Lagged => (Linearised::Nothing, Jacobian::Approximate),
            _ => (Linearised::All, Jacobian::Exact),
        };
        Properties::default().with_linearised(linearised).with_jacobian(jacobian)
    }

    fn linearisation(&mut self) -> Option<&mut dyn Linearisation<V>> {
        Some(self)
    }
}

impl<V: Contiguous<Scalar = f64>, R: Ring, const D: usize, const N: usize> Linearisation<V>
    for Problem<'_, V, R, D, N>
{
    fn includes_mass(&self) -> bool {
        self.has_mass()
    }

    fn linearise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        self.take_up(stage.time(), stage.explicit())?;
        // Without a tolerance this is the search for a consistent start, which needs Newton's method too.
        self.write_matrices(stage.time(), Implicit::Jacobian)
    }

    fn factorise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        self.algebra.factorise(stage.gamma(), &self.ring).map_err(|error| self.in_own_terms(error))
    }

    fn solve_linear(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        b.agree(self.validate(b).and(self.validate(stage.explicit())))?;
        self.divide(stage, Step::Sought, b).map_err(|error| self.in_own_terms(error))
    }
}
