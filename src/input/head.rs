//! What the first reads of a file say of it.

use std::collections::BTreeSet;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::batch::Batch;
use super::names;

/// Longer sequences with equal names are chromosomes or long reads, not mates.
const MAX_MATE_LENGTH: usize = 1000;
/// An index has 6 to 12 bases, and up to 12 more with a UMI. The shortest true reads had 25.
const MAX_INDEX_LENGTH: usize = 24;
/// The bases by which a read is known again: more than a primer, and fewer than trimming leaves.
const KNOWN_BASES: usize = 50;

pub(super) struct Head {
    pub is_bam: bool,
    pub is_interleaved: bool,
    /// The length of all reads, if it is one that an index can have.
    pub index_length: Option<usize>,
    /// A hash of each name, without its mark of a mate.
    pub fragments: BTreeSet<u64>,
    /// A hash of each such name with the read's first bases.
    pub reads: BTreeSet<u64>,
    /// Which mate the first read says it is.
    mate: Option<u8>,
    /// A hash of all sequences.
    content: u64,
    are_short: bool,
}

impl Head {
    /// The reads that are looked at.
    pub const READS: usize = 16;

    pub fn of(batch: &Batch, is_bam: bool) -> Self {
        let names = names::split_all(&batch.reads().map(|read| read.name()).collect::<Vec<_>>());
        let fragments = || names.iter().map(|(stem, _)| xxh3_64(stem));
        let sequences = || batch.reads().map(|read| read.sequence());
        let lengths: BTreeSet<usize> = sequences().map(<[u8]>::len).collect();
        let longest = lengths.last().copied();
        let are_short = longest.is_some_and(|longest| longest <= MAX_MATE_LENGTH);
        let known = |(sequence, fragment): (&[u8], u64)| {
            let start = sequence[..sequence.len().min(KNOWN_BASES)].to_ascii_uppercase();
            is_distinctive(&start).then(|| xxh3_64_with_seed(&start, fragment))
        };
        Self {
            is_bam,
            is_interleaved: are_short && alternate(&names),
            index_length: longest
                .filter(|&longest| lengths.len() == 1 && (1..=MAX_INDEX_LENGTH).contains(&longest)),
            fragments: fragments().collect(),
            reads: sequences().zip(fragments()).filter_map(known).collect(),
            mate: names.first().and_then(|&(_, mate)| mate),
            content: sequences().fold(0, |hash, sequence| xxh3_64_with_seed(sequence, hash)),
            are_short,
        }
    }

    /// Half of the reads will do, as an interleaved file begins with half of those of each mate.
    pub fn has_the_reads_of(&self, other: &Self) -> bool {
        let shared = self.reads.intersection(&other.reads).count();
        shared > 0 && 2 * shared >= self.reads.len().min(other.reads.len())
    }

    /// For two files that share names.
    pub fn may_be_mates_of(&self, other: &Self) -> bool {
        let differ = match (self.mate, other.mate) {
            (Some(mate), Some(other)) => mate != other,
            (None, None) => self.content != other.content && !self.has_the_reads_of(other),
            _ => false,
        };
        differ && self.are_short && other.are_short
    }
}

/// A cluster that failed reads as N or G in both mates, so such a read is like another by chance.
fn is_distinctive(letters: &[u8]) -> bool {
    b"ACGT".iter().filter(|base| letters.contains(base)).count() >= 3
}

fn alternate(names: &[(&[u8], Option<u8>)]) -> bool {
    match names {
        [a, b, ..] if a.0 == b.0 && a.1 != b.1 => true,
        // Without marks, the names must be seen to change from pair to pair.
        [a, b, c, d, ..] => a == b && c == d && a != c,
        _ => false,
    }
}
