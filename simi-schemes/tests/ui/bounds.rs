use simi_core::typenum::{IsGreaterOrEqual, True, U3};
use simi_core::{OrderAtLeast, Scheme, StiffBounded};
use simi_schemes::{AbAm3, ExBdf2};

fn accurate(_: impl OrderAtLeast<3>) {}

fn accurate_by_type<S: Scheme>(_: S)
where
    S::Order: IsGreaterOrEqual<U3, Output = True>,
{
}

fn stiff(_: impl StiffBounded) {}

fn main() {
    accurate(ExBdf2);
    accurate_by_type(ExBdf2);
    stiff(AbAm3);
}
