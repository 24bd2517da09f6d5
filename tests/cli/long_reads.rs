//! The report on nanopore runs, and what each command makes of noisy long reads.

use fastrand::Rng;
use serde_json::Value;

use crate::assert_near;
use crate::support::folder::Folder;
use crate::support::formats::parse_fasta;
use crate::support::simulate::{Library, fasta, fastq, random, with_errors};

/// Writes reads of 3 kb and of 6 kb from a circular genome, half of the depth each, all with the quality Q10.
fn write_long_reads(folder: &Folder, rng: &mut Rng, genome: &str, depth: f64, error_rate: f64) {
    let (substitutions, indels) = (error_rate / 2.0, error_rate / 2.0);
    let library = Library { depth: depth / 2.0, circular: true, substitutions, indels, ..Library::hifi() };
    let of_length = |length| Library { length, ..library.clone() }.sequence(rng, &[genome]);
    let mut reads: Vec<_> = [3000, 6000].map(of_length).into_iter().flatten().flatten().collect();
    reads.iter_mut().for_each(|read| read.quality = "+".repeat(read.letters.len()));
    folder.write("long.fq", fastq(&reads));
}

fn codes(findings: &Value) -> Vec<&str> {
    findings.as_array().unwrap().iter().map(|finding| finding["code"].as_str().unwrap()).collect()
}

/// The cells of the line of the terminal's table that begins with `name`.
fn row<'a>(summary: &'a str, name: &str) -> Vec<&'a str> {
    let line = summary.lines().rfind(|line| line.starts_with(name)).unwrap();
    line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect()
}

#[test]
fn a_nanopore_run_gets_its_own_figures_and_advice() {
    let (folder, rng) = (Folder::new(), &mut Rng::with_seed(1));
    let genome = random(rng, 60_000);
    write_long_reads(&folder, rng, &genome, 40.0, 0.01);
    let summary = folder.run("mv long.fq '<long>.fq'; kgraph qc '<long>.fq' 2>&1");
    let report = folder.json("kgraph-out/report.json");
    let library = &report["libraries"][0];
    assert_eq!((&library["kind"], &library["reads"]), (&"nanopore".into(), &600.into()));
    assert_near(&library["identity"], 0.99, 0.002);
    assert_near(&library["depth"], 40.0, 0.03);
    assert_near(&library["aligned_share"], 1.0, 0.02);
    assert_eq!(
        row(&summary, "Library"),
        ["Library", "Kind", "Reads", "Bases", "N50", "Depth", "Identity", "Aligned"]
    );
    assert_eq!(row(&summary, "<long>.fq")[1..3], ["nanopore", "600"]);
    assert!(report["recommended_k"].is_null() && !summary.contains("Recommended k"));
    assert_eq!(codes(&report["warnings"]), [""; 0]);
    assert!(codes(&report["findings"]).contains(&"long_read_library"));

    let page = folder.read("kgraph-out/report.html");
    for part in
        ["<td>&lt;long&gt;.fq</td><td>nanopore", "Lengths of the long reads", "Identity of the long reads"]
    {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("<long>"));

    let old_run = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/run-v1");
    let overlay = folder.run(&format!("kgraph report kgraph-out '{old_run}'"));
    assert_eq!(overlay.matches("<h3>Libraries").count(), 1, "a report of release 0.1 lists none");
    assert!(overlay.contains("Identity of the long reads") && overlay.contains("Fragment sizes"));
}

