//! The text of a sheet, however it was saved: its encoding, its separator and its cells.

use encoding_rs::{UTF_16BE, UTF_16LE};

use crate::input::decode_text;

/// Marks that pasted text brings along: a byte-order mark, a space of no width, and the end-of-file mark of DOS.
const INVISIBLE: [char; 3] = ['\u{feff}', '\u{200b}', '\u{1a}'];
/// Each combining accent, the letters that take it, and the same letters as one character. macOS writes two
/// characters where other systems write one.
const ACCENTS: [(char, &str, &str); 8] = [
    ('\u{300}', "AEIOUaeiou", "ÀÈÌÒÙàèìòù"),
    ('\u{301}', "AEIOUYCNSZaeiouycnsz", "ÁÉÍÓÚÝĆŃŚŹáéíóúýćńśź"),
    ('\u{302}', "AEIOUaeiou", "ÂÊÎÔÛâêîôû"),
    ('\u{303}', "ANOano", "ÃÑÕãñõ"),
    ('\u{308}', "AEIOUaeiouy", "ÄËÏÖÜäëïöüÿ"),
    ('\u{30a}', "AUau", "ÅŮåů"),
    ('\u{30c}', "CENRSZcenrsz", "ČĚŇŘŠŽčěňřšž"),
    ('\u{327}', "CScs", "ÇŞçş"),
];

/// A line of the sheet.
pub(super) struct Line {
    pub number: usize,
    pub cells: Vec<String>,
}

/// Returns the text with LF line ends, and whether its encoding had to be guessed.
pub(super) fn decode(bytes: &[u8]) -> (String, bool) {
    let utf32 = |code: fn([u8; 4]) -> u32| {
        let letters = bytes.as_chunks::<4>().0.iter().map(|&unit| char::from_u32(code(unit)));
        letters.map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let (text, is_guess): (String, bool) = match bytes {
        [0xff, 0xfe, 0, 0, ..] => (utf32(u32::from_le_bytes), false),
        [0, 0, 0xfe, 0xff, ..] => (utf32(u32::from_be_bytes), false),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => (UTF_16LE.decode(bytes).0.into(), false),
        [0xfe, 0xff, ..] | [0, ..] => (UTF_16BE.decode(bytes).0.into(), false),
        _ => (decode_text(bytes), str::from_utf8(bytes).is_err()),
    };
    (text.replace("\r\n", "\n").replace('\r', "\n").replace(INVISIBLE, ""), is_guess)
}

/// Splits the text into lines of cells, without blanks or quotes around them. A run of spaces is one separator.
pub(super) fn lines(text: &str, separator: u8) -> Vec<Line> {
    let mut reader = csv::ReaderBuilder::new();
    let reader = reader.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let line = |record: csv::StringRecord| {
        let cells = record.iter().filter(|cell| separator != b' ' || !cell.is_empty());
        // A record's position is that of any empty lines before it.
        let (line, start) = record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let empty_lines = text.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
        Line {
            number: line + empty_lines,
            cells: cells.map(|cell| cell.trim().trim_matches('"').into()).collect(),
        }
    };
    reader.into_records().flatten().map(line).collect()
}

/// Writes each accented Latin letter as one character.
pub(super) fn composed(text: &str) -> String {
    let mut result = String::new();
    for letter in text.chars() {
        let accented = ACCENTS
            .iter()
            .find(|accent| accent.0 == letter)
            .and_then(|(_, plain, accented)| accented.chars().nth(plain.find(result.chars().next_back()?)?));
        if accented.is_some() {
            result.pop();
        }
        result.push(accented.unwrap_or(letter));
    }
    result
}

/// Writes each accented Latin letter as two characters.
pub(super) fn decomposed(text: &str) -> String {
    let split = |letter: char| {
        let parts = ACCENTS.iter().find_map(|(accent, plain, accented)| {
            Some(vec![plain.chars().zip(accented.chars()).find(|pair| pair.1 == letter)?.0, *accent])
        });
        parts.unwrap_or_else(|| vec![letter])
    };
    text.chars().flat_map(split).collect()
}
