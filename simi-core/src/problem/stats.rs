//! Counts of the work done.

macro_rules! solver_work {
    ($($(#[$doc:meta])* $with:ident: $count:ident,)*) => {
        /// What a problem's solver has done, as [`LinearSplit::work`](crate::LinearSplit::work) reports it.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        pub struct SolverWork {
            $(pub(crate) $count: u64,)*
        }

        impl SolverWork {$(
            $(#[$doc])*
            pub fn $with(self, count: u64) -> Self {
                Self { $count: self.$count + count, ..self }
            }
        )*}

        impl std::ops::Add for SolverWork {
            type Output = Self;

            #[inline]
            fn add(self, other: Self) -> Self {
                Self { $($count: self.$count + other.$count,)* }
            }
        }

        impl Stats {
            /// Adds what the solver did between two of its reports.
            pub(crate) fn plus(self, before: SolverWork, now: SolverWork) -> Self {
                Self { $($count: self.$count + now.$count.saturating_sub(before.$count),)* ..self }
            }
        }
    };
}

solver_work! {
    /// Adds factorisations of `I - γA`.
    with_factorisations: factorisations,
    /// Adds iterations of a Krylov method.
    with_linear_iterations: linear_iterations,
    /// Adds iterations of Newton's method.
    with_newton_iterations: newton_iterations,
    /// Adds fills of `A` or of a Jacobian.
    with_matrix_fills: matrix_fills,
    /// Adds evaluations of the problem that were spent on differences.
    with_difference_evaluations: difference_evaluations,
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
    /// Calls to `solve` or `solve_linear`, those of the start-up included.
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
