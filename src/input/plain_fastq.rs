//! Cuts FASTQ records of four plain lines, by their newlines alone. One thread at a time cuts a file, so this is
//! as little as can tell where its records end.

use super::batch::Record;
use crate::dna::Kernel;

/// More is not looked at in one go. It is under the longest name, which thus needs no check here.
const MAX_BYTES: usize = 256 << 10;
const _: () = assert!(MAX_BYTES <= super::MAX_NAME_BYTES);

#[derive(Default)]
pub(super) struct PlainFastq {
    kernel: Kernel,
    newlines: Vec<u32>,
}

impl PlainFastq {
    /// Takes the records from `start` on, up to the first that is not plain, or until `is_full` is true of their
    /// number and their end. Returns that end.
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

/// Its lines may end in CRLF, but in no other blank.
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
