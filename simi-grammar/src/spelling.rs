//! Near misses of a name.

/// No longer word is compared, since the work goes as the product of the lengths.
const LONGEST: usize = 64;

/// "did you mean ..?", if one of `known` is close to `word`.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let distance =
        |name: &str| strsim::damerau_levenshtein(&word.to_lowercase(), &name.to_lowercase());
    let nearest = known
        .filter(|name| name.len().max(word.len()) <= LONGEST)
        .min_by_key(|name| distance(name))?;
    (3 * distance(nearest) <= nearest.len() + 1).then(|| format!("did you mean `{nearest}`?"))
}
