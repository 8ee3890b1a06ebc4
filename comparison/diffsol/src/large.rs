//! The systems of `../../src/large.rs`, with `faer`'s matrices. Finding the pattern is not timed.

use diffsol::{FaerLU, FaerMat, FaerSparseLU, FaerSparseMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};
use std::error::Error;
use std::time::Instant;

/// Adds `f(y)` to a zeroed output, or with `Some(w)` the product `f'(y) w`.
type Model = Box<dyn Fn(&[f64], Option<&[f64]>, &mut [f64])>;

fn brusselator(m: usize) -> (Vec<f64>, f64, Model) {
    let hump = |k: usize| k as f64 / m as f64 * (1.0 - k as f64 / m as f64).powf(1.5);
    let initial = (0..m * m).flat_map(|k| [22.0 * hump(k / m), 27.0 * hump(k % m)]).collect();
    let model = move |y: &[f64], w: Option<&[f64]>, out: &mut [f64]| {
        let (x, len, coupling) = (w.unwrap_or(y), 2 * m, 0.1 * (m * m) as f64);
        for (i, out) in out.chunks_exact_mut(len).enumerate() {
            let [above, row, below] = [m - 1, 0, 1].map(|shift| &x[(i + shift) % m * len..][..len]);
            for j in 0..len {
                let beside = row[if j > 1 { j - 2 } else { j + len - 2 }] + row[if j + 2 < len { j + 2 } else { j + 2 - len }];
                out[j] = coupling * (above[j] + below[j] + beside - 4.0 * row[j]);
            }
        }
        for k in (0..y.len()).step_by(2) {
            let (a, b) = (y[k], y[k + 1]);
            let (feed, turn) = w.map_or((1.0, a * a * b), |w| (0.0, 2.0 * a * b * w[k] + a * a * w[k + 1]));
            out[k] += feed + turn - 4.4 * x[k];
            out[k + 1] += 3.4 * x[k] - turn;
        }
    };
    (initial, 11.5, Box::new(model))
}

fn coagulation(n: usize) -> (Vec<f64>, f64, Model) {
    let kernel: Vec<f64> = (0..n * n).map(|k| ((k / n + 1) as f64 / (k % n + 1) as f64).cbrt()).map(|q| 2.0 + q + 1.0 / q).collect();
    let model = move |c: &[f64], w: Option<&[f64]>, out: &mut [f64]| {
        let (x, mut flows) = (w.unwrap_or(c), vec![0.0; n + 8]);
        out.iter_mut().zip(x).for_each(|(out, x)| *out = -2e-4 * x);
        for i in 0..n - 1 {
            let (len, own) = (n - 1 - i, w.map_or(0.0, |w| w[i]));
            let (rates, partners, changes, sums) = (&kernel[i * n..][..len], &c[..len], &x[..len], &x[i + 1..][..len]);
            let (gains, row) = (&mut out[i + 1..][..len], &mut flows[..len]);
            for j in 0..len {
                row[j] = rates[j] * (c[i] * changes[j] + own * partners[j] - 1e-3 * sums[j]);
                gains[j] += 0.5 * row[j];
            }
            flows[len] = 0.0;
            let lanes = flows[..len.next_multiple_of(8)].as_chunks::<8>().0.iter();
            out[i] -= lanes.fold([0.0; 8], |sum, x| std::array::from_fn(|k| sum[k] + x[k])).iter().sum::<f64>();
        }
    };
    ((0..n).map(|i| f64::from(u8::from(i == 0))).collect(), 1e4, Box::new(model))
}

fn network(n: usize) -> (Vec<f64>, f64, Model) {
    let mut seeds = std::iter::successors(Some(48_271_u64), |seed| Some(seed * 48_271 % 2_147_483_647));
    let mut random = move || seeds.next().map_or(0.0, |seed| seed as f64 / 2_147_483_647.0);
    let initial = (0..n).map(|_| random()).collect();
    let mut reaction = |k: usize| {
        let reach = if random() < 0.02 { n } else { 40 } as f64;
        let mut species = [0, 1, 1, 1].map(|other| if other == 0 { k % n } else { (k + 1 + (reach * random()) as usize) % n });
        species.rotate_left(2 * (k % 2));
        (species, 10_f64.powf(10.0 * random() - 4.0))
    };
    let reactions: Vec<_> = (0..3 * n).map(&mut reaction).collect();
    let model = move |y: &[f64], w: Option<&[f64]>, out: &mut [f64]| {
        for &([a, b, c, d], rate) in &reactions[..2 * n] {
            let flow = rate * w.map_or(y[a] * y[b], |w| w[a] * y[b] + y[a] * w[b]);
            out[a] -= flow;
            out[b] -= flow;
            out[c] += flow;
            out[d] += flow;
        }
        for &([a, _, c, _], rate) in &reactions[2 * n..] {
            let flow = rate * w.unwrap_or(y)[a];
            out[a] -= flow;
            out[c] += flow;
        }
    };
    (initial, 100.0, Box::new(model))
}

fn zeroed(out: &mut [f64]) -> &mut [f64] {
    out.fill(0.0);
    out
}

pub fn measure(name: &str, (rtol, atol, repeats): (f64, f64, usize), file: &str) -> Result<(), Box<dyn Error>> {
    let (initial, end, model) = match name {
        "brusselator-64" => brusselator(64),
        "brusselator-128" => brusselator(128),
        "coagulation" => coagulation(500),
        "network" => network(1000),
        _ => return Err("unknown problem".into()),
    };
    macro_rules! with {
        ($matrix:ty, $solver:ty) => {{
            let mut problem = OdeBuilder::<$matrix>::new()
                .rtol(rtol)
                .atol(vec![atol; initial.len()])
                .rhs_implicit(|y, _, _, f| model(y, None, zeroed(f)), |y, _, _, w, out| model(y, Some(w), zeroed(out)))
                .init(|_, _, y| zeroed(y).copy_from_slice(&initial), initial.len())
                .build()?;
            problem.ode_options.max_number_timesteps = 1_000_000;
            problem.ode_options.max_nonlinear_solver_failures = 1_000_000;
            problem.ode_options.max_error_test_failures = 1_000_000;
            let (mut best, mut factorisations) = (f64::INFINITY, 0);
            for _ in 0..repeats {
                let start = Instant::now();
                let mut solver = problem.bdf::<$solver>()?;
                solver.set_stop_time(end)?;
                while !matches!(solver.step()?, OdeSolverStopReason::TstopReached) {}
                best = best.min(start.elapsed().as_secs_f64());
                factorisations = solver.get_statistics().number_of_linear_solver_setups;
                std::fs::write(file, (0..initial.len()).flat_map(|i| solver.state().y[i].to_ne_bytes()).collect::<Vec<_>>())?;
            }
            println!("{best:e} {factorisations}");
        }};
    }
    if name == "coagulation" {
        with!(FaerMat<f64>, FaerLU<f64>)
    } else {
        with!(FaerSparseMat<f64>, FaerSparseLU<f64>)
    }
    Ok(())
}
