//! Adds k-mers to a compacted graph, in memory. Added to an empty graph, they make a new one.

use ahash::{AHashMap, AHashSet};
use rayon::prelude::*;

use super::{Link, Lists, Node, Unitigs, links};
use crate::dna::UNKNOWN;

/// A sequence, and the count that it adds to each of its k-mers.
pub(crate) struct Patch {
    pub codes: Vec<u8>,
    pub count: f32,
}

/// Sequences with their count totals, which will become unitigs. They may still need to be split and joined.
#[derive(Default)]
struct Stretches {
    sequences: Lists<u8>,
    totals: Vec<[u64; 2]>,
}

/// The k-mers that [`Unitigs::patched`] added to a graph, with their counts.
#[derive(Default)]
pub(crate) struct AddedKmers {
    k: usize,
    runs: Stretches,
    counts: std::sync::OnceLock<AHashMap<u64, f32>>,
}

impl AddedKmers {
    /// Returns the ranges of a sequence that are covered by added k-mers with a count under `limit`. Overlapping
    /// k-mers merge into one range, which comes with their lowest count.
    pub fn stretches(&self, codes: &[u8], limit: f32) -> Vec<(std::ops::Range<usize>, f32)> {
        let counts = self.counts.get_or_init(|| {
            let runs = self.runs.sequences.iter().zip(&self.runs.totals);
            runs.flat_map(|(bases, totals)| {
                let count = (totals[0] + totals[1]) as f32 / (bases.len() + 1 - self.k) as f32;
                canonical_hashes(bases, self.k).map(move |kmer| (kmer, count))
            })
            .collect()
        });
        let mut stretches: Vec<(std::ops::Range<usize>, f32)> = Vec::new();
        let kmers = (!counts.is_empty()).then(|| canonical_hashes(codes, self.k)).into_iter().flatten();
        for (at, count) in kmers
            .enumerate()
            .filter_map(|(at, kmer)| Some((at, *counts.get(&kmer).filter(|&&count| count < limit)?)))
        {
            match stretches.last_mut() {
                Some((bases, least)) if bases.end > at => {
                    (bases.end, *least) = (at + self.k, least.min(count))
                }
                _ => stretches.push((at..at + self.k, count)),
            }
        }
        stretches
    }
}

impl Unitigs {
    /// The memory per base of the patches: a k-mer in two hash maps that are about to grow, if it is in two or
    /// three patches.
    pub const BYTES_PER_PATCHED_BASE: u64 = 24;

    /// Returns the graph with the patches' new k-mers added, and those k-mers. K-mers that it already had keep
    /// their counts. A new k-mer is linked to its neighbours in the patch; two known k-mers get no new link.
    ///
    /// Unitigs are split wherever a new stretch begins or ends, then linked and compacted again.
    pub fn patched(&self, patches: &[Patch]) -> (Self, AddedKmers) {
        let added = self.new_stretches(patches);
        let k = self.k;
        let ends = added.sequences.iter().flat_map(|bases| [&bases[..k - 1], &bases[bases.len() + 1 - k..]]);
        let junctions: AHashSet<u64> = ends.flat_map(|end| canonical_hashes(end, k - 1)).collect();
        let (mut pieces, mut origins) = (Stretches::default(), Vec::new());
        for (sequences, totals) in [(&self.sequences, &self.totals), (&added.sequences, &added.totals)] {
            let cuts = |bases: &[u8]| -> Vec<usize> {
                let inner = (1..).zip(canonical_hashes(&bases[1..bases.len() - 1], k - 1));
                inner.filter(|(_, overlap)| junctions.contains(overlap)).map(|(at, _)| at).collect()
            };
            let cuts: Vec<_> =
                (0..sequences.len()).into_par_iter().map(|at| cuts(sequences.get(at))).collect();
            for (unitig, (bases, cuts)) in sequences.iter().zip(cuts).enumerate() {
                let first = pieces.totals.len();
                pieces.push_cut(bases, totals[unitig], &cuts, k);
                origins.push(first..pieces.totals.len());
            }
        }
        origins.truncate(self.len());
        let mut graph =
            Self { k, sequences: pieces.sequences, totals: pieces.totals, links: Lists::default() };
        graph.links = links::find(&graph, vec![[0; 4]; 2 * graph.len()]);
        let is_kept = self.count_links(&mut graph, &origins);
        (
            graph.retain(|_| true, |link| is_kept[link]).0,
            AddedKmers { k, runs: added, ..AddedKmers::default() },
        )
    }

