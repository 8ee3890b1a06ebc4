//! Each test starts this binary again under `mpirun`, with a time limit, and runs itself there.

use simi_core::{
    Adaptive, Blocks, Contiguous, Direction, Ending, Error, Events, Integrator, Krylov, Linear,
    LinearSplit, Newton, ProblemError, Stepper, Tolerance,
};
use simi_mpi::{Distributed, Halo, Part, Ranks, Slabs};
use simi_problems::{Accuracy, Axis, Grid, Stencil};
use simi_schemes::{ExBdf3, SspBdf4};
use std::cell::{Cell, RefCell};
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::rc::Rc;
use std::sync::Mutex;

const INSIDE: &str = "SIMI_MPI_TEST";

fn on_ranks(sizes: &[usize], body: fn(&Ranks)) {
    if std::env::var_os(INSIDE).is_some() {
        // Unwinding would finalise MPI, and wait there for the ranks that go on.
        std::panic::set_hook(Box::new(|panic| {
            eprintln!("{panic}");
            std::process::exit(1)
        }));
        return body(&Ranks::initialize().unwrap());
    }
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock();
    let root = std::fs::metadata("/proc/self").is_ok_and(|process| process.uid() == 0);
    for size in sizes {
        let output = Command::new("mpirun")
            .args("--oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo --mca mpi_yield_when_idle 1".split(' '))
            .args(root.then_some("--allow-run-as-root"))
            .args(["--timeout", "120", "-n", &size.to_string()])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap(), "--nocapture"])
            .env(INSIDE, "1")
            .output()
            .expect("mpirun is installed");
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(
            output.status.success() && text.matches("1 passed").count() == *size,
            "{size} ranks:\n{text}"
        );
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Solver {
    Blocks,
    Gmres,
    Cg,
    Newton,
}

const SOLVERS: [Solver; 4] = [Solver::Blocks, Solver::Gmres, Solver::Cg, Solver::Newton];
type Split<'a, V> = Box<dyn LinearSplit<State = V> + 'a>;
type Fault<'a> = &'a dyn Fn(f64, &mut [f64]) -> Result<(), ProblemError>;
const SOUND: Fault = &|_, _| Ok(());

/// 11 planes, which 2, 3 and 4 ranks do not divide.
fn grid() -> Grid<2> {
    Grid::new([Axis::periodic(0.0..6.0, 11), Axis::periodic(0.0..6.0, 7)]).unwrap()
}

fn initial() -> Vec<f64> {
    grid().sample(|[x, y]| 1.0 + 0.5 * (x + 0.3 * x * y).sin())
}

fn stencil(solver: Solver) -> Stencil<2> {
    let drift = if solver == Solver::Cg { 0.0 } else { 0.7 };
    Stencil::new(&grid(), Accuracy::Fourth, [0.3, 0.2], [drift, 0.0]).unwrap()
}

/// `u' = S u - (1 + t) u² + cos t`. `fault` sees each result of the stencil `S`.
fn problem<'a, V: Contiguous<Scalar = f64> + 'a>(
    solver: Solver,
    u0: &V,
    apply: impl Fn(&[f64], &mut [f64]) -> Result<(), ProblemError> + Clone + 'a,
    fault: Fault<'a>,
) -> Split<'a, V> {
    let transport = move |t: f64, v: &V, out: &mut V| {
        apply(&v.elements(), out.elements_mut()).and(fault(t, out.elements_mut()))
    };
    let again = transport.clone();
    let product = move |t: f64, u: &V, v: &V, out: &mut V| {
        let outcome = again(t, v, out);
        let (u, v) = (u.elements(), v.elements());
        out.elements_mut()
            .iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out -= (1.0 + t) * u[i] * v[i]);
        outcome
    };
    let force = |t: f64, out: &mut V| out.elements_mut().iter_mut().for_each(|out| *out += t.cos());
    match solver {
        Solver::Blocks => Box::new(
            Linear::new(u0, move |t, u, k| transport(t, u, k).map(|()| force(t, k))).matrix(
                Blocks::planar(),
                |t, u, a| {
                    a.iter_mut()
                        .zip(u.elements().iter())
                        .for_each(|(block, u)| *block = [[-(1.0 + t) * u]]);
                },
            ),
        ),
        Solver::Gmres => Box::new(
            Linear::new(u0, move |t, _, k| force(t, k)).matrix_free(Krylov::gmres(u0), product),
        ),
        Solver::Cg => Box::new(
            Linear::new(u0, move |t, _, k| force(t, k)).matrix_free(Krylov::cg(u0), product),
        ),
        Solver::Newton => {
            Box::new(Newton::new(u0, move |t, _, v, h| product(t, v, v, h).map(|()| force(t, h))))
        }
    }
}

fn serial(solver: Solver) -> Split<'static, Vec<f64>> {
    let stencil = stencil(solver);
    problem(solver, &initial(), move |v, out| stencil.apply(v, out), SOUND)
}

