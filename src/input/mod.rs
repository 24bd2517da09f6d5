//! Reads input files into batches of reads.
//!
//! `container` decompresses, `encoding` converts text encodings, and `fastx` and `bam` parse records. `plan`
//! decides from the `head` of each file which files hold reads and which are mates, and `join` which are parts
//! of one library. `library` hands their batches to the workers.

mod bam;
mod batch;
mod container;
mod copies;
mod duplex;
mod encoding;
mod fastx;
mod file_names;
mod folder;
mod head;
mod histogram;
mod join;
mod library;
mod names;
mod plain_fastq;
mod plan;
mod read_ahead;
mod sequences;
mod source;
mod wrong_file;

pub(crate) use copies::{Copies, Fingerprint};
pub(crate) use encoding::decode_text;
pub(crate) use file_names::{FileName, barcode_in, is_generic_name};
pub(crate) use folder::Listing;
pub(crate) use histogram::read_histogram;
pub(crate) use library::{Fragments, Library};
pub use plan::Reads;
pub(crate) use plan::are_mates;
pub(crate) use sequences::{Sequence, read_sequences};

/// The longest header line.
const MAX_NAME_BYTES: usize = 1 << 20;
/// The longest FASTQ or BAM record. FASTA records are read in parts, and have no limit.
const MAX_RECORD_BYTES: usize = 32 << 20;
