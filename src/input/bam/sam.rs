//! The records of a SAM file, with or without its header.

use std::io::{BufRead, BufReader, Read};

use noodles_sam::alignment::record::Flags;

use super::read::BamRead;
use crate::input::container::Stream;
use crate::input::encoding::BYTE_ORDER_MARK;
use crate::input::wrong_file::unreadable;
use crate::input::{MAX_RECORD_BYTES, duplex};
use crate::{Error, Result};

/// The mandatory fields (SAM specification, section 1.4), and the places of those that are used.
const FIELDS: usize = 11;
const FLAG: usize = 1;
const POS: usize = 3;
const SEQ: usize = 9;
const QUAL: usize = 10;

/// Whether a text begins with a header line or a record of SAM. The record may be cut short after its CIGAR begins.
pub(super) fn is_sam(head: &[u8]) -> bool {
    let fields: Vec<_> = head.split(|&byte| byte == b'\n').take(1).flat_map(fields).collect();
    match fields[..] {
        [b"@HD" | b"@SQ" | b"@RG" | b"@PG", [_, _, b':', ..], ..] | [b"@CO", _, ..] => true,
        [[first, ..], _, _, _, _, _, ..] => {
            !b"@>;".contains(first) && [FLAG, POS].iter().all(|&field| number(fields[field]).is_some())
        }
        _ => false,
    }
}

fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.splitn(FIELDS + 1, |&byte| byte == b'\t')
}

fn number(field: &[u8]) -> Option<u32> {
    str::from_utf8(field).ok()?.parse().ok()
}

pub(super) struct SamRecords {
    stream: BufReader<Stream>,
    line: Vec<u8>,
}

impl SamRecords {
    pub fn new(stream: Stream) -> Self {
        Self { stream: BufReader::new(stream), line: Vec::new() }
    }

    /// Returns the next record's read, or `None` at the end of the file.
    pub fn next(&mut self, file: &str) -> Result<Option<Option<BamRead>>> {
        let refuse = |cause: String| Error::input(file, cause, "fix the record, or write the file again");
        loop {
            self.line.clear();
            let read = self.stream.by_ref().take(MAX_RECORD_BYTES as u64).read_until(b'\n', &mut self.line);
            match read.map_err(|error| unreadable(file, &error))? {
                0 => return Ok(None),
                MAX_RECORD_BYTES => {
                    return Err(refuse(format!(
                        "the line is over the limit of {} MiB",
                        MAX_RECORD_BYTES >> 20
                    )));
                }
                _ => {}
            }
            match self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line).trim_ascii() {
                [] | [0x1a] | [b'@', ..] => {}
                line => return read_of(line).map(Some).map_err(refuse),
            }
        }
    }
}

fn read_of(line: &[u8]) -> Result<Option<BamRead>, String> {
    let fields: Vec<_> = fields(line).collect();
    if fields.len() < FIELDS {
        return Err(format!(
            "a SAM record has {FIELDS} fields with tabs between, but here are {}",
            fields.len()
        ));
    }
    let flags = number(fields[FLAG]).and_then(|flags| u16::try_from(flags).ok());
    let flags = Flags::from(flags.ok_or("the second field is no SAM flag")?);
    let [sequence, quality] = [SEQ, QUAL].map(|field| Some(fields[field]).filter(|&text| text != b"*"));
    let sequence = sequence.unwrap_or_default();
    if let Some(quality) = quality.filter(|quality| quality.len() != sequence.len()) {
        return Err(format!("the record has {} bases but {} qualities", sequence.len(), quality.len()));
    }
    // `=` stands for the reference's base, which is unknown here.
    let sequence = sequence.iter().map(|&letter| if letter == b'=' { b'N' } else { letter }).collect();
    Ok(BamRead::new(flags, fields[0].into(), sequence, quality.map(Vec::from), || duplex::is_parent(line)))
}
