//! The errors that each kind of read makes.

use super::motifs::SharedErrors;
use super::rates::{Context, MAX_RUN, Rates};
use crate::mapping::{LOG10_ODDS_PER_SCORE, move_penalty, penalty_weight};
use crate::pileup::{WindowDifference, WindowRead};
use crate::sample::ReadKind;

/// By kind, the errors a base that are assumed until they are measured.
const USUAL_ERRORS: [f64; 4] = [0.003, 0.002, 0.015, 0.12];
/// A base can be wrong in about this many ways that are equally likely.
const ERRORS_PER_SITE: f64 = 4.0;
/// The reads of one homopolymer slip together, as its flanks make them. Two are correlated by this share of the
/// rate at which they slip.
const SLIP_CORRELATION: f64 = 0.1;
/// An improperly aligned read comes from a copy that the contigs lack with these odds.
pub(super) const IMPROPER_ODDS: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct ReadErrors {
    pub rates: Rates,
    pub errors_per_base: f64,
    pub shared_errors: SharedErrors,
    /// The natural log of the odds that one read gives its own base against a given other one.
    pub evidence: f64,
    /// By GC and by length, the same for the length of a homopolymer against the next one.
    slip_evidence: [[f64; MAX_RUN]; 2],
}

/// By kind of read.
#[derive(Clone, Debug)]
pub(super) struct ErrorModel(pub [ReadErrors; 4]);

impl Default for ErrorModel {
    fn default() -> Self {
        Self(USUAL_ERRORS.map(|errors| {
            ReadErrors::new(Rates::uniform(errors / ERRORS_PER_SITE), errors, SharedErrors::default())
        }))
    }
}

impl ErrorModel {
    pub fn of(&self, kind: ReadKind) -> &ReadErrors {
        &self.0[kind as usize]
    }
}

impl ReadErrors {
    pub fn new(rates: Rates, errors_per_base: f64, shared_errors: SharedErrors) -> Self {
        let slip_evidence = [0, 1].map(|base| {
            std::array::from_fn(|shorter| {
                let [from_longer, from_shorter] = [(shorter + 2, false), (shorter, true)]
                    .map(|(run, is_longer)| rates.0[Context::slip(base, run, is_longer)]);
                ((1.0 - rates.of_slip(base, shorter + 1)) / from_longer.max(from_shorter)).ln().max(0.0)
            })
        });
        let evidence = -(errors_per_base / ERRORS_PER_SITE).ln();
        Self { rates, errors_per_base, shared_errors, evidence, slip_evidence }
    }

    pub fn slip_evidence(&self, base: u8, run: usize) -> f64 {
        self.slip_evidence[usize::from(base == 1 || base == 2)][run.min(MAX_RUN) - 1]
    }

    /// What each of so many reads of one strand is worth at a homopolymer, as a share of an independent read.
    pub fn independence(&self, base: u8, run: usize, reads: f64) -> f64 {
        1.0 / (1.0 + (reads - 1.0).max(0.0) * SLIP_CORRELATION * self.rates.of_slip(base, run))
    }

    /// The odds that a read comes from another locus, if the contig here had the read's bases in place of
    /// `differences`.
    pub fn odds_of_elsewhere(&self, read: &WindowRead, differences: &[WindowDifference]) -> f64 {
        read.flags.competition.map_or(0.0, |competition| {
            let penalties =
                differences.iter().map(|it| move_penalty((it.removed as usize, it.added as usize)));
            let weight = if read.flags.kind == ReadKind::Short {
                1.0
            } else {
                penalty_weight(7.0 * self.errors_per_base)
            };
            10f64.powf(
                f64::from(competition) - LOG10_ODDS_PER_SCORE * weight * f64::from(penalties.sum::<i32>()),
            )
        })
    }

    /// The `evidence` of a read that may come from elsewhere, for its bases in place of `differences`.
    #[inline]
    pub fn evidence_of(&self, read: &WindowRead, differences: &[WindowDifference]) -> f64 {
        if read.flags.competition.is_none() && !read.flags.is_improper {
            return self.evidence;
        }
        let odds = self.odds_of_elsewhere(read, differences)
            + if read.flags.is_improper { IMPROPER_ODDS } else { 0.0 };
        ((1.0 + odds) / (self.errors_per_base / ERRORS_PER_SITE + odds)).ln()
    }
}
