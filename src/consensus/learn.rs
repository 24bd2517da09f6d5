//! Learns the errors of each kind of read from the reads' differences from the contigs.

use std::io;

use rayon::prelude::*;

use super::candidates::{Candidate, candidates, sightings};
use super::columns::Columns;
use super::error_model::{ErrorModel, ReadErrors};
use super::rates::{ByContext, Change, Context, Rates};
use crate::dna::UNKNOWN;
use crate::pileup::{StoredAlignments, Window};
use crate::sample::ReadKind;

/// Windows are sampled until they hold about so many aligned bases: some thousand reads over each homopolymer length
/// up to 8.
const SAMPLED_BASES: u64 = 20_000_000;
/// With fewer reads over a base, an error of one read cannot be told from an error of the contig.
const LEAST_READS: f64 = 2.5;
/// A change with this share of the evidence is taken for the contig's error or another allele, not for the reads'.
const MAJORITY: f64 = 0.5;
/// From this rate of slippage on, a homopolymer's rate is extrapolated from those of the shorter ones.
const UNRELIABLE_SLIP: f64 = 0.25;
/// An error counts as shared by a strand if this many of its reads and this share of them have it, and no more than
/// the last share of the other strand's.
const SHARED_ERROR: (f64, f64, f64) = (3.0, 0.25, 0.1);
/// As if one shared error had been seen in so many opportunities.
const SHARED_ERROR_PRIOR: f64 = 1e5;

/// What the reads of one kind show.
#[derive(Default)]
struct ErrorCounts {
    seen: ByContext,
    opportunities: ByContext,
    errors: f64,
    bases: f64,
    strand_errors: f64,
    strand_opportunities: f64,
}

pub(super) fn learn(alignments: &StoredAlignments) -> io::Result<ErrorModel> {
    let stride = (alignments.aligned_bases() / SAMPLED_BASES).max(1) as usize;
    let (sampled, mut model) =
        ((0..alignments.windows()).into_par_iter().step_by(stride), ErrorModel::default());
    let counts: Vec<_> =
        sampled.map(|number| Ok(count(&alignments.window(number)?.0, &model))).collect::<io::Result<_>>()?;
    for (kind, errors) in model.0.iter_mut().enumerate() {
        let mut sum = ErrorCounts::default();
        for it in counts.iter().flatten().filter(|it| it.0 as usize == kind).map(|it| &it.1) {
            sum.seen.add(&it.seen);
            sum.opportunities.add(&it.opportunities);
            (sum.errors, sum.bases) = (sum.errors + it.errors, sum.bases + it.bases);
            sum.strand_errors += it.strand_errors;
            sum.strand_opportunities += it.strand_opportunities;
        }
        if sum.bases > 0.0 {
            *errors = ReadErrors::new(
                Rates::fit(&sum.seen, &sum.opportunities, UNRELIABLE_SLIP),
                (sum.errors + 1.0) / (sum.bases + 1.0 / errors.errors_per_base),
                (sum.strand_errors + 1.0) / (sum.strand_opportunities + SHARED_ERROR_PRIOR),
            );
        }
    }
    Ok(model)
}

/// Counts the errors of a window's reads, and the opportunities for them, outside repeats.
fn count(window: &Window, model: &ErrorModel) -> Vec<(ReadKind, ErrorCounts)> {
    let columns = Columns::new(window, model);
    let depths =
        |at: usize| columns.at(at).map(|(kind, it)| it.evidence().map(|sum| sum / model.of(kind).evidence));
    let is_counted = |at: usize| {
        window.extent.own.contains(&at)
            && depths(at).flatten().sum::<f64>() >= LEAST_READS
            && !columns.is_repeat(at)
    };
    let mut counts: Vec<_> = columns.at(0).map(|(kind, _)| (kind, ErrorCounts::default())).collect();
    let mut start = 0;
    for run in window.codes.chunk_by(PartialEq::eq) {
        if run[0] != UNKNOWN && is_counted(start) {
            for ((_, counts), [forward, reverse]) in counts.iter_mut().zip(depths(start)) {
                counts.opportunities.add_opportunities(run[0], run.len(), forward + reverse);
                counts.bases += (forward + reverse) * run.len() as f64;
                // Three other bases, on each of two strands.
                counts.strand_opportunities +=
                    f64::from(forward.min(reverse) >= SHARED_ERROR.0) * 6.0 * run.len() as f64;
            }
        }
        start += run.len();
    }
    let sightings = sightings(window);
    let is_error = |it: &Candidate| is_counted(it.at()) && it.share(&columns, model) < MAJORITY;
    for candidate in candidates(&sightings).filter(is_error) {
        let it = candidate.0[0].difference;
        let change = Change::new(&window.codes, it.at as usize, it.removed as usize, window.added(it));
        for ((kind, counts), depths) in counts.iter_mut().zip(depths(candidate.at())) {
            let reads = [false, true].map(|reverse| {
                let all = candidate.0.iter().map(|it| it.read.flags);
                all.filter(|it| (it.kind, it.reverse, it.is_secondary) == (*kind, reverse, false)).count()
                    as f64
            });
            // A change on both strands that far more reads have than errors would give is another allele.
            let is_allele = change.context == Context::SUBSTITUTION
                && reads.iter().zip(depths).all(|(reads, depth)| *reads >= (SHARED_ERROR.1 * depth).max(2.0));
            if !is_allele {
                counts.seen[change.context] += reads[0] + reads[1];
                counts.errors += reads[0] + reads[1];
            }
            let is_shared = |own: usize| {
                reads[own] >= SHARED_ERROR.0.max(SHARED_ERROR.1 * depths[own])
                    && depths[1 - own] >= SHARED_ERROR.0
                    && reads[1 - own] <= SHARED_ERROR.2 * depths[1 - own]
            };
            counts.strand_errors += f64::from(is_shared(0) || is_shared(1));
        }
    }
    counts
}
