//! The stretches that molecules pass over twice: the genome has a tandem copy that the contig lacks.
//!
//! The reads of the last copy follow the contig out of such a stretch, so that passing one of its edges
//! proves nothing. Only a molecule that spans it all, and the array that it lies in, can speak for the contig.

use super::candidate::{ANCHOR, Candidate, Cause, LEAST_EXIT_SHARE, WIDE_ANCHOR};
use super::libraries::Libraries;
use super::priors::Setting;
use crate::pileup::Continuation;
use crate::pileup::Pileup;
use crate::pileup::{Direction, Interval, merged};

/// One molecule's way round.
struct Turn {
    stretch: Interval,
    shift: i32,
    is_clip: bool,
}

/// `arrays` are the contig's, in order.
pub(super) fn find(pileup: &Pileup, libraries: &Libraries, arrays: &[Interval]) -> Vec<Candidate> {
    let mut turns = Vec::new();
    for direction in Direction::BOTH {
        for signal in pileup.signals[direction as usize]
            .iter()
            .filter(|signal| signal.back > 0 && signal.is_corroborated)
        {
            let Continuation::Shifted(shift) = signal.continuation else { continue };
            let stretch = Interval::new(signal.at - signal.back, signal.at).along(direction);
            turns.push(Turn { stretch, shift, is_clip: signal.is_clip() });
        }
    }
    turns.sort_by_key(|turn| turn.stretch);
    let mut suspects = Vec::new();
    for all in merged(turns.iter().map(|turn| turn.stretch).collect()) {
        let from = |at: i32| turns.partition_point(|turn| turn.stretch.start < at);
        let turns = &turns[from(all.start)..from(all.end + 1)];
        // A clipped read tells the shift to the base, and a pair only as well as its length is known.
        let has_clips = turns.iter().any(|turn| turn.is_clip);
        let mut telling: Vec<&Turn> = turns.iter().filter(|turn| turn.is_clip == has_clips).collect();
        telling.sort_by_key(|turn| turn.shift);
        let Some(&usual) = telling.get(telling.len() / 2) else { continue };
        let edges = if has_clips { usual.stretch } else { all };
        let touching = arrays[arrays.partition_point(|array| array.end < edges.start)..].iter();
        let stretch =
            touching.take_while(|array| array.touches(edges)).fold(edges, |all, &it| all.joined(it));

        let passing = pileup.reads_through(Interval::point(edges.end).widened(ANCHOR));
        let is_telling = turns.len() >= 2 && turns.len() as f64 >= LEAST_EXIT_SHARE * passing as f64;
        // Molecules go round a circle that was written as a line, too.
        let is_whole_contig =
            stretch.widened(libraries.molecule_length).covers(Interval::new(0, pileup.len()));
        if is_telling && !is_whole_contig && pileup.has_bases(stretch.widened(WIDE_ANCHOR)) {
            suspects.push(Candidate { stretch, cause: Cause::Loop(usual.shift), setting: Setting::Loop });
        }
    }
    suspects
}
