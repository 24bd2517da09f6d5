//! Writes a check as bedGraph, FASTA and JSON, in the input's own names and coordinates.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::Range;

use serde_json::json;

use super::summary::{CheckReport, parts};
use crate::contigs::formats::write_risks;
use crate::dna;
use crate::report::corrections::write_vcf;
use crate::report::multiqc::{Table, distinct_name};
use crate::report::write_json;

/// Writes the probability of a misassembly after each base of each contig.
pub(super) fn write_bedgraph(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    write_risks(
        out,
        report.check.contigs.iter().map(|it| (it.input.name.clone(), it.input.letters.len(), &it.risks)),
        1.0,
    )
}

/// Writes the contigs as FASTA, cut at their likely misassemblies. A contig without one keeps its header.
/// A part loses the description, which may give a length or claim a circle.
pub(super) fn write_cut_contigs(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    let input_names = report.check.contigs.iter().map(|contig| contig.input.name.as_str()).collect();
    for contig in &report.check.contigs {
        for part in parts(contig) {
            match part.len() == contig.input.letters.len() {
                true if contig.places.iter().any(|it| it.is_likely_wrong()) => {
                    writeln!(out, ">{}", contig.input.name)?
                }
                true => out.write_all(
                    &[b">", contig.input.name.as_bytes(), &contig.input.description, b"\n"].concat(),
                )?,
                false => writeln!(out, ">{}", part_name(&contig.input.name, &part, &input_names))?,
            }
            out.write_all(&contig.input.letters[part])?;
            writeln!(out)?;
        }
    }
    Ok(())
}

/// Names a part of a contig as samtools names a region: `contig:first-last`, counted from 1. If an input
/// sequence already has that name, the part gets the first free suffix of `_2`, `_3` and so on.
fn part_name(contig: &str, part: &Range<usize>, input_names: &BTreeSet<&str>) -> String {
    let region = format!("{contig}:{}-{}", part.start + 1, part.end);
    let mut names = std::iter::once(region.clone()).chain((2..).map(|number| format!("{region}_{number}")));
    names.find(|name| !input_names.contains(name.as_str())).unwrap_or_default()
}

/// Writes what the reads assemble into and the contigs lack, as FASTA.
pub(super) fn write_missing(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    for (number, it) in (1..).zip(&report.check.missing) {
        let circular = if it.is_circular { " circular=true" } else { "" };
        let foreign = if it.is_own { "" } else { " foreign=true" };
        writeln!(
            out,
            ">missing_{number} length={} depth={:.1}{circular}{foreign}",
            it.codes.len(),
            it.depth
        )?;
        writeln!(out, "{}", dna::decode(&it.codes))?;
    }
    Ok(())
}

/// Writes `check.json`: the verdict, the possible misassemblies at ε or more, and the assembly's statistics.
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
    let missing = check.missing.iter().map(|it| {
        json!({ "length": it.codes.len(), "depth": it.depth, "circular": it.is_circular, "foreign": !it.is_own })
    });
    let duplicated = check.duplicated.iter().map(|it| {
        let [contig, original] = [it.contig, it.original].map(|contig| &check.contigs[contig].input.name);
        json!({ "contig": contig, "start": it.bases.start, "end": it.bases.end, "copy_of": original })
    });
    let [n50, cut_n50] = report.n50s();
    let figures = json!({
        "kgraph_version": env!("CARGO_PKG_VERSION"),
        "sample": report.sample,
        "assembly": report.file,
        "status": check.status().name(),
        "verdict": report.verdict(),
        "warnings": check.warnings().collect::<Vec<_>>(),
        "eps": report.eps,
        "expected_wrong_bases": check.expected_wrong_bases(),
        "wrong_bases": check.wrong_bases(),
        "expected_wrong_joins": check.expected_wrong_joins(),
        "misassemblies": report.misassemblies(),
        "places": places.collect::<Vec<_>>(),
        "missing": missing.collect::<Vec<_>>(),
        "duplicated": duplicated.collect::<Vec<_>>(),
        "tested_share": check.tested_share(),
        "k": check.accuracy.k,
        "qv": check.qv(),
        "qv_is_lower_bound": check.accuracy.all_kmers_in_reads,
        "completeness": check.completeness(),
        "placed_reads": check.placed_reads,
        "sequences": check.contigs.len(),
        "bases": check.contigs.iter().map(|contig| contig.input.letters.len()).sum::<usize>(),
        "n50": n50,
        "n50_after_cuts": cut_n50,
    });
    write_json(out, &figures)
}

/// Writes this assembly's row of a MultiQC table that all checked assemblies share.
pub(super) fn write_multiqc(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    let (check, [n50, cut_n50]) = (report.check, report.n50s());
    let columns = [
        ("status", "Status", "{}", json!(check.status().name())),
        ("misassemblies", "Misassemblies", "{:,.0f}", json!(report.misassemblies())),
        ("expected_wrong_joins", "Expected wrong joins", "{:,.2f}", json!(check.expected_wrong_joins())),
        ("expected_wrong_bases", "Expected wrong bases", "{:,.1f}", json!(check.expected_wrong_bases())),
        ("qv", "K-mer QV", "{:.1f}", json!(check.qv())),
        (
            "completeness",
            "Completeness (%)",
            "{:.2f}",
            json!(check.completeness().map(|share| 100.0 * share)),
        ),
        ("placed_reads", "Reads aligned (%)", "{:.1f}", json!(100.0 * check.placed_reads)),
        ("n50", "N50", "{:,.0f}", json!(n50)),
        ("n50_after_cuts", "N50 after the cuts", "{:,.0f}", json!(cut_n50)),
    ];
    let table = Table {
        id: "kgraph_check",
        name: "kgraph check",
        title: "kgraph: assemblies checked",
        description: "Assemblies checked against their reads, without a reference.",
    };
    let sample = distinct_name(report.sample, &json!([check.qv(), Some(check.placed_reads)]));
    // MultiQC truncates a name at anything that looks like a file extension, so dots are replaced.
    write_json(out, &table.with_row(&format!("{sample}: {}", report.file).replace('.', "_"), columns))
}

/// Writes the bases that are likelier wrong than right, each with its correction.
pub(super) fn write_wrong_bases(out: &mut dyn Write, report: &CheckReport) -> io::Result<()> {
    write_vcf(out, report.file, report.check.contigs.iter().map(|it| (&it.input, &it.corrections)))
}
