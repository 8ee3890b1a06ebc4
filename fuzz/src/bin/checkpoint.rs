//! Any checkpoint is refused with a message, or gives a run whose states are finite.
//!
//! The first byte of an input chooses the problem. The second chooses the fixed-step scheme, and
//! whether the rest is JSON or a content, which is then given its checksum.
#![no_main]

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simi::Error;
use simi::prelude::*;
use std::path::Path;

type State = Vec<f64>;
type Problem = Box<dyn LinearSplit<State = State>>;
type Run = dyn Stepper<State = State, Problem = Problem>;

const PROBLEMS: u8 = 5;
const SCHEMES: u8 = 5;
/// The format version that a content is given; 0 for JSON.
const FORMATS: u8 = 3;

libfuzzer_sys::fuzz_target!(
    init: if let Some(corpus) = std::env::var_os("SEED_INTO") {
        seed(corpus.as_ref());
        std::process::exit(0);
    },
    |input: &[u8]| simi_fuzz::guard(input, read)
);

// Blind changes seldom hit a whole number, so half of them put an extreme one in place of another.
libfuzzer_sys::fuzz_mutator!(|input: &mut [u8], size: usize, most: usize, seed: u32| {
    let random = |k: u32| crc32fast::hash(&(seed.wrapping_mul(2 * k + 1)).to_le_bytes()) as usize;
    if size < 16 || size + 9 > most.min(input.len()) || random(1) % 2 == 0 {
        return libfuzzer_sys::fuzzer_mutate(input, size, most);
    }
    let float = |at: usize| f64::from_le_bytes(input[at..at + 8].try_into().unwrap());
    let is_usual = |x: f64| x == 0.0 || (1e-12..1e6).contains(&x.abs());
    let from = 2 + random(2) % (size - 2);
    if let Some(at) = (from..size - 7).find(|&at| is_usual(float(at))).filter(|_| random(3) % 3 > 0)
    {
        let factors = [f64::NAN, f64::INFINITY, 0.0, -1.0, 1e-17, 1e17, 1e-305, 1e305];
        let x = if float(at) == 0.0 { 1.0 } else { float(at) };
        input[at..at + 8].copy_from_slice(&(x * factors[random(4) % 8]).to_le_bytes());
        return size;
    }
    let Some(at) = (from..size).find(|&at| input[at] < 0x80) else { return size };
    let (more, last) = [(9, 0x01), (8, 0x7f), (4, 0x0f), (4, 0x03), (0, 0)][random(4) % 5];
    input.copy_within(at..size, at + more);
    input[at..at + more].fill(0xff);
    input[at + more] = last;
    size + more
});

fn problem(kind: u8) -> (Problem, State) {
    let u0 = match kind % PROBLEMS {
        2 => (0..17).map(|i| 1.0 + f64::from(i).sin() / 2.0).collect(),
        _ => vec![2.0, 1.0],
    };
    let ode = |f: fn(f64, &State, &mut State)| Ode::new(&u0, f);
    let problem: Problem = match kind % PROBLEMS {
        // A stiff oscillation.
        0 => Box::new(ode(|t, u, f| {
            (f[0], f[1]) = (t.cos() - 10.0 * u[0] + 1e3 * u[1], -1e3 * u[0] - 10.0 * u[1])
        })),
        // Stiffness in the explicit argument.
        1 => Box::new(
            Linear::new(&u0, |t, u: &State, k: &mut State| {
                (k[0], k[1]) = (t.sin() + 30.0 * u[1], 50.0 * (u[0] - u[1]))
            })
            .matrix(Dense::new(), |_, u, a| a[(0, 0)] = -30.0 - u[1] * u[1]),
        ),
        // Enough unknowns for the matrix to be kept.
        2 => Box::new(ode(|t, u, f| {
            for i in 0..17 {
                f[i] = 1e2 * (u[(i + 1) % 17] - 2.0 * u[i] + u[(i + 16) % 17]) + t - u[i] * u[i];
            }
        })),
        3 => Box::new(
            ode(|t, u, f| (f[0], f[1]) = (t.sin() - u[1], u[0] - u[1] - u[1].powi(3)))
                .constant_mass(|m| m[(0, 0)] = 1.0),
        ),
        _ => Box::new(
            ode(|t, u, f| (f[0], f[1]) = (t.sin() - u[1], u[0] - 1e2 * u[1]))
                .mass(|_, u, m| (m[(0, 0)], m[(1, 1)]) = (1.0 + u[1] * u[1], 2.0)),
        ),
    };
    (problem, u0)
}

fn scheme(kind: u8) -> AnyScheme {
    match kind % SCHEMES {
        0 => AnyScheme::new(SspBdf4),
        1 => AnyScheme::new(ExBdf3),
        2 => AnyScheme::new(SiEuler),
        3 => AnyScheme::new(FeCn2),
        _ => AnyScheme::new(AbBdf6),
    }
}

