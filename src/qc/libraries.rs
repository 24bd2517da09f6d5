//! The kind, size, depth and accuracy of each library.

use serde::{Deserialize, Serialize};

use super::reads::length_histogram;
use crate::sample::{Library, ReadKind};
use crate::{Result, Store};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LibraryFigures {
    /// Its first file.
    pub name: String,
    pub kind: ReadKind,
    pub reads: u64,
    pub bases: u64,
    pub n50: u64,
    /// Its bases over the genome's size.
    pub depth: Option<f64>,
    /// Of the median read.
    pub identity: Option<f64>,
    /// The share of its bases that align to the genome's graph.
    pub aligned_share: Option<f64>,
    /// Rows of (length, reads). Long reads are put in bins.
    pub length_histogram: Vec<(u64, u64)>,
    /// Rows of (identity, reads), from a sample of the reads.
    pub identity_histogram: Vec<(f64, u64)>,
}

impl LibraryFigures {
    /// The kind in words, to go before "reads".
    pub fn kind_name(&self) -> &'static str {
        match self.kind {
            ReadKind::Short => "short",
            // Without an identity, nothing tells the kinds of long reads apart.
            _ if self.identity.is_none() => "long",
            ReadKind::Hifi => "HiFi",
            ReadKind::Nanopore => "nanopore",
            ReadKind::NoisyLong => "noisy long",
        }
    }
}

/// The reads that the report's read lengths, qualities, base content and errors describe. An average over different
/// kinds of reads would describe none, so these are the short reads if there are any, and else the accurate ones.
pub(super) fn described_reads(store: &Store, libraries: &[Library]) -> Result<Store> {
    let rank = |library: &Library| match library.kind {
        ReadKind::Short => 0,
        ReadKind::Hifi | ReadKind::Nanopore => 1,
        ReadKind::NoisyLong => 2,
    };
    let first = libraries.iter().map(rank).min();
    let is_left_out: Vec<bool> = libraries.iter().map(|library| Some(rank(library)) != first).collect();
    match is_left_out.contains(&true) {
        true => store.without_libraries("described", &is_left_out),
        false => Ok(store.holding(0)),
    }
}

/// `store` holds the reads as they were given.
pub(super) fn figures(
    store: &Store,
    libraries: &[Library],
    genome_size: Option<f64>,
) -> Result<Vec<LibraryFigures>> {
    let all = store.library_summaries()?.into_iter().zip(libraries).zip(store.library_names());
    let figures = all.map(|((summary, library), name)| LibraryFigures {
        name: name.rsplit('/').next().unwrap_or(name).into(),
        kind: library.kind,
        reads: summary.reads(),
        bases: summary.bases(),
        n50: summary.typical_length(),
        depth: genome_size.map(|size| summary.bases() as f64 / size),
        identity: library.identity,
        aligned_share: library.aligned_share,
        length_histogram: length_histogram(&summary),
        identity_histogram: library.identity_histogram.clone(),
    });
    Ok(figures.collect())
}
