//! Cuts the contigs where the long reads contradict them, so that the parts can be bridged rightly. Short reads join
//! wrongly where the graph lacks the true way out of a repeat.

use super::alignments::{AlignedLongRead, SLACK};
use crate::contigs::{Contig, Decision, Reason};

/// Alignments that end within this many bases of each other end at one place.
const SPREAD: i32 = 100;
/// So many alignments must end there. Of those that begin furthest back, at most one in `LEAST_RATIO` may go on.
const LEAST_CLIPPED: usize = 5;
const LEAST_RATIO: usize = 5;

/// A place in a contig, and the reads for and against it.
type Break = (usize, [u32; 2]);
/// The end and the start of an alignment on a strand of a contig, and whether its read goes on elsewhere.
type Span = (i32, i32, bool);

/// The places of each contig at which nearly all reads from one side go on elsewhere.
pub(super) fn find(contigs: &[Contig], reads: &[AlignedLongRead]) -> Vec<Vec<Break>> {
    let mut by_strand = vec![Vec::new(); 2 * contigs.len()];
    for (read, is_reverse) in reads.iter().flat_map(|read| [(read, false), (read, true)]) {
        let mut overlaps = read.overlaps(is_reverse).peekable();
        while let Some(mut it) = overlaps.next() {
            // A poor stretch of the read, or a small indel, splits its alignment too.
            while let Some(next) = overlaps.next_if(|next| it.is_continued_by(next)) {
                (it.in_contig[1], it.in_read[1]) = (next.in_contig[1], next.in_read[1]);
            }
            let is_clipped = read.length - it.in_read[1] > 2 * SLACK;
            by_strand[it.node.index()].push((it.in_contig[1], it.in_contig[0], is_clipped));
        }
    }
    let of_contig = |(contig, strands): (&Contig, &mut [Vec<Span>])| {
        let length = contig.len() as i32;
        let mut breaks = on_strand(&mut strands[0], length);
        breaks.extend(on_strand(&mut strands[1], length).into_iter().map(|it| (contig.len() - it.0, it.1)));
        breaks.sort_unstable();
        breaks.dedup_by(|next, last| next.0 - last.0 <= SPREAD as usize);
        breaks
    };
    contigs.iter().zip(by_strand.chunks_mut(2)).map(of_contig).collect()
}

fn on_strand(alignments: &mut [Span], length: i32) -> Vec<Break> {
    alignments.sort_unstable();
    let clipped: Vec<_> = alignments.iter().filter(|it| it.2 && it.0 < length - SLACK).collect();
    let places = clipped.chunk_by(|a, b| b.0 - a.0 <= SPREAD).filter(|it| it.len() >= LEAST_CLIPPED);
    let is_break = |place: &[&Span]| {
        let (at, mut starts) = (place[place.len() / 2].0, place.iter().map(|it| it.1).collect::<Vec<_>>());
        // The reads of a repeat's other copy go on rightly here, but they do not begin in this copy's flank.
        let back = *starts.select_nth_unstable(place.len() / 2).1;
        let further = &alignments[alignments.partition_point(|it| it.0 <= at + SLACK)..];
        let (spanning, against) = (further.iter().filter(|it| it.1 <= back).count(), place.len() / 2 + 1);
        (spanning * LEAST_RATIO <= against && at - back > 2 * SLACK)
            .then_some((at as usize, [spanning as u32, against as u32]))
    };
    places.filter_map(is_break).collect()
}

/// The parts of a linear contig between its breaks.
pub(super) fn cut(contig: Contig, breaks: &[Break]) -> Vec<Contig> {
    if breaks.is_empty() {
        return vec![contig];
    }
    let part = |number: usize| {
        let (before, after) = (breaks[..number].last(), breaks.get(number));
        let mut part = contig.part(before.map_or(0, |it| it.0)..after.map_or(contig.len(), |it| it.0));
        let end = |at, it: &Break| Decision { fragments: it.1, ..Decision::at_end(at, Reason::Contradicted) };
        part.decisions.splice(..0, before.map(|it| end(0, it)));
        part.decisions.extend(after.map(|it| end(part.codes.len(), it)));
        part
    };
    (0..=breaks.len()).map(part).collect()
}
