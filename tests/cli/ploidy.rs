//! Ploidy, mixtures, how plasmids count in the genome size, and truncated histograms.

use fastrand::Rng;
use serde_json::Value;

use crate::support::folder::Folder;
use crate::support::formats::parse_fasta;
use crate::support::simulate::{Library, Read, genome, mutated, random, reverse_complement};

/// Simulates reads of each (sequence, depth), and writes them all to one folder.
fn sequenced(rng: &mut Rng, library: &Library, sample: &[(&str, f64)]) -> Folder {
    let mut all: [Vec<Read>; 2] = Default::default();
    for &(sequence, depth) in sample {
        let reads = Library { depth, ..library.clone() }.sequence(rng, &[sequence]);
        all.iter_mut().zip(reads).for_each(|(all, reads)| all.extend(reads));
    }
    Folder::with_reads(&all)
}

/// Simulates reads of `ploidy` haplotypes that are `divergence` apart, each at `depth`.
fn polyploid(rng: &mut Rng, ploidy: usize, divergence: f64, depth: f64) -> Folder {
    let ancestor = genome(rng, 30_000, &[(300, 0.1)]);
    let haplotypes: Vec<String> = (0..ploidy).map(|_| mutated(rng, &ancestor, divergence / 2.0)).collect();
    let sample: Vec<_> = haplotypes.iter().map(|haplotype| (haplotype.as_str(), depth)).collect();
    sequenced(rng, &Library::default(), &sample)
}

/// Simulates a bacterium's genome: genes of 300 to 1,800 bases on either strand, with short gaps between them.
fn bacterium(rng: &mut Rng, length: usize) -> String {
    let mut genome = String::new();
    while genome.len() < length {
        let (codons, gap) = (rng.usize(100..600), rng.usize(..250));
        let sense =
            std::iter::repeat_with(|| random(rng, 3)).filter(|it| !["TAA", "TAG", "TGA"].contains(&&it[..]));
        let gene: String = sense.take(codons).collect();
        genome += &if rng.bool() { gene } else { reverse_complement(&gene) };
        genome += &random(rng, gap);
    }
    genome[..length].into()
}

/// Runs `kgraph qc` with these arguments, and returns its `report.json`.
fn report(folder: &Folder, arguments: &str) -> Value {
    folder.run_with_messages(&format!("kgraph qc {arguments}"));
    folder.json("kgraph-out/report.json")
}

/// Returns the message with this code from a report's `list`: "warnings" or "findings".
fn message<'a>(report: &'a Value, list: &str, code: &str) -> Option<&'a str> {
    report[list].as_array()?.iter().find(|finding| finding["code"] == code)?["message"].as_str()
}

#[track_caller]
fn assert_near(found: &Value, truth: f64, tolerance: f64) {
    assert!(
        found.as_f64().is_some_and(|found| (found / truth - 1.0).abs() < tolerance),
        "{found} for {truth}"
    );
}

#[test]
fn the_reads_tell_the_ploidy() {
    let rng = &mut Rng::with_seed(1);
    for (ploidy, divergence, depth) in [(2, 0.03, 20.0), (3, 0.005, 25.0), (5, 0.02, 20.0), (6, 0.01, 20.0)] {
        let found = report(&polyploid(rng, ploidy, divergence, depth), "r_?.fq");
        assert_eq!(found["genome"]["ploidy"], ploidy);
        assert_near(&found["genome"]["size"], 30_000.0, 0.05);
        assert_eq!(message(&found, "warnings", "second_organism"), None);
    }
}

#[test]
fn a_tetraploid_is_explained_classified_and_can_be_overruled() {
    let folder = polyploid(&mut Rng::with_seed(2), 4, 0.01, 25.0);
    let found = report(&folder, "r_?.fq");
    assert_eq!(
        (&found["genome"]["ploidy"], &found["genome"]["ploidy_is_unsure"]),
        (&4.into(), &false.into())
    );
    let page = folder.read("kgraph-out/report.html");
    assert!(page.contains(">AAAB<") && page.contains("where the variants of a tetraploid do"));
    // A base varies if any of the four haplotypes has changed it.
    let at_31 = found["branches"].as_array().unwrap().iter().find(|rates| rates["k"] == 31).unwrap();
    assert_near(&at_31["variant_rate"], 0.02, 0.25);
    for rates in found["branches"].as_array().unwrap() {
        let k = rates["k"].as_f64().unwrap();
        assert_near(&rates["kmer_coverage"], 100.0 * (151.0 - k) / 150.0 * 0.998f64.powf(k), 0.06);
    }

    assert_eq!(report(&folder, "--ploidy 2")["genome"]["ploidy"], 2);
    folder.run("kgraph histo > h");
    let bare = report(&folder, "--histogram h -k 31");
    assert_eq!(bare["genome"]["ploidy"], 4);
    assert!(bare["spectrum"]["rivals"].as_array().unwrap().len() >= 2);
}

