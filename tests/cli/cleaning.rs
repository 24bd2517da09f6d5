//! Reads as they come from the sequencer, and input that kgraph cannot use as reads.

use std::collections::HashSet;
use std::path::Path;

use fastrand::Rng;
use serde_json::Value;

use crate::assert_near;
use crate::support::folder::Folder;
use crate::support::simulate::{Library, Read, fasta, fastq, random, reverse_complement};
use crate::support::untrimmed::{NEXTERA, Untrimmed};

fn report(folder: &Folder, arguments: &str) -> Value {
    folder.run(&format!("kgraph qc --force {arguments}"));
    folder.json("kgraph-out/report.json")
}

fn codes(findings: &Value) -> Vec<&str> {
    findings.as_array().unwrap().iter().map(|finding| finding["code"].as_str().unwrap()).collect()
}

fn contigs(folder: &Folder) -> Vec<String> {
    folder
        .read("kgraph-out/contigs.fa")
        .split('>')
        .skip(1)
        .map(|record| record.lines().skip(1).collect())
        .collect()
}

fn is_clean(stored: &Path) -> bool {
    stored.file_name().unwrap().to_str().unwrap().contains(".clean")
}

/// The number of reads that `filter --clean` leaves of `r_1.fq` and any mates.
fn left_by_filter(folder: &Folder) -> usize {
    folder.run("kgraph filter --clean r_?.fq -o out");
    folder.read("out/r_1.fq").lines().count() / 4
}

#[test]
fn adapters_of_any_kit_and_poly_g_are_trimmed_and_the_genome_is_not() {
    let rng = &mut Rng::with_seed(1);
    let genome = random(rng, 100_000);
    let unknown = Untrimmed { adapters: [random(rng, 66), random(rng, 66)], ..Untrimmed::default() };
    for library in [Untrimmed::default(), unknown] {
        let run = library.sequence(rng, &genome);
        let folder = Folder::with_reads(&run.reads);
        for (files, mates) in [("r_1.fq r_2.fq", 2), ("r_1.fq", 1)] {
            folder.run(&format!("kgraph filter --clean --force {files} -o out"));
            let score = run
                .score(&(1..=mates).map(|mate| folder.read(&format!("out/r_{mate}.fq"))).collect::<Vec<_>>());
            assert!(score.adapters > 0.99 && score.poly_g > 0.99, "{files}: {score:?}");
            assert!(score.genome < 0.001 && score.lost_molecules < 0.001, "{files}: {score:?}");
        }
    }
}

#[test]
fn raw_reads_assemble_and_the_report_says_what_was_removed() {
    let rng = &mut Rng::with_seed(2);
    let genome = [random(rng, 20_000), "G".repeat(22), random(rng, 20_000)].concat();
    let run = Untrimmed { depth: 60.0, ..Untrimmed::default() }.sequence(rng, &genome);
    let folder = Folder::with_reads(&run.reads);
    folder.run("kgraph assemble r_?.fq");
    let (contigs, found) = (contigs(&folder), folder.json("kgraph-out/report.json"));
    let both_strands = format!("{genome} {}", reverse_complement(&genome));
    assert!(
        contigs.len() == 1 && contigs[0].len() > 39_500 && both_strands.contains(&contigs[0][50..39_450])
    );
    assert!(
        !contigs[0].contains(&NEXTERA[0][..19])
            && !contigs[0].contains(&reverse_complement(&NEXTERA[0][..19]))
    );

    let (ends, pairs) = (run.ends.concat(), run.molecules.len() as f64);
    let share =
        |bases: fn(&[usize; 2]) -> usize| ends.iter().map(bases).sum::<usize>() as f64 / (300.0 * pairs);
    assert_near(&found["trimming"]["adapters"], share(|[insert, lit]| lit - insert), 0.03);
    assert_near(&found["trimming"]["poly_g"], share(|[_, lit]| 150 - lit), 0.05);
    let overlapping = run.molecules.iter().filter(|molecule| molecule.1 < 300).count() as f64;
    assert_near(&found["trimming"]["overlapping_pairs"], overlapping / pairs, 0.03);
    assert_eq!(found["adapters"]["name"], "Nextera");
    assert!(codes(&found["findings"]).contains(&"poly_g") && !found["warnings"].to_string().contains("Trim"));

    let untouched = report(&folder, "--no-trim");
    assert_eq!(
        (&untouched["trimming"]["adapters"], &untouched["adapters"]),
        (&0.0.into(), &found["adapters"])
    );
    assert!(untouched["genome"]["kmer_coverage"].as_f64() > found["genome"]["kmer_coverage"].as_f64());
    let exact: u64 = folder
        .run("kgraph histo")
        .lines()
        .map(|row| row.split(' ').map(|n| n.parse::<u64>().unwrap()).product::<u64>())
        .sum();
    assert_eq!(exact, 2 * 120 * pairs as u64);
}

