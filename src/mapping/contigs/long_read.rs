//! Finds the candidate alignments of a long read: its chains choose the loci, and the wavefront aligner extends
//! one anchor of each in both directions. The time is linear in the read's length.

use super::alignment::{Alignment, gap_or_substitution_penalty, penalty_weight};
use super::chain::{Anchor, Chains};
use super::index::{ContigIndex, MAX_HITS, Text};
use super::search::{Candidate, Search};
use crate::mapping::base_view::{Backward, Forward};
use crate::mapping::wavefront::{Difference, WavefrontAligner};

/// Where a part of the read is aligned already, another chain is aligned only if it has this share of the seeds.
const SECONDARY_SHARE: f64 = 0.7;
/// All alignments of a read together cover it at most this many times, which bounds its time in a repeat.
const MAX_ALIGNED_LENGTHS: usize = 8;
/// A failed or short extension takes about as long as aligning this many bases, and is counted so.
const BASES_PER_TRY: usize = 100;
/// A seed and about as much again, which chance does not give.
const LEAST_SCORE: i32 = 40;

/// A read whose penalty has less weight than this has over 5% errors, and may lack an exact seed for a kilobase.
const NOISY_WEIGHT: f64 = 0.6;
/// A shorter unaligned part of a noisy read is not searched again.
const LEAST_UNALIGNED: usize = 100;
/// In more bases of contigs than this, inexact seeds would hit by chance too often.
const MAX_INEXACT_BASES: usize = 200_000_000;

/// The buffers for long reads.
#[derive(Clone, Default)]
pub(super) struct LongReadSearch {
    chains: Chains,
    pub aligner: WavefrontAligner,
    /// For each candidate, the serial number of its chain, and that chain's seeds.
    origins: Vec<(usize, usize)>,
    serial: usize,
    /// The bases that may still be aligned.
    budget: usize,
    /// The score that a unit of penalty costs this read, once it has an alignment.
    weight: Option<f64>,
}

impl LongReadSearch {
    /// Fills `search` with the read's candidates.
    pub fn run(&mut self, index: &ContigIndex, read: &[u8], search: &mut Search) {
        search.clear();
        self.origins.clear();
        (self.budget, self.weight) = (MAX_ALIGNED_LENGTHS * read.len(), None);
        self.chains.find(index, read);
        self.align_chains(index, read, search);
        if self.weight.is_none_or(|weight| weight < NOISY_WEIGHT) && index.total_length() <= MAX_INEXACT_BASES
        {
            let mut aligned: Vec<_> = search.alignments().map(|it| (it.read_start, it.read_end)).collect();
            aligned.sort_unstable();
            let (mut unaligned, mut from) = (Vec::new(), 0);
            for (start, end) in aligned.into_iter().chain([(read.len(), read.len())]) {
                unaligned.extend((start >= from + LEAST_UNALIGNED).then_some(from..start));
                from = from.max(end);
            }
            self.chains.find_inexact(index, read, &unaligned);
            self.align_chains(index, read, search);
        }
    }

    /// Aligns from each anchor that no alignment covers yet, and from each chain that has about as many seeds as those that do.
    fn align_chains(&mut self, index: &ContigIndex, read: &[u8], search: &mut Search) {
        let Self { chains: Chains { anchors, chains }, budget, weight, .. } = self;
        let barred = search.barred;
        for chain in chains {
            self.serial += 1;
            for anchor in anchors[chain.anchors.clone()].iter().filter(|it| barred != Some(it.hit.contig)) {
                let covering = || {
                    let all = search.candidates.iter().zip(&self.origins);
                    all.filter(|(candidate, _)| candidate.alignment.holds(anchor.seed))
                };
                let is_needless = covering().any(|(candidate, &(serial, seeds))| {
                    serial == self.serial
                        || (chain.seeds as f64) < (SECONDARY_SHARE * seeds as f64).floor()
                        || search.passes_through(&candidate.alignment, read, anchor.seed, anchor.hit)
                });
                if is_needless {
                    continue;
                }
                if *budget == 0 || anchor.hits > MAX_HITS {
                    search.is_incomplete = true;
                    // The last of the time goes to the parts of the read that have no alignment yet.
                    if *budget == 0 && covering().next().is_some() {
                        continue;
                    }
                }
                let first = search.differences.len();
                let (oriented, differences) = search.oriented(read, anchor.hit.reverse);
                let alignment = align(&mut self.aligner, index, oriented, anchor, weight, differences);
                *budget = budget.saturating_sub(alignment.aligned() + BASES_PER_TRY);
                if alignment.score >= LEAST_SCORE && alignment.holds(anchor.seed) {
                    search.candidates.push(Candidate { alignment, is_settled: anchor.hits == 1 });
                    self.origins.push((self.serial, chain.seeds));
                } else {
                    search.differences.truncate(first);
                    *weight = weight.filter(|_| !search.candidates.is_empty());
                }
            }
        }
    }
}

