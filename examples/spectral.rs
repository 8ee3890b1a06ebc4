//! Three pseudo-spectral runs under a tolerance, each checked against a known value. The pictures go to the temporary folder.

use simi::num_complex::Complex64;
use simi::prelude::*;
use simi::problems::{Axis, Fourier, Grid};
use std::f64::consts::{PI, TAU};

type Outcome = Result<(), Box<dyn std::error::Error>>;

const I: Complex64 = Complex64::I;

/// `u_t = -u_xx - u_xxxx - (u²/2)_x`, as Kassam and Trefethen (2005) run it.
fn kuramoto_sivashinsky() -> Outcome {
    let fourier = Fourier::real(&Grid::new([Axis::periodic(0.0..32.0 * PI, 256)])?)?;
    let problem = Imex::new(fourier.symbol(|[k]| k * k - k.powi(4))?, |_, u, out| {
        fourier.pointwise(u, out, |u| -0.5 * u * u)?;
        fourier.differentiate(0, out)
    });
    let u0 = fourier.spectrum(|[x]| (x / 16.0).cos() * (1.0 + (x / 16.0).sin()));
    let mut run = Adaptive::additive(Sbdf5, problem, 0.0, u0, Tolerance::new(0.0, 1e-6))?;
    let spectra = run.solve_at(&(0..=300).map(|k| 0.5 * f64::from(k)).collect::<Vec<_>>())?;
    let fields =
        spectra.states().iter().map(|u| fourier.field(u)).collect::<Result<Vec<_>, _>>()?;

    // The solution stays odd about x = 8π, until chaos has amplified rounding.
    assert!(fields[60][64].abs() < 1e-9 && (fields[60][70] + fields[60][58]).abs() < 1e-9);
    draw("kuramoto-sivashinsky", [150.0, 32.0 * PI], &fields)
}

/// `ω_t + u·∇ω = ν Δω`, for two like vortices, which merge.
fn navier_stokes() -> Outcome {
    let (grid, viscosity) = (Grid::new([Axis::periodic(0.0..TAU, 96); 2])?, 1e-3);
    let fourier = Fourier::real(&grid)?;
    let stream = |[k, l]: [f64; 2]| I / (k * k + l * l).max(1.0);
    let velocity = [fourier.symbol(|k| k[1] * stream(k))?, fourier.symbol(|k| -k[0] * stream(k))?];
    let gradient = [fourier.symbol(|[k, _]| I * k)?, fourier.symbol(|[_, l]| I * l)?];
    let [mut u, mut slope, mut sum] = [(); 3].map(|()| vec![0.0; grid.nodes()]);
    let problem = Imex::new(fourier.symbol(|[k, l]| -viscosity * (k * k + l * l))?, |_, w, out| {
        sum.fill(0.0);
        for axis in 0..2 {
            fourier.inverse_with(&velocity[axis], w, &mut u)?;
            fourier.inverse_with(&gradient[axis], w, &mut slope)?;
            (0..sum.len()).for_each(|node| sum[node] -= u[node] * slope[node]);
        }
        fourier.forward(&sum, out)?;
        fourier.dealias(out)
    });
    let bump = |x: f64, y: f64| (-PI * (x * x + y * y)).exp();
    let w0 = fourier.spectrum(|[x, y]| bump(x - 0.75 * PI, y - PI) + bump(x - 1.25 * PI, y - PI));
    let mut run = Adaptive::additive(Sbdf4, problem, 0.0, w0, Tolerance::new(0.0, 1e-6))?;
    let spectra = run.solve_at(&[0.0, 10.0, 20.0])?;

    // The energy falls at ν times twice the enstrophy.
    let moment = |time: usize, power: i32| -> f64 {
        let modes = fourier.wavenumbers().zip(&spectra.states()[time]).skip(1);
        modes
            .map(|([k, l], w)| {
                (1.0 + f64::from(l > 0.0)) * w.norm_sqr() * (k * k + l * l).powi(power)
            })
            .sum()
    };
    let dissipated =
        2.0 * viscosity * 20.0 * (moment(0, 0) + 4.0 * moment(1, 0) + moment(2, 0)) / 6.0;
    assert!(((moment(0, -1) - moment(2, -1)) / dissipated - 1.0).abs() < 0.01);
    save("navier-stokes", grid.png(&fourier.field(run.state())?)?)
}

/// `i u_t + u_xx / 2 + |u|² u = 0`, for a soliton at the speed 1.
fn schroedinger() -> Outcome {
    let fourier = Fourier::complex(&Grid::new([Axis::periodic(-20.0..20.0, 512)])?)?;
    let factor = fourier.symbol(|[k]| -0.5 * I * k * k)?.integrating_factor();
    let problem = factor.problem(|_, u, out| fourier.pointwise(u, out, |u| I * u.norm_sqr() * u));
    let exact = |t: f64, x: f64| Complex64::cis(x) / (x + 5.0 - t).cosh();
    let u0 = fourier.spectrum(|[x]| exact(0.0, x));
    let mut run = Adaptive::additive(Sbdf5, problem, 0.0, u0, Tolerance::new(0.0, 1e-9))?;

    let mut fields = Vec::new();
    for t in (0..=200).map(|k| 0.05 * f64::from(k)) {
        run.advance_to(t)?;
        let u = fourier.field(&factor.spectrum(t, run.state())?)?;
        assert!(
            fourier
                .grid()
                .sample(|[x]| exact(t, x))
                .iter()
                .zip(&u)
                .all(|(a, b)| (a - b).norm() < 1e-5)
        );
        fields.push(u.iter().map(|u| u.re).collect());
    }
    draw("schroedinger", [60.0, 40.0], &fields)
}

/// Draws fields side by side, with the time to the right, in a picture whose sides are as these `lengths`.
fn draw(name: &str, lengths: [f64; 2], fields: &[Vec<f64>]) -> Outcome {
    let sheet = Grid::new([
        Axis::cells(0.0..lengths[0], fields.len()),
        Axis::cells(0.0..lengths[1], fields[0].len()),
    ])?;
    save(name, sheet.png(&fields.concat())?)
}

fn save(name: &str, png: Vec<u8>) -> Outcome {
    Ok(std::fs::write(std::env::temp_dir().join(format!("simi-{name}.png")), png)?)
}

fn main() -> Outcome {
    kuramoto_sivashinsky().and(navier_stokes()).and(schroedinger())
}
