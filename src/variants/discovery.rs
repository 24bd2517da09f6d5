//! Gathers the changes that are worth counting reads for.
//!
//! Most changes are one read's error, and to keep them all would take ten bytes a base or more. So a change
//! is only counted, in a byte that its hash chooses, until that byte says that enough reads may have shown it.

use ahash::AHashMap;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::change::Change;
use super::depth::{Depths, Pile};
use super::noise::{Context, Noise};
use super::support::{READ_END, is_trusted};
use super::{aligned, realign};
use crate::mapping::{
    AlignedRead, Alignment, ContigIndex, ContigMapper, Difference, Fragment, FragmentKind, Mapper, Span,
};
use crate::{Result, Runtime};

const TASK: &str = "finding variants";
/// Two reads may be copies of one molecule, with one error.
pub(super) const LEAST_READS: f64 = 3.0;
/// An allele with less of a haplotype's depth would not be called.
const LEAST_DEPTH_SHARE: f64 = 0.15;
/// A candidate with its probes, its support and its call, besides the bases that it changes.
const BYTES_PER_CANDIDATE: u64 = 512;

/// What the reads of one block show.
#[derive(Default)]
pub(super) struct Sightings {
    changes: Vec<Change>,
    spans: Vec<Span>,
    /// By context, the changes by one base or one unit.
    slips: [u64; Context::COUNT],
    /// The reads so far, and their trusted alignments.
    reads: usize,
    pub alignments: Vec<u8>,
}

pub(super) struct Discovery<'a> {
    index: &'a ContigIndex<'a>,
    runtime: &'a Runtime,
    counters: Vec<u8>,
    least_reads: u8,
    /// With how often each was seen since it became one.
    candidates: AHashMap<Change, u32>,
    pile: Pile,
    slips: [u64; Context::COUNT],
    /// What it has asked of the memory cap so far.
    bytes: u64,
}

impl Sightings {
    pub fn add(&mut self, index: &ContigIndex, fragment: &Fragment<AlignedRead>) {
        let (first, mates) = (self.changes.len(), if fragment.kind == FragmentKind::Single { 1 } else { 2 });
        for (read, placed) in fragment.reads.iter().zip(fragment.mates).take(mates) {
            let spans =
                placed.alignments.iter().map(|it| Span { contig: it.contig, start: it.start, end: it.end });
            self.spans.extend(spans);
            add_changes(index, read, placed, &mut self.changes, |alignment, differences| {
                aligned::append(&mut self.alignments, self.reads, alignment, differences)
            });
            self.reads += 1;
        }
        for change in &self.changes[first..] {
            let (context, units) = Context::of(change, index.bases(change.contig));
            self.slips[context.0] += u64::from(units == 1);
        }
    }
}

/// `keep` gets each trusted placement, with its differences.
fn add_changes(
    index: &ContigIndex,
    read: &[u8],
    placed: &AlignedRead,
    changes: &mut Vec<Change>,
    mut keep: impl FnMut(&Alignment, &[Difference]),
) {
    for alignment in placed.alignments.iter().filter(|it| is_trusted(placed, it)) {
        let inner = alignment.start + READ_END..alignment.end.saturating_sub(READ_END);
        let differences = realign::differences(index, read, placed, alignment);
        let within = differences.iter().filter(|it| inner.contains(&it.at));
        changes.extend(within.filter_map(|difference| Change::within(index, read, alignment, difference)));
        keep(alignment, &differences);
    }
    let splits = placed.alignments.windows(2).filter(|parts| parts.iter().any(|it| it.is_certain()));
    changes.extend(splits.filter_map(|parts| Change::between(index, read, &parts[0], &parts[1])));
}

impl<'a> Discovery<'a> {
    /// `depth` is that of one haplotype.
    pub fn new(index: &'a ContigIndex<'a>, depth: f64, runtime: &'a Runtime) -> Result<Self> {
        let bases = index.total_length();
        // The counters, and the depths.
        let bytes = (bases + bases / 16 + 32 * index.len()) as u64;
        runtime.require(TASK, bytes)?;
        Ok(Self {
            index,
            runtime,
            counters: vec![0; bases + 1],
            least_reads: (LEAST_DEPTH_SHARE * depth).max(LEAST_READS) as u8,
            candidates: AHashMap::new(),
            pile: Pile::new(index),
            slips: [0; Context::COUNT],
            bytes,
        })
    }

    pub fn add(&mut self, seen: Sightings) -> Result<()> {
        seen.spans.into_iter().for_each(|span| self.pile.add(span));
        self.slips.iter_mut().zip(seen.slips).for_each(|(sum, slips)| *sum += slips);
        for change in seen.changes {
            let place = (change.contig as u64) << 44 ^ (change.removed as u64) << 32 ^ change.start as u64;
            let slot = xxh3_64_with_seed(&change.added, place) % self.counters.len() as u64;
            let counter = &mut self.counters[slot as usize];
            *counter = counter.saturating_add(1);
            if *counter >= self.least_reads {
                self.admit(change)?;
            }
        }
        Ok(())
    }

    /// An allele from the graph is the consensus of its reads, and spans insertions that no read does.
    pub fn add_allele(&mut self, mapper: &mut ContigMapper, codes: &[u8]) -> Result<()> {
        let mut changes = Vec::new();
        add_changes(self.index, codes, &mapper.map(0, codes, None).mates[0], &mut changes, |_, _| ());
        changes.into_iter().try_for_each(|change| self.admit(change))
    }

    fn admit(&mut self, change: Change) -> Result<()> {
        if let Some(sightings) = self.candidates.get_mut(&change) {
            *sightings = sightings.saturating_add(1);
            return Ok(());
        }
        self.bytes += BYTES_PER_CANDIDATE + 2 * (change.removed + change.added.len()) as u64;
        self.candidates.insert(change, 1);
        self.runtime.require(TASK, self.bytes)
    }

    /// The candidates are in the order of their places, each with a count that tells which of two forms of an
    /// allele the reads were more often aligned in.
    pub fn finish(self) -> (Vec<(Change, u32)>, Depths, Noise) {
        let depths = self.pile.finish();
        let noise = Noise::new(self.index, self.slips, depths.usual());
        let mut candidates: Vec<_> = self.candidates.into_iter().collect();
        candidates.par_sort_unstable();
        (candidates, depths, noise)
    }
}
