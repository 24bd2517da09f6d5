//! The aligner beside `minimap2 -c` on long reads: aligned bases, agreement and time, each on one thread.
//!
//! `cargo bench --bench aligner -- GENOME.fa READS.fq map-ont|map-pb|map-hifi`

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::HashMap;
use std::time::Instant;

use support::folder::Folder;

/// The columns of a PAF line that are compared.
struct Alignment {
    in_read: [usize; 2],
    target: String,
    in_target: [usize; 2],
    quality: usize,
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with("--")).collect();
    let [genome, reads, preset] = &arguments[..] else {
        return eprintln!("usage: cargo bench --bench aligner -- GENOME.fa READS.fq PRESET");
    };
    let [genome, reads] =
        [genome, reads].map(|path| std::fs::canonicalize(path).unwrap().display().to_string());
    let folder = Folder::new();
    // kgraph numbers the reads from 0.
    folder.run(&format!("awk 'NR % 4 == 1 {{ print \">\" n++ }} NR % 4 == 2' '{reads}' > reads.fa"));
    let [ours, theirs] = [
        format!("kgraph count -t 1 --no-table reads.fa; kgraph align -t 1 '{genome}'"),
        format!("minimap2 -t 1 -cx {preset} --secondary=no '{genome}' reads.fa"),
    ]
    .map(|script| {
        let start = Instant::now();
        let paf = folder.run(&script);
        (start.elapsed().as_secs_f64(), by_read(&paf))
    });
    let overlaps = |a: [usize; 2], b: [usize; 2]| a[0].max(b[0]) < a[1].min(b[1]);
    let confident = theirs.1.iter().flat_map(|(read, all)| all.iter().map(move |it| (read, it)));
    let confident: Vec<_> = confident.filter(|(_, it)| it.quality == 60).collect();
    let agreeing = confident.iter().filter(|(read, it)| {
        ours.1.get(*read).into_iter().flatten().any(|own| {
            own.target == it.target
                && overlaps(own.in_target, it.in_target)
                && overlaps(own.in_read, it.in_read)
        })
    });
    println!(
        "| aligned bases, of minimap2's | its confident alignments at the same locus | seconds | minimap2 |"
    );
    println!(
        "|---|---|---|---|\n| {:.1}% | {:.2}% | {:.1} | {:.1} |",
        100.0 * aligned_bases(&ours.1) / aligned_bases(&theirs.1),
        100.0 * agreeing.count() as f64 / confident.len() as f64,
        ours.0,
        theirs.0
    );
}

fn by_read(paf: &str) -> HashMap<String, Vec<Alignment>> {
    let mut all = HashMap::<String, Vec<Alignment>>::new();
    for fields in paf.lines().map(|line| line.split('\t').collect::<Vec<_>>()) {
        let number = |column: usize| fields[column].parse().unwrap();
        all.entry(fields[0].into()).or_default().push(Alignment {
            in_read: [2, 3].map(number),
            target: format!("{}{}", fields[5], fields[4]),
            in_target: [7, 8].map(number),
            quality: number(11),
        });
    }
    all
}

/// The bases of the reads that lie in any alignment.
fn aligned_bases(reads: &HashMap<String, Vec<Alignment>>) -> f64 {
    let of_read = |all: &Vec<Alignment>| {
        let mut parts: Vec<_> = all.iter().map(|it| it.in_read).collect();
        parts.sort_unstable();
        parts
            .iter()
            .fold((0, 0), |(sum, end), it| (sum + it[1].saturating_sub(it[0].max(end)), it[1].max(end)))
            .0
    };
    reads.values().map(of_read).sum::<usize>() as f64
}
