//! The fast path for FASTQ records of exactly four lines. One thread at a time parses a file, so this does little
//! more than find the newlines.

use super::batch::Record;
use crate::dna::Kernel;

/// The most text parsed in one call. It is under the limit on a header's length, which therefore needs no check
/// here.
const MAX_BYTES: usize = 256 << 10;
const _: () = assert!(MAX_BYTES <= super::MAX_NAME_BYTES);

#[derive(Default)]
pub(super) struct PlainFastq {
    kernel: Kernel,
    newlines: Vec<u32>,
}

impl PlainFastq {
    /// Appends the four-line records of `text` from `start` on to `records`, and returns the offset after the last.
    /// Stops at the first record of another form, or when `is_full(records so far, offset)` is true.
    #[inline]
    pub fn take(
        &mut self,
        text: &[u8],
        start: usize,
        records: &mut Vec<Record>,
        is_full: impl Fn(usize, usize) -> bool,
    ) -> usize {
        let window = &text[start..text.len().min(start + MAX_BYTES)];
        let mut end = start;
        for four in self.kernel.find_newlines(window, &mut self.newlines).as_chunks::<4>().0 {
            let newlines = four.map(|at| start + at as usize);
            match record(text, end, newlines) {
                Some(record) if !is_full(records.len(), end) => records.push(record),
                _ => break,
            }
            end = newlines[3] + 1;
        }
        end
    }
}

/// Returns the record at `start`, whose four lines end at `newlines`, if it is a simple valid one. A line may end
/// in CRLF. Anything unusual, such as trailing blanks or an empty line, gives `None` and is left to the full
/// parser.
#[inline(always)]
fn record(text: &[u8], start: usize, newlines: [usize; 4]) -> Option<Record> {
    let line = |start: usize, end: usize| {
        let line = &text[start..end];
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        line.last()?.is_ascii_graphic().then_some(line)
    };
    let [sequence_start, plus_start, quality_start, _] = newlines.map(|newline| newline + 1);
    let (name, sequence) =
        (line(start, newlines[0])?.strip_prefix(b"@")?, line(sequence_start, newlines[1])?);
    let repeated_name = line(plus_start, newlines[2])?.strip_prefix(b"+")?;
    let is_plain = !matches!(sequence[0], b'+' | b'@')
        && (repeated_name.is_empty() || repeated_name == name)
        && line(quality_start, newlines[3])?.len() == sequence.len();
    is_plain.then(|| Record {
        name: start + 1..start + 1 + name.len(),
        sequence: sequence_start..sequence_start + sequence.len(),
        quality: Some(quality_start),
    })
}
