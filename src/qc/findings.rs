//! What the figures mean, in plain words: each finding with its evidence and a next step.

use serde::{Deserialize, Serialize};

use super::Report;
use crate::model::branches::RELIABLE_DEPTH;
use crate::model::{CoverageModel, Doubt};

/// Shares of the reads or pairs from which a warning is due.
const MANY_ADAPTERS: f64 = 0.005;
const MANY_SHORT_FRAGMENTS: f64 = 0.1;
const MANY_DUPLICATES: f64 = 0.05;
const MANY_ERRORS: f64 = 0.02;
const FEW_ALIGNED: f64 = 0.9;
/// The k-mer depth that makes for a good assembly.
const GOOD_DEPTH: f64 = 30.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub code: String,
    /// The finding, its evidence and the next step.
    pub message: String,
}

fn finding(code: &str, message: impl Into<String>) -> Finding {
    Finding { code: code.into(), message: message.into() }
}

/// 4,641,652
pub(crate) fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// 4.64 Mb
fn with_unit(bases: f64) -> String {
    match [(1e9, "Gb"), (1e6, "Mb"), (1e3, "kb")].into_iter().find(|unit| bases >= unit.0) {
        Some((size, unit)) => {
            format!("{:.*} {unit}", 2usize.saturating_sub((bases / size).log10() as usize), bases / size)
        }
        None => format!("{bases:.0} bases"),
    }
}

/// 0.12%, 3.4% or 56%
pub(crate) fn percent(share: f64) -> String {
    let digits = if share > 0.0 { (-share.log10()).clamp(0.0, 3.0) as usize } else { 0 };
    format!("{:.digits$}%", 100.0 * share)
}

pub(super) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    of_genome(report, model);
    let message = "A histogram says nothing of errors by position, fragments, duplicates, branches or the best k. \
                   Run `kgraph qc` on the reads for those.";
    report.warnings.push(finding("histogram_only", message));
}

fn of_genome(report: &mut Report, model: &CoverageModel) {
    let (k, depth, size) = (model.k(), model.depth(), model.genome_size().unwrap_or(0.0));
    let more = format!("Sequence about {:.1} times as much in all", GOOD_DEPTH / depth);
    let warning = |doubt: &Doubt| match *doubt {
        Doubt::NoPeak => finding(
            "no_peak",
            format!(
                "There is too little depth for any estimate: no peak stands out from the errors in the {k}-mer \
                 spectrum. Sequence more, and check that the reads are whole-genome reads of one organism."
            ),
        ),
        Doubt::LowDepth => finding(
            "low_depth",
            format!(
                "There is too little depth: at a {k}-mer coverage of {depth:.1}, the genome's peak runs into the \
                 errors, so its size and heterozygosity are rough. {more}."
            ),
        ),
        Doubt::TwoReadings => {
            let diploid = size * model.single_copy() as f64 / 2.0;
            let (haploid, diploid) = (with_unit(2.0 * diploid), with_unit(diploid));
            finding(
                "two_readings",
                format!(
                    "The peak can be read in two ways: as a haploid genome of {haploid} with many two-copy repeats, \
                     or as a very heterozygous diploid of {diploid}. The figures here assume a ploidy of {}. Settle it \
                     by what is known of the organism, or by flow cytometry.",
                    model.single_copy()
                ),
            )
        }
        Doubt::SecondPeak { depth: other, kmers } => finding(
            "second_organism",
            format!(
                "There may be a second organism, an organelle or a plasmid: about {} lie at a {k}-mer coverage of \
                 {other:.0}, which is no multiple of the main peak's {depth:.0}. Look at GC against coverage, and \
                 screen the contigs for contamination.",
                with_unit(kmers)
            ),
        ),
        Doubt::UnevenDepth => finding(
            "uneven_depth",
            format!(
                "The depth is very uneven: it varies by {} along the genome, so repeats and heterozygous sites \
                 cannot be told by their counts. That is usual after amplification or capture. Take the size as a \
                 guide only.",
                percent(model.shape().powf(-0.5))
            ),
        ),
        Doubt::PoorFit => finding(
            "poor_fit",
            "The model does not fit the spectrum: over a tenth of the k-mers lie off its curve. The genome may be \
             very small or polyploid, or the sample a mixture. Compare the curve with the spectrum before using the size.",
        ),
    };
    report.warnings.extend(model.doubts.iter().map(warning));
    if model.is_reliable() && depth < RELIABLE_DEPTH {
        let message = format!(
            "There is too little depth for a good assembly: the {k}-mer coverage is {depth:.1}, and below \
             {RELIABLE_DEPTH} the genome has gaps and branch rates are not reliable. {more}."
        );
        report.warnings.push(finding("low_depth", message));
    }
    if let Some((heterozygosity, repeats)) = model.heterozygosity().zip(model.repeat_fraction()) {
        let ploidy = match model.single_copy() {
            1 => "haploid (or inbred)".into(),
            _ => format!("diploid with a heterozygosity of {}", percent(heterozygosity)),
        };
        let (verb, size) = (if model.is_reliable() { "is about" } else { "may be about" }, with_unit(size));
        let message = format!(
            "The genome {verb} {size}, {ploidy}, and {} of it is repeated. Its {k}-mers have a coverage of {depth:.1}.",
            percent(repeats)
        );
        report.findings.push(finding("genome", message));
    }
}

