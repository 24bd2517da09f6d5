//! How much likelier each molecule at a place is if the genome has a fault than if it has none.

use super::candidate::ANCHOR;
use super::faults::Fault;
use super::libraries::Libraries;
use super::witnesses::Leaver;
use crate::pileup::Pileup;
use crate::pileup::{AlignedFragment, Continuation, SignalKind};
use crate::pileup::{Direction, Interval};

/// (share of the molecules that differ, prior weight)
pub(super) type Shares = [(f64, f64)];

/// Even a wrong join is spanned by a few misplaced reads, and at some by many.
pub(super) const WRONG_SHARES: [(f64, f64); 3] = [(0.999, 0.85), (0.97, 0.13), (0.9, 0.02)];
/// One molecule, however clear, is worth no more than this: mapping errors come in groups.
const STRONGEST_WITNESS: f64 = 1000.0;
/// What is left of that for an exit that no other agrees with.
const LONE_WITNESS: f64 = 0.03;
/// An exit is explained by a place that makes it this much likelier.
const EXPLAINED: f64 = 2.0;
/// A fault that would leave this many times fewer pairs spanning is refuted by their number.
const MOST_SELECTION: f64 = 2.0;
/// How often a mate from within a scaffold's gap has a place far inside another contig.
const AMID: f64 = 0.05;

/// Without the fault, an exit is an accident.
pub(super) fn of_exit(libraries: &Libraries, pileup: &Pileup, leaver: &Leaver, fault: Fault) -> f64 {
    let (signal, library) = (leaver.signal, libraries.of(leaver.signal.library));
    let strength = if signal.is_corroborated && !signal.is_divergent { 1.0 } else { LONE_WITNESS };

    let SignalKind::Mate { is_inside_contig } = signal.kind else {
        let accident = (library.stray_clips * f64::from(leaver.window)).max(library.strays);
        return 1.0 + strength * accident.recip().min(STRONGEST_WITNESS);
    };
    // A mate is missing once half of it lies beyond a place.
    let beyond = |distance: i32| library.longer_than(distance.saturating_add((signal.at - signal.from) / 2));
    // Contigs overlap, so a mate that passes an end at all may be placed on the next one.
    let past = |at: Option<i32>| at.map_or(0.0, |at| library.longer_than(at - signal.from - ANCHOR));
    let in_gap =
        past(pileup.gap_after(leaver.direction, signal.at)) * if is_inside_contig { AMID } else { 1.0 };
    let off_the_contig = past(pileup.end(leaver.direction)).max(in_gap);
    let by_fault = match (fault, signal.continuation) {
        (Fault::Leaves, _) => beyond(leaver.distance),
        (Fault::Resized(shift), Continuation::Shifted(seen)) if shift < 0 => {
            // Its true length must take it as far as the place.
            let length = library.mean as i32 - seen + shift;
            if length > leaver.distance { library.frequency(length) } else { 0.0 }
        }
        (Fault::Resized(0), Continuation::Inverted) => beyond(leaver.distance),
        // A mate is lost only in bases that the contig lacks, if they are enough to hold half of it.
        (Fault::Resized(shift), _) => {
            beyond(leaver.distance) - beyond(leaver.distance + (shift - (signal.at - signal.from) / 2).max(0))
        }
    };
    // Where a mate may as well have passed an end, its absence says nothing.
    let accident = library.stray_mates / strength + off_the_contig;
    1.0 + (by_fault - 2.0 * off_the_contig).max(0.0) / accident
}

/// Whether a fault at the place would account for an exit.
pub(super) fn is_explained(libraries: &Libraries, pileup: &Pileup, leaver: &Leaver) -> bool {
    of_exit(libraries, pileup, leaver, Fault::Leaves) > EXPLAINED
}

/// For a pair that spans a stretch.
pub(super) fn of_pair(
    libraries: &Libraries,
    pileup: &Pileup,
    pair: &AlignedFragment,
    spanned: Interval,
    fault: Fault,
) -> f64 {
    let Fault::Resized(shift) = fault else { return 0.0 };
    let (library, length) = (libraries.of(pair.library), pair.fragment_length().unwrap_or(0));
    // Only long fragments span a long stretch, and only short ones fit near an end. So each length is
    // taken among those that do.
    let room =
        Direction::BOTH.map(|direction| pileup.end(direction).map(|end| end - spanned.along(direction).end));
    let spanning = |shift: i32| library.spanning_within(spanned.len() + shift, room);
    let fewer = (spanning(0) / spanning(shift)).min(MOST_SELECTION);
    fewer * library.frequency(length + shift) / library.frequency(length)
}

/// The log-likelihood ratio of molecules of which each differs with the chance `share`.
pub(super) fn ln_mixed(ratios: &[f64], share: f64) -> f64 {
    // A product of so few stays within the range of a float, and saves the logarithms.
    let ln_product = |few: &[f64]| few.iter().map(|ratio| 1.0 - share + share * ratio).product::<f64>().ln();
    ratios.chunks(32).map(ln_product).sum()
}

/// The chance that so many molecules all seem to span a wrong join.
pub(super) fn spanned_if_wrong(molecules: usize) -> f64 {
    let chances = WRONG_SHARES.iter().map(|(share, weight)| weight * (1.0 - share).powf(molecules as f64));
    chances.sum::<f64>().max(f64::MIN_POSITIVE)
}
