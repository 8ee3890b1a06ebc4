//! What the generic step costs over the same scheme written out by hand, how near the history pass
//! comes to the memory's speed, and how a run's time grows. Rivals take turns on one thread, and
//! each keeps its best time.

use simi::prelude::*;
use simi::{Operand, Term};
use std::hint::black_box;
use std::time::Instant;

const DT: f64 = 1e-4;

fn race<const N: usize>(rounds: usize, rivals: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for k in (0..rounds).flat_map(|_| 0..N) {
        let start = Instant::now();
        rivals[k]();
        best[k] = best[k].min(start.elapsed().as_secs_f64());
    }
    best
}

/// `H = 1 + t - u v`, element by element. It is cheap, so that the stepping shows.
struct Riccati<V>(std::marker::PhantomData<V>);

#[inline(always)]
fn rhs(t: f64, u: &[f64], v: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(u.iter().zip(v)).for_each(|(out, (u, v))| *out = 1.0 + t - u * v);
}

#[inline(always)]
fn solve(t: f64, gamma: f64, known: &[f64], u: &[f64], v: &mut [f64]) {
    v.iter_mut()
        .zip(known.iter().zip(u))
        .for_each(|(v, (r, u))| *v = (r + gamma * (1.0 + t)) / (1.0 + gamma * u));
}

impl<V: SliceStorage<Element = f64>> LinearSplit for Riccati<V> {
    type State = V;

    #[inline]
    fn rhs(&mut self, t: f64, u: &V, v: &V, out: &mut V) -> Result<(), ProblemError> {
        rhs(t, u.storage(), v.storage(), out.storage_mut());
        Ok(())
    }

    #[inline]
    fn solve(&mut self, stage: &Stage<'_, V>, v: &mut V) -> Result<(), ProblemError> {
        solve(
            stage.time(),
            stage.gamma(),
            stage.known().storage(),
            stage.explicit().storage(),
            v.storage_mut(),
        );
        Ok(())
    }
}

/// SSP-BDF4, with the same care for constants and for NaN.
struct ByHand<V> {
    u: [V; 4],
    f: [V; 4],
    work: [V; 2],
    n: usize,
}

impl<V: SliceStorage<Element = f64>> ByHand<V> {
    fn new(u0: &V) -> Self {
        let mut f = std::array::repeat(u0.clone());
        f.iter_mut()
            .zip(0..)
            .for_each(|(f, n)| rhs(f64::from(n) * DT, u0.storage(), u0.storage(), f.storage_mut()));
        Self { u: std::array::repeat(u0.clone()), f, work: [u0.clone(), u0.clone()], n: 3 }
    }

    fn advance(&mut self, steps: usize, dt: f64) {
        for n in self.n..self.n + steps {
            let [predicted, known] = self.work.each_mut().map(V::storage_mut);
            let len = predicted.len();
            let [u0, u1, u2, u3] = [0, 1, 2, 3].map(|age| &self.u[(n - age) % 4].storage()[..len]);
            rhs(n as f64 * dt, u0, u0, self.f[n % 4].storage_mut());
            let ([f0, f3], known) =
                ([0, 3].map(|age| &self.f[(n - age) % 4].storage()[..len]), &mut known[..len]);
            for i in 0..len {
                let (d1, d2, d3) = (u1[i] - u0[i], u2[i] - u0[i], u3[i] - u0[i]);
                predicted[i] =
                    u0[i] + (11.0 / 27.0 * d3 + 4.0 / 9.0 * dt * f3[i] + 16.0 / 9.0 * dt * f0[i]);
                known[i] = u0[i] + (-36.0 / 25.0 * d1 + 16.0 / 25.0 * d2 - 3.0 / 25.0 * d3);
            }
            let v = self.u[(n + 1) % 4].storage_mut();
            solve((n + 1) as f64 * dt, 12.0 / 25.0 * dt, known, predicted, v);
            assert!(v.iter().fold(true, |finite, v| finite & v.is_finite()));
        }
        self.n += steps;
    }
}

