//! Input that gives no result for another reason than too little depth, so that more of it would not help.

use super::findings::{Finding, grouped, percent};
use crate::sample::Sample;
use crate::store::ReadSummary;
use crate::{CoverageModel, Error, Result, Spectrum, Store, Table};

/// Short-read instruments give less.
const LONG_READ: u64 = 1000;
/// No read holds this share of a run's bases, but the longest contig of most assemblies does.
const LEAST_SHARE_OF_LONGEST: f64 = 0.005;
/// HiFi reads average well over this, and noisy ones under it.
const ACCURATE_QUALITY: f64 = 25.0;
/// With more errors a base, under half of the 31-mers are whole.
const NOISY_ERROR_RATE: f64 = 0.025;
/// Thin, accurate reads give Poisson counts. Errors give this many times more k-mers that are seen once.
const EXCESS_OF_SINGLETONS: f64 = 5.0;
/// Reads are too short for k if under this share of their bases begin a k-mer, or so many hold none.
const LEAST_KMER_SHARE: f64 = 0.3;
const MANY_SHORT_READS: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Assembly,
    NoisyLongReads,
    /// Long sequences without qualities, which may be either.
    AssemblyOrNoisy,
    ShortReads,
}

pub(crate) struct Cause {
    kind: Kind,
    pub(super) finding: Finding,
    /// The spectrum has no sound peak, and this is why.
    pub(super) explains_failure: bool,
}

impl Cause {
    pub(super) fn of(view: &Store, sample: &Sample) -> Result<Option<Self>> {
        let (model, summary) = (sample.coverage(), view.summary());
        let kind = match summary.typical_length() >= LONG_READ {
            true => of_long(summary, Table::open(view, model.k())?.spectrum(), model),
            false => of_short(summary, model.k()),
        };
        Ok(kind.map(|kind| {
            let is_starved = kind != Kind::ShortReads || kmer_share(summary, model.k()) < LEAST_KMER_SHARE;
            Self {
                kind,
                finding: describe(kind, summary, model.k()),
                explains_failure: is_starved && !model.is_reliable(),
            }
        }))
    }
}

/// Runs `work` on the reads, unless they are no reads for it. If it finds no result, the error names the real
/// cause where there is one.
pub(crate) fn naming_the_cause<T>(
    view: &Store,
    sample: &Sample,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let Some(cause) = Cause::of(view, sample)?.filter(|cause| cause.explains_failure) else { return work() };
    let is_hopeless = cause.kind != Kind::ShortReads && !sample.coverage().has_estimate();
    match (!is_hopeless).then(work) {
        None | Some(Err(Error::NoResult(_))) => Err(Error::NoResult(cause.finding.message)),
        Some(outcome) => outcome.inspect(|_| view.runtime.observer.warn(&cause.finding.message)),
    }
}

fn of_long(summary: &ReadSummary, spectrum: &Spectrum, model: &CoverageModel) -> Option<Kind> {
    if model.has_estimate() {
        return (model.error_rate() > NOISY_ERROR_RATE).then_some(Kind::NoisyLongReads);
    }
    let Some(quality) = summary.quality.overall.mean() else {
        let is_contig = summary.longest() as f64 >= LEAST_SHARE_OF_LONGEST * summary.bases() as f64;
        return Some(if is_contig { Kind::Assembly } else { Kind::AssemblyOrNoisy });
    };
    let [once, twice, thrice] =
        [1, 2, 3].map(|n| (spectrum.distinct_from(n) - spectrum.distinct_from(n + 1)) as f64);
    // Poisson counts have n₁ n₃ = ⅔ n₂².
    let is_mostly_errors = once * thrice > EXCESS_OF_SINGLETONS * 2.0 / 3.0 * twice * twice;
    (quality < ACCURATE_QUALITY || is_mostly_errors).then_some(Kind::NoisyLongReads)
}

fn of_short(summary: &ReadSummary, k: usize) -> Option<Kind> {
    (kmer_share(summary, k) < LEAST_KMER_SHARE || short_share(summary, k) > MANY_SHORT_READS)
        .then_some(Kind::ShortReads)
}

fn kmer_share(summary: &ReadSummary, k: usize) -> f64 {
    summary.kmers(k) as f64 / summary.bases().max(1) as f64
}

fn short_share(summary: &ReadSummary, k: usize) -> f64 {
    1.0 - summary.reads_from(k) as f64 / summary.reads_from(1).max(1) as f64
}

fn describe(kind: Kind, summary: &ReadSummary, k: usize) -> Finding {
    let [count, longest, typical] =
        [summary.reads_from(1), summary.longest(), summary.typical_length()].map(grouped);
    let for_assemblies =
        "Give the reads that it was made from; `kgraph check CONTIGS READS` judges an assembly.";
    let for_noisy_reads = "kgraph needs short reads or HiFi reads: correct these first, or assemble them with a tool \
                           for noisy reads, such as Flye.";
    let (code, message) = match kind {
        Kind::Assembly => (
            "assembly_as_reads",
            format!(
                "This looks like an assembly, not reads: its sequences ({count}, the longest of {longest} bases) have \
                 no qualities, and do not overlap. {for_assemblies}"
            ),
        ),
        Kind::NoisyLongReads => (
            "noisy_long_reads",
            format!(
                "These look like noisy long reads, as from Nanopore or PacBio CLR: they have about {typical} bases, \
                 and most of their {k}-mers hold an error. {for_noisy_reads}"
            ),
        ),
        Kind::AssemblyOrNoisy => (
            "assembly_or_noisy_reads",
            format!(
                "These {count} sequences of about {typical} bases have no qualities, and few {k}-mers in common. If \
                 they are an assembly, give the reads that it was made from. If they are noisy long reads, \
                 {for_noisy_reads} If they are HiFi reads, there are too few."
            ),
        ),
        Kind::ShortReads => (
            "short_reads",
            format!(
                "The reads are short for k = {k}: {} of them hold no {k}-mer, and the k-mer depth is at most {} of \
                 the depth in bases. If they were trimmed, give them untrimmed, as kgraph cuts adapters itself. \
                 Otherwise choose a smaller k, with `kgraph count -k 21 READS`.",
                percent(short_share(summary, k)),
                percent(kmer_share(summary, k))
            ),
        ),
    };
    Finding { code: code.into(), message }
}
