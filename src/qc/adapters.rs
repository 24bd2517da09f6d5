//! The share of the reads that run on into a sequencing adapter.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use serde::{Deserialize, Serialize};

use crate::dna;

/// The first bases of each, long enough not to occur in a genome by chance.
const ADAPTERS: [(&str, &[u8]); 5] = [
    ("Illumina TruSeq", b"AGATCGGAAGAGC"),
    ("Nextera", b"CTGTCTCTTATACA"),
    ("Illumina small RNA", b"TGGAATTCTCGGGT"),
    ("MGI", b"AAGTCGGAGGCCAA"),
    ("PacBio SMRTbell", b"ATCTCTCTCAACAACAACAACGGAGG"),
];

static FINDERS: LazyLock<[Finder<'static>; 5]> =
    LazyLock::new(|| ADAPTERS.map(|(_, letters)| Finder::new(&dna::encode(letters)).into_owned()));

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Adapters {
    pub rate: Option<f64>,
    /// The commonest.
    pub name: Option<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct AdapterTally {
    found: [u64; ADAPTERS.len()],
    reads: u64,
}

impl AdapterTally {
    /// Looks into the part of a read in which an adapter can lie.
    pub fn add(&mut self, read: &[u8]) {
        let tail = &read[read.len().saturating_sub(300)..];
        FINDERS
            .iter()
            .position(|finder| finder.find(tail).is_some())
            .into_iter()
            .for_each(|at| self.found[at] += 1);
        self.reads += 1;
    }

    pub fn merge(&mut self, other: Self) {
        self.found.iter_mut().zip(other.found).for_each(|(ours, theirs)| *ours += theirs);
        self.reads += other.reads;
    }

    pub fn figures(&self) -> Adapters {
        let commonest = self.found.iter().zip(ADAPTERS).max().filter(|(found, _)| **found > 0);
        Adapters {
            rate: (self.reads > 0).then(|| self.found.iter().sum::<u64>() as f64 / self.reads as f64),
            name: commonest.map(|(_, (name, _))| name.into()),
        }
    }
}
