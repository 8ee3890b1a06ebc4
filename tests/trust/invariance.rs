//! What must not matter, on every adaptor, solver and integrator.
//!
//! One manufactured problem is run plainly and in disguise. Its solution is known, and it is
//! stiff, nonlinear, non-autonomous and, where the solver allows, not symmetric.

use crate::models::{Problem, State, distance};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi::prelude::*;

const END: f64 = 1.5;

/// The matrices that a solver can hold.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Holds {
    Any,
    Diagonal,
    /// And needs one unit for all unknowns, as the next does.
    Symmetric,
    Circulant,
}

#[derive(Debug, Clone, Copy)]
struct Disguise {
    /// The unit of each unknown of a group of three.
    units: [f64; 3],
    /// A last group of constants of this size. It is there, with ones, in the plain run too.
    constant: f64,
    /// How far the unknowns of each group are rotated.
    rotation: usize,
    second: f64,
    origin: f64,
}

const PLAIN: Disguise =
    Disguise { units: [1.0; 3], constant: 1.0, rotation: 0, second: 1.0, origin: 0.0 };

#[derive(Clone, Copy)]
struct Model {
    disguise: Disguise,
    holds: Holds,
    size: usize,
}

/// The solution of a group and its slope. Two of its unknowns start from zero.
fn solution(s: f64) -> [[f64; 3]; 2] {
    let fade = (-0.3 * s * s).exp();
    let wave = [1.0 + 0.5 * (2.0 * s).cos(), (3.0 * s).sin(), s * s];
    let slope = [-(2.0 * s).sin(), 3.0 * (3.0 * s).cos(), 2.0 * s];
    [wave.map(|y| fade * y), [0, 1, 2].map(|i| fade * (slope[i] - 0.6 * s * wave[i]))]
}

impl Model {
    fn block(self, s: f64, first: f64) -> [[f64; 3]; 3] {
        let (a, b) = (-2.0 - first * first, 1.0 + 0.5 * s.sin());
        match self.holds {
            Holds::Any => [[a, b, 0.0], [300.0, -1e4, 20.0 * b], [0.5, -3.0, -40.0]],
            Holds::Diagonal => [[a, 0.0, 0.0], [0.0, -1e4, 0.0], [0.0, 0.0, -40.0]],
            Holds::Symmetric => [[a, b, 0.0], [b, -1e4, 20.0], [0.0, 20.0, -40.0]],
            Holds::Circulant => {
                [0, 1, 2].map(|i| [0, 1, 2].map(|j| [a - 1e3, 1e3 - b, b][(j + 3 - i) % 3]))
            }
        }
    }

    /// Which unknown of its group stands at this place.
    fn kind(self, place: usize) -> usize {
        (place + self.disguise.rotation) % 3
    }

    fn unit(self, place: usize) -> f64 {
        self.disguise.units[self.kind(place)]
    }

    fn time(self, s: f64) -> f64 {
        (self.disguise.origin + s) * self.disguise.second
    }

    fn since(self, t: f64) -> f64 {
        ((t - self.time(0.0)) / self.disguise.second).min(100.0)
    }

    fn exact(self, s: f64) -> State {
        let moving = (0..self.size - 3).map(|i| solution(s)[0][self.kind(i)]);
        moving.chain([self.disguise.constant; 3]).zip(0..).map(|(y, i)| y * self.unit(i)).collect()
    }

    fn error(self, s: f64, u: &State) -> f64 {
        let plain = |u: &State| (0..self.size - 3).map(|i| u[i] / self.unit(i)).collect::<State>();
        distance(&plain(u), &plain(&self.exact(s)))
    }

    fn entries(self, t: f64, u: &State, mut visit: impl FnMut(usize, usize, f64)) {
        let first = (3 - self.disguise.rotation) % 3;
        for group in (0..self.size - 3).step_by(3) {
            let block = self.block(self.since(t), u[group + first] / self.unit(first));
            for (i, j) in (0..9).map(|k| (group + k / 3, group + k % 3)) {
                visit(
                    i,
                    j,
                    block[self.kind(i)][self.kind(j)] * self.unit(i)
                        / self.unit(j)
                        / self.disguise.second,
                );
            }
        }
    }

    fn source(self, t: f64, out: &mut State) {
        let [y, slope] = solution(self.since(t));
        let block = self.block(self.since(t), y[0]);
        for (i, out) in out.iter_mut().enumerate().take(self.size - 3) {
            let product: f64 = block[self.kind(i)].iter().zip(y).map(|(a, y)| a * y).sum();
            *out = (slope[self.kind(i)] - product) * self.unit(i) / self.disguise.second;
        }
    }

    fn product(self, t: f64, u: &State, v: &State, out: &mut State) {
        self.entries(t, u, |i, j, a| out[i] += a * v[j]);
    }

    fn h(self, t: f64, u: &State, v: &State, out: &mut State) {
        self.source(t, out);
        self.product(t, u, v, out);
    }