#[test]
fn a_few_variants_make_a_diploid_but_errors_repeats_and_bias_do_not() {
    let rng = &mut Rng::with_seed(3);
    let first = random(rng, 40_000);
    let second = mutated(rng, &first, 2.5e-4);
    let folder = sequenced(rng, &Library::default(), &[(&first, 25.0), (&second, 25.0)]);
    assert_eq!(report(&folder, "r_?.fq")["genome"]["ploidy"], 2);

    let haploid = genome(rng, 80_000, &[(300, 0.08), (1200, 0.01)]);
    let poor = Library { systematic: true, gc_bias: 25.0, duplicates: 0.1, ..Library::default() };
    for library in [poor, Library { systematic: true, ..Library::hifi() }] {
        let found = report(&sequenced(rng, &library, &[(&haploid, 40.0)]), "r_?.fq");
        assert_eq!((&found["genome"]["ploidy"], &found["genome"]["minor_strain"]), (&1.into(), &Value::Null));
    }
}

#[test]
fn two_strains_are_haploid_and_unsure_at_a_polyploid_ratio() {
    let rng = &mut Rng::with_seed(4);
    let major = random(rng, 50_000);
    let minor = mutated(rng, &major, 0.008);
    for (share, is_unsure) in [(0.15, false), (0.29, false), (1.0 / 3.0, true)] {
        let folder =
            sequenced(rng, &Library::default(), &[(&major, 80.0 * (1.0 - share)), (&minor, 80.0 * share)]);
        let genome = &report(&folder, "r_?.fq")["genome"];
        assert_eq!(
            (&genome["ploidy"], &genome["ploidy_is_unsure"]),
            (&1.into(), &is_unsure.into()),
            "{share}"
        );
        assert_near(&genome["minor_strain"], share, 0.1);
        assert_near(&genome["size"], 50_000.0, 0.03);
    }
}

#[test]
fn a_mixed_culture_is_a_warning_at_any_ratio_and_ploidy_and_assembles_as_one() {
    let rng = &mut Rng::with_seed(7);
    let major = bacterium(rng, 50_000);
    let library = Library { systematic: true, ..Library::default() };
    for (share, divergence) in [(0.1, 0.003), (0.25, 0.02), (0.5, 0.005)] {
        let minor = mutated(rng, &major, divergence);
        let folder = sequenced(rng, &library, &[(&major, 60.0 * (1.0 - share)), (&minor, 60.0 * share)]);
        for (arguments, ploidy) in [("r_?.fq", 1), ("--ploidy 1", 1), ("--ploidy 2", 2)] {
            let found = report(&folder, arguments);
            assert_eq!(found["genome"]["ploidy"], ploidy, "{share}");
            assert_near(&found["genome"]["minor_strain"], share, 0.025 / share);
            assert!(message(&found, "warnings", "minor_strain").is_some());
        }
        assert_eq!(
            folder.run("kgraph assemble --no-report; grep -c '>' kgraph-out/contigs.fa"),
            "1\n",
            "{share}"
        );
    }
}

#[test]
fn errors_of_one_strand_are_no_second_strain_even_where_mates_overlap() {
    let rng = &mut Rng::with_seed(8);
    let genome = bacterium(rng, 50_000);
    let overlapping = Library { fragment: Some((260.0, 80.0)), ..Library::default() };
    for library in [overlapping, Library::hifi()] {
        let library = Library { systematic: true, ..library };
        let found = report(&sequenced(rng, &library, &[(&genome, 100.0)]), "r_?.fq");
        assert_eq!((&found["genome"]["ploidy"], &found["genome"]["minor_strain"]), (&1.into(), &Value::Null));
    }
}

#[test]
fn an_organism_too_thin_for_the_graph_is_contamination() {
    let rng = &mut Rng::with_seed(9);
    let (main, other) = (random(rng, 30_000), random(rng, 300_000));
    let found = report(&sequenced(rng, &Library::default(), &[(&main, 51.0), (&other, 0.9)]), "r_?.fq");
    assert_near(&found["contamination"], 0.15, 0.1);
    assert!(!found["warnings"].as_array().unwrap().is_empty());
}

#[test]
fn plasmids_that_share_sequence_and_an_amplified_gene_are_told_apart() {
    let rng = &mut Rng::with_seed(10);
    let [left, middle, right, element, gene, plasmid] =
        [20_000, 20_000, 20_000, 1300, 2500, 9000].map(|length| random(rng, length));
    let chromosome = [left, element.clone(), middle, gene.repeat(6), right].concat();
    let library = Library { circular: true, ..Library::default() };
    let found =
        report(&sequenced(rng, &library, &[(&chromosome, 40.0), (&(plasmid + &element), 320.0)]), "r_?.fq");
    assert_near(&found["genome"]["size"], 76_300.0 + 10_300.0, 0.03);
    assert_eq!(found["components"].as_array().unwrap().len(), 2);
    assert_near(&found["components"][1]["size"], 10_300.0, 0.01);
    assert_near(&found["amplifications"][0]["length"], 2500.0, 0.01);
    assert_near(&found["amplifications"][0]["copies"], 6.0, 0.1);
}

