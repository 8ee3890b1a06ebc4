//! The operations of `Vector`, on every length, layout and number of threads.

use crate::manufactured::distance;
use simi::ndarray::{Array2, ShapeBuilder, s};
use simi::prelude::*;
use simi::problems::{GrayScott, Split};
use simi::{Operand, Term, Weights};

#[test]
fn fused_operations_equal_their_definitions_at_every_length() {
    for n in [0, 1, 16, 17, 32, 95, 40_001] {
        let [base, x, f, atol] = [1.0, 2.3, 3.7, 0.4]
            .map(|k| (0..n).map(|i| 1.5 + (k * f64::from(i)).sin()).collect::<Vec<_>>());
        let each = |rule: &dyn Fn(usize) -> f64| (0..n as usize).map(rule).collect::<Vec<_>>();
        let terms = [
            Term::new(Operand::Difference, &x, [Some(0.5), None]),
            Term::new(Operand::Value, &f, [Some(-2.0), Some(3.0)]),
        ];
        let [mut first, mut second] = [(); 2].map(|()| vec![f64::NAN; n as usize]);
        assert!(Vector::combine([&mut first, &mut second], &base, terms.into_iter()));
        assert!(
            distance(&first, &each(&|i| base[i] + 0.5 * (x[i] - base[i]) - 2.0 * f[i])) < 1e-14
        );
        assert!(distance(&second, &each(&|i| base[i] + 3.0 * f[i])) < 1e-14);

        let [_, square] = Vector::weighted_squares(
            &base,
            terms.into_iter(),
            Weights::new(0.1, 0.2).with_components(&atol),
        );
        let wanted: f64 =
            each(&|i| (3.0 * f[i] / (0.2 + atol[i] + 0.1 * base[i])).powi(2)).iter().sum();
        let mut dots = [1.0];
        x.add_inner_products([&f].into_iter(), &mut dots);
        assert!((square - wanted).abs() <= 1e-12 * wanted);
        assert!(
            (dots[0] - 1.0 - each(&|i| x[i] * f[i]).iter().sum::<f64>()).abs() <= 1e-12 * dots[0]
        );

        for (place, bad) in [(0, f64::NAN), (n - 1, f64::INFINITY)].into_iter().filter(|_| n > 0) {
            let mut tainted = x.clone();
            tainted[place as usize] = bad;
            assert!(
                x.all_finite()
                    && !tainted.all_finite()
                    && !Vector::combine([&mut first], &tainted, [].into_iter())
            );
            tainted.accumulate(0.0, [(2.0, &f)].into_iter());
            assert_eq!(tainted, each(&|i| 2.0 * f[i]));
        }
    }
}

#[test]
fn fortran_order_and_odd_strides_are_combined_element_by_element() {
    let rates = Array2::from_shape_fn((5, 7), |(i, j)| -0.1 * (1 + i + 5 * j) as f64);
    let exact = |t: f64| {
        Array2::from_shape_fn((5, 7), |(i, j)| (i + 2 * j) as f64 * (rates[(i, j)] * t).exp())
    };
    let layouts = |values: &Array2<f64>| {
        let mut all = [
            Array2::zeros((5, 7).f()),
            Array2::zeros((10, 21)).slice_move(s![..;-2, 1..;3]),
            Array2::zeros((5, 7)),
        ];
        all.iter_mut().for_each(|array| array.assign(values));
        all
    };
    // The closures hand back arrays in odd layouts too.
    let problem = Linear::new(&rates, |_, u, k| *k = layouts(&(0.5 * &rates * u))[0].clone())
        .constant_matrix(Diagonal::new(&rates), |a| **a = layouts(&(0.5 * &rates))[1].clone());
    let levels = (0..3).map(|k| layouts(&exact(k as f64 * 0.002))[k].clone()).collect();
    let mut runs =
        vec![Integrator::from_history(AbBdf3, problem.clone(), 0.0, levels, 0.002).unwrap()];
    runs.extend(
        layouts(&exact(0.0))
            .map(|u0| Integrator::new(AbBdf3, problem.clone(), 0.0, u0, 0.002).unwrap()),
    );
    for mut run in runs {
        run.advance_to(0.5).unwrap();
        approx::assert_abs_diff_eq!(run.state(), &exact(0.5), epsilon = 1e-6);
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let test = GrayScott::new(210).unwrap();
    let [one, two, five] = [1, 2, 5].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut run = Adaptive::new(
                test.problem(Split::Diffusion),
                0.0,
                test.initial(),
                Tolerance::new(1e-5, 1e-5),
            )
            .unwrap();
            run.advance_to(10.0).unwrap();
            run.state().clone()
        })
    });
    assert!(one == two && one == five);
}

#[test]
fn the_public_types_cross_threads() {
    fn shareable<T: std::fmt::Debug + Clone + Send + Sync>() {}
    use crate::manufactured::{State, Wave};
    shareable::<(
        Integrator<SspBdf4, Wave>,
        Integrator<AnyScheme, Wave>,
        Adaptive<Wave>,
        Partitioned<Sbdf2, TwoSolutions<Wave>>,
    )>();
    shareable::<(
        simi::Error,
        ProblemError,
        Checkpoint<State>,
        Solution<State>,
        Krylov<State>,
        Stage<'_, State>,
    )>();
    shareable::<(
        Dense<f64>,
        Banded<f64>,
        Sparse<f64>,
        Circulant<f64, 2>,
        Blocks<f64, 2>,
        Diagonal<State>,
    )>();
}
