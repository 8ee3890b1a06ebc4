//! The self-start against an exact history: where `μ dt` is neither small nor large, and with a stiff explicit term.

use crate::manufactured::{distance, named, worst};
use simi::Error;
use simi::num_complex::Complex64;
use simi::prelude::*;

type State = [f64; 4];

/// A rotation that is forced to follow a slow wave, beside a smooth unknown and a constant.
#[derive(Debug, Clone, Copy)]
struct Forced {
    /// The real and imaginary part of `μ dt`, with `dt = 1`.
    mu: [f64; 2],
    /// The wave's frequency and phase.
    wave: [f64; 2],
    /// The unit of the rotation.
    unit: f64,
    /// How strongly `μ` depends on the explicit argument.
    nonlinearity: f64,
}

impl Forced {
    fn new(mu: [f64; 2], frequency: f64) -> Self {
        Self { mu, wave: [frequency, 0.3], unit: 1.0, nonlinearity: 0.0 }
    }

    /// The value and the derivative.
    fn exact(self, t: f64) -> [State; 2] {
        let [frequency, phase] = self.wave;
        let ((sin, cos), unit) = ((frequency * t + phase).sin_cos(), self.unit);
        [
            [unit * sin, unit * 0.5 * cos, cos, 1e15],
            [unit * cos, unit * -0.5 * sin, -sin, 0.0].map(|x| frequency * x),
        ]
    }

    fn matrix(self, u: &State) -> [State; 4] {
        let [re, im] = self.mu.map(|x| x * (1.0 + self.nonlinearity * (u[0] / self.unit).powi(2)));
        [[re, -im, 0.0, 0.0], [im, re, 0.0, 0.0], [0.0; 4], [0.0; 4]]
    }

    fn problem(self) -> impl LinearSplit<State = State> {
        Linear::new(&[0.0; 4], move |t, _, k| {
            let [y, slope] = self.exact(t);
            let a = self.matrix(&y);
            *k = std::array::from_fn(|i| slope[i] - a[i][0] * y[0] - a[i][1] * y[1]);
        })
        .matrix(Dense::new(), move |_, u, a| a.set_rows(self.matrix(u)))
    }

    /// The rotation's largest error over 60 steps, those of the start included.
    fn error(self, mut run: impl Stepper<State = State>) -> f64 {
        worst((0..60).map(|_| {
            run.step().unwrap();
            distance(&run.state()[..2], &self.exact(run.time())[0][..2])
        }))
    }

    #[track_caller]
    fn starts_within_three_times(self, name: &str) {
        let scheme = named(name);
        let levels: Vec<_> = (0..scheme.steps()).map(|k| self.exact(k as f64)[0]).collect();
        let own = Integrator::new(scheme, self.problem(), 0.0, levels[0], 1.0).unwrap();
        let given = Integrator::from_history(scheme, self.problem(), 0.0, levels, 1.0).unwrap();
        let (own, given) = (self.error(own), self.error(given));
        assert!(own <= 3.0 * given, "{name} on {self:?}: {own:e} against {given:e}");
    }
}

/// Each scheme, with a `μ dt` on the imaginary axis just beyond its corrector's unstable lobe.
const BEYOND_THE_LOBE: [(&str, f64); 7] = [
    ("EX-BDF2", 2.1),
    ("EX-BDF3", 2.2),
    ("EX-BDF4", 5.4),
    ("SSP-BDF4", 5.4),
    ("EX-BDF5", 10.0),
    ("AB-BDF5", 10.0),
    ("EX-BDF6", 18.5),
];

#[test]
fn stiff_oscillations_and_decay_start_as_well_as_from_an_exact_history() {
    for (name, edge) in BEYOND_THE_LOBE {
        // At the last of them, the scheme's error is about 1e-12.
        let finest = 1e-11_f64.powf(1.0 / (named(name).order() + 1) as f64);
        for frequency in [0.2, (0.2 * finest).sqrt(), finest] {
            let oscillating = [1.0, 1.3, 2.0, 5.0, 30.0].map(|k| [0.0, k * edge]);
            let decaying = [0.3, 1.0, 2.0, 5.4, 20.0, 300.0].map(|k| [-k, 0.0]);
            for mu in oscillating.into_iter().chain(decaying).chain([[-edge, edge]]) {
                for phase in [0.0, 0.3, std::f64::consts::FRAC_PI_2] {
                    Forced { wave: [frequency, phase], ..Forced::new(mu, 0.0) }
                        .starts_within_three_times(name);
                }
            }
        }
    }
}

#[test]
fn that_holds_in_any_unit_and_where_the_rate_depends_on_the_state() {
    for (name, edge) in BEYOND_THE_LOBE {
        let plain = Forced::new([-0.5, edge], 0.04);
        for unit in [1e-20, 1e23] {
            Forced { unit, ..plain }.starts_within_three_times(name);
        }
        Forced { nonlinearity: 0.1, ..plain }.starts_within_three_times(name);
    }
}

