//! Finds the fragments that lead from the end of one contig to the start of another, and estimates the gap
//! between them.

use std::collections::BTreeMap;

use super::single_copy::SingleCopyRegions;
use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::assembly::targets::{ReadOverlap, Targets};
use crate::graph::Node;
use crate::mapping::{AlignedRead, Fragment, FragmentKind, FragmentLengths};
use crate::model::distributions::{ln_add, ln_negative_binomial, logistic};

/// A read needs about this much overlap with a contig to align to it.
const LEAST_OVERLAP: f64 = 40.0;
/// A read can extend about this far beyond the other end of a short contig, and still align to it.
const OVERHANG: f64 = 100.0;
/// Two contigs that seem to overlap by more end in two copies of a repeat.
const MAX_CONTIG_OVERLAP: i32 = 1000;
/// The gap and the mean length of the fragments that span it depend on each other. This many iterations converge.
const GAP_ROUNDS: usize = 30;
/// The standard error of a gap from pairs is this many times that of their mean, because the iteration amplifies
/// it.
const GAP_ERROR_FACTOR: f64 = 1.5;
/// If reads span a gap, their indels add an error of one base in this many.
const BASES_PER_INDEL: f64 = 200.0;
/// The prior weights of a true link, of chimeric fragments (once for each fragment), and of misaligned reads.
const TRUE_LINK: f64 = 0.2;
const CHIMERA: f64 = 0.05;
const MISALIGNED: f64 = 0.01;
/// Misaligned reads give this fraction of the fragments that a true link would have.
const MISALIGNED_SHARE: f64 = 0.1;
/// The negative binomial shape of a true link's number of fragments.
const LINK_SHAPE: f64 = 3.0;

/// An estimate of the distance between two contigs. It is negative if they overlap.
#[derive(Clone, Copy, Debug)]
pub(in crate::assembly) struct Gap {
    pub length: f64,
    /// Its standard error.
    pub error: f64,
}

impl Gap {
    const UNKNOWN: Self = Self { length: 0.0, error: 1e6 };

    /// Combines two independent estimates, weighting each by the inverse of its variance.
    fn with(self, other: Self) -> Self {
        let [ours, theirs] = [self, other].map(|gap| gap.error.powi(-2));
        Self {
            length: (self.length * ours + other.length * theirs) / (ours + theirs),
            error: (ours + theirs).powf(-0.5),
        }
    }

    /// Returns the normal probability density of the gap having this length.
    pub fn density(self, length: f64) -> f64 {
        (-0.5 * ((length - self.length) / self.error).powi(2)).exp()
            / (std::f64::consts::TAU.sqrt() * self.error)
    }

    /// Returns an upper bound for the gap: the estimate plus four standard errors, and at least 0.
    pub fn longest(self) -> f64 {
        (self.length + 4.0 * self.error).max(0.0)
    }
}

/// The evidence that one contig end is followed by another contig.
#[derive(Clone, Copy)]
pub(in crate::assembly) struct ContigLink {
    pub gap: Gap,
    /// The estimate from the pairs alone.
    pub gap_of_pairs: Option<Gap>,
    pub fragments: u32,
    /// How many of the fragments are single reads that align to both contigs, and so contain the gap.
    pub single_reads: u32,
    /// The probability that the fragments are chimeric or misaligned.
    pub spurious: f64,
    /// The probability that the fragments align to repeats.
    pub repeated: f64,
}

/// The fragments that link the same two contig ends.
#[derive(Default)]
struct LinkEvidence {
    /// For each pair: its library, and how many bases of its fragment lie on the two contigs.
    pairs: Vec<(usize, i32)>,
    /// The gap that each split read shows. A split read aligns to both contigs.
    splits: Vec<i32>,
    /// The number of split reads whose fragment is not also counted as a pair.
    single_reads: u32,
    /// For each fragment, the probability that it lies in a repeat on either side.
    repeat_probabilities: Vec<f64>,
}

enum LinkingFragment {
    Pair { library: usize, inside: i32 },
    Split { gap: i32, is_single: bool },
}

/// The links, keyed by the oriented contigs that they lead from and to. Each is listed for both strands.
pub(in crate::assembly) type ContigLinks = BTreeMap<(Node, Node), ContigLink>;

/// What one block of reads shows.
#[derive(Default)]
struct BlockResult {
    crossings: Vec<(ReadOverlap, ReadOverlap, LinkingFragment)>,
    /// For each read that reaches the end of an oriented contig, that contig.
    ends_reached: Vec<Node>,
}

