//! Finds short, low-depth contigs whose sequence is already in a longer contig: another haplotype, or a few poor
//! reads of the same locus. If they stayed, they would attract the reads that link the real contigs.

use std::ops::Range;

use crate::contigs::Contig;
use crate::graph::{Lists, Unitigs};
use crate::mapping::{GraphAlignment, Step};

/// A longer contig is always kept: it may have an insertion of its own.
const MAX_BASES: usize = 3000;
/// A contig is redundant if at least this fraction of it is shared with long contigs.
const LEAST_SHARED: f64 = 0.7;
/// A long contig counts only if the short one has less than this fraction of its depth. Another copy of a repeat
/// would have the same depth.
const MAX_DEPTH_RATIO: f64 = 0.7;
/// Up to this many bases between two shared ranges count as shared too. Two haplotypes have no k-mer in common
/// where their variants are less than k apart.
const MAX_DIVERGENT_BASES: i32 = 200;

/// Returns the indices of the contigs that are not redundant, the long ones first. `alignments` are those of the
/// contigs to `graph`: two contigs share sequence where they align to the same part of a unitig.
pub(in crate::assembly) fn non_redundant(
    contigs: &[Contig],
    graph: &Unitigs,
    alignments: &[GraphAlignment],
) -> Vec<usize> {
    let (short, mut kept): (Vec<_>, Vec<_>) =
        (0..contigs.len()).partition(|&index| contigs[index].len() <= MAX_BASES && !contigs[index].circular);
    // For each unitig: the ranges of it that long contigs cover, each with its contig's depth.
    let covered = Lists::grouped(graph.len(), || {
        kept.iter().flat_map(|&index| {
            alignments[index].steps.iter().map(move |step| {
                let range = graph
                    .on_forward_strand(step.node, [-step.start, contigs[index].len() as i32 - step.start]);
                (step.node.unitig(), (range, contigs[index].depth))
            })
        })
    });
    let is_redundant = |&index: &usize| {
        let (contig, GraphAlignment { steps, stretches, .. }) = (&contigs[index], &alignments[index]);
        let shared_in = |step: Step| {
            let deeper = covered
                .get(step.node.unitig())
                .iter()
                .filter(|(_, depth)| contig.depth < MAX_DEPTH_RATIO * depth);
            deeper.map(move |&(range, _)| {
                let [start, end] = graph.on_forward_strand(step.node, range);
                step.start + start.max(0)..step.start + end.min(graph.length(step.node) as i32)
            })
        };
        let aligned_parts = |range: Range<i32>| {
            stretches
                .iter()
                .map(move |part| range.start.max(part.start as i32)..range.end.min(part.end as i32))
        };
        let shared = steps
            .iter()
            .copied()
            .flat_map(shared_in)
            .flat_map(aligned_parts)
            .filter(|range| !range.is_empty());
        f64::from(covered_bases(shared.collect())) >= LEAST_SHARED * contig.len() as f64
    };
    kept.extend(short.into_iter().filter(|index| !is_redundant(index)));
    kept
}

/// Returns the length of the union of `ranges`, with the gaps of up to `MAX_DIVERGENT_BASES` between them.
fn covered_bases(mut ranges: Vec<Range<i32>>) -> i32 {
    ranges.sort_unstable_by_key(|range| range.start);
    let (mut bases, mut end) = (0, ranges.first().map_or(0, |first| first.start));
    for range in ranges {
        let start = if range.start - end <= MAX_DIVERGENT_BASES { end } else { range.start };
        end = end.max(range.end);
        bases += end - start;
    }
    bases
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};
    use crate::graph::Patch;
    use crate::mapping::SeedIndex;

    #[test]
    fn a_low_depth_copy_is_dropped_and_a_full_depth_copy_or_new_sequence_is_kept() {
        let genome = random_codes(&mut fastrand::Rng::with_seed(1), 6000);
        let mut haplotype = reverse_complement(&genome[2000..2600]);
        haplotype[200..350].iter_mut().step_by(15).for_each(|code| *code ^= 1);
        let patches = [&genome, &haplotype].map(|codes| Patch { codes: codes.clone(), count: 1.0 });
        let graph = Unitigs { k: 31, ..Unitigs::default() }.patched(&patches).0;
        let contig = |codes: &[u8], depth| Contig { codes: codes.into(), depth, ..Contig::default() };
        let contigs = [
            contig(&genome[100..400], 14.0),
            contig(&genome[..5000], 30.0),
            contig(&genome[900..1300], 30.0),
            contig(&genome[5100..5600], 3.0),
            contig(&genome[4800..5400], 3.0),
            contig(&haplotype, 14.0),
        ];
        let alignments =
            SeedIndex::new(&graph).align_all(&contigs.each_ref().map(|contig| &contig.codes[..]));
        assert_eq!(non_redundant(&contigs, &graph, &alignments), [1, 2, 3, 4]);
    }
}
