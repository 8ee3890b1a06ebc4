//! Runs 10,000 patients on all cores. They share one compiled model, and one that fails spoils no other.
use rayon::prelude::*;
use simi::prelude::*;

const MODEL: &str = "
    param absorption = 1.1, capacity = 40, affinity = 5, dose = 100;
    state gut = 0, blood = 0;
    non_negative gut, blood;
    gut' = -absorption * gut;
    blood' = absorption * gut - capacity * blood / (affinity + blood);
    at 0 every 12 { gut += dose; }";
const PATIENTS: u32 = if cfg!(test) { 1_000 } else { 10_000 };
/// Some ten times what a sound patient needs between two doses.
const MAX_STEPS: u64 = 3000;

/// The level in the blood before the third dose.
fn trough(model: &AnyModel, patient: u32) -> Result<f64, simi::Error> {
    // Even samples from a half to twice the usual value, by the additive recurrence.
    let factor = |step: f64| 2.0_f64.powf(2.0 * (step * f64::from(patient)).fract() - 1.0);
    let mut own = model.clone();
    own.set("capacity", 10.0 * factor(0.754_877_666))?;
    own.set("affinity", 5.0 * factor(0.569_840_291))?;
    // One record in a thousand is faulty.
    own.set("dose", if patient % 1000 == 999 { -100.0 } else { 100.0 })?;

    let limits = Limits::new().sixth_order().max_steps(MAX_STEPS);
    let start = |problem, initial| {
        Adaptive::new(problem, 0.0, initial, Tolerance::new(1e-4, 1e-4))?.with_limits(limits)
    };
    Ok(Simulation::bounded(&own, start)?.solve_at(&[24.0])?.states()[0][1])
}

fn main() -> Result<(), simi::Error> {
    let model = AnyModel::parse(MODEL)?;
    let outcomes: Vec<_> =
        (0..PATIENTS).into_par_iter().map(|patient| trough(&model, patient)).collect();

    let mut troughs = Vec::new();
    for (patient, outcome) in outcomes.into_iter().enumerate() {
        match outcome {
            Ok(trough) => troughs.push(trough),
            Err(error) => println!("patient {patient}: {error}"),
        }
    }
    troughs.sort_by(f64::total_cmp);
    let [low, median, high] = [5, 50, 95].map(|percent| troughs[troughs.len() * percent / 100]);
    println!(
        "the trough of {} patients is {median:.2}, and from {low:.2} to {high:.2} in nine of ten",
        troughs.len()
    );
    assert_eq!(troughs.len(), PATIENTS as usize / 1000 * 999);
    Ok(())
}
