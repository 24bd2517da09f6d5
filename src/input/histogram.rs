//! K-mer histograms as Jellyfish, KMC, FastK, meryl and spreadsheets write them.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use super::container::{Stream, Unpacking, decompress};
use super::encoding::normalise;
use super::source::Source;
use super::wrong_file::{recognise, unreadable};
use crate::{Error, Result, Runtime};

/// KMC writes a row for every count, up to a limit that users set to a few million.
const MAX_BYTES: u64 = 64 << 20;
/// With more lines than this before its first row, a file is something else.
const MAX_HEADER_LINES: usize = 100;
/// Only this many bytes of a line are examined.
const MAX_LINE_BYTES: usize = 1024;
/// The number of consecutive values that marks a column as the counts. So many do not occur by chance.
const MIN_CONSECUTIVE_ROWS: usize = 10;
const REMEDY: &str = "give two columns of whole numbers: a count, and how many k-mers have it";

/// Rows of (count, distinct k-mers) in order of count, without zeros.
pub(crate) type Histogram = Vec<(u64, u64)>;

pub(crate) fn read_histogram(path: &Path) -> Result<Histogram> {
    let mut source = Source::new(path)?;
    let stream = source.stream()?;
    parse(&source.name, stream)
}

/// Parses a two-column histogram, which may be compressed and have its columns in either order. Fails on a file of
/// another kind, on a count with two rows, and if no rows are left.
pub(super) fn parse(file: &str, stream: Stream) -> Result<Histogram> {
    let failed = |error| unreadable(file, &error);
    let (head, stream) =
        decompress(stream, Unpacking::OnDemand, &Runtime::default()).and_then(normalise).map_err(failed)?;
    if let Some(error) = recognise(file, &head) {
        return Err(error);
    }
    if head.starts_with(b">") || head.starts_with(b"@") || super::bam::Format::of_binary(&head).is_some() {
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
    let mut rows = rows_of(file, &bytes)?;
    if has_count_second(&rows) {
        rows.iter_mut().for_each(|row| row.numbers.reverse());
    }
    let mut by_count = BTreeMap::new();
    for Row { line, numbers: [count, distinct] } in rows {
        if by_count.insert(count, distinct).is_some() {
            return Err(at_line(file, line, format!("the count {count} has two rows")));
        }
    }
    let rows: Histogram =
        by_count.into_iter().filter(|&(count, distinct)| count > 0 && distinct > 0).collect();
    if rows.is_empty() {
        Err(Error::input(file, "the file holds no histogram rows", REMEDY))
    } else {
        Ok(rows)
    }
}

struct Row {
    line: usize,
    numbers: [u64; 2],
}

/// Parses the first two numbers of each line, and skips comments, blank lines and a header.
fn rows_of(file: &str, bytes: &[u8]) -> Result<Vec<Row>> {
    let (mut rows, mut header_lines) = (Vec::new(), 0);
    // A header line that ends in a number may be a damaged row for count 1. It is reported if the next row is count
    // 2.
    let mut damaged_first_row = None;
    for (line, text) in (1..).zip(bytes.split(|&byte| byte == b'\n')) {
        let text = String::from_utf8_lossy(&text[..text.len().min(MAX_LINE_BYTES)]);
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{1a}');
        // FastK's Histex sets blanks after the sign of the row that gathers all higher counts. Its row of all lower
        // counts, with `<=`, holds k-mers of unknown counts, mostly errors.
        let text = text.strip_prefix(">=").map_or(text, str::trim_start);
        if text.starts_with("<=") {
            continue;
        }
        let fields = fields(text);
        let is_spreadsheet_error =
            text.starts_with("#N/A") || fields.first().is_some_and(|it| it.ends_with('!'));
        if fields.is_empty() || text.starts_with('#') && !is_spreadsheet_error {
            continue;
        }
        let malformed = || at_line(file, line, format!("'{}' is not two whole numbers", text.escape_debug()));
        match (count_of(fields[0]), fields.get(1).and_then(|field| whole_number(field))) {
            (Some(count), Some(distinct)) => match damaged_first_row.take() {
                Some(error) if count == 2 => return Err(error),
                _ => rows.push(Row { line, numbers: [count, distinct] }),
            },
            (None, number) if rows.is_empty() && header_lines < MAX_HEADER_LINES => {
                header_lines += 1;
                damaged_first_row = number.map(|_| malformed());
            }
            _ => return Err(malformed()),
        }
    }
    Ok(rows)
}

/// Whether the counts are in the second column, as `sort -n | uniq -c` writes them: that column starts with
/// consecutive numbers and is sorted, and the first is not sorted.
fn has_count_second(rows: &[Row]) -> bool {
    let is_next = |a: &Row, b: &Row| a.numbers[1].checked_add(1) == Some(b.numbers[1]);
    rows.get(..MIN_CONSECUTIVE_ROWS).is_some_and(|first_rows| first_rows.is_sorted_by(is_next))
        && rows.is_sorted_by_key(|row| row.numbers[1])
        && !rows.is_sorted_by_key(|row| row.numbers[0])
}

fn at_line(file: &str, line: usize, cause: String) -> Error {
    Error::input(file, cause, REMEDY).at(format!("line {line}"))
}

/// Splits a line into its nonempty fields. The separator is a tab, `;` or `|` if there is one outside quotes, and
/// otherwise a comma or blanks.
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

/// Parses a count, which may be marked as an overflow row: `>=10000`, `10000+` or FastK's `10000:`.
fn count_of(field: &str) -> Option<u64> {
    whole_number(field.trim_start_matches(['>', '=', '≥']).trim_end_matches(['+', ':']).trim())
}

/// Parses a whole number, also in the forms `1,234,567`, `1234.0` and `1.2e6`. `1.000` is refused, because the dot
/// may group digits or begin a fraction.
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
            "\nHistogram of unique 21-mers of s\n\n  Freq:  Count  Cum. %\n >=    2:  30  0.4%\n  1:  7000  100.0%\n",
            "k 21\n1 7000\n2 30\n",
        ] {
            assert_eq!(parsed(text).unwrap(), [(1, 7000), (2, 30)], "{text:?}");
        }
    }

    #[test]
    fn the_count_may_stand_second() {
        let rows: Histogram = (1..30u64).map(|count| (count, 900 / (1 + count.abs_diff(15)))).collect();
        let text: String = rows.iter().map(|(count, distinct)| format!("{distinct:7} {count}\n")).collect();
        assert_eq!(parsed(&text).unwrap(), rows);
    }

    #[test]
    fn what_is_no_histogram_is_refused_with_its_line() {
        for (text, message) in [
            ("1 5\n2 x\n", "line 2"),
            ("1 7.000\n", "line 1"),
            ("1 5\n1 6\n", "two rows"),
            ("1 -5\n", "line 1"),
            ("count,kmers\nn/a,500\n2,30\n", "line 2"),
            ("#REF!,500\n2,30\n", "line 1"),
            ("1 5\n2", "line 2"),
            ("ACGT 5\n", "no histogram rows"),
            (">r\nACGT\n", "sequences"),
            ("", "empty"),
        ] {
            assert!(parsed(text).unwrap_err().to_string().contains(message), "{text:?}");
        }
    }
}
