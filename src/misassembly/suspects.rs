//! The places that are worth weighing: where molecules leave, where none passes, and where
//! assemblers go wrong. Everywhere else, reads pass and nothing speaks against them.

use super::candidate::{ANCHOR, Candidate, Cause, LEAST_EXIT_SHARE, WIDE_ANCHOR};
use super::libraries::Libraries;
use super::mosaics::Junction;
use super::priors::Setting;
use super::repeats::{self, Units};
use super::{holes, loops};
use crate::contigs::{Decision, Reason};
use crate::pileup::{AlignedFragment, Signal};
use crate::pileup::{CLIP_SLACK, Pileup};
use crate::pileup::{Direction, Interval, merged};

/// With its anchors, about the longest k that assemblers use.
const LONGEST_TIP: i32 = 105;
/// The two edges of a collapsed repeat are sought this far apart, and among so many candidates.
const LONGEST_COLLAPSED: i32 = 10_000;
const EDGES_TRIED: usize = 3;
/// How far before an exit a repeat is taken to begin, in molecules' lengths.
const REPEAT_STARTS: [f64; 11] = [0.0, 0.04, 0.08, 0.14, 0.2, 0.28, 0.38, 0.5, 0.7, 0.9, 1.2];
/// Two copies in one are twice as deep as their flanks, and sound stretches seldom this much deeper.
const COLLAPSED_DEPTH: f64 = 1.4;

/// In the order of their stretches. `dispersed` are the contig's repeats, and `joins` its assembler's, if known.
pub(super) fn find(
    pileup: &Pileup,
    libraries: &Libraries,
    dispersed: &[Interval],
    junctions: &[Junction],
    joins: Option<&[Decision]>,
) -> Vec<Candidate> {
    let arrays = repeats::tandem(pileup.codes);
    let known = known_places(pileup, libraries, &arrays, dispersed, joins);
    let mut suspects = known.clone();
    suspects.extend(junctions.iter().filter_map(|junction| junction.candidate(pileup, libraries)));
    suspects.extend(loops::find(pileup, libraries, &arrays));
    let mut add = |stretches: Vec<Interval>, cause| {
        suspects.extend(stretches.into_iter().map(|stretch| Candidate {
            stretch,
            cause,
            setting: Setting::Plain,
        }));
    };
    add(holes::of_reads(pileup), Cause::NoRead);
    add(holes::of_molecules(pileup, WIDE_ANCHOR.min(libraries.molecule_length / 4)), Cause::NoMolecule);
    add(between_exits(pileup, libraries), Cause::Exits);
    suspects.sort_by_key(|candidate| candidate.stretch);
    // A hole in an array marks a short part of it. In a duplication it marks the one join.
    for place in known.iter().filter(|place| place.setting.is_array()) {
        let from = |at: i32| suspects.partition_point(|candidate| candidate.stretch.start < at);
        let inside = from(place.stretch.start - ANCHOR)..from(place.stretch.end + ANCHOR);
        for candidate in suspects[inside].iter_mut().filter(|candidate| candidate.cause == Cause::NoRead) {
            candidate.setting =
                if place.setting == Setting::Duplication { place.setting } else { Setting::ShortArray };
        }
    }
    suspects
}

fn known_places(
    pileup: &Pileup,
    libraries: &Libraries,
    arrays: &[Interval],
    dispersed: &[Interval],
    named: Option<&[Decision]>,
) -> Vec<Candidate> {
    let of_join = |join: &Decision| Candidate {
        stretch: Interval::new(join.start as i32, join.end as i32),
        cause: Cause::Join(*join),
        setting: match join.reason {
            Reason::ThinStretch | Reason::GapFilled => Setting::Bridge,
            _ => Setting::Crossing,
        },
    };
    let of_sequence = |stretch, setting| Candidate { stretch, cause: Cause::Sequence, setting };
    let joins: Vec<&Decision> = named.into_iter().flatten().filter(|join| join.reason.is_join()).collect();
    let stretches = |test: fn(&Decision) -> bool| {
        merged(joins.iter().filter(|it| test(it)).map(|it| of_join(it).stretch).collect())
    };
    let bridged = stretches(|join| join.fragments[0] <= 1);
    let thin = stretches(|join| join.reason == Reason::ThinStretch);
    let (filled, joined) = (stretches(|join| join.reason == Reason::GapFilled), stretches(|_| true));
    let has_any = |joins: &[Interval], array: Interval| {
        joins
            .get(joins.partition_point(|join| join.end < array.start))
            .is_some_and(|join| join.touches(array))
    };
    let of_array = |&array: &Interval| {
        let setting = match repeats::units(&pileup.codes[array.range()]) {
            _ if f64::from(array.len()) < libraries.bases_read / 3.0 => Setting::ShortArray,
            _ if has_any(&filled, array) => Setting::FilledArray,
            _ if has_any(&bridged, array) => Setting::BridgedArray,
            _ if has_any(&thin, array) => Setting::ThinArray,
            _ if has_any(&joined, array) => Setting::SpannedArray,
            Units::Distinct => Setting::LongArray,
            Units::Exact => Setting::ExactArray,
            Units::TwoLong => Setting::Duplication,
        };
        of_sequence(array, setting)
    };
    let is_an_array = |repeat: Interval| {
        let next = arrays.get(arrays.partition_point(|array| array.end < repeat.middle()));
        next.is_some_and(|array| 2 * array.shared_bases(repeat) > repeat.len())
    };
    // Copies that differ here and there are a row of repeats. Few reads tell them apart, so the row is one too.
    let rows = merged(dispersed.iter().map(|repeat| repeat.widened(ANCHOR)).collect());
    let mut rows: Vec<Interval> = rows.into_iter().map(|row| row.widened(-ANCHOR)).collect();
    rows.retain(|row| row.len() > libraries.molecule_length && dispersed.binary_search(row).is_err());
    let repeats = dispersed.iter().chain(&rows).filter(|&&repeat| !is_an_array(repeat));
    let mut places: Vec<Candidate> = arrays
        .iter()
        .map(of_array)
        .chain(repeats.map(|&repeat| of_sequence(repeat, Setting::Repeat)))
        .collect();
    places.extend(joins.into_iter().map(of_join));
    // A contig that ends in a repeat has not chosen a way out of it.
    places.retain(|place| pileup.has_bases(place.stretch.widened(WIDE_ANCHOR)));
    let tip = (libraries.bases_read as i32 / 2).min(LONGEST_TIP).min(pileup.len() - 2 * ANCHOR);
    let tips = [ANCHOR, pileup.len() - ANCHOR - tip].map(|start| Interval::new(start, start + tip));
    let was_chosen = |tip: Interval| named.is_none() || has_any(&joined, tip);
    let is_tip =
        |&tip: &Interval| !pileup.is_circular && tip.len() > 0 && pileup.has_bases(tip) && was_chosen(tip);
    places.extend(tips.into_iter().filter(is_tip).map(|tip| of_sequence(tip, Setting::Tip)));
    let inner_gaps = pileup.gaps.iter().filter(|gap| gap.start > 0 && gap.end < pileup.len());
    places.extend(inner_gaps.map(|&gap| of_sequence(gap, Setting::Gap)));
    places
}

