//! Time to equal error on three pseudo-spectral problems, against ETDRK4 on the same transforms and the same nonlinear terms.
//!
//! Each contender climbs a ladder of steps or tolerances. Its time at an error is interpolated between the two rungs round it. A time
//! includes the start and the coefficients, but not the plans of the FFT.

use simi::kernel::for_each_block;
use simi::num_complex::Complex64 as C;
use simi::prelude::*;
use simi::problems::{Axis, Fourier, Grid, Symbol};
use std::cell::Cell;
use std::f64::consts::{PI, TAU};
use std::time::Instant;

type State = Vec<C>;
type Outcome<T> = Result<T, Box<dyn std::error::Error>>;
type Nonlinear<'a> = &'a dyn Fn(&[C], &mut [C]) -> Result<(), ProblemError>;

/// The errors at which the times are compared, in the root mean square and relative to the solution.
const TARGETS: [f64; 3] = [1e-4, 1e-6, 1e-8];

struct Equation<'a> {
    symbol: Symbol,
    nonlinear: Nonlinear<'a>,
    initial: State,
    end: f64,
    evaluations: Cell<u64>,
}

impl Equation<'_> {
    fn evaluate(&self, u: &[C], out: &mut [C]) -> Result<(), ProblemError> {
        self.evaluations.set(self.evaluations.get() + 1);
        (self.nonlinear)(u, out)
    }

    /// Cox and Matthews' method. Its weights come from Taylor's series where their formulas would cancel.
    fn etdrk4(&self, steps: u32) -> Outcome<State> {
        let h = self.end / f64::from(steps);
        let phis = |z: C| {
            if z.norm_sqr() < 0.25 {
                let third = (4..17).rev().fold(C::ONE, |sum, k| 1.0 + sum * z / f64::from(k)) / 6.0;
                let second = 0.5 + z * third;
                [1.0 + z * (1.0 + z * second), 1.0 + z * second, second, third]
            } else {
                let (exp, inverse) = (z.exp(), z.inv());
                let first = (exp - 1.0) * inverse;
                let second = (first - 1.0) * inverse;
                [exp, first, second, (second - 0.5) * inverse]
            }
        };
        let mut weights: [State; 6] = Default::default();
        for a in self.symbol.iter() {
            let ([half, stage, ..], [whole, p1, p2, p3]) = (phis(0.5 * h * a), phis(h * a));
            let own = [
                half,
                0.5 * h * stage,
                whole,
                h * (p1 - 3.0 * p2 + 4.0 * p3),
                h * (2.0 * p2 - 4.0 * p3),
                h * (4.0 * p3 - p2),
            ];
            weights.iter_mut().zip(own).for_each(|(list, weight)| list.push(weight));
        }
        let [half, stage, whole, first, middle, last] = &weights;
        let [mut u, mut a, mut b, mut n1, mut n2, mut n3, mut n4] =
            [(); 7].map(|()| self.initial.clone());
        for _ in 0..steps {
            self.evaluate(&u, &mut n1)?;
            pass(&mut a, [half, &u, stage, &n1], |_, [e, u, q, n]| e * u + q * n);
            self.evaluate(&a, &mut n2)?;
            pass(&mut b, [half, &u, stage, &n2], |_, [e, u, q, n]| e * u + q * n);
            self.evaluate(&b, &mut n3)?;
            pass(&mut a, [half, stage, &n3, &n1], |a, [e, q, n3, n1]| e * a + q * (2.0 * n3 - n1));
            self.evaluate(&a, &mut n4)?;
            pass(
                &mut u,
                [whole, first, &n1, middle, &n2, &n3, last, &n4],
                |u, [e, f1, n1, f2, n2, n3, f3, n4]| e * u + f1 * n1 + f2 * (n2 + n3) + f3 * n4,
            );
        }
        Ok(u)
    }

    /// With so many steps, or under that tolerance if it is below 1.
    fn simi(&self, scheme: AnyScheme, has_factor: bool, setting: f64) -> Outcome<State> {
        let nonlinear = |_, u: &State, out: &mut State| self.evaluate(u, out);
        if has_factor {
            let factor = self.symbol.integrating_factor();
            Ok(factor.spectrum(self.end, &self.run(scheme, factor.problem(nonlinear), setting)?)?)
        } else {
            self.run(scheme, Imex::new(self.symbol.clone(), nonlinear), setting)
        }
    }

    fn run(
        &self,
        scheme: AnyScheme,
        problem: impl AdditiveSplit<State = State> + LinearSplit<State = State>,
        setting: f64,
    ) -> Outcome<State> {
        let (u0, dt) = (self.initial.clone(), self.end / setting);
        let mut run: Box<dyn Stepper<State = State, Problem = _>> = match scheme.form() {
            _ if setting < 1.0 => Box::new(Adaptive::additive(
                scheme,
                problem,
                0.0,
                u0,
                Tolerance::new(0.0, setting),
            )?),
            simi::Form::Additive => Box::new(Additive::new(scheme, problem, 0.0, u0, dt)?),
            _ => Box::new(Integrator::new(scheme, problem, 0.0, u0, dt)?),
        };
        run.advance_to(self.end)?;
        Ok(run.state().clone())
    }
}

