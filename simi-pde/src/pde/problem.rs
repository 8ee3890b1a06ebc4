//! A [`Pde`](crate::Pde) as the integrators see it.
//!
//! `H(t, u, v) = f(t, w) + A(t, w) (v - w)`, where `w` is `u` after [screening](super::screening).

use super::halo::Halo;
use super::model::{Model, Point, Scales};
use super::outright;
use super::solver::{Context, Demand, Solver, Solvers, Units};
use super::sweeps::{Interval, least, magnitude, ranges, update};
use crate::state::State;
use crate::stencil::fits;
use simi_core::{
    Contiguous, Jacobian, LinearSplit, Linearisation, Linearised, ProblemError, Properties,
    SolveError, SolverWork, Stage,
};
use simi_linalg::multigrid::couplings::{fields, split};
use simi_linalg::multigrid::{Borders, Ring};
use std::array::from_fn;

/// Which terms of a [`Pde`](crate::Pde) are taken at the new state. The gradient that `D` multiplies always is. The walls, the
/// reaction and the terms with gradients are linearised.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Implicit {
    /// `Jacobian` under a tolerance, and `Lagged` with a fixed step.
    #[default]
    Automatic,
    /// `D` and `F` are taken at the prediction, as in the paper, but for algebraic equations. A `G` that saturates takes its secant, which
    /// is stable at any step up to order 2.
    Lagged,
    /// They are linearised there.
    Jacobian,
}

pub(crate) struct Problem<'a, V, R, const D: usize, const N: usize> {
    model: Model<'a, D, N>,
    pub ring: R,
    implicit: Implicit,
    /// Whether the integrator sees the capacity. A `gradient_capacity` that is nowhere zero at the start divides `H` instead, which halves the
    /// cost of a step.
    has_mass: bool,
    around: Surroundings<V, D, N>,
    solvers: Solvers<N>,
    /// Room for `v - w`.
    change: Option<V>,
}

/// What goes with the state that was last taken up.
struct Surroundings<V, const D: usize, const N: usize> {
    ranges: [Interval; N],
    /// Whether it differs, on this rank, from the state `screened` that stands for it.
    has_strayed: bool,
    screened: Option<V>,
    /// The planes that other ranks hold.
    borders: [Borders; N],
    halo: Halo<D, N>,
}

impl<V: Contiguous<Scalar = f64>, const D: usize, const N: usize> Surroundings<V, D, N> {
    /// `w`, for the state `u`.
    fn state<'s>(&'s self, u: &'s V) -> &'s V {
        self.screened.as_ref().filter(|_| self.has_strayed).unwrap_or(u)
    }

