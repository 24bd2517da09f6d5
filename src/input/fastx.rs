//! Parses FASTA and FASTQ text into records. Wrapped lines are joined in place.
//!
//! Only the structure is checked here, because one thread at a time parses a file; the workers check letters and
//! qualities. Nearly all FASTQ records take the fast path in `plain_fastq`.

use std::io::{Cursor, Read};
use std::ops::Range;
use std::sync::Arc;

use memchr::{memchr, memchr3};

use super::batch::{Batch, Record, describe_record};
use super::container::Stream;
use super::encoding::BYTE_ORDER_MARK;
use super::names::id;
use super::plain_fastq::PlainFastq;
use super::read_ahead::read_fully;
use super::wrong_file::unreadable;
use super::{MAX_NAME_BYTES, MAX_RECORD_BYTES};
use crate::{Error, Result};

const READ_BYTES: usize = 96 << 10;
const FIX_RECORD: &str = "fix the record, or download the file again";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Fasta,
    Fastq,
}

pub(super) struct FastxReader {
    file: Arc<str>,
    stream: Stream,
    format: Format,
    /// Text that was read and belongs to the next batch.
    carry: Vec<u8>,
    at_end: bool,
    finished_records: u64,
    /// The last letters so far of a long FASTA record that continues in the next batch.
    open_record: Option<Vec<u8>>,
    plain: PlainFastq,
}

/// Why no record could be parsed: the buffer ends too early, or the text is invalid.
enum Stop {
    MoreText,
    Invalid { name: Range<usize>, cause: String, remedy: &'static str },
}

/// A cursor in the buffered text. `at_end` says that the file has no more.
struct Lines<'a> {
    text: &'a mut [u8],
    at: usize,
    at_end: bool,
}

impl FastxReader {
    pub fn new(file: Arc<str>, stream: Stream, format: Format) -> Self {
        Self {
            file,
            stream,
            format,
            carry: Vec::new(),
            at_end: false,
            finished_records: 0,
            open_record: None,
            plain: PlainFastq::default(),
        }
    }

    /// Returns the first few records without consuming them. A parse error is ignored here, and reported by `fill`.
    pub fn peek(&mut self, records: usize) -> Result<Batch> {
        let read = self.stream.by_ref().take(READ_BYTES as u64).read_to_end(&mut self.carry);
        read.map_err(|error| unreadable(&self.file, &error))?;
        let mut batch = Batch::default();
        let mut copy = Self::new(self.file.clone(), Box::new(Cursor::new(self.carry.clone())), self.format);
        copy.fill(&mut batch, Some(records)).ok();
        Ok(batch)
    }

    /// Parses the next records into `batch`: `records` of them if that is given, or else an even number that fills
    /// the batch, so that interleaved mates stay together. There are fewer at the end of the file. Where a batch
    /// ends depends only on the text.
    pub fn fill(&mut self, batch: &mut Batch, records: Option<usize>) -> Result<()> {
        batch.reset(&self.file, self.finished_records);
        batch.resumes = self.open_record.clone();
        let (mut taken, mut filled) = (0, self.carry.len());
        batch.text.resize(batch.text.len().max(filled), 0);
        batch.text[..filled].copy_from_slice(&self.carry);
        let is_full = |found: usize, taken: usize| match records {
            Some(records) => found >= records || taken > MAX_RECORD_BYTES,
            None => taken >= Batch::BYTES && found.is_multiple_of(2),
        };
        let mut has_new_text = true;
        while !batch.unfinished && !is_full(batch.len(), taken) {
            if std::mem::take(&mut has_new_text) && self.format == Format::Fastq {
                let before = batch.len();
                taken = self.plain.take(&batch.text[..filled], taken, &mut batch.records, is_full);
                self.finished_records += (batch.len() - before) as u64;
                continue;
            }
            let mut lines = Lines { text: &mut batch.text[..filled], at: taken, at_end: self.at_end };
            let outcome = match self.format {
                Format::Fastq => lines.fastq_record().map(|record| record.map(|record| (record, false))),
                Format::Fasta => lines.fasta_record(self.open_record.is_some()),
            };
            match outcome {
                Ok(None) => break,
                Ok(Some((record, unfinished))) => {
                    taken = lines.at;
                    self.open_record =
                        unfinished.then(|| self.last_letters(&batch.text[record.sequence.clone()]));
                    self.finished_records += u64::from(!unfinished);
                    batch.unfinished = unfinished;
                    batch.records.push(record);
                }
                Err(Stop::MoreText) if filled - taken > MAX_RECORD_BYTES => {
                    let cause = format!("the record is over the limit of {} MiB", MAX_RECORD_BYTES >> 20);
                    return Err(self.error(b"", cause, "give sequences this long as FASTA"));
                }
                // Double the text of a long record each time, so that parsing it again and again stays linear in
                // total.
                Err(Stop::MoreText) => {
                    let more = (filled - taken).clamp(READ_BYTES, MAX_RECORD_BYTES / 4);
                    filled += self.read(&mut batch.text, filled, more)?;
                    has_new_text = true;
                }
                Err(Stop::Invalid { name, cause, remedy }) => {
                    return Err(self.error(&batch.text[name], cause, remedy));
                }
            }
        }
        self.carry.clear();
        self.carry.extend_from_slice(&batch.text[taken..filled]);
        Ok(())
    }

