//! kgraph beside its peers on two threads: the tables of speed in `docs/benchmarks.md`.
//!
//! `cargo bench --bench peers -- [--counters | --assemblers] [READS…]`. Without reads, 50x of a simulated
//! bacterium are used. It needs GNU time; a peer that is not on the PATH is left out. Every run goes to its
//! end, which takes the assemblers half an hour.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::HashMap;

use support::folder::Folder;
use support::simulate::{Library, genome};

const RUNS: usize = 3;
const ASSEMBLE: &str = "kgraph -q -t 2 -d out/run assemble r_*.fq";

/// Seconds, and megabytes.
type Cost = [f64; 2];

fn main() {
    let folder = Folder::new();
    let given = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    for (number, path) in (1..).zip(given) {
        std::os::unix::fs::symlink(std::path::absolute(path).unwrap(), folder.path(format!("r_{number}.fq")))
            .unwrap();
    }
    if !folder.path("r_1.fq").exists() {
        let mut rng = fastrand::Rng::with_seed(1);
        let genome = genome(&mut rng, 4_600_000, &[(300, 0.1)]);
        folder
            .write_reads("r", &Library { depth: 50.0, ..Library::default() }.sequence(&mut rng, &[&genome]));
    }
    folder.run("ls r_*.fq > plain.txt");
    if !has_flag("--assemblers") {
        counters(&folder);
    }
    if !has_flag("--counters") {
        assemblers(&folder);
    }
}

fn has_flag(flag: &str) -> bool {
    std::env::args().any(|argument| argument == flag)
}

fn counters(folder: &Folder) {
    folder.run("for file in r_*.fq; do gzip -c $file > $file.gz & done; wait; ls r_*.gz > gzipped.txt");
    folder.run("kgraph -q -d counted count r_*.fq");
    let count = |k: usize| format!("kgraph -q -t 2 -d out/run count -k {k} r_*.fq");
    let kmc = |k: usize, list: &str| ("KMC", format!("kmc -k{k} -t2 -ci2 @{list}.txt out/db out"));
    let cuttlefish = |k: usize| {
        ("Cuttlefish", format!("cuttlefish build --read -c 2 -t 2 -k {k} -l plain.txt -o out/graph"))
    };
    let then =
        |k: usize, command: &str| format!("{} && kgraph -q -t 2 -d out/run {command} > out/result", count(k));
    let alone = |dir: &str| format!("kgraph -q -t 1 -d out/{dir} count r_*.fq");
    let rows = [
        ("the floor: reading, parsing and packing", count(31) + " --no-table", kmc(31, "plain")),
        ("the floor, gzipped", count(31) + ".gz --no-table", kmc(31, "gzipped")),
        ("`count`, k = 31", count(31), kmc(31, "plain")),
        ("`count`, k = 63", count(63), kmc(63, "plain")),
        ("`count`, gzipped", count(31) + ".gz", kmc(31, "gzipped")),
        ("`count` + `sama`, k = 31", then(31, "sama"), kmc(31, "plain")),
        ("`count` + `graph`, k = 31", then(31, "graph"), cuttlefish(31)),
        ("`count` + `graph`, k = 63", then(63, "graph"), cuttlefish(63)),
        (
            "`classify --k 21..71`",
            "cp -al counted out/run; kgraph -q -t 2 -d out/run classify --k 21..71".into(),
            kmc(31, "plain"),
        ),
        ("`qc`", "kgraph -q -t 2 -d out/run qc r_*.fq".into(), kmc(31, "plain")),
        ("`assemble`, with its report", ASSEMBLE.into(), kmc(31, "plain")),
        ("`assemble --no-report`", format!("{ASSEMBLE} --no-report"), kmc(31, "plain")),
        (
            "`count` twice in turn",
            format!("{0} && rm -r out/run && {0}", count(31)),
            ("two one-thread runs at once", format!("{} & {}; wait", alone("a"), alone("b"))),
        ),
    ];
    // Runs take turns, so that a slow spell of the machine falls on all alike.
    let mut costs = HashMap::<&String, Vec<Cost>>::new();
    for run in 0..RUNS {
        for script in rows.iter().flat_map(|row| [&row.1, &row.2.1]) {
            if costs.get(script).map_or(0, Vec::len) == run {
                costs.entry(script).or_default().extend(measure(folder, script));
            }
        }
    }
    print_head();
    for (task, ours, (peer, theirs)) in &rows {
        print_row(task, median(&costs[ours]), peer, median(&costs[theirs]));
    }
}

/// The peers take many minutes, and each is run once.
fn assemblers(folder: &Folder) {
    let runs: Vec<_> = (0..RUNS).filter_map(|_| measure(folder, ASSEMBLE)).collect();
    print_head();
    for (peer, script) in [
        ("MEGAHIT", "megahit -t 2 -1 r_1.fq -2 r_2.fq -o out/megahit"),
        ("SKESA", "skesa --cores 2 --reads r_1.fq,r_2.fq --contigs_out out/skesa.fa"),
        ("SPAdes", "spades.py --isolate -t 2 -1 r_1.fq -2 r_2.fq -o out/spades"),
    ] {
        print_row("`assemble`, with its report", median(&runs), peer, measure(folder, script));
    }
}

/// `None` if the program is not installed.
fn measure(folder: &Folder, script: &str) -> Option<Cost> {
    folder.output(&format!("command -v {}", script.split(' ').next()?)).status.success().then_some(())?;
    folder.run(&format!(
        "rm -rf out; mkdir out; sync; command time -o cost -f '%e %M' bash -ec '{script}' > log"
    ));
    let cost = folder.read("cost");
    let (seconds, kilobytes) = cost.trim().split_once(' ')?;
    Some([seconds.parse().ok()?, kilobytes.parse::<f64>().ok()? / 1024.0])
}

fn median(costs: &[Cost]) -> Option<Cost> {
    let mut costs = costs.to_vec();
    costs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    costs.get(costs.len() / 2).copied()
}

fn print_head() {
    println!(
        "\n| kgraph | seconds | MB | peer | seconds | MB | times as fast |\n|---|---|---|---|---|---|---|"
    );
}

fn print_row(task: &str, ours: Option<Cost>, peer: &str, theirs: Option<Cost>) {
    let cells = |cost: Option<Cost>| {
        cost.map_or("– | –".into(), |[seconds, megabytes]| format!("{seconds:.2} | {megabytes:.0}"))
    };
    let ratio = ours.zip(theirs).map_or("–".into(), |(ours, theirs)| format!("{:.2}", theirs[0] / ours[0]));
    println!("| {task} | {} | {peer} | {} | {ratio} |", cells(ours), cells(theirs));
}
