//! The self-start against an exact history, where `μ dt` is neither small nor large.

use crate::manufactured::{distance, named, worst};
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
