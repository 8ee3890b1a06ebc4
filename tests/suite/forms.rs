//! The additive and the partitioned form.

use crate::manufactured::*;
use simi::prelude::*;

fn pairs() -> impl Iterator<Item = (AnyScheme, usize)> {
    simi::schemes::all().filter_map(|scheme| Some((scheme, scheme.pair_order()?)))
}

/// `u' = f + g` with the solution `2 + sin 2t`.
fn additive() -> impl AdditiveSplit<State = f64> {
    let stiff = Newton::new(&1.0_f64, |t, _, v, g| *g = -(1.0 + t) * v * v)
        .jacobian(Dense::new(), |t, _, v, a| a[(0, 0)] = -2.0 * (1.0 + t) * v);
    Imex::new(stiff, |t, u, f| {
        *f = 2.0 * (2.0 * t).cos() + (1.0 + t) * exact(t)[0].powi(2) + u.sin() - exact(t)[0].sin()
    })
}

#[test]
fn every_fit_pair_starts_itself_at_its_order_in_the_additive_form() {
    for (scheme, order) in pairs() {
        assert_order(scheme.name(), order, 150, |steps| {
            let mut run =
                Additive::new(scheme, additive(), 0.0, 2.0, 1.0 / (steps as f64 + 0.4)).unwrap();
            let errors = [0.4, 0.7, 1.0]
                .map(|t| run.advance_to(t).map(|()| (run.state() - exact(t)[0]).abs()).unwrap());
            worst(errors)
        });
    }
}

#[test]
fn cnab_is_the_classical_recurrence() {
    let (dt, rate, f) = (0.1, -7.0, |t: f64, u: f64| t - u * u);
    let stiff = Linear::homogeneous(&0.0).constant_matrix(Dense::new(), |a| a[(0, 0)] = rate);
    let mut run = Additive::from_history(
        Cnab2,
        Imex::new(stiff, |t, u, out| *out = f(t, *u)),
        0.0,
        vec![1.0, 0.6],
        dt,
    )
    .unwrap();
    let (mut old, mut u) = (1.0, 0.6);
    for t in (1..10).map(|n| f64::from(n) * dt) {
        (old, u) = (
            u,
            (u + dt * (1.5 * f(t, u) - 0.5 * f(t - dt, old) + 0.5 * rate * u))
                / (1.0 - 0.5 * dt * rate),
        );
        run.step().unwrap();
        assert!((run.state() - u).abs() < 1e-15);
    }
}

/// `y = 2 + sin 2t` and `z = (cos t, e^(-t), 1 + t²)`.
#[test]
fn every_fit_pair_starts_itself_at_its_order_on_parts_of_different_types() {
    let z_of = |t: f64| vec![t.cos(), (-t).exp(), 1.0 + t * t];
    let matrix = |t: f64, y: f64| [[-y, 1.0, 0.0], [0.0, -2.0, t], [0.3 * y, 0.0, -1.0]];
    let stiff = Linear::partitioned(&0.0_f64, &z_of(0.0), |t, _, k| {
        let (a, z) = (matrix(t, exact(t)[0]), z_of(t));
        *k = (0..3)
            .map(|i| [-t.sin(), -z[1], 2.0 * t][i] - (0..3).map(|j| a[i][j] * z[j]).sum::<f64>())
            .collect();
    })
    .matrix(Dense::new(), |t, y, a| a.set_rows(matrix(t, *y)));
    let system = Partition::new(stiff, |t, y, z, f| {
        *f = 2.0 * (2.0 * t).cos() + exact(t)[0] * t.cos() - y * z[0]
    });
    for (scheme, order) in pairs() {
        // Its spurious roots, of modulus 0.9, take some forty steps to die away.
        let coarse = if scheme.name() == "RSSZ5" { 200 } else { 100 };
        assert_order(scheme.name(), order, coarse, |steps| {
            let mut run = Partitioned::new(
                scheme,
                system.clone(),
                0.0,
                (2.0, z_of(0.0)),
                1.5 / (steps as f64 + 0.4),
            )
            .unwrap();
            run.advance_to(1.5).unwrap();
            worst([(run.state().0 - exact(1.5)[0]).abs(), distance(&run.state().1, &z_of(1.5))])
        });
    }
}

#[test]
fn the_two_solution_form_has_the_order_of_the_pair_through_step_changes() {
    for (scheme, order) in pairs() {
        assert_order(scheme.name(), order, 100, |steps| {
            let (dt, u0) = (1.0 / steps as f64, exact(0.0));
            let mut run =
                Partitioned::new(scheme, TwoSolutions::new(WAVE), 0.0, (u0, u0), dt).unwrap();
            run.advance_to(0.5).unwrap();
            run.set_dt(0.8 * dt).unwrap();
            run.advance_to(1.5).unwrap();
            worst([&run.state().0, &run.state().1].map(|u| distance(u, &exact(1.5))))
        });
    }
}

#[test]
fn an_unfit_pair_chosen_at_run_time_is_refused() {
    assert!(
        refusal(Additive::new(named("EX-BDF3"), additive(), 0.0, 2.0, 0.1), "scheme")
            .contains("zero-stable")
    );
}
