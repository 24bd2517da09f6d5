//! A report as custom content for MultiQC: one row of a table that all samples share.

use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::qc::Report;

/// The words of file names that say nothing of the sample.
const COMMON_WORDS: [&str; 24] = [
    "reads",
    "read",
    "read1",
    "read2",
    "r1",
    "r2",
    "1",
    "2",
    "forward",
    "fwd",
    "left",
    "sample",
    "input",
    "raw",
    "trimmed",
    "clean",
    "filtered",
    "merged",
    "all",
    "paired",
    "interleaved",
    "hifi",
    "kmers",
    "histogram",
];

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
        "description": "The genome and the library, estimated from k-mers without a reference. \
                        Samples of one name share a row, unless MultiQC is run with --dirs.",
        "plot_type": "table",
        "pconfig": { "id": "kgraph_table", "title": "kgraph: genome and library" },
        "headers": headers,
        "data": { row_name(report): row },
    })
}

/// MultiQC keeps one row of each name. A name that many samples have, such as that of `reads_1.fq.gz`,
/// therefore gets a mark of the reads' spectrum.
fn row_name(report: &Report) -> String {
    // MultiQC puts sample names into its page as they are.
    let name = report.sample.replace(['<', '>', '"', '\'', '&'], "_");
    let mut words = report.sample.split(['_', '-', '.']);
    if !words.all(|word| COMMON_WORDS.contains(&word.to_ascii_lowercase().as_str())) {
        return name;
    }
    // In brackets, the mark is no ending that MultiQC trims; it does cut a name at a dot.
    let mark = xxh3_64(json!(report.spectrum).to_string().as_bytes()) as u32;
    format!("{} ({mark:08x})", name.replace('.', "_"))
}
