//! Times a stability region of 400 × 400 points: `cargo bench -p simi-analysis`.

use simi_analysis::{Stability, Window};
use std::hint::black_box;
use std::time::Instant;

fn main() {
    for scheme in simi_schemes::all() {
        let stability = Stability::of(scheme);
        let seconds = (0..3).map(|_| {
            let start = Instant::now();
            black_box(stability.region(black_box(Window::default())));
            start.elapsed().as_secs_f64()
        });
        println!("{:<10} {:6.1} ms", scheme.name(), 1e3 * seconds.fold(f64::INFINITY, f64::min));
    }
}
