//! The factors of a model's `M - γA`: by its own elimination where the pivots allow that, and else by the core's LU.

use crate::general::General;
use crate::model::Model;
use crate::plan::Plan;
use simi_core::{ProblemError, Sign};
use simi_symbolic::{Elimination, Kernel};

#[derive(Clone, Copy)]
enum Lu {
    /// The elimination, as kernels.
    Written,
    /// The same, by loops over its tables.
    Loops,
    General,
}

#[derive(Clone)]
pub(crate) struct Factors {
    /// Those of the elimination. They begin with the reciprocals of the pivots, and end with a zero if those are sound.
    entries: Vec<f64>,
    general: Option<Box<General>>,
    /// Which are the last, and their `γ`.
    last: Option<(Lu, f64)>,
}

impl Factors {
    pub fn new(plan: &Plan) -> Self {
        Self {
            entries: vec![0.0; plan.kernels.elimination.as_ref().map_or(0, Elimination::length)],
            general: None,
            last: None,
        }
    }

    #[inline(always)]
    pub fn gamma(&self) -> Option<f64> {
        self.last.map(|(_, gamma)| gamma)
    }

    /// `matrices` are the entries of `A` and of `M`.
    #[inline(always)]
    pub fn factorise<M: Model>(
        &mut self,
        plan: &Plan,
        gamma: f64,
        matrices: [&[f64]; 2],
        workspace: &mut [f64],
    ) -> Result<(), ProblemError> {
        let lu = if plan.has_written_lu() { Lu::Written } else { Lu::Loops };
        match lu {
            Lu::Written => {
                M::run(plan, Kernel::Factorise, gamma, matrices, &mut self.entries, workspace)
            }
            _ => plan.eliminate(Kernel::Factorise, gamma, matrices, &mut self.entries),
        }
        self.last = Some((lu, gamma));
        if self.entries.last() == Some(&0.0) {
            Ok(())
        } else {
            self.factorise_generally(plan, gamma, matrices)
        }
    }

    #[inline(never)]
    fn factorise_generally(
        &mut self,
        plan: &Plan,
        gamma: f64,
        [jacobian, mass]: [&[f64]; 2],
    ) -> Result<(), ProblemError> {
        self.last = None;
        let general = self.general.get_or_insert_with(|| Box::new(General::new(plan.states.len())));
        general.factorise(
            &plan.kernels,
            gamma,
            jacobian,
            Some(mass).filter(|mass| !plan.is_identity(mass)),
        )?;
        self.last = Some((Lu::General, gamma));
        Ok(())
    }

    /// Writes `(M - γA)⁻¹ b`.
    #[inline(always)]
    pub fn solve<M: Model>(
        &mut self,
        plan: &Plan,
        b: &[f64],
        out: &mut [f64],
        workspace: &mut [f64],
    ) -> Result<(), ProblemError> {
        let arrays = [&self.entries[..], b];
        match (self.last, &mut self.general) {
            (Some((Lu::Written, _)), _) => {
                M::run(plan, Kernel::Substitute, 0.0, arrays, out, workspace)
            }
            (Some((Lu::Loops, _)), _) => plan.eliminate(Kernel::Substitute, 0.0, arrays, out),
            (Some((Lu::General, _)), Some(general)) => general.solve(b, out)?,
            _ => return Err(ProblemError::fatal("`solve_linear` needs a `factorise` before it")),
        }
        Ok(())
    }

    pub fn determinant_sign(&self, plan: &Plan) -> Option<Sign> {
        if let (Lu::General, _) = self.last? {
            return self.general.as_ref()?.determinant_sign();
        }
        let negative =
            self.entries[..plan.states.len()].iter().filter(|&&reciprocal| reciprocal < 0.0);
        Some(if negative.count() % 2 == 0 { Sign::Positive } else { Sign::Negative })
    }

    /// What the core's LU costs, in solves, once it has been needed.
    pub fn general_cost(&self) -> Option<f64> {
        self.general.as_ref()?.cost()
    }
}
