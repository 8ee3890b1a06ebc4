//! Test 3.

use super::sample;
use simi_core::ndarray::Array3;
use simi_core::{
    Contiguous, Error, Krylov, LinearSplit, Preconditioner, ProblemError, SolverWork, Stage,
    Vector, Weights, kernel,
};
use simi_pde::__private::fits;
use simi_pde::{Accuracy, Axis, Boundary, Grid, Stencil};

const DIFFUSION: f64 = 0.5;
const WIND: f64 = 1.0;
/// So many nodes stay in the cache from one stencil to the next.
const PIECE: usize = 2048;

/// The paper's Test 3, nonlinear convection-diffusion on `[-10, 10]²` with zero outside:
///
/// ```text
/// ω' = -(E - μ ∇log ω) · ∇ω + μ Δω,    E = (1, 1),    μ = 1/2
/// ω  = exp(-|x - E t|² / (8μt + 2)) / sqrt(4μt + 1)
/// ```
///
/// The paper prints `E + μ ∇log ω`, which its exact solution does not solve. Differences are of
/// order 4, and only `∇log ω` is explicit.
///
/// The solution underflows in its tails, where a prediction turns negative, so `∇log u` is taken as
/// `u ∇u / (u² + ε²)`. The explicit argument then acts as an advection of speed `μ |∇log u|`, which
/// grows as `ε` shrinks. EX-BDF4, whose advection limit rises with the stiffness, runs at the
/// paper's step with the default `ε = 1e-8`. The paper's own SSP-BDF4 is unstable at that step for
/// `ε <= 1e-4`: it needs `ε = 1e-3`, or a quarter of the step.
///
/// A value below `-ε` makes the equation itself unstable, and an absolute tolerance above `ε` does
/// not see it coming. So under error control the solves are accurate to `ε`, a step that falls
/// below `-ε` is retried, and smaller negative values become zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ConvectionDiffusion {
    grid: Grid<2>,
    epsilon: f64,
}

impl ConvectionDiffusion {
    /// The paper's final time.
    pub const END: f64 = 1.0;

    /// The test on `nodes × nodes` points, ends included. The paper has 201.
    ///
    /// # Errors
    ///
    /// As for [`Grid::new`].
    pub fn new(nodes: usize) -> Result<Self, Error> {
        let axis = Axis::bounded(-10.0..10.0, nodes, Boundary::ZeroOutside, Boundary::ZeroOutside);
        Ok(Self { grid: Grid::new([axis; 2])?, epsilon: 1e-8 })
    }

    /// The test with another `ε`.
    ///
    /// # Errors
    ///
    /// It is not between 1e-150 and 1e150.
    pub fn with_epsilon(self, epsilon: f64) -> Result<Self, Error> {
        if !(1e-150..=1e150).contains(&epsilon) {
            return Err(Error::invalid(
                "epsilon",
                format_args!("it must lie between 1e-150 and 1e150, not at {epsilon:?}"),
            ));
        }
        Ok(Self { epsilon, ..self })
    }

    /// The grid.
    pub fn grid(&self) -> &Grid<2> {
        &self.grid
    }

    /// The paper's step, `dx / 2`.
    pub fn dt(&self) -> f64 {
        0.5 * self.grid.axes()[0].spacing()
    }

    /// The state at time 0.
    pub fn initial(&self) -> Array3<f64> {
        self.exact(0.0)
    }

    /// The solution of the PDE at the nodes.
    pub fn exact(&self, t: f64) -> Array3<f64> {
        let spread = 4.0 * DIFFUSION * t + 1.0;
        sample(&self.grid, |x, y| {
            [(-((x - WIND * t).powi(2) + (y - WIND * t).powi(2)) / (2.0 * spread)).exp()
                / spread.sqrt()]
        })
    }

