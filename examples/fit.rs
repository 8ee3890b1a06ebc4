//! Fits the five rates of the isomerisation of α-pinene by the Levenberg-Marquardt method, with exact derivatives.
//!
//! The model is that of Box, Hunter, MacGregor and Erjavec (Technometrics 15, 1973), and the data are Fuguitt and Hawkins's
//! (J. Am. Chem. Soc. 69, 1947). The least sum of squares is 19.872 (Dolan, Moré and Munson, COPS 3.0, 2004).
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use lm_nalgebra::{Const, DVector, Dyn, OMatrix, Owned, Vector5};
use simi::prelude::*;

model! {
    struct Pinene {
        param k1 = 1e-4, k2 = 1e-4, k3 = 1e-4, k4 = 1e-4, k5 = 1e-4;
        state pinene = 100, dipentene = 0, ocimene = 0, pyronene = 0, dimer = 0;
        der(pinene) = -(k1 + k2) * pinene;
        der(dipentene) = k1 * pinene;
        der(ocimene) = k2 * pinene - (k3 + k4) * ocimene + k5 * dimer;
        der(pyronene) = k3 * ocimene;
        der(dimer) = k4 * ocimene - k5 * dimer;
    }
}

const RATES: [&str; 5] = ["k1", "k2", "k3", "k4", "k5"];
const MINUTES: [f64; 8] = [1230.0, 3060.0, 4920.0, 7800.0, 10680.0, 15030.0, 22620.0, 36420.0];
const PERCENTAGES: [[f64; 5]; 8] = [
    [88.35, 7.3, 2.3, 0.4, 1.75],
    [76.4, 15.6, 4.5, 0.7, 2.8],
    [65.1, 23.1, 5.3, 1.1, 5.8],
    [50.4, 32.9, 6.0, 1.5, 9.3],
    [37.5, 42.7, 6.0, 1.9, 12.0],
    [25.9, 49.1, 5.9, 2.2, 17.0],
    [14.0, 57.4, 5.1, 2.6, 21.0],
    [4.5, 63.1, 3.8, 2.9, 25.7],
];

/// The unknowns are the logarithms of the rates, which keeps those positive.
struct Fit {
    logarithms: Vector5<f64>,
    found: Result<simi::Sensitivities, simi::Error>,
}

impl Fit {
    fn at(logarithms: Vector5<f64>) -> Self {
        let [k1, k2, k3, k4, k5] = logarithms.map(f64::exp).into();
        let found = Pinene { k1, k2, k3, k4, k5 }.sensitivities(
            &RATES,
            &MINUTES,
            Tolerance::new(1e-8, 1e-8),
        );
        Self { logarithms, found }
    }
}

impl LeastSquaresProblem<f64, Dyn, Const<5>> for Fit {
    type ParameterStorage = Owned<f64, Const<5>>;
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Const<5>>;

    fn set_params(&mut self, logarithms: &Vector5<f64>) {
        *self = Self::at(*logarithms);
    }

    fn params(&self) -> Vector5<f64> {
        self.logarithms
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let states = self.found.as_ref().ok()?.states();
        Some(DVector::from_fn(40, |row, _| {
            states[row / 5][row % 5] - PERCENTAGES[row / 5][row % 5]
        }))
    }

    fn jacobian(&self) -> Option<OMatrix<f64, Dyn, Const<5>>> {
        let derivatives = self.found.as_ref().ok()?.derivatives();
        let entry =
            |row: usize, k: usize| derivatives[[row / 5, row % 5, k]] * self.logarithms[k].exp();
        Some(OMatrix::<f64, Dyn, Const<5>>::from_fn(40, entry))
    }
}

fn main() -> Result<(), simi::Error> {
    let (fit, report) = LevenbergMarquardt::new()
        .with_ftol(1e-10)
        .minimize(Fit::at(Vector5::repeat(1e-4_f64.ln())));
    fit.found?;
    let squares = 2.0 * report.objective_function;
    println!("a sum of squares of {squares:.4} after {} runs", report.number_of_evaluations);
    RATES
        .iter()
        .zip(&fit.logarithms)
        .for_each(|(name, logarithm)| println!("{name} = {:.4e} a minute", logarithm.exp()));
    assert!((squares - 19.872).abs() < 1e-3);
    Ok(())
}
