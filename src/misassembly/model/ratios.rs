//! The likelihood ratio of a single fragment: how much likelier it is if the genome has a fault than if it
//! matches the contig.

use super::evidence::LocalSignal;
use super::faults::Fault;
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{AlignedFragment, Continuation, Direction, Interval, Pileup, SignalKind};

/// The cap on one clipped read's ratio, because alignment errors are not independent.
const MAX_CLIP_RATIO: f64 = 1000.0;
/// The factor for a signal that no other signal agrees with, or whose read has many mismatches.
const UNCORROBORATED_WEIGHT: f64 = 0.03;
/// A candidate explains a signal if it makes the signal this much likelier.
const MIN_EXPLAINING_RATIO: f64 = 2.0;
/// The cap on the correction for which pairs can span. A fault that leaves even fewer spanning pairs is
/// refuted by their number.
const MAX_SPANNING_CORRECTION: f64 = 2.0;
/// How often a mate from within a scaffold gap aligns far inside another contig.
const GAP_MATE_ELSEWHERE: f64 = 0.05;

/// Returns how much likelier a clipped read or a discordant pair is if the genome has `fault` than if it is
/// an artefact. The ratio is at least 1.
///
/// For a clip, it depends on the library's rate of chance clips. For a pair, it compares the probability that
/// the fault displaces the mate with the probability that the mate is chimeric or lies past a contig end or
/// in a gap.
pub(crate) fn of_signal(
    libraries: &LibraryProfiles,
    pileup: &Pileup,
    local: &LocalSignal,
    fault: Fault,
) -> f64 {
    let (signal, library) = (local.signal, libraries.of(local.signal.library));
    let strength = if signal.is_corroborated && !signal.is_divergent { 1.0 } else { UNCORROBORATED_WEIGHT };

    let SignalKind::Mate { is_inside_contig } = signal.kind else {
        let by_artefact = library.clips_per_base * f64::from(local.window);
        // A short read's artefacts cluster at certain sequences, so no clip is rarer than one at a fragment's end.
        let by_artefact =
            if signal.slack == 0 { by_artefact.max(library.clips_per_end) } else { by_artefact };
        return 1.0 + strength * by_artefact.recip().min(MAX_CLIP_RATIO);
    };
    // The probability that at least half of the mate lies beyond `distance`, so that it no longer aligns
    // here.
    let beyond = |distance: i32| library.longer_than(distance.saturating_add((signal.at - signal.from) / 2));
    // Contigs overlap, so a mate that passes an end at all may align to the next contig.
    let past = |at: Option<i32>| at.map_or(0.0, |at| library.longer_than(at - signal.from - ANCHOR));
    let in_gap = past(pileup.gap_after(local.direction, signal.at))
        * if is_inside_contig { GAP_MATE_ELSEWHERE } else { 1.0 };
    let off_the_contig = past(pileup.end(local.direction)).max(in_gap);
    let by_fault = match (fault, signal.continuation) {
        (Fault::Misjoin, _) => beyond(local.distance),
        (Fault::LengthChange(shift), Continuation::Shifted(seen)) if shift < 0 => {
            // The contig has extra bases. Without them the fragment has this length, which must reach the
            // candidate.
            let length = library.mean as i32 - seen + shift;
            if length > local.distance { library.frequency(length) } else { 0.0 }
        }
        (Fault::LengthChange(0), Continuation::Inverted) => beyond(local.distance),
        // The mate fails to align if it falls in bases that the contig lacks, and they can hold half of it.
        (Fault::LengthChange(shift), _) => {
            beyond(local.distance) - beyond(local.distance + (shift - (signal.at - signal.from) / 2).max(0))
        }
    };
    // If the mate could as well lie past an end, its absence is no evidence.
    let by_artefact = library.discordant_rate / strength + off_the_contig;
    1.0 + (by_fault - 2.0 * off_the_contig).max(0.0) / by_artefact
}

/// Returns whether a misjoin at the candidate would account for a clipped read or discordant pair clearly
/// better than an artefact does.
pub(crate) fn is_explained(libraries: &LibraryProfiles, pileup: &Pileup, local: &LocalSignal) -> bool {
    of_signal(libraries, pileup, local, Fault::Misjoin) > MIN_EXPLAINING_RATIO
}

/// Returns how much likelier the length of a pair that spans the region `padded` is if the genome has `fault`
/// than if it matches the contig. No pair can span a misjoin, so that gives 0.
pub(crate) fn of_pair(
    libraries: &LibraryProfiles,
    pileup: &Pileup,
    pair: &AlignedFragment,
    padded: Interval,
    fault: Fault,
) -> f64 {
    let Fault::LengthChange(shift) = fault else { return 0.0 };
    let (library, length) = (libraries.of(pair.library), pair.fragment_length().unwrap_or(0));
    // Only long fragments span a long region, and only short ones fit near a contig end. So each length's
    // frequency is normalised by the number of fragments that could span.
    let room =
        Direction::BOTH.map(|direction| pileup.end(direction).map(|end| end - padded.along(direction).end));
    let spanning = |shift: i32| library.spanning_within(padded.len() + shift, room);
    let correction = (spanning(0) / spanning(shift)).min(MAX_SPANNING_CORRECTION);
    correction * library.frequency(length + shift) / library.frequency(length)
}

/// Returns the joint log-likelihood ratio of fragments with these single ratios, if each comes from the
/// differing genome with probability `share`, and otherwise from one that matches the contig.
pub(crate) fn ln_mixed(ratios: &[f64], share: f64) -> f64 {
    // A product of 32 ratios stays within the range of a float, and needs only one logarithm.
    let ln_product = |few: &[f64]| few.iter().map(|ratio| 1.0 - share + share * ratio).product::<f64>().ln();
    ratios.chunks(32).map(ln_product).sum()
}
