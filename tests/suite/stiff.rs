//! The classical stiff problems against the reference solutions of Hairer and Wanner and of the
//! Bari test set (Mazzia and Magherini).

use simi::prelude::*;
use simi::problems::stiff::{Bruss, Hires, Rober, Vdpol};

const HIRES: [f64; 8] = [
    0.0007371312573325668,
    0.0001442485726316185,
    5.888729740967575e-05,
    0.001175651343283149,
    0.002386356198831331,
    0.006238968252742796,
    0.002849998395185769,
    0.002850001604814231,
];
const VDPOL: [f64; 2] = [1.706167732170456, -0.8928097010248257];
/// At t = 1, 10, .. 1e11.
const ROBER: [[f64; 3]; 12] = [
    [0.9664597373330035, 3.074626578578675e-05, 0.03350951640121071],
    [0.8413699238414729, 1.623390937990473e-05, 0.1586138422491472],
    [0.6172348823960878, 6.153591274639123e-06, 0.3827589640126376],
    [0.3368745306607069, 2.013702318261393e-06, 0.6631234556369748],
    [0.107300428537804, 4.80016697257166e-07, 0.8926990914454987],
    [0.01786592114209946, 7.274751468436319e-08, 0.9821340061103859],
    [0.002031483924973415, 8.142277783356159e-09, 0.9979685079327488],
    [0.0002076093439016395, 8.30607748506761e-10, 0.9997923898254906],
    [2.08241751217946e-05, 8.329841429908955e-11, 0.9999791757415798],
    [2.083229471647004e-06, 8.332935037760724e-12, 0.9999979167621954],
    [2.083328471883087e-07, 8.333315602809495e-13, 0.9999997916663195],
    [2.083340149701284e-08, 8.333360770334743e-14, 0.9999999791665152],
];
const BRUSS: [(usize, f64); 16] = [
    (0, 0.9949197002317599),
    (63, 3.165610119877016),
    (126, 0.7072259700779899),
    (189, 3.3991483695914764),
    (252, 0.5358994429426996),
    (315, 3.4958350971335204),
    (378, 0.4615925290790646),
    (441, 3.522697946756434),
    (504, 0.4427168579654424),
    (567, 3.527447961130407),
    (630, 0.4652613370907894),
    (693, 3.5051385005173827),
    (756, 0.5459026646938675),
    (819, 3.400672896252397),
    (882, 0.7271392249346637),
    (945, 3.15015387398828),
];

fn relative_error(found: &[f64], wanted: impl IntoIterator<Item = (usize, f64)>) -> f64 {
    crate::manufactured::worst(wanted.into_iter().map(|(i, y)| (found[i] / y - 1.0).abs()))
}

fn all(values: &[f64]) -> Vec<(usize, f64)> {
    values.iter().copied().enumerate().collect()
}

/// Checks that the errors at rtol 1e-4, 1e-6 and 1e-8 fall, and returns the steps at 1e-6.
fn converges<P>(
    problem: P,
    u0: P::State,
    (end, atol_scale): (f64, f64),
    wanted: &[(usize, f64)],
) -> u64
where
    P: LinearSplit<State: Contiguous<Scalar = f64>> + Clone,
{
    let [loose, middle, tight] = [1e-4, 1e-6, 1e-8].map(|rtol| {
        let mut run = Adaptive::new(
            problem.clone(),
            0.0,
            u0.clone(),
            Tolerance::new(rtol, rtol * atol_scale),
        )
        .unwrap();
        run.advance_to(end).unwrap();
        (relative_error(&run.state().elements(), wanted.iter().copied()), run.stats().steps())
    });
    assert!(loose.0 < 1e-2 && middle.0 < 1e-4 && tight.0 < 2e-6, "{loose:?} {middle:?} {tight:?}");
    assert!(tight.0 < middle.0 && middle.0 < loose.0, "{loose:?} {middle:?} {tight:?}");
    middle.1
}

/// The step counts are those of diffsol 0.20.3's BDF at the same tolerances.
#[test]
fn the_jacobian_split_takes_at_most_1_3_times_the_steps_of_diffsol() {
    let steps = [
        (converges(Rober.problem(), Rober.initial(), (1e5, 1e-6), &all(&ROBER[5])), 405),
        (converges(Hires.problem(), Hires.initial(), (Hires::END, 1e-4), &all(&HIRES)), 367),
        (converges(Vdpol.problem(), Vdpol.initial(), (Vdpol::END, 1.0), &all(&VDPOL)), 1208),
        (converges(Bruss.problem(), Bruss.initial(), (Bruss::END, 1.0), &BRUSS), 200),
    ];
    assert!(steps.iter().all(|(ours, theirs)| 10 * ours <= 13 * theirs), "{steps:?}");
}

#[test]
fn splits_without_a_jacobian_reach_the_same_errors() {
    converges(Hires.semi_implicit(), Hires.initial(), (Hires::END, 1e-4), &all(&HIRES));
    converges(Vdpol.semi_implicit(), Vdpol.initial(), (Vdpol::END, 1.0), &all(&VDPOL));
}

#[test]
fn finite_differences_and_jacobian_free_newton_reach_them_too() {
    fn both<V: Contiguous<Scalar = f64>>(
        problem: impl LinearSplit<State = V> + Clone,
        u0: V,
        settings: (f64, f64),
        wanted: &[f64],
    ) {
        let mut plain = problem.clone();
        converges(
            Ode::new(&u0, move |t, u, f| plain.rhs(t, u, u, f)),
            u0.clone(),
            settings,
            &all(wanted),
        );
        let mut plain = problem;
        converges(
            Newton::new(&u0, move |t, _, v, h| plain.rhs(t, v, v, h)),
            u0,
            settings,
            &all(wanted),
        );
    }
    both(Hires.problem(), Hires.initial(), (Hires::END, 1e-4), &HIRES);
    both(Vdpol.problem(), Vdpol.initial(), (Vdpol::END, 1.0), &VDPOL);
    both(Rober.problem(), Rober.initial(), (1e5, 1e-6), &ROBER[5]);
    let mut plain = Bruss.problem();
    let banded = Ode::new(&Bruss.initial(), move |t, u, f| plain.rhs(t, u, u, f))
        .finite_differences(Banded::new(2, 2));
    converges(banded, Bruss.initial(), (Bruss::END, 1.0), &BRUSS);
}

#[test]
fn rober_runs_to_1e11_and_finds_its_two_roots() {
    converges(Rober.problem(), Rober.initial(), (Rober::END, 1e-12), &all(&ROBER[11]));
    for rtol in [1e-4, 1e-6, 1e-8] {
        let mut run = Adaptive::new(
            Rober.problem(),
            0.0,
            Rober.initial(),
            Tolerance::new(rtol, 1e-12 * rtol),
        )
        .unwrap();
        let (mut first, mut second) = (0.0, 0.0);
        let mut events = Events::new(&Rober.initial())
            .on(Direction::Rising, |_, y| y[2] - 0.01, |hit| first = hit.time())
            .on(Direction::Falling, |_, y| y[0] - 1e-4, |hit| second = hit.time());
        let mut solution = Solution::at((0..12).map(|k| 10f64.powi(k)));
        run.until(Rober::END).events(&mut events).record(&mut solution).run().unwrap();
        drop(events);
        assert!(relative_error(&[first, second], all(&[0.264019078, 2.0795497e7])) < 50.0 * rtol);
        assert!(
            relative_error(solution.states().as_flattened(), all(ROBER.as_flattened()))
                < 50.0 * rtol
        );
    }
}