#[test]
fn noisy_reads_beside_pairs_change_no_figure_of_the_pairs() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 60_000);
    let pairs = Library { fragment: Some((260.0, 70.0)), circular: true, ..Library::default() };
    let folder = Folder::with_reads(&pairs.sequence(rng, &[&genome]));
    write_long_reads(&folder, rng, &genome, 60.0, 0.1);
    let summary =
        folder.run("kgraph qc -q -d pairs r_?.fq > /dev/null; kgraph qc -d both long.fq r_?.fq 2>&1");
    let [pairs, both] = ["pairs", "both"].map(|run| folder.json(&format!("{run}/report.json")));
    for key in ["genome", "components", "errors", "recommended_k", "warnings"] {
        assert_eq!(both[key], pairs[key], "{key}");
    }
    let mut fragments = pairs["fragments"].clone();
    fragments["libraries"][0]["library"] = 2.into();
    assert_eq!(both["fragments"], fragments, "the pairs are the second library of both");
    for key in ["max_length", "mean_length", "length_histogram", "gc", "base_content_by_position"] {
        assert_eq!(both["reads"][key], pairs["reads"][key], "{key}");
    }
    for path in ["/reads/mean_quality", "/reads/quality_by_position/0", "/trimming/kept", "/adapters/rate"] {
        assert_near(both.pointer(path).unwrap(), pairs.pointer(path).unwrap().as_f64().unwrap(), 1e-6);
    }
    assert_eq!(both["reads"]["quality_by_position"].as_array().unwrap().len(), 150);
    let libraries = both["libraries"].as_array().unwrap();
    let noisy = libraries.iter().find(|library| library["kind"] == "noisy_long").unwrap();
    assert_near(&noisy["identity"], 0.905, 0.015);
    assert_near(&noisy["depth"], 60.0, 0.03);
    assert_eq!([row(&summary, "long.fq")[1], row(&summary, "r_1.fq")[1]], ["noisy long", "short"]);

    folder.run("kgraph count -d long long.fq; kgraph merge -d merged pairs long");
    assert_eq!(row(&folder.run("kgraph qc -d merged 2>&1"), "long.fq")[1], "noisy long");

    let other_genome = random(rng, 60_000);
    write_long_reads(&folder, rng, &other_genome, 20.0, 0.1);
    folder.run("kgraph qc r_?.fq long.fq");
    assert!(codes(&folder.json("kgraph-out/report.json")["warnings"]).contains(&"unaligned_library"));
}

#[test]
fn noisy_reads_alone_give_no_genome_but_serve_check_and_polish() {
    let (folder, rng) = (Folder::new(), &mut Rng::with_seed(3));
    let genome = random(rng, 30_000);
    // Deep enough for the right k-mers to make a peak.
    write_long_reads(&folder, rng, &genome, 100.0, 0.06);
    folder.run("kgraph qc long.fq");
    let report = folder.json("kgraph-out/report.json");
    assert_eq!(report["genome"]["status"], "no_estimate");
    assert!(report["genome"]["size"].is_null() && report["genome"]["ploidy"].is_null());
    assert!(report["recommended_k"].is_null() && report["components"][0].is_null());
    assert_eq!(codes(&report["warnings"]), ["noisy_long_reads"]);
    assert_eq!(codes(&report["findings"]), ["long_reads"]);
    assert_near(&report["libraries"][0]["identity"], 0.94, 0.015);

    for options in ["", "--no-report", "--ploidy 1 -k 21"] {
        folder.refuses(&format!("kgraph assemble {options}"), 1, &["noisy long reads", "Add short", "Flye"]);
    }
    assert!(!folder.path("kgraph-out/contigs.fa").exists());
    let store = kgraph::Store::open(folder.path("kgraph-out"), &kgraph::Runtime::default()).unwrap();
    let refusal = kgraph::assemble(&store, &kgraph::AssembleOptions::default()).err().unwrap();
    assert!(
        matches!(&refusal, kgraph::Error::NoResult(message) if message.contains("Add short")),
        "{refusal}"
    );
    drop(store);

    folder.write("draft.fa", fasta(&[with_errors(rng, &genome, 15)]));
    let messages = folder.run_with_messages("kgraph check draft.fa").1;
    let check = folder.json("kgraph-out/check.json");
    assert_eq!((&check["wrong_bases"], &check["misassemblies"]), (&15.into(), &0.into()));
    assert!(check["qv"].is_null() && !messages.contains("another sample"), "{messages}");
    assert!(parse_fasta(&folder.run("kgraph polish draft.fa"))[0].letters == genome);
}