/// Aligns the reads near all contig ends, and collects the pairs and split reads that lead from a single-copy
/// region of one contig to that of another. Returns a link for each two ends that such fragments join, with its
/// gap estimate and error probabilities.
pub(in crate::assembly) fn find_links(
    targets: &Targets,
    single_copy: &SingleCopyRegions,
    reads: ReadSet,
) -> Result<ContigLinks> {
    let contigs = targets.sequences;
    let (mut crossings, mut overhangs) = (BTreeMap::<_, LinkEvidence>::new(), vec![0u32; 2 * contigs.len()]);
    let visit =
        |found: &mut BlockResult, fragment: &Fragment<AlignedRead>, _, overlaps: &[Vec<ReadOverlap>; 2]| {
            let lengths = fragment.lengths.filter(|_| fragment.kind == FragmentKind::Pair);
            let sizes = fragment.reads.map(|read| read.len() as i32);
            let of_pair = lengths.and_then(|lengths| pair(overlaps, sizes[1], fragment.library, lengths));
            for (overlaps, length) in overlaps.iter().zip(sizes) {
                let outward = overlaps.iter().flat_map(|&at| [at, at.flipped(length)]);
                found.ends_reached.extend(
                    outward
                        .filter(|at| at.end <= length && single_copy.repeat_probability(at).is_some())
                        .map(|at| at.node),
                );
                found.crossings.extend(splits(overlaps, length, of_pair.is_none()));
            }
            found.crossings.extend(of_pair);
        };
    targets.map(
        reads,
        "linking contigs",
        &targets.end_kmers(&contigs.nodes().collect::<Vec<_>>(), reads),
        visit,
        |found| {
            found.ends_reached.into_iter().for_each(|node| overhangs[node.index()] += 1);
            // Skip fragments that lead from a contig into its own reverse complement: they are fold-back
            // artefacts.
            for (from, to, crossing) in found.crossings.into_iter().filter(|it| it.0.node != it.1.node.flip())
            {
                let Some((one, other)) =
                    single_copy.repeat_probability(&from).zip(single_copy.repeat_probability(&to))
                else {
                    continue;
                };
                let all = crossings
                    .entry((from.node, to.node).min((to.node.flip(), from.node.flip())))
                    .or_default();
                all.repeat_probabilities.push(one.max(other));
                match crossing {
                    LinkingFragment::Pair { library, inside } => all.pairs.push((library, inside)),
                    LinkingFragment::Split { gap, is_single } => {
                        all.splits.push(gap);
                        all.single_reads += u32::from(is_single);
                    }
                }
            }
            Ok(())
        },
    )?;
    let both_strands = |((from, to), crossings): ((Node, Node), LinkEvidence)| {
        let ends = [from, to.flip()];
        // A contig often ends because its coverage drops, so use the depth at the very ends.
        let depth = overhangs[from.index()].min(overhangs[to.flip().index()]);
        let sizes = Sizes {
            contigs: ends.map(|end| contigs.length(end) as f64),
            terminal_repeats: ends.map(|end| single_copy.terminal_repeat(end) as f64),
        };
        let link = crossings.into_link(reads, sizes, depth.into());
        [((from, to), link), ((to.flip(), from.flip()), link)]
    };
    Ok(crossings.into_iter().flat_map(both_strands).collect())
}

/// Returns a link for each two successive overlaps of a read that leaves one contig at its end and enters the
/// next at its start. `length` is the read's. The two contigs may overlap by up to `MAX_CONTIG_OVERLAP`.
fn splits(
    overlaps: &[ReadOverlap],
    length: i32,
    is_single: bool,
) -> impl Iterator<Item = (ReadOverlap, ReadOverlap, LinkingFragment)> {
    overlaps.windows(2).filter_map(move |two| {
        let gap = two[1].start - two[0].end;
        let is_across = two[0].end <= length && two[1].start >= 0 && gap >= -MAX_CONTIG_OVERLAP;
        is_across.then_some((two[0], two[1], LinkingFragment::Split { gap, is_single }))
    })
}

/// Returns the link that a pair makes from its first mate's contig to its second mate's. Both mates' `overlaps`
/// are on the fragment's strand, and `trailing` is the second mate's length.
///
/// Returns `None` if a mate is unaligned or further than a fragment length from its contig's end, or if the pair
/// lies normally within one contig.
fn pair(
    overlaps: &[Vec<ReadOverlap>; 2],
    trailing: i32,
    library: usize,
    lengths: &FragmentLengths,
) -> Option<(ReadOverlap, ReadOverlap, LinkingFragment)> {
    let (from, to) = (*overlaps[0].first()?, *overlaps[1].last()?);
    let inside = [from.end, trailing - to.start];
    let is_within_one = from.node == to.node && from.start - to.start + trailing > 0;
    let is_near = inside.iter().all(|&bases| i64::from(bases) <= *lengths.plausible.end());
    (is_near && !is_within_one).then_some((
        from,
        to,
        LinkingFragment::Pair { library, inside: inside[0] + inside[1] },
    ))
}

