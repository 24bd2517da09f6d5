//! The ways in which the genome may differ from the contig at a suspect place, and how common each is.

use super::candidate::{ANCHOR, Candidate, Cause};
use super::libraries::Libraries;
use super::priors::Setting;
use super::witnesses::Witnesses;
use crate::pileup::LEAST_INDEL;

/// The lengths that are tried for an insertion or a deletion grow by this factor.
const SHIFT_STEP: f64 = 1.4;
/// Outside an array, this share of the insertions and deletions clips no read and leaves no hole of its length.
const UNCLIPPED_INDELS: f64 = 0.05;
/// (turns, weight): how often the genome goes round a loop. Reads may also fit it a unit or more off.
const TURNS: [(f64, f64); 6] = [(0.5, 0.1), (1.0, 0.45), (1.5, 0.1), (2.0, 0.15), (3.0, 0.1), (5.0, 0.1)];

/// How the genome differs from the contig.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// It goes on at another place.
    Leaves,
    /// It has so many more bases in the stretch. With none, they are others, or inverted.
    Resized(i32),
}

/// Each fault with its share of the prior. Where `Leaves` is one, it is the first.
pub(super) fn of(candidate: &Candidate, witnesses: &Witnesses, libraries: &Libraries) -> Vec<(Fault, f64)> {
    let leaves = match (candidate.cause, candidate.setting) {
        (Cause::Loop(shift), _) => {
            return TURNS
                .map(|(turns, share)| (Fault::Resized((turns * f64::from(shift)) as i32), share))
                .into();
        }
        (_, Setting::Gap | Setting::Tip) => return vec![(Fault::Leaves, 1.0)],
        (_, Setting::Repeat) => 0.95,
        (_, setting) if setting.is_array() => 0.1,
        _ => 0.6,
    };
    let (length, reach) = (candidate.stretch.len(), libraries.longest_pair.max(LEAST_INDEL));
    let mut shifts: Vec<(i32, f64)> = if candidate.setting.is_array() && candidate.cause == Cause::Sequence {
        // An array is mostly off by a few units, and seldom by more than its length.
        let weighted = |size: i32| (size, f64::min(1.0, f64::from(length) / f64::from(size)).powi(2));
        let fewer = sizes(length).map(|size| (-size, 0.5));
        // One copy too many of two is the commonest expansion.
        let halved = (length >= 2 * LEAST_INDEL).then_some((-length / 2, 1.0));
        sizes(reach.max(length.saturating_mul(3))).map(weighted).chain(fewer).chain(halved).collect()
    } else {
        let all = sizes(reach).chain(sizes(reach + length).map(|size| -size)).chain([0]);
        all.map(|shift| (shift, 1.0)).collect()
    };
    let is_hidden = !candidate.setting.is_array()
        && (candidate.cause != Cause::NoRead || length + 2 * ANCHOR < LEAST_INDEL)
        && !witnesses.anchored().any(|leaver| leaver.signal.is_clip());
    let resized = (1.0 - leaves) * if is_hidden { UNCLIPPED_INDELS } else { 1.0 };
    let scale = resized / shifts.iter().map(|shift| shift.1).sum::<f64>();
    let resized = shifts.drain(..).map(|(shift, weight)| (Fault::Resized(shift), weight * scale));
    std::iter::once((Fault::Leaves, leaves)).chain(resized).collect()
}

fn sizes(longest: i32) -> impl Iterator<Item = i32> {
    let sizes = std::iter::successors(Some(f64::from(LEAST_INDEL) * 1.1), |size| Some(size * SHIFT_STEP));
    sizes.take_while(move |&size| size <= f64::from(longest.min(i32::MAX / 4))).map(|size| size as i32)
}
