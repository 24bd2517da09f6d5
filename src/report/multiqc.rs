//! A report as custom content for MultiQC: one row of a table that all samples share.

use serde_json::{Map, Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::input::is_generic_name;
use crate::qc::Report;

/// Words that MultiQC cuts from a sample's name after `_`, as it cuts what looks like an extension after a dot.
const CUT_WORDS: [&str; 11] =
    ["trimmed", "trimmer", "val", "summary", "matrix", "counts", "qual", "fastqc", "mqc", "vep", "bismark"];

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
        ("depth", "Depth", "{:,.1f}", json!(super::figures::depth(report))),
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
        self.with_rows([(name, columns)])
    }

    /// The same, with a row for each sample.
    pub fn with_rows<'a>(
        &self,
        rows: impl IntoIterator<Item = (&'a str, impl IntoIterator<Item = Column>)>,
    ) -> Value {
        let (mut headers, mut data) = (Map::new(), Map::new());
        for (name, columns) in rows {
            let mut row = Map::new();
            for (place, (key, title, format, value)) in columns.into_iter().enumerate() {
                headers
                    .insert(key.into(), json!({ "title": title, "format": format, "placement": place + 1 }));
                row.extend((!value.is_null()).then(|| (key.into(), value)));
            }
            data.insert(safe_name(name), row.into());
        }
        let advice = "Samples of one name share a row, unless MultiQC is run with --dirs.";
        json!({
            "id": self.id,
            "section_name": self.name,
            "description": format!("{} {advice}", self.description),
            "plot_type": "table",
            "pconfig": { "id": format!("{}_table", self.id), "title": self.title },
            "headers": headers,
            "data": data,
        })
    }
}

/// Returns a name that MultiQC shows whole. It does not escape names, and it would merge `S2_trimmed` and `S2.clean`
/// with `S2`, so such words are set off with a hyphen.
fn safe_name(name: &str) -> String {
    let letter = |(at, letter): (usize, char)| {
        let rest = &name[at + letter.len_utf8()..];
        match letter {
            '<' | '>' | '"' | '\'' | '&' => '_',
            '.' if rest.starts_with(char::is_alphabetic) => '-',
            '_' if CUT_WORDS.iter().any(|word| rest.starts_with(word)) => '-',
            letter => letter,
        }
    };
    name.char_indices().map(letter).collect()
}

/// Returns the sample's name for MultiQC, which keeps only one row per name. A generic name, such as that
/// from `reads_1.fq.gz`, gets a hash of `figures` appended, so `figures` must differ between samples.
pub(super) fn distinct_name(sample: &str, figures: &Value) -> String {
    if !is_generic_name(sample) {
        return sample.into();
    }
    // MultiQC cuts a name short at what looks like an extension.
    format!("{} ({:08x})", sample.replace('.', "_"), xxh3_64(figures.to_string().as_bytes()) as u32)
}