fn slabs(ranks: &Ranks) -> Slabs {
    Slabs::new(ranks, grid().shape(), 2).unwrap()
}

type Shared = Distributed<Vec<f64>>;

fn start(ranks: &Ranks) -> Shared {
    Distributed::new(ranks, initial()[slabs(ranks).nodes()].to_vec())
}

fn shared<'a>(ranks: &Ranks, solver: Solver, fault: Fault<'a>) -> Split<'a, Shared> {
    let (stencil, halo) = (stencil(solver), Rc::new(RefCell::new(Halo::new(&slabs(ranks), 1))));
    let apply = move |v: &[f64], out: &mut [f64]| {
        halo.borrow_mut()
            .exchange(v, |ready| stencil.apply_slab(v, ready.halo(0), ready.planes(), out))
    };
    problem(solver, &start(ranks), apply, fault)
}

fn adaptive<'a>(ranks: &Ranks, solver: Solver, fault: Fault<'a>) -> Adaptive<Split<'a, Shared>> {
    Adaptive::new(shared(ranks, solver, fault), 0.0, start(ranks), Tolerance::new(1e-6, 1e-6))
        .unwrap()
}

fn distance(ranks: &Ranks, shared: &Shared, serial: &[f64]) -> f64 {
    ranks
        .sum(
            shared
                .local()
                .iter()
                .zip(&serial[slabs(ranks).nodes()])
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>(),
        )
        .sqrt()
}

/// Asserts that all ranks hold the same text.
fn same_everywhere(ranks: &Ranks, text: &str) {
    let agreed = ranks.agree(Err(ProblemError::fatal(text.to_owned())));
    assert_eq!(agreed.unwrap_err().to_string(), text);
}

#[test]
fn one_to_four_ranks_agree_with_the_serial_run() {
    on_ranks(&[1, 2, 3, 4], |ranks| {
        for solver in SOLVERS {
            let mut alone = Integrator::new(SspBdf4, serial(solver), 0.0, initial(), 0.02).unwrap();
            let mut run =
                Integrator::new(SspBdf4, shared(ranks, solver, SOUND), 0.0, start(ranks), 0.02)
                    .unwrap();
            alone.advance_to(0.31).unwrap();
            run.advance_to(0.31).unwrap();
            assert!(distance(ranks, run.state(), alone.state()) < 1e-12, "{solver:?}");

            let mut alone =
                Adaptive::new(serial(solver), 0.0, initial(), Tolerance::new(1e-6, 1e-6)).unwrap();
            let mut run = adaptive(ranks, solver, SOUND);
            alone.advance_to(1.0).unwrap();
            run.advance_to(1.0).unwrap();
            assert!(distance(ranks, run.state(), alone.state()) < 1e-6, "{solver:?}");
            same_everywhere(ranks, &format!("{run:?}"));
        }
    });
}

#[test]
fn the_reductions_of_a_step_travel_together() {
    on_ranks(&[2], |ranks| {
        let traffic_of_ten_steps =
            |run: &mut dyn Stepper<State = Shared, Problem = Split<Shared>>| {
                (0..6).for_each(|_| run.step().unwrap());
                let (before, solves) = (ranks.traffic(), run.stats().solves());
                (0..10).for_each(|_| run.step().unwrap());
                let (after, solves) = (ranks.traffic(), run.stats().solves() - solves);
                assert_eq!(
                    after.bytes() - before.bytes(),
                    (after.messages() - before.messages()) * 2 * 7 * 8
                );
                assert_eq!(
                    [
                        after.reductions() - before.reductions(),
                        after.messages() - before.messages()
                    ],
                    [solves, 4 * solves]
                );
            };
        traffic_of_ten_steps(
            &mut Integrator::new(
                SspBdf4,
                shared(ranks, Solver::Blocks, SOUND),
                0.0,
                start(ranks),
                0.02,
            )
            .unwrap(),
        );
        traffic_of_ten_steps(&mut adaptive(ranks, Solver::Blocks, SOUND));
    });
}

