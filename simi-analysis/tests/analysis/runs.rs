use num_complex::Complex64 as C;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simi_analysis::Stability;
use simi_core::{
    Additive, AnyScheme, Form, Imex, Integrator, LinearSplit, ProblemError, Stage, Stepper,
};

/// `H(u, v) = λ u + μ v`.
struct TestEquation(C, C);

impl LinearSplit for TestEquation {
    type State = [C; 1];

    fn rhs(
        &mut self,
        _: f64,
        u: &[C; 1],
        v: &[C; 1],
        out: &mut [C; 1],
    ) -> Result<(), ProblemError> {
        out[0] = self.0 * u[0] + self.1 * v[0];
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, [C; 1]>, v: &mut [C; 1]) -> Result<(), ProblemError> {
        v[0] = (stage.known()[0] + stage.gamma() * self.0 * stage.explicit()[0])
            / (1.0 - stage.gamma() * self.1);
        Ok(())
    }
}

/// The growth a step of the envelope of `|u|`, between two stretches of a long run with `dt = 1`.
fn growth(mut run: impl Stepper<State = [C; 1]>) -> f64 {
    const STRETCH: usize = 20;
    let mut sizes = Vec::new();
    while sizes.len() < 4000 && sizes.last().is_none_or(|size| (1e-140..1e140).contains(size)) {
        run.step().unwrap();
        sizes.push(run.state()[0].norm());
    }
    assert!(!sizes.iter().any(|size| size.is_nan()));
    let peak = |start: usize| sizes[start..start + STRETCH].iter().copied().fold(0.0, f64::max);
    let (early, late) = (sizes.len() / 3, sizes.len() - STRETCH);
    (peak(late) / peak(early)).powf(1.0 / (late - early) as f64)
}

fn schemes_in_every_form() -> Vec<(AnyScheme, Form)> {
    let declared = simi_schemes::all().map(|scheme| (scheme, scheme.form()));
    let pairs = simi_schemes::all().filter(|scheme| scheme.pair_order().is_some());
    declared.chain(pairs.map(|scheme| (scheme, Form::Additive))).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(2001), failure_persistence: None, ..Default::default() })]

    #[test]
    fn real_runs_grow_or_decay_as_the_roots_say(
        (scheme, form) in prop::sample::select(schemes_in_every_form()),
        lambda in (-0.5..0.2, -2.0..2.0).prop_map(|(re, im)| C::new(re, im)),
        mu in (-8.0..0.0, -1.0..1.0).prop_map(|(re, im)| C::new(re, im)),
    ) {
        let polynomial = Stability::of(scheme).in_form(form).unwrap().polynomial(lambda, mu).unwrap();
        let predicted = polynomial.amplification();
        let measured = if form == Form::PredictorCorrector {
            growth(Integrator::new(scheme, TestEquation(lambda, mu), 0.0, [C::ONE], 1.0).unwrap())
        } else {
            let problem = Imex::new(TestEquation(C::ZERO, mu), |_, u, f| f[0] = lambda * u[0]);
            growth(Additive::new(scheme, problem, 0.0, [C::ONE], 1.0).unwrap())
        };
        prop_assert!((measured / predicted - 1.0).abs() < 0.01, "{measured} against {predicted}");
        if (predicted - 1.0).abs() > 0.01 {
            prop_assert_eq!(polynomial.is_stable(), measured < 1.0);
        }
    }
}
