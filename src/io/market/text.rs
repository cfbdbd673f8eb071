//! From bytes to numbered lines.

/// What is wrong, and on which line if on one.
pub(super) type Fault = (Option<usize>, String);

/// Only comments may hold anything but ASCII, so bytes of an unknown code page need no meaning.
pub(super) fn decode(bytes: Vec<u8>) -> String {
    let wide = |width: usize, big_endian: bool| {
        let unit = |bytes: &[u8]| {
            (0..width).fold(0, |unit, k| {
                unit << 8 | u32::from(bytes[if big_endian { k } else { width - 1 - k }])
            })
        };
        bytes
            .chunks_exact(width)
            .map(|bytes| char::from_u32(unit(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => wide(4, false),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => wide(4, true),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => wide(2, false),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => wide(2, true),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
    }
}

/// The lines that are not blank, trimmed and with their numbers. LF, CRLF and CR each end one.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    // A byte-order mark or DOS's end-of-file byte is no content.
    let padding = |c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}';
    (1..)
        .zip(lines.map(move |line| line.trim_matches(padding)))
        .filter(|(_, line)| !line.is_empty())
}

/// The same without comments.
pub(super) fn data_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    lines(text)
        .map(|(number, line)| (number, line.split_once('%').map_or(line, |(data, _)| data)))
        .filter(|(_, line)| !line.is_empty())
}

/// The start of some text, for a message.
pub(super) fn quoted(text: &str) -> String {
    format!(
        "`{}`",
        text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect::<String>()
    )
}
