//! A check as bedGraph, FASTA and JSON, in the input's own names and coordinates.

use std::io::{self, Write};

use serde_json::json;

use super::summary::{CheckReport, parts};
use crate::contigs::formats::write_risks;
use crate::report::multiqc::{Table, distinct_name};
use crate::report::write_json;

pub(super) fn write_bedgraph(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    write_risks(
        out,
        report.check.contigs.iter().map(|it| (it.name.clone(), it.letters.len(), &it.risks)),
        1.0,
    )
}

/// A part is named as samtools names a region: `contig:first-last`, counted from 1. It loses the
/// description, which may speak of a length or a circle.
pub(super) fn write_cut_contigs(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    for contig in &report.check.contigs {
        for part in parts(contig) {
            match part.len() == contig.letters.len() {
                true => {
                    out.write_all(&[b">", contig.name.as_bytes(), &contig.description, b"\n"].concat())?
                }
                false => writeln!(out, ">{}:{}-{}", contig.name, part.start + 1, part.end)?,
            }
            out.write_all(&contig.letters[part])?;
            writeln!(out)?;
        }
    }
    Ok(())
}

pub(super) fn write_figures(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    let check = report.check;
    let places = check.places(report.eps).map(|(contig, place)| {
        json!({
            "contig": contig,
            "start": place.bases.start,
            "end": place.bases.end,
            "kind": place.kind.name(),
            "probability": place.probability,
            "for": place.molecules_for,
            "against": place.molecules_against,
        })
    });
    let [n50, cut_n50] = report.n50s();
    let figures = json!({
        "kgraph_version": env!("CARGO_PKG_VERSION"),
        "sample": report.sample,
        "assembly": report.file,
        "verdict": report.verdict(),
        "warnings": check.warnings,
        "eps": report.eps,
        "expected_wrong_joins": check.expected_wrong_joins(),
        "misassemblies": report.misassemblies(),
        "places": places.collect::<Vec<_>>(),
        "k": check.accuracy.k,
        "qv": check.qv(),
        "qv_is_lower_bound": check.accuracy.is_flawless,
        "completeness": check.completeness(),
        "placed_reads": check.placed_reads,
        "sequences": check.contigs.len(),
        "bases": check.contigs.iter().map(|contig| contig.letters.len()).sum::<usize>(),
        "n50": n50,
        "n50_after_cuts": cut_n50,
    });
    write_json(out, &figures)
}

/// One row of a table that all checked assemblies share.
pub(super) fn write_multiqc(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    let (check, [n50, cut_n50]) = (report.check, report.n50s());
    let columns = [
        ("misassemblies", "Misassemblies", "{:,.0f}", json!(report.misassemblies())),
        ("expected_wrong_joins", "Expected wrong joins", "{:,.2f}", json!(check.expected_wrong_joins())),
        ("qv", "QV", "{:.1f}", json!(check.qv())),
        (
            "completeness",
            "Completeness (%)",
            "{:.2f}",
            json!(check.completeness().map(|share| 100.0 * share)),
        ),
        ("placed_reads", "Reads placed (%)", "{:.1f}", json!(100.0 * check.placed_reads)),
        ("n50", "N50", "{:,.0f}", json!(n50)),
        ("n50_after_cuts", "N50 after the cuts", "{:,.0f}", json!(cut_n50)),
    ];
    let table = Table {
        id: "kgraph_check",
        name: "kgraph check",
        title: "kgraph: assemblies checked",
        description: "Assemblies held against their reads, without a reference.",
    };
    let sample = distinct_name(report.sample, &json!([check.qv(), Some(check.placed_reads)]));
    // MultiQC cuts a name short at what looks like an extension.
    write_json(out, &table.with_row(&format!("{sample}: {}", report.file).replace('.', "_"), columns))
}
