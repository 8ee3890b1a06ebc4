//! The schemes that a word of the command line stands for: one of the catalogue, or those of a file.

use clap::builder::{OsStringValueParser, TypedValueParser};
use simi::{AnyScheme, Error};
use std::ffi::OsString;
use std::path::{Path, is_separator};

/// At least one.
#[derive(Clone)]
pub struct Named(Vec<AnyScheme>);

/// The schemes of all these words, in order.
pub fn all<'a>(words: impl IntoIterator<Item = &'a Named>) -> Vec<AnyScheme> {
    words.into_iter().flat_map(|named| named.0.iter().copied()).collect()
}

pub fn some() -> impl TypedValueParser<Value = Named> {
    OsStringValueParser::new().try_map(|word| resolve(word).map(Named))
}

pub fn one() -> impl TypedValueParser<Value = AnyScheme> {
    OsStringValueParser::new().try_map(|word| match resolve(word)?[..] {
        [scheme] => Ok(scheme),
        ref several => Err(Error::invalid(
            "scheme",
            format_args!("the file declares {}; choose one by FILE:NAME", names(several)),
        )),
    })
}

fn names(schemes: &[AnyScheme]) -> String {
    schemes.iter().map(|scheme| scheme.name()).collect::<Vec<_>>().join(", ")
}

/// A bare word that is a name is not a file, even if there is one of that name.
fn resolve(word: OsString) -> Result<Vec<AnyScheme>, Error> {
    let (path, text) = (Path::new(&word), word.to_string_lossy());
    let is_bare = !text.contains(|c| c == '.' || is_separator(c));
    let by_name = simi::schemes::find(&text).map(|scheme| vec![scheme]);
    if path.exists() && !(is_bare && by_name.is_ok()) {
        return AnyScheme::all_in_file(path);
    }
    let Some((file, name)) = text.rsplit_once(':').filter(|(file, _)| Path::new(file).exists())
    else {
        return if is_bare || by_name.is_ok() { by_name } else { AnyScheme::all_in_file(path) };
    };
    let declared = AnyScheme::all_in_file(file)?;
    let chosen: Vec<_> = declared
        .iter()
        .copied()
        .filter(|scheme| scheme.name().eq_ignore_ascii_case(name))
        .collect();
    if chosen.is_empty() {
        let cause =
            format_args!("{file} has no scheme named {name:?}; it declares {}", names(&declared));
        return Err(Error::invalid("scheme", cause));
    }
    Ok(chosen)
}
