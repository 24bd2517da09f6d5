//! Finds the candidate alleles: the changes that enough reads show, and those of the graph's bubbles.

use super::change::Change;
use super::depth::depth_bins;
use super::noise::Context;
use super::support::READ_END;
use crate::contigs::Edit;
use crate::dna::reverse_complement;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::pileup::{Window, realigned, split_indel};

/// A change, and the number of reads that were aligned with it. The number tells which of two forms of an allele is
/// the commoner.
pub(super) type Candidate = (Change, u32);

/// What the reads of one window show.
pub(super) struct WindowChanges {
    pub contig: usize,
    pub candidates: Vec<Candidate>,
    /// By context, the changes by one base or one repeat unit, from which the error rates are learned.
    pub slips: [f64; Context::COUNT],
    pub depths: Vec<f32>,
}

/// The changes that begin in a window's own bases and that `least_reads` trusted reads have. The window holds
/// `kept_share` of the reads.
pub(super) fn in_window(
    index: &ContigIndex,
    window: &Window,
    kept_share: f64,
    least_reads: f64,
) -> WindowChanges {
    let (contig, own) = (window.extent.contig, &window.extent.own);
    let (bases, mut changes, mut slips) = (index.bases(contig), Vec::new(), [0.0; Context::COUNT]);
    for read in window.reads.iter().filter(|read| read.flags.is_trusted) {
        let inner = read.bases.start + READ_END..read.bases.end.saturating_sub(READ_END);
        for it in window.differences(read).iter().filter(|it| inner.contains(&(it.at as usize))) {
            let edit =
                Edit { at: it.at as usize, removed: it.removed as usize, added: window.added(it).into() };
            let edit = edit.left_aligned(&window.codes);
            if own.contains(&edit.at) {
                changes.extend(Change::new(
                    contig,
                    bases,
                    Edit { at: window.extent.start() + edit.at - own.start, ..edit },
                ));
            }
        }
    }
    for (context, units) in changes.iter().map(|change| Context::of(change, bases)) {
        slips[context.0] += f64::from(units == 1) / kept_share;
    }
    let candidates = frequent(changes, (kept_share * least_reads).floor());
    WindowChanges { contig, candidates, slips, depths: depth_bins(window, kept_share) }
}

/// The distinct changes that occur at least so often.
pub(super) fn frequent(mut changes: Vec<Change>, least_reads: f64) -> Vec<Candidate> {
    changes.sort_unstable();
    let runs = changes.chunk_by(PartialEq::eq).filter(|run| run.len() as f64 >= least_reads);
    runs.map(|run| (run[0].clone(), run.len() as u32)).collect()
}

/// The changes of an allele from the graph. It is the consensus of its reads, and spans insertions that no read does.
pub(super) fn of_allele(index: &ContigIndex, mapper: &mut ContigMapper, codes: &[u8]) -> Vec<Change> {
    let (aligned, mut changes) = (&mapper.map(0, codes, None).mates[0], Vec::new());
    for alignment in aligned.alignments.iter().filter(|it| it.is_certain()) {
        let (contig, bases) = (alignment.contig, index.bases(alignment.contig));
        let oriented = if alignment.reverse { reverse_complement(codes) } else { codes.to_vec() };
        let inner = alignment.start + READ_END..alignment.end.saturating_sub(READ_END);
        for it in realigned(bases, codes, aligned, alignment).iter().filter(|it| inner.contains(&it.at)) {
            let added = oriented[it.in_read..][..it.added].to_vec();
            changes.extend(Change::new(
                contig,
                bases,
                Edit { at: it.at % bases.len(), removed: it.removed, added },
            ));
        }
    }
    for parts in aligned.alignments.windows(2).filter(|parts| parts.iter().any(|it| it.is_certain())) {
        let (contig, bases) = (parts[0].contig, index.bases(parts[0].contig));
        changes.extend(
            split_indel(bases, codes, &parts[0], &parts[1]).and_then(|edit| Change::new(contig, bases, edit)),
        );
    }
    changes
}
