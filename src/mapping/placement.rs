//! Where a read lies on finished sequences, which have no links.

use crate::graph::{Node, Unitigs};
use crate::mapping::{Aligner, Step};

/// Stretches on one contig whose diagonals lie this close are one placement.
const MAX_INDEL: i32 = 60;
/// A read must align over this share of its overlap with the contig, or over so many bases.
const LEAST_SHARE: f64 = 0.8;
const ENOUGH_BASES: i32 = 500;
const MAX_MISMATCH_SHARE: f64 = 0.05;

/// Positions are in the read. Indels make the contig's two ends lie on different diagonals.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub node: Node,
    /// Where the contig's first base lies, or would lie.
    pub start: i32,
    /// Where its last base ends.
    pub end: i32,
    /// Where the alignment begins and ends.
    pub aligned: [i32; 2],
}

impl Placement {
    /// As seen along the other strand of a read of this length.
    pub fn flipped(self, length: i32) -> Self {
        let aligned = [length - self.aligned[1], length - self.aligned[0]];
        Self { node: self.node.flip(), start: length - self.end, end: length - self.start, aligned }
    }
}

/// Replaces `found` with the read's placements in order; with `flip`, those of its other strand.
pub(crate) fn place(
    aligner: &mut Aligner,
    contigs: &Unitigs,
    read: &[u8],
    flip: bool,
    found: &mut Vec<Placement>,
) {
    found.clear();
    let (alignment, length) = (aligner.align(read), read.len() as i32);
    // Where two contigs overlap, the bases that they share are aligned to the first.
    let (mut stretches, mut taken) = (alignment.stretches.iter(), 0);
    // Without links, each stretch is one step.
    for steps in alignment.steps.chunk_by(|a, b| a.node == b.node && (a.start - b.start).abs() <= MAX_INDEL) {
        let (Step { node, start }, last) = (steps[0], steps[steps.len() - 1]);
        let end = last.start.saturating_add(contigs.length(node) as i32);
        let (mut aligned, mut mismatches, mut extent) = (0, 0, [length, 0]);
        for stretch in stretches.by_ref().take(steps.len()) {
            let before = |at: usize| alignment.mismatches.partition_point(|mismatch| mismatch.0 < at);
            aligned += stretch.len() as i32;
            extent = [extent[0].min(stretch.start as i32), stretch.end as i32];
            mismatches += before(stretch.end) - before(stretch.start);
        }
        let needed = (LEAST_SHARE * f64::from(end.min(length) - start.max(taken))) as i32;
        if aligned >= needed.min(ENOUGH_BASES)
            && mismatches as f64 <= 1.0 + MAX_MISMATCH_SHARE * f64::from(aligned)
        {
            found.push(Placement { node, start, end, aligned: extent });
            if end <= length {
                taken = extent[1];
            }
        }
    }
    if flip {
        found.reverse();
        found.iter_mut().for_each(|at| *at = at.flipped(length));
    }
}
