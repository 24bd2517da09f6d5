//! Reads from BAM: each once, as it was sequenced, with its mate beside it.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use needletail::sequence::complement;

use super::MAX_RECORD_BYTES;
use super::batch::{Batch, Record};
use super::container::Stream;
use super::wrong_file::unreadable;
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"BAM\x01";
/// In a sorted file, mates lie apart. Past this many bytes of waiting reads, they go unpaired.
const MAX_WAITING_BYTES: usize = 16 << 20;

struct Sequenced {
    name: Vec<u8>,
    sequence: Vec<u8>,
    quality: Option<Vec<u8>>,
}

impl Sequenced {
    fn bytes(&self) -> usize {
        2 * (self.name.len() + self.sequence.len()) + 160
    }
}

/// Reads that are ready for a batch.
#[derive(Default)]
struct Queue {
    reads: VecDeque<Sequenced>,
    bytes: usize,
}

impl Queue {
    fn push(&mut self, read: Sequenced) {
        self.bytes += read.bytes();
        self.reads.push_back(read);
    }
}

pub(super) struct BamReader {
    file: Arc<str>,
    stream: BufReader<Stream>,
    at_end: bool,
    records: u64,
    delivered: u64,
    waiting: BTreeMap<Vec<u8>, Sequenced>,
    waiting_bytes: usize,
    pairs: Queue,
    singles: Queue,
}

impl BamReader {
    pub fn new(file: Arc<str>, stream: Stream) -> Result<Self> {
        let mut stream = BufReader::new(stream);
        skip_header(&mut stream).map_err(|error| unreadable(&file, &error).at("the BAM header"))?;
        let (waiting, pairs, singles) = Default::default();
        Ok(Self {
            file,
            stream,
            at_end: false,
            records: 0,
            delivered: 0,
            waiting,
            waiting_bytes: 0,
            pairs,
            singles,
        })
    }

    /// Takes either pairs or single reads; nothing at the file's end.
    pub fn fill(&mut self, batch: &mut Batch) -> Result<()> {
        while !self.at_end && self.pairs.bytes.max(self.singles.bytes) < Batch::BYTES {
            self.records += 1;
            let place = format!("record {}", self.records);
            self.take_record().map_err(|error| error.at(place))?;
            if self.at_end || self.waiting_bytes > MAX_WAITING_BYTES {
                std::mem::take(&mut self.waiting).into_values().for_each(|read| self.singles.push(read));
                self.waiting_bytes = 0;
            }
        }
        batch.reset(&self.file, self.delivered);
        batch.text.clear();
        batch.interleaved = self.pairs.bytes > self.singles.bytes;
        let queue = if batch.interleaved { &mut self.pairs } else { &mut self.singles };
        for read in std::mem::take(queue).reads {
            let mut append = |part: &[u8]| {
                batch.text.extend_from_slice(part);
                batch.text.len() - part.len()..batch.text.len()
            };
            let (name, sequence) = (append(&read.name), append(&read.sequence));
            let quality = read.quality.map(|quality| append(&quality).start);
            batch.records.push(Record { name, sequence, quality });
        }
        self.delivered += batch.len() as u64;
        Ok(())
    }

    fn take_record(&mut self) -> Result<()> {
        let Some(bytes) = self.record_bytes()? else {
            self.at_end = true;
            return Ok(());
        };
        let mut record = noodles_bam::Record::default();
        match noodles_bam::io::Reader::from(&bytes[..]).read_record(&mut record) {
            Ok(1..) => {}
            _ => return Err(self.malformed()),
        }
        let flags = record.flags();
        if flags.is_secondary() || flags.is_supplementary() {
            return Ok(());
        }
        let mut sequence: Vec<u8> =
            record.sequence().iter().map(|base| if base == b'=' { b'N' } else { base }).collect();
        let scores = record.quality_scores().as_bytes();
        let has_scores = scores.len() == sequence.len() && scores.first() != Some(&0xff);
        let mut quality =
            has_scores.then(|| scores.iter().map(|score| score.min(&93) + b'!').collect::<Vec<_>>());
        if flags.is_reverse_complemented() {
            sequence = sequence.into_iter().rev().map(complement).collect();
            quality.iter_mut().for_each(|quality| quality.reverse());
        }
        let read =
            Sequenced { name: record.name().map_or(Vec::new(), |name| name.to_vec()), sequence, quality };
        if !flags.is_segmented() {
            self.singles.push(read);
        } else if let Some(mate) = self.waiting.remove(&read.name) {
            self.waiting_bytes -= mate.bytes();
            let pair = if flags.is_first_segment() { [read, mate] } else { [mate, read] };
            pair.into_iter().for_each(|read| self.pairs.push(read));
        } else {
            self.waiting_bytes += read.bytes();
            self.waiting.insert(read.name.clone(), read);
        }
        Ok(())
    }

    /// One record with its length field. The length is checked here, as noodles would allocate it.
    fn record_bytes(&mut self) -> Result<Option<Vec<u8>>> {
        let failed = |error| unreadable(&self.file, &error);
        if self.stream.fill_buf().map_err(failed)?.is_empty() {
            return Ok(None);
        }
        let length = read_length(&mut self.stream).map_err(failed)?;
        if length as usize > MAX_RECORD_BYTES {
            return Err(self.malformed());
        }
        let mut bytes = vec![0; 4 + length as usize];
        bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.stream.read_exact(&mut bytes[4..]).map_err(failed)?;
        Ok(Some(bytes))
    }

    fn malformed(&self) -> Error {
        let cause =
            format!("the BAM record is malformed, or over the limit of {} MiB", MAX_RECORD_BYTES >> 20);
        Error::input(&self.file, cause, "check the file with `samtools quickcheck`, and download it again")
    }
}

fn read_length(stream: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    stream.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

/// Magic, text, and for each reference a name and a length (SAM specification, section 4.2).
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
