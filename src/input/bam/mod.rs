//! Reads BAM, SAM and CRAM files: each read once, in its original orientation, with its mate next to it.

mod binary;
mod cram;
mod pairing;
mod read;
mod reference;
mod sam;

use std::path::Path;
use std::sync::Arc;

use super::batch::{Batch, Record};
use super::container::Stream;
use crate::{Error, Result};
use pairing::{Fragment, MAX_WAITING_BYTES, Merge, Pairing};
use read::BamRead;
pub(super) use reference::Reference;

/// Enough of a file to tell the binary formats.
pub(super) const MAGIC_BYTES: usize = 4;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Bam,
    Sam,
    Cram,
}

impl Format {
    pub fn of_binary(head: &[u8]) -> Option<Self> {
        [(binary::MAGIC, Self::Bam), (cram::MAGIC, Self::Cram)]
            .into_iter()
            .find_map(|(magic, format)| head.starts_with(magic).then_some(format))
    }

    pub fn of_text(head: &[u8]) -> Option<Self> {
        sam::is_sam(head).then_some(Self::Sam)
    }
}

/// Each gives a record's read, which is `None` if the record is not the read's primary one.
enum Records {
    Bam(binary::BamRecords),
    Sam(sam::SamRecords),
    Cram(Box<cram::CramRecords>),
}

/// Reads that are ready for a batch.
#[derive(Default)]
struct Queue {
    reads: Vec<BamRead>,
    bytes: usize,
}

impl Queue {
    fn push(&mut self, read: BamRead) {
        self.bytes += read.bytes();
        self.reads.push(read);
    }
}

pub(super) struct BamReader {
    file: Arc<str>,
    source: Records,
    records: u64,
    delivered: u64,
    pairing: Pairing,
    /// Set at the end of the file: the merge of the reads that were still waiting for their mates.
    rest: Option<Merge>,
    pairs: Queue,
    singles: Queue,
}

impl BamReader {
    pub fn new(file: Arc<str>, stream: Stream, format: Format, reference: &Reference) -> Result<Self> {
        let source = match format {
            Format::Bam => Records::Bam(binary::BamRecords::new(&file, stream)?),
            Format::Sam => Records::Sam(sam::SamRecords::new(stream)),
            Format::Cram => {
                Records::Cram(Box::new(cram::CramRecords::new(&file, stream, reference.clone())?))
            }
        };
        let (pairing, (pairs, singles)) = (Pairing::new(MAX_WAITING_BYTES), Default::default());
        Ok(Self { file, source, records: 0, delivered: 0, pairing, rest: None, pairs, singles })
    }

    /// Returns the first few reads, in no particular order, without consuming them.
    pub fn peek(&mut self, reads: usize) -> Result<Batch> {
        let bytes = |reader: &Self| reader.buffered().map(BamRead::bytes).sum::<usize>();
        while self.buffered().count() < reads && bytes(self) < Batch::BYTES && self.take_record()? {}
        let mut batch = Batch::default();
        self.buffered().for_each(|read| append(&mut batch, read));
        Ok(batch)
    }

    /// Returns the reads that are in memory and not yet delivered, including those that wait for their mates.
    fn buffered(&self) -> impl Iterator<Item = &BamRead> {
        self.pairs.reads.iter().chain(&self.singles.reads).chain(self.pairing.waiting())
    }

    /// Fills `batch` with either interleaved pairs or single reads, whichever queue is fuller. An empty batch means
    /// the end of the file. Reads whose mates are far away wait in a temporary file in `scratch`.
    pub fn fill(&mut self, batch: &mut Batch, scratch: &Path) -> Result<()> {
        let failed = |error| Error::io(scratch, "keep the reads that wait for their mates")(error);
        while self.pairs.bytes.max(self.singles.bytes) < Batch::BYTES {
            if let Some(rest) = &mut self.rest {
                let Some(fragment) = rest.next_fragment().map_err(failed)? else { break };
                self.enqueue(fragment);
            } else if self.take_record()? {
                self.pairing.spill_if_full(scratch).map_err(failed)?;
            } else {
                self.rest = Some(self.pairing.finish().map_err(failed)?);
            }
        }
        batch.reset(&self.file, self.delivered);
        batch.text.clear();
        batch.interleaved = self.pairs.bytes > self.singles.bytes;
        let queue = if batch.interleaved { &mut self.pairs } else { &mut self.singles };
        std::mem::take(queue).reads.iter().for_each(|read| append(batch, read));
        self.delivered += batch.len() as u64;
        Ok(())
    }

    fn enqueue(&mut self, fragment: Fragment) {
        match fragment {
            Fragment::Single(read) => self.singles.push(read),
            Fragment::Pair(mates) => mates.into_iter().for_each(|read| self.pairs.push(read)),
        }
    }

    /// Reads one record, and queues its read or, if its mate has not come yet, sets it aside. Returns false at the
    /// end of the file.
    fn take_record(&mut self) -> Result<bool> {
        let number = self.records + 1;
        let record = match &mut self.source {
            Records::Bam(records) => records.next(&self.file),
            Records::Sam(records) => records.next(&self.file),
            Records::Cram(records) => records.next(&self.file),
        };
        let Some(read) = record.map_err(|error| error.at(format!("record {number}")))? else {
            return Ok(false);
        };
        self.records = number;
        if let Some(fragment) = read.and_then(|read| self.pairing.add(read)) {
            self.enqueue(fragment);
        }
        Ok(true)
    }
}

/// Appends a read to the batch as one record.
fn append(batch: &mut Batch, read: &BamRead) {
    let mut append = |part: &[u8]| {
        batch.text.extend_from_slice(part);
        batch.text.len() - part.len()..batch.text.len()
    };
    let (name, sequence) = (append(&read.name), append(&read.sequence));
    let quality = read.quality.as_ref().map(|quality| append(quality).start);
    batch.records.push(Record { name, sequence, quality });
}
