//! The fragments that lead from the end of one contig to the start of another, and the gap that they imply.

use std::collections::BTreeMap;

use super::fragments::FragmentLengths;
use super::placement::{Placement, place};
use crate::graph::{Aligner, Lists, Node, SeedIndex, Unitigs};
use crate::model::distributions::{ln_add, ln_negative_binomial, logistic};
use crate::model::votes::Uniqueness;
use crate::{Result, Store};

/// Read depth is counted in bins of this many bases.
const BIN: usize = 128;
/// The bins at a contig's end by which its copy number is judged.
const END_BINS: usize = 4;
/// About the least overlap by which a read is placed.
const LEAST_OVERLAP: f64 = 40.0;
const MAX_CONTIG_OVERLAP: i32 = 1000;
/// The share of contig ends that are repeats, before their depth is seen.
const REPEAT_PRIOR: f64 = 0.2;

/// The distance between two contigs, which is negative where they overlap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    pub length: f64,
    /// Its standard error.
    pub error: f64,
}

/// What the fragments between two ends say.
#[derive(Clone, Copy)]
pub(super) struct Bridge {
    pub gap: Gap,
    pub fragments: u32,
    /// The probability that they are chimeras or misplaced.
    pub stray: f64,
}

#[derive(Default)]
struct Crossings {
    /// For each pair, its library and its bases that lie on the two contigs.
    pairs: Vec<(usize, i32)>,
    /// The gap within each read that lies on both.
    splits: Vec<i32>,
    /// Those of the reads that have no mate.
    single_reads: u32,
}

enum Crossing {
    Pair(i32),
    Split { gap: i32, is_single: bool },
}

pub(super) struct Bridges {
    /// Each is there for both strands.
    pub by_ends: BTreeMap<(Node, Node), Bridge>,
    /// By the node that leaves the end.
    pub uniqueness: Vec<Uniqueness>,
}