#[test]
fn duplicates_are_found_across_lanes_and_strands() {
    let rng = &mut Rng::with_seed(3);
    let genome = random(rng, 50_000);
    let mut run =
        Untrimmed { duplicates: 0.2, substitutions: 0.005, ..Untrimmed::default() }.sequence(rng, &genome);
    let [first, second] = &mut run.reads;
    first
        .iter_mut()
        .zip(second)
        .filter(|_| rng.bool())
        .for_each(|(a, b)| std::mem::swap(&mut a.letters, &mut b.letters));
    let folder = Folder::new();
    for lane in 0..4 {
        folder.write_reads(
            &format!("lane{lane}"),
            &run.reads.each_ref().map(|reads| reads.iter().skip(lane).step_by(4).cloned().collect()),
        );
    }
    let found = report(&folder, "lane*.fq");
    assert_near(&found["duplicates"]["rate"], run.duplicate_rate(), 0.03);
    assert_near(&found["trimming"]["duplicates"], run.duplicate_rate(), 0.03);
}

#[test]
fn pairs_that_coincide_by_chance_are_kept() {
    let rng = &mut Rng::with_seed(4);
    let (chromosome, plasmid) = (random(rng, 60_000), random(rng, 1000));
    let narrow = Library { fragment: Some((400.0, 10.0)), circular: true, ..Library::default() };
    let mut reads = narrow.sequence(rng, &[&chromosome]);
    let deep = Library { depth: 6000.0, ..narrow.clone() }.sequence(rng, &[&plasmid]);
    let distinct: HashSet<_> = deep[0].iter().zip(&deep[1]).map(|(a, b)| (&a.truth, &b.truth)).collect();
    assert!(distinct.len() < deep[0].len() * 9 / 10);
    reads.iter_mut().zip(deep).for_each(|(reads, deep)| reads.extend(deep));
    assert!(left_by_filter(&Folder::with_reads(&reads)) > reads[0].len() * 98 / 100);

    let single = Library { fragment: None, depth: 500.0, ..Library::default() }.sequence(rng, &[&plasmid]);
    assert_eq!(left_by_filter(&Folder::with_reads(&single)), single[0].len());

    let amplicons = reads.each_ref().map(|reads| reads[..20].iter().cycle().take(4000).cloned().collect());
    assert_eq!(left_by_filter(&Folder::with_reads(&amplicons)), 4000);
}

#[test]
fn the_view_is_the_same_from_a_pipe_on_any_threads_and_after_damage() {
    let rng = &mut Rng::with_seed(5);
    let genome = random(rng, 100_000);
    let folder = Folder::with_reads(&Untrimmed::default().sequence(rng, &genome).reads);
    folder.run("kgraph count --no-table -d a r_?.fq; kgraph shard -d a -t 3 --clean --part 1/1");
    folder.run("kgraph count --no-table -d b -1 <(cat r_1.fq) -2 <(cat r_2.fq); kgraph shard -d b -t 1 -m 100M --clean --part 1/1");
    let path = |dir| folder.stored(dir, ".reads").into_iter().find(|path| is_clean(path)).unwrap();
    let view = std::fs::read(path("a")).unwrap();
    assert!(view == std::fs::read(path("b")).unwrap());
    let mut damaged = view.clone();
    damaged[1000] ^= 1;
    std::fs::write(path("a"), damaged).unwrap();
    assert!(folder.run_with_messages("kgraph gather -d a --clean --parts 1").1.contains("building it again"));
    assert!(view == std::fs::read(path("a")).unwrap());

    folder.run("kgraph shard -d a --for-assembly --part 1/1; kgraph gather -d a --for-assembly --parts 1");
    let tables = folder.stored("a", ".table");
    folder.run("kgraph assemble -d a --no-report");
    assert!(tables.iter().all(|table| is_clean(table)));
    assert!(tables.iter().all(|table| table.with_extension("graph").exists()), "assemble used other tables");
}

