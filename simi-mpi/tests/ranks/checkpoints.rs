//! Checkpoints in parts.

use crate::launch::on_ranks;
use crate::model::*;
use simi::prelude::*;
use simi_mpi::mpi::topology::{Color, SimpleCommunicator};
use simi_mpi::mpi::traits::Communicator;
use simi_mpi::{Part, Ranks};

fn save(ranks: &Ranks, checkpoint: Checkpoint<Shared>) -> String {
    serde_json::to_string(&ranks.save(checkpoint)).unwrap()
}

fn restore(ranks: &Ranks, text: &str) -> Result<Checkpoint<Shared>, simi::Error> {
    ranks.restore(serde_json::from_str::<Part<Vec<f64>>>(text))
}

#[test]
fn a_resumed_run_repeats_the_unbroken_one() {
    on_ranks(&[3], |ranks| {
        let problem = || shared(ranks, Solver::Gmres, SOUND);
        let reread = |checkpoint| restore(ranks, &save(ranks, checkpoint)).unwrap();

        let mut run = adaptive(ranks, Solver::Gmres, SOUND);
        run.advance_to(0.2).unwrap();
        let mut resumed = Adaptive::resume(problem(), reread(run.checkpoint())).unwrap();
        run.advance_to(0.5).unwrap();
        resumed.advance_to(0.5).unwrap();
        assert_eq!(resumed.state().local(), run.state().local());

        let mut run = fixed(ranks, Solver::Gmres, SOUND);
        run.advance_to(0.13).unwrap();
        let mut resumed = Integrator::resume(SspBdf4, problem(), reread(run.checkpoint())).unwrap();
        run.advance_to(0.2).unwrap();
        resumed.advance_to(0.2).unwrap();
        assert_eq!(resumed.state().local(), run.state().local());
    });
}

#[test]
fn a_declared_scheme_under_a_tolerance_agrees_with_one_process_and_resumes() {
    on_ranks(&[3], |ranks| {
        let (problem, tolerance) =
            (|| shared(ranks, Solver::Gmres, SOUND), Tolerance::new(1e-7, 1e-7));
        let mut run =
            Adaptive::with_scheme(CdBdf4, problem(), 0.0, start(ranks), tolerance).unwrap();
        let mut alone =
            Adaptive::with_scheme(CdBdf4, serial(Solver::Gmres), 0.0, initial(), tolerance)
                .unwrap();
        run.advance_to(0.2).and(alone.advance_to(0.5)).unwrap();
        let checkpoint = restore(ranks, &save(ranks, run.checkpoint())).unwrap();
        let mut resumed = Adaptive::resume(problem(), checkpoint).unwrap();
        run.advance_to(0.5).and(resumed.advance_to(0.5)).unwrap();
        assert_eq!(resumed.state().local(), run.state().local());
        assert!(distance(ranks, run.state(), alone.state()) < 1e-5 && run.order() == Some(4));
    });
}

#[test]
fn so_does_an_additive_one() {
    fn with_source<V: Contiguous<Scalar = f64>>(
        stiff: impl LinearSplit<State = V>,
    ) -> impl LinearSplit<State = V> {
        Imex::new(stiff, |t, u: &V, f: &mut V| {
            f.elements_mut()
                .iter_mut()
                .zip(u.elements().iter())
                .for_each(|(f, u)| *f = (t + u).sin())
        })
    }
    on_ranks(&[3], |ranks| {
        let (problem, tolerance) =
            (|| with_source(shared(ranks, Solver::Gmres, SOUND)), Tolerance::new(1e-7, 1e-7));
        let mut run = Adaptive::additive(Tvb33, problem(), 0.0, start(ranks), tolerance).unwrap();
        let mut alone =
            Adaptive::new(with_source(serial(Solver::Gmres)), 0.0, initial(), tolerance).unwrap();
        run.advance_to(0.2).and(alone.advance_to(0.5)).unwrap();
        let checkpoint = restore(ranks, &save(ranks, run.checkpoint())).unwrap();
        let mut resumed = Adaptive::resume(problem(), checkpoint).unwrap();
        run.advance_to(0.5).and(resumed.advance_to(0.5)).unwrap();
        assert_eq!(resumed.state().local(), run.state().local());
        assert!(distance(ranks, run.state(), alone.state()) < 1e-4 && run.order() == Some(3));
    });
}

#[test]
fn a_mixed_set_is_refused_with_the_reason() {
    on_ranks(&[3], |ranks| {
        let mut run = fixed(ranks, Solver::Blocks, SOUND);
        let [early, late, twin] = [0.1, 0.2, 0.2].map(|t| {
            run.advance_to(t).unwrap();
            save(ranks, run.checkpoint())
        });
        let swapped = late.replace("\"rank\":1", "\"rank\":2");
        for (odd, cause) in [
            (&early[..], "this part is from step 5, and that of rank 0 from step 10"),
            (&twin, "this part was not saved together with that of rank 0"),
            (&swapped, "this is the part of rank 2"),
            (&late[..99], "EOF"),
        ] {
            let error = restore(ranks, if ranks.rank() == 1 { odd } else { &late }).unwrap_err();
            let expected = format!("invalid `checkpoint`: rank 1: {cause}");
            assert!(error.to_string().starts_with(&expected), "{error}");
        }
    });
}

#[test]
fn a_set_for_another_number_of_ranks_is_refused() {
    on_ranks(&[3], |all| {
        let colour = Color::with_value(i32::from(all.rank() == 2));
        let some =
            Ranks::new(&SimpleCommunicator::world().split_by_color(colour).unwrap()).unwrap();
        let [of_all, of_some] =
            [all, &some].map(|ranks| save(ranks, fixed(ranks, Solver::Blocks, SOUND).checkpoint()));

        let error = restore(&some, &of_all).unwrap_err().to_string();
        assert!(
            error.ends_with(&format!("it was written by 3 ranks, not {}", some.size())),
            "{error}"
        );
        let error = restore(all, if all.rank() == 2 { "" } else { &of_some }).unwrap_err();
        assert!(error.to_string().ends_with("it was written by 2 ranks, not 3"), "{error}");
    });
}
