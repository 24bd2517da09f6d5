//! A report as custom content for MultiQC: one row of a table that all samples share.

use serde_json::{Map, Value, json};

use crate::qc::Report;

pub(super) fn section(report: &Report) -> Value {
    let percent = |share: Option<f64>| share.map(|share| 100.0 * share);
    let (genome, assembly) = (&report.genome, report.assembly.as_ref());
    let columns = [
        ("genome_size", "Genome size", "{:,.0f}", json!(genome.size)),
        ("status", "Estimate", "{}", json!(genome.status)),
        ("ploidy", "Ploidy", "{:.0f}", json!(genome.ploidy)),
        ("heterozygosity", "Heterozygosity (%)", "{:.3f}", json!(percent(genome.heterozygosity))),
        ("repeats", "Repeats (%)", "{:.1f}", json!(percent(genome.repeat_fraction))),
        ("kmer_coverage", "K-mer coverage", "{:,.1f}", json!(genome.kmer_coverage)),
        ("error_rate", "Errors (%)", "{:.3f}", json!(percent(report.errors.rate))),
        ("fragment_mean", "Fragment length", "{:,.0f}", json!(report.fragments.mean)),
        ("duplicates", "Duplicates (%)", "{:.1f}", json!(percent(report.duplicates.rate))),
        ("recommended_k", "Recommended k", "{:.0f}", json!(report.recommended_k)),
        ("contig_n50", "Contig N50", "{:,.0f}", json!(assembly.map(|all| all.contigs.n50))),
    ];
    let (mut headers, mut row) = (Map::new(), Map::new());
    for (key, title, format, value) in columns {
        headers.insert(key.into(), json!({ "title": title, "format": format }));
        row.extend((!value.is_null()).then(|| (key.into(), value)));
    }
    json!({
        "id": "kgraph",
        "section_name": "kgraph",
        "description": "The genome and the library, estimated from k-mers without a reference.",
        "plot_type": "table",
        "pconfig": { "id": "kgraph_table", "title": "kgraph: genome and library" },
        "headers": headers,
        // MultiQC puts sample names into its page as they are.
        "data": { report.sample.replace(['<', '>', '"', '\'', '&'], "_"): row },
    })
}
