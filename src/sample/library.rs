//! The kind and the accuracy of each library, measured by aligning a sample of its reads to the base graph.

use serde::{Deserialize, Serialize};

use crate::clean::{LONGEST_SHORT_READ, is_noisy};
use crate::graph::Unitigs;
use crate::mapping::{AlignedRead, Blocks, ContigIndex, ContigMapper, Fragment, map_reads};
use crate::{Result, Store};

/// The blocks, of about a megabase each, that are aligned of a short and of a long library: some hundred reads
/// at least, which give the median identity to a tenth of a point.
const SHORT_READ_BLOCKS: usize = 1;
const LONG_READ_BLOCKS: usize = 6;
/// HiFi reads have a median identity of 99.8% or more, and simplex nanopore reads of 99.5% or less.
const HIFI_IDENTITY: f64 = 0.996;
/// Accurate reads that are no longer than this are merged pairs, or Sanger or 454 reads.
const LONGEST_MERGED_READ: u64 = 1000;
/// The histogram of identities has bins of a quarter of a point.
const BINS: f64 = 400.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ReadKind {
    #[default]
    Short,
    Hifi,
    /// R10, at about 97% identity or better.
    Nanopore,
    /// Nanopore R9 or PacBio CLR. These are aligned, but not counted.
    NoisyLong,
}

impl ReadKind {
    pub const ALL: [Self; 4] = [Self::Short, Self::Hifi, Self::Nanopore, Self::NoisyLong];
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Library {
    pub kind: ReadKind,
    /// Of the median read: matching bases over alignment columns. `None` if no read aligns.
    pub identity: Option<f64>,
    /// The share of the sampled bases that align.
    pub aligned_share: Option<f64>,
    /// Rows of (identity, sampled reads).
    pub identity_histogram: Vec<(f64, u64)>,
}

/// What the alignments of one read come to.
struct AlignedBases {
    library: usize,
    length: usize,
    aligned: usize,
    identity: Option<f64>,
}

impl Library {
    /// For each library of the store, also those that are not counted. Without a graph, the identity of long
    /// reads is that which their overlaps show.
    pub(super) fn learn(store: &Store, unitigs: Option<&Unitigs>) -> Result<Vec<Self>> {
        let all = store.with_all_libraries();
        let (summaries, error_rates) = (all.library_summaries()?, crate::clean::error_rates(&all)?);
        let is_short = |library: usize| {
            all.summary().libraries[library].pairs > 0
                || summaries[library].typical_length() <= LONGEST_SHORT_READ
        };
        // The graph of noisy reads alone is a few scraps of the genome, and those reads that made them fit too well.
        let reads = match unitigs.filter(|_| !error_rates.iter().all(|&rate| is_noisy(rate))) {
            Some(unitigs) => align_sample(&all, unitigs, is_short)?,
            None => Vec::new(),
        };
        let describe = |library: usize| {
            let mut it = Self::of_reads(reads.iter().filter(|read| read.library == library));
            it.identity = it.identity.or(error_rates[library].map(|rate| 1.0 - rate));
            it.kind = match it.identity.is_none_or(|identity| identity >= HIFI_IDENTITY) {
                _ if is_short(library) => ReadKind::Short,
                _ if is_noisy(error_rates[library]) => ReadKind::NoisyLong,
                true if summaries[library].typical_length() <= LONGEST_MERGED_READ => ReadKind::Short,
                true => ReadKind::Hifi,
                false => ReadKind::Nanopore,
            };
            it
        };
        Ok((0..summaries.len()).map(describe).collect())
    }

    fn of_reads<'a>(reads: impl Iterator<Item = &'a AlignedBases> + Clone) -> Self {
        let mut identities: Vec<f64> = reads.clone().filter_map(|read| read.identity).collect();
        identities.sort_unstable_by(f64::total_cmp);
        let bin = |identity: &f64| (identity * BINS).floor() / BINS;
        let bins = identities.chunk_by(|a, b| bin(a) == bin(b));
        let (aligned, bases) = reads.fold((0, 0), |sums, read| (sums.0 + read.aligned, sums.1 + read.length));
        Self {
            kind: ReadKind::default(),
            identity: identities.get(identities.len() / 2).copied(),
            aligned_share: (bases > 0).then(|| aligned as f64 / bases as f64),
            identity_histogram: bins.map(|reads| (bin(&reads[0]), reads.len() as u64)).collect(),
        }
    }

    /// The alignment penalty for each base of the median read. An error costs about 7.
    pub fn penalty_rate(&self) -> f64 {
        self.identity.map_or(0.0, |identity| 7.0 * (1.0 - identity))
    }
}

fn align_sample(
    store: &Store,
    unitigs: &Unitigs,
    is_short: impl Fn(usize) -> bool,
) -> Result<Vec<AlignedBases>> {
    let runtime = store.runtime.holding(unitigs.bytes());
    let index = ContigIndex::new((0..unitigs.len()).map(|unitig| (unitigs.bases(unitig), false)), &runtime)?;
    let sampled = |library| {
        store.packed.sample(library, if is_short(library) { SHORT_READ_BLOCKS } else { LONG_READ_BLOCKS })
    };
    let blocks: Vec<usize> = (0..store.summary().libraries.len()).flat_map(sampled).collect();
    let measure = |found: &mut Vec<AlignedBases>, fragment: &Fragment<AlignedRead>| {
        for (bases, read) in fragment.reads.iter().zip(fragment.mates).filter(|(bases, _)| !bases.is_empty())
        {
            let (mut aligned, mut end, mut matches, mut columns) = (0, 0, 0, 0);
            for it in &read.alignments {
                (aligned, end) =
                    (aligned + it.read_end.saturating_sub(it.read_start.max(end)), it.read_end.max(end));
                let counts = read.matches_and_columns(it);
                (matches, columns) = (matches + counts.0, columns + counts.1);
            }
            let identity = (columns > 0).then(|| matches as f64 / columns as f64);
            found.push(AlignedBases { library: fragment.library, length: bases.len(), aligned, identity });
        }
    };
    let (mapper, mut reads) = (ContigMapper::new(&index, &[]), Vec::new());
    map_reads(
        &store.packed,
        &runtime,
        "measuring the reads' identity",
        Blocks::These(&blocks),
        &mapper,
        measure,
        |found| {
            reads.extend(found);
            Ok(())
        },
    )?;
    Ok(reads)
}