    /// The problem with the paper's `H`, solved by GMRES with
    /// [`Stencil::precondition`].
    pub fn problem(&self) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        self.solved_by(Krylov::gmres(&self.initial()).common_unit())
    }

    /// The same, with each fixed step solved in [`one_pass`](Krylov::one_pass). That is many times
    /// cheaper, but less stable: use EX-BDF up to order 3, and 101 nodes a side or more.
    pub fn approximate_problem(
        &self,
    ) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        self.solved_by(Krylov::gmres(&self.initial()).common_unit().one_pass())
    }

    /// The same with no iteration and no guard, under a tolerance too: a solve corrects the prediction once, by
    /// [`Stencil::precondition`]. It is the fastest, with `Adaptive::with_scheme(ExBdf3, ..)`. Higher orders, and the
    /// variable one, amplify what that solve leaves, and take many more steps.
    pub fn factored_problem(&self) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        Factored(self.operator())
    }

    fn operator(&self) -> Operator {
        let valid = "an axis that is zero outside takes any stencil";
        Operator {
            epsilon: self.epsilon,
            constant: Stencil::new(&self.grid, Accuracy::Fourth, [DIFFUSION; 2], [-WIND; 2])
                .expect(valid),
            gradient: [0, 1]
                .map(|axis| Stencil::derivative(&self.grid, Accuracy::Fourth, axis).expect(valid)),
            drift: [(); 2].map(|()| vec![0.0; self.grid.nodes()]),
        }
    }

    fn solved_by(
        &self,
        krylov: Krylov<Array3<f64>>,
    ) -> impl LinearSplit<State = Array3<f64>> + Send + Sync + use<> {
        let operator = self.operator();
        let constant = operator.constant.clone();
        let krylov = krylov
            .preconditioner(move |stage, x| constant.precondition(stage.gamma(), x.elements_mut()));
        Frozen { operator, krylov }
    }
}

/// `A(u)`, with the drift `μ ∇log u` kept between products.
struct Operator {
    epsilon: f64,
    constant: Stencil<2>,
    gradient: [Stencil<2>; 2],
    drift: [Vec<f64>; 2],
}

impl Operator {
    fn freeze(&mut self, u: &[f64]) -> Result<(), ProblemError> {
        let floor = self.epsilon * self.epsilon;
        self.gradient
            .iter()
            .zip(&mut self.drift)
            .try_for_each(|(gradient, drift)| gradient.apply(u, drift))?;
        kernel::for_each_block(
            self.drift.each_mut().map(Vec::as_mut_slice),
            1,
            #[inline(always)]
            |start, [x, y]| {
                for ((x, y), u) in x.iter_mut().zip(y).zip(&u[start..]) {
                    let factor = DIFFUSION * u / (u * u + floor);
                    (*x, *y) = (*x * factor, *y * factor);
                }
            },
        );
        Ok(())
    }

    /// `H(u, v)`. Where the two are one, the drift shares its gradient and is not stored.
    fn rhs(
        &mut self,
        u: &Array3<f64>,
        v: &Array3<f64>,
        out: &mut Array3<f64>,
    ) -> Result<(), ProblemError> {
        if u != v {
            self.freeze(&u.elements())?;
            return self.apply(&v.elements(), out.elements_mut());
        }
        let (u, out, floor) = (&*u.elements(), out.elements_mut(), self.epsilon * self.epsilon);
        fits(u.len(), self.drift[0].len()).and(fits(out.len(), u.len()))?;
        kernel::for_each_block(
            [out],
            1,
            #[inline(always)]
            |mut start, [block]| {
                let [mut x, mut y] = [[0.0; PIECE]; 2];
                for out in block.chunks_mut(PIECE) {
                    let (x, y) = (&mut x[..out.len()], &mut y[..out.len()]);
                    let stencils = [&self.constant, &self.gradient[0], &self.gradient[1]];
                    for (stencil, out) in stencils.into_iter().zip([&mut *out, x, y]) {
                        stencil.apply_at(u, start, out).expect("the sizes were checked");
                    }
                    for ((out, u), (x, y)) in out.iter_mut().zip(&u[start..]).zip(x.iter().zip(&*y))
                    {
                        *out += DIFFUSION * u / (u * u + floor) * (x * x + y * y);
                    }
                    start += out.len();
                }
            },
        );
        Ok(())
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) -> Result<(), ProblemError> {
        fits(v.len(), self.drift[0].len()).and(fits(out.len(), v.len()))?;
        kernel::for_each_block(
            [out],
            1,
            #[inline(always)]
            |mut start, [block]| {
                let mut slope = [0.0; PIECE];
                for out in block.chunks_mut(PIECE) {
                    self.constant.apply_at(v, start, out).expect("the sizes were checked");
                    for (gradient, drift) in self.gradient.iter().zip(&self.drift) {
                        gradient
                            .apply_at(v, start, &mut slope[..out.len()])
                            .expect("the sizes were checked");
                        out.iter_mut()
                            .zip(slope.iter().zip(&drift[start..]))
                            .for_each(|(out, (slope, drift))| *out += drift * slope);
                    }
                    start += out.len();
                }
            },
        );
        Ok(())
    }
}

