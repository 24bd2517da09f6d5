//! The records of a CRAM file. Nothing is ever downloaded.

use std::io::{self, BufReader};
use std::panic::{AssertUnwindSafe, catch_unwind};

use noodles_cram::io::Reader;
use noodles_cram::io::reader::Container;
use noodles_sam::Header;
use noodles_sam::alignment::Record;

use super::read::BamRead;
use super::reference::{MissingSequence, Reference};
use crate::input::container::Stream;
use crate::input::duplex;
use crate::input::wrong_file::unreadable;
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"CRAM";
/// The major version that is read. It follows the magic number.
const VERSION: u8 = 3;
const OTHER_REFERENCE: &str = "the reference differs from the genome that the reads were aligned to";
const GIVE_REFERENCE: &str = "give the FASTA file that the reads were aligned to with --reference";

pub(super) struct CramRecords {
    reader: Reader<BufReader<Stream>>,
    header: Header,
    reference: Reference,
    /// The rest of the latest container.
    reads: std::vec::IntoIter<Option<BamRead>>,
    at_end: bool,
}

impl CramRecords {
    pub fn new(file: &str, stream: Stream, reference: Reference) -> Result<Self> {
        let mut reader = Reader::new(BufReader::new(stream));
        let version = guarded(file, || reader.read_file_definition())?.version().major();
        if version != VERSION {
            let cause = format!("this is CRAM version {version}, and only version {VERSION} is read");
            return Err(Error::input(file, cause, "convert it with `samtools view -b`"));
        }
        let header =
            guarded(file, || reader.read_file_header()).map_err(|error| error.at("the CRAM header"))?;
        if !reference.fits(&header) {
            return Err(Error::input(file, OTHER_REFERENCE, GIVE_REFERENCE));
        }
        Ok(Self { reader, header, reference, reads: Vec::new().into_iter(), at_end: false })
    }

    /// Returns the next record's read, or `None` at the end of the file.
    pub fn next(&mut self, file: &str) -> Result<Option<Option<BamRead>>> {
        while self.reads.len() == 0 && !self.at_end {
            let mut container = Container::default();
            self.at_end = guarded(file, || self.reader.read_container(&mut container))? == 0;
            if self.at_end {
                break;
            }
            self.reads = guarded(file, || self.decode(&container))?.into_iter();
        }
        Ok(self.reads.next())
    }

    fn decode(&self, container: &Container) -> io::Result<Vec<Option<BamRead>>> {
        let (compression, mut reads) = (container.compression_header()?, Vec::new());
        for slice in container.slices() {
            let slice = slice?;
            let (core, external) = slice.decode_blocks()?;
            for record in slice.records(
                self.reference.repository.clone(),
                &self.header,
                &compression,
                &core,
                &external,
            )? {
                let name = record.name().map_or(Vec::new(), |name| name.to_vec());
                let scores = record.quality_scores().iter().collect::<io::Result<Vec<u8>>>()?;
                let (sequence, quality) =
                    (record.sequence().iter().collect(), BamRead::quality_letters(&scores));
                let is_parent = || duplex::is_parent_record(&*record.data());
                reads.push(BamRead::new(record.flags()?, name, sequence, quality, is_parent));
            }
        }
        Ok(reads)
    }
}

/// Runs a step of noodles' decoder. Checksums turn damage into errors, but the decoder panics on some contents that
/// pass them and contradict each other.
fn guarded<T>(file: &str, step: impl FnOnce() -> io::Result<T>) -> Result<T> {
    let outcome =
        catch_unwind(AssertUnwindSafe(step)).unwrap_or_else(|_| Err(io::ErrorKind::InvalidData.into()));
    outcome.map_err(|error| match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(MissingSequence(name)) => Error::input(
            file,
            format!("the reads are stored as differences from the sequence {name}, which is not given"),
            GIVE_REFERENCE,
        ),
        // noodles gives only the text of this error.
        None if error.to_string().contains("reference sequence checksum") => {
            Error::input(file, OTHER_REFERENCE, GIVE_REFERENCE)
        }
        None => unreadable(file, &error),
    })
}
