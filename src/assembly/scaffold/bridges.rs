//! The fragments that lead from the end of one contig to the start of another, and the gap that they imply.

use std::collections::BTreeMap;

use super::anchoring::Anchoring;
use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::assembly::targets::{Overlap, Targets};
use crate::graph::Node;
use crate::mapping::{AlignedRead, Fragment, FragmentKind, FragmentLengths};
use crate::model::distributions::{ln_add, ln_negative_binomial, logistic};

/// About the least overlap by which a read is placed.
const LEAST_OVERLAP: f64 = 40.0;
/// About how far a read may hang over the far end of a short contig, and still be placed on it.
const OVERHANG: f64 = 100.0;
/// Two contigs that share more are two copies of a repeat.
const MAX_CONTIG_OVERLAP: i32 = 1000;
/// The gap and the lengths of the fragments that span it depend on each other, and settle in so many turns.
const GAP_ROUNDS: usize = 30;
/// The standard error of a gap from pairs is this many times that of their mean, for what the turns add.
const GAP_ERROR_FACTOR: f64 = 1.5;
/// In a gap that reads cross, their indels add an error of one base in so many.
const BASES_PER_INDEL: f64 = 200.0;
/// The priors of a link being true, being so many chimeras (for each), and being misplaced reads.
const TRUE_LINK: f64 = 0.2;
const CHIMERA: f64 = 0.05;
const MISPLACED: f64 = 0.01;
/// Misplaced reads bring this share of the fragments that a true link would have, and a true link's vary with this shape.
const MISPLACED_SHARE: f64 = 0.1;
const LINK_SHAPE: f64 = 3.0;

/// The distance between two contigs, which is negative where they overlap.
#[derive(Clone, Copy, Debug)]
pub(in crate::assembly) struct Gap {
    pub length: f64,
    /// Its standard error.
    pub error: f64,
}

impl Gap {
    const UNKNOWN: Self = Self { length: 0.0, error: 1e6 };

    /// What two independent estimates give together.
    fn with(self, other: Self) -> Self {
        let [ours, theirs] = [self, other].map(|gap| gap.error.powi(-2));
        Self {
            length: (self.length * ours + other.length * theirs) / (ours + theirs),
            error: (ours + theirs).powf(-0.5),
        }
    }

    /// The probability that it has just this length.
    pub fn density(self, length: f64) -> f64 {
        (-0.5 * ((length - self.length) / self.error).powi(2)).exp()
            / (std::f64::consts::TAU.sqrt() * self.error)
    }

    /// The most that it may be: four standard errors more.
    pub fn longest(self) -> f64 {
        (self.length + 4.0 * self.error).max(0.0)
    }
}

/// What the fragments between two ends say.
#[derive(Clone, Copy)]
pub(in crate::assembly) struct Bridge {
    pub gap: Gap,
    pub gap_of_pairs: Option<Gap>,
    pub fragments: u32,
    /// Those of them that are one read, which holds the bases of the gap.
    pub single_reads: u32,
    /// The probability that they are chimeras or misplaced.
    pub stray: f64,
    /// The probability that they lie in repeats.
    pub repeated: f64,
}

#[derive(Default)]
struct Crossings {
    /// For each pair, its library and its bases that lie on the two contigs.
    pairs: Vec<(usize, i32)>,
    /// The gap within each read that lies on both.
    splits: Vec<i32>,
    /// Those of the reads that have no mate.
    single_reads: u32,
    /// For each fragment, the probability that it lies in a repeat on either side.
    doubts: Vec<f64>,
}

enum Crossing {
    Pair { library: usize, inside: i32 },
    Split { gap: i32, is_single: bool },
}

/// By the two nodes that it leads from and to. Each is there for both strands.
pub(in crate::assembly) type Bridges = BTreeMap<(Node, Node), Bridge>;

/// What a block of reads adds.
#[derive(Default)]
struct Found {
    crossings: Vec<(Overlap, Overlap, Crossing)>,
    /// A node for each read that reaches the end that it leaves by.
    ends_reached: Vec<Node>,
}

