//! Types in a scheme from a publication, measures its order, and draws its stability region.

use simi::analysis::{Plot, Stability, Study, Window};
use simi::prelude::*;

scheme! {
    /// IMEX-TVB0(3,3) of Hundsdorfer and Ruuth (2007), newest level first.
    /// Mistype 18463 as 18436, and the compiler gives the right coefficient.
    struct Tvb {
        name: "IMEX-TVB0(3,3)",
        form: additive,
        order: 3,
        explicit: {
            alpha: [3909/2048, -1367/1024, 873/2048],
            beta: [18463/12288, -1271/768, 8233/12288],
        },
        implicit: {
            alpha: [3909/2048, -1367/1024, 873/2048],
            beta: [-1139/12288, -367/6144, 1699/12288],
            beta_new: 1089/2048,
        },
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // u' = -u² - u from 1, with the first term explicit, has the solution 1 / (2 exp(t) - 1).
    let start = |dt| {
        let implicit = Ode::new(&1.0_f64, |_, u, g| *g = -u);
        let problem = Imex::new(implicit, |_, u, f| *f = -u * u);
        Additive::new(Tvb, problem, 0.0, 1.0, dt)
    };
    let exact = 1.0 / (2.0 * 1.0_f64.exp() - 1.0);
    let table =
        Study::new(0.0..1.0, [100, 200, 400])?.with_reference(exact).measure("TVB", start)?;
    println!("{table}");
    assert!(table.observed_order().is_some_and(|order| (order - 3.0).abs() < 0.1));

    // A small step of u' = λ u + μ u multiplies u by exp(λ dt + μ dt), up to a term in dt⁴.
    let stability = Stability::of(Tvb);
    let growth = stability.polynomial(-0.004, -0.006)?.amplification();
    assert!((growth - (-0.01_f64).exp()).abs() < 1e-7);

    let region = stability.region(Window::new(-10.0..0.0, -3.0..3.0)?);
    let path = std::env::temp_dir().join("simi-published-scheme.svg");
    Plot::regions(&[region])?.save(&path)?;
    println!("wrote {}", path.display());
    Ok(())
}
