//! Reads BAM files: each read once, in its original orientation, with its mate next to it.

mod pairing;
mod read;

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use super::MAX_RECORD_BYTES;
use super::batch::{Batch, Record};
use super::container::Stream;
use super::wrong_file::unreadable;
use crate::{Error, Result};
use pairing::{Fragment, MAX_WAITING_BYTES, Merge, Pairing};
use read::BamRead;

pub(super) const MAGIC: &[u8] = b"BAM\x01";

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
    stream: BufReader<Stream>,
    /// The latest record, as it is in the file and decoded.
    record_bytes: Vec<u8>,
    record: noodles_bam::Record,
    records: u64,
    delivered: u64,
    pairing: Pairing,
    /// Set at the end of the file: the merge of the reads that were still waiting for their mates.
    rest: Option<Merge>,
    pairs: Queue,
    singles: Queue,
}

impl BamReader {
    pub fn new(file: Arc<str>, stream: Stream) -> Result<Self> {
        let mut stream = BufReader::new(stream);
        skip_header(&mut stream).map_err(|error| unreadable(&file, &error).at("the BAM header"))?;
        let (pairing, (pairs, singles, record_bytes, record)) =
            (Pairing::new(MAX_WAITING_BYTES), Default::default());
        Ok(Self {
            file,
            stream,
            record_bytes,
            record,
            records: 0,
            delivered: 0,
            pairing,
            rest: None,
            pairs,
            singles,
        })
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
        if !self.next_record().map_err(|error| error.at(format!("record {number}")))? {
            return Ok(false);
        }
        self.records = number;
        if let Some(fragment) = BamRead::of(&self.record).and_then(|read| self.pairing.add(read)) {
            self.enqueue(fragment);
        }
        Ok(true)
    }

    /// Decodes the next record into `self.record`, or returns false at the end of the file. The length is checked
    /// here, because noodles would allocate whatever a damaged file states.
    fn next_record(&mut self) -> Result<bool> {
        let failed = |error| unreadable(&self.file, &error);
        if self.stream.fill_buf().map_err(failed)?.is_empty() {
            return Ok(false);
        }
        let length = read_length(&mut self.stream).map_err(failed)?;
        if length as usize > MAX_RECORD_BYTES {
            return Err(self.malformed());
        }
        self.record_bytes.resize(4 + length as usize, 0);
        self.record_bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.stream.read_exact(&mut self.record_bytes[4..]).map_err(failed)?;
        match noodles_bam::io::Reader::from(&self.record_bytes[..]).read_record(&mut self.record) {
            Ok(1..) => Ok(true),
            _ => Err(self.malformed()),
        }
    }

    fn malformed(&self) -> Error {
        let cause =
            format!("the BAM record is malformed, or over the limit of {} MiB", MAX_RECORD_BYTES >> 20);
        Error::input(&self.file, cause, "check the file with `samtools quickcheck`, and download it again")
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

fn read_length(stream: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    stream.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

/// Skips the BAM header: the magic number, the text, and each reference's name and length (SAM specification,
/// section 4.2).
fn skip_header(stream: &mut impl Read) -> io::Result<()> {
    fn skip_field(stream: &mut impl Read, extra: u64) -> io::Result<()> {
        let length = u64::from(read_length(stream)?) + extra;
        let skipped = io::copy(&mut stream.take(length), &mut io::sink())?;
        if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
    read_length(stream)?;
    skip_field(stream, 0)?;
    (0..read_length(stream)?).try_for_each(|_| skip_field(stream, 4))
}