/// One vectorised pass over the modes.
#[inline(always)]
fn pass<const K: usize>(out: &mut [C], inputs: [&[C]; K], rule: impl Fn(C, [C; K]) -> C + Sync) {
    for_each_block(
        [out],
        1,
        #[inline(always)]
        |start, [out]| {
            let mut inputs = inputs;
            for input in &mut inputs {
                *input = &input[start..][..out.len()];
            }
            for m in 0..out.len() {
                let mut given = [C::ZERO; K];
                for k in 0..K {
                    given[k] = inputs[k][m];
                }
                out[m] = rule(out[m], given);
            }
        },
    );
}

/// A contender's run, for a setting.
type Run<'a> = Box<dyn Fn(f64) -> Outcome<State> + 'a>;

/// For each target that it reaches: the two rungs round it, the share of the way between them, and the evaluations there.
fn climb(
    equation: &Equation<'_>,
    reference: &[C],
    run: &Run<'_>,
    ladder: impl Iterator<Item = f64>,
) -> Vec<([f64; 2], f64, f64)> {
    let length =
        |squares: &mut dyn Iterator<Item = C>| squares.map(|z| z.norm_sqr()).sum::<f64>().sqrt();
    let (mut found, mut before) = (Vec::new(), (f64::NAN, f64::INFINITY, 0.0));
    for setting in ladder {
        equation.evaluations.set(0);
        let error = run(setting).map_or(f64::INFINITY, |u| {
            length(&mut u.iter().zip(reference).map(|(u, exact)| u - exact))
        });
        let (error, count) =
            (error / length(&mut reference.iter().copied()), equation.evaluations.get() as f64);
        for target in TARGETS[found.len()..].iter().filter(|&&target| error <= target) {
            // Below a rung that is unstable there is nothing to interpolate.
            let (lower, share) = if before.1 < 10.0 * target {
                (before.0, (before.1 / target).ln() / (before.1 / error).ln())
            } else {
                (setting, 1.0)
            };
            found.push(([lower, setting], share, before.2 + share * (count - before.2)));
        }
        if found.len() == TARGETS.len() {
            break;
        }
        before = (setting, error, count);
    }
    found
}

fn compare(name: &str, equation: &Equation<'_>, has_factor: bool, rounds: usize) -> Outcome<()> {
    let steps = |first: f64| (0..60).map(move |k| (first * 1.1_f64.powi(k)).round());
    let by = |scheme: AnyScheme| -> Run<'_> {
        Box::new(move |setting| equation.simi(scheme, has_factor, setting))
    };
    let contenders: [(&str, Run<'_>, Vec<f64>); 6] = [
        ("ETDRK4", Box::new(|steps| equation.etdrk4(steps as u32)), steps(30.0).collect()),
        ("EX8-BDF5", by(AnyScheme::new(Ex8Bdf5)), steps(40.0).collect()),
        ("EX-BDF4", by(AnyScheme::new(ExBdf4)), steps(40.0).collect()),
        ("EX-BDF5", by(AnyScheme::new(ExBdf5)), steps(40.0).collect()),
        ("EX-BDF6", by(AnyScheme::new(ExBdf6)), steps(40.0).collect()),
        (
            "SBDF5 under a tolerance",
            by(AnyScheme::new(Sbdf5)),
            (6..30).map(|k| 0.4_f64.powi(k)).collect(),
        ),
    ];
    let reference = equation.etdrk4(6000)?;
    let rungs = contenders
        .each_ref()
        .map(|(_, run, ladder)| climb(equation, &reference, run, ladder.iter().copied()));
    // The best times, over rounds in which the contenders take turns.
    let mut best = [[[f64::INFINITY; 2]; TARGETS.len()]; 6];
    for (k, target) in (0..rounds * TARGETS.len())
        .flat_map(|round| (0..6).map(move |k| (k, round % TARGETS.len())))
    {
        for (&setting, best) in
            rungs[k].get(target).iter().flat_map(|rung| &rung.0).zip(&mut best[k][target])
        {
            let start = Instant::now();
            contenders[k].1(setting)?;
            *best = best.min(start.elapsed().as_secs_f64());
        }
    }
    let time = |k: usize, target: usize| {
        rungs[k]
            .get(target)
            .map(|rung| best[k][target][0] + rung.1 * (best[k][target][1] - best[k][target][0]))
    };
    println!("{name}: milliseconds (evaluations) and times as fast, at errors of {TARGETS:?}");
    for (k, (contender, ..)) in contenders.iter().enumerate() {
        let cell = |target| {
            Some(format!(
                "{:9.3} ({:6.0}) {:5.2}",
                1e3 * time(k, target)?,
                rungs[k][target].2,
                time(0, target)? / time(k, target)?
            ))
        };
        println!(
            "  {contender:24}{}",
            (0..TARGETS.len()).filter_map(cell).collect::<Vec<_>>().join("  ")
        );
    }
    Ok(())
}

