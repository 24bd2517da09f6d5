//! `count`, `dump`, `histo`, `query` and `info`, against a naive count.

use std::collections::{BTreeMap, HashMap};

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::simulate::{fasta, mutated, random, reverse_complement};

/// Reads with errors and N, of a genome with hairpins, homopolymers and a tandem repeat.
pub fn awkward_reads(seed: u64) -> Vec<String> {
    let rng = &mut Rng::with_seed(seed);
    let arm = random(rng, 140);
    let parts = [
        random(rng, 900),
        arm.clone(),
        reverse_complement(&arm),
        "AT".repeat(140),
        "C".repeat(270),
        random(rng, 7).repeat(45),
    ];
    let genome = parts.concat();
    let read = |_| {
        let start = rng.usize(..genome.len());
        let end = genome.len().min(start + rng.usize(..400));
        let mut read = mutated(rng, &genome[start..end], 0.003);
        if rng.usize(..10) == 0 {
            read.insert(rng.usize(..=read.len()), 'N');
        }
        if rng.bool() { read } else { reverse_complement(&read) }
    };
    (0..150).map(read).collect()
}

pub fn words(reads: &[String], length: usize) -> HashMap<&str, u64> {
    let mut counts = HashMap::new();
    let windows =
        reads.iter().flat_map(|read| (length..=read.len()).map(move |end| &read[end - length..end]));
    windows.filter(|word| !word.contains('N')).for_each(|word| *counts.entry(word).or_default() += 1);
    counts
}

fn naive_dump(reads: &[String], k: usize) -> Vec<String> {
    let (kmers, edges) = (words(reads, k), words(reads, k + 1));
    let strands = |counts: &HashMap<&str, u64>, word: String| {
        let other = Some(reverse_complement(&word)).filter(|other| *other != word);
        [Some(word), other].map(|word| word.and_then(|word| counts.get(word.as_str()).copied()).unwrap_or(0))
    };
    let row = |word: &&str| {
        let kmer = reverse_complement(word).min(word.to_string());
        let [forward, reverse] = strands(&kmers, kmer.clone());
        let longer = "ACGT"
            .chars()
            .map(|base| format!("{base}{kmer}"))
            .chain("ACGT".chars().map(|base| format!("{kmer}{base}")));
        let edges: String =
            longer.map(|edge| format!("\t{}", strands(&edges, edge).iter().sum::<u64>())).collect();
        format!("{kmer}\t{}\t{forward}\t{reverse}{edges}", forward + reverse)
    };
    let mut rows: Vec<_> = kmers.keys().map(row).collect();
    rows.sort();
    rows.dedup();
    rows
}

fn sorted_lines(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}

#[test]
fn counts_strands_and_edges_are_the_naive_ones() {
    let (folder, reads) = (Folder::new(), awkward_reads(1));
    folder.write("r.fa", fasta(&reads));
    folder.run("kgraph count --min-count 1 r.fa");
    for k in [11, 12, 21, 31, 32, 33, 63, 64, 65, 127, 128, 129, 255] {
        assert!(
            sorted_lines(&folder.run(&format!("kgraph dump -k {k}"))) == naive_dump(&reads, k),
            "k = {k}"
        );
    }
}

#[test]
fn a_chromosome_on_one_line_is_counted_across_its_blocks() {
    let (folder, unit) = (Folder::new(), random(&mut Rng::with_seed(2), 1009));
    let reads = [unit.repeat(2500)];
    folder.write("r.fa", fasta(&reads));
    assert!(sorted_lines(&folder.run("kgraph count r.fa; kgraph dump")) == naive_dump(&reads, 31));
    folder.run("kgraph info --json > info.json");
    assert_eq!([&folder.json("info.json")["reads"], &folder.json("info.json")["bases"]], [1, 2_522_500]);
}

#[test]
fn the_spectrum_has_the_kmers_that_the_table_drops() {
    let (folder, reads) = (Folder::new(), awkward_reads(3));
    folder.write("r.fa", fasta(&reads));
    let (rows, mut spectrum) = (naive_dump(&reads, 21), BTreeMap::<usize, u64>::new());
    let count = |row: &String| row.split('\t').nth(1).unwrap().parse::<usize>().unwrap();
    rows.iter().for_each(|row| *spectrum.entry(count(row)).or_default() += 1);
    let histo = folder.run("kgraph count -k 21 --min-count 3 r.fa; kgraph histo");
    assert!(histo.lines().zip(1..).all(|(line, count)| line.starts_with(&format!("{count} "))));
    assert!(
        histo
            .lines()
            .filter(|line| !line.ends_with(" 0"))
            .eq(spectrum.iter().map(|(count, n)| format!("{count} {n}")))
    );
    let kept: Vec<_> = rows.iter().filter(|row| count(row) >= 3).map(String::as_str).collect();
    assert!(sorted_lines(&folder.run("kgraph dump")) == kept);
    let absent = "ACGTACGGTTAACCGGTTAAC";
    let answer = folder.run(&format!("kgraph query {} {absent}", reverse_complement(&kept[7][..21])));
    assert_eq!(answer, format!("{}\n{absent}{}\n", kept[7], "\t0".repeat(11)));
}

#[test]
fn wrong_parameters_are_refused() {
    let folder = Folder::new();
    folder.write("r.fa", fasta(&[random(&mut Rng::with_seed(4), 50)]));
    folder.refuses("kgraph histo", 1, &["kgraph count"]);
    folder.refuses("kgraph count -k 63 r.fa", 1, &["r.fa", "longer than the longest read"]);
    assert!(!folder.path("kgraph-out").exists());
    folder.refuses("kgraph count -k 256 r.fa", 2, &["255"]);
    folder.run("kgraph count r.fa");
    folder.refuses("kgraph graph -k 32", 2, &["odd"]);
    folder.refuses("kgraph sama", 1, &["too little depth"]);
    for eps in ["0", "1", "-0.1", "nan"] {
        folder.refuses(&format!("kgraph sama --eps {eps}"), 2, &["between 0 and 1"]);
    }
}
