//! Gathers the changes that are worth counting reads for.
//!
//! Most changes are one read's error, and to keep them all would take ten bytes a base or more. So a change
//! is only counted, in a byte that its hash chooses, until that byte says that enough reads may have shown it.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::change::Change;
use super::depth::{Depths, Pile};
use super::noise::{Context, Noise};
use super::realign;
use super::support::{READ_END, is_trusted};
use crate::mapping::{ContigIndex, ContigMapper, Fragment, Mapper, Placed, Span};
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
}

pub(super) struct Discovery<'a> {
    index: &'a ContigIndex<'a>,
    runtime: &'a Runtime,
    counters: Vec<u8>,
    least_reads: u8,
    /// With how often each was seen since it became one.
    candidates: BTreeMap<Change, u32>,
    pile: Pile,
    slips: [u64; Context::COUNT],
    /// What it has asked of the memory cap so far.
    bytes: u64,
}

impl Sightings {
    pub fn add(&mut self, index: &ContigIndex, fragment: &Fragment<Placed>) {
        let first = self.changes.len();
        for (read, placed) in fragment.reads.iter().zip(fragment.mates) {
            let spans =
                placed.placements.iter().map(|it| Span { contig: it.contig, start: it.start, end: it.end });
            self.spans.extend(spans);
            self.changes.extend(changes(index, read, placed));
        }
        for change in &self.changes[first..] {
            let (context, units) = Context::of(change, index.bases(change.contig));
            self.slips[context.0] += u64::from(units == 1);
        }
    }
}

fn changes<'a>(
    index: &'a ContigIndex,
    read: &'a [u8],
    placed: &'a Placed,
) -> impl Iterator<Item = Change> + 'a {
    let within = placed.placements.iter().filter(|it| is_trusted(placed, it)).flat_map(move |placement| {
        let inner = placement.start + READ_END..placement.end.saturating_sub(READ_END);
        let differences = realign::differences(index, read, placed, placement);
        (0..differences.len()).filter_map(move |at| {
            let difference = Some(&differences[at]).filter(|it| inner.contains(&it.at))?;
            Change::within(index, read, placement, difference)
        })
    });
    let splits = placed.placements.windows(2).filter(|parts| parts.iter().any(|it| it.is_certain()));
    within.chain(splits.filter_map(move |parts| Change::between(index, read, &parts[0], &parts[1])))
}

impl<'a> Discovery<'a> {
    /// `depth` is that of one haplotype.
    pub fn new(index: &'a ContigIndex<'a>, depth: f64, runtime: &'a Runtime) -> Result<Self> {
        let bases: usize = (0..index.len()).map(|contig| index.bases(contig).len()).sum();
        // The counters, and the depths.
        let bytes = (bases + bases / 16 + 32 * index.len()) as u64;
        runtime.require(TASK, bytes)?;
        Ok(Self {
            index,
            runtime,
            counters: vec![0; bases + 1],
            least_reads: (LEAST_DEPTH_SHARE * depth).max(LEAST_READS) as u8,
            candidates: BTreeMap::new(),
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
        changes(self.index, codes, &mapper.map(0, codes, None).mates[0])
            .try_for_each(|change| self.admit(change))
    }

    fn admit(&mut self, change: Change) -> Result<()> {
        if !self.candidates.contains_key(&change) {
            self.bytes += BYTES_PER_CANDIDATE + 2 * (change.removed + change.added.len()) as u64;
            self.runtime.require(TASK, self.bytes)?;
        }
        let sightings = self.candidates.entry(change).or_default();
        *sightings = sightings.saturating_add(1);
        Ok(())
    }

    /// The candidates are in the order of their places, each with a count that tells which of two forms of an
    /// allele the reads were more often aligned in.
    pub fn finish(self) -> (Vec<(Change, u32)>, Depths, Noise) {
        let depths = self.pile.finish();
        let noise = Noise::new(self.index, self.slips, depths.usual());
        (self.candidates.into_iter().collect(), depths, noise)
    }
}
