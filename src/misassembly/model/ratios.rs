//! How much likelier each molecule at a place is if the genome has a fault than if it has none.

use super::evidence::LocalSignal;
use super::faults::Fault;
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{AlignedFragment, Continuation, Direction, Interval, Pileup, SignalKind};

/// (share of the molecules that differ, prior weight)
pub(crate) type Shares = [(f64, f64)];

/// Even a wrong join is spanned by a few misplaced reads, and at some by many.
pub(crate) const WRONG_SHARES: [(f64, f64); 3] = [(0.999, 0.85), (0.97, 0.13), (0.9, 0.02)];
/// One molecule, however clear, is worth no more than this: mapping errors come in groups.
const MAX_CLIP_RATIO: f64 = 1000.0;
/// What is left of that for an exit that no other agrees with.
const UNCORROBORATED_WEIGHT: f64 = 0.03;
/// An exit is explained by a place that makes it this much likelier.
const MIN_EXPLAINING_RATIO: f64 = 2.0;
/// A fault that would leave this many times fewer pairs spanning is refuted by their number.
const MAX_SPANNING_CORRECTION: f64 = 2.0;
/// How often a mate from within a scaffold's gap has a place far inside another contig.
const GAP_MATE_ELSEWHERE: f64 = 0.05;

/// Without the fault, an exit is an accident.
pub(crate) fn of_signal(
    libraries: &LibraryProfiles,
    pileup: &Pileup,
    local: &LocalSignal,
    fault: Fault,
) -> f64 {
    let (signal, library) = (local.signal, libraries.of(local.signal.library));
    let strength = if signal.is_corroborated && !signal.is_divergent { 1.0 } else { UNCORROBORATED_WEIGHT };

    let SignalKind::Mate { is_inside_contig } = signal.kind else {
        let by_artefact = (library.clips_per_base * f64::from(local.window)).max(library.clips_per_end);
        return 1.0 + strength * by_artefact.recip().min(MAX_CLIP_RATIO);
    };
    // A mate is missing once half of it lies beyond a place.
    let beyond = |distance: i32| library.longer_than(distance.saturating_add((signal.at - signal.from) / 2));
    // Contigs overlap, so a mate that passes an end at all may be placed on the next one.
    let past = |at: Option<i32>| at.map_or(0.0, |at| library.longer_than(at - signal.from - ANCHOR));
    let in_gap = past(pileup.gap_after(local.direction, signal.at))
        * if is_inside_contig { GAP_MATE_ELSEWHERE } else { 1.0 };
    let off_the_contig = past(pileup.end(local.direction)).max(in_gap);
    let by_fault = match (fault, signal.continuation) {
        (Fault::Misjoin, _) => beyond(local.distance),
        (Fault::LengthChange(shift), Continuation::Shifted(seen)) if shift < 0 => {
            // Its true length must take it as far as the place.
            let length = library.mean as i32 - seen + shift;
            if length > local.distance { library.frequency(length) } else { 0.0 }
        }
        (Fault::LengthChange(0), Continuation::Inverted) => beyond(local.distance),
        // A mate is lost only in bases that the contig lacks, if they are enough to hold half of it.
        (Fault::LengthChange(shift), _) => {
            beyond(local.distance) - beyond(local.distance + (shift - (signal.at - signal.from) / 2).max(0))
        }
    };
    // Where a mate may as well have passed an end, its absence says nothing.
    let by_artefact = library.discordant_rate / strength + off_the_contig;
    1.0 + (by_fault - 2.0 * off_the_contig).max(0.0) / by_artefact
}

/// Whether a fault at the place would account for an exit.
pub(crate) fn is_explained(libraries: &LibraryProfiles, pileup: &Pileup, local: &LocalSignal) -> bool {
    of_signal(libraries, pileup, local, Fault::Misjoin) > MIN_EXPLAINING_RATIO
}

/// For a pair that spans a stretch.
pub(crate) fn of_pair(
    libraries: &LibraryProfiles,
    pileup: &Pileup,
    pair: &AlignedFragment,
    padded: Interval,
    fault: Fault,
) -> f64 {
    let Fault::LengthChange(shift) = fault else { return 0.0 };
    let (library, length) = (libraries.of(pair.library), pair.fragment_length().unwrap_or(0));
    // Only long fragments span a long stretch, and only short ones fit near an end. So each length is
    // taken among those that do.
    let room =
        Direction::BOTH.map(|direction| pileup.end(direction).map(|end| end - padded.along(direction).end));
    let spanning = |shift: i32| library.spanning_within(padded.len() + shift, room);
    let correction = (spanning(0) / spanning(shift)).min(MAX_SPANNING_CORRECTION);
    correction * library.frequency(length + shift) / library.frequency(length)
}

/// The log-likelihood ratio of molecules of which each differs with the chance `share`.
pub(crate) fn ln_mixed(ratios: &[f64], share: f64) -> f64 {
    // A product of so few stays within the range of a float, and saves the logarithms.
    let ln_product = |few: &[f64]| few.iter().map(|ratio| 1.0 - share + share * ratio).product::<f64>().ln();
    ratios.chunks(32).map(ln_product).sum()
}

/// The chance that so many molecules all seem to span a wrong join.
pub(crate) fn spanned_if_wrong(fragments: usize) -> f64 {
    let chances = WRONG_SHARES.iter().map(|(share, weight)| weight * (1.0 - share).powf(fragments as f64));
    chances.sum::<f64>().max(f64::MIN_POSITIVE)
}
