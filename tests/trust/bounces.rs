//! Events whose last flights are lost in rounding.

use crate::models::*;
use simi::prelude::*;
use simi::{Error, Leg};

/// The table never falls as fast as the ball, which so comes to rest on it. Where the last flight ends is
/// chance, so there are many tolerances.
#[test]
fn a_ball_never_falls_through_a_moving_table() {
    for (e, swing) in [(1e-3, 0.3), (0.01, -0.3), (0.1, 0.6), (0.3, 0.1)] {
        for tolerance in (0..40).map(|k| 10.0_f64.powf(-2.0 - f64::from(k) / 8.0)) {
            let ball = ode(2, |_, u, f| f.copy_from_slice(&[u[1], -2.0]));
            let mut run = run(ball, &[1.0, 0.0], [tolerance; 2]);
            let gap = |t: f64, u: &State| u[0] - swing * t.sin();
            let mut events = Events::new(run.state()).on(Direction::Falling, gap, |hit| {
                let table = swing * hit.time().cos();
                hit.state_mut()[1] = table - e * (hit.state()[1] - table);
            });
            let outcome = Leg::new(&mut run, 30.0).events(&mut events).run();
            let what = format!("e = {e} at {tolerance:e}: {outcome:?}");
            assert!(matches!(outcome, Err(Error::EventsAccumulate { .. })), "{what}");
            assert!(gap(run.time(), run.state()) > -1e-6, "{what}");
        }
    }
}
