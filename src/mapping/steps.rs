//! Aligns a fragment to a graph, and gives the path of each of its reads.

use std::ops::Range;

use super::align::{GraphAligner, Step};
use super::distance::{Distance, fragment_length};
use super::fragment::{Fragment, FragmentKind, Mapper, library_lengths};
use super::index::SeedIndex;
use super::lengths::FragmentLengths;
use crate::graph::Unitigs;

/// Two aligned parts of a read, on one node or on linked nodes, are joined across an indel of up to this length.
const MAX_INDEL: i32 = 10;

/// One read's path through the graph.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadPath {
    /// The nodes, with positions as if the read had no small indels. If the pair's fragment lengths are known,
    /// both mates' steps are on the fragment's strand. Positions count from each mate's own first base on that
    /// strand.
    pub steps: Vec<Step>,
    /// The ranges of the read, as it was sequenced, that are not aligned.
    pub unaligned: Vec<Range<usize>>,
}

#[derive(Clone)]
pub(crate) struct GraphMapper<'a> {
    unitigs: &'a Unitigs,
    libraries: &'a [Option<FragmentLengths>],
    aligner: GraphAligner<'a>,
    mates: [ReadPath; 2],
}

impl<'a> GraphMapper<'a> {
    /// `libraries` has each library's fragment lengths. It may be empty while those are not yet known.
    pub fn new(index: &'a SeedIndex<'a>, libraries: &'a [Option<FragmentLengths>]) -> Self {
        Self {
            unitigs: index.unitigs,
            libraries,
            aligner: GraphAligner::new(index),
            mates: Default::default(),
        }
    }

    /// Returns false only if the graph rules out that the pair just aligned has the orientation of `kind` and at
    /// most its longest accepted length.
    fn may_belong_to(&self, kind: &FragmentLengths, reads: [&[u8]; 2]) -> bool {
        let mates = [0, 1].map(|mate| (&self.mates[mate].steps[..], reads[mate].len()));
        let longest = *kind.accepted().end();
        match fragment_length(self.unitigs, mates, kind.orientation, longest) {
            Distance::Known(length) => length <= longest,
            Distance::Unknown => true,
            Distance::Unconnected => false,
        }
    }
}

impl Mapper for GraphMapper<'_> {
    type Mate = ReadPath;

    fn prefetch_reads(&self, reads: &[&[u8]]) {
        self.aligner.index.prefetch_reads(reads);
    }

    /// Aligns each read, and notes its unaligned ranges. If the pair belongs to a library of known fragment
    /// lengths, both mates' steps are turned to the fragment's strand. A pair that may be the short contaminant
    /// of a mate-pair library is treated as two unrelated reads.
    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, ReadPath> {
        let (kind, reads) = (FragmentKind::of(second), [first, second.unwrap_or_default()]);
        for (read, path) in reads.iter().zip(&mut self.mates) {
            let alignment = self.aligner.align(read);
            absorb_small_indels(self.unitigs, &alignment.steps, &mut path.steps);
            let starts = std::iter::once(0).chain(alignment.stretches.iter().map(|stretch| stretch.end));
            let ends = alignment.stretches.iter().map(|stretch| stretch.start).chain([read.len()]);
            path.unaligned.clear();
            path.unaligned
                .extend(starts.zip(ends).map(|(start, end)| start..end).filter(|part| !part.is_empty()));
        }
        let mut lengths = library_lengths(self.libraries, library, kind);
        if kind == FragmentKind::Pair {
            lengths = lengths.filter(|all| {
                !all.contaminant.as_ref().is_some_and(|short| self.may_belong_to(short, reads))
            });
            let flips = lengths.map_or([false; 2], |lengths| lengths.orientation.flips());
            for mate in (0..2).filter(|&mate| flips[mate]) {
                let steps = &mut self.mates[mate].steps;
                steps.reverse();
                steps.iter_mut().for_each(|step| *step = step.flipped(self.unitigs, reads[mate].len()));
            }
        }
        Fragment { library, kind, reads, mates: &self.mates, lengths }
    }
}

/// Copies the steps `aligned` to `steps`, undoing the effect of indels of up to `MAX_INDEL` bases.
///
/// After such an indel, the aligner lists the same node again, or the next node slightly shifted. The repeated
/// node is dropped, and all later positions are shifted back, so that linked nodes follow each other exactly.
fn absorb_small_indels(unitigs: &Unitigs, aligned: &[Step], steps: &mut Vec<Step>) {
    steps.clear();
    let mut drift = 0;
    for step in aligned {
        let mut start = step.start - drift;
        if let Some(last) = steps.last() {
            // The length of the indel if the read is still in the last node, and if it has moved on to the next.
            let staying = start - last.start;
            let going_on = staying - unitigs.kmers(last.node.unitig()) as i32;
            let is_linked = || unitigs.link_index(last.node, step.node).is_some();
            if step.node == last.node && staying.abs() <= MAX_INDEL && !(going_on == 0 && is_linked()) {
                drift += staying;
                continue;
            } else if (1..=MAX_INDEL).contains(&going_on.abs()) && is_linked() {
                (drift, start) = (drift + going_on, start - going_on);
            }
        }
        steps.push(Step { node: step.node, start });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};
    use crate::graph::test_graph::TestGraph;
    use crate::mapping::Orientation;

    fn library(orientation: Orientation, mean: i64) -> FragmentLengths {
        FragmentLengths::new(orientation, (mean - 50..mean + 50).map(|length| (length, 10)).collect())
            .unwrap()
    }

    fn branching_graph() -> TestGraph {
        TestGraph::new(
            "S a LN:i:2030; S b LN:i:130; S c LN:i:2000; S d LN:i:2000; L a + b +; L b + c +; L b + d +",
        )
    }

    #[test]
    fn both_mates_run_along_the_fragment_through_an_indel() {
        let (graph, libraries) = (branching_graph(), [Some(library(Orientation::Inward, 400))]);
        let (index, genome) = (SeedIndex::new(&graph.unitigs), graph.spell("a b d"));
        let first = [&genome[1900..1970], &genome[1973..2080]].concat();
        let junk = random_codes(&mut fastrand::Rng::with_seed(1), 40);
        let second = [reverse_complement(&genome[2200..2300]), junk].concat();
        let mut mapper = GraphMapper::new(&index, &libraries);
        let [leading, trailing] = mapper.map(0, &first, Some(&second)).mates;
        let step = |name, start| Step { node: graph.node(name), start };
        assert_eq!(leading.steps, [step("a", -1900), step("b", 100)]);
        assert_eq!(trailing.steps, [step("d", -60)]);
        assert!(
            matches!(&trailing.unaligned[..], [part] if (100..105).contains(&part.start) && part.end == 140)
        );
    }

    #[test]
    fn the_short_inward_pairs_of_a_mate_pair_library_are_left_out() {
        let (graph, contaminant) = (branching_graph(), Some(library(Orientation::Inward, 300).into()));
        let libraries = [Some(FragmentLengths { contaminant, ..library(Orientation::Outward, 2000) })];
        let (index, genome) = (SeedIndex::new(&graph.unitigs), graph.spell("a b c"));
        let mut mapper = GraphMapper::new(&index, &libraries);
        let (forward, reverse) =
            (|at: usize| &genome[at..at + 100], |at: usize| reverse_complement(&genome[at..at + 100]));
        assert!(mapper.map(0, forward(1900), Some(&reverse(2120))).lengths.is_none());
        assert!(mapper.map(0, &reverse(1000), Some(forward(2900))).lengths.is_some());
    }
}
