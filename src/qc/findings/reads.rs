//! Findings on the library.

use super::{finding, percent, with_unit};
use crate::clean::TrimCounts;
use crate::qc::Report;

/// Shares of the reads or pairs from which a warning is due.
const MANY_ADAPTERS: f64 = 0.005;
const MANY_DARK_TAILS: f64 = 0.005;
const MANY_SHORT_FRAGMENTS: f64 = 0.1;
const MANY_DUPLICATES: f64 = 0.05;
const MANY_ERRORS: f64 = 0.02;
const FEW_ALIGNED: f64 = 0.9;
/// Reads this long are whole molecules, and have no mates.
const LONG_READ: u64 = 1000;

/// `tally` is what cleaning finds in the reads, whether or not it was applied.
pub(in crate::qc) fn of_reads(report: &mut Report, tally: &TrimCounts, read_length: u64) {
    of_artefacts(report, tally, read_length);
    of_errors(report);
    of_missing_figures(report, tally, read_length);
    of_k(report);
}

fn is_cleaned(report: &Report) -> bool {
    report.trimming.as_ref().is_some_and(|trimming| trimming.applied)
}

/// What library preparation and the sequencer have added.
fn of_artefacts(report: &mut Report, tally: &TrimCounts, read_length: u64) {
    let is_cleaned = is_cleaned(report);
    let mut warn = |code, message: String| report.warnings.push(finding(code, message));
    let fate = |done: &'static str| if is_cleaned { done } else { "Nothing was removed, as --no-trim asks." };
    if let Some(rate) = report.adapters.rate.filter(|&rate| rate > MANY_ADAPTERS) {
        let adapter = match report.adapters.name.as_deref() {
            Some(bases) if bases.bytes().all(|letter| b"ACGT".contains(&letter)) => {
                format!("the adapter {bases}")
            }
            Some(kit) => format!("the {kit} adapter"),
            None => "an adapter".into(),
        };
        let fate = match read_length >= LONG_READ {
            true => "Long reads are used as they are: remove these first, with HiFiAdapterFilt for example.",
            false => fate("It was cut off, and nothing needs doing."),
        };
        warn("adapters", format!("{} of the reads run into {adapter}. {fate}", percent(rate)));
    }
    let short = report.fragments.share_below(read_length);
    if short > MANY_SHORT_FRAGMENTS {
        let message = format!(
            "{} of the fragments are shorter than the reads ({read_length} bases), so their mates add nothing. \
             Select longer fragments for the next library.",
            percent(short)
        );
        warn("short_fragments", message);
    }
    if let Some(rate) = report.duplicates.rate.filter(|&rate| rate > MANY_DUPLICATES) {
        let advice = match report.duplicates.by_chance.is_some_and(|by_chance| by_chance > rate / 2.0) {
            true => "At this depth, or between amplicons, most are so by chance, and those were kept.",
            false => {
                fate("Each molecule was used once. More DNA or fewer PCR cycles would waste fewer reads.")
            }
        };
        warn(
            "duplicates",
            format!("{} of the pairs are duplicates of an earlier pair. {advice}", percent(rate)),
        );
    }
    if tally.poly_g_reads > 0.0 {
        let share = tally.poly_g_reads / tally.reads;
        let message = format!(
            "{} of the reads end in poly-G, which two-colour instruments read where there is no signal. {}",
            percent(share),
            fate("The tails were cut off.")
        );
        let is_harmful = share > MANY_DARK_TAILS && !is_cleaned;
        if is_harmful { &mut report.warnings } else { &mut report.findings }.push(finding("poly_g", message));
    }
}

fn of_errors(report: &mut Report) {
    if let Some(rate) = report.errors.rate.filter(|&rate| rate > MANY_ERRORS) {
        let message = format!(
            "{} of the bases are wrong, which leaves few k-mers whole. Look at the errors by position: if they \
             gather in some cycles, the run was at fault.",
            percent(rate)
        );
        report.warnings.push(finding("many_errors", message));
    }
    if let Some(share) = report.errors.aligned_share.filter(|&share| share < FEW_ALIGNED) {
        let message = format!(
            "{} of the reads fit nowhere in the genome's graph, and are left out of the error rate. They are very \
             poor, or of another organism at low depth. Screen them, with Kraken for example.",
            percent(1.0 - share)
        );
        report.warnings.push(finding("unaligned_reads", message));
    }
}

fn of_missing_figures(report: &mut Report, tally: &TrimCounts, read_length: u64) {
    if read_length >= LONG_READ {
        let message = "Long reads are whole molecules, so there are no fragment sizes and no duplicate rate.";
        report.findings.push(finding("long_reads", message));
    } else if report.reads.pairs == Some(0) && (tally.pairs == 0.0 || !is_cleaned(report)) {
        let message = "The reads have no mates, so there are no fragment sizes and no duplicate rate. If they are \
                       paired, give them with -1 and -2.";
        report.warnings.push(finding("unpaired", message));
    } else if report.fragments.mean.is_none() {
        let message = "Too few pairs lie in the graph to measure the fragments. More depth would mend that.";
        report.warnings.push(finding("no_fragments", message));
    }
    if report.reads.mean_quality.is_none() {
        let message = "The reads have no quality scores, so none are shown. FASTQ or BAM would have them.";
        report.warnings.push(finding("no_qualities", message));
    }
}

fn of_k(report: &mut Report) {
    let Some(best) = report.contiguity.iter().find(|point| Some(point.k) == report.recommended_k) else {
        let message = "No k is recommended, as none gives contigs for half of the genome. Sequence more.";
        return report.warnings.push(finding("no_recommended_k", message));
    };
    let message = format!(
        "For a tool that works at a single k, such as `kgraph sama`, {} gives the longest safe contigs: an N50 of \
         about {}. `kgraph assemble` needs no k. It builds its graph at one that leaves no gaps, often a shorter \
         one, and makes longer contigs from whole reads and pairs.",
        best.k,
        with_unit(best.n50 as f64)
    );
    report.findings.push(finding("recommended_k", message));
}
