//! Look-up by name.

use simi_core::{AnyScheme, Error};

macro_rules! register {
    ($($scheme:ident),* $(,)?) => {
        const ALL: &[AnyScheme] = &[$(AnyScheme::new(crate::$scheme)),*];
        simi_core::conformance_tests!($(crate::$scheme),*);
    };
}

register! {
    SiEuler, FeCn2, FeMcn2, FeBdf2,
    AbAm3, AbAm4, AbAm5, AbBdf3, AbBdf4, AbBdf5, AbBdf6,
    SspAm3, SspBdf3, SspBdf4, Ssp2Am3, Ssp2Bdf3,
    ExBdf2, ExBdf3, ExBdf4, ExBdf5, ExBdf6,
    Sbdf2, Sbdf3, Sbdf4, Cnab2, Mcnab2, Tvb33, Tvb44, Tvb55,
    CdBdf3, CdBdf4, Ex8Bdf5,
    Sbdf5, Shu32, Shu43, Shu53, Shu64, Rssz2, Rssz3, Rssz4, Rssz5,
}

const ALIASES: &[(&str, AnyScheme)] = &[
    ("AB-AM2", AnyScheme::new(crate::AbAm2)),
    ("AB-BDF2", AnyScheme::new(crate::AbBdf2)),
    ("SSP3-BDF4", AnyScheme::new(crate::Ssp3Bdf4)),
    ("CNAB", AnyScheme::new(crate::Cnab2)),
    ("MCNAB", AnyScheme::new(crate::Mcnab2)),
    ("IMEX-TVB0(3,3)", AnyScheme::new(crate::Tvb33)),
    ("IMEX-TVB(4,4)", AnyScheme::new(crate::Tvb44)),
    ("IMEX-TVB0(5,5)", AnyScheme::new(crate::Tvb55)),
    ("IMEX-BDF5", AnyScheme::new(crate::Sbdf5)),
    ("IMEX-Shu(3,2)", AnyScheme::new(crate::Shu32)),
    ("IMEX-Shu(4,3)", AnyScheme::new(crate::Shu43)),
    ("IMEX-Shu(5,3)", AnyScheme::new(crate::Shu53)),
    ("IMEX-Shu(6,4)", AnyScheme::new(crate::Shu64)),
];

/// Every scheme of the catalogue. Each knows its [`form`](simi_core::Descriptor::form).
pub fn all() -> impl Iterator<Item = AnyScheme> + Clone {
    ALL.iter().copied()
}

/// The other names under which `scheme` has been published.
pub fn aliases(scheme: AnyScheme) -> impl Iterator<Item = &'static str> {
    ALIASES.iter().filter(move |alias| alias.1 == scheme).map(|alias| alias.0)
}

/// The scheme with this name or alias. Letter case and punctuation do not matter.
///
/// # Errors
///
/// There is none; the message suggests the nearest name.
pub fn find(name: &str) -> Result<AnyScheme, Error> {
    let plain = |name: &str| {
        name.chars().filter(|c| c.is_alphanumeric()).take(64).collect::<String>().to_lowercase()
    };
    let wanted = plain(name);
    let names = || all().map(|scheme| (scheme.name(), scheme)).chain(ALIASES.iter().copied());
    if let Some((_, scheme)) = names().find(|(known, _)| plain(known) == wanted) {
        return Ok(scheme);
    }
    let distances =
        names().map(|(known, _)| (strsim::damerau_levenshtein(&wanted, &plain(known)), known));
    let help = match distances.min_by_key(|candidate| candidate.0) {
        Some((1 | 2, nearest)) => format!("did you mean {nearest}?"),
        _ => format!(
            "the schemes are {}",
            all().map(|scheme| scheme.name()).collect::<Vec<_>>().join(", ")
        ),
    };
    Err(Error::invalid("scheme", format_args!("there is no scheme named {name:?}; {help}")))
}
