//! The result of a study.

use simi_core::Stats;
use std::fmt;

/// The errors, observed orders and work of one scheme at several steps. It prints as a table.
///
/// A [`Study`](crate::Study) makes one. Fill one in yourself if the runs differ in more than the
/// step, as when the grid is refined with it:
///
/// ```
/// use simi_core::Stats;
///
/// let mut table = simi_analysis::Convergence::new("mine");
/// table.record(0.2, 8e-3, Stats::default());
/// table.record(0.1, 1e-3, Stats::default());
/// assert!((table.observed_order().unwrap() - 3.0).abs() < 1e-12);
/// ```
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Convergence {
    name: String,
    rows: Vec<Row>,
}

/// One run of a [`Convergence`].
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
pub struct Row {
    dt: f64,
    error: Option<f64>,
    order: Option<f64>,
    divergence: Option<String>,
    stats: Stats,
}

impl Row {
    /// The step.
    pub fn dt(&self) -> f64 {
        self.dt
    }

    /// The error at the end, unless the run diverged.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    /// The slope of `log error` over `log dt` from the row before, if both have an error above zero.
    pub fn order(&self) -> Option<f64> {
        self.order
    }

    /// How the run diverged, if it did.
    pub fn divergence(&self) -> Option<&str> {
        self.divergence.as_deref()
    }

    /// The work done.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl Convergence {
    /// A table without rows.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), rows: Vec::new() }
    }

    /// Adds a run that reached the end. An error that is negative or not finite is a divergence.
    pub fn record(&mut self, dt: f64, error: f64, stats: Stats) {
        if !(0.0..f64::INFINITY).contains(&error) {
            return self.record_divergence(dt, format_args!("the error is {error}"), stats);
        }
        let slope = |last: &Row| Some((last.error? / error).ln() / (last.dt / dt).ln());
        let order = self.rows.last().and_then(slope).filter(|order| order.is_finite());
        self.rows.push(Row { dt, error: Some(error), order, divergence: None, stats });
    }

    /// Adds a run that failed or blew up.
    pub fn record_divergence(&mut self, dt: f64, cause: impl fmt::Display, stats: Stats) {
        self.rows.push(Row {
            dt,
            error: None,
            order: None,
            divergence: Some(cause.to_string()),
            stats,
        });
    }

    /// The scheme's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The runs, in the order that they were made.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The order between the last two runs.
    pub fn observed_order(&self) -> Option<f64> {
        self.rows.last()?.order
    }
}

impl fmt::Display for Convergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}\n{:>11} {:>10} {:>6} {:>8} {:>8} {:>8}",
            self.name, "dt", "error", "order", "steps", "solves", "rhs"
        )?;
        for Row { dt, error, order, divergence, stats } in &self.rows {
            let error = error.map_or("diverged".into(), |error| format!("{error:.3e}"));
            let order = order.map_or("-".into(), |order| format!("{order:.2}"));
            let (steps, solves, rhs) = (stats.steps(), stats.solves(), stats.rhs_evaluations());
            write!(f, "\n{dt:>11.4e} {error:>10} {order:>6} {steps:>8} {solves:>8} {rhs:>8}")?;
            if let Some(cause) = divergence {
                write!(f, "  {cause}")?;
            }
        }
        Ok(())
    }
}