    /// Calls `work` there.
    fn at<T>(&self, t: f64, u: &V, work: impl FnOnce(&Point<'_, D, N>) -> T) -> T {
        let own = self.state(u).elements();
        work(&Point {
            t,
            fields: (fields(&own), &self.borders),
            halo: &self.halo,
            scales: Scales::of(self.ranges),
            noise: [0.0; N],
        })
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
        let mesh = &model.mesh;
        let mut problem = Self {
            has_mass: model.terms.capacity.is_some(),
            around: Surroundings {
                ranges: model.initial,
                has_strayed: false,
                screened: None,
                borders: from_fn(|_| Borders::default()),
                halo: Halo::new(mesh),
            },
            solvers: Solvers::new(mesh.shape, from_fn(|slot| mesh.is_periodic(slot)), solver),
            change: None,
            model,
            ring,
            implicit,
        };
        if problem.model.terms.gradient_capacity.is_some() && !problem.model.means.exist() {
            let mut c = initial.zeros_like();
            let outcome = problem
                .take_up(0.0, &initial)
                .and_then(|()| problem.apply_capacity((0.0, &initial), [], &mut c, |_, c, []| c));
            problem.has_mass = outcome.is_err()
                || ranges::<_, N>(&c.elements(), &problem.ring).map(least).contains(&0.0);
        }
        problem
    }

    /// Screens the state `u`, and gets what goes with it.
    fn take_up(&mut self, t: f64, u: &V) -> Result<(), ProblemError> {
        u.agree(self.validate(u))?;
        let (model, around) = (&self.model, &mut self.around);
        (around.ranges, around.has_strayed) = (ranges(&u.elements(), &self.ring), false);
        let outcome = around.at(t, u, |point| model.needs_screening(point)).and_then(|is_needed| {
            if is_needed {
                let mut copy = around.screened.take().unwrap_or_else(|| u.zeros_like());
                copy.copy(u);
                around.at(t, u, |point| model.screen(point, copy.elements_mut()))?;
                (around.screened, around.has_strayed) = (Some(copy), true);
            }
            Ok(())
        });
        let Surroundings { has_strayed, screened, borders, halo, .. } = around;
        let (own, [_, n1, n2]) =
            (screened.as_ref().filter(|_| *has_strayed).unwrap_or(u).elements(), model.mesh.shape);
        for (borders, field) in borders.iter_mut().zip(fields::<N, _>(&own)) {
            borders.fetch(&self.ring, field, model.terms.reach() * n1 * n2);
        }
        if model.terms.have_gradients() {
            halo.fill(model, t, (fields(&own), borders));
        }
        u.agree(outcome)
    }

    /// Writes `f` for the state `u` that was last taken up, before it is [finished](Self::finish_force).
    fn write_force(&self, t: f64, u: &V, out: &mut V) -> Result<(), ProblemError> {
        let outcome = self.validate(out).and_then(|()| {
            self.around.at(t, u, |point| {
                self.model.write_force(point, out.elements_mut())?;
                self.model.check_force(&out.elements())?;
                if self.around.has_strayed {
                    self.model.check_strays(point, &u.elements(), &out.elements())
                } else {
                    Ok(())
                }
            })
        });
        out.agree(outcome)
    }

    /// Divides a `force` by a capacity that the integrator does not see, or else puts in the conditions on the means of `v`.
    fn finish_force(&self, t: f64, [u, v]: [&V; 2], force: &mut V) -> Result<(), ProblemError> {
        if self.model.terms.capacity.is_some() && !self.has_mass {
            self.apply_capacity((t, u), [], force, |force, c, []| force / c)?;
            let cause = "the `gradient_capacity` has become zero, which it may only if it is zero somewhere at the start";
            return if u.everywhere(force.all_finite()) {
                Ok(())
            } else {
                Err(ProblemError::recoverable(cause))
            };
        }
        let (means, u) = (&self.model.means, v.elements());
        for ((force, field), value) in split::<N, _>(force.elements_mut())
            .into_iter()
            .zip(fields::<N, _>(&u))
            .zip(means.values)
        {
            value.inspect(|value| means.impose(force, field, |mean| value - mean, &self.ring));
        }
        Ok(())
    }

    /// Writes `A` and `M` for the state that was last taken up, in the form that the user chose or else in the `automatic` one.
    fn write_matrices(
        &mut self,
        stage: &Stage<'_, V>,
        automatic: Implicit,
    ) -> Result<(), ProblemError> {
        let implicit = if self.implicit == Implicit::Automatic { automatic } else { self.implicit };
        let is_lagged = self.implicit == Implicit::Lagged;
        let Self { model, ring, around, solvers, has_mass, .. } = self;
        let (context, sizes) =
            (Context { ring, means: &model.means }, around.ranges.map(magnitude));
        let outcome = demanding(stage, (implicit, *has_mass), |demand| {
            around.at(stage.time(), stage.explicit(), |point| {
                let noise = match demand.units {
                    _ if is_lagged => [f64::INFINITY; N],
                    Some(units) => units.at_sizes(sizes, ring),
                    // A literal stage needs the matrix of `rhs`, which knows no step.
                    None if model.terms.divergence.is_none() || stage.is_literal() => [0.0; N],
                    None => model
                        .mesh
                        .roughness([&stage.explicit().elements(), &stage.known().elements()], ring),
                };
                solvers.linearise(
                    (model, &Point { noise, ..*point }),
                    (implicit, demand),
                    sizes,
                    context,
                )
            })
        });
        stage.explicit().agree(outcome)
    }

    fn in_own_terms(&self, error: ProblemError) -> ProblemError {
        if self.has_mass() { error.for_mass_matrix() } else { error }
    }

    /// Replaces each element of `out` by `rule(itself, its capacity at u, those of the inputs)`.
    fn apply_capacity<const K: usize>(
        &self,
        (t, u): (f64, &V),
        inputs: [&V; K],
        out: &mut V,
        rule: impl Fn(f64, f64, [f64; K]) -> f64 + Sync,
    ) -> Result<(), ProblemError> {
        let inputs = inputs.map(V::elements);
        let inputs = inputs.each_ref().map(|x| &**x);
        u.agree(
            self.around.at(t, u, |point| {
                self.model.apply_capacity(point, inputs, out.elements_mut(), rule)
            }),
        )
    }
}

/// Calls `work` with what a `stage` asks of a solve.
fn demanding<V: Contiguous<Scalar = f64>, T>(
    stage: &Stage<'_, V>,
    (implicit, has_mass): (Implicit, bool),
    work: impl FnOnce(&Demand<'_>) -> T,
) -> T {
    let (u, accuracy) = (stage.explicit(), stage.accuracy());
    let (near, components) =
        (u.elements(), accuracy.and_then(|weights| weights.components()).map(V::elements));
    let units = accuracy.map(|weights| Units {
        absolute: weights.absolute(),
        relative: weights.relative(),
        components: components.as_deref(),
        near: &near,
    });
    // A matrix that is not the Jacobian is probed in every step.
    work(&Demand {
        gamma: stage.gamma(),
        units,
        has_mass,
        is_probe: stage.is_literal() || implicit == Implicit::Lagged,
    })
}

impl<V: Contiguous<Scalar = f64>, R: Ring, const D: usize, const N: usize> LinearSplit
    for Problem<'_, V, R, D, N>
{
    type State = V;

    fn rhs(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.force(t, u, v, out)?;
        if self.has_mass() {
            self.apply_capacity((t, u), [], out, |force, c, []| force / c)?;
            if !u.everywhere(out.all_finite()) {
                return Err(SolveError::SingularMass.into());
            }
        }
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        let (t, gamma, known, u) = (stage.time(), stage.gamma(), stage.known(), stage.explicit());
        known.agree(self.validate(known))?;
        self.force_at(t, u, v)?;
        self.write_matrices(
            stage,
            stage.accuracy().map_or(Implicit::Lagged, |_| Implicit::Jacobian),
        )?;
        // (M - γA) (v - w) = M (r - w) + γ f(w)
        let inputs = [known, self.around.state(u)];
        if self.has_mass() {
            self.apply_capacity((t, u), inputs, v, move |f, c, [r, w]| c * (r - w) + gamma * f)?;
        } else {
            v.update_elements(inputs, move |f, [r, w]| r - w + gamma * f);
        }
        self.factorise(stage)?;
        self.solve_linear(stage, v)?;
        v.blend(1.0, [(1.0, self.around.state(u))]);
        Ok(())
    }

    fn has_mass(&self) -> bool {
        self.has_mass
    }

    fn force(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        self.take_up(t, u)?;
        self.write_force(t, u, out)?;
        if !u.everywhere(u.elements() == v.elements()) {
            v.agree(self.validate(v))?;
            self.write_matrices(&Stage::new(t, 1.0, u, u), Implicit::Lagged)?;
            let change = self.change.get_or_insert_with(|| v.zeros_like());
            change.blend(0.0, [(1.0, v), (-1.0, self.around.state(u))]);
            self.solvers.add_product(
                &change.elements(),
                out.elements_mut(),
                Context { ring: &self.ring, means: &self.model.means },
            );
        }
        self.finish_force(t, [u, v], out)
    }

    fn multiply_mass(&mut self, t: f64, u: &V, x: &V, out: &mut V) -> Result<(), ProblemError> {
        u.agree(self.validate(u).and(self.validate(x)).and(self.validate(out)))?;
        if !self.has_mass() {
            out.copy(x);
            return Ok(());
        }
        let multiply = |problem: &Self, out: &mut V| {
            problem.apply_capacity((t, u), [x], out, |_, c, [x]| c * x)
        };
        // A plain capacity needs nothing but the state, unless that has strayed.
        self.around.has_strayed = false;
        if self.model.terms.gradient_capacity.is_none() && multiply(self, out).is_ok() {
            return Ok(());
        }
        self.take_up(t, u)?;
        multiply(self, out)
    }

    fn correct(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        self.linearise(stage)?;
        self.factorise(stage)?;
        self.solve_linear(stage, b)
    }

    fn force_at(&mut self, t: f64, u: &V, out: &mut V) -> Result<(), ProblemError> {
        self.take_up(t, u)?;
        self.write_force(t, u, out)?;
        self.finish_force(t, [u, u], out)
    }

    fn complete(&mut self, t: f64, u: &mut V, slope: &mut V) -> Result<bool, ProblemError> {
        Ok(self.has_mass && !self.model.means.exist() && outright::complete(self, t, u, slope)?)
    }

    fn validate(&self, state: &V) -> Result<(), ProblemError> {
        fits(state.element_count(), N * self.model.mesh.nodes())
    }

    fn work(&self) -> SolverWork {
        self.solvers.work()
    }

    fn properties(&self) -> Properties {
        let (linearised, jacobian) = match self.implicit {
            Implicit::Lagged => (Linearised::Nothing, Jacobian::Approximate),
            _ => (Linearised::All, Jacobian::Exact),
        };
        // With a mass matrix an old one must be probed, which costs more than a new one unless that is factorised.
        // Near a pole every step must solve, so that its correction is checked.
        let is_reusable = D > 1
            && !self.model.poles.contains(&true)
            && self.implicit != Implicit::Lagged
            && (!self.has_mass || self.solvers.choice == Solver::Direct);
        Properties::default()
            .with_linearised(linearised)
            .with_jacobian(jacobian)
            .with_cost(is_reusable.then(|| self.solvers.cost()))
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
        self.write_matrices(stage, Implicit::Jacobian)
    }

    fn factorise(&mut self, stage: &Stage<'_, V>) -> Result<(), ProblemError> {
        let context = Context { ring: &self.ring, means: &self.model.means };
        self.solvers.factorise(stage.gamma(), context).map_err(|error| self.in_own_terms(error))
    }

    /// What an iteration has missed of a conserved total is added in proportion to the square of the state, which is smooth, and zero where
    /// the field is.
    fn solve_linear(&mut self, stage: &Stage<'_, V>, b: &mut V) -> Result<(), ProblemError> {
        b.agree(self.validate(b).and(self.validate(stage.explicit())))?;
        let (model, ring, b, u) =
            (&self.model, &self.ring, b.elements_mut(), stage.explicit().elements());
        if !self.has_mass {
            self.solvers.multiply_mass(b);
        }
        let wanted: [_; N] = from_fn(|f| {
            self.solvers
                .conserves(f)
                .then(|| model.mesh.integral::<f64>(ring, fields::<N, _>(b)[f], None, |b| b))
        });
        let context = Context { ring, means: &model.means };
        let outcome = demanding(stage, (self.implicit, self.has_mass), |demand| {
            self.solvers.solve(b, demand, context)
        });
        outcome.map_err(|error| self.in_own_terms(error))?;
        if model.poles.contains(&true) && stage.accuracy().is_some() && !stage.is_literal() {
            stage.explicit().agree(model.check_correction(&u, b))?;
        }
        for (f, (x, u)) in split::<N, _>(b).into_iter().zip(fields::<N, _>(&u)).enumerate() {
            let (Some(wanted), unit) = (wanted[f], self.solvers.sizes[f].recip()) else { continue };
            let shape = move |u: f64| (u * unit) * (u * unit);
            let share = (wanted - self.solvers.content(model, (f, x), |x| x, ring))
                / self.solvers.content(model, (f, u), shape, ring);
            if share.is_finite() {
                update(x, u, move |x, u| x + share * shape(u));
            }
        }
        Ok(())
    }
}
