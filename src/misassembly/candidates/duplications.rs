//! Finds tandem duplications that the genome has and the contig lacks.
//!
//! Reads from the last copy align across the region's edge without a clip, so spanning one edge proves
//! nothing. Only a fragment that spans the whole region, and any array that it lies in, supports the contig.

use super::candidate::{Candidate, MIN_SIGNAL_SHARE, Origin, SiteKind};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles, WIDE_ANCHOR};
use crate::pileup::{Continuation, Direction, Interval, Pileup, merged};

/// A split read or a pair that jumps from the end of `region` back to its start.
struct Jump {
    region: Interval,
    /// How many more bases the fragment has than the contig.
    shift: i32,
    is_clip: bool,
}

/// Returns a candidate for each cluster of split reads or pairs that jump backwards on the contig, which
/// suggests a lost tandem copy. Its region is extended over the tandem `arrays` (sorted) that it touches.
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
        // Prefer split reads, which give the duplication's length exactly. Pairs give it only roughly.
        let has_clips = jumps.iter().any(|jump| jump.is_clip);
        let mut most_precise: Vec<&Jump> = jumps.iter().filter(|jump| jump.is_clip == has_clips).collect();
        most_precise.sort_by_key(|jump| jump.shift);
        let Some(&median) = most_precise.get(most_precise.len() / 2) else { continue };
        let edges = if has_clips { median.region } else { cluster };
        let touching = arrays[arrays.partition_point(|array| array.end < edges.start)..].iter();
        let region = touching.take_while(|array| array.touches(edges)).fold(edges, |all, &it| all.joined(it));

        let passing = pileup.reads_through(Interval::point(edges.end).widened(ANCHOR));
        let is_supported = jumps.len() >= 2 && jumps.len() as f64 >= MIN_SIGNAL_SHARE * passing as f64;
        // Fragments also jump from the end to the start of a circular replicon that was written as a linear
        // contig.
        let is_whole_contig =
            region.widened(libraries.mean_fragment_length).covers(Interval::new(0, pileup.len()));
        if is_supported && !is_whole_contig && pileup.has_bases(region.widened(WIDE_ANCHOR)) {
            candidates.push(Candidate {
                region,
                origin: Origin::Duplication(median.shift),
                site_kind: SiteKind::Duplication,
            });
        }
    }
    candidates
}
