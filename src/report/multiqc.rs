//! A report as custom content for MultiQC: one row of a table that all samples share.

use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::qc::Report;

/// Words in file names that do not identify a sample.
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

/// Returns the MultiQC custom content for a QC report: one table row with its headline figures.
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
    let table = Table {
        id: "kgraph",
        name: "kgraph",
        title: "kgraph: genome and library",
        description: "The genome and the library, estimated from k-mers without a reference.",
    };
    table.with_row(&distinct_name(&report.sample, &json!(report.spectrum)), columns)
}

/// A column's key, title, Python format string and value. A null value is left out of the row.
pub(super) type Column = (&'static str, &'static str, &'static str, Value);

/// MultiQC joins the rows of all files that have the same `id`.
pub(super) struct Table {
    pub id: &'static str,
    pub name: &'static str,
    pub title: &'static str,
    pub description: &'static str,
}

impl Table {
    /// Returns this table as MultiQC custom content, with a single row for the sample `name`.
    pub fn with_row(&self, name: &str, columns: impl IntoIterator<Item = Column>) -> Value {
        let (mut headers, mut row) = (Map::new(), Map::new());
        for (key, title, format, value) in columns {
            headers.insert(key.into(), json!({ "title": title, "format": format }));
            row.extend((!value.is_null()).then(|| (key.into(), value)));
        }
        let advice = "Samples of one name share a row, unless MultiQC is run with --dirs.";
        json!({
            "id": self.id,
            "section_name": self.name,
            "description": format!("{} {advice}", self.description),
            "plot_type": "table",
            "pconfig": { "id": format!("{}_table", self.id), "title": self.title },
            "headers": headers,
            // MultiQC does not escape sample names, so replace the characters that are special in HTML.
            "data": { name.replace(['<', '>', '"', '\'', '&'], "_"): row },
        })
    }
}

/// Returns the sample's name for MultiQC, which keeps only one row per name. A generic name, such as that
/// from `reads_1.fq.gz`, gets a hash of `figures` appended, so `figures` must differ between samples.
pub(super) fn distinct_name(sample: &str, figures: &Value) -> String {
    let is_common = |word: &str| COMMON_WORDS.contains(&word.to_ascii_lowercase().as_str());
    if !sample.split(['_', '-', '.']).all(is_common) {
        return sample.into();
    }
    // MultiQC cuts a name short at what looks like an extension.
    format!("{} ({:08x})", sample.replace('.', "_"), xxh3_64(figures.to_string().as_bytes()) as u32)
}
