//! What `fuzz/run` has found: input that is well formed, but that no run or person would write.

use crate::models::{Problem, State, assert_refused, ode, run};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use simi::Error;
use simi::prelude::*;

type Fixed = Integrator<AnyScheme, Problem<'static>>;

/// Where the content has the start of the last step, and the count of steps.
const PREVIOUS: usize = 0;
const STEPS: usize = 17;

fn problem() -> Problem<'static> {
    ode(1, |t, u, f| f[0] = t - u[0] * u[0])
}

fn fixed_at(t: f64) -> Fixed {
    let mut run = Integrator::new(AnyScheme::new(ExBdf3), problem(), 0.0, vec![1.0], 0.01).unwrap();
    run.advance_to(t).map(|()| run).unwrap()
}

fn resume(saved: Checkpoint<State>) -> Result<Fixed, Error> {
    Integrator::resume(AnyScheme::new(ExBdf3), problem(), saved)
}

/// The checkpoint after an edit of its content, with the checksum to match.
fn forged(
    saved: Checkpoint<State>,
    edit: impl FnOnce(&mut Vec<u8>),
) -> serde_json::Result<Checkpoint<State>> {
    let mut file = serde_json::to_value(saved).unwrap();
    let mut content = STANDARD.decode(file["content"].as_str().unwrap()).unwrap();
    edit(&mut content);
    file["checksum"] = crc32fast::hash(&content).into();
    file["content"] = STANDARD.encode(&content).into();
    serde_json::from_value(file)
}

/// Writes `x` in place of the lag of the second level, which follows the only unknown of the first.
fn set_lag(content: &mut [u8], newest: f64, x: f64) {
    let at = content.windows(8).position(|bytes| bytes == newest.to_le_bytes()).unwrap() + 8;
    content[at..at + 8].copy_from_slice(&x.to_le_bytes());
}

#[test]
fn a_count_that_would_overflow_is_refused() {
    let most = [0xff; 9].into_iter().chain([1]);
    for saved in [fixed_at(0.1).checkpoint(), run(problem(), &[1.0], [1e-6; 2]).checkpoint()] {
        let outcome = forged(saved, |content| drop(content.splice(STEPS..=STEPS, most.clone())));
        assert!(outcome.unwrap_err().to_string().contains("counts of work"));
    }
}

#[test]
fn a_landing_that_was_not_counted_is_refused() {
    let saved = fixed_at(0.1_f64.next_down()).checkpoint();
    assert_refused(resume(forged(saved, |content| content[STEPS] = 0).unwrap()), "checkpoint");
}

#[test]
fn a_last_step_far_longer_than_the_history_is_refused() {
    for previous in [-5e161, 1e3, f64::NAN] {
        let edit = |content: &mut Vec<u8>| {
            content[PREVIOUS..][..8].copy_from_slice(&previous.to_le_bytes())
        };
        assert_refused(resume(forged(fixed_at(0.1).checkpoint(), edit).unwrap()), "checkpoint");
    }
}

#[test]
fn levels_that_coincide_are_refused() {
    let mut fixed = fixed_at(0.1);
    fixed.set_dt(0.008).unwrap();
    let saved = forged(fixed.checkpoint(), |content| set_lag(content, fixed.state()[0], 1e-300));
    assert_refused(resume(saved.unwrap()), "checkpoint");

    let mut run = run(problem(), &[1.0], [1e-6; 2]);
    run.advance_to(1.0).unwrap();
    let outcome = forged(run.checkpoint(), |content| set_lag(content, run.state()[0], 1e-300));
    assert!(outcome.unwrap_err().to_string().contains("last step"));
}

/// The output within the start has a history of its own, which is sound.
#[test]
fn a_level_from_which_the_others_coincide_is_refused() {
    let scheme = AnyScheme::new(ExBdf6);
    let mut fixed = Integrator::new(scheme, problem(), 0.0, vec![1.0], 0.01).unwrap();
    fixed.advance_to(0.025).unwrap();
    let edit = |content: &mut Vec<u8>| {
        let start = [&[1], &1.0_f64.to_le_bytes()[..]].concat();
        let at = content.windows(9).position(|bytes| bytes == start).unwrap() - 8;
        content[at..at + 8].copy_from_slice(&2e302_f64.to_le_bytes());
    };
    let saved = forged(fixed.checkpoint(), edit).unwrap();
    assert_refused(Integrator::resume(scheme, problem(), saved), "checkpoint");
}

#[test]
fn a_level_ahead_of_the_run_is_refused() {
    let fixed = fixed_at(0.01);
    let saved = forged(fixed.checkpoint(), |content| set_lag(content, fixed.state()[0], -1e-3));
    assert_refused(resume(saved.unwrap()), "checkpoint");

    let mut run = run(problem(), &[1.0], [1e-6; 2]);
    run.advance_to(1.0).unwrap();
    let outcome = forged(run.checkpoint(), |content| set_lag(content, run.state()[0], -1e-3));
    assert!(outcome.unwrap_err().to_string().contains("ahead"));
}

#[test]
fn wild_changes_of_step_still_resume() {
    let through_a_file = |saved| forged(saved, |_| ()).unwrap();
    let (mut fixed, mut run) = (fixed_at(0.0), run(problem(), &[1.0], [1e-6; 2]));
    for k in 0..3000_u32 {
        let random = crc32fast::hash(&k.to_le_bytes()) as usize;
        let size = [1e-2, 9e-3, 1e-4, 1e-9, 1e-13][random / 4 % 5];
        let sign = if (random / 20).is_multiple_of(16) { -1.0 } else { 1.0 };
        match random % 4 {
            0 => fixed.set_dt(sign * size),
            1 => fixed.step_towards(fixed.time() + size.copysign(fixed.dt())),
            2 => fixed.step_towards((fixed.time() + fixed.dt()).next_down()),
            _ => fixed.step(),
        }
        .unwrap();
        run.step_towards(run.time() + sign * size).unwrap();
        fixed = resume(through_a_file(fixed.checkpoint())).unwrap();
        run = Adaptive::resume(problem(), through_a_file(run.checkpoint())).unwrap();
    }
}

#[test]
fn a_number_of_a_million_digits_is_refused_at_once() {
    let number = "9".repeat(1_000_000);
    let fields = "order: 1, predictor: extrapolation(1), corrector: bdf(1)";
    for text in [
        format!("#[a = {number}] struct A {{ {fields} }}"),
        format!("struct A {{ {fields}, name: {number} }}"),
        format!("struct A {{ {fields}, name: 0x{number} }}"),
    ] {
        let message = AnyScheme::all_in(&text).unwrap_err().to_string();
        assert!(message.contains("line 1") && message.contains("150 digits"), "{message}");
    }
}
