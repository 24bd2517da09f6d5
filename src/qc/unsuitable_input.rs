//! Diagnoses unsuitable input: an assembly, noisy long reads, or reads too short for k. These look like low
//! depth, but more sequencing would not help.

use super::findings::{Finding, grouped, percent};
use crate::assemble::ADVICE_FOR_NOISY_READS;
use crate::sample::Sample;
use crate::store::ReadSummary;
use crate::{CoverageModel, Error, Result, Spectrum, Store, Table};

/// Reads of at least this length are not from a short-read instrument.
const LONG_READ: u64 = 1000;
/// The longest contig of most assemblies holds this fraction of all bases. No read of a sequencing run does.
const LEAST_SHARE_OF_LONGEST: f64 = 0.005;
/// The mean Phred quality of HiFi reads is well above this, and that of noisy long reads is below it.
const ACCURATE_QUALITY: f64 = 25.0;
/// Above this per-base error rate, fewer than half of the 31-mers are free of errors.
const NOISY_ERROR_RATE: f64 = 0.025;
/// Accurate reads at low depth give Poisson k-mer counts. Reads are called noisy if they have this many times
/// more singleton k-mers than a Poisson distribution predicts.
const EXCESS_OF_SINGLETONS: f64 = 5.0;
/// Reads are too short for k if they hold fewer k-mers per base than the first constant, or if the fraction
/// of reads shorter than k exceeds the second.
const MIN_KMERS_PER_BASE: f64 = 0.3;
const MANY_SHORT_READS: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Assembly,
    NoisyLongReads,
    /// Long sequences without qualities, which may be either.
    AssemblyOrNoisy,
    ShortReads,
}

/// A reason why the input is unsuitable, with the message for the user.
pub(crate) struct InputProblem {
    kind: Kind,
    pub(super) finding: Finding,
    /// True if the coverage model is unreliable and this problem is the reason.
    pub(super) explains_failure: bool,
}

impl InputProblem {
    /// Returns what makes the reads in `view` unsuitable, or `None` if nothing does.
    pub(super) fn of(view: &Store, sample: &Sample) -> Result<Option<Self>> {
        let (model, summary) = (sample.coverage(), view.summary());
        let kind = match summary.typical_length() >= LONG_READ {
            _ if sample.has_only_noisy_reads() => Some(Kind::NoisyLongReads),
            true => diagnose_long_sequences(summary, Table::open(view, model.k())?.spectrum(), model),
            false => diagnose_short_reads(summary, model.k()),
        };
        Ok(kind.map(|kind| {
            let is_severe =
                kind != Kind::ShortReads || kmers_per_base(summary, model.k()) < MIN_KMERS_PER_BASE;
            Self {
                kind,
                finding: describe(kind, summary, model.k()),
                explains_failure: is_severe && !model.is_reliable() || sample.has_only_noisy_reads(),
            }
        }))
    }
}

/// Runs `work`. If unsuitable input made the coverage model fail, a "no result" error is replaced by one that
/// names the input problem, and a successful result gets a warning.
///
/// `work` is skipped if all reads are noisy, and for long sequences whose spectrum has no genomic peak.
pub(crate) fn with_input_diagnosis<T>(
    view: &Store,
    sample: &Sample,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let Some(problem) = InputProblem::of(view, sample)?.filter(|problem| problem.explains_failure) else {
        return work();
    };
    let is_hopeless = sample.has_only_noisy_reads()
        || problem.kind != Kind::ShortReads && !sample.coverage().has_estimate();
    match (!is_hopeless).then(work) {
        None | Some(Err(Error::NoResult(_))) => Err(Error::NoResult(problem.finding.message)),
        Some(outcome) => outcome.inspect(|_| view.runtime.observer.warn(&problem.finding.message)),
    }
}

/// Decides whether long sequences are an assembly or noisy reads. Returns `None` if they look like accurate
/// reads.
///
/// Uses the fitted error rate if there is one, and otherwise the base qualities and the k-mer spectrum.
fn diagnose_long_sequences(
    summary: &ReadSummary,
    spectrum: &Spectrum,
    model: &CoverageModel,
) -> Option<Kind> {
    if model.has_estimate() {
        return (model.error_rate() > NOISY_ERROR_RATE).then_some(Kind::NoisyLongReads);
    }
    let Some(quality) = summary.quality.overall.mean() else {
        let is_contig = summary.longest() as f64 >= LEAST_SHARE_OF_LONGEST * summary.bases() as f64;
        return Some(if is_contig { Kind::Assembly } else { Kind::AssemblyOrNoisy });
    };
    let [once, twice, thrice] =
        [1, 2, 3].map(|n| (spectrum.distinct_from(n) - spectrum.distinct_from(n + 1)) as f64);
    // If nᵢ k-mers are seen i times, Poisson counts satisfy n₁ n₃ = ⅔ n₂². Errors inflate n₁.
    let is_mostly_errors = once * thrice > EXCESS_OF_SINGLETONS * 2.0 / 3.0 * twice * twice;
    (quality < ACCURATE_QUALITY || is_mostly_errors).then_some(Kind::NoisyLongReads)
}

/// Returns `ShortReads` if the reads hold few k-mers per base, or if many are shorter than k.
fn diagnose_short_reads(summary: &ReadSummary, k: usize) -> Option<Kind> {
    (kmers_per_base(summary, k) < MIN_KMERS_PER_BASE
        || fraction_shorter_than_k(summary, k) > MANY_SHORT_READS)
        .then_some(Kind::ShortReads)
}

/// Returns the number of k-mers in the reads, divided by the number of bases.
fn kmers_per_base(summary: &ReadSummary, k: usize) -> f64 {
    summary.kmers(k) as f64 / summary.bases().max(1) as f64
}

/// Returns the fraction of reads that are shorter than k.
fn fraction_shorter_than_k(summary: &ReadSummary, k: usize) -> f64 {
    1.0 - summary.reads_from(k) as f64 / summary.reads_from(1).max(1) as f64
}

/// Builds the warning for an input problem: its code, and a message that says what to do.
fn describe(kind: Kind, summary: &ReadSummary, k: usize) -> Finding {
    let [count, longest, typical] =
        [summary.reads_from(1), summary.longest(), summary.typical_length()].map(grouped);
    let for_assemblies = "Give the reads that it was made from; `kgraph check CONTIGS READS` checks an assembly against \
         them.";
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
                "These look like noisy long reads, as from nanopore R9 or PacBio CLR: their N50 is {typical} bases, \
                 and most of their {k}-mers hold an error. {ADVICE_FOR_NOISY_READS}"
            ),
        ),
        Kind::AssemblyOrNoisy => (
            "assembly_or_noisy_reads",
            format!(
                "These {count} sequences of about {typical} bases have no qualities, and few {k}-mers in common. If \
                 they are an assembly, give the reads that it was made from. If they are HiFi reads, there are too \
                 few. They may also be noisy long reads: {ADVICE_FOR_NOISY_READS}"
            ),
        ),
        Kind::ShortReads => (
            "short_reads",
            format!(
                "The reads are short for k = {k}: {} of them hold no {k}-mer, and the k-mer coverage is at most {} of \
                 the depth. If they were trimmed, give them untrimmed, as kgraph cuts adapters itself. \
                 Otherwise choose a smaller k, with `kgraph count -k 21 READS`.",
                percent(fraction_shorter_than_k(summary, k)),
                percent(kmers_per_base(summary, k))
            ),
        ),
    };
    Finding { code: code.into(), message }
}
