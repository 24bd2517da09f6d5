//! K-mer histograms as Jellyfish, KMC, FastK, meryl and spreadsheets write them.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::container::{Stream, decompress};
use super::encoding::normalise;
use super::source::Source;
use super::wrong_file::{recognise, unreadable};
use crate::{Error, Result, Runtime};

/// KMC writes a row for every count, up to a limit that users set to a few million.
const MAX_BYTES: u64 = 64 << 20;
const MAX_HEADER_LINES: usize = 100;
const REMEDY: &str = "give two columns of whole numbers: a count, and how many k-mers have it";

/// Rows of (count, distinct k-mers), ascending, with neither zero.
pub(crate) type Histogram = Vec<(u64, u64)>;

pub(crate) fn read_histogram(path: &Path) -> Result<Histogram> {
    let mut source = Source::new(path)?;
    let stream = source.stream()?;
    parse(&source.name, stream)
}

pub(super) fn parse(file: &str, stream: Stream) -> Result<Histogram> {
    let failed = |error| unreadable(file, &error);
    let (head, stream) = decompress(stream, &Runtime::default()).and_then(normalise).map_err(failed)?;
    if let Some(error) = recognise(file, &head) {
        return Err(error);
    }
    if head.starts_with(b">") || head.starts_with(b"@") {
        return Err(Error::input(
            file,
            "these are sequences, not a histogram",
            "give them without --histogram",
        ));
    }
    let mut bytes = Vec::new();
    if stream.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(failed)? as u64 > MAX_BYTES {
        let cause = format!("the histogram is over the limit of {} MiB", MAX_BYTES >> 20);
        return Err(Error::input(file, cause, "leave out the rows that are zero"));
    }
    let (mut rows, mut header_lines) = (BTreeMap::new(), 0);
    for (index, line) in bytes.split(|&byte| byte == b'\n').enumerate() {
        let at_line = |cause: String| Error::input(file, cause, REMEDY).at(format!("line {}", index + 1));
        let line = String::from_utf8_lossy(&line[..line.len().min(1024)]);
        let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}');
        let fields = fields(line);
        if fields.is_empty() || line.starts_with('#') {
            continue;
        }
        match (count_of(fields[0]), fields.get(1).and_then(|field| whole_number(field))) {
            (Some(count), Some(distinct)) => {
                if rows.insert(count, distinct).is_some() {
                    return Err(at_line(format!("the count {count} has two rows")));
                }
            }
            (None, _) if rows.is_empty() && header_lines < MAX_HEADER_LINES => header_lines += 1,
            _ => return Err(at_line(format!("'{}' is not two whole numbers", line.escape_debug()))),
        }
    }
    let rows: Histogram = rows.into_iter().filter(|&(count, distinct)| count > 0 && distinct > 0).collect();
    if rows.is_empty() {
        Err(Error::input(file, "the file holds no histogram rows", REMEDY))
    } else {
        Ok(rows)
    }
}

/// The fields of a line, split at the strongest separator in it, outside quotes.
fn fields(line: &str) -> Vec<&str> {
    let unquoted = || line.split('"').step_by(2);
    let has = |separator: char| unquoted().any(|part| part.contains(separator));
    // In "1 7,079,508" the commas group digits; in "1, 7079508" the comma separates.
    let blank_separates = line.split_once(' ').is_some_and(|(first, rest)| {
        !first.contains(',') && !rest.trim_start().starts_with(',') && !first.starts_with('"')
    });
    let separator = ['\t', ';', '|'].into_iter().find(|&separator| has(separator));
    let separator = separator.unwrap_or(if has(',') && !blank_separates { ',' } else { ' ' });
    let mut quoted = false;
    let fields = line.split(|c: char| {
        quoted ^= c == '"';
        !quoted && (c == separator || separator == ' ' && c.is_whitespace())
    });
    fields.map(|field| field.trim().trim_matches('"').trim()).filter(|field| !field.is_empty()).collect()
}

/// A count may be marked as an overflow row: `>=10000`, `10000+` or FastK's `10000:`.
fn count_of(field: &str) -> Option<u64> {
    whole_number(field.trim_start_matches(['>', '=', '≥']).trim_end_matches(['+', ':']).trim())
}

/// Also `1,234,567`, `1234.0` and `1.2e6`. `1.234` is refused, as it may be a fraction.
fn whole_number(field: &str) -> Option<u64> {
    let groups: Vec<&str> = field.split([',', '\'', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    let digits = if is_grouped { groups.concat() } else { field.to_string() };
    let may_be_grouped = digits.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3);
    let whole = |value: &f64| !may_be_grouped && value.fract() == 0.0 && (0.0..1e18).contains(value);
    digits.parse().ok().or_else(|| digits.parse().ok().filter(whole).map(|value| value as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(text: &str) -> Result<Histogram> {
        parse("h", Box::new(std::io::Cursor::new(text.as_bytes().to_vec())))
    }

    #[test]
    fn separators_headers_and_number_styles_give_the_same_rows() {
        for text in [
            "1 7000\n2 30\n",
            "0\t0\r\n1\t7000\r\n2\t30\r\n3\t0",
            "\u{feff}count,kmers\n1, 7000\n\n2,30\n,\n",
            "My sample\n# note\n\"1\";\"7 000\"\n\"2\";\"30\"\n",
            "  1   7,000\r  >=2   30.0\r",
            "2,30,0.1\n1,\"7,000\",0.9\n",
            "1:  7e3\n2:  30\n",
        ] {
            assert_eq!(parsed(text).unwrap(), [(1, 7000), (2, 30)], "{text:?}");
        }
    }

    #[test]
    fn what_is_no_histogram_is_refused_with_its_line() {
        for (text, message) in [
            ("1 5\n2 x\n", "line 2"),
            ("1 7.000\n", "line 1"),
            ("1 5\n1 6\n", "two rows"),
            ("1 -5\n", "line 1"),
            ("1 5\n2", "line 2"),
            ("ACGT 5\n", "no histogram rows"),
            (">r\nACGT\n", "sequences"),
            ("", "empty"),
        ] {
            assert!(parsed(text).unwrap_err().to_string().contains(message), "{text:?}");
        }
    }
}
