//! The stretches that molecules pass over twice: the genome has a tandem copy that the contig lacks.
//!
//! The reads of the last copy follow the contig out of such a stretch, so that passing one of its edges
//! proves nothing. Only a molecule that spans it all, and the array that it lies in, can speak for the contig.

use super::evidence::Lead;
use super::libraries::Libraries;
use super::pile::Pile;
use super::priors::Setting;
use super::stretch::{Heading, Stretch, merged};
use super::suspect::{ANCHOR, Cause, LEAST_EXIT_SHARE, Suspect, WIDE_ANCHOR};

/// One molecule's way round.
struct Turn {
    stretch: Stretch,
    shift: i32,
    is_clip: bool,
}

/// `arrays` are the contig's, in order.
pub(super) fn find(pile: &Pile, libraries: &Libraries, arrays: &[Stretch]) -> Vec<Suspect> {
    let mut turns = Vec::new();
    for heading in Heading::BOTH {
        for exit in pile.exits[heading as usize].iter().filter(|exit| exit.back > 0 && exit.is_seconded) {
            let Lead::Shifted(shift) = exit.lead else { continue };
            let stretch = Stretch::new(exit.at - exit.back, exit.at).along(heading);
            turns.push(Turn { stretch, shift, is_clip: exit.is_clip() });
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

        let passing = pile.reads_through(Stretch::point(edges.end).widened(ANCHOR));
        let is_telling = turns.len() >= 2 && turns.len() as f64 >= LEAST_EXIT_SHARE * passing as f64;
        // Molecules go round a circle that was written as a line, too.
        let is_whole_contig = stretch.widened(libraries.molecule_length).covers(Stretch::new(0, pile.len()));
        if is_telling && !is_whole_contig && pile.has_bases(stretch.widened(WIDE_ANCHOR)) {
            suspects.push(Suspect { stretch, cause: Cause::Loop(usual.shift), setting: Setting::Loop });
        }
    }
    suspects
}
