//! The sites of a window that need a closer look: where many reads differ from the contig, and the repeats whose
//! length is easily mistaken.

use std::ops::Range;

use super::candidates::{candidates, sightings};
use super::columns::{Columns, covered};
use super::error_model::ErrorModel;
use crate::contigs::Edit;
use crate::dna::tandem;
use crate::mapping::LEAST_SPLITTING_INDEL;
use crate::pileup::{MARGIN, Window, WindowRead};

/// A change with less of the evidence than this is far less likely than the contig's bases.
const LEAST_SHARE: f64 = 0.2;
/// The bases on each side of a change that are compared with it, so that it does not matter how a read's
/// differences were written.
const FLANK: usize = 3;
/// Sites that overlap are merged up to this length.
const MAX_MERGED: usize = 80;
/// A tandem repeat from this length on is a site, since many of the short reads over it do not span it.
const LONG_TANDEM: usize = 30;

pub(super) struct Site<'a> {
    /// In the window. It begins and ends with whole homopolymers.
    pub bases: Range<usize>,
    /// The changes that the reads show in it, each with its share of the evidence.
    pub changes: Vec<(Edit, f64)>,
    /// The reads that span it.
    pub reads: Vec<&'a WindowRead>,
}

/// The sites that begin in a window's own bases, in order. `uncertain_runs` are homopolymers to be among them.
pub(super) fn find<'a>(
    window: &'a Window,
    columns: &Columns,
    model: &ErrorModel,
    uncertain_runs: Vec<Range<usize>>,
) -> Vec<Site<'a>> {
    let codes = &window.codes[..];
    let arrays = tandem::approximate(codes, LONG_TANDEM).into_iter().filter(|array| array.len() < MARGIN);
    let exact =
        arrays.filter_map(|array| tandem::around(codes, array, LEAST_SPLITTING_INDEL as usize - 1, 2));
    let repeats =
        exact.map(|repeat| repeat.bases).filter(|bases| bases.len() >= LONG_TANDEM).chain(uncertain_runs);
    let site = |bases, changes| Site { bases: with_flanks(codes, bases), changes, reads: Vec::new() };
    let mut sites: Vec<Site> = repeats.map(|bases| site(bases, Vec::new())).collect();
    let sightings = sightings(window);
    for (candidate, share) in candidates(&sightings).map(|it| (it, it.share(columns, model))) {
        if share >= LEAST_SHARE {
            let edit = candidate.edit(window);
            sites.push(site(edit.at..edit.at + edit.removed + edit.slack(codes), vec![(edit, share)]));
        }
    }
    sites.sort_by_key(|site| (site.bases.start, std::cmp::Reverse(site.bases.end)));
    sites.dedup_by(|next, last| {
        let is_merged = next.bases.end <= last.bases.end
            || next.bases.start < last.bases.end && next.bases.end - last.bases.start <= MAX_MERGED;
        if is_merged {
            last.bases.end = last.bases.end.max(next.bases.end);
            last.changes.append(&mut next.changes);
        }
        is_merged
    });
    sites.retain(|site| window.extent.own.contains(&site.bases.start) && site.bases.len() < MARGIN);
    for read in &window.reads {
        let bases = covered(window, read);
        let first = sites.partition_point(|site| site.bases.start < bases.start);
        sites[first..]
            .iter_mut()
            .take_while(|site| site.bases.end <= bases.end)
            .for_each(|site| site.reads.push(read));
    }
    sites
}

fn with_flanks(codes: &[u8], bases: Range<usize>) -> Range<usize> {
    let (start, end) = (bases.start.saturating_sub(FLANK), codes.len().min(bases.end + FLANK));
    let before = codes[..start].iter().rev().take_while(|&&code| code == codes[start]).count();
    start - before..end + codes[end..].iter().take_while(|&&code| code == codes[end - 1]).count()
}
