//! Holds contigs against the fragments, and cuts out what those contradict.
//!
//! The graph shows no branch where two loci share a short repeat and each has lost one way, as after
//! a homopolymer that ruins the reads. No fragment spans such a join, and the mates lie elsewhere.

use std::ops::Range;

use crate::contigs::Contig;
use crate::contigs::contig_targets;
use crate::contigs::risk::Risk;
use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::SeedIndex;
use crate::mapping::lengths::FragmentLengths;
use crate::mapping::pass::align_all;
use crate::mapping::placement::{Placement, place};
use crate::model::Evidence;
use crate::model::distributions::{ln_add, ln_beta_binomial, logistic};
use crate::{Result, Store};

const BIN: i32 = 16;
/// The chance of such a join in a stretch about as long as a fragment, before its fragments are seen.
const PRIOR: f64 = 1e-5;
/// How often the mates around a sound place are misplaced in numbers.
const MISPLACED: f64 = 0.01;
/// A long read that goes on this far without aligning has left the contig.
const LEAST_CLIP: i32 = 100;

/// What a fragment says of the places that it ought to span.
#[derive(Clone, Copy)]
enum Verdict {
    Spans,
    LeadsElsewhere,
    IsLost,
}

pub(crate) fn audit(
    store: &Store,
    contigs: &[Contig],
    evidence: &Evidence,
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    let targets = contig_targets(store, contigs)?;
    let changes = tally(store, &SeedIndex::new(&targets))?;
    let mut known = ahash::AHashMap::new();
    let mut sound = Vec::new();
    for (contig, changes) in contigs.iter().zip(changes.iter()) {
        let mut counts = [0; 3];
        let risks = changes.iter().map(|change| {
            counts = [0, 1, 2].map(|verdict| counts[verdict] + change[verdict]);
            *known
                .entry(counts)
                .or_insert_with(|| Risk::under(posterior(counts.map(f64::from), evidence), eps))
        });
        sound.push(cut(contig, &risks.collect::<Vec<_>>()));
    }
    Ok(sound)
}

fn posterior([spanning, elsewhere, lost]: [f64; 3], evidence: &Evidence) -> f64 {
    let (all, errors) = (spanning + elsewhere + lost, &evidence.errors);
    if elsewhere == 0.0 {
        return 0.0;
    }
    let wrong = errors.ln_likelihood(spanning, all) + ln_beta_binomial(elsewhere, elsewhere + lost, 2.0, 1.0);
    let misplaced = MISPLACED.ln() + ln_beta_binomial(elsewhere, all, 1.0, 4.0);
    let sound = ln_add(errors.ln_likelihood(elsewhere, all), misplaced) - (1.0 + spanning + lost).ln();
    logistic(PRIOR.ln() + wrong - sound)
}

/// The parts of a contig between its bins that are cut. A doubtful stretch is stated once, at its worst.
fn cut(contig: &Contig, bins: &[Risk]) -> Vec<Contig> {
    let (mut parts, mut end) = (Vec::new(), 0);
    for run in bins.chunk_by(|a, b| (*a == Risk::CUT) == (*b == Risk::CUT)) {
        let bases = [end, end + run.len()].map(|bin| contig.len().min(bin * BIN as usize));
        end += run.len();
        if run[0] == Risk::CUT || bases[0] == bases[1] {
            continue;
        }
        let (codes, mut risks) =
            (contig.codes[bases[0]..bases[1]].into(), contig.risks[bases[0]..bases[1]].to_vec());
        let mut bin = 0;
        for stretch in run.chunk_by(|a, b| (*a == Risk::FLOOR) == (*b == Risk::FLOOR)) {
            let worst = (bin..).zip(stretch).max_by_key(|(_, risk)| **risk);
            if let Some((at, &risk)) =
                worst.and_then(|(bin, risk)| Some((risks.get_mut(bin * BIN as usize)?, risk)))
            {
                *at = risk.max(*at);
            }
            bin += stretch.len();
        }
        parts.push(Contig {
            codes,
            risks,
            depth: contig.depth,
            circular: contig.circular && run.len() == bins.len(),
            decisions: contig.part(bases[0]..bases[1]).decisions,
        });
    }
    parts
}

