//! The right answer or an error: the kinds of fault that are reported against stiff integrators.

mod bounces;
mod bounds;
mod discontinuities;
mod drift;
mod ecosystem;
mod factors;
mod fuzzed;
mod invariance;
mod iterations;
mod keeping;
mod mass;
mod mass_faults;
mod messages;
mod models;
mod oscillations;
mod patterns;
mod pde;
mod pde_faults;
mod rounding;
mod schemes;
mod shortcuts;
mod singular;
mod steps;
mod stored;
mod units;
