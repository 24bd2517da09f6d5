//! The ends of linear replicons: hairpins, and terminal repeats.
//!
//! A genome with the same sequence at both ends, as many phages have, gives a circle in the graph. But every copy of a linear genome ends at the same two bases, so a large share of
//! the reads there begin or end exactly at them. PhageTerm (Garneau et al. 2017) uses the same signal.

use std::io;
use std::ops::{Range, RangeInclusive};

use crate::contigs::{Contig, Decision, Edit, Reason};
use crate::dna::complement;
use crate::pileup::StoredAlignments;
use crate::sample::ReadKind;

/// The largest phages and linear plasmids are shorter.
const MAX_LENGTH: usize = 1_000_000;
/// Reads end at one terminus if they end at one base, or else within so many. A long read's last bases are unsure.
const SPREADS: [usize; 2] = [1, 11];
/// A long read may keep so many bases of its adapter. A short read that is clipped at all ends elsewhere.
const MAX_LONG_READ_CLIP: usize = 20;
/// Beyond those expected, a terminus has so many read ends, and this share of the contig's depth.
const LEAST_READS: (f64, f64) = (10.0, 0.2);
/// It also has this many times the excess of any other site. A transposase and amplicons favour many sites.
const LEAST_LEAD: f64 = 3.0;
/// A shorter overlap is that of sticky ends or of a restriction site, and the genome may well be a circle.
const LEAST_REPEAT: usize = 30;
/// The bases past a hairpin. Fewer mirror those before by chance, and reads with more are split at their turn.
const HAIRPIN_ARM: RangeInclusive<usize> = 12..=600;

/// Trims a contig that goes round a hairpin, and some way back along its other strand, to the turn.
pub(super) fn trim_hairpins(contig: &mut Contig) {
    for is_start in [true, false] {
        let (at, length) = (if is_start { 0 } else { contig.len() }, contig.len());
        let end = contig.decisions.iter().position(|it| it.reason == Reason::NoReads && it.start == at);
        let is_hairpin = |arm: &usize| {
            let bases = if is_start { &contig.codes[..2 * arm] } else { &contig.codes[length - 2 * arm..] };
            // Runs of AT or CG mirror themselves too.
            (0..*arm).all(|at| bases[at] == complement(bases[2 * arm - 1 - at]))
                && bases[2..] != bases[..2 * arm - 2]
        };
        let arms = *HAIRPIN_ARM.start()..=(*HAIRPIN_ARM.end()).min(length / 4);
        if let Some((end, arm)) = end.and_then(|end| Some((end, arms.rev().find(is_hairpin)?))) {
            contig.decisions[end].reason = Reason::Hairpin;
            contig.apply(&[Edit { at: at.saturating_sub(arm), removed: arm, added: Vec::new() }]);
        }
    }
}

/// The terminal repeat of a contig that was assembled as a circle. It may pass the contig's end.
pub(super) fn terminal_repeat(
    alignments: &StoredAlignments,
    contig: usize,
) -> io::Result<Option<Range<usize>>> {
    let (view, depth) = (&alignments.contigs()[contig], alignments.depth(contig));
    let length = view.codes.len();
    if !view.is_circular || !(2 * LEAST_REPEAT..=MAX_LENGTH).contains(&length) {
        return Ok(None);
    }
    // The reads that begin at each base, and those that end before it.
    let mut counts = [vec![0.0; length], vec![0.0; length]];
    for number in alignments.window_at(contig, 0)..=alignments.window_at(contig, length - 1) {
        let (window, kept_share) = alignments.window(number)?;
        let own = &window.extent.own;
        for read in window.reads.iter().filter(|read| !read.flags.is_secondary) {
            let is_short = read.flags.kind == ReadKind::Short;
            let max_clip = if is_short { 0 } else { MAX_LONG_READ_CLIP };
            for (side, at) in [read.bases.start, read.bases.end].into_iter().enumerate() {
                // Only a short read's first base is an end of its fragment.
                let is_end = !is_short || read.flags.reverse == (side == 1);
                if is_end && own.contains(&at) && window.clipped(read)[side].len() <= max_clip {
                    counts[side][window.extent.start() + at - own.start] += 1.0 / kept_share;
                }
            }
        }
    }
    let [start, end] = counts.map(|counts| SPREADS.iter().find_map(|&it| terminus(&counts, depth, it)));
    let repeat = start.zip(end).map(|(start, end)| start..start + (end + length - start) % length);
    Ok(repeat.filter(|repeat| (LEAST_REPEAT..length / 2).contains(&repeat.len())))
}

/// The one site of a circle at which far more reads end than at any other.
fn terminus(counts: &[f64], depth: f64, spread: usize) -> Option<usize> {
    let length = counts.len();
    let expected = counts.iter().sum::<f64>() * spread as f64 / length as f64;
    let near = |at: usize| (at..at + spread).map(move |at| at % length);
    let excess: Vec<f64> =
        (0..length).map(|at| near(at).map(|at| counts[at]).sum::<f64>() - expected).collect();
    let best = (0..length).max_by(|&a, &b| excess[a].total_cmp(&excess[b]))?;
    let is_apart = |at: &usize| at.abs_diff(best).min(length - at.abs_diff(best)) > 2 * SPREADS[1];
    let second = (0..length).filter(is_apart).map(|at| excess[at]).fold(0.0, f64::max);
    (excess[best] >= LEAST_READS.0.max(LEAST_READS.1 * depth).max(LEAST_LEAD * second)).then_some(())?;
    near(best).max_by(|&a, &b| counts[a].total_cmp(&counts[b]))
}

/// Opens a circle at the start of its terminal repeat, and writes the repeat again at the end.
pub(super) fn open(circle: &mut Contig, repeat: Range<usize>) {
    circle.rotate(repeat.start);
    let copy = circle.part(0..repeat.len());
    circle.circular = false;
    circle.append(&copy);
    circle.decisions.insert(0, Decision::at_end(0, Reason::TerminalRepeat));
    circle.decisions.push(Decision::at_end(circle.len(), Reason::TerminalRepeat));
}
