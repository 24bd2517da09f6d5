//! The stretches that molecules pass over twice: the genome has a tandem copy that the contig lacks.
//!
//! The reads of the last copy follow the contig out of such a stretch, so that passing one of its edges
//! proves nothing. Only a molecule that spans it all, and the array that it lies in, can speak for the contig.

use super::candidate::{Candidate, MIN_SIGNAL_SHARE, Origin, SiteKind};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles, WIDE_ANCHOR};
use crate::pileup::{Continuation, Direction, Interval, Pileup, merged};

/// One molecule's way round.
struct Jump {
    region: Interval,
    shift: i32,
    is_clip: bool,
}

/// `arrays` are the contig's, in order.
pub(crate) fn find(pileup: &Pileup, libraries: &LibraryProfiles, arrays: &[Interval]) -> Vec<Candidate> {
    let mut jumps = Vec::new();
    for direction in Direction::BOTH {
        for signal in pileup.signals[direction as usize]
            .iter()
            .filter(|signal| signal.backward_jump > 0 && signal.is_corroborated)
        {
            let Continuation::Shifted(shift) = signal.continuation else { continue };
            let region = Interval::new(signal.at - signal.backward_jump, signal.at).along(direction);
            jumps.push(Jump { region, shift, is_clip: signal.is_clip() });
        }
    }
    jumps.sort_by_key(|jump| jump.region);
    let mut candidates = Vec::new();
    for cluster in merged(jumps.iter().map(|jump| jump.region).collect()) {
        let from = |at: i32| jumps.partition_point(|jump| jump.region.start < at);
        let jumps = &jumps[from(cluster.start)..from(cluster.end + 1)];
        // A clipped read tells the shift to the base, and a pair only as well as its length is known.
        let has_clips = jumps.iter().any(|jump| jump.is_clip);
        let mut most_precise: Vec<&Jump> = jumps.iter().filter(|jump| jump.is_clip == has_clips).collect();
        most_precise.sort_by_key(|jump| jump.shift);
        let Some(&median) = most_precise.get(most_precise.len() / 2) else { continue };
        let edges = if has_clips { median.region } else { cluster };
        let touching = arrays[arrays.partition_point(|array| array.end < edges.start)..].iter();
        let region =
            touching.take_while(|array| array.touches(edges)).fold(edges, |cluster, &it| cluster.joined(it));

        let passing = pileup.reads_through(Interval::point(edges.end).widened(ANCHOR));
        let is_supported = jumps.len() >= 2 && jumps.len() as f64 >= MIN_SIGNAL_SHARE * passing as f64;
        // Molecules go round a circle that was written as a line, too.
        let is_whole_contig =
            region.widened(libraries.mean_fragment_length).covers(Interval::new(0, pileup.len()));
        if is_supported && !is_whole_contig && pileup.has_bases(region.widened(WIDE_ANCHOR)) {
            candidates.push(Candidate {
                region,
                origin: Origin::CollapsedDuplication(median.shift),
                site_kind: SiteKind::CollapsedDuplication,
            });
        }
    }
    candidates
}
