//! Counts of the work done.

/// What a problem's solver has done, as [`LinearSplit::work`](crate::LinearSplit::work) reports it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SolverWork {
    pub(crate) factorisations: u64,
    pub(crate) linear_iterations: u64,
    pub(crate) newton_iterations: u64,
    pub(crate) matrix_fills: u64,
    pub(crate) difference_evaluations: u64,
}

impl SolverWork {
    /// Adds factorisations of `I - γA`.
    pub fn with_factorisations(mut self, count: u64) -> Self {
        self.factorisations += count;
        self
    }

    /// Adds iterations of a Krylov method.
    pub fn with_linear_iterations(mut self, count: u64) -> Self {
        self.linear_iterations += count;
        self
    }

    /// Adds iterations of Newton's method.
    pub fn with_newton_iterations(mut self, count: u64) -> Self {
        self.newton_iterations += count;
        self
    }

    /// Adds fills of `A` or of a Jacobian.
    pub fn with_matrix_fills(mut self, count: u64) -> Self {
        self.matrix_fills += count;
        self
    }

    /// Adds evaluations of the problem that were spent on differences.
    pub fn with_difference_evaluations(mut self, count: u64) -> Self {
        self.difference_evaluations += count;
        self
    }
}

impl std::ops::Add for SolverWork {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.with_factorisations(other.factorisations)
            .with_linear_iterations(other.linear_iterations)
            .with_newton_iterations(other.newton_iterations)
            .with_matrix_fills(other.matrix_fills)
            .with_difference_evaluations(other.difference_evaluations)
    }
}

macro_rules! stats {
    ($($(#[$doc:meta])* $count:ident,)*) => {
        /// The work of a run since it was made, restarts and resumed parts included.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
        pub struct Stats {
            $(pub(crate) $count: u64,)*
        }

        impl Stats {
            $(
                $(#[$doc])*
                pub fn $count(&self) -> u64 {
                    self.$count
                }
            )*

            /// The counts in a fixed order, to which new ones are appended.
            pub(crate) fn to_list(self) -> Vec<u64> {
                vec![$(self.$count),*]
            }

            pub(crate) fn from_list(list: &[u64]) -> Self {
                let mut list = list.iter().copied();
                Self { $($count: list.next().unwrap_or(0),)* }
            }
        }
    };
}

stats! {
    /// Accepted steps. A side step to a time between grid points is not one.
    steps,
    /// Steps that error control tried and threw away.
    rejected_steps,
    /// Calls to a right-hand side by the integrator. What `solve` evaluates is not counted.
    rhs_evaluations,
    /// Calls to `solve`, those of the start-up included.
    solves,
    /// Factorisations of `I - γA`.
    factorisations,
    /// Iterations of a Krylov method.
    linear_iterations,
    /// Iterations of Newton's method.
    newton_iterations,
    /// Times that the history was thrown away.
    restarts,
    /// Accepted steps that looked held back by stiffness in the explicit argument. If they are a
    /// large share, and a looser tolerance saves few steps, move more of the problem into the
    /// implicit argument. It stays zero for an [`Ode`](crate::Ode), which has no explicit argument.
    split_limited_steps,
    /// Fills of `A` or of a Jacobian, by a closure or by differences.
    matrix_fills,
    /// Evaluations of the problem that were spent on differences, and on finding their pattern.
    difference_evaluations,
    /// Steps of an [`Ode`](crate::Ode) that its Jacobian held back, or that had to linearise again. If
    /// these are a large share, it is wrong, or its band or pattern leaves out stiff entries.
    jacobian_limited_steps,
}

impl Stats {
    /// Adds what the solver did between two of its reports.
    pub(crate) fn plus(mut self, before: SolverWork, now: SolverWork) -> Self {
        self.factorisations += now.factorisations.saturating_sub(before.factorisations);
        self.linear_iterations += now.linear_iterations.saturating_sub(before.linear_iterations);
        self.newton_iterations += now.newton_iterations.saturating_sub(before.newton_iterations);
        self.matrix_fills += now.matrix_fills.saturating_sub(before.matrix_fills);
        self.difference_evaluations +=
            now.difference_evaluations.saturating_sub(before.difference_evaluations);
        self
    }
}
