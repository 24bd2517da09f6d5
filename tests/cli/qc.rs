//! `qc` and `report`, against what was simulated.

use fastrand::Rng;
use serde_json::Value;

use crate::assert_near;
use crate::support::folder::Folder;
use crate::support::simulate::{Library, fasta, genome, mutated, random};

/// Runs `kgraph qc` with these arguments, and returns its `report.json`.
fn report(folder: &Folder, arguments: &str) -> Value {
    folder.run(&format!("kgraph qc {arguments}"));
    folder.json("kgraph-out/report.json")
}

/// Returns the message of the finding with this code.
fn finding<'a>(report: &'a Value, code: &str) -> Option<&'a str> {
    report["findings"].as_array()?.iter().find(|finding| finding["code"] == code)?["message"].as_str()
}

/// Returns the codes of a report's warnings.
fn codes(report: &Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

#[test]
fn a_diploid_and_its_library_are_measured() {
    let rng = &mut Rng::with_seed(1);
    let first = random(rng, 150_000);
    let second = mutated(rng, &first, 0.01);
    let library = Library { depth: 30.0, duplicates: 0.1, substitutions: 0.004, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&first, &second]));
    let found = report(&folder, "r_1.fq r_2.fq");
    assert_eq!((&found["genome"]["status"], &found["genome"]["ploidy"]), (&"ok".into(), &2.into()));
    assert_near(&found["genome"]["size"], 150_000.0, 0.02);
    assert_near(&found["genome"]["heterozygosity"], 0.01, 0.1);
    assert_near(&found["fragments"]["mean"], 400.0, 0.01);
    assert_near(&found["fragments"]["sd"], 40.0, 0.05);
    assert_near(&found["errors"]["rate"], 0.004, 0.05);
    assert_near(&found["errors"]["by_position"][149], 0.004, 0.3);
    assert_near(&found["duplicates"]["rate"], 0.1, 0.1);
    assert_near(&found["reads"]["gc"], 0.5, 0.01);
    assert!(codes(&found).is_empty() && finding(&found, "duplicates").is_some());
    assert_near(&found["genome"]["depth"], 60.0, 0.03);
    assert_eq!(
        folder.json("kgraph-out/kgraph_mqc.json")["data"]["r"]["genome_size"],
        found["genome"]["size"]
    );

    let found = report(&folder, "--no-trim");
    assert_eq!(codes(&found), ["duplicates"]);
    folder.run("kgraph histo > plain; { printf '\\xef\\xbb\\xbfcount,kmers\\r\\n'; sed 's/ /,/; s/$/\\r/' plain; } | gzip > saved");
    for file in ["plain", "saved"] {
        // With reads, the fit also uses the branch points, and so differs a little.
        let genome = &report(&folder, &format!("--histogram {file} -k 31"))["genome"];
        for key in ["ploidy", "size", "heterozygosity", "kmer_coverage"] {
            assert_near(&genome[key], found["genome"][key].as_f64().unwrap(), 0.002);
        }
    }
}

#[test]
fn short_fragments_and_their_adapters_are_found() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 50_000);
    let library = Library { fragment: Some((160.0, 30.0)), ..Library::default() };
    let found = report(&Folder::with_reads(&library.sequence(rng, &[&genome])), "r_?.fq");
    assert!(codes(&found).is_empty());
    assert!(["adapters", "short_fragments"].iter().all(|code| finding(&found, code).is_some()));
    assert_near(&found["fragments"]["mean"], 160.0, 0.03);
    assert_eq!(found["genome"]["ploidy"], 1);
}

#[test]
fn fragments_keep_their_length_among_the_bubbles_of_a_hexaploid() {
    let rng = &mut Rng::with_seed(7);
    let ancestor = random(rng, 20_000);
    let haplotypes = [(); 6].map(|()| mutated(rng, &ancestor, 0.01));
    let library = Library { depth: 20.0, fragment: Some((400.0, 100.0)), ..Library::default() };
    let reads = library.sequence(rng, &haplotypes.each_ref().map(String::as_str));
    assert_near(&report(&Folder::with_reads(&reads), "r_?.fq")["fragments"]["mean"], 400.0, 0.02);
}

#[test]
fn a_plasmid_at_great_depth_has_its_own_size() {
    let rng = &mut Rng::with_seed(3);
    let genome = random(rng, 6000);
    let library = Library { depth: 1000.0, circular: true, ..Library::default() };
    assert_near(
        &report(&Folder::with_reads(&library.sequence(rng, &[&genome])), "r_?.fq")["genome"]["size"],
        6000.0,
        0.05,
    );
}

