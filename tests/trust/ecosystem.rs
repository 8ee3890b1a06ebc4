//! The vectors and matrices of other crates, and `tracing`.

use crate::models::*;
use simi::prelude::*;
use std::sync::{Arc, Mutex};
use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Event, Metadata, Subscriber, span};

/// `u' = -u², w' = -1000 (w - u) - u²` has `u = w = 1 / (1 + t)`.
fn relax<V: SliceStorage<Element = f64>>(u0: V) {
    let ode = Ode::new(&u0, |_, u: &V, f: &mut V| {
        let [u, w] = [0, 1].map(|i| u.storage()[i]);
        f.storage_mut().copy_from_slice(&[-u * u, -1e3 * (w - u) - u * u]);
    });
    let mut run = Adaptive::new(ode, 0.0, u0, Tolerance::new(1e-8, 1e-8)).unwrap();
    run.advance_to(3.0).unwrap();
    assert!(distance(run.state().storage(), &[0.25; 2]) < 1e-6);
}

#[test]
fn vectors_of_nalgebra_and_faer_are_states() {
    relax(nalgebra::Vector2::new(1.0, 1.0));
    // A column's capacity exceeds its length.
    relax(faer::Col::from_fn(2, |_| 1.0));
    let mut long = nalgebra::DVector::from_vec(vec![1.0, 2.0, 3.0]).zeros_like();
    long.storage_mut()[2] = 4.0;
    assert_eq!((long.extent(), long[0], long[2]), (3, 0.0, 4.0));
}

type Fill<'a> = Box<dyn FnMut(&mut Sparse<f64>) -> Result<(), ProblemError> + 'a>;

fn decay(fill: Fill<'_>) -> Result<State, simi::Error> {
    let u0 = vec![0.0, 1.0];
    let mut run =
        run(Linear::homogeneous(&u0).constant_matrix(Sparse::new(), fill), &u0, [1e-8; 2]);
    run.advance_to(1.0).map(|()| run.state().clone())
}

/// `x' = -2x + 3y, y' = -5y`, whose transpose would leave `x` at zero.
#[test]
fn a_matrix_from_elsewhere_is_not_transposed_and_sums_its_repeats() {
    let exact = [(-2.0_f64).exp() - (-5.0_f64).exp(), (-5.0_f64).exp()];
    let rows = decay(Box::new(|a| {
        a.add_compressed_rows(&[0, 3, 4], &[1, 0, 1, 1], &[1.0, -2.0, 2.0, -5.0])
    }));
    let triplets = decay(Box::new(|a| {
        a.add_triplets([(1, 1, &-5.0), (0, 1, &1.0), (0, 0, &-2.0), (0, 1, &2.0)]);
        Ok(())
    }));
    assert!(distance(&rows.unwrap(), &exact) < 1e-6 && distance(&triplets.unwrap(), &exact) < 1e-6);
}

#[test]
fn compressed_rows_that_do_not_fit_fail_the_run_even_if_the_error_is_dropped() {
    let faults: [(&[usize], &[usize], &str); 5] = [
        (&[0, 2], &[0, 1], "3 `offsets`"),
        (&[1, 2, 3], &[0, 1], "rise from 0"),
        (&[0, 3, 2], &[0, 1], "rise from 0"),
        (&[0, 1, 2], &[1, 2], "`columns` holds 2"),
        (&[0, 1, 2], &[0], "1 `columns` for 2"),
    ];
    for (offsets, columns, cause) in faults {
        let outcome = decay(Box::new(|a| {
            assert!(a.add_compressed_rows(offsets, columns, &[-1.0; 2]).is_err());
            Ok(())
        }));
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

/// Counts steps, rejections and factorisations.
struct Tally(Arc<Mutex<[u64; 3]>>, LevelFilter);

impl Subscriber for Tally {
    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.1)
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "simi"
    }

    fn event(&self, event: &Event<'_>) {
        let mut counts = self.0.lock().unwrap();
        event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| match (
            field.name(),
            format!("{value:?}").as_str(),
        ) {
            ("message", "step") => counts[0] += 1,
            ("message", "rejection") => counts[1] += 1,
            ("count", count) => counts[2] += count.parse::<u64>().unwrap(),
            _ => {}
        });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

#[test]
fn tracing_tells_what_the_statistics_count() {
    // The jump costs rejections.
    let problem = || ode(1, |t, u, f| f[0] = 100.0 * (f64::from(t > 0.55) - u[0]));
    let traced = |run: &mut dyn FnMut() -> simi::Stats| {
        let counts = Arc::default();
        let tally = Tally(Arc::clone(&counts), LevelFilter::TRACE);
        let stats = tracing::subscriber::with_default(tally, run);
        let counts = *counts.lock().unwrap();
        assert_eq!(counts, [stats.steps(), stats.rejected_steps(), stats.factorisations()]);
        counts
    };
    // With only one subscriber alive, a thread that has none could turn a call site off for all.
    let _second = tracing::Dispatch::new(Tally(Arc::default(), LevelFilter::OFF));
    let adaptive = traced(&mut || {
        let mut run = run(problem(), &[1.0], [1e-6; 2]);
        run.advance_to(1.0).map(|()| run.stats()).unwrap()
    });
    assert!(adaptive.iter().all(|&count| count > 0));
    let fixed = traced(&mut || {
        let scheme = AnyScheme::new(ExBdf2);
        let mut run = Integrator::new(scheme, problem(), 0.0, vec![1.0], 0.1).unwrap();
        // The first of these times is a rounding error short of a grid point.
        [0.3, 0.45, 1.0].into_iter().for_each(|t| run.advance_to(t).unwrap());
        run.stats()
    });
    assert_eq!(fixed[0], 10);
}

/// Fails to compile if what a release has promised is lost.
const _: fn(&dyn simi::Differenced<f64>, &Sparse<f64>) = |_, sparse| {
    fn is_unwind_safe(_: impl std::panic::UnwindSafe) {}
    is_unwind_safe(sparse);
};
