//! Short contigs that are pieces of other contigs. Assemblers make them of one or two chimeric molecules.
//!
//! The reads of each piece lie better on the other contig, so none is seen to leave. But if the genome had
//! such a junction, about as many reads would pass through it as through that contig.

use rayon::prelude::*;

use super::candidate::{ANCHOR, Candidate, Cause};
use super::libraries::Libraries;
use super::priors::Setting;
use crate::mapping::{Alignment, ContigIndex, ContigMapper, Mapper};
use crate::model::distributions::{ln_add, ln_negative_binomial};
use crate::pileup::Interval;
use crate::pileup::LEAST_INDEL;
use crate::pileup::Pileup;
use crate::pileup::StoredAlignments;
use crate::pileup::{MOST_PENALTY_OF_EXIT, is_close, join_across_small_faults};

/// A longer contig has flanks of its own to be held against.
const LONGEST: usize = 1500;
/// The reads through a wrong junction: the chimeras that made it, and this share of the others, up to so many.
/// More would have been enough to assemble a sound one, however deep the other contig is.
const CHIMERAS: f64 = 1.5;
const MISPLACED: f64 = 0.02;
const MOST_MISPLACED: f64 = 3.0;
/// Of the sound junctions, this share is a thinner strain's or organism's, and may have any lower depth.
const THINNER: f64 = 0.01;
/// The others' depth is that of the other contig, to about a half.
const SHAPE: f64 = 4.0;

/// Where one piece ends and the next begins.
#[derive(Clone, Copy)]
pub(crate) struct Junction {
    stretch: Interval,
    /// For each base of a contig that goes on otherwise there, or of all contigs if they have fewer.
    molecules: f64,
}

/// For each contig.
pub(super) fn find(index: &ContigIndex, record: &StoredAlignments) -> Vec<Vec<Junction>> {
    // Pieces of an organelle or of a collapsed repeat may lie together in the genome, at its usual depth.
    let usual = record.usual_density();
    let of_contig = |contig: usize| {
        let (codes, mut pieces) = (index.bases(contig), Vec::new());
        if codes.len() <= LONGEST {
            let mut mapper = ContigMapper::new(index, &[]).without(contig);
            join_across_small_faults(&mapper.map(0, codes, None).mates[0].alignments, &mut pieces);
        }
        pieces
            .retain(|piece| piece.aligned() >= LEAST_INDEL as usize && is_close(piece, MOST_PENALTY_OF_EXIT));
        // If the other contig ends there, this one may be the bridge to the next.
        let left_behind = |piece: &Alignment, is_first: bool| {
            let rest = if piece.reverse == is_first {
                piece.start
            } else {
                index.bases(piece.contig).len().saturating_sub(piece.end)
            };
            (rest >= LEAST_INDEL as usize).then(|| record.density(piece.contig).min(usual))
        };
        let junction = |two: &[Alignment]| {
            let [end, start] = [two[0].read_end, two[1].read_start].map(|at| at as i32);
            let sides = [left_behind(&two[0], true), left_behind(&two[1], false)];
            Some(Junction {
                stretch: Interval::new(end.min(start), end.max(start)),
                molecules: sides.into_iter().flatten().reduce(f64::min)?,
            })
        };
        let meet = |two: &&[Alignment]| two[1].read_start < two[0].read_end + LEAST_INDEL as usize;
        pieces.windows(2).filter(meet).filter_map(junction).collect()
    };
    (0..index.len()).into_par_iter().map(of_contig).collect()
}

impl Junction {
    /// `None` if no read could pass through it.
    pub(super) fn candidate(self, pileup: &Pileup, libraries: &Libraries) -> Option<Candidate> {
        let read = if libraries.mate_length > 0 { libraries.mate_length } else { libraries.molecule_length };
        let passage = self.stretch.widened(ANCHOR);
        let passing = 1.0 - f64::from(passage.len()) / f64::from(read.max(1));
        (passing > 0.0 && pileup.has_bases(passage)).then_some(Candidate {
            stretch: self.stretch,
            cause: Cause::Mosaic { reads: self.molecules * libraries.bases_read * passing },
            setting: Setting::Mosaic,
        })
    }
}

/// How much likelier so many reads through a junction are if it is wrong.
pub(super) fn ln_ratio(seen: f64, expected: f64) -> f64 {
    let chance = |mean: f64, shape: f64| ln_negative_binomial(seen, CHIMERAS + mean, shape);
    let if_sound =
        ln_add((1.0 - THINNER).ln() + chance(expected, SHAPE), THINNER.ln() + chance(expected / 2.0, 1.0));
    chance((MISPLACED * expected).min(MOST_MISPLACED), SHAPE) - if_sound
}
