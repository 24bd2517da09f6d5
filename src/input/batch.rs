//! Some records of one file, as text.

use std::ops::Range;
use std::sync::Arc;

use super::wrong_file::foreign_letter;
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
    /// The records of the file before this batch's first.
    pub(super) preceding: u64,
    /// Records 0 and 1 are mates, 2 and 3, and so on.
    pub(super) interleaved: bool,
    /// If the first record goes on from the batch before, its last letters there.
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
    /// The text that makes a batch full.
    pub(super) const BYTES: usize = 1 << 20;
    /// The letters kept in `resumes`: the longest k-mer and the base before it.
    pub(super) const CONTEXT: usize = 256;

    pub(super) fn reset(&mut self, file: &Arc<str>, preceding: u64) {
        self.records.clear();
        (self.file, self.preceding) = (file.clone(), preceding);
        (self.interleaved, self.resumes, self.unfinished) = (false, None, false);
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
        self.batch.preceding + self.index as u64 + 1
    }

    pub(super) fn file(self) -> &'a str {
        &self.batch.file
    }

    pub(super) fn error(self, cause: impl Into<String>, remedy: &str) -> Error {
        Error::input(self.file(), cause, remedy).at(place(self.number(), self.name()))
    }

    /// Accepts what a nucleotide sequence may hold: the IUPAC codes, and marks for a mask or a gap.
    pub fn check_letter(self, letter: u8) -> Result<()> {
        match b"NACGTURYSWKMBDHVX.-".contains(&letter.to_ascii_uppercase()) {
            true => Ok(()),
            false => Err(foreign_letter(self.file(), letter).at(place(self.number(), self.name()))),
        }
    }

    /// Accepts qualities from `!` to `~`.
    pub fn check_quality(self) -> Result<()> {
        match self.quality().unwrap_or_default().iter().find(|byte| !byte.is_ascii_graphic()) {
            None => Ok(()),
            Some(byte) => Err(self.error(
                format!("'{}' is no quality character", byte.escape_ascii()),
                "mend the record, or download the file again",
            )),
        }
    }
}

/// A record's number, and its name if it has one.
pub(super) fn place(number: u64, name: &[u8]) -> String {
    match shown_name(name) {
        name if name.is_empty() => format!("record {number}"),
        name => format!("record {number} ({name})"),
    }
}

pub(super) fn shown_name(name: &[u8]) -> String {
    let id = super::names::id(name);
    id[..id.len().min(80)].escape_ascii().to_string()
}