    /// Returns the stretches of the patches whose k-mers the graph lacks. Each such k-mer is returned once, in the
    /// first patch that has it, with the summed count of all its occurrences in the patches.
    fn new_stretches(&self, patches: &[Patch]) -> Stretches {
        let stretches = || {
            patches.iter().flat_map(|patch| {
                patch.codes.split(|&code| code == UNKNOWN).map(|codes| (codes, patch.count))
            })
        };
        let mut counts = AHashMap::<u64, f32>::new();
        for (codes, count) in stretches() {
            canonical_hashes(codes, self.k).for_each(|kmer| *counts.entry(kmer).or_default() += count);
        }
        let known =
            |unitig| canonical_hashes(self.bases(unitig), self.k).filter(|kmer| counts.contains_key(kmer));
        for kmer in (0..self.len()).into_par_iter().flat_map_iter(known).collect::<Vec<_>>() {
            counts.remove(&kmer);
        }
        let mut runs = Stretches::default();
        for (codes, _) in stretches() {
            let (taken, mut start) =
                (canonical_hashes(codes, self.k).map(|kmer| counts.remove(&kmer)).collect::<Vec<_>>(), 0);
            // End a stretch where the count changes, so that splitting it later divides its total correctly.
            for run in taken.chunk_by(PartialEq::eq) {
                if let Some(count) = run[0] {
                    let total = (count * run.len() as f32).round() as u64;
                    runs.sequences.push(codes[start..start + run.len() + self.k - 1].iter().copied());
                    runs.totals.push([total / 2, total - total / 2]);
                }
                start += run.len();
            }
        }
        runs
    }

    /// Sets the link counts of `graph`, the patched copy of this graph, and returns which of its links to keep.
    /// `origins` gives the range of unitigs in `graph` that each old unitig was split into.
    ///
    /// A link between two old unitig ends keeps its old count. If the old graph lacked it, it is dropped, unless
    /// both were dead ends. Any other link gets the lower depth of its two unitigs.
    fn count_links(&self, graph: &mut Self, origins: &[std::ops::Range<usize>]) -> Vec<bool> {
        let mut old_ends = vec![None; 2 * graph.len()];
        for (unitig, pieces) in origins.iter().enumerate() {
            old_ends[Node::new(pieces.end - 1, false).index()] = Some(Node::new(unitig, false));
            old_ends[Node::new(pieces.start, true).index()] = Some(Node::new(unitig, true));
        }
        let count = |from: Node, link: &Link| match (old_ends[from.index()], old_ends[link.to.flip().index()])
        {
            (Some(from), Some(back)) if self.links(from).len() + self.links(back).len() > 0 => {
                self.link_index(from, back.flip()).map(|old| self.links.items[old].count)
            }
            _ => Some(graph.depth(from.unitig()).min(graph.depth(link.to.unitig())).ceil() as u64),
        };
        let counts: Vec<_> = graph
            .nodes()
            .flat_map(|from| graph.links(from).iter().map(move |link| (from, link)))
            .map(|(from, link)| count(from, link))
            .collect();
        graph.links.items.iter_mut().zip(&counts).for_each(|(link, count)| link.count = count.unwrap_or(0));
        counts.iter().map(Option::is_some).collect()
    }
}

impl Stretches {
    /// Appends a sequence, split before each k-mer index in `cuts`. Its totals are divided by the number of k-mers.
    fn push_cut(&mut self, bases: &[u8], totals: [u64; 2], cuts: &[usize], k: usize) {
        let (kmers, mut start) = (bases.len() + 1 - k, 0);
        let before = |at: usize| totals.map(|total| (u128::from(total) * at as u128 / kmers as u128) as u64);
        for &end in cuts.iter().chain([&kmers]) {
            self.sequences.push(bases[start..end + k - 1].iter().copied());
            self.totals.push([0, 1].map(|strand| before(end)[strand] - before(start)[strand]));
            start = end;
        }
    }
}

