//! The tests that compute for long. They are optimised, which makes every type that they use five times as dear to
//! compile, so a test belongs here only if it takes many seconds in `suite` or `trust`.

mod bounces;
mod events;
mod layers;
mod messages;
mod paper;
mod patterns;
mod pde;
mod pde_faults;
mod pde_fluxes;
mod pde_gradients;
mod pde_solvers;
mod stencils;

#[allow(dead_code, reason = "it is shared")]
#[path = "../suite/manufactured.rs"]
mod manufactured;
#[allow(dead_code, reason = "it is shared")]
#[path = "../trust/models.rs"]
mod models;
#[allow(dead_code, reason = "it is shared")]
#[path = "../suite/runs.rs"]
mod runs;