/// Aligns a read, given on the contig's strand, in both directions from an anchor. The read's first alignment
/// sets `weight`, the score that a unit of penalty costs, so that all its alignments can be compared.
fn align(
    aligner: &mut WavefrontAligner,
    index: &ContigIndex,
    read: &[u8],
    &Anchor { seed, hit, .. }: &Anchor,
    weight: &mut Option<f64>,
    differences: &mut Vec<Difference>,
) -> Alignment {
    let in_read = hit.in_read(seed, read);
    let (text, (before, after)) = (index.text(hit.contig), read.split_at(in_read));
    let mut sides = [Vec::new(), Vec::new()];
    let mut ends = [
        extend(aligner, before, text, hit.position, true, &mut sides[0]),
        extend(aligner, after, text, hit.position, false, &mut sides[1]),
    ];
    let penalty = |side: &Vec<Difference>| side.iter().map(gap_or_substitution_penalty).sum::<i32>();
    let rate = f64::from(penalty(&sides[0]) + penalty(&sides[1])) / (ends[0][0] + ends[1][0]).max(1) as f64;
    let weight = *weight.get_or_insert(penalty_weight(rate));
    for ((side, end), available) in sides.iter_mut().zip(&mut ends).zip([before.len(), after.len()]) {
        clip_to_best_score(side, end, end[0] == available, weight);
    }
    let (first, penalty) = (differences.len(), penalty(&sides[0]) + penalty(&sides[1]));
    differences.extend(sides.iter().flatten());
    let alignment = Alignment::from_extensions(
        text,
        hit,
        read.len(),
        in_read,
        ends,
        differences,
        [first, first + sides[0].len()],
    );
    Alignment { penalty, score: alignment.score - (weight * f64::from(penalty)) as i32, ..alignment }
}

/// Extends from a position of a contig, leftward or rightward, and round a circle as often as the read goes.
/// Returns the aligned bases of the read and of the contig.
fn extend(
    aligner: &mut WavefrontAligner,
    read: &[u8],
    text: &Text,
    position: usize,
    is_leftward: bool,
    differences: &mut Vec<Difference>,
) -> [usize; 2] {
    let mut done = [0, 0];
    loop {
        let first = differences.len();
        let step = if is_leftward { text.length - done[1] % text.length } else { done[1] };
        let (before, after) = text.codes.split_at(text.origin + (position + step) % text.length);
        let (more, room) = if is_leftward {
            let rest = Backward(&read[..read.len() - done[0]]);
            (aligner.extend(rest, Backward(before), differences), before.len())
        } else {
            (aligner.extend(Forward(&read[done[0]..]), Forward(after), differences), after.len())
        };
        for difference in &mut differences[first..] {
            (difference.in_read, difference.at) = (difference.in_read + done[0], difference.at + done[1]);
        }
        done = [done[0] + more[0], done[1] + more[1]];
        if !text.is_circular() || more[1] < room {
            return done;
        }
    }
}

/// Shortens an extension to where its score is highest. The wavefront aligner bears many errors, and so runs an
/// accurate read some way into unrelated sequence.
fn clip_to_best_score(
    differences: &mut Vec<Difference>,
    end: &mut [usize; 2],
    reaches_end: bool,
    weight: f64,
) {
    /// So that one error in a read's last bases is not clipped.
    const END_BONUS: f64 = 5.0;
    let (mut lost, mut best, mut kept) = (0.0, f64::MIN, 0);
    for (number, difference) in differences.iter().enumerate() {
        if difference.in_read as f64 - lost > best {
            (best, kept) = (difference.in_read as f64 - lost, number);
        }
        lost += weight * f64::from(gap_or_substitution_penalty(difference));
    }
    if end[0] as f64 - lost + if reaches_end { END_BONUS } else { 0.0 } <= best {
        *end = [differences[kept].in_read, differences[kept].at];
        differences.truncate(kept);
    }
}
