//! The factors of a model's `M - γA`: by its own elimination where the pivots allow that, and else by the core's LU.

use crate::general::{General, Orientation};
use crate::model::Model;
use crate::plan::Plan;
use simi_core::{ProblemError, Sign};
use simi_symbolic::{Elimination, Floats, Kernel, Pencil};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Lu {
    /// The elimination, as kernels.
    Written,
    /// The same, by loops over its tables.
    Loops,
    General,
}

#[derive(Clone)]
pub(crate) struct Factors {
    orientation: Orientation,
    /// Those of the elimination. They begin with the reciprocals of the pivots, and end with a zero if those are sound.
    entries: Vec<f64>,
    general: Option<Box<General>>,
    /// Which are the last, and their `γ`.
    last: Option<(Lu, f64)>,
    /// A model whose kernel [`factorise`](Self::factorise) is to use, with the workspace for that.
    kernel: Option<(Arc<Plan>, Vec<f64>)>,
}

impl Factors {
    pub fn new(pencil: &Pencil, orientation: Orientation) -> Self {
        let entries = vec![0.0; pencil.elimination.as_ref().map_or(0, Elimination::length)];
        Self { orientation, entries, general: None, last: None, kernel: None }
    }

    /// With the kernel of a model whose matrices these are, if it has one.
    pub fn with_kernel(self, plan: Option<&Arc<Plan>>) -> Self {
        Self {
            kernel: plan
                .filter(|plan| plan.has_written_lu())
                .map(|plan| (plan.clone(), vec![0.0; plan.workspace])),
            ..self
        }
    }

    pub fn orientation(&self) -> Orientation {
        self.orientation
    }

    #[inline(always)]
    pub fn gamma(&self) -> Option<f64> {
        self.last.map(|(_, gamma)| gamma)
    }

    /// Halfway between the factors on a solution that suit the slow modes of a new `gamma`, 1, and the stiff ones, `old / γ`.
    #[inline(always)]
    pub fn share_for(&self, gamma: f64) -> f64 {
        self.gamma().filter(|&old| old != gamma).map_or(1.0, |old| 2.0 * old / (old + gamma))
    }

    /// `matrices` are the entries of `A` and of `M`.
    #[inline(never)]
    pub fn factorise(
        &mut self,
        pencil: &Pencil,
        gamma: f64,
        matrices: [&[f64]; 2],
    ) -> Result<(), ProblemError> {
        if let Some((plan, workspace)) = &mut self.kernel {
            plan.run(Kernel::Factorise, gamma, matrices, &mut self.entries, workspace);
        } else if let Some(elimination) = &pencil.elimination {
            elimination.factorise(
                &mut Floats,
                gamma,
                [matrices[1], matrices[0]],
                &mut self.entries,
            );
        }
        self.confirm(Lu::Loops, pencil, gamma, matrices)
    }

    /// The same by the model's kernel, if it has one.
    #[inline(always)]
    pub fn factorise_by<M: Model>(
        &mut self,
        plan: &Plan,
        gamma: f64,
        matrices: [&[f64]; 2],
        workspace: &mut [f64],
    ) -> Result<(), ProblemError> {
        if !plan.has_written_lu() {
            return self.factorise(&plan.kernels.pencil, gamma, matrices);
        }
        M::run(plan, Kernel::Factorise, gamma, matrices, &mut self.entries, workspace);
        self.confirm(Lu::Written, &plan.kernels.pencil, gamma, matrices)
    }

    #[inline(always)]
    fn confirm(
        &mut self,
        lu: Lu,
        pencil: &Pencil,
        gamma: f64,
        matrices: [&[f64]; 2],
    ) -> Result<(), ProblemError> {
        self.last = Some((lu, gamma));
        if self.entries.last() == Some(&0.0) {
            Ok(())
        } else {
            self.factorise_generally(pencil, gamma, matrices)
        }
    }

    #[inline(never)]
    fn factorise_generally(
        &mut self,
        pencil: &Pencil,
        gamma: f64,
        matrices: [&[f64]; 2],
    ) -> Result<(), ProblemError> {
        self.last = None;
        let general = self.general.get_or_insert_with(|| Box::new(General::new(pencil.unknowns)));
        general.factorise(pencil, gamma, matrices, self.orientation)?;
        self.last = Some((Lu::General, gamma));
        Ok(())
    }

    /// Solves for each column of `b`, whose rows are groups of `L` numbers. Transposed factors take only one column.
    pub fn solve<const L: usize>(
        &mut self,
        pencil: &Pencil,
        b: &mut [f64],
    ) -> Result<(), ProblemError> {
        match (self.last, &mut self.general, &pencil.elimination) {
            (Some((Lu::General, _)), Some(general), _) => general.solve(b)?,
            (Some(_), _, Some(elimination)) => {
                match (self.orientation, b.len() / pencil.unknowns) {
                    (Orientation::Transposed, _) => {
                        elimination.substitute_transposed(&self.entries, b)
                    }
                    (_, 1) => elimination.substitute(&mut Floats, &self.entries, b),
                    (_, width) => simi_core::kernel::vectorised(
                        #[inline(always)]
                        || {
                            elimination.substitute_rows::<L>(
                                &self.entries,
                                b.as_chunks_mut().0,
                                width / L,
                            )
                        },
                    ),
                }
            }
            _ => return Err(ProblemError::fatal("`solve_linear` needs a `factorise` before it")),
        }
        Ok(())
    }

    /// Writes `(M - γA)⁻¹ b`, by the model's kernel if that made the factors.
    #[inline(always)]
    pub fn solve_by<M: Model>(
        &mut self,
        plan: &Plan,
        b: &[f64],
        out: &mut [f64],
        workspace: &mut [f64],
    ) -> Result<(), ProblemError> {
        if let Some((Lu::Written, _)) = self.last {
            M::run(plan, Kernel::Substitute, 0.0, [&self.entries, b], out, workspace);
            return Ok(());
        }
        out.copy_from_slice(b);
        self.solve::<1>(&plan.kernels.pencil, out)
    }

    pub fn determinant_sign(&self, pencil: &Pencil) -> Option<Sign> {
        if let (Lu::General, _) = self.last? {
            return self.general.as_ref()?.determinant_sign();
        }
        let negative =
            self.entries[..pencil.unknowns].iter().filter(|&&reciprocal| reciprocal < 0.0);
        Some(if negative.count() % 2 == 0 { Sign::Positive } else { Sign::Negative })
    }

    /// What the core's LU costs, in solves, once it has been needed.
    pub fn general_cost(&self) -> Option<f64> {
        self.general.as_ref()?.cost()
    }
}