#[test]
fn a_plasmid_at_one_copy_that_shares_sequence_is_named_once_it_is_closed() {
    let rng = &mut Rng::with_seed(11);
    let element = random(rng, 1300);
    let [chromosome, plasmid] = [70_000, 15_000].map(|length| random(rng, length) + &element);
    let library = Library { circular: true, ..Library::hifi() };
    let folder = sequenced(rng, &library, &[(&chromosome, 30.0), (&plasmid, 30.0)]);
    assert_eq!(
        folder.run("kgraph assemble r_1.fq >&2; cut -f7 kgraph-out/contigs.tsv"),
        "component\ngenome\nplasmid_1\n"
    );
    assert_near(&folder.json("kgraph-out/report.json")["components"][1]["size"], 16_300.0, 0.01);
}

#[test]
fn a_pool_of_constructs_loses_none() {
    for seed in 0..3 {
        let rng = &mut Rng::with_seed(seed);
        let vector = random(rng, 1900);
        let constructs = [(); 3].map(|()| random(rng, 350) + &vector);
        let sample: Vec<_> = constructs.iter().map(String::as_str).zip([300.0, 200.0, 100.0]).collect();
        let folder = sequenced(rng, &Library { circular: true, ..Library::default() }, &sample);
        folder.run("kgraph assemble --no-report r_?.fq");
        // A circle is written twice, since its origin may lie in any part.
        let contigs: String = parse_fasta(&folder.read("kgraph-out/contigs.fa"))
            .iter()
            .map(|it| it.letters.repeat(1 + usize::from(it.header.contains("circular=true"))) + " ")
            .collect();
        let mut parts = constructs.iter().map(|construct| &construct[100..250]).chain([&vector[800..950]]);
        assert!(
            parts.all(|part| contigs.contains(part) || contigs.contains(&reverse_complement(part))),
            "seed {seed}"
        );
    }
}

#[test]
fn another_organism_is_no_haplotype_and_is_named_without_a_report() {
    let rng = &mut Rng::with_seed(5);
    let [main, other] = [(); 2].map(|()| random(rng, 40_000));
    for depth in [30.0, 20.0] {
        let folder = sequenced(rng, &Library::default(), &[(&main, 60.0), (&other, depth)]);
        let found = report(&folder, "r_?.fq");
        assert_eq!(found["genome"]["ploidy"], 1);
        assert_near(&found["genome"]["size"], 40_000.0, 0.03);
        assert!(message(&found, "warnings", "second_organism").is_some());
        let (_, messages) = folder.run_with_messages("kgraph assemble --no-report");
        assert!(messages.contains("mixture") && !messages.contains("relied on"), "{messages}");
    }
}

#[test]
fn a_plasmid_with_most_of_the_reads_is_not_the_genome() {
    let rng = &mut Rng::with_seed(6);
    let (chromosome, plasmid) = (random(rng, 40_000), random(rng, 3000));
    let library = Library { circular: true, ..Library::default() };
    let found = report(&sequenced(rng, &library, &[(&chromosome, 30.0), (&plasmid, 900.0)]), "r_?.fq");
    assert_near(&found["genome"]["size"], 43_000.0, 0.04);
}

#[test]
fn a_truncated_histogram_gets_the_flag_that_raises_the_limit() {
    let folder = Folder::new();
    let write = |depth: f64, limit: u32| {
        let row = |count: f64| 1e6 * (-(count - depth).powi(2) / (3.0 * depth)).exp() + 3e7 / count.powi(2);
        let rows: String = (1..limit).map(|count| format!("{count} {:.0}\n", row(count.into()))).collect();
        folder.write(
            "h",
            format!("{rows}{limit} {:.0}\n", (limit..50_000).map(|count| row(count.into())).sum::<f64>()),
        );
        report(&folder, "--histogram h -k 21")
    };
    for (limit, flag) in [(100, "Histex -h"), (255, "-cs"), (10_001, "--high")] {
        let found = write(40.0, limit);
        assert_eq!(
            (&found["genome"]["status"], &found["genome"]["size_is_lower_bound"]),
            (&"unreliable".into(), &true.into())
        );
        assert!(message(&found, "warnings", "histogram_cut").unwrap().contains(flag));
    }
    let found = write(300.0, 255);
    assert_eq!((&found["genome"]["size"], message(&found, "warnings", "no_peak")), (&Value::Null, None));
    assert!(message(&found, "warnings", "histogram_cut").unwrap().contains("past the cut"));
}