    fn stored<M: simi::Matrix<State> + 'static>(
        self,
        matrix: M,
        set: fn(&mut M, usize, usize, f64),
    ) -> Problem<'static> {
        let linear = Linear::new(&self.exact(0.0), move |t, _, k| self.source(t, k));
        Box::new(
            linear.matrix(matrix, move |t, u, m| self.entries(t, u, |i, j, a| set(m, i, j, a))),
        )
    }

    fn iterative<P: simi::Preconditioner<State> + 'static>(
        self,
        krylov: Krylov<State, P>,
    ) -> Problem<'static> {
        let linear = Linear::new(&self.exact(0.0), move |t, _, k| self.source(t, k));
        Box::new(linear.matrix_free(krylov, move |t, u, v, out| self.product(t, u, v, out)))
    }

    fn ode(self) -> Ode<State, impl FnMut(f64, &State, &mut State)> {
        Ode::new(&self.exact(0.0), move |t, u: &State, f: &mut State| self.h(t, u, u, f))
    }

    fn newton(self) -> Newton<State, impl FnMut(f64, &State, &State, &mut State)> {
        Newton::new(&self.exact(0.0), move |t, _: &State, v: &State, h: &mut State| {
            self.h(t, v, v, h)
        })
    }
}

type Solver = (&'static str, Holds, usize, fn(Model) -> Problem<'static>);

#[rustfmt::skip]
const SOLVERS: [Solver; 16] = [
    ("small dense", Holds::Any, 6, |m| m.stored(Dense::new(), |a, i, j, x| a[(i, j)] = x)),
    ("large dense", Holds::Any, 18, |m| m.stored(Dense::new(), |a, i, j, x| a[(i, j)] = x)),
    ("banded", Holds::Any, 9, |m| m.stored(Banded::new(2, 2), |a, i, j, x| a[(i, j)] = x)),
    ("sparse", Holds::Any, 6, |m| m.stored(Sparse::new(), Sparse::add)),
    ("blocks", Holds::Any, 6, |m| m.stored(Blocks::<f64, 3>::interleaved(), |a, i, j, x| a[i / 3][i % 3][j % 3] = x)),
    ("diagonal", Holds::Diagonal, 6, |m| m.stored(Diagonal::new(&m.exact(0.0)), |a, i, _, x| a[i] += x)),
    ("circulant", Holds::Circulant, 6, |m| m.stored(Circulant::new([3]), |a, i, j, x| if i == 0 { a.add(0, [([j as isize], x)]) })),
    ("GMRES", Holds::Any, 6, |m| m.iterative(Krylov::gmres(&m.exact(0.0)))),
    ("GMRES, Jacobi", Holds::Any, 6, |m| m.iterative(Krylov::gmres(&m.exact(0.0)).jacobi(move |t, u, d| m.entries(t, u, |i, j, a| if i == j { d[i] = a })))),
    ("CG", Holds::Symmetric, 6, |m| m.iterative(Krylov::cg(&m.exact(0.0)))),
    ("Ode, differences", Holds::Any, 6, |m| Box::new(m.ode())),
    ("Ode, banded differences", Holds::Any, 9, |m| Box::new(m.ode().finite_differences(Banded::new(2, 2)))),
    ("Ode, Jacobian", Holds::Any, 6, |m| Box::new(m.ode().jacobian(Dense::new(), move |t, u, a| m.entries(t, u, |i, j, x| a[(i, j)] = x)))),
    ("Ode, matrix-free", Holds::Any, 6, |m| Box::new(m.ode().matrix_free(Krylov::gmres(&m.exact(0.0)), move |t, u, w, out| m.product(t, u, w, out)))),
    ("Newton, Jacobian-free", Holds::Any, 6, |m| Box::new(m.newton())),
    ("Newton, Jacobian", Holds::Any, 6, |m| Box::new(m.newton().jacobian(Dense::new(), move |t, _, v, a| m.entries(t, v, |i, j, x| a[(i, j)] = x)))),
];

/// The plain model and the disguised one.
fn models(solver: Solver, mut disguise: Disguise) -> [Model; 2] {
    let (_, holds, size, _) = solver;
    if matches!(holds, Holds::Symmetric | Holds::Circulant) {
        disguise.units = [disguise.units[0]; 3];
    }
    [PLAIN, disguise].map(|disguise| Model { disguise, holds, size })
}

fn disguises() -> impl Strategy<Value = Disguise> {
    let power = |range: std::ops::Range<f64>| range.prop_map(|exponent| 10_f64.powf(exponent));
    let units = [(); 3].map(|()| power(-20.0..23.0));
    (units, power(0.0..20.0), 0..3_usize, power(-15.0..15.0), -1e3..1e3).prop_map(
        |(units, constant, rotation, second, origin)| Disguise {
            units,
            constant,
            rotation,
            second,
            origin,
        },
    )
}

/// How a run under a tolerance is driven.
#[derive(Debug, Clone, Default)]
struct Journey {
    stops: Vec<f64>,
    first_step: Option<f64>,
    /// Where the run is headed, if far beyond where it is read.
    far_end: Option<f64>,
}

