//! Findings on the library.

use super::{finding, percent, with_unit};
use crate::clean::TrimCounts;
use crate::qc::Report;
use crate::sample::ReadKind;

/// From these on something is mentioned, as fractions of the reads, pairs or bases.
const MANY_ADAPTERS: f64 = 0.005;
const MANY_POLY_G_TAILS: f64 = 0.005;
const MANY_SHORT_FRAGMENTS: f64 = 0.1;
const MANY_DUPLICATES: f64 = 0.05;
const MANY_ERRORS: f64 = 0.02;
/// Of short and of long reads. More of the latter are too poor to align.
const MANY_UNALIGNED: [f64; 2] = [0.05, 0.1];

/// Adds the findings on the library. `trim_counts` is what trimming found, whether or not it was applied.
pub(in crate::qc) fn of_reads(report: &mut Report, trim_counts: &TrimCounts, read_length: u64) {
    describe_artefacts(report, trim_counts, read_length);
    warn_of_errors(report);
    explain_missing_figures(report, trim_counts);
    if !report.has_library(ReadKind::Nanopore) {
        recommend_k(report);
    }
}

fn is_cleaned(report: &Report) -> bool {
    report.trimming.as_ref().is_some_and(|trimming| trimming.applied)
}

/// Describes adapters, short fragments, duplicates and poly-G tails. They are warnings only if they are still in the
/// reads.
fn describe_artefacts(report: &mut Report, trim_counts: &TrimCounts, read_length: u64) {
    let is_cleaned = is_cleaned(report);
    let mut add = |code, needs_action: bool, message: String| {
        if needs_action { &mut report.warnings } else { &mut report.findings }.push(finding(code, message))
    };
    let remedy =
        |done: &'static str| if is_cleaned { done } else { "Nothing was removed, as --no-trim asks." };
    if let Some(rate) = report.adapters.rate.filter(|&rate| rate > MANY_ADAPTERS) {
        let adapter = match report.adapters.name.as_deref() {
            Some(bases) if bases.bytes().all(|letter| b"ACGT".contains(&letter)) => {
                format!("the adapter {bases}")
            }
            Some(kit) => format!("the {kit} adapter"),
            None => "an adapter".into(),
        };
        let remedy = remedy("It was cut off, and nothing needs doing.");
        add("adapters", !is_cleaned, format!("{} of the reads run into {adapter}. {remedy}", percent(rate)));
    }
    let short = report.fragments.share_below(read_length);
    if short > MANY_SHORT_FRAGMENTS {
        let message = format!(
            "{} of the fragments are shorter than the reads ({read_length} bases), so their mates add nothing. \
             Longer fragments would give the next library more depth.",
            percent(short)
        );
        add("short_fragments", false, message);
    }
    if let Some(rate) = report.duplicates.rate.filter(|&rate| rate > MANY_DUPLICATES) {
        let advice = match report.duplicates.by_chance.is_some_and(|by_chance| by_chance > rate / 2.0) {
            true => {
                "At this depth, or with amplicons, most have the same ends by chance, and those were kept."
            }
            false => {
                remedy("Each fragment was used once. More DNA or fewer PCR cycles would waste fewer reads.")
            }
        };
        add(
            "duplicates",
            !is_cleaned,
            format!("{} of the pairs are duplicates of an earlier pair. {advice}", percent(rate)),
        );
    }
    if trim_counts.poly_g_reads > 0.0 {
        let share = trim_counts.poly_g_reads / trim_counts.reads;
        let message = format!(
            "{} of the reads end in poly-G, which two-colour instruments read where there is no signal. {}",
            percent(share),
            remedy("The tails were cut off.")
        );
        add("poly_g", share > MANY_POLY_G_TAILS && !is_cleaned, message);
    }
}

/// Warns if the error rate is high, or if many reads do not align to the graph.
fn warn_of_errors(report: &mut Report) {
    if let Some(rate) = report.errors.rate.filter(|&rate| rate > MANY_ERRORS) {
        let advice = match report.has_only_long_reads() {
            true => "Basecall with the most accurate model, or leave out the reads of the lowest quality.",
            false => "Look at the errors by position: if they cluster in some cycles, the run was at fault.",
        };
        let message =
            format!("{} of the bases are wrong, so few k-mers are free of errors. {advice}", percent(rate));
        report.warnings.push(finding("many_errors", message));
    }
    let limit = MANY_UNALIGNED[usize::from(report.has_only_long_reads())];
    // Scraps of a rare organism are in the graph, and their reads align.
    let foreign = report.contamination().filter(|_| !report.has_other_organism()).unwrap_or(0.0);
    if let Some(share) = report.errors.aligned_share.map(|it| foreign.max(1.0 - it)).filter(|&it| it > limit)
    {
        let message = format!(
            "{} of the reads are not of the genome. They \
             are very poor, or from another organism at low depth. Screen them, with Kraken for example.",
            percent(share)
        );
        report.warnings.push(finding("unaligned_reads", message));
    }
}

/// Explains why the report has no fragment sizes, duplicate rate or base qualities, if it lacks them.
fn explain_missing_figures(report: &mut Report, trim_counts: &TrimCounts) {
    if report.has_only_long_reads() {
        let message = "Long reads are not paired, so there are no fragment sizes and no duplicate rate.";
        report.findings.push(finding("long_reads", message));
    } else if report.reads.pairs == Some(0) && (trim_counts.pairs == 0.0 || !is_cleaned(report)) {
        let message = "The reads have no mates, so there are no fragment sizes and no duplicate rate. If they are \
                       paired, give them with -1 and -2.";
        report.findings.push(finding("unpaired", message));
    } else if report.fragments.mean.is_none() {
        let message =
            "Too few pairs align to the graph to measure the fragment sizes. More depth would help.";
        report.findings.push(finding("no_fragments", message));
    }
    if report.reads.mean_quality.is_none() {
        let message = "The reads have no quality scores, so none are shown. FASTQ or BAM would have them.";
        report.findings.push(finding("no_qualities", message));
    }
}

/// Adds a finding that gives the recommended k and its N50, or a warning if no k can be recommended.
fn recommend_k(report: &mut Report) {
    let Some(best) = report.contiguity.iter().find(|point| Some(point.k) == report.recommended_k) else {
        let message = "No k is recommended, as none gives contigs for half of the genome. Sequence more.";
        return report.warnings.push(finding("no_recommended_k", message));
    };
    let message = format!(
        "For a tool that works at a single k, such as `kgraph sama`, {} gives the longest safe contigs: an \
         N50 of about {}. `kgraph assemble` needs no k. It picks one that leaves no coverage gaps, often a \
         shorter one, and then resolves repeats with whole reads and pairs.",
        best.k,
        with_unit(best.n50 as f64)
    );
    report.findings.push(finding("recommended_k", message));
}