impl Bridges {
    pub fn find(store: &Store, index: &SeedIndex, lengths: &[Option<FragmentLengths>]) -> Result<Self> {
        let (runtime, contigs) = (&store.runtime, index.unitigs);
        runtime.observer.begin("linking contigs", Some(store.packed.blocks() as u64));
        let mut depth: Lists<f32> =
            contigs.sequences.iter().map(|bases| vec![0.0; bases.len() / BIN + 1]).collect();
        let mut overhangs = vec![0.0; 2 * contigs.len()];
let mut crossings = BTreeMap::<(Node, Node), Crossings>::new();
        let mut workers: Vec<_> = (0..runtime.workers()).map(|_| (Aligner::new(index), Vec::new())).collect();
        store.packed.for_each_block(
            runtime,
            &mut workers,
            |(aligner, codes), block| {
                block.unpack(codes);
                let library = lengths[block.library].as_ref();
                let flips = library.map_or([false; 2], |lengths| lengths.orientation.flips());
                let (mut found, mut covered, mut placed) = (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
                for (first, second) in block.fragments(codes) {
                    let reads = [first, second.unwrap_or_default()];
                    for mate in 0..2 {
                        place(aligner, contigs, reads[mate], flips[mate], &mut placed[mate]);
                        covered.extend(placed[mate].iter().map(|at| cover(contigs, at, reads[mate].len())));
                        found.extend(splits(&placed[mate], reads[mate].len(), second.and(library).is_none()));
                    }
                    found.extend(library.and_then(|lengths| pair(&placed, reads[1].len(), lengths)));
                }
                Ok((block.library, found, covered))
            },
            |(library, found, covered)| {
                for (from, to, crossing) in found {
                    let all = crossings.entry((from, to).min((to.flip(), from.flip()))).or_default();
                    match crossing {
                        Crossing::Pair(inside) => all.pairs.push((library, inside)),
                        Crossing::Split { gap, is_single } => {
                            all.splits.push(gap);
                            all.single_reads += u32::from(is_single);
                        }
                    }
                }
                for (contig, bases) in covered {
                    overhangs[Node::new(contig, true).index()] += f64::from(bases.start == 0);
                    overhangs[Node::new(contig, false).index()] += f64::from(bases.end == contigs.bases(contig).len());
                    let first = depth.span(contig).start;
                    (bases.start.div_ceil(BIN)..bases.end.div_ceil(BIN))
                        .for_each(|bin| depth.items[first + bin] += 1.0);
                }
                Ok(())
            },
        )?;
        let (uniqueness, usual_depth) = judge_ends(contigs, &depth);
        let mut by_ends = BTreeMap::new();
        for ((from, to), crossings) in crossings {
            let sizes = [from, to].map(|node| contigs.length(node) as f64);
            // A contig often ends because the depth does, so it is the depth at the very end that counts.
let depth = overhangs[from.index()].min(overhangs[to.flip().index()]).min(usual_depth);
            let bridge = crossings.weigh(store, lengths, sizes, depth);
            by_ends.extend([((from, to), bridge), ((to.flip(), from.flip()), bridge)]);
        }
        Ok(Self { by_ends, uniqueness })
    }
}

/// The contig, and its bases that the read covers.
fn cover(contigs: &Unitigs, at: &Placement, read_length: usize) -> (usize, std::ops::Range<usize>) {
    let length = contigs.length(at.node);
    let outside = [-at.start, at.end - read_length as i32].map(|bases| (bases.max(0) as usize).min(length));
    let before = usize::from(at.node.is_reverse());
    (at.node.unitig(), outside[before]..length - outside[1 - before])
}

fn splits(
    placed: &[Placement],
    length: usize,
    is_single: bool,
) -> impl Iterator<Item = (Node, Node, Crossing)> {
    placed.windows(2).filter_map(move |two| {
        let gap = two[1].start - two[0].end;
        let is_across = two[0].end <= length as i32 && two[1].start >= 0 && gap >= -MAX_CONTIG_OVERLAP;
        is_across.then_some((two[0].node, two[1].node, Crossing::Split { gap, is_single }))
    })
}

fn pair(
    placed: &[Vec<Placement>; 2],
    trailing: usize,
    lengths: &FragmentLengths,
) -> Option<(Node, Node, Crossing)> {
    let (from, to) = (placed[0].first()?, placed[1].last()?);
    let inside = [from.end, trailing as i32 - to.start];
    let is_within_one = from.node == to.node && from.start - to.start + trailing as i32 > 0;
    let is_near = inside.iter().all(|&bases| i64::from(bases) <= *lengths.plausible.end());
    (is_near && !is_within_one).then_some((from.node, to.node, Crossing::Pair(inside[0] + inside[1])))
}

/// For the end that each node leaves: whether it is a repeat; and the depth of single-copy sequence.
/// That and its spread are those of all stretches of an end's size.
fn judge_ends(contigs: &Unitigs, depth: &Lists<f32>) -> (Vec<Uniqueness>, f64) {
    let mean =
        |bins: &[f32]| bins.iter().map(|&reads| f64::from(reads)).sum::<f64>() / bins.len().max(1) as f64;
    // Few reads are placed on a contig's first and last bases.
    let inner = |contig: usize| match depth.get(contig) {
        [_, inner @ .., _] if !inner.is_empty() => inner,
        all => &all[all.len() - 1..],
    };
    let mut all: Vec<f64> =
        (0..depth.len()).flat_map(|contig| inner(contig).chunks(END_BINS)).map(mean).collect();
    all.sort_by(f64::total_cmp);
    let [low, median] =
        [0.16, 0.5].map(|share| all.get((share * all.len() as f64) as usize).map_or(1.0, |at| at.max(1.0)));
    let spread = (median / low).ln().max(0.1);
    let judge = |node: Node| {
        let bins = inner(node.unitig());
        let count = bins.len().min(END_BINS);
        let depth = mean(if node.is_reverse() { &bins[..count] } else { &bins[bins.len() - count..] });
        let excess = (depth.max(1.0) / median).ln() - 2f64.ln() / 2.0;
        let ln_odds = (REPEAT_PRIOR / (1.0 - REPEAT_PRIOR)).ln()
            + 2f64.ln() * excess / spread.powi(2) * count as f64 / END_BINS as f64;
        let loci = ((depth / median).round() as u64).max(2);
        Uniqueness { loci, repeated: logistic(ln_odds).max(1e-3) }
    };
    (contigs.nodes().map(judge).collect(), median)
}

impl Crossings {
    /// `sizes` are the lengths of the two contigs, and `depth` is the depth of reads at their ends.
    fn weigh(
        mut self,
        store: &Store,
        lengths: &[Option<FragmentLengths>],
        sizes: [f64; 2],
        depth: f64,
    ) -> Bridge {
        self.pairs.sort_unstable();
        self.splits.sort_unstable();
        let of_libraries = self.pairs.chunk_by(|a, b| a.0 == b.0).filter_map(|pairs| {
            let inside = pairs.iter().map(|pair| f64::from(pair.1)).sum::<f64>() / pairs.len() as f64;
            let lengths = lengths[pairs[0].0].as_ref()?;
            // Only long fragments span a gap, so their mean is not the library's.
            let length =
                (0..30).fold(lengths.mean - inside, |gap, _| spanning(lengths, sizes, gap).1 - inside);
            Some(Gap { length, error: 1.5 * lengths.sd.max(1.0) / (pairs.len() as f64).sqrt() })
        });
        let of_splits = (!self.splits.is_empty()).then(|| {
            let [low, median, high] =
                [1, 3, 5].map(|sixth| f64::from(self.splits[self.splits.len() * sixth / 6]));
            Gap { length: median, error: 1.0 + (high - low) / 2.0 + median.abs() / 200.0 }
        });
        let (weight, sum) = of_libraries.chain(of_splits).fold((1e-12, 0.0), |(weight, sum), gap| {
            (weight + gap.error.powi(-2), sum + gap.length * gap.error.powi(-2))
        });
        let gap = Gap { length: sum / weight, error: weight.powf(-0.5) };
        let (summary, mut expected) = (store.summary(), 0.0);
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
        Bridge { gap, fragments, stray: stray_chance(fragments.into(), expected.max(fragments.into()).max(1.0)) }
    }
}

/// The mean number of places at which a fragment spans a gap, and the mean length of those that do.
fn spanning(lengths: &FragmentLengths, [first, second]: [f64; 2], gap: f64) -> (f64, f64) {
    let (mut pairs, mut places, mut sum) = (0.0, 1e-9, 1e-9 * *lengths.plausible.end() as f64);
    for (&length, &count) in &lengths.histogram {
        let inside = length as f64 - gap;
        let ways = (inside - 2.0 * LEAST_OVERLAP).min(first.min(second)).min(first + second + 200.0 - inside);
        let weight = count as f64 * ways.max(0.0);
        (pairs, places, sum) = (pairs + count as f64, places + weight, sum + weight * length as f64);
    }
    (places / pairs, sum / places)
}

/// A true link has about the fragments that its gap leads one to expect. A false one has one or two
/// chimeras or, more rarely, a small share of misplaced reads.
fn stray_chance(fragments: f64, expected: f64) -> f64 {
    let chimeras = fragments * 0.05f64.ln();
    let misplaced = 0.01f64.ln() + ln_negative_binomial(fragments, expected / 10.0, 1.0);
    // The gap was chosen to fit, which a true link pays for.
    logistic(ln_add(chimeras, misplaced) - 0.2f64.ln() - ln_negative_binomial(fragments, expected, 3.0))
}