/// Kassam and Trefethen's run.
fn kuramoto_sivashinsky() -> Outcome<()> {
    let fourier = Fourier::real(&Grid::new([Axis::periodic(0.0..32.0 * PI, 512)])?)?;
    let equation = Equation {
        symbol: fourier.symbol(|[k]| k * k - k.powi(4))?,
        nonlinear: &|u, out| {
            fourier.pointwise(u, out, |u| -0.5 * u * u).and_then(|()| fourier.differentiate(0, out))
        },
        initial: fourier.spectrum(|[x]| (x / 16.0).cos() * (1.0 + (x / 16.0).sin())),
        end: 30.0,
        evaluations: Cell::new(0),
    };
    compare("Kuramoto-Sivashinsky", &equation, false, 50)
}

/// Two like vortices, which merge.
fn navier_stokes() -> Outcome<()> {
    let fourier = Fourier::real(&Grid::new([Axis::periodic(0.0..TAU, 128); 2])?)?;
    let stream = |[k, l]: [f64; 2]| C::I / (k * k + l * l).max(1.0);
    let symbols = [
        fourier.symbol(|k| k[1] * stream(k))?,
        fourier.symbol(|k| C::I * k[0])?,
        fourier.symbol(|k| -k[0] * stream(k))?,
        fourier.symbol(|k| C::I * k[1])?,
    ];
    let fields = std::cell::RefCell::new([(); 4].map(|()| vec![0.0; 128 * 128]));
    let bump = |x: f64, y: f64| (-PI * (x * x + y * y)).exp();
    let equation = Equation {
        symbol: fourier.symbol(|[k, l]| -1e-3 * (k * k + l * l))?,
        nonlinear: &|w, out| {
            let mut fields = fields.borrow_mut();
            symbols
                .iter()
                .zip(&mut *fields)
                .try_for_each(|(symbol, field)| fourier.inverse_with(symbol, w, field))?;
            let [u, w_x, v, w_y] = &mut *fields;
            u.iter_mut()
                .zip(w_x)
                .zip(v.iter().zip(w_y))
                .for_each(|((u, w_x), (v, w_y))| *u = -(*u * *w_x + v * *w_y));
            fourier.forward(u, out).and_then(|()| fourier.dealias(out))
        },
        initial: fourier
            .spectrum(|[x, y]| bump(x - 0.75 * PI, y - PI) + bump(x - 1.25 * PI, y - PI)),
        end: 20.0,
        evaluations: Cell::new(0),
    };
    compare("Navier-Stokes", &equation, false, 3)
}

/// The soliton of `i u_t + u_xx / 2 + |u|² u = 0`, at the speed 1.
fn schroedinger() -> Outcome<()> {
    let fourier = Fourier::complex(&Grid::new([Axis::periodic(-40.0..40.0, 1024)])?)?;
    let equation = Equation {
        symbol: fourier.symbol(|[k]| -0.5 * C::I * k * k)?,
        nonlinear: &|u, out| fourier.pointwise(u, out, |u| C::I * u.norm_sqr() * u),
        initial: fourier.spectrum(|[x]| C::cis(x) / (x + 5.0).cosh()),
        end: 10.0,
        evaluations: Cell::new(0),
    };
    compare("Schrödinger", &equation, true, 20)
}

fn main() -> Outcome<()> {
    kuramoto_sivashinsky().and_then(|()| schroedinger()).and_then(|()| navier_stokes())
}