/// Returns a 64-bit hash of each substring of this length that is the same on both strands: the smaller of the two
/// strands' rolling polynomial hashes.
fn canonical_hashes(codes: &[u8], length: usize) -> impl Iterator<Item = u64> + '_ {
    /// Odd, so that it has an inverse modulo 2^64.
    const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
    const INVERSE: u64 = 0xf1de_83e1_9937_733d;
    let (highest, mut forward, mut reverse) = (FACTOR.wrapping_pow(length as u32 - 1), 0u64, 0u64);
    let roll = move |(at, &code): (usize, &u8)| {
        if let Some(&leaving) = at.checked_sub(length).map(|first| &codes[first]) {
            forward = forward.wrapping_sub(highest.wrapping_mul(leaving.into()));
            reverse = reverse.wrapping_sub((leaving ^ 3).into());
        }
        forward = forward.wrapping_mul(FACTOR).wrapping_add(code.into());
        reverse = reverse.wrapping_mul(INVERSE).wrapping_add(highest.wrapping_mul((code ^ 3).into()));
        forward.min(reverse)
    };
    codes.iter().enumerate().map(roll).skip(length - 1)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    fn kmers<'a>(sequences: impl Iterator<Item = &'a [u8]>, k: usize) -> Vec<Vec<u8>> {
        let mut kmers: Vec<_> = sequences
            .flat_map(|codes| codes.windows(k))
            .map(|kmer| reverse_complement(kmer).min(kmer.into()))
            .collect();
        kmers.sort();
        kmers
    }

    #[test]
    fn each_kmer_is_there_once_and_is_linked_as_in_its_patch() {
        for seed in 0..20 {
            let (rng, k) = (&mut fastrand::Rng::with_seed(seed), 15);
            let [a, repeat, b] = [150, 40, 150].map(|length| random_codes(rng, length));
            let genome =
                [&a[..], &repeat, &b, &reverse_complement(&repeat), &[0, 1].repeat(20), &a[..60]].concat();
            let mut read = |_| {
                let mut codes = genome[rng.usize(..genome.len() - 50)..][..50].to_vec();
                codes[rng.usize(..50)] = rng.u8(..4);
                Patch { codes: if rng.bool() { reverse_complement(&codes) } else { codes }, count: 1.0 }
            };
            let patches: Vec<_> = (0..40).map(&mut read).collect();
            let first = Unitigs { k, ..Unitigs::default() }.patched(&patches[..15]).0;
            assert_eq!(first.totals.as_flattened().iter().sum::<u64>(), 15 * (51 - k as u64));
            let graph = first.patched(&patches[15..]).0;
            let wanted = BTreeSet::from_iter(kmers(patches.iter().map(|patch| &patch.codes[..]), k));
            assert!(graph.is_valid() && kmers(graph.sequences.iter(), k).iter().eq(&wanted));
            let linked: Vec<_> = graph
                .nodes()
                .flat_map(|from| graph.links(from).iter().map(move |link| [from, link.to]))
                .map(|walk| graph.spell(&walk))
                .collect();
            let edges = BTreeSet::from_iter(kmers(
                graph.sequences.iter().chain(linked.iter().map(Vec::as_slice)),
                k + 1,
            ));
            let mut seen = BTreeSet::new();
            for patch in &patches {
                let is_new: Vec<_> =
                    patch.codes.windows(k).map(|kmer| seen.insert(kmers([kmer].into_iter(), k))).collect();
                for (edge, is_new) in patch.codes.windows(k + 1).zip(is_new.windows(2)) {
                    assert!(
                        !is_new.contains(&true) || edges.contains(&kmers([edge].into_iter(), k + 1)[0]),
                        "seed {seed}"
                    );
                }
            }
        }
    }
}
