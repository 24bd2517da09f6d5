//! Findings on the library.

use super::{finding, percent, with_unit};
use crate::model::CoverageModel;
use crate::qc::Report;

/// Shares of the reads or pairs from which a warning is due.
const MANY_ADAPTERS: f64 = 0.005;
const MANY_SHORT_FRAGMENTS: f64 = 0.1;
const MANY_DUPLICATES: f64 = 0.05;
const MANY_ERRORS: f64 = 0.02;
const FEW_ALIGNED: f64 = 0.9;
pub(in crate::qc) fn of_reads(report: &mut Report, model: &CoverageModel, read_length: u64) {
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