/// The largest error at three times, and the steps to the last.
fn controlled(
    solver: Solver,
    model: Model,
    tolerance: f64,
    journey: &Journey,
) -> Result<(f64, u64), simi::Error> {
    let atol = (0..model.size).map(|i| tolerance * model.unit(i)).collect();
    let limits = journey
        .first_step
        .map_or(Limits::new(), |first| Limits::new().first_step(first * model.disguise.second));
    let tolerance = Tolerance::per_component(tolerance, atol);
    let mut run = Adaptive::new(solver.3(model), model.time(0.0), model.exact(0.0), tolerance)?
        .with_limits(limits)?;
    let times = [0.4, 0.9, END];
    let mut solution = Solution::at(times.map(|s| model.time(s)));
    for &s in journey.stops.iter().chain([&journey.far_end.unwrap_or(END)]) {
        let leg = run.until(model.time(s)).record(&mut solution);
        leg.observe(|step| {
            if step.time() > model.time(END) {
                step.stop()
            }
        })
        .run()?;
    }
    assert_eq!(solution.states().len(), 3);
    let errors = times.iter().zip(solution.states()).map(|(&s, u)| model.error(s, u));
    Ok((errors.fold(0.0, f64::max), run.stats().steps()))
}

/// The error of each of the three integrators with a fixed step.
fn stepped(solver: Solver, model: Model) -> Result<[f64; 3], simi::Error> {
    let (t0, u0, dt) = (model.time(0.0), || model.exact(0.0), 0.025 * model.disguise.second);
    let mut plain = Integrator::new(ExBdf4, solver.3(model), t0, u0(), dt)?;
    let mut sum = Additive::new(Sbdf3, Imex::new(solver.3(model), |_, _, _| ()), t0, u0(), dt)?;
    // This form takes the stiff terms explicitly too, so it is given only the first step.
    let mut parts =
        Partitioned::new(Sbdf2, TwoSolutions::new(solver.3(model)), t0, (u0(), u0()), dt)?;
    plain.advance_to(model.time(END)).and(sum.advance_to(model.time(END))).and(parts.step())?;
    Ok([
        model.error(END, plain.state()),
        model.error(END, sum.state()),
        model.error(0.025, &parts.state().1),
    ])
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        cases: std::env::var("PROPTEST_CASES").map_or(24, |_| ProptestConfig::default().cases),
        max_shrink_iters: 0,
        ..Default::default()
    })]

    #[test]
    fn under_a_tolerance(
        disguise in disguises(),
        digits in 3.0..9.0_f64,
        stops in prop::collection::vec((0.0..END - 0.1, -14.0..-1.0), 0..4),
        first_step in prop::option::of(-20.0..6.0),
        far_end in prop::option::of(1.0..100.0),
    ) {
        let power = |exponent: f64| 10_f64.powf(exponent);
        let mut stops: Vec<_> = stops.into_iter().flat_map(|(s, gap)| [s, s + power(gap)]).collect();
        stops.sort_by(f64::total_cmp);
        let journey = Journey { stops, first_step: first_step.map(power), far_end: far_end.map(power) };
        for solver in SOLVERS {
            let ([plain, disguised], tolerance) = (models(solver, disguise), power(-digits));
            let (error, steps) = controlled(solver, plain, tolerance, &Journey::default()).unwrap();
            prop_assert!(error < 30.0 * tolerance, "{}: {error:e}", solver.0);
            let found = controlled(solver, disguised, tolerance, &journey);
            let holds = |&(e, n): &(f64, u64)| e <= 10.0 * error.max(tolerance) && n <= 2 * steps + journey.stops.len() as u64;
            prop_assert!(found.as_ref().is_ok_and(holds), "{}: {found:?}, not {error:e} in {steps}", solver.0);
        }
    }

    #[test]
    fn with_a_fixed_step(disguise in disguises()) {
        for solver in SOLVERS {
            let [plain, disguised] = models(solver, disguise).map(|model| stepped(solver, model));
            let plain = plain.unwrap();
            prop_assert!(plain.iter().all(|&error| error < 2e-3), "{}: {plain:?}", solver.0);
            let holds = |found: &[f64; 3]| found.iter().zip(plain).all(|(found, plain)| *found <= 2.0 * plain);
            prop_assert!(disguised.as_ref().is_ok_and(holds), "{}: {disguised:?}, not {plain:?}", solver.0);
        }
    }

    #[test]
    fn a_far_tighter_rtol_costs_only_the_steps_that_it_asks_for(digits in 3.0..7.0_f64, rtol in prop::option::of(-14.5..-10.0)) {
        for solver in SOLVERS {
            let ([model, _], atol) = (models(solver, PLAIN), 10_f64.powf(-digits));
            let [(_, usual), (error, steps)] = [0.01 * atol, rtol.map_or(0.0, |exponent| 10_f64.powf(exponent))].map(|rtol| {
                let mut run = Adaptive::new(solver.3(model), 0.0, model.exact(0.0), Tolerance::new(rtol, atol)).unwrap();
                run.advance_to(END).unwrap();
                (model.error(END, run.state()), run.stats().steps())
            });
            prop_assert!(error < 30.0 * atol && 2 * steps <= 3 * usual, "{}: {error:e} in {steps}, not {usual}", solver.0);
        }
    }
}