#[test]
fn a_fault_on_one_rank_ends_all_with_the_same_error() {
    on_ranks(&[2, 3], |ranks| {
        for (solver, when) in
            SOLVERS.into_iter().flat_map(|solver| [(solver, 0.01), (solver, 0.11)])
        {
            let here = |t: f64| t > when && ranks.rank() == 1;
            let refuse = |t: f64, _: &mut [f64]| {
                if here(t) { Err(ProblemError::fatal("out of range")) } else { Ok(()) }
            };
            let poison = |t: f64, out: &mut [f64]| {
                out[0] += if here(t) { f64::NAN } else { 0.0 };
                Ok(())
            };
            for (fault, cause) in
                [(&refuse as Fault, "rank 1: out of range"), (&poison, "not finite")]
            {
                let mut fixed =
                    Integrator::new(SspBdf4, shared(ranks, solver, fault), 0.0, start(ranks), 0.02)
                        .unwrap();
                for error in [fixed.advance_to(1.0), adaptive(ranks, solver, fault).advance_to(1.0)]
                    .map(Result::unwrap_err)
                {
                    assert!(error.to_string().contains(cause), "{solver:?}: {error}");
                    same_everywhere(ranks, &error.to_string());
                }
                assert!(
                    fixed.time() <= when && fixed.state().local().iter().all(|u| u.is_finite())
                );
            }
        }

        let mut u0 = start(ranks);
        let singular = Linear::homogeneous(&u0).constant_matrix(Blocks::planar(), |a| {
            a[0] = [[if ranks.rank() == 1 { 4.0 } else { 0.0 }]]
        });
        let error =
            Integrator::new(ExBdf3, singular, 0.0, u0.clone(), 0.25).unwrap().step().unwrap_err();
        assert_eq!(error.to_string(), "at t = 0.25: rank 1: the matrix I - γA is singular");
        u0.local_mut()[0] /= (ranks.rank() as f64 - 1.0).abs();
        let refused = Integrator::new(ExBdf3, shared(ranks, Solver::Cg, SOUND), 0.0, u0, 0.1);
        assert!(matches!(refused, Err(Error::InvalidArgument { argument: "u0", .. })));
    });
}

#[test]
fn a_recoverable_fault_on_one_rank_is_retried_by_all() {
    on_ranks(&[3], |ranks| {
        let armed = Cell::new(ranks.rank() == 2);
        let once = |t: f64, _: &mut [f64]| {
            if t > 0.2 && armed.take() { Err(ProblemError::recoverable("not yet")) } else { Ok(()) }
        };
        let (mut run, mut sound) =
            (adaptive(ranks, Solver::Gmres, &once), adaptive(ranks, Solver::Gmres, SOUND));
        run.advance_to(0.5).unwrap();
        sound.advance_to(0.5).unwrap();
        assert!(run.stats().rejected_steps() > sound.stats().rejected_steps());
        same_everywhere(ranks, &format!("{run:?}"));
    });
}

#[test]
fn events_and_observers_stop_all_ranks_together() {
    fn root<R: Stepper<State: Contiguous<Scalar = f64>>>(mut run: R) -> f64 {
        let surplus = |_, u: &R::State| u.elements().iter().map(|u| u - 0.9).sum::<f64>();
        let mut events = Events::new(run.state()).on(Direction::Falling, surplus, |hit| hit.stop());
        assert!(matches!(run.until(5.0).events(&mut events).run(), Ok(Ending::Event { .. })));
        run.time()
    }
    on_ranks(&[3], |ranks| {
        let alone = root(
            Adaptive::new(serial(Solver::Blocks), 0.0, initial(), Tolerance::new(1e-6, 1e-6))
                .unwrap(),
        );
        assert!((root(adaptive(ranks, Solver::Blocks, SOUND)) - alone).abs() < 1e-9);
        let mut run = adaptive(ranks, Solver::Blocks, SOUND);
        let ending = run
            .until(5.0)
            .observe(|step| (ranks.rank() == 1).then(|| step.stop()).unwrap_or(()))
            .run();
        assert_eq!((ending.unwrap(), run.stats().steps()), (Ending::Observer, 1));
    });
}

#[test]
fn checkpoints_resume_exactly_and_a_mixed_set_is_refused() {
    on_ranks(&[3], |ranks| {
        let mut run = adaptive(ranks, Solver::Gmres, SOUND);
        let [early, late, twin] = [0.1, 0.2, 0.2].map(|t| {
            run.advance_to(t).unwrap();
            serde_json::to_string(&ranks.save(run.checkpoint())).unwrap()
        });
        let restore = |text: &str| ranks.restore(serde_json::from_str::<Part<Vec<f64>>>(text));
        let mut resumed =
            Adaptive::resume(shared(ranks, Solver::Gmres, SOUND), restore(&late).unwrap()).unwrap();
        run.advance_to(0.5).unwrap();
        resumed.advance_to(0.5).unwrap();
        assert_eq!(resumed.state().local(), run.state().local());

        let (fewer, swapped) =
            (late.replace("\"ranks\":3", "\"ranks\":2"), late.replace("\"rank\":1", "\"rank\":2"));
        for (odd, cause) in [
            (&early[..], "from step"),
            (&twin, "together"),
            (&fewer, "by 2 ranks"),
            (&swapped, "of rank 2"),
            (&late[..99], "EOF"),
        ] {
            let error =
                restore(if ranks.rank() == 1 { odd } else { &late }).unwrap_err().to_string();
            assert!(error.contains("rank 1") && error.contains(cause), "{error}");
        }
    });
}

#[test]
fn more_ranks_than_the_grid_can_feed_is_an_error() {
    on_ranks(&[4], |ranks| {
        let error = Slabs::new(ranks, [11, 7], 3).unwrap_err();
        assert_eq!(
            error.to_string(),
            "invalid `ranks`: 4 are too many: each needs 3 of the 11 planes, so there can be 3"
        );
    });
}