pub(in crate::assembly) fn find_bridges(
    targets: &Targets,
    anchoring: &Anchoring,
    reads: ReadSet,
) -> Result<Bridges> {
    let contigs = targets.sequences;
    let (mut crossings, mut overhangs) = (BTreeMap::<_, Crossings>::new(), vec![0u32; 2 * contigs.len()]);
    let visit = |found: &mut Found, fragment: &Fragment<AlignedRead>, _, placed: &[Vec<Overlap>; 2]| {
        let lengths = fragment.lengths.filter(|_| fragment.kind == FragmentKind::Pair);
        let sizes = fragment.reads.map(|read| read.len() as i32);
        let of_pair = lengths.and_then(|lengths| pair(placed, sizes[1], fragment.library, lengths));
        for (placed, length) in placed.iter().zip(sizes) {
            let outward = placed.iter().flat_map(|&at| [at, at.flipped(length)]);
            found.ends_reached.extend(
                outward
                    .filter(|at| at.end <= length && anchoring.error_probability(at).is_some())
                    .map(|at| at.node),
            );
            found.crossings.extend(splits(placed, length, of_pair.is_none()));
        }
        found.crossings.extend(of_pair);
    };
    targets.map(
        reads,
        "linking contigs",
        &targets.words_near(&contigs.nodes().collect::<Vec<_>>(), reads),
        visit,
        |found| {
            found.ends_reached.into_iter().for_each(|node| overhangs[node.index()] += 1);
            // Single-copy sequence does not go on into its own other strand: such fragments have folded back.
            for (from, to, crossing) in found.crossings.into_iter().filter(|it| it.0.node != it.1.node.flip())
            {
                let Some((one, other)) =
                    anchoring.error_probability(&from).zip(anchoring.error_probability(&to))
                else {
                    continue;
                };
                let all = crossings
                    .entry((from.node, to.node).min((to.node.flip(), from.node.flip())))
                    .or_default();
                all.doubts.push(one.max(other));
                match crossing {
                    Crossing::Pair { library, inside } => all.pairs.push((library, inside)),
                    Crossing::Split { gap, is_single } => {
                        all.splits.push(gap);
                        all.single_reads += u32::from(is_single);
                    }
                }
            }
            Ok(())
        },
    )?;
    let both_strands = |((from, to), crossings): ((Node, Node), Crossings)| {
        let ends = [from, to.flip()];
        // A contig often ends because the depth does, so it is the depth at the very end that counts.
        let depth = overhangs[from.index()].min(overhangs[to.flip().index()]);
        let sizes = Sizes {
            contigs: ends.map(|end| contigs.length(end) as f64),
            tails: ends.map(|end| anchoring.tail(end) as f64),
        };
        let bridge = crossings.weigh(reads, sizes, depth.into());
        [((from, to), bridge), ((to.flip(), from.flip()), bridge)]
    };
    Ok(crossings.into_iter().flat_map(both_strands).collect())
}

fn splits(
    placed: &[Overlap],
    length: i32,
    is_single: bool,
) -> impl Iterator<Item = (Overlap, Overlap, Crossing)> {
    placed.windows(2).filter_map(move |two| {
        let gap = two[1].start - two[0].end;
        let is_across = two[0].end <= length && two[1].start >= 0 && gap >= -MAX_CONTIG_OVERLAP;
        is_across.then_some((two[0], two[1], Crossing::Split { gap, is_single }))
    })
}

fn pair(
    placed: &[Vec<Overlap>; 2],
    trailing: i32,
    library: usize,
    lengths: &FragmentLengths,
) -> Option<(Overlap, Overlap, Crossing)> {
    let (from, to) = (*placed[0].first()?, *placed[1].last()?);
    let inside = [from.end, trailing - to.start];
    let is_within_one = from.node == to.node && from.start - to.start + trailing > 0;
    let is_near = inside.iter().all(|&bases| i64::from(bases) <= *lengths.plausible.end());
    (is_near && !is_within_one).then_some((
        from,
        to,
        Crossing::Pair { library, inside: inside[0] + inside[1] },
    ))
}

/// The lengths of two contigs, and of the repeats at the ends that face each other.
#[derive(Clone, Copy)]
struct Sizes {
    contigs: [f64; 2],
    tails: [f64; 2],
}

impl Crossings {
    /// `depth` is that of the reads at the two ends.
    fn weigh(mut self, reads: ReadSet, sizes: Sizes, depth: f64) -> Bridge {
        let lengths = reads.lengths;
        self.pairs.sort_unstable();
        self.splits.sort_unstable();
        let of_libraries = self.pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let inside = pairs.iter().map(|pair| f64::from(pair.1)).sum::<f64>() / pairs.len() as f64;
            let lengths = lengths[pairs[0].0].as_ref()?;
            // Only long fragments span a gap, so their mean is not the library's.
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
        let repeated = self.doubts.iter().sum::<f64>() / self.doubts.len() as f64;
        Bridge {
            gap,
            gap_of_pairs,
            fragments,
            single_reads: self.single_reads,
            repeated,
            stray: stray_chance(fragments.into(), expected.max(fragments.into()).max(1.0)),
        }
    }
}

/// The mean number of places at which a fragment spans a gap, and the mean length of those that do.
fn spanning(lengths: &FragmentLengths, sizes: Sizes, gap: f64) -> (f64, f64) {
    let ([first, second], gap_with_tails) =
        ([0, 1].map(|side| sizes.contigs[side] - sizes.tails[side]), gap + sizes.tails[0] + sizes.tails[1]);
    let (mut pairs, mut places, mut sum) = (0.0, 1e-9, 1e-9 * *lengths.plausible.end() as f64);
    for (&length, &count) in &lengths.histogram {
        let inside = length as f64 - gap_with_tails;
        let ways = (inside - 2.0 * LEAST_OVERLAP)
            .min(first.min(second))
            .min(first + second + 2.0 * OVERHANG - inside);
        let weight = count as f64 * ways.max(0.0);
        (pairs, places, sum) = (pairs + count as f64, places + weight, sum + weight * length as f64);
    }
    (places / pairs, sum / places)
}

/// A true link has about the fragments that its gap leads one to expect. A false one has one or two
/// chimeras or, more rarely, a small share of misplaced reads.
fn stray_chance(fragments: f64, expected: f64) -> f64 {
    let chimeras = fragments * CHIMERA.ln();
    let misplaced = MISPLACED.ln() + ln_negative_binomial(fragments, MISPLACED_SHARE * expected, 1.0);
    // The gap was chosen to fit, which a true link pays for.
    logistic(
        ln_add(chimeras, misplaced) - TRUE_LINK.ln() - ln_negative_binomial(fragments, expected, LINK_SHAPE),
    )
}