/// The lengths of two linked contigs, and of the repeats at their facing ends.
#[derive(Clone, Copy)]
struct Sizes {
    contigs: [f64; 2],
    terminal_repeats: [f64; 2],
}

impl LinkEvidence {
    /// Estimates the gap from the pairs of each library and from the split reads, and combines the estimates.
    /// Then compares the number of fragments with the number that a true link would have, to get the probability
    /// that it is spurious. `depth` is the read depth at the two contig ends.
    fn into_link(mut self, reads: ReadSet, sizes: Sizes, depth: f64) -> ContigLink {
        let lengths = reads.lengths;
        self.pairs.sort_unstable();
        self.splits.sort_unstable();
        let of_libraries = self.pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let inside = pairs.iter().map(|pair| f64::from(pair.1)).sum::<f64>() / pairs.len() as f64;
            let lengths = lengths[pairs[0].0].as_ref()?;
            // Long fragments are likelier to span a gap, so their mean exceeds the library's. Iterate to correct
            // for that.
            let length = (0..GAP_ROUNDS)
                .fold(lengths.mean - inside, |gap, _| spanning(lengths, sizes, gap).1 - inside);
            Some(Gap { length, error: GAP_ERROR_FACTOR * lengths.sd.max(1.0) / (pairs.len() as f64).sqrt() })
        });
        let of_splits = (!self.splits.is_empty()).then(|| {
            let [low, median, high] =
                [1, 3, 5].map(|sixth| f64::from(self.splits[self.splits.len() * sixth / 6]));
            Gap { length: median, error: 1.0 + (high - low) / 2.0 + median.abs() / BASES_PER_INDEL }
        });
        let gap_of_pairs = of_libraries.reduce(Gap::with);
        let gap = gap_of_pairs.into_iter().chain(of_splits).fold(Gap::UNKNOWN, Gap::with);
        let (summary, mut expected) = (&reads.packed.summary, 0.0);
        let per_base = depth / summary.bases() as f64;
        let mut single_reads = summary.reads() as f64;
        for (lengths, library) in
            lengths.iter().zip(&summary.libraries).filter_map(|(a, b)| Some((a.as_ref()?, b)))
        {
            expected += per_base * library.pairs as f64 * spanning(lengths, sizes, gap.length).0;
            single_reads -= 2.0 * library.pairs as f64;
        }
        let mean_length = summary.bases() as f64 / summary.reads() as f64;
        expected += per_base * single_reads * (mean_length - gap.length - 2.0 * LEAST_OVERLAP).max(0.0);
        let fragments = self.pairs.len() as u32 + self.single_reads;
        let repeated = self.repeat_probabilities.iter().sum::<f64>() / self.repeat_probabilities.len() as f64;
        ContigLink {
            gap,
            gap_of_pairs,
            fragments,
            single_reads: self.single_reads,
            repeated,
            spurious: spurious_probability(fragments.into(), expected.max(fragments.into()).max(1.0)),
        }
    }
}

/// Considers the fragments that span a gap of this length with a read in the single-copy part of each contig.
/// Returns the number of start positions at which a fragment of the library does so, on average, and the mean
/// length of the fragments that do.
fn spanning(lengths: &FragmentLengths, sizes: Sizes, gap: f64) -> (f64, f64) {
    let ([first, second], distance) = (
        [0, 1].map(|side| sizes.contigs[side] - sizes.terminal_repeats[side]),
        gap + sizes.terminal_repeats[0] + sizes.terminal_repeats[1],
    );
    let (mut pairs, mut positions, mut sum) = (0.0, 1e-9, 1e-9 * *lengths.plausible.end() as f64);
    for (&length, &count) in &lengths.histogram {
        let inside = length as f64 - distance;
        let starts = (inside - 2.0 * LEAST_OVERLAP)
            .min(first.min(second))
            .min(first + second + 2.0 * OVERHANG - inside);
        let weight = count as f64 * starts.max(0.0);
        (pairs, positions, sum) = (pairs + count as f64, positions + weight, sum + weight * length as f64);
    }
    (positions / pairs, sum / positions)
}

/// Returns the posterior probability that a link of this many fragments is false. A true link has about the
/// `expected` number. A false one has one or two chimeras or, more rarely, a small fraction of that number in
/// misaligned reads.
fn spurious_probability(fragments: f64, expected: f64) -> f64 {
    let chimeras = fragments * CHIMERA.ln();
    let misaligned = MISALIGNED.ln() + ln_negative_binomial(fragments, MISALIGNED_SHARE * expected, 1.0);
    // The prior of a true link is below 1 because its gap length was fitted to these same fragments.
    logistic(
        ln_add(chimeras, misaligned) - TRUE_LINK.ln() - ln_negative_binomial(fragments, expected, LINK_SHAPE),
    )
}
