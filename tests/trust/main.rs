//! The right answer or an error: the kinds of fault that are reported against stiff integrators.

mod bounds;
mod contract;
mod discontinuities;
mod drift;
mod economy;
mod ecosystem;
mod factors;
mod fuzzed;
mod invariance;
mod iterations;
mod mass;
mod mass_faults;
mod models;
mod oscillations;
mod reuse;
mod rounding;
mod schemes;
mod shortcuts;
mod singular;
mod steps;
mod stored;
mod units;
