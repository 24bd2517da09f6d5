//! Short contigs that are pieces of other contigs. Assemblers make them of one or two chimeric molecules.
//!
//! The reads of each piece lie better on the other contig, so none is seen to leave. But if the genome had
//! such a junction, about as many reads would pass through it as through that contig.

use rayon::prelude::*;

use super::candidate::{Candidate, Origin, SiteKind};
use crate::mapping::{Alignment, ContigIndex, ContigMapper, Mapper};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{
    Interval, MIN_SV_LENGTH, MOST_PENALTY_OF_EXIT, Pileup, StoredAlignments, is_close,
    join_across_small_faults,
};

/// A longer contig has flanks of its own to be held against.
const MAX_CONTIG_LENGTH: usize = 1500;

/// Where one piece ends and the next begins.
#[derive(Clone, Copy)]
pub(crate) struct ChimericJunction {
    region: Interval,
    /// For each base of a contig that goes on otherwise there, or of all contigs if they have fewer.
    fragment_density: f64,
}

/// For each contig.
pub(crate) fn find(index: &ContigIndex, alignments: &StoredAlignments) -> Vec<Vec<ChimericJunction>> {
    // Pieces of an organelle or of a collapsed repeat may lie together in the genome, at its usual depth.
    let mean_density = alignments.usual_density();
    let of_contig = |contig: usize| {
        let (codes, mut pieces) = (index.bases(contig), Vec::new());
        if codes.len() <= MAX_CONTIG_LENGTH {
            let mut mapper = ContigMapper::new(index, &[]).without(contig);
            join_across_small_faults(&mapper.map(0, codes, None).mates[0].alignments, &mut pieces);
        }
        pieces.retain(|piece| {
            piece.aligned() >= MIN_SV_LENGTH as usize && is_close(piece, MOST_PENALTY_OF_EXIT)
        });
        // If the other contig ends there, this one may be the bridge to the next.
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
    /// `None` if no read could pass through it.
    pub(crate) fn candidate(self, pileup: &Pileup, libraries: &LibraryProfiles) -> Option<Candidate> {
        let read_length =
            if libraries.mate_length > 0 { libraries.mate_length } else { libraries.mean_fragment_length };
        let padded = self.region.widened(ANCHOR);
        let spanning_share = 1.0 - f64::from(padded.len()) / f64::from(read_length.max(1));
        (spanning_share > 0.0 && pileup.has_bases(padded)).then_some(Candidate {
            region: self.region,
            origin: Origin::Chimera {
                expected_reads: self.fragment_density * libraries.bases_read * spanning_share,
            },
            site_kind: SiteKind::Chimera,
        })
    }
}
