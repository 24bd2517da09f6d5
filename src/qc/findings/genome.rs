//! Findings on the genome.

use super::{finding, percent, with_unit};
use crate::model::branches::RELIABLE_DEPTH;
use crate::model::{CoverageModel, Doubt};
use crate::qc::Report;

/// The k-mer depth that makes for a good assembly.
const GOOD_DEPTH: f64 = 30.0;

pub(in crate::qc) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    of_genome(report, model);
    let message = "A histogram says nothing of errors by position, fragments, duplicates, branches or the best k. \
                   Run `kgraph qc` on the reads for those.";
    report.warnings.push(finding("histogram_only", message));
}

pub(in crate::qc) fn of_genome(report: &mut Report, model: &CoverageModel) {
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
        Doubt::Cut(cut) => finding("histogram_cut", format!("The histogram is cut at {}.", cut.at)),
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
