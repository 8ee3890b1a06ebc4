//! The schemes that a word of the command line stands for: one of the catalogue, or those of a file.

use clap::builder::{OsStringValueParser, TypedValueParser};
use simi::{AnyScheme, Error};
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf, is_separator};

/// At least one.
#[derive(Clone)]
pub struct Named(Vec<AnyScheme>, Option<PathBuf>);

#[derive(Clone)]
pub struct Chosen {
    pub scheme: AnyScheme,
    pub file: Option<PathBuf>,
}

/// The schemes of all these words, in order.
pub fn all<'a>(words: impl IntoIterator<Item = &'a Named>) -> Vec<AnyScheme> {
    words.into_iter().flat_map(|named| named.0.iter().copied()).collect()
}

pub fn some() -> impl TypedValueParser<Value = Named> {
    OsStringValueParser::new().try_map(resolve)
}

pub fn one() -> impl TypedValueParser<Value = Chosen> {
    OsStringValueParser::new().try_map(|word| match resolve(word)? {
        Named(schemes, file) if schemes.len() == 1 => Ok(Chosen { scheme: schemes[0], file }),
        Named(several, _) => Err(Error::invalid(
            "scheme",
            format_args!(
                "the file declares {}; choose one by FILE:NAME, with a name that it alone has",
                names(&several)
            ),
        )),
    })
}

fn names(schemes: &[AnyScheme]) -> String {
    schemes.iter().map(|scheme| scheme.name()).collect::<Vec<_>>().join(", ")
}

/// A bare word that is a name is not a file, even if there is one of that name. What begins as a path is no name,
/// though names ignore punctuation.
fn resolve(word: OsString) -> Result<Named, Error> {
    let (path, text) = (Path::new(&word), word.to_string_lossy());
    let whole = || AnyScheme::all_in_file(path).map(|schemes| Named(schemes, Some(path.into())));
    let is_bare = !text.contains(|c| c == '.' || is_separator(c));
    let by_name = simi::schemes::find(&text).map(|scheme| Named(vec![scheme], None));
    if path.exists() && !(is_bare && by_name.is_ok()) {
        return whole();
    }
    let Some((file, name)) = text.rsplit_once(':').filter(|(file, _)| Path::new(file).exists())
    else {
        let is_name =
            by_name.is_ok() && matches!(path.components().next(), Some(Component::Normal(_)));
        return if is_bare || is_name { by_name } else { whole() };
    };
    let declared = AnyScheme::all_in_file(file)?;
    let type_name = format!("struct {name} ");
    let plain = |name: &str| {
        name.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
    };
    let is_exact = |scheme: &AnyScheme| {
        scheme.name().eq_ignore_ascii_case(name)
            || scheme.declaration().is_some_and(|text| text.contains(&type_name))
    };
    let mut chosen: Vec<_> = declared.iter().copied().filter(is_exact).collect();
    // Two names may differ only in their punctuation.
    if chosen.is_empty() {
        chosen.extend(declared.iter().filter(|scheme| plain(scheme.name()) == plain(name)));
    }
    if chosen.is_empty() {
        let cause =
            format_args!("{file} has no scheme named {name:?}; it declares {}", names(&declared));
        return Err(Error::invalid("scheme", cause));
    }
    Ok(Named(chosen, Some(file.into())))
}