fn read(input: &[u8]) {
    let &[kind, way, ref rest @ ..] = input else { return };
    let saved: Result<Checkpoint<State>, _> = match way / SCHEMES % FORMATS {
        0 => serde_json::from_slice(rest),
        version => serde_json::from_value(serde_json::json!({
            "version": version,
            "scalar": "real 64-bit",
            "checksum": crc32fast::hash(rest),
            "content": STANDARD.encode(rest),
        })),
    };
    let Ok(saved) = saved else { return };
    let adaptive = || told(Adaptive::resume(problem(kind).0, saved.clone()));
    let fixed = || told(Integrator::resume(scheme(way), problem(kind).0, saved.clone()));
    if let (Some(mut onward), Some(mut aimed)) = (adaptive(), adaptive()) {
        let dt = aimed.dt().unwrap_or(0.01);
        exercise(&mut onward, None);
        exercise(&mut aimed, Some(dt * 1e-4));
        exercise(&mut aimed, Some(dt * -0.7));
    }
    if let (Some(mut onward), Some(mut aimed), Some(mut changed)) = (fixed(), fixed(), fixed()) {
        let dt = onward.dt();
        exercise(&mut onward, None);
        exercise(&mut aimed, Some(dt * 0.4));
        told(changed.set_dt(dt * 0.9));
        exercise(&mut changed, None);
    }
}

fn told<T>(outcome: Result<T, Error>) -> Option<T> {
    outcome.map_err(|error| assert!(!error.to_string().is_empty())).ok()
}

/// Takes single steps, since a sound checkpoint may ask for any number on the way to a time.
fn exercise(run: &mut Run, stride: Option<f64>) {
    let finite = |u: &State| u.iter().all(|x| x.is_finite());
    for _ in 0..4 {
        assert!(finite(run.state()) && run.time().is_finite(), "the state is not finite");
        let mut between = run.state().clone();
        let middle = run.previous_time().midpoint(run.time());
        told(run.interpolate(middle, &mut between));
        // States near the largest float may overflow, however sound the levels.
        assert!(finite(&between) || is_huge(run), "the interpolated state is not finite");
        told(match stride {
            Some(stride) => run.step_towards(run.time() + stride),
            None => run.step(),
        });
    }
    let text = serde_json::to_string(&run.checkpoint()).unwrap();
    serde_json::from_str::<Checkpoint<State>>(&text).unwrap();
}

fn is_huge(run: &Run) -> bool {
    let mut huge = false;
    run.checkpoint().map(|u| {
        huge |= u.iter().any(|x| x.is_finite() && x.abs() > 1e150);
        u
    });
    huge
}

/// Writes the fixtures, and the checkpoints of runs of every kind.
fn seed(corpus: &Path) {
    let write = |kind: u8, way: u8, format: u8, rest: &[u8]| {
        let input = [&[kind, way + SCHEMES * format], rest].concat();
        std::fs::write(corpus.join(format!("{:08x}", crc32fast::hash(&input))), input).unwrap();
    };
    let open = |kind, way, file: serde_json::Value| {
        let content = STANDARD.decode(file["content"].as_str().unwrap()).unwrap();
        write(kind, way, file["version"].as_u64().unwrap() as u8, &content);
        if file["version"] == 1 {
            // A pattern that was found, as only a run with `Sparse` would write it.
            let pattern = [1, 8, 2, 0, 0, 0, 1, 1, 1, 2, 1, 3, 0, 1];
            write(kind, way, 2, &[&content[..], &pattern].concat());
        }
    };
    let fixtures = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures");
    for fixture in std::fs::read_dir(fixtures).unwrap() {
        let text = std::fs::read(fixture.unwrap().path()).unwrap();
        write(0, 0, 0, &text);
        open(0, 0, serde_json::from_slice(&text).unwrap());
    }
    for (kind, way) in (0..PROBLEMS).flat_map(|kind| (0..SCHEMES).map(move |way| (kind, way))) {
        let keep = |run: &Run| open(kind, way, serde_json::to_value(run.checkpoint()).unwrap());
        let follow = |run: &mut Run, times: &[f64]| {
            keep(run);
            for &t in times {
                told(run.advance_to(t));
                keep(run);
            }
        };
        let (new, u0) = (|| problem(kind).0, problem(kind).1);
        let all = |value| vec![value; u0.len()];
        let tolerance = Tolerance::per_component(1e-4, all(1e-5));

        let mut run = Adaptive::new(new(), 0.0, u0.clone(), Tolerance::new(1e-3, 1e-3)).unwrap();
        follow(&mut run, &[1e-5, 0.5, 3.0, 2.99]);
        let limited = Adaptive::with_scheme(scheme(way), new(), 0.0, u0.clone(), tolerance)
            .and_then(|run| run.with_limits(Limits::new().max_step(0.1).first_step(1e-4)))
            .and_then(|run| run.with_lower_bounds(all(-9.0))?.with_upper_bounds(all(9.0)))
            .and_then(|run| run.with_discontinuities([0.3, 0.501]));
        limited.into_iter().for_each(|mut run| follow(&mut run, &[1e-4, 0.3, 0.5]));

        let Ok(mut run) = Integrator::new(scheme(way), new(), 0.0, u0.clone(), 1e-3) else {
            continue;
        };
        follow(&mut run, &[5e-4, 1e-3, 2.5e-3, 0.01_f64.next_down(), 0.0205]);
        run.set_dt(8e-4).unwrap();
        follow(&mut run.with_discontinuities([0.03, 0.032]).unwrap(), &[0.025, 0.03]);
    }
}
