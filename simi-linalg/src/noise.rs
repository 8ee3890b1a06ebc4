//! Pseudo-random numbers, the same on every run.

/// A number from 0 to 1 that has no pattern in `place`, or in `seed`.
#[inline(always)]
pub fn random(place: u64, seed: u64) -> f64 {
    let mixed = place.wrapping_add(1).wrapping_add(seed << 40).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1_u64 << 53) as f64
}

/// As [`random`], but places that are near each other get numbers that are not: the golden ratio's
/// multiples, with a small random perturbation.
#[inline(always)]
pub fn spread(place: u64, seed: u64) -> f64 {
    let turn = place.wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64 / 2.0_f64.powi(64);
    let sum = turn + random(u64::MAX - 1, seed) + 0.05 * random(place, seed);
    sum - f64::from(sum as u8)
}
