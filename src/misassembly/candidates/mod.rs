//! Finds the regions to test for a misassembly. Everywhere else, reads span the contig and none contradicts
//! it.

mod breakpoints;
mod candidate;
pub(super) mod chimeras;
mod duplications;
mod known_sites;
pub(super) mod repeats;

pub(super) use candidate::{Candidate, Origin, SiteKind};

use super::signals::{LibraryProfiles, WIDE_ANCHOR, coverage_gaps};
use crate::contigs::Decision;
use crate::pileup::{Interval, Pileup};
use chimeras::ChimericJunction;

/// Returns all candidate misassemblies of one contig, sorted by region: sites where assemblers often fail,
/// chimeric junctions, lost tandem copies, coverage gaps, and clusters of clipped reads or discordant pairs.
///
/// `dispersed` holds the contig's repeats that have another copy in the assembly. `joins` holds the
/// assembler's decisions, if they are known.
pub(super) fn find(
    pileup: &Pileup,
    libraries: &LibraryProfiles,
    dispersed: &[Interval],
    junctions: &[ChimericJunction],
    joins: Option<&[Decision]>,
) -> Vec<Candidate> {
    let arrays = repeats::tandem(pileup.codes);
    let mut candidates = known_sites::find(pileup, libraries, &arrays, dispersed, joins);
    candidates.extend(junctions.iter().filter_map(|junction| junction.candidate(pileup, libraries)));
    candidates.extend(duplications::find(pileup, libraries, &arrays));
    let mut add = |regions: Vec<Interval>, origin| {
        candidates.extend(regions.into_iter().map(|region| Candidate {
            region,
            origin,
            site_kind: SiteKind::Plain,
        }));
    };
    add(coverage_gaps::of_reads(pileup), Origin::NoSpanningRead);
    add(
        coverage_gaps::of_fragments(pileup, WIDE_ANCHOR.min(libraries.mean_fragment_length / 4)),
        Origin::NoSpanningFragment,
    );
    add(breakpoints::find(pileup, libraries), Origin::Breakpoints);
    candidates.sort_by_key(|candidate| candidate.region);
    candidates
}
