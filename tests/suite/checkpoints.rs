//! Exact restarts, and the refusal of anything else.

use crate::manufactured::*;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use simi::prelude::*;
use simi::problems::{ReactionDiffusion, Split};

fn through_json<V: Vector<Scalar = f64> + serde::Serialize + serde::de::DeserializeOwned>(
    saved: Checkpoint<V>,
) -> Checkpoint<V> {
    serde_json::from_str(&serde_json::to_string(&saved).unwrap()).unwrap()
}

type Action = fn(&mut Integrator<AnyScheme, Wave>) -> Result<(), simi::Error>;

const SCRIPT: [Action; 14] = [
    |run| run.advance_to(0.04),
    |run| run.step(),
    |run| run.advance_to(0.15),
    |run| run.advance_to(0.3),
    |run| run.step(),
    |run| run.advance_to(0.6),
    |run| run.advance_to(0.85),
    |run| run.set_dt(0.11),
    |run| run.step(),
    |run| run.set_dt(0.13),
    |run| run.step(),
    |run| run.set_dt(0.07),
    |run| run.step(),
    |run| run.advance_to(2.0),
];

#[test]
fn a_fixed_step_run_resumes_from_any_point_with_the_same_bits() {
    for scheme in predictor_correctors() {
        let (mut unbroken, mut broken) = (wave(scheme, 0.1), wave(scheme, 0.1));
        for action in SCRIPT {
            action(&mut unbroken).unwrap();
            action(&mut broken).unwrap();
            broken = Integrator::resume(scheme, WAVE, through_json(broken.checkpoint())).unwrap();
            let view = |run: &Integrator<AnyScheme, Wave>| {
                let mut middle = [0.0; 2];
                run.interpolate(0.5 * (run.previous_time() + run.time()), &mut middle).unwrap();
                (run.time(), *run.state(), middle, run.stats())
            };
            assert_eq!(view(&broken), view(&unbroken), "{}", scheme.name());
        }
    }
}

fn resumes_at_every_step<R: Stepper>(
    mut broken: R,
    mut unbroken: R,
    steps: usize,
    resume: impl Fn(Checkpoint<R::State>) -> R,
) where
    R::State: Vector<Scalar = f64> + PartialEq + serde::Serialize + serde::de::DeserializeOwned,
{
    for _ in 0..steps {
        broken = resume(through_json(broken.checkpoint()));
        broken.step().unwrap();
        unbroken.step().unwrap();
        assert!(broken.time() == unbroken.time() && broken.state() == unbroken.state());
    }
}

#[test]
fn the_other_integrators_resume_from_any_step_with_the_same_bits() {
    let adaptive =
        Adaptive::new(WAVE, 0.0, exact(0.0), Tolerance::per_component(1e-6, [1e-6, 1e-8])).unwrap();
    let adaptive = adaptive.with_limits(Limits::new().max_step(0.04)).unwrap();
    resumes_at_every_step(adaptive.clone(), adaptive, 200, |saved| {
        Adaptive::resume(WAVE, saved).unwrap()
    });

    let imex = Imex::new(WAVE, |t, u, f| f[0] = t * u[1]);
    let additive = Additive::new(Tvb44, imex.clone(), 0.0, exact(0.0), 0.05).unwrap();
    resumes_at_every_step(additive.clone(), additive, 12, |saved| {
        Additive::resume(Tvb44, imex.clone(), saved).unwrap()
    });

    let parts =
        Partitioned::new(AbAm4, TwoSolutions::new(WAVE), 0.0, (exact(0.0), exact(0.0)), 0.05)
            .unwrap();
    resumes_at_every_step(parts.clone(), parts, 12, |saved| {
        Partitioned::resume(AbAm4, TwoSolutions::new(WAVE), saved).unwrap()
    });
}

#[test]
fn an_iterative_solver_resumes_with_the_same_bits() {
    let test = ReactionDiffusion::new(12).unwrap();
    let new = || {
        Adaptive::new(test.problem(Split::Paper), 0.0, test.initial(), Tolerance::new(1e-5, 1e-5))
            .unwrap()
    };
    resumes_at_every_step(new(), new(), 20, |saved| {
        Adaptive::resume(test.problem(Split::Paper), saved).unwrap()
    });
}

#[test]
fn another_scheme_form_integrator_or_shape_is_refused() {
    scheme! {
        struct Impostor { name: "EX-BDF3", order: 3, predictor: adams_bashforth(2), corrector: bdf(3) }
        struct Twin { order: 3, predictor: extrapolation(3), corrector: bdf(3) }
    }
    let saved = wave(named("EX-BDF3"), 0.1).checkpoint();
    assert!(
        refusal(Integrator::resume(Impostor, WAVE, saved.clone()), "checkpoint")
            .contains("coefficients")
    );
    assert!(refusal(Adaptive::resume(WAVE, saved.clone()), "checkpoint").contains("fixed-step"));
    assert!(
        refusal(Integrator::resume(Twin, WAVE, adaptive_wave(1e-6).checkpoint()), "checkpoint")
            .contains("Adaptive")
    );
    let imex = Imex::new(WAVE, |_, _, _| ());
    assert!(
        refusal(
            Additive::resume(AbBdf3, imex, wave(named("AB-BDF3"), 0.1).checkpoint()),
            "checkpoint"
        )
        .contains("form")
    );
    Integrator::resume(Twin, WAVE, saved.clone()).unwrap();

    let longer = Ode::new(&vec![0.0; 3], |_, _, _| ());
    assert!(
        refusal(Integrator::resume(Twin, longer, saved.clone().map(Vec::from)), "checkpoint")
            .contains("shape")
    );
    let text = serde_json::to_string(&saved).unwrap();
    assert!(
        serde_json::from_str::<Checkpoint<[f64; 3]>>(&text)
            .unwrap_err()
            .to_string()
            .contains("shape")
    );
    assert!(
        serde_json::from_str::<Checkpoint<[f32; 2]>>(&text)
            .unwrap_err()
            .to_string()
            .contains("64-bit")
    );
}

