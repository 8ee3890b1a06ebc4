//! Runs that start themselves against runs from exact levels, across a layer.

use simi::prelude::*;
use simi::{Error, Form};

type State = [f64; 2];

/// `u' = -w - q w²` and `w' = (u - w) / ε`, with only the second implicit.
#[derive(Clone, Copy)]
struct Relaxation {
    width: f64,
    curvature: f64,
    /// That of `w`.
    unit: f64,
}

impl Relaxation {
    fn explicit(self, w: f64) -> f64 {
        -(w / self.unit) * (1.0 + self.curvature * w / self.unit)
    }

    fn problem(self) -> impl AdditiveSplit<State = State> + LinearSplit<State = State> {
        let stiff = Linear::new(&[0.0; 2], |_, _, _| {}).matrix(Dense::new(), move |_, _, a| {
            a.set_rows([[0.0, 0.0], [self.unit / self.width, -1.0 / self.width]])
        });
        Imex::new(stiff, move |_, u: &State, f: &mut State| f[0] = self.explicit(u[1]))
    }

    /// The classical Runge-Kutta method through the layer, and then on the slow manifold `w = u + ε w₁ + ε² w₂ + ..`.
    fn exact(self, start: State, t: f64) -> State {
        let rk4 = |f: &dyn Fn(State) -> State, mut u: State, span: f64, steps: u32| {
            let (h, at) = (span / f64::from(steps), |u: State, k: State, h: f64| {
                [u[0] + h * k[0], u[1] + h * k[1]]
            });
            for _ in 0..steps {
                let k1 = f(u);
                let k2 = f(at(u, k1, 0.5 * h));
                let k3 = f(at(u, k2, 0.5 * h));
                let k4 = f(at(u, k3, h));
                u = at(at(at(at(u, k1, h / 6.0), k2, h / 3.0), k3, h / 3.0), k4, h / 6.0);
            }
            u
        };
        let f = |w: f64| self.explicit(w * self.unit);
        let through = if self.width > 1e-5 { t } else { 50.0 * self.width };
        let steps = (through / self.width * 2.0) as u32 + 20_000;
        let mut u = rk4(
            &|[u, w]| [f(w), (u - w) / self.width],
            [start[0], start[1] / self.unit],
            through.min(50.0 * self.width),
            20_000,
        );
        u = rk4(
            &|[u, w]| [f(w), (u - w) / self.width],
            u,
            (through - 50.0 * self.width).max(0.0),
            steps,
        );
        if through < t {
            let slaved = |u: f64| {
                u - self.width * f(u) * (1.0 + 2.0 * self.width * (1.0 + 2.0 * self.curvature * u))
            };
            u[0] = rk4(&|[u, _]| [f(slaved(u)), 0.0], u, t - through, 2000)[0];
            u[1] = slaved(u[0]);
        }
        [u[0], u[1] * self.unit]
    }
}

/// The state at 1 after a start at 0, or from `levels` that begin at `dt`, and the solves.
fn run<P>(scheme: AnyScheme, problem: P, levels: Vec<State>, dt: f64) -> Result<(State, u64), Error>
where
    P: AdditiveSplit<State = State> + LinearSplit<State = State>,
{
    fn finish(mut run: impl Stepper<State = State>) -> Result<(State, u64), Error> {
        run.advance_to(1.0).map(|()| (*run.state(), run.stats().solves()))
    }
    match (scheme.form(), &levels[..]) {
        (Form::Additive, &[u0]) => finish(Additive::new(scheme, problem, 0.0, u0, dt)?),
        (Form::Additive, _) => finish(Additive::from_history(scheme, problem, dt, levels, dt)?),
        (_, &[u0]) => finish(Integrator::new(scheme, problem, 0.0, u0, dt)?),
        _ => finish(Integrator::from_history(scheme, problem, dt, levels, dt)?),
    }
}

#[test]
fn data_off_the_slow_manifold_keep_the_order() {
    let widths = [1e-14, 1e-10, 1e-8, 1e-6, 1e-4, 3e-4, 1e-3];
    let kinds = [(0.0, 1.0, 0.0), (0.5, 1.0, 0.0), (0.0, 1.0, 1.0001), (0.0, 1e-9, 0.0)];
    for (width, (curvature, unit, w0)) in
        widths.into_iter().flat_map(|width| kinds.map(|kind| (width, kind)))
    {
        let (model, start) = (Relaxation { width, curvature, unit }, [1.0, w0 * unit]);
        let end = model.exact(start, 1.0)[0];
        for (name, steps) in [
            ("EX-BDF2", 640),
            ("EX-BDF3", 160),
            ("EX-BDF4", 160),
            ("EX-BDF5", 60),
            ("EX-BDF6", 30),
            ("SBDF3", 160),
            ("SBDF4", 160),
            ("TVB44", 80),
            ("Shu43", 160),
        ] {
            let (scheme, dt) = (simi::schemes::find(name).unwrap(), 1.0 / f64::from(steps));
            let levels = (1..=scheme.steps()).map(|k| model.exact(start, k as f64 * dt)).collect();
            let [own, given] = [vec![start], levels]
                .map(|levels| run(scheme, model.problem(), levels, dt).unwrap());
            let [error, least] = [own, given].map(|(state, _)| (state[0] - end).abs());
            assert!(
                error <= 10.0 * least,
                "{name} at {width:e}, {curvature}, {unit:e}, {w0}: {error:e} against {least:e}"
            );
            assert!(
                own.1 - given.1 < 1000,
                "{name} at {width:e} starts in {} solves",
                own.1 - given.1
            );
        }
    }
}
