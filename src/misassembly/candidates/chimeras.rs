//! Finds short contigs that consist of pieces of other contigs. Assemblers build them from one or two
//! chimeric fragments.
//!
//! No reads are clipped in such a contig, because the reads of each piece align better to the other contig.
//! The test is depth instead: if the junction were real, about as many reads would span it as cover that
//! contig.

use rayon::prelude::*;

use super::candidate::{Candidate, Origin, SiteKind};
use crate::mapping::{Alignment, ContigIndex, ContigMapper, Mapper};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{Interval, MIN_SV_LENGTH, Pileup, StoredAlignments, Tolerance};

/// A longer contig has flanks of its own with which to compare the junction's depth.
const MAX_CONTIG_LENGTH: usize = 1500;

/// The point in a short contig where one piece of another contig ends and the next begins.
#[derive(Clone, Copy)]
pub(crate) struct ChimericJunction {
    region: Interval,
    /// The fragments per base on the contig that a piece matches, at most the assembly's mean.
    fragment_density: f64,
}

/// Aligns each short contig to all the others, and returns, for each contig, the junctions at which its
/// alignment splits into two adjacent pieces.
pub(crate) fn find(index: &ContigIndex, alignments: &StoredAlignments) -> Vec<Vec<ChimericJunction>> {
    // The expected depth is capped at the mean: pieces of a deep organelle or repeat may really lie side by
    // side in the genome, at ordinary depth.
    let mean_density = alignments.mean_density();
    let of_contig = |contig: usize| {
        let (codes, mut pieces) = (index.bases(contig), Vec::new());
        if codes.len() <= MAX_CONTIG_LENGTH {
            let mut mapper = ContigMapper::new(index, &[]).without(contig);
            pieces.clone_from(&mapper.map(0, codes, None).mates[0].alignments);
        }
        pieces.retain(|piece| {
            piece.aligned() >= MIN_SV_LENGTH as usize && Tolerance::default().is_close(piece)
        });
        // A piece counts only if the other contig continues past the junction. If that contig ends there,
        // this one may be its true link to the next.
        let density_if_continued = |piece: &Alignment, is_first: bool| {
            let remaining = if piece.reverse == is_first {
                piece.start
            } else {
                index.bases(piece.contig).len().saturating_sub(piece.end)
            };
            (remaining >= MIN_SV_LENGTH as usize).then(|| alignments.density(piece.contig).min(mean_density))
        };
        let junction = |two: &[Alignment]| {
            let [end, start] = [two[0].read_end, two[1].read_start].map(|at| at as i32);
            let sides = [density_if_continued(&two[0], true), density_if_continued(&two[1], false)];
            Some(ChimericJunction {
                region: Interval::new(end.min(start), end.max(start)),
                fragment_density: sides.into_iter().flatten().reduce(f64::min)?,
            })
        };
        let are_adjacent = |two: &&[Alignment]| two[1].read_start < two[0].read_end + MIN_SV_LENGTH as usize;
        pieces.windows(2).filter(are_adjacent).filter_map(junction).collect()
    };
    (0..index.len()).into_par_iter().map(of_contig).collect()
}

impl ChimericJunction {
    /// Makes a candidate of the junction, with the number of reads that should span it if it is real. Returns
    /// `None` if no read could span it, because it is longer than a read or lies at a gap or an end.
    pub(crate) fn candidate(self, pileup: &Pileup, libraries: &LibraryProfiles) -> Option<Candidate> {
        let read_length =
            if libraries.mate_length > 0 { libraries.mate_length } else { libraries.mean_fragment_length };
        let padded = self.region.widened(ANCHOR);
        let spanning_share = 1.0 - f64::from(padded.len()) / f64::from(read_length.max(1));
        (spanning_share > 0.0 && pileup.has_bases(padded)).then_some(Candidate {
            region: self.region,
            origin: Origin::Chimera {
                expected_reads: self.fragment_density * libraries.bases_per_fragment * spanning_share,
            },
            site_kind: SiteKind::Chimera,
        })
    }
}
