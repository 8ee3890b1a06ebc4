//! One rank against two, on Gray-Scott at 1024², with one thread a rank.
//!
//! Two more measurements tell what limits the ratio. *Apart*, each rank runs the whole problem by
//! itself: the gain that this machine allows with no communication. The *triad* `a = b + s c` does
//! nothing but move memory: the gain in bandwidth.

#[path = "../examples/gray_scott.rs"]
#[expect(dead_code, reason = "its `main` is the example's")]
mod gray_scott;
#[path = "../tests/ranks/mpirun.rs"]
mod mpirun;

use simi::Stepper;
use simi_mpi::Ranks;
use simi_mpi::mpi::topology::SimpleCommunicator;
use std::hint::black_box;
use std::time::Instant;

const SIDE: usize = 1024;
const ROUNDS: usize = 3;
/// The elements of each of the triad's three arrays, over all ranks: 400 MB, about the run's size.
const TRIAD: usize = 1 << 24;
const INSIDE: &str = "--inside";

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The least time of a call over some batches, each of which ends when its slowest rank does.
fn seconds(ranks: &Ranks, mut call: impl FnMut() -> Result<()>) -> Result<f64> {
    const BATCH: u32 = 5;
    let mut least = f64::INFINITY;
    for _ in 0..6 {
        ranks.sum(0.0);
        let start = Instant::now();
        (0..BATCH).try_for_each(|_| call())?;
        ranks.sum(0.0);
        least = least.min((start.elapsed() / BATCH).as_secs_f64());
    }
    Ok(least)
}

fn step(all: &Ranks, sharing: &Ranks) -> Result<f64> {
    let mut run = gray_scott::start(sharing, SIDE)?;
    // Past the start-up.
    (0..5).try_for_each(|_| run.step())?;
    seconds(all, || Ok(run.step()?))
}

fn triad(ranks: &Ranks) -> Result<f64> {
    let [mut a, b, c] = [1.0, 2.0, 3.0].map(|x: f64| vec![x; TRIAD / ranks.size()]);
    seconds(ranks, || {
        a.iter_mut().zip(&b).zip(&c).for_each(|((a, b), c)| *a = b + 0.5 * c);
        black_box(&mut a);
        Ok(())
    })
}

fn measure() -> Result<()> {
    let ranks = Ranks::initialize()?;
    let alone = Ranks::new(&SimpleCommunicator::self_comm())?;
    let times =
        [step(&ranks, &ranks)?, step(&ranks, &alone)? / ranks.size() as f64, triad(&ranks)?];
    if ranks.rank() == 0 {
        println!("{}", serde_json::to_string(&times)?);
    }
    Ok(())
}

fn launch(size: usize) -> Result<[f64; 3]> {
    let mut command = mpirun::mpirun(size, &std::env::current_exe()?);
    let output = command.arg(INSIDE).env("RAYON_NUM_THREADS", "1").output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn main() -> Result<()> {
    if std::env::args().any(|argument| argument == INSIDE) {
        return measure();
    }
    let mut least = [[f64::INFINITY; 3]; 2];
    for size in [1, 2].repeat(ROUNDS) {
        for (least, time) in least[size - 1].iter_mut().zip(launch(size)?) {
            *least = least.min(time);
        }
    }
    let [one, two] = least;
    println!("{:<32}{:>10}{:>10}{:>8}", "", "1 rank", "2 ranks", "ratio");
    for (k, name) in ["ms a step, shared", "ms a step, apart", "ms a triad"].iter().enumerate() {
        println!("{name:<32}{:>10.2}{:>10.2}{:>8.2}", 1e3 * one[k], 1e3 * two[k], one[k] / two[k]);
    }
    let bandwidth = |times: [f64; 3]| (3 * size_of::<f64>() * TRIAD) as f64 / times[2] / 1e9;
    println!("{:<32}{:>10.1}{:>10.1}", "GB/s in the triad", bandwidth(one), bandwidth(two));
    println!("two ranks are {:.2} times as fast as one at {SIDE}²", one[0] / two[0]);
    Ok(())
}
