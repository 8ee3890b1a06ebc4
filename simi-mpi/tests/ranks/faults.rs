//! A fault on one rank ends all of them.

use crate::launch::{inside, on_ranks, relaunch, same_everywhere};
use crate::model::*;
use simi::Error;
use simi::prelude::*;
use simi_mpi::{Halo, RankError, Ranks};
use std::cell::Cell;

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
                let mut fixed = fixed(ranks, solver, fault);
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
        // With no start-up, γ is the step of backward Euler.
        let run = Integrator::from_history(SiEuler, singular, 0.0, vec![u0.clone()], 0.25);
        let error = run.unwrap().step().unwrap_err();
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
fn a_failed_solve_does_not_hide_the_error_that_caused_it() {
    on_ranks(&[2], |ranks| {
        for fail in [ProblemError::fatal, ProblemError::recoverable] {
            let u0 = start(ranks);
            let source = |_, _: &Shared, k: &mut Shared| {
                if ranks.rank() == 0 {
                    return Ok(());
                }
                k.local_mut().fill(f64::NAN);
                Err(fail("no data"))
            };
            let problem = Linear::new(&u0, source).matrix_free(Krylov::gmres(&u0), |_, _, _, _| {});
            let error =
                Integrator::new(SiEuler, problem, 0.0, u0, 0.5).unwrap().step().unwrap_err();
            assert_eq!(error.to_string(), "at t = 0.5: rank 1: no data");
            let cause = error.problem_error().unwrap();
            assert_eq!(cause.is_recoverable(), fail("").is_recoverable());
            assert_eq!(cause.downcast_ref().map(RankError::rank), Some(1));
        }
    });
}

#[test]
fn a_fault_in_an_event_an_observer_or_a_preconditioner_reaches_all() {
    on_ranks(&[3], |ranks| {
        let check = || if ranks.rank() == 2 { Err(ProblemError::fatal("no")) } else { Ok(()) };
        let (u0, run) = (start(ranks), || adaptive(ranks, Solver::Blocks, SOUND));
        let late = |t: f64, _: &Shared| if t > 0.1 { check().map(|()| 1.0) } else { Ok(1.0) };
        let mut in_function = Events::new(&u0).on(Direction::Any, late, |_| {});
        let mut in_handler = Events::new(&u0).on(Direction::Any, |t, _| t - 0.1, |_| check());
        let krylov = Krylov::cg(&u0).jacobi(|_, _, _| check());
        let problem = Linear::homogeneous(&u0).matrix_free(krylov, |_, _, _, _| {});
        for outcome in [
            run().until(1.0).events(&mut in_function).run().map(drop),
            run().until(1.0).events(&mut in_handler).run().map(drop),
            run().until(1.0).observe(|_| check()).run().map(drop),
            Integrator::new(SiEuler, problem, 0.0, start(ranks), 0.5).unwrap().step(),
        ] {
            let error = outcome.unwrap_err().to_string();
            assert!(error.ends_with(": rank 2: no"), "{error}");
            same_everywhere(ranks, &error);
        }
    });
}

#[test]
fn a_rank_that_fails_in_an_exchange_still_finishes_it() {
    on_ranks(&[3], |ranks| {
        let (mut halo, u0) = (Halo::new(&slabs(ranks), 1).unwrap(), start(ranks));
        let local = &u0.local()[usize::from(ranks.rank() == 1)..];
        let outcome = halo.exchange(local, |_| {
            if ranks.rank() == 2 { Err(ProblemError::fatal("no")) } else { Ok(()) }
        });
        let expected = [None, Some("shape mismatch: expected 28 values, found 27"), Some("no")];
        assert_eq!(outcome.err().map(|e| e.to_string()).as_deref(), expected[ranks.rank()]);
    });
}

#[test]
fn an_error_with_no_text_reaches_all() {
    on_ranks(&[2], |ranks| {
        let silent = || Err(ProblemError::fatal(""));
        let of_one = ranks.agree(if ranks.rank() == 1 { silent() } else { Ok(()) });
        assert_eq!(of_one.unwrap_err().to_string(), "rank 1: ");
        assert_eq!(ranks.agree(silent()).unwrap_err().to_string(), "");
        let mixed = ranks.agree(Err(ProblemError::fatal(["", "no"][ranks.rank()])));
        assert_eq!(mixed.unwrap_err().to_string(), "rank 0: ");
    });
}

#[test]
fn a_panic_on_one_rank_aborts_all() {
    if inside() {
        let ranks = Ranks::initialize().unwrap();
        let (mut halo, u0) = (Halo::new(&slabs(&ranks), 1).unwrap(), start(&ranks));
        let outcome = halo.exchange(u0.local(), |_| {
            assert!(ranks.rank() == 0, "a bug on one rank");
            Ok(())
        });
        return ranks.agree(outcome).unwrap();
    }
    // The time limit would give another status.
    let (status, text) = relaunch(2);
    assert!(status.code() == Some(101) && text.contains("a bug on one rank"), "{status}\n{text}");
}