/// Each place that molecules leave at, and each pair of them that may be the edges of a repeat.
fn between_exits(pileup: &Pileup, libraries: &Libraries) -> Vec<Interval> {
    let [mut lefts, rights] = Direction::BOTH.map(|direction| exit_places(pileup, direction, libraries));
    lefts.reverse();
    let mut stretches: Vec<Interval> = lefts.iter().chain(&rights).map(|&at| Interval::point(at)).collect();
    let around: Vec<Interval> =
        stretches.iter().flat_map(|place| unspanned(pileup, libraries, place.start)).collect();
    stretches.extend(around);
    for &right in &rights {
        let before = lefts[..lefts.partition_point(|&left| left < right)].iter().rev().take(EDGES_TRIED);
        let repeats = before.map(|&left| Interval::new(left, right));
        stretches.extend(repeats.filter(|&repeat| {
            repeat.len() <= libraries.molecule_length.min(LONGEST_COLLAPSED)
                || (repeat.len() <= LONGEST_COLLAPSED && is_collapsed(pileup, repeat))
        }));
    }
    stretches.retain(|it| (0..=pileup.len()).contains(&it.middle()) && pileup.has_bases(it.widened(ANCHOR)));
    stretches.sort_unstable();
    stretches.dedup();
    stretches
}

/// The shortest stretches around a place that no molecule spans. If the contig changes over between two
/// copies of a repeat there, one of them is the repeat.
fn unspanned(pileup: &Pileup, libraries: &Libraries, at: i32) -> Vec<Interval> {
    let longest = libraries.molecule_length;
    let ending = |share: f64| {
        let start = at - (share * f64::from(longest)) as i32;
        let passage = Interval::new(start - ANCHOR, at);
        let passing =
            pileup.spanning(passage).filter(|span| span.is_sure_across(passage)).map(AlignedFragment::firm);
        let furthest = passing.filter(|firm| firm.start <= start - ANCHOR).map(|firm| firm.end).max();
        Interval::new(start, furthest.map_or(at, |end| at.max(end - ANCHOR + 1)))
    };
    let mut stretches: Vec<Interval> = REPEAT_STARTS.map(ending).into();
    stretches.dedup_by_key(|stretch| stretch.end);
    stretches.retain(|stretch| stretch.len() < longest.max(libraries.longest_pair / 2));
    stretches
}

fn is_collapsed(pileup: &Pileup, repeat: Interval) -> bool {
    let flanks = [-1, 1].map(|side| repeat.moved(side * repeat.len()).within(pileup.len()));
    let flanks = flanks.map(|flank| pileup.read_depth(flank));
    pileup.read_depth(repeat) > COLLAPSED_DEPTH * flanks[0].max(flanks[1])
}

/// Where several molecules leave alike, in order along the heading.
fn exit_places(pileup: &Pileup, direction: Direction, libraries: &Libraries) -> Vec<i32> {
    let seconded = pileup.signals[direction as usize].iter().filter(|signal| signal.is_corroborated);
    let (clips, mates): (Vec<&Signal>, Vec<&Signal>) = seconded.partition(|signal| signal.is_clip());
    let clipped =
        clips.chunk_by(|a, b| b.at - a.at <= CLIP_SLACK).map(|run| (run[run.len() / 2].at, run.len()));
    // The last of the reads whose mates are missing ends just before the place.
    let unpaired = mates.chunk_by(|a, b| b.at - a.at <= libraries.molecule_length / 3);
    let is_telling = |&(at, signals): &(i32, usize)| {
        let passing = pileup.spanning(Interval::point(direction.along(at)).widened(ANCHOR)).count();
        signals as f64 >= LEAST_EXIT_SHARE * passing as f64
    };
    let all = clipped.chain(unpaired.map(|run| (run[run.len() - 1].at, run.len())));
    let mut places: Vec<i32> = all.filter(is_telling).map(|place| place.0).collect();
    places.sort_unstable();
    places.into_iter().map(|at| direction.along(at)).collect()
}
