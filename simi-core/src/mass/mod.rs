//! What every integrator does with `M(t, u) u' = H(t, u, u)`, through the problem's provided methods.

mod consistent;
mod equations;
mod projection;
mod stage;

pub(crate) use equations::Equations;
pub(crate) use projection::Consistency;
pub(crate) use stage::solve_with_mass;

/// The refusal of a scheme that needs `M⁻¹H`, where `M` is singular.
pub(crate) fn reads_slopes(name: &str, order: usize) -> crate::error::Error {
    let order = order.clamp(2, 6);
    let cause = format_args!(
        "{name} reads slopes, which a singular mass matrix does not give; take EX-BDF{order}"
    );
    crate::error::Error::invalid("scheme", cause)
}