    /// Returns the last `Batch::CONTEXT` letters of the open FASTA record, once `part` is appended to it.
    fn last_letters(&self, part: &[u8]) -> Vec<u8> {
        let letters = [self.open_record.as_deref().unwrap_or_default(), part].concat();
        letters[letters.len().saturating_sub(Batch::CONTEXT)..].to_vec()
    }

    /// Reads up to `length` bytes of the file into `text` at `start`. Returns how many, and notes the end of the
    /// file.
    fn read(&mut self, text: &mut Vec<u8>, start: usize, length: usize) -> Result<usize> {
        text.resize(text.len().max(start + length), 0);
        let done = read_fully(&mut self.stream, &mut text[start..start + length]).map_err(|error| {
            unreadable(&self.file, &error).at(format!("after record {}", self.finished_records))
        })?;
        self.at_end = done < length;
        Ok(done)
    }

    fn error(&self, name: &[u8], cause: String, remedy: &str) -> Error {
        Error::input(&self.file, cause, remedy).at(describe_record(self.finished_records + 1, name))
    }
}

impl Lines<'_> {
    /// Returns the range of the next line without its trailing blanks, or `None` at the end of the file.
    #[inline(always)]
    fn line(&mut self) -> Result<Option<Range<usize>>, Stop> {
        let (start, rest) = (self.at, &self.text[self.at..]);
        let length = match memchr(b'\n', rest) {
            Some(length) => length,
            None if !self.at_end => return Err(Stop::MoreText),
            None if rest.is_empty() => return Ok(None),
            None => rest.len(),
        };
        self.at = self.text.len().min(start + length + 1);
        Ok(Some(start..start + rest[..length].trim_ascii_end().len()))
    }

    /// Parses the next header line, which must begin with `mark`, and returns the range of the text after the mark.
    /// Skips blank lines and FASTA comments. Returns `None` at the end of the file.
    #[inline(always)]
    fn header(&mut self, mark: u8) -> Result<Option<Range<usize>>, Stop> {
        let invalid = |cause: String| Stop::Invalid { name: 0..0, cause, remedy: FIX_RECORD };
        let too_long =
            || invalid(format!("the header line is over the limit of {} MiB", MAX_NAME_BYTES >> 20));
        loop {
            let line = match self.line() {
                Ok(Some(line)) if line.len() > MAX_NAME_BYTES => return Err(too_long()),
                Err(_) if self.text.len() - self.at > MAX_NAME_BYTES => return Err(too_long()),
                Ok(Some(line)) => line,
                other => return other,
            };
            // Concatenated files can have a byte-order mark before any header.
            let text = &self.text[line.clone()];
            match text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text).trim_ascii_start() {
                [first, name @ ..] if *first == mark => return Ok(Some(line.end - name.len()..line.end)),
                [] | [0x1a] => {}
                [b';', ..] if mark == b'>' => {}
                other => {
                    let found = other[..other.len().min(20)].escape_ascii();
                    return Err(invalid(format!(
                        "a header must begin with '{}', but here is '{found}'",
                        mark as char
                    )));
                }
            }
        }
    }

    /// Parses one FASTQ record, whose sequence and qualities may be wrapped over several lines. Returns `None` at
    /// the end of the file.
    #[inline(always)]
    fn fastq_record(&mut self) -> Result<Option<Record>, Stop> {
        let Some(name) = self.header(b'@')? else { return Ok(None) };
        let invalid = |cause: String, remedy| Stop::Invalid { name: name.clone(), cause, remedy };
        let cut_short =
            || invalid("the file is cut short inside this record".into(), "download or copy it again");
        let (mut sequence, mut bases) = (self.at..self.at, 0);
        let repeated_name = loop {
            let line = self.line()?.ok_or_else(cut_short)?;
            match &self.text[line.clone()] {
                [b'+', repeated @ ..] => break repeated,
                [b'@', ..] => return Err(invalid("the record has no '+' line".into(), FIX_RECORD)),
                [] => {}
                _ => (sequence.end, bases) = (line.end, bases + line.len()),
            }
        };
        // Compare only the ids: some tools add a comment to the header but not to the '+' line.
        let title = &self.text[name.clone()];
        if !repeated_name.is_empty() && id(repeated_name) != id(title) {
            return Err(invalid("the '+' line has another name than the header".into(), FIX_RECORD));
        }
        // A quality line may begin with '@', so only the length tells where the qualities end.
        let (mut quality, mut scores) = (self.at..self.at, 0);
        while scores < bases {
            let line = self.line()?.ok_or_else(cut_short)?;
            if scores + line.len() > bases {
                let found =
                    if scores > 0 && self.text[line.start] == b'@' { scores } else { scores + line.len() };
                return Err(invalid(
                    format!("the record has {bases} bases but {found} qualities"),
                    FIX_RECORD,
                ));
            }
            (quality.end, scores) = (line.end, scores + line.len());
        }
        for part in [&mut sequence, &mut quality] {
            if part.len() != bases {
                *part = self.join_lines(part.clone(), |_| true);
            }
        }
        Ok(Some(Record { name, sequence, quality: Some(quality.start) }))
    }

    /// Parses one FASTA record, or the next megabyte of a long one, and returns it with whether more of it follows.
    /// If `resuming`, it continues a long record and has no header.
    fn fasta_record(&mut self, resuming: bool) -> Result<Option<(Record, bool)>, Stop> {
        let name = match resuming {
            true => 0..0,
            false => match self.header(b'>')? {
                Some(name) => name,
                None => return Ok(None),
            },
        };
        if self.text[name.clone()].contains(&b'\r') {
            let cause = "the file mixes CR and LF line ends".into();
            return Err(Stop::Invalid { name, cause, remedy: "convert it with `tr '\\r' '\\n'`" });
        }
        let start = self.at;
        let window = &self.text[start..self.text.len().min(start + Batch::BYTES)];
        let (length, unfinished) = match memchr(b'>', window) {
            Some(length) => (length, false),
            // Stop 16 bytes early, so as not to split a byte-order mark, or a newline from the header after it.
            None if window.len() == Batch::BYTES => (window.len() - 16, true),
            None if self.at_end => (window.len(), false),
            None => return Err(Stop::MoreText),
        };
        let mut body = &window[..length];
        if !unfinished && length < window.len() {
            body = body.strip_suffix(BYTE_ORDER_MARK).unwrap_or(body);
            if body.iter().rev().find(|byte| !b" \t".contains(byte)).is_some_and(|&byte| byte != b'\n') {
                let remedy = "if files were joined, end each with a newline";
                return Err(Stop::Invalid { name, cause: "a '>' stands inside a line".into(), remedy });
            }
        }

        let end = start + body.len();
        self.at = start + length;
        let mut sequence = self.join_lines(start..end, |line| !line.starts_with(b";"));
        let letters = &mut self.text[sequence.clone()];
        if memchr3(b' ', b'\t', 0x1a, letters).is_some() {
            let kept: Vec<u8> = letters.iter().copied().filter(|byte| !b" \t\x1a".contains(byte)).collect();
            letters[..kept.len()].copy_from_slice(&kept);
            sequence.end = start + kept.len();
        }
        Ok(Some((Record { name, sequence, quality: None }, unfinished)))
    }

    /// Joins the lines in `part` in place, without trailing blanks and without lines that fail `keep`. Returns the
    /// new range.
    fn join_lines(&mut self, part: Range<usize>, keep: impl Fn(&[u8]) -> bool) -> Range<usize> {
        let (mut from, mut to) = (part.start, part.start);
        while from < part.end {
            let length = memchr(b'\n', &self.text[from..part.end]).unwrap_or(part.end - from);
            let line = self.text[from..from + length].trim_ascii_end();
            let kept = if keep(line) { line.len() } else { 0 };
            self.text.copy_within(from..from + kept, to);
            (from, to) = (from + length + 1, to + kept);
        }
        part.start..to
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_and_the_full_fastq_parser_agree() {
        let (mut rng, mut plain_records) = (fastrand::Rng::with_seed(1), 0);
        let forms = ["@a b\nACGT\n+\nIIII\n", "@a\r\nAC\r\n+a\r\n@+\r\n", "@\nA\n+\n+\n"];
        for _ in 0..20_000 {
            let mut text: Vec<u8> = (0..3).flat_map(|_| forms[rng.usize(..3)].bytes()).collect();
            for _ in 0..rng.usize(..4) {
                let (at, byte) = (rng.usize(..text.len()), b"\n\r @+A"[rng.usize(..6)]);
                text.splice(at..at + rng.usize(..2), rng.bool().then_some(byte));
            }
            let mut records = Vec::new();
            let end = PlainFastq::default().take(&text, 0, &mut records, |_, _| false);
            let mut lines = Lines { text: &mut text.clone(), at: 0, at_end: true };
            for record in &records {
                let full = lines.fastq_record().ok().flatten();
                assert_eq!(full.as_ref(), Some(record), "{}", text.escape_ascii());
            }
            assert_eq!(lines.at, end);
            plain_records += records.len();
        }
        assert!(plain_records > 20_000);
    }
}