const FIXED_V1: &str = include_str!("../fixtures/integrator-v1.json");
const ADAPTIVE_V1: &str = include_str!("../fixtures/adaptive-v1.json");

/// The fixtures were written by format version 1, and are never regenerated.
#[test]
fn version_1_files_still_resume() {
    let mut fixed =
        Integrator::resume(SspBdf4, WAVE, serde_json::from_str(FIXED_V1).unwrap()).unwrap();
    assert_eq!((fixed.time(), fixed.dt()), (0.025, 0.01));
    fixed.advance_to(2.0).unwrap();
    assert!(miss(&fixed) < 1e-6 && fixed.stats().steps() == 200);
    let mut adaptive = Adaptive::resume(WAVE, serde_json::from_str(ADAPTIVE_V1).unwrap()).unwrap();
    assert_eq!(adaptive.time(), 0.5);
    adaptive.advance_to(2.0).unwrap();
    assert!(miss(&adaptive) < 1e-6);
}

/// As those of version 1. Both hold the times of a pulse, and the adaptive one has bounds too.
#[test]
fn version_2_files_still_resume() {
    let pulse = Ode::new(&[0.0_f64; 2], |t, u, f| {
        *f = [1e3 * f64::from((1.0..1.001).contains(&t)) - u[0], -1.0]
    });
    let wanted = [(-2.0_f64).exp() + 1e3 * 1e-3_f64.exp_m1() * (-1.0_f64).exp(), 1.0];
    let load = |text| serde_json::from_str(text).unwrap();
    let saved = load(include_str!("../fixtures/integrator-v2.json"));
    let mut fixed = Integrator::resume(SspBdf4, pulse.clone(), saved).unwrap();
    let mut adaptive =
        Adaptive::resume(pulse, load(include_str!("../fixtures/adaptive-v2.json"))).unwrap();
    fixed.advance_to(2.0).and(adaptive.advance_to(2.0)).unwrap();
    assert!(distance(fixed.state(), &wanted) < 1e-6 && distance(adaptive.state(), &wanted) < 1e-6);
    assert!(matches!(adaptive.advance_to(4.0), Err(simi::Error::OutOfBounds { .. })));
    refusal(adaptive.reset(0.0, [6.0, 0.0]), "u");
}

#[test]
fn a_newer_truncated_or_damaged_file_is_refused() {
    let load = |text: &str| serde_json::from_str::<Checkpoint<State>>(text);
    assert!(
        load(&FIXED_V1.replace("\"version\":1", "\"version\":2"))
            .unwrap_err()
            .to_string()
            .contains("newer")
    );
    for at in 0..FIXED_V1.trim_end().len() {
        let mut damaged = FIXED_V1.as_bytes().to_vec();
        damaged[at] ^= 1;
        assert!(
            load(&FIXED_V1[..at]).is_err() && load(&String::from_utf8(damaged).unwrap()).is_err(),
            "byte {at}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        cases: ProptestConfig::default().cases.max(20_000),
        ..Default::default()
    })]

    /// Behind a mended checksum, any content is refused or runs: no panic, hang or huge allocation.
    #[test]
    fn forged_content_never_panics(
        point in 0..=SCRIPT.len(),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..8_u8, Just(255_u8)], 0..12_usize), 1..3),
    ) {
        let scheme = named("SSP-BDF4");
        let mut run = wave(scheme, 0.1);
        SCRIPT[..point].iter().for_each(|action| action(&mut run).unwrap());
        let text = if point == 0 { ADAPTIVE_V1.to_owned() } else { serde_json::to_string(&run.checkpoint()).unwrap() };
        let mut file: serde_json::Value = serde_json::from_str(&text).unwrap();
        let mut content = STANDARD.decode(file["content"].as_str().unwrap()).unwrap();
        for (index, byte, repeats) in edits {
            let at = index.index(content.len());
            content.splice(at..=at, std::iter::repeat_n(byte, if repeats < 9 { 1 } else { repeats - 2 }));
        }
        (file["checksum"], file["content"]) = (crc32fast::hash(&content).into(), STANDARD.encode(&content).into());

        let _ = serde_json::from_value::<Checkpoint<simi::ndarray::ArrayD<f64>>>(file.clone());
        let Ok(saved) = serde_json::from_value::<Checkpoint<State>>(file) else { return Ok(()) };
        let exercise = |run: &mut dyn Stepper<State = State, Problem = Wave>| {
            let _ = run.interpolate(0.5 * (run.previous_time() + run.time()), &mut [0.0; 2]);
            (0..8).for_each(|_| drop(run.step()));
            run.state().iter().all(|u| u.is_finite())
        };
        if let Ok(mut run) = Integrator::resume(scheme, WAVE, saved.clone()) {
            let mut changed = run.clone();
            let _ = changed.set_dt(0.09);
            prop_assert!(exercise(&mut run) && exercise(&mut changed));
        }
        if let Ok(mut run) = Adaptive::resume(WAVE, saved) {
            prop_assert!(exercise(&mut run));
        }
    }
}
