//! The fragments that lead from the end of one contig to the start of another, and the gap that they imply.

use std::collections::BTreeMap;

use crate::assembly::scaffold::anchoring::Anchoring;
use crate::graph::Node;
use crate::mapping::SeedIndex;
use crate::mapping::lengths::FragmentLengths;
use crate::mapping::pass::align_all;
use crate::mapping::placement::{Placement, place};
use crate::model::distributions::{ln_add, ln_negative_binomial, logistic};
use crate::{Result, Store};

/// About the least overlap by which a read is placed.
const LEAST_OVERLAP: f64 = 40.0;
const MAX_CONTIG_OVERLAP: i32 = 1000;

/// The distance between two contigs, which is negative where they overlap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    pub length: f64,
    /// Its standard error.
    pub error: f64,
}

/// What the fragments between two ends say.
#[derive(Clone, Copy)]
pub(crate) struct Bridge {
    pub gap: Gap,
    pub fragments: u32,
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
    Pair(i32),
    Split { gap: i32, is_single: bool },
}

/// By the two nodes that it leads from and to. Each is there for both strands.
pub(crate) type Bridges = BTreeMap<(Node, Node), Bridge>;

pub(crate) fn find(
    store: &Store,
    index: &SeedIndex,
    anchoring: &Anchoring,
    lengths: &[Option<FragmentLengths>],
) -> Result<Bridges> {
    let contigs = index.unitigs;
    let (mut crossings, mut overhangs) = (BTreeMap::<_, Crossings>::new(), vec![0u32; 2 * contigs.len()]);
    align_all(
        store,
        index,
        "linking contigs",
        |aligner, block, codes| {
            let library = lengths[block.library].as_ref();
            let flips = library.map_or([false; 2], |lengths| lengths.orientation.flips());
            let (mut found, mut ends_reached, mut placed) =
                (Vec::new(), Vec::new(), [Vec::new(), Vec::new()]);
            for (first, second) in block.fragments(codes) {
                let reads = [first, second.unwrap_or_default()];
                for (mate, placed) in placed.iter_mut().enumerate() {
                    let length = reads[mate].len() as i32;
                    place(aligner, contigs, reads[mate], flips[mate], placed);
                    let outward = placed.iter().flat_map(|&at| [at, at.flipped(length)]);
                    ends_reached.extend(
                        outward
                            .filter(|at| at.end <= length && anchoring.doubt(at).is_some())
                            .map(|at| at.node),
                    );
                    found.extend(splits(placed, length, second.and(library).is_none()));
                }
                found.extend(library.and_then(|lengths| pair(&placed, reads[1].len() as i32, lengths)));
            }
            (block.library, found, ends_reached)
        },
        |(library, found, ends_reached)| {
            ends_reached.into_iter().for_each(|node| overhangs[node.index()] += 1);
            for (from, to, crossing) in found {
                let Some((one, other)) = anchoring.doubt(&from).zip(anchoring.doubt(&to)) else { continue };
                let all = crossings
                    .entry((from.node, to.node).min((to.node.flip(), from.node.flip())))
                    .or_default();
                all.doubts.push(one.max(other));
                match crossing {
                    Crossing::Pair(inside) => all.pairs.push((library, inside)),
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
        let bridge = crossings.weigh(store, lengths, sizes, depth.into());
        [((from, to), bridge), ((to.flip(), from.flip()), bridge)]
    };
    Ok(crossings.into_iter().flat_map(both_strands).collect())
}

fn splits(
    placed: &[Placement],
    length: i32,
    is_single: bool,
) -> impl Iterator<Item = (Placement, Placement, Crossing)> {
    placed.windows(2).filter_map(move |two| {
        let gap = two[1].start - two[0].end;
        let is_across = two[0].end <= length && two[1].start >= 0 && gap >= -MAX_CONTIG_OVERLAP;
        is_across.then_some((two[0], two[1], Crossing::Split { gap, is_single }))
    })
}

fn pair(
    placed: &[Vec<Placement>; 2],
    trailing: i32,
    lengths: &FragmentLengths,
) -> Option<(Placement, Placement, Crossing)> {
    let (from, to) = (*placed[0].first()?, *placed[1].last()?);
    let inside = [from.end, trailing - to.start];
    let is_within_one = from.node == to.node && from.start - to.start + trailing > 0;
    let is_near = inside.iter().all(|&bases| i64::from(bases) <= *lengths.plausible.end());
    (is_near && !is_within_one).then_some((from, to, Crossing::Pair(inside[0] + inside[1])))
}

/// The lengths of two contigs, and of the repeats at the ends that face each other.
#[derive(Clone, Copy)]
struct Sizes {
    contigs: [f64; 2],
    tails: [f64; 2],
}

impl Crossings {
    /// `depth` is that of the reads at the two ends.
    fn weigh(
        mut self,
        store: &Store,
        lengths: &[Option<FragmentLengths>],
        sizes: Sizes,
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
        let repeated = self.doubts.iter().sum::<f64>() / self.doubts.len() as f64;
        Bridge {
            gap,
            fragments,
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
