//! Wrappers and pointers, which must get what they wrap.

use crate::models::*;
use simi::prelude::*;
use simi::{Matrix, Operand, Term, Weights};

type Outcome = Result<(), ProblemError>;

/// Adds 100 to `H`, and knows only the methods that a mass matrix needs.
struct Fed<'a>(Problem<'a>);

impl LinearSplit for Fed<'_> {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Outcome {
        self.force(t, u, v, out).map(|()| out[0] /= 2.0)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Outcome {
        self.0.solve(&stage.with_known(&vec![stage.known()[0] + 50.0 * stage.gamma()]), v)
    }

    fn has_mass(&self) -> bool {
        true
    }

    fn force(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Outcome {
        self.0.force(t, u, v, out).map(|()| out[0] += 100.0)
    }

    fn multiply_mass(&mut self, t: f64, u: &State, x: &State, out: &mut State) -> Outcome {
        self.0.multiply_mass(t, u, x, out)
    }

    fn correct(&mut self, stage: &Stage<'_, State>, b: &mut State) -> Outcome {
        self.0.correct(stage, b)
    }
}

#[test]
fn a_wrapper_may_add_a_source_and_forward_the_solve() {
    let f: Function = Box::new(|_, u, f| f[0] = -50.0 * u[0]);
    let inner = Ode::new(&vec![1.0], f).constant_mass(|m| m[(0, 0)] = 2.0);
    let mut run = run(Fed(Box::new(inner)), &[1.0], [1e-6; 2]);
    run.advance_to(0.1).unwrap();
    assert_near(run.state()[0], 2.0 - (-2.5_f64).exp(), 1e-5);
    assert_steps(&run, 100);
}

/// Shows `M⁻¹H` as its `H`, and yet forwards a matrix that holds `M`.
struct Massless<'a>(Problem<'a>);

impl LinearSplit for Massless<'_> {
    type State = State;

    fn rhs(&mut self, t: f64, u: &State, v: &State, out: &mut State) -> Outcome {
        self.0.rhs(t, u, v, out)
    }

    fn solve(&mut self, stage: &Stage<'_, State>, v: &mut State) -> Outcome {
        self.0.solve(stage, v)
    }

    fn properties(&self) -> simi::Properties {
        self.0.properties()
    }

    fn linearisation(&mut self) -> Option<&mut dyn simi::Linearisation<State>> {
        self.0.linearisation()
    }
}

#[test]
fn a_wrapper_that_hides_a_mass_is_not_solved_with_it() {
    let f: Function =
        Box::new(|t, u, f| (0..20).for_each(|i| f[i] = 1e4 * (t.cos() - u[i]) - 0.3 * t.sin()));
    let inner =
        Ode::new(&vec![1.0; 20], f).constant_mass(|m| (0..20).for_each(|i| m[(i, i)] = 0.3));
    let mut run = run(Massless(Box::new(inner)), &[1.0; 20], [1e-6; 2]);
    run.advance_to(3.0).unwrap();
    assert_near(run.state()[7], 3.0_f64.cos(), 1e-5);
    assert_steps(&run, 100);
}

#[test]
fn a_matrix_behind_a_pointer_takes_a_mass() {
    let (mut a, mut mass) = (Dense::new(), Dense::new());
    let mut b = vec![4.0, 7.0];
    a.clear(&b).and(mass.clear(&b)).unwrap();
    a.set_rows([[-2.0, 2.0], [0.0, -6.0]]);
    mass.set_rows([[1.0, 3.0], [1.0, 0.0]]);
    let mut borrowed = &mut a;
    Matrix::factorise_with_mass(&mut borrowed, &&mut mass, 0.5, &b).unwrap();
    a.solve(&mut b).unwrap();
    assert!(distance(&b, &[-0.5, 2.5]) < 1e-14, "{b:?}");

    let problem = Linear::homogeneous(&vec![1.0])
        .constant_matrix(Box::new(Dense::new()), |a| a[(0, 0)] = -3.0)
        .constant_mass(|m| m[(0, 0)] = 2.0);
    let mut run = run(problem, &[1.0], [1e-8; 2]);
    run.advance_to(1.0).unwrap();
    assert_near(run.state()[0], (-1.5_f64).exp(), 1e-6);
}

/// A state with the required operations alone.
#[derive(Clone)]
struct Opaque(f64);

fn sum<'a, const K: usize>(
    base: &Opaque,
    terms: impl Iterator<Item = Term<'a, Opaque, K>>,
) -> [f64; K] {
    terms.fold([0.0; K], |sums, term| {
        let x = term.vector().0 - step(term.operand() == Operand::Difference) * base.0;
        std::array::from_fn(|k| sums[k] + term.weights()[k].map_or(0.0, |weight| weight * x))
    })
}

impl Vector for Opaque {
    type Scalar = f64;
    type Extent = ();

    fn zeros_like(&self) -> Self {
        Self(0.0)
    }

    fn extent(&self) {}

    fn element_count(&self) -> usize {
        1
    }

    fn combine<'a, const K: usize>(
        out: [&mut Self; K],
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>>,
    ) -> bool {
        let sums = sum(base, terms);
        out.into_iter().zip(sums).for_each(|(out, sum)| out.0 = base.0 + sum);
        sums.iter().all(|sum| sum.is_finite())
    }

    fn accumulate<'a>(&mut self, keep: f64, terms: impl Iterator<Item = (f64, &'a Self)>) {
        self.0 =
            terms.fold(if keep == 0.0 { 0.0 } else { keep * self.0 }, |sum, (c, x)| sum + c * x.0);
    }

    fn divide_shifted(&mut self, gamma: f64, diagonal: &Self) {
        self.0 /= 1.0 - gamma * diagonal.0;
    }

    fn add_inner_products<'a>(&self, others: impl Iterator<Item = &'a Self>, sums: &mut [f64]) {
        sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other.0 * self.0);
    }

    fn weighted_squares<'a, const K: usize>(
        base: &Self,
        terms: impl Iterator<Item = Term<'a, Self, K>>,
        weights: Weights<'_, Self>,
    ) -> [f64; K] {
        sum(base, terms).map(|sum| (sum / weights.scale(base.0, 0.0)).powi(2))
    }
}

/// `2 u' = -u`.
struct Heavy;

impl LinearSplit for Heavy {
    type State = Opaque;

    fn rhs(&mut self, _: f64, _: &Opaque, v: &Opaque, out: &mut Opaque) -> Outcome {
        out.0 = -0.5 * v.0;
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, Opaque>, v: &mut Opaque) -> Outcome {
        v.0 = stage.known().0 / (1.0 + 0.5 * stage.gamma());
        Ok(())
    }

    fn has_mass(&self) -> bool {
        true
    }
}

/// Its matrix could not be probed.
#[test]
fn even_a_regular_mass_needs_a_state_with_elements() {
    let error = Adaptive::new(Heavy, 0.0, Opaque(1.0), Tolerance::new(1e-6, 1e-6)).unwrap_err();
    assert!(error.to_string().contains("update_elements"), "{error}");
}
