//! What a run allocates. This is a binary of its own because it replaces the allocator.

#![expect(unsafe_code, reason = "only an allocator can count allocations")]

use simi::prelude::*;
use simi::problems::stiff::{Bruss, Hires};
use simi::problems::{Axis, Grid, Pde, ReactionDiffusion, Solver, Split};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

struct Counting;

thread_local! {
    /// Allocations, bytes in use, and the most bytes in use.
    static TALLY: Cell<(usize, isize, isize)> = const { Cell::new((0, 0, 0)) };
    /// The largest request that is granted.
    static LARGEST: Cell<usize> = const { Cell::new(usize::MAX) };
}

// SAFETY: every request is refused or goes unchanged to the system allocator, and the tally does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > LARGEST.get() {
            return std::ptr::null_mut();
        }
        let (count, used, peak) = TALLY.get();
        let used = used + layout.size() as isize;
        TALLY.set((count + 1, used, peak.max(used)));
        // SAFETY: the caller upholds the contract of `alloc`.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let (count, used, peak) = TALLY.get();
        TALLY.set((count, used - layout.size() as isize, peak));
        // SAFETY: the caller upholds the contract of `dealloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The allocations that `work` makes, and the most bytes that it holds.
fn measure(work: impl FnOnce()) -> (usize, usize) {
    TALLY.set((0, 0, 0));
    work();
    (TALLY.get().0, TALLY.get().2 as usize)
}

fn steps_allocate_nothing(mut run: impl Stepper) {
    (0..8).for_each(|_| run.step().unwrap());
    assert_eq!(measure(|| (0..30).for_each(|_| run.step().unwrap())).0, 0);
}

#[test]
fn a_step_allocates_nothing() {
    let test = ReactionDiffusion::new(24).unwrap();
    for split in [Split::Paper, Split::Diffusion] {
        steps_allocate_nothing(
            Integrator::new(SspBdf4, test.problem(split), 0.0, test.initial(), 0.01).unwrap(),
        );
        steps_allocate_nothing(
            Adaptive::new(test.problem(split), 0.0, test.initial(), Tolerance::new(1e-8, 1e-8))
                .unwrap(),
        );
    }
    // Its matrix is made only once the steps are long enough to need one.
    let mut stiff =
        Adaptive::new(Bruss.problem(), 0.0, Bruss.initial(), Tolerance::new(1e-6, 1e-6)).unwrap();
    stiff.advance_to(1.0).unwrap();
    steps_allocate_nothing(stiff);
}

#[test]
fn a_step_of_a_pde_allocates_nothing() {
    let grid = Grid::new([Axis::cells(0.0..1.0, 12); 2]).unwrap();
    let pde = Pde::new(&grid, |[x, y]| [x * y])
        .diffusion(|_, _, [u]| [[1.0 + u]])
        .flux(|_, _, [u]| [[u, 0.0]]);
    let surface = pde
        .clone()
        .divergence(|_, _, _, [du]| [du])
        .capacity(|_, _, _| [2.0])
        .solver(Solver::Multigrid);
    for pde in [pde, surface] {
        let mut run =
            Adaptive::new(pde.build().unwrap(), 0.0, pde.initial(), Tolerance::new(1e-9, 1e-9))
                .unwrap();
        // A solver takes its memory when it is first needed.
        while run.stats().solves() == 0 {
            run.step().unwrap();
        }
        steps_allocate_nothing(run);
        steps_allocate_nothing(
            Integrator::new(ExBdf2, pde.build().unwrap(), 0.0, pde.initial(), 1e-3).unwrap(),
        );
    }
}

#[test]
fn a_small_dense_system_stays_on_the_stack() {
    let whole_runs = || {
        Integrator::new(AbBdf4, Hires.problem(), 0.0, Hires.initial(), 0.01)
            .unwrap()
            .advance_to(1.005)
            .unwrap();
        Adaptive::new(Hires.problem(), 0.0, Hires.initial(), Tolerance::new(1e-6, 1e-9))
            .unwrap()
            .advance_to(100.0)
            .unwrap();
    };
    assert_eq!(measure(whole_runs).0, 0);
}

/// `u' = -u`, with no memory of its own.
struct Decay;

impl LinearSplit for Decay {
    type State = Vec<f64>;

    fn rhs(
        &mut self,
        _: f64,
        _: &Vec<f64>,
        v: &Vec<f64>,
        out: &mut Vec<f64>,
    ) -> Result<(), ProblemError> {
        out.accumulate(0.0, [(-1.0, v)].into_iter());
        Ok(())
    }

    fn solve(&mut self, stage: &Stage<'_, Vec<f64>>, v: &mut Vec<f64>) -> Result<(), ProblemError> {
        v.accumulate(0.0, [(1.0 / (1.0 + stage.gamma()), stage.known())].into_iter());
        Ok(())
    }
}

#[test]
fn peak_memory_is_the_history_and_four_vectors_however_long_the_run() {
    for (n, end) in [(1000, 1.005), (10_000, 1.005), (1000, 10.005)] {
        let vectors = |(_, bytes): (usize, usize)| bytes / (8 * n);
        for scheme in
            simi::schemes::all().filter(|scheme| scheme.form() == simi::Form::PredictorCorrector)
        {
            let slopes = scheme.predictor().beta().len().max(scheme.corrector().beta().len());
            let held = vectors(measure(|| {
                let mut run = Integrator::new(scheme, Decay, 0.0, vec![1.0; n], 0.01).unwrap();
                run.until(end).observe(|_| ()).run().unwrap();
                run.set_dt(0.011).unwrap();
                run.advance_to(end + 0.5).unwrap();
            }));
            assert_eq!(
                held,
                scheme.steps().max(scheme.order() + 1) + slopes + 4,
                "{}",
                scheme.name()
            );
        }
        let adaptive = || {
            Adaptive::new(Decay, 0.0, vec![1.0; n], Tolerance::new(1e-6, 1e-6))
                .unwrap()
                .advance_to(end)
                .unwrap()
        };
        assert_eq!(vectors(measure(adaptive)), 6 + 4);
    }
}

#[test]
fn factors_that_do_not_fit_are_an_error() {
    use simi::Matrix;
    let (like, mut a) = (vec![0.0_f64; 400], Dense::new());
    a.clear(&like).unwrap();
    (0..400 * 400).for_each(|k| a[(k / 400, k % 400)] = -1.0);
    LARGEST.set(1 << 20);
    let outcome = a.factorise(1.0, &like);
    LARGEST.set(usize::MAX);
    assert!(outcome.unwrap_err().to_string().contains("memory"));
}

#[test]
fn a_step_of_a_model_allocates_nothing() {
    model! { struct Cycle { state x = 2, y = 0; der(x) = y; 1e-3 * der(y) = (1 - x^2) * y - x + if t < 9 { 0 } else { 1 }; } }
    let model = Cycle::default();
    steps_allocate_nothing(
        Integrator::new(ExBdf3, model.problem(), 0.0, model.initial(), 1e-3).unwrap(),
    );
    steps_allocate_nothing(
        Adaptive::new(model.problem(), 0.0, model.initial(), Tolerance::new(1e-6, 1e-6)).unwrap(),
    );
}