/// For each bin of each contig, by how much the number of each verdict changes there.
fn tally(store: &Store, index: &SeedIndex) -> Result<Lists<[i32; 3]>> {
    let (contigs, lengths) = (index.unitigs, FragmentLengths::estimate(store, index)?);
    let bins = |bases: &[u8]| vec![[0; 3]; bases.len() / BIN as usize + 1];
    let mut changes: Lists<[i32; 3]> = contigs.sequences.iter().map(bins).collect();
    align_all(
        store,
        index,
        "checking contigs",
        |aligner, block, codes| {
            let library = lengths[block.library].as_ref();
            let flips = library.map_or([false; 2], |lengths| lengths.orientation.flips());
            let (mut verdicts, mut placed) =
                (Verdicts { contigs, found: Vec::new() }, [Vec::new(), Vec::new()]);
            for (first, second) in block.fragments(codes) {
                let reads = [first, second.unwrap_or_default()];
                (0..2).for_each(|mate| place(aligner, contigs, reads[mate], flips[mate], &mut placed[mate]));
                let sizes = reads.map(|read| read.len() as i32);
                match second.and(library) {
                    Some(lengths) => verdicts.of_pair(&placed, sizes, lengths),
                    None => (0..2).for_each(|mate| verdicts.of_read(&placed[mate], sizes[mate])),
                }
            }
            verdicts.found
        },
        |found| {
            for (contig, bins, verdict) in found {
                let first = changes.span(contig).start;
                changes.items[first + bins.start][verdict as usize] += 1;
                changes.items[first + bins.end][verdict as usize] -= 1;
            }
            Ok(())
        },
    )?;
    Ok(changes)
}

/// A fragment spans a place only with a quarter of its length on each side, to get clear of the repeat.
struct Verdicts<'a> {
    contigs: &'a Unitigs,
    found: Vec<(usize, Range<usize>, Verdict)>,
}

impl Verdicts<'_> {
    fn push(&mut self, node: Node, bases: Range<i32>, verdict: Verdict) {
        let length = self.contigs.length(node) as i32;
        let bases = self.contigs.on_forward_strand(node, [bases.start, bases.end]);
        let [start, end] = bases.map(|at| (at.clamp(0, length) / BIN) as usize);
        self.found.extend((start < end).then_some((node.unitig(), start..end, verdict)));
    }

    fn of_pair(&mut self, placed: &[Vec<Placement>; 2], sizes: [i32; 2], lengths: &FragmentLengths) {
        let (mean, longest) = (lengths.mean as i32, *lengths.plausible.end() as i32);
        let mates = [placed[0].first().copied(), placed[1].last().map(|at| at.flipped(sizes[1]))];
        if let [Some(leading), Some(trailing)] = mates
            && leading.node == trailing.node.flip()
            && (1..2 * longest).contains(&(leading.end + trailing.start))
        {
            let end = self.contigs.length(leading.node) as i32 + trailing.start;
            return self.push(leading.node, mean / 4 - leading.start..end - mean / 4, Verdict::Spans);
        }
        // Near a contig's end, the mate may well lie on the next one.
        for at in mates.into_iter().flatten().filter(|at| at.end > longest) {
            let verdict =
                if mates.iter().all(Option::is_some) { Verdict::LeadsElsewhere } else { Verdict::IsLost };
            self.push(at.node, mean / 4 - at.start..mean * 3 / 4 - at.start, verdict);
        }
    }

    fn of_read(&mut self, placed: &[Placement], size: i32) {
        let margin = size / 4;
        for (index, at) in placed.iter().enumerate() {
            self.push(
                at.node,
                at.aligned[0] - at.start + margin..at.aligned[1] - at.start - margin,
                Verdict::Spans,
            );
            for (at, goes_on) in [(*at, index + 1 < placed.len()), (at.flipped(size), index > 0)] {
                let stop = self.contigs.length(at.node) as i32 - (at.end - at.aligned[1]);
                if at.aligned[1] + LEAST_CLIP < size && at.end > size {
                    let verdict = if goes_on { Verdict::LeadsElsewhere } else { Verdict::IsLost };
                    self.push(at.node, stop - margin.min(LEAST_CLIP)..stop + LEAST_CLIP, verdict);
                }
            }
        }
    }
}
