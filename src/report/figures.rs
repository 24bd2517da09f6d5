//! The headline figures of a report, as text.

use super::check::format_expected;
use crate::qc::{Report, Status, grouped, percent};

/// The reads over a base of the main genome. The report of an earlier release has it only among its components.
pub(super) fn depth(report: &Report) -> Option<f64> {
    report.genome.depth.or_else(|| report.components.first()?.depth)
}

/// Returns the label and formatted value of each headline figure. The value is `None` if the report lacks it.
pub(crate) fn headline_figures(report: &Report) -> Vec<(&'static str, Option<String>)> {
    let (genome, assembly) = (&report.genome, report.assembly.as_ref());
    let unreliable = if matches!(genome.status, Status::Unreliable) { " (unreliable)" } else { "" };
    let caveat = if genome.size_is_lower_bound { " or more" } else { unreliable };
    let size = genome.size.map_or("no estimate".into(), |size| format!("{} bases{caveat}", grouped(size)));
    let unsure = if genome.ploidy_is_unsure { " (unsure)" } else { "" };
    let fragments = report.fragments.mean.zip(report.fragments.sd);
    let whole = |number: usize| grouped(number as u64);
    let sequences = |count, n50| format!("{}, N50 {}", whole(count), whole(n50));
    vec![
        ("Genome size", Some(size)),
        ("Ploidy", genome.ploidy_name().map(|name| format!("{name}{unsure}"))),
        ("Heterozygosity", genome.heterozygosity.map(percent)),
        ("Repeats", genome.repeat_fraction.map(|share| percent(share) + unreliable)),
        ("Depth", depth(report).map(|depth| format!("{depth:.1}x (reads over a base)"))),
        (
            "K-mer coverage",
            genome
                .kmer_coverage
                .map(|coverage| format!("{coverage:.1} (error-free reads over {} bases in a row)", genome.k)),
        ),
        ("Reads", report.reads.count.map(grouped)),
        ("Bases", report.reads.bases.map(grouped)),
        ("GC", report.reads.gc.map(percent)),
        ("Error rate", report.errors.rate.map(percent)),
        ("Fragments", fragments.map(|(mean, sd)| format!("{mean:.0} ± {sd:.0} bases"))),
        ("Duplicates", report.duplicates.rate.map(percent)),
        // `assemble` chooses its own k.
        (
            "Recommended k",
            report
                .recommended_k
                .filter(|_| assembly.is_none())
                .map(|k| format!("{k} (for tools that assemble at one k)")),
        ),
        ("Assembled at k", assembly.map(|all| whole(all.k))),
        ("Contigs", assembly.map(|all| sequences(all.contigs.count, all.contigs.n50))),
        ("Scaffolds", assembly.map(|all| sequences(all.scaffolds.count, all.scaffolds.n50))),
        ("Assembled bases", assembly.map(|all| whole(all.contigs.bases))),
        ("Longest contig", assembly.map(|all| whole(all.contigs.longest))),
        ("Circular contigs", assembly.map(|all| whole(all.circular_contigs))),
        ("Expected wrong bases", assembly.and_then(|all| all.expected_wrong_bases).map(format_expected)),
        ("Expected wrong joins", assembly.map(|all| format_expected(all.expected_wrong_joins))),
        (
            "K-mer QV",
            assembly.and_then(|all| all.qv).map(|qv| format!("{qv:.1} (40 is one wrong base in 10,000)")),
        ),
        (
            "Completeness",
            assembly
                .and_then(|all| all.completeness)
                .map(|share| format!("{:.2}% (of the reads' reliable k-mers)", 100.0 * share)),
        ),
        (
            "Variants",
            assembly.map(|all| format!("{} (sites that differ within the sample)", whole(all.variants))),
        ),
    ]
}