pub(super) fn of_reads(report: &mut Report, model: &CoverageModel, read_length: u64) {
    of_genome(report, model);
    let mut warn = |code, message: String| report.warnings.push(finding(code, message));
    if let Some((rate, name)) =
        report.adapters.rate.filter(|&rate| rate > MANY_ADAPTERS).zip(report.adapters.name.as_ref())
    {
        let rate = percent(rate);
        warn(
            "adapters",
            format!("{rate} of the reads run into the {name} adapter. Trim them, with fastp or cutadapt."),
        );
    }
    let short = report.fragments.share_below(read_length);
    if short > MANY_SHORT_FRAGMENTS {
        warn(
            "short_fragments",
            format!(
                "{} of the fragments are shorter than the reads ({read_length} bases), so their mates add nothing and \
                 may end in adapter. Trim the reads, and select longer fragments for the next library.",
                percent(short)
            ),
        );
    }
    if let Some(rate) = report.duplicates.rate.filter(|&rate| rate > MANY_DUPLICATES) {
        // Two pairs agree by chance if they have the same start and the same length.
        let places = model.genome_size().unwrap_or(f64::INFINITY)
            * (3.5 * report.fragments.sd.unwrap_or(0.0)).max(1.0);
        let chance = report.reads.pairs.unwrap_or(0) as f64 / places / 2.0;
        let cause = match rate > 3.0 * chance {
            true => "They add no information, and make errors look real. Remove them with `kgraph filter`",
            false => "At this depth that is expected by chance. Leave them in",
        };
        warn(
            "duplicates",
            format!("{} of the pairs are duplicates of an earlier pair. {cause}.", percent(rate)),
        );
    }
    if let Some(rate) = report.errors.rate.filter(|&rate| rate > MANY_ERRORS) {
        let rate = percent(rate);
        warn(
            "many_errors",
            format!(
                "{rate} of the bases are wrong, which leaves few k-mers whole. Trim the reads by quality."
            ),
        );
    }
    if let Some(share) = report.errors.aligned_share.filter(|&share| share < FEW_ALIGNED) {
        let share = percent(1.0 - share);
        warn(
            "unaligned_reads",
            format!(
                "{share} of the reads fit nowhere in the genome's graph, and are left out of the error rate. They are \
                 very poor, or of another organism at low depth. Screen them, with Kraken for example."
            ),
        );
    }
    if report.reads.pairs == Some(0) {
        let message = "The reads have no mates, so there are no fragment sizes and no duplicate rate. If they are \
                       paired, give them with -1 and -2.";
        warn("unpaired", message.into());
    } else if report.fragments.mean.is_none() {
        warn(
            "no_fragments",
            "Too few pairs lie in the graph to measure the fragments. More depth would mend that.".into(),
        );
    }
    if report.reads.mean_quality.is_none() {
        warn(
            "no_qualities",
            "The reads have no quality scores, so none are shown. FASTQ or BAM would have them.".into(),
        );
    }
    match report.contiguity.iter().find(|point| Some(point.k) == report.recommended_k) {
        Some(best) => report.findings.push(finding(
            "recommended_k",
            format!(
                "At one k, {} gives the longest safe contigs: an N50 of {}. `kgraph sama -k {0}` writes those, and \
                 `kgraph assemble` makes longer ones from whole reads and pairs.",
                best.k,
                with_unit(best.n50 as f64)
            ),
        )),
        None => warn("no_recommended_k", "No k is recommended, as none gives contigs for half of the genome. Sequence more.".into()),
    }
}