struct Frozen<P> {
    operator: Operator,
    krylov: Krylov<Array3<f64>, P>,
}

impl<P: Preconditioner<Array3<f64>>> LinearSplit for Frozen<P> {
    type State = Array3<f64>;

    fn rhs(
        &mut self,
        _: f64,
        u: &Array3<f64>,
        v: &Array3<f64>,
        out: &mut Array3<f64>,
    ) -> Result<(), ProblemError> {
        self.operator.rhs(u, v, out)
    }

    fn solve(
        &mut self,
        stage: &Stage<'_, Array3<f64>>,
        v: &mut Array3<f64>,
    ) -> Result<(), ProblemError> {
        self.operator.freeze(&stage.explicit().elements())?;
        v.clone_from(stage.known());
        let epsilon = self.operator.epsilon;
        let tightened = stage
            .accuracy()
            .map(|wanted| Weights::new(wanted.relative(), wanted.absolute().min(epsilon)));
        self.krylov.solve(
            &tightened.map_or(*stage, |accuracy| stage.with_accuracy(accuracy)),
            |w, out| self.operator.apply(&w.elements(), out.elements_mut()),
            v,
        )?;
        if tightened.is_some() {
            if v.fold(false, |negative, &v| negative | (v < -epsilon)) {
                return Err(ProblemError::recoverable("the solution turned negative"));
            }
            v.mapv_inplace(|v| if v < 0.0 { 0.0 } else { v });
        }
        Ok(())
    }

    fn validate(&self, state: &Array3<f64>) -> Result<(), ProblemError> {
        fits(state.element_count(), self.operator.drift[0].len())
    }

    fn work(&self) -> SolverWork {
        self.krylov.work()
    }
}

struct Factored(Operator);

impl LinearSplit for Factored {
    type State = Array3<f64>;

    fn rhs(
        &mut self,
        _: f64,
        u: &Array3<f64>,
        v: &Array3<f64>,
        out: &mut Array3<f64>,
    ) -> Result<(), ProblemError> {
        self.0.rhs(u, v, out)
    }

    fn solve(
        &mut self,
        stage: &Stage<'_, Array3<f64>>,
        v: &mut Array3<f64>,
    ) -> Result<(), ProblemError> {
        let (gamma, guess) = (stage.gamma(), stage.guess());
        self.0.rhs(stage.explicit(), guess, v)?;
        v.accumulate(gamma, [(1.0, stage.known()), (-1.0, guess)].into_iter());
        self.0.constant.precondition(gamma, v.elements_mut())?;
        v.accumulate(1.0, [(1.0, guess)].into_iter());
        Ok(())
    }

    fn validate(&self, state: &Array3<f64>) -> Result<(), ProblemError> {
        fits(state.element_count(), self.0.drift[0].len())
    }
}