#[test]
fn a_problem_that_is_not_stiff_or_very_stiff_takes_no_further_sweeps() {
    for (name, p) in [("EX-BDF3", 3), ("EX-BDF4", 4), ("EX-BDF5", 5)] {
        for mu in [[-0.01, 0.02], [-1e7, 0.0]] {
            let forced = Forced::new(mu, 0.05);
            let mut run =
                Integrator::new(named(name), forced.problem(), 0.0, forced.exact(0.0)[0], 1.0)
                    .unwrap();
            run.step().unwrap();
            assert_eq!(run.stats().solves(), 2 * p * (p - 1), "{name} at {mu:?}");
        }
    }
}

#[test]
fn a_partitioned_run_crosses_a_layer_too_and_resumes_from_within_its_start() {
    let problem = || {
        let fast = Linear::partitioned(&1.0_f64, &0.0_f64, |_, u, k| *k = 1e10 * u)
            .constant_matrix(Diagonal::new(&0.0), |a| **a = -1e10);
        Partition::new(fast, |_, _, w, f| *f = -w)
    };
    let new = || Partitioned::new(Sbdf4, problem(), 0.0, (1.0, 0.0), 1.0 / 160.0).unwrap();
    let mut whole = new();
    whole.advance_to(1.0).unwrap();
    assert!((whole.state().0 - (-1.0_f64).exp()).abs() < 1e-9);
    for time in [0.5, 1.0, 1.5, 2.0].map(|steps| steps / 160.0) {
        let mut broken = new();
        broken.advance_to(time).unwrap();
        assert!((broken.state().1 - (-time).exp()).abs() < 1e-8);
        let mut resumed = Partitioned::resume(Sbdf4, problem(), broken.checkpoint()).unwrap();
        resumed.advance_to(1.0).unwrap();
        assert_eq!(resumed.state(), whole.state());
    }
}

/// No step resolves it, so from exact levels too the error is its amplitude. A graded mesh would amplify it fifty times.
#[test]
fn a_fast_oscillation_does_not_grow_in_the_start() {
    for frequency in [6.0, 11.0, 20.0, 100.0, 1e5] {
        let stiff = Linear::new(&Complex64::ONE, |_, _, _| {})
            .matrix(Diagonal::new(&Complex64::ONE), |_, _, a| **a = Complex64::I * frequency);
        let mut run = Integrator::new(ExBdf4, stiff, 0.0, Complex64::ONE, 1.0).unwrap();
        for _ in 0..4 {
            run.step().unwrap();
            assert!(run.state().norm() < 10.0, "{} at {frequency}", run.state());
        }
    }
}

/// Modes that follow `cos t`, each with an implicit rate and an explicit one of this many times that.
fn errors(scheme: AnyScheme, modes: &[[f64; 2]], dt: f64) -> Result<[f64; 2], Error> {
    let exact = |t: f64| vec![t.cos(); modes.len()];
    let problem = || {
        let stiff = Linear::new(&exact(0.0), |t, _, k| {
            (0..k.len()).for_each(|i| k[i] = modes[i][0] * t.cos())
        })
        .matrix(Diagonal::new(&exact(0.0)), |_, _, a| {
            (0..modes.len()).for_each(|i| a[i] = -modes[i][0])
        });
        Imex::new(stiff, |t: f64, u: &Vec<f64>, f: &mut Vec<f64>| {
            (0..f.len())
                .for_each(|i| f[i] = -modes[i][0] * modes[i][1] * (u[i] - t.cos()) - t.sin());
        })
    };
    let levels = (0..scheme.steps()).map(|k| exact(k as f64 * dt)).collect();
    let runs = [
        Additive::new(scheme, problem(), 0.0, exact(0.0), dt)?,
        Additive::from_history(scheme, problem(), 0.0, levels, dt)?,
    ];
    let mut worst = [0.0_f64; 2];
    for (mut run, worst) in runs.into_iter().zip(&mut worst) {
        while run.time() < 2.0 {
            run.step()?;
            *worst =
                run.state().iter().fold(*worst, |worst, u| worst.max((u - run.time().cos()).abs()));
        }
    }
    Ok(worst)
}

#[test]
fn an_explicit_term_as_large_as_the_implicit_one_does_not_spoil_the_start() {
    let spectrum: Vec<_> =
        (0..60).map(|k| [1.3_f64.powi(k), 1.0 + 1.4 * f64::from(k).sin()]).collect();
    let cases = [
        (AnyScheme::new(Rssz5), vec![[1e4, 1.6]]),
        (AnyScheme::new(Rssz5), vec![[1e4, 0.3]]),
        (AnyScheme::new(Rssz5), spectrum.clone()),
        (AnyScheme::new(Rssz3), spectrum),
        (AnyScheme::new(Rssz2), vec![[1e6, 7.0], [1e3, -0.9]]),
        (AnyScheme::new(Sbdf2), vec![[1e6, -0.95]]),
    ];
    for (scheme, modes) in cases {
        for dt in [0.1, 0.01] {
            let [own, given] = errors(scheme, &modes, dt).unwrap();
            assert!(
                own <= 10.0 * given,
                "{} on {:?} at {dt}: {own:e} against {given:e}",
                scheme.name(),
                modes[0]
            );
        }
    }
}