#[test]
fn clean_and_long_reads_are_used_unchanged() {
    let rng = &mut Rng::with_seed(6);
    let genome = [random(rng, 20_000), "G".repeat(40), random(rng, 20_000)].concat();
    for library in [Library::default(), Library::hifi()] {
        let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
        let found = report(&folder, "r_?.fq");
        assert_eq!(folder.stored("kgraph-out", ".reads").len(), 1);
        assert_eq!(found["trimming"]["applied"], false);
        assert!(!codes(&found["warnings"]).contains(&"unpaired"));
    }
}

#[test]
fn mates_joined_in_one_read_are_split() {
    let rng = &mut Rng::with_seed(7);
    let genome = random(rng, 30_000);
    let [first, second] = Library::default().sequence(rng, &[&genome]);
    let folder = Folder::new();
    for second_length in [150, 60] {
        let join = |(a, b): (&Read, &Read)| format!("{}{}", a.letters, &b.letters[..second_length]);
        folder.write("dump.fa", fasta(&first.iter().zip(&second).map(join).collect::<Vec<_>>()));
        let messages = folder.run_with_messages("kgraph assemble --force --no-report dump.fa").1;
        assert!(
            messages.contains("joined after base 150") && messages.contains("--split-files"),
            "{messages}"
        );
        assert_near(&report(&folder, "")["fragments"]["mean"], 400.0, 0.02);
    }
    let long = Library { length: 300, fragment: None, ..Library::default() }.sequence(rng, &[&genome]);
    folder.write("whole.fq", fastq(&long[0]));
    assert!(!codes(&report(&folder, "whole.fq")["findings"]).contains(&"joined_mates"));
}

#[test]
fn each_cause_of_failure_has_its_own_message() {
    let rng = &mut Rng::with_seed(8);
    let (genome, folder) = (random(rng, 50_000), Folder::new());
    folder.write("contigs.fa", fasta(&[&genome[..30_000], &genome[30_000..]]));
    let noisy = Library { substitutions: 0.06, indels: 0.08, depth: 20.0, ..Library::hifi() };
    folder.write("noisy.fq", fastq(&noisy.sequence(rng, &[&genome])[0]));
    let stubs = Library { length: 32, fragment: None, depth: 20.0, ..Library::default() };
    folder.write("stubs.fq", fastq(&stubs.sequence(rng, &[&genome])[0]));
    for (file, code, words) in [
        ("contigs.fa", "assembly_as_reads", "an assembly, not reads"),
        ("noisy.fq", "noisy_long_reads", "noisy long reads"),
        ("stubs.fq", "short_reads", "short for k = 31"),
    ] {
        assert_eq!(codes(&report(&folder, file)["warnings"]), [code]);
        let messages = String::from_utf8(folder.output("kgraph assemble --no-report").stderr).unwrap();
        assert!(messages.contains(words) && !messages.to_lowercase().contains("sequence more"), "{messages}");
    }

    let mut reads = Library::default().sequence(rng, &[&genome]);
    for read in reads.iter_mut().flatten().step_by(4) {
        let length = rng.usize(..45);
        read.letters.truncate(length);
        read.quality.truncate(length);
    }
    folder.write_reads("cut", &reads);
    assert_eq!(codes(&report(&folder, "cut_?.fq")["warnings"]), ["short_reads"]);
}
