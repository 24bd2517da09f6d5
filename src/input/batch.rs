//! A batch of consecutive records of one input file, as text.

use std::ops::Range;
use std::sync::Arc;

use super::duplex;
use super::wrong_file::invalid_letter;
use crate::{Error, Result};

/// Where a record's parts lie in the batch's text.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Record {
    pub name: Range<usize>,
    pub sequence: Range<usize>,
    pub quality: Option<usize>,
}

#[derive(Default)]
pub(crate) struct Batch {
    pub file: Arc<str>,
    pub(super) text: Vec<u8>,
    pub(super) records: Vec<Record>,
    /// The number of records in the file before this batch.
    pub(super) preceding: u64,
    /// For each record that was left out of `records`, the number of kept records before it.
    left_out: Vec<usize>,
    /// Records 0 and 1 are mates, 2 and 3, and so on.
    pub(super) interleaved: bool,
    /// If the first record continues a long FASTA record from the previous batch, the last letters of that earlier
    /// part.
    pub resumes: Option<Vec<u8>>,
    /// The last record goes on in the next batch.
    pub unfinished: bool,
}

/// One record of a batch.
#[derive(Clone, Copy)]
pub(crate) struct Read<'a> {
    batch: &'a Batch,
    index: usize,
}

impl Batch {
    /// A batch is full once it has this much text.
    pub(super) const BYTES: usize = 1 << 20;
    /// The number of letters kept in `resumes`: enough for the longest k-mer and the base before it.
    pub(super) const CONTEXT: usize = 256;

    /// Empties the batch, for the records of `file` that follow the first `preceding`.
    pub(super) fn reset(&mut self, file: &Arc<str>, preceding: u64) {
        self.records.clear();
        self.left_out.clear();
        (self.file, self.preceding) = (file.clone(), preceding);
        (self.interleaved, self.resumes, self.unfinished) = (false, None, false);
    }

    /// Removes the parents of duplex reads, and returns how many there were. A FASTA record that continues in the
    /// next batch stays, because its other parts have no header to tell them by.
    pub(super) fn leave_out_duplex_parents(&mut self) -> u64 {
        let (whole_records, mut seen) = (self.len() - usize::from(self.unfinished), 0);
        self.records.retain(|record| {
            let is_parent = seen < whole_records && duplex::is_parent(&self.text[record.name.clone()]);
            if is_parent {
                self.left_out.push(seen - self.left_out.len());
            }
            seen += 1;
            !is_parent
        });
        self.left_out.len() as u64
    }

    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn read(&self, index: usize) -> Read<'_> {
        Read { batch: self, index }
    }

    pub fn reads(&self) -> impl Iterator<Item = Read<'_>> {
        (0..self.len()).map(|index| self.read(index))
    }
}

impl<'a> Read<'a> {
    /// The header line, without its first character.
    pub fn name(self) -> &'a [u8] {
        &self.batch.text[self.batch.records[self.index].name.clone()]
    }

    pub fn sequence(self) -> &'a [u8] {
        &self.batch.text[self.batch.records[self.index].sequence.clone()]
    }

    pub fn quality(self) -> Option<&'a [u8]> {
        let record = &self.batch.records[self.index];
        record.quality.map(|start| &self.batch.text[start..][..record.sequence.len()])
    }

    /// Its number in the file, from 1.
    pub fn number(self) -> u64 {
        let left_out_before = self.batch.left_out.partition_point(|&kept| kept <= self.index);
        self.batch.preceding + (self.index + left_out_before) as u64 + 1
    }

    pub(super) fn file(self) -> &'a str {
        &self.batch.file
    }

    /// Returns an input error that names this record and its file.
    pub(super) fn error(self, cause: impl Into<String>, remedy: &str) -> Error {
        Error::input(self.file(), cause, remedy).at(describe_record(self.number(), self.name()))
    }

    /// Fails unless the letter may occur in a nucleotide sequence: an IUPAC code, `X` for a mask, or `.` or `-` for
    /// a gap.
    pub fn check_letter(self, letter: u8) -> Result<()> {
        match b"NACGTURYSWKMBDHVX.-".contains(&letter.to_ascii_uppercase()) {
            true => Ok(()),
            false => Err(invalid_letter(self.file(), letter).at(describe_record(self.number(), self.name()))),
        }
    }

    /// Fails unless all quality characters are in the range `!` to `~`.
    pub fn check_quality(self) -> Result<()> {
        match self.quality().unwrap_or_default().iter().find(|byte| !byte.is_ascii_graphic()) {
            None => Ok(()),
            Some(byte) => Err(self.error(
                format!("'{}' is no quality character", byte.escape_ascii()),
                "fix the record, or download the file again",
            )),
        }
    }
}

/// Describes a record for a message, by its number and, if it has one, its name.
pub(super) fn describe_record(number: u64, name: &[u8]) -> String {
    match shown_name(name) {
        name if name.is_empty() => format!("record {number}"),
        name => format!("record {number} ({name})"),
    }
}

/// Returns a read's name for a message: up to the first blank, at most 80 bytes, and escaped.
pub(super) fn shown_name(name: &[u8]) -> String {
    let id = super::names::id(name);
    id[..id.len().min(80)].escape_ascii().to_string()
}