fn generic_against_hand<V: SliceStorage<Element = f64>>(u0: V, steps: usize) {
    let mut hand = ByHand::new(&u0);
    let mut run =
        Integrator::from_history(SspBdf4, Riccati(std::marker::PhantomData), 0.0, vec![u0; 4], DT)
            .unwrap();
    let mut generic =
        || run.advance_to((run.stats().steps() + 3 + steps as u64) as f64 * DT).unwrap();
    let [ours, theirs] = race(40, [&mut generic, &mut || hand.advance(steps, black_box(DT))]);
    let (len, last) = (run.state().storage().len(), hand.u[hand.n % 4].storage()[0]);
    assert!((run.state().storage()[0] - last).abs() < 1e-9);
    let per_step = 1e9 * ours / steps as f64;
    println!(
        "step on {len} unknowns: {per_step:.1} ns, {:.3} times the time by hand",
        ours / theirs
    );
}

/// Bytes are counted as the program reads and writes them: 8 vectors in the pass, 3 in the triad.
fn history_against_triad() {
    const N: usize = 10_000_000;
    let [u0, u1, u2, u3, f0, f3, mut predicted, mut known, mut sum] =
        std::array::from_fn(|k| vec![1.0 + k as f64; N]);
    let (differences, values) = (Operand::Difference, Operand::Value);
    let terms = [
        Term::new(differences, &u1, [None, Some(-1.44)]),
        Term::new(differences, &u2, [None, Some(0.64)]),
        Term::new(differences, &u3, [Some(0.41), Some(-0.12)]),
        Term::new(values, &f3, [Some(0.04), None]),
        Term::new(values, &f0, [Some(0.18), None]),
    ];
    let mut pass =
        || assert!(Vector::combine([&mut predicted, &mut known], &u0, terms.into_iter()));
    let mut triad = || {
        black_box(&mut sum)
            .iter_mut()
            .zip(u1.iter().zip(&u2))
            .for_each(|(a, (b, c))| *a = b + 3.0 * c)
    };
    let [pass, triad] = race(12, [&mut pass, &mut triad]);
    let [pass, triad] = [64.0 / pass, 24.0 / triad].map(|rate| rate * N as f64 / 1e9);
    println!(
        "history pass on {N} unknowns: {pass:.1} GB/s, {:.0}% of a triad's",
        100.0 * pass / triad
    );
}

/// Both sizes are beyond the caches, so that the ratio is the method's.
fn growth() {
    let run = |unknowns: usize, steps: usize| {
        let u0 = vec![1.0; unknowns];
        let mut run =
            Integrator::new(SspBdf4, Riccati(std::marker::PhantomData), 0.0, u0, DT).unwrap();
        run.advance_to(4.0 * DT).unwrap();
        move || (0..steps).for_each(|_| run.step().unwrap())
    };
    let [base, wider, longer] =
        race(4, [&mut run(1_000_000, 5), &mut run(10_000_000, 5), &mut run(1_000_000, 50)]);
    println!(
        "ten times the unknowns: {:.1} times the time; ten times the steps: {:.1}",
        wider / base,
        longer / base
    );

    let fourier = |nodes: usize| {
        let test = simi::problems::GrayScott::new(nodes).unwrap();
        let mut run = Integrator::new(
            FeCn2,
            test.problem(simi::problems::Split::Diffusion),
            0.0,
            test.initial(),
            0.01,
        )
        .unwrap();
        move || run.step().unwrap()
    };
    let [base, wider] = race(5, [&mut fourier(800), &mut fourier(2560)]);
    println!("10.2 times the unknowns with the FFT: {:.1} times the time", wider / base);
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    generic_against_hand([1.0, 2.0, 0.5], 100_000);
    generic_against_hand(vec![2.0; 1_000_000], 4);
    history_against_triad();
    growth();
}
