//! A summary of a file's first reads, from which mates, index reads and repeated files are recognised.

use std::collections::BTreeSet;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::batch::Batch;
use super::names;

/// Longer sequences with equal names are chromosomes or long reads, not mates.
const MAX_MATE_LENGTH: usize = 1000;
/// An index has 6 to 12 bases, and up to 12 more with a UMI. The shortest true reads had 25.
const MAX_INDEX_LENGTH: usize = 24;
/// A read is recognised by this many first bases: more than a primer has, and fewer than trimming leaves.
const PREFIX_BASES: usize = 50;

pub(super) struct Head {
    pub is_bam: bool,
    pub is_interleaved: bool,
    /// The reads' length, if all have the same and it is short enough for an index read.
    pub index_length: Option<usize>,
    /// A hash of each read name, without its mate suffix.
    pub fragments: BTreeSet<u64>,
    /// A hash of each such name together with the read's first bases.
    pub reads: BTreeSet<u64>,
    /// The mate number in the first read's name, if it has one.
    mate: Option<u8>,
    /// A hash of all sequences.
    content: u64,
    pub are_short: bool,
}

impl Head {
    /// The number of reads that are examined.
    pub const READS: usize = 16;

    /// Summarises a file from its first reads: their hashed names and bases, and whether they look like
    /// interleaved pairs or index reads.
    pub fn of(batch: &Batch, is_bam: bool) -> Self {
        let names = names::split_all(&batch.reads().map(|read| read.name()).collect::<Vec<_>>());
        let fragments = || names.iter().map(|(stem, _)| xxh3_64(stem));
        let sequences = || batch.reads().map(|read| read.sequence());
        let lengths: BTreeSet<usize> = sequences().map(<[u8]>::len).collect();
        let longest = lengths.last().copied();
        let are_short = longest.is_some_and(|longest| longest <= MAX_MATE_LENGTH);
        let known = |(sequence, fragment): (&[u8], u64)| {
            let start = sequence[..sequence.len().min(PREFIX_BASES)].to_ascii_uppercase();
            is_distinctive(&start).then(|| xxh3_64_with_seed(&start, fragment))
        };
        Self {
            is_bam,
            is_interleaved: are_short && are_interleaved(&names),
            index_length: longest
                .filter(|&longest| lengths.len() == 1 && (1..=MAX_INDEX_LENGTH).contains(&longest)),
            fragments: fragments().collect(),
            reads: sequences().zip(fragments()).filter_map(known).collect(),
            mate: names.first().and_then(|&(_, mate)| mate),
            content: sequences().fold(0, |hash, sequence| xxh3_64_with_seed(sequence, hash)),
            are_short,
        }
    }

    /// Whether two files begin with the same reads. Sharing half of them is enough, because an interleaved file
    /// begins with only half of the reads of each mate's file.
    pub fn has_the_reads_of(&self, other: &Self) -> bool {
        let shared = self.reads.intersection(&other.reads).count();
        shared > 0 && 2 * shared >= self.reads.len().min(other.reads.len())
    }

    /// Whether two files that share read names can be the two mates of a library. Both must have short reads, and
    /// either different mate numbers or, with none, different sequences.
    pub fn may_be_mates_of(&self, other: &Self) -> bool {
        let differ = match (self.mate, other.mate) {
            (Some(mate), Some(other)) => mate != other,
            (None, None) => self.content != other.content && !self.has_the_reads_of(other),
            _ => false,
        };
        differ && self.are_short && other.are_short
    }
}

/// Whether the letters include three different bases. Failed clusters read as N or G in both mates, so such reads
/// being equal does not show that a file is a copy.
fn is_distinctive(letters: &[u8]) -> bool {
    b"ACGT".iter().filter(|base| letters.contains(base)).count() >= 3
}

/// Whether the first names, each split into a stem and a mate number, are those of interleaved pairs.
fn are_interleaved(names: &[(&[u8], Option<u8>)]) -> bool {
    match names {
        [a, b, ..] if a.0 == b.0 && a.1 != b.1 => true,
        // Without mate numbers, require two pairs with different names, as a file may give all reads one name.
        [a, b, c, d, ..] => a == b && c == d && a != c,
        _ => false,
    }
}
