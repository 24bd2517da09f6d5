//! The part of a contig on which a long read can be placed with confidence.

use std::ops::Range;

use super::alignments::{AlignedLongRead, LEAST_ANCHOR, SLACK};
use crate::contigs::{Contig, PathStep};
use crate::graph::{Node, Unitigs};
use crate::model::path_support::Uniqueness;

/// A unitig of this length, with at most this many times the depth of its contig's single-copy unitigs, is single-copy
/// too. The copy numbers go by the depth around it, which on a plasmid is often that of another replicon.
const LIKE_DEPTH: (usize, f64) = (2000, 1.25);
const LIKE_DEPTH_REPEATED: f64 = 0.1;
/// A contig that is all deeper than its surroundings is as likely a part of a plasmid as a repeat.
const UNSURE: f64 = 0.5;
/// The alignments of another copy's reads begin within this many bases of each other, where the repeat does.
const BOUNDARY_SPREAD: i32 = 100;
/// So many reads, and this share of those that leave the anchor, mark such a boundary. Chimeras begin anywhere.
const BOUNDARY_READS: (usize, f64) = (2, 0.05);

/// A contig without the repeats at its ends. A bridge replaces those.
pub(super) struct Anchor {
    bases: Range<usize>,
    contig_length: usize,
    /// The probability that its first unitig is a repeat, and that its last one is.
    repeated: [f64; 2],
}

impl Anchor {
    /// A contig with no long single-copy unitig is an anchor as a whole, and the reads must then show that it is no
    /// repeat. Circles and short contigs have none.
    pub fn of(contig: &Contig, graph: &Unitigs, uniqueness: &[Uniqueness]) -> Option<Self> {
        let by_copies = |step: &PathStep| uniqueness[step.node.unitig()].repeated;
        let depth = |step: &PathStep| graph.depth(step.node.unitig());
        let single_copy = contig.path.iter().filter(|it| by_copies(it) < 0.5).max_by_key(|it| it.bases.len());
        let repeated = |step: &PathStep| match single_copy {
            Some(it) if step.bases.len() >= LIKE_DEPTH.0 && depth(step) <= LIKE_DEPTH.1 * depth(it) => {
                by_copies(step).min(by_copies(it).max(LIKE_DEPTH_REPEATED))
            }
            _ => by_copies(step),
        };
        let mut unique = contig.path.iter().filter(|it| it.bases.len() >= LEAST_ANCHOR && repeated(it) < 0.5);
        let (bases, repeated) = match (unique.clone().next(), unique.next_back()) {
            (Some(first), Some(last)) => (first.bases.start..last.bases.end, [first, last].map(repeated)),
            _ => (0..contig.len(), [contig.path.iter().map(repeated).fold(0.0, f64::max).min(UNSURE); 2]),
        };
        (!contig.circular && bases.len() >= LEAST_ANCHOR).then_some(Self {
            bases,
            contig_length: contig.len(),
            repeated,
        })
    }

    /// Its range on one strand of the contig.
    pub fn bases(&self, strand: Node) -> Range<usize> {
        match strand.is_reverse() {
            true => self.contig_length - self.bases.end..self.contig_length - self.bases.start,
            false => self.bases.clone(),
        }
    }

    /// The probability that the unitig at the end of this strand is a repeat.
    pub fn repeated(&self, strand: Node) -> f64 {
        self.repeated[usize::from(!strand.is_reverse())]
    }
}

/// Takes from each anchor the repeats at its ends that the graph did not show. The reads of another copy come from
/// elsewhere, align from the repeat's start on, and leave the anchor with the contig's own reads.
pub(super) fn without_hidden_repeats(anchors: &mut [Option<Anchor>], reads: &[AlignedLongRead]) {
    // For each end, the reads that leave it, and how far before it each foreign one begins to align.
    let mut ends = vec![(0, Vec::new()); 2 * anchors.len()];
    let strands = reads.iter().flat_map(|read| [(read, false), (read, true)]);
    let with_previous = |(read, is_reverse): (&AlignedLongRead, bool)| {
        let previous = [None].into_iter().chain(read.overlaps(is_reverse).map(Some));
        read.overlaps(is_reverse).zip(previous).collect::<Vec<_>>()
    };
    for (it, previous) in strands.flat_map(with_previous) {
        let Some(bases) = anchors[it.node.unitig()].as_ref().map(|anchor| anchor.bases(it.node)) else {
            continue;
        };
        let ([start, end], (leaving, foreign)) = (it.in_contig, &mut ends[it.node.index()]);
        if start < bases.end as i32 && end >= bases.end as i32 - SLACK {
            *leaving += 1;
            // An indel splits the contig's own reads too.
            let is_own = previous.is_some_and(|before| before.node == it.node && before.in_contig[0] < start);
            if it.in_read[0] > SLACK && start > bases.start as i32 + SLACK && !is_own {
                foreign.push(bases.end as i32 - start);
            }
        }
    }
    for (anchor, ends) in anchors.iter_mut().zip(ends.chunks_mut(2)) {
        let [right, left] = [0, 1].map(|side| {
            let (leaving, foreign) = &mut ends[side];
            let least = BOUNDARY_READS.0.max((BOUNDARY_READS.1 * f64::from(*leaving)).ceil() as usize);
            foreign.sort_unstable();
            let boundary = foreign.windows(least).rfind(|it| it[least - 1] - it[0] <= BOUNDARY_SPREAD);
            boundary.map_or(0, |it| it[least - 1] as usize)
        });
        *anchor = anchor.take().filter(|it| it.bases.len() >= left + right + LEAST_ANCHOR);
        anchor.iter_mut().for_each(|it| it.bases = it.bases.start + left..it.bases.end - right);
    }
}
