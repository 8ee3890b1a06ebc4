//! Text as people save and paste it.

/// Characters that typesetting puts in place of those of the grammar.
const LOOK_ALIKES: [(&str, &str, char); 10] = [
    ("\u{2212}", "a typographic minus sign", '-'),
    ("\u{2013}", "an en dash, not a minus sign", '-'),
    ("\u{2014}", "an em dash, not a minus sign", '-'),
    (
        "\u{2010}\u{2011}\u{2012}\u{ad}\u{fe63}\u{ff0d}",
        "a typographic hyphen, not a minus sign",
        '-',
    ),
    ("\u{d7}\u{b7}\u{2217}\u{22c5}", "a typographic multiplication sign", '*'),
    ("\u{2044}\u{2215}\u{f7}", "a typographic division sign", '/'),
    ("\u{201c}\u{201d}\u{201e}", "a typographic quotation mark", '"'),
    ("\u{ff0c}", "a full-width comma", ','),
    ("\u{ff1a}", "a full-width colon", ':'),
    ("\u{ff0b}", "a full-width plus sign", '+'),
];

/// Characters that stand for more than one of the grammar's.
const FRACTIONS: [(char, &str); 10] = [
    ('½', "1/2"),
    ('⅓', "1/3"),
    ('⅔', "2/3"),
    ('¼', "1/4"),
    ('¾', "3/4"),
    ('⅕', "1/5"),
    ('⅙', "1/6"),
    ('⅚', "5/6"),
    ('⅛', "1/8"),
    ('⅜', "3/8"),
];
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends. What is neither can only do harm outside a comment.
pub fn decode(bytes: &[u8]) -> String {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(u16::from_le_bytes as fn([u8; 2]) -> u16),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(u16::from_be_bytes as _),
        _ => None,
    };
    let text = match unit {
        Some(unit) => String::from_utf16_lossy(
            &bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>(),
        ),
        None => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// What to say of a character that no grammar here has.
pub(crate) fn foreign(found: char) -> String {
    let code = format!("U+{:04X}", u32::from(found));
    match (found, LOOK_ALIKES.iter().find(|(characters, ..)| characters.contains(found))) {
        (_, Some((_, name, plain))) => {
            format!("`{found}` ({code}) is {name}\nhelp: type `{plain}` in its place")
        }
        ('¼'..='¾' | '⅐'..='⅞', _) => {
            let plain =
                FRACTIONS.iter().find(|known| known.0 == found).map_or("5/8", |known| known.1);
            format!(
                "`{found}` ({code}) is a fraction in one character\nhelp: type it with a slash, as in `{plain}`"
            )
        }
        ('°', _) => format!(
            "`°` ({code}) has no meaning here\nhelp: delete it: `a_alpha` is in degrees, as a plain number"
        ),
        _ if SUPERSCRIPTS.contains(found) => format!(
            "`{found}` ({code}) is a superscript\nhelp: write a power with `^`, as in `a^2`"
        ),
        ('\u{fffd}' | '\0', _) => "this is not text in UTF-8 or UTF-16".to_owned(),
        _ => format!("the character {code} has no meaning here\nhelp: delete it, or type it anew"),
    }
}
