//! What the alignments show, whichever candidate is being tested: each library's fragment lengths and artefact
//! rates, the depth to expect, the coverage gaps, and the data for the report's plots.

pub(super) mod coverage_gaps;
mod depth;
mod libraries;
mod plot;

pub(super) use depth::ExpectedDepth;
pub(super) use libraries::LibraryProfiles;
pub(crate) use plot::CoveragePlot;

/// A fragment spans a region if it aligns for this many bases on either side. Fewer could match by chance.
pub(super) const ANCHOR: i32 = 12;
/// A longer flank, to rule out two unrelated sequences that share a few bases at their ends.
pub(super) const WIDE_ANCHOR: i32 = 50;