#[test]
fn low_depth_and_random_reads_give_no_estimate() {
    let rng = &mut Rng::with_seed(4);
    let genome = random(rng, 300_000);
    let folder = Folder::with_reads(&Library { depth: 2.0, ..Library::default() }.sequence(rng, &[&genome]));
    folder.write("random.fa", fasta(&(0..3000).map(|_| random(rng, 100)).collect::<Vec<_>>()));
    for reads in ["r_?.fq", "--force random.fa"] {
        let found = report(&folder, reads);
        assert_eq!(
            (&found["genome"]["status"], &found["genome"]["size"]),
            (&"no_estimate".into(), &Value::Null)
        );
        assert!(codes(&found).contains(&"no_peak") && found["recommended_k"].is_null());
    }
}

#[test]
fn reports_are_overlaid_and_names_stay_text() {
    let folder = Folder::new();
    folder.write(
        "h",
        (1..90u64)
            .map(|count| format!("{count} {}\n", 900_000u64 >> count.abs_diff(30).min(40)))
            .collect::<String>(),
    );
    folder.run("kgraph qc -d a --histogram h -k 21 --sample '<script>&'; kgraph qc -d b --histogram h -k 21 --sample plain");
    let page = folder.run("kgraph report a b");
    assert!(page.contains("&lt;script&gt;&amp;, observed") && page.contains("plain, observed"));
    assert!(!page.contains("<script") && !folder.read("a/kgraph_mqc.json").contains('<'));
    folder.refuses("kgraph report a c", 1, &["c:", "kgraph qc"]);
}

/// Returns the NG50 of the sequences in a FASTA text, for a genome of this size.
fn ng50(fasta: &str, size: f64) -> f64 {
    let mut lengths: Vec<usize> =
        fasta.split('>').map(|record| record.lines().skip(1).map(str::len).sum()).collect();
    lengths.sort_unstable();
    let mut left = size / 2.0;
    let reaches_half = |&length: &usize| {
        left -= length as f64;
        left <= 0.0
    };
    lengths.into_iter().rev().find(reaches_half).unwrap() as f64
}

#[test]
fn the_estimated_contiguity_is_that_of_sama_and_of_the_graph() {
    let rng = &mut Rng::with_seed(5);
    let genome = genome(rng, 120_000, &[(45, 0.0), (70, 0.0), (300, 0.03)]);
    let folder = Folder::with_reads(&Library { depth: 30.0, ..Library::default() }.sequence(rng, &[&genome]));
    let found = report(&folder, "--no-trim r_?.fq");
    let ng50 = |script: String| ng50(&folder.run(&script), found["genome"]["size"].as_f64().unwrap());
    let curve = found["contiguity"].as_array().unwrap();
    assert!(curve.len() >= 7);
    for point in curve.iter().skip(1).step_by(2) {
        let (k, bound) = (&point["k"], |end: usize| point["n50_range"][end].as_f64().unwrap());
        let n50 = ng50(format!("kgraph sama --no-trim -k {k}"));
        assert!((0.98 * bound(0)..=1.02 * bound(1)).contains(&n50), "{n50} is not in {point}");
        if *k == found["recommended_k"] {
            assert_near(&point["n50"], n50, 0.05);
        }
        assert_near(&point["unitig_n50"], ng50(format!("kgraph graph -k {k} --format bcalm")), 0.3);
    }
}

#[test]
fn the_unitigs_of_reads_without_errors_are_derived_exactly() {
    let rng = &mut Rng::with_seed(6);
    let first = genome(rng, 30_000, &[(45, 0.0), (70, 0.0), (300, 0.03)]);
    let second = mutated(rng, &first, 0.005);
    let library = Library { substitutions: 0.0, circular: true, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&first, &second]));
    let found = report(&folder, "--no-trim r_?.fq");
    let size = found["genome"]["size"].as_f64().unwrap();
    let curve = found["contiguity"].as_array().unwrap();
    let derived: Vec<_> =
        curve.iter().filter(|point| (41..=83).contains(&point["k"].as_u64().unwrap())).collect();
    assert_eq!(derived.len(), 5);
    for point in derived {
        let unitigs = folder.run(&format!("kgraph graph -k {} --format bcalm", point["k"]));
        assert_eq!(point["unitig_n50"], ng50(&unitigs, size) as u64, "{point}");
    }
}
