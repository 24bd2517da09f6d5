//! The records of a BAM file.

use std::io::{self, BufRead, BufReader, Read};

use super::read::BamRead;
use crate::input::container::Stream;
use crate::input::wrong_file::unreadable;
use crate::input::{MAX_RECORD_BYTES, duplex};
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"BAM\x01";
/// The two letters that each byte of a BAM sequence encodes (SAM specification, section 4.2.3).
const LETTER_PAIRS: [[u8; 2]; 256] = {
    let (letters, mut pairs, mut byte) = (b"NACMGRSVTWYHKDBN", [[0; 2]; 256], 0);
    while byte < pairs.len() {
        pairs[byte] = [letters[byte >> 4], letters[byte & 15]];
        byte += 1;
    }
    pairs
};

pub(super) struct BamRecords {
    stream: BufReader<Stream>,
    /// The latest record, as it is in the file and decoded.
    bytes: Vec<u8>,
    record: noodles_bam::Record,
}

impl BamRecords {
    pub fn new(file: &str, stream: Stream) -> Result<Self> {
        let mut stream = BufReader::new(stream);
        skip_header(&mut stream).map_err(|error| unreadable(file, &error).at("the BAM header"))?;
        Ok(Self { stream, bytes: Vec::new(), record: noodles_bam::Record::default() })
    }

    /// Returns the next record's read, or `None` at the end of the file. The length is checked here, because noodles
    /// would allocate whatever a damaged file states.
    pub fn next(&mut self, file: &str) -> Result<Option<Option<BamRead>>> {
        let failed = |error| unreadable(file, &error);
        if self.stream.fill_buf().map_err(failed)?.is_empty() {
            return Ok(None);
        }
        let length = read_length(&mut self.stream).map_err(failed)?;
        if length as usize > MAX_RECORD_BYTES {
            return Err(malformed(file));
        }
        self.bytes.resize(4 + length as usize, 0);
        self.bytes[..4].copy_from_slice(&length.to_le_bytes());
        self.stream.read_exact(&mut self.bytes[4..]).map_err(failed)?;
        match noodles_bam::io::Reader::from(&self.bytes[..]).read_record(&mut self.record) {
            Ok(1..) => Ok(Some(read_of(&self.record))),
            _ => Err(malformed(file)),
        }
    }
}

fn read_of(record: &noodles_bam::Record) -> Option<BamRead> {
    let letters = record.sequence().as_bytes().iter().map(|&packed| LETTER_PAIRS[usize::from(packed)]);
    let mut sequence = letters.collect::<Vec<_>>().into_flattened();
    sequence.truncate(record.sequence().len());
    let name = record.name().map_or(Vec::new(), |name| name.to_vec());
    let quality = BamRead::quality_letters(record.quality_scores().as_bytes());
    BamRead::new(record.flags(), name, sequence, quality, || duplex::is_parent_record(&record.data()))
}

fn malformed(file: &str) -> Error {
    let cause = format!("the BAM record is malformed, or over the limit of {} MiB", MAX_RECORD_BYTES >> 20);
    Error::input(file, cause, "check the file with `samtools quickcheck`, and download it again")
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
