//! Findings and advice on the long-read libraries.

use super::{finding, percent, with_unit};
use crate::qc::libraries::LibraryFigures;
use crate::qc::{Report, Status};
use crate::sample::ReadKind;

/// Reads of the same genome align with nearly all their bases, even noisy ones.
const MIN_ALIGNED_SHARE: f64 = 0.5;

/// Says of each long-read library what it is good for, and warns if it does not fit the other reads.
pub(in crate::qc) fn of_libraries(report: &mut Report) {
    let has_short_reads = report.has_library(ReadKind::Short);
    if let Some(shares) = report.trimming.as_ref().and_then(|trimming| trimming.long_reads.as_ref()) {
        let [trimmed, chimeric, turned, junk] =
            [shares.trimmed, shares.chimeric, shares.turned, shares.junk].map(percent);
        let message = format!(
            "Of the long reads, {trimmed} had an adapter or a barcode trimmed, {chimeric} were chimeras that were \
             split at an adapter, {turned} were split where they turn round onto the other strand, and {junk} were \
             left out as junk. Nothing needs doing."
        );
        report.findings.push(finding("long_read_cleaning", message));
    }
    for library in &report.libraries {
        if let Some(message) = advice(library, has_short_reads) {
            report.findings.push(finding("long_read_library", message));
        }
        // The graph that the reads were aligned to is whole only if the genome's estimate is sound.
        let is_comparable = library.kind != ReadKind::Short && report.genome.status == Status::Ok;
        if let Some(share) = library.aligned_share.filter(|&it| is_comparable && it < MIN_ALIGNED_SHARE) {
            let message = format!(
                "Only {} of the bases of {} align to the genome's graph. Check that these reads are from the \
                 same sample, and screen them for contamination.",
                percent(share),
                library.name
            );
            report.warnings.push(finding("unaligned_library", message));
        }
    }
}

/// `None` for short reads, and for sequences whose identity is unknown, since their kind is then a guess.
fn advice(library: &LibraryFigures, has_short_reads: bool) -> Option<String> {
    let advice = match library.kind {
        ReadKind::Short => return None,
        ReadKind::Hifi => "Repeats shorter than the reads can be resolved.",
        ReadKind::Nanopore if has_short_reads => {
            "Repeats shorter than the reads can be resolved, and the short reads settle the lengths of homopolymers."
        }
        ReadKind::Nanopore => {
            "Repeats shorter than the reads can be resolved, and `kgraph assemble` needs no k. Long homopolymers \
             are where such reads err most: contigs.fq marks the uncertain bases, and short reads of the same \
             sample would settle them."
        }
        ReadKind::NoisyLong => {
            "They are too noisy for k-mer counts, so the genome's figures and the graph come from the other reads. \
             They are aligned to the contigs, as evidence for joins and bases."
        }
    };
    Some(format!(
        "{} holds {} reads with an N50 of {} and a median identity of {:.1}%{}. {advice}",
        library.name,
        library.kind_name(),
        with_unit(library.n50 as f64),
        100.0 * library.identity?,
        library.depth.map_or(String::new(), |depth| format!(", at a depth of {depth:.1}"))
    ))
}
