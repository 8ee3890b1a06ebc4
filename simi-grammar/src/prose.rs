//! The declarations in a text that is not Rust, as notes or Markdown are not.

use std::ops::Range;

/// The characters of a line within which a keyword is sought, and of a name. It keeps the time in proportion to the text.
const REACH: usize = 1000;

/// A mistake that shows in the characters, since the lexer hides it or stops at what follows: its offset, and its message.
pub type Slip = (usize, &'static str);

pub const DOUBLED_SLASH: &str =
    "`//` begins a comment\nhelp: write a fraction with one slash, as in `2/3`: it is exact";

/// Whether the text begins with the last digit of a numerator, as Julia writes a fraction.
pub fn is_doubled_slash(text: &[u8]) -> bool {
    matches!(text, [b'0'..=b'9', b'/', b'/', b'0'..=b'9', ..])
}

/// The text with all but its declarations turned into spaces, so that they keep their lines and columns.
pub fn declarations(text: &str) -> Result<String, Slip> {
    let (mut kept, mut done, mut line) = (String::new(), 0, 0..0);
    while line.start < text.len() {
        if line.start >= line.end {
            line.end = text[line.start..].find('\n').map_or(text.len(), |end| line.start + end + 1);
        }
        line.start = match declaration(text, line.clone())? {
            Some(range) => {
                blank(text, done..range.start, &mut kept)?;
                kept += &text[range.clone()];
                done = range.end;
                done
            }
            None => line.end,
        };
    }
    blank(text, done..text.len(), &mut kept).map(|()| kept)
}

/// The one that begins in this `line`: a block, a scheme, a binding, or an attribute or a comment that may be a scheme's.
fn declaration(text: &str, line: Range<usize>) -> Result<Option<Range<usize>>, Slip> {
    let (words, start) =
        (text[line.clone()].trim_start(), line.end - text[line.clone()].trim_start().len());
    let is_name = |word: &str| word.trim().chars().all(|c| c.is_alphanumeric() || c == '_');
    // The offset of the bracket after a keyword and at most a name.
    let opening = |at: usize, keyword: &str, brackets: &[char]| {
        let rest = text[at..].strip_prefix(keyword)?;
        let length = rest.char_indices().take(REACH).find(|(_, c)| brackets.contains(c))?.0;
        is_name(&rest[..length]).then_some(at + keyword.len() + length)
    };
    if words.starts_with("//") {
        return Ok(Some(start..line.end));
    }
    let binding = words
        .strip_prefix("let ")
        .and_then(|rest| rest.split_once(';'))
        .map(|(binding, _)| binding);
    let binding =
        binding.filter(|binding| binding.split_once('=').is_some_and(|(name, _)| is_name(name)));
    if let Some(binding) = binding {
        return scan(text, start..start + "let ;".len() + binding.len())
            .map(|end| Some(start..end));
    } else if words.starts_with("#[") {
        return scan(text, start + 1..text.len()).map(|end| Some(start..end));
    }
    let near = &words[..words.floor_char_boundary(REACH)];
    for (keyword, brackets) in [("scheme!", &['{', '(', '['][..]), ("struct ", &['{'])] {
        let Some(at) = near.find(keyword).map(|at| start + at) else { continue };
        let Some(bracket) = opening(at, keyword, brackets) else { continue };
        let end = scan(text, bracket..text.len())?;
        // Prose may speak of `scheme! { .. }`.
        if text[bracket..end].contains(':') {
            return Ok(Some(at..end));
        }
    }
    Ok(None)
}

/// The end of what the bracket at the start of `range` opens: its partner, a Markdown fence, or the end of the range.
fn scan(text: &str, range: Range<usize>) -> Result<usize, Slip> {
    let (bytes, mut at, mut depth) = (&text.as_bytes()[..range.end], range.start, 0);
    let is_bracketed = b"{([".contains(&bytes[at]);
    let past = |from: usize, end: &str| {
        text[from..range.end].find(end).map_or(range.end, |found| from + found + end.len())
    };
    while at < range.end {
        at = match &bytes[at..] {
            rest if is_doubled_slash(rest) => return Err((at + 1, DOUBLED_SLASH)),
            [b'/', b'/', ..] => past(at, "\n"),
            [b'/', b'*', ..] => past(at + 2, "*/"),
            [b'"', ..] => past(at + 1, "\""),
            [b'#', b'[', ..] => at + 1,
            [b'#' | b'%', ..] => {
                return Err((
                    at,
                    "this does not begin a comment here\nhelp: a comment begins with `//`",
                ));
            }
            [b'`', b'`', b'`', ..] => return Ok(at),
            [b'}' | b')' | b']', ..] if depth == 1 && is_bracketed => return Ok(at + 1),
            [byte, ..] => {
                depth += i32::from(b"{([".contains(byte)) - i32::from(b"})]".contains(byte));
                at + 1
            }
            [] => range.end,
        };
    }
    Ok(range.end)
}

/// Appends spaces for this `range` of the text, unless it has the fields of a scheme.
fn blank(text: &str, range: Range<usize>, out: &mut String) -> Result<(), Slip> {
    let prose = &text[range.clone()];
    let fields = prose.find('{').map_or("", |brace| &prose[brace..]);
    if fields.contains("order:") && (fields.contains("corrector:") || fields.contains("implicit:"))
    {
        return Err((
            range.end - fields.len(),
            "these are the fields of a scheme\nhelp: write `struct Name` before them",
        ));
    }
    out.extend(prose.chars().map(|c| if c == '\n' { c } else { ' ' }));
    Ok(())
}
