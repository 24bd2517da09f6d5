//! Learns the errors of each kind of read from the reads' differences from the contigs.

use std::io;

use rayon::prelude::*;

use super::candidates::{candidates, sightings};
use super::columns::Columns;
use super::error_model::{ErrorModel, ReadErrors};
use super::motifs::{Motif, SharedErrors};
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

/// What the reads of one kind show.
#[derive(Default)]
struct ErrorCounts {
    seen: ByContext,
    opportunities: ByContext,
    errors: f64,
    bases: f64,
    shared_errors: SharedErrors,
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
            sum.shared_errors.add(&it.shared_errors);
        }
        if sum.bases > 0.0 {
            *errors = ReadErrors::new(
                Rates::fit(&sum.seen, &sum.opportunities, UNRELIABLE_SLIP),
                (sum.errors + 1.0) / (sum.bases + 1.0 / errors.errors_per_base),
                sum.shared_errors,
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
                if forward.min(reverse) >= SHARED_ERROR.0 {
                    (start..start + run.len())
                        .for_each(|at| counts.shared_errors.add_site(&window.codes, at));
                }
            }
        }
        start += run.len();
    }
    let sightings = sightings(window);
    for candidate in candidates(&sightings).filter(|it| is_counted(it.at())) {
        let is_minority = candidate.share(&columns, model) < MAJORITY;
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
            if is_minority && !is_allele {
                counts.seen[change.context] += reads[0] + reads[1];
                counts.errors += reads[0] + reads[1];
            }
            let is_shared = |own: usize| {
                reads[own] >= SHARED_ERROR.0.max(SHARED_ERROR.1 * depths[own])
                    && depths[1 - own] >= SHARED_ERROR.0
                    && reads[1 - own] <= SHARED_ERROR.2 * depths[1 - own]
            };
            if let Some(strand) = (0..2).find(|&strand| is_shared(strand)) {
                let motif = Motif::at(&window.codes, it.at as usize, strand == 1);
                let base = window.added(it).first().filter(|_| change.context == Context::SUBSTITUTION);
                counts.shared_errors.add_error(motif.zip(base.copied()));
            }
        }
    }
    counts
}
