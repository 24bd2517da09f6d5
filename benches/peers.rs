//! kgraph beside its peers on two threads: the tables of speed in `docs/benchmarks.md`.
//!
//! `cargo bench --bench peers -- --help` lists the options. It needs GNU time; a peer that is not on the PATH
//! is left out. Every run goes to its end, which takes the assemblers half an hour.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use clap::{Parser, ValueEnum};
use support::folder::{Folder, KGRAPH};
use support::simulate::{Library, genome};

const SIMULATED_GENOME: usize = 4_600_000;
const SIMULATED_DEPTH: f64 = 50.0;

#[derive(Parser)]
struct Options {
    /// Two plain FASTQ files of mates; FILE.gz is used if it lies beside one [default: a simulated bacterium]
    #[arg(num_args = 2)]
    reads: Vec<PathBuf>,
    /// The rows to measure [default: all]
    #[arg(long, value_enum, value_delimiter = ',')]
    rows: Vec<Group>,
    /// The program to measure. With `cargo test --bench peers`, no release build is then made
    #[arg(long, default_value = KGRAPH)]
    kgraph: PathBuf,
    /// The runs that a median is taken of. The other assemblers run once
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// What `cargo bench` passes
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Group {
    /// Reading, parsing and packing alone
    Floor,
    Count,
    /// The floor and `count` on gzipped files
    Gzip,
    /// `count` + `graph` against Cuttlefish
    Graph,
    Sama,
    Classify,
    Qc,
    Assemble,
    /// Two threads against two runs of one
    Threads,
    /// `check` against minimap2
    Check,
    /// `assemble` against MEGAHIT, SKESA and SPAdes
    Assemblers,
}

struct Row {
    group: Group,
    task: String,
    ours: String,
    peer: &'static str,
    theirs: String,
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    cpu_seconds: f64,
    megabytes: f64,
}

fn main() {
    let (options, folder) = (Options::parse(), Folder::new());
    let mut rows = rows();
    rows.retain(|row| options.rows.is_empty() || options.rows.contains(&row.group));
    prepare(&folder, &options, &rows);
    // Runs take turns, so that a slow spell of the machine falls on all alike.
    let mut costs = HashMap::<&str, Vec<Cost>>::new();
    for run in 0..options.runs {
        for row in &rows {
            let is_peer_due = run == 0 || row.group != Group::Assemblers;
            for script in [Some(&row.ours), is_peer_due.then_some(&row.theirs)].into_iter().flatten() {
                let costs = costs.entry(script).or_default();
                if costs.len() == run {
                    costs.extend(measure(&folder, script));
                }
            }
        }
    }
    let (by_cpu, by_wall): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row.group == Group::Check);
    print_table(&by_wall, &costs, "seconds", |cost| cost.seconds);
    print_table(&by_cpu, &costs, "CPU seconds", |cost| cost.cpu_seconds);
}

fn rows() -> Vec<Row> {
    use Group::*;
    let kgraph = |arguments: &str| format!("./kgraph -q -t 2 -d out/run {arguments} > out/result");
    let count = |k: usize, arguments: &str| kgraph(&format!("count -k {k} {arguments}"));
    let then = |k: usize, command: &str| format!("{} && {}", count(k, "r_?.fq"), kgraph(command));
    let kmc_on = |k: usize, list: &str| ("KMC", format!("kmc -k{k} -t2 -ci2 @{list}.txt out/db out"));
    let kmc = || kmc_on(31, "plain");
    let cuttlefish = |k: usize| {
        ("Cuttlefish", format!("cuttlefish build --read -c 2 -t 2 -k {k} -l plain.txt -o out/graph"))
    };
    let alone = |dir: &str| format!("./kgraph -q -t 1 -d out/{dir} count r_?.fq");
    let row = |group, task: &str, ours, (peer, theirs)| Row { group, task: task.into(), ours, peer, theirs };
    let assemble = |group, peer| row(group, "`assemble`, with its report", kgraph("assemble r_?.fq"), peer);
    vec![
        row(Floor, "the floor: reading, parsing and packing", count(31, "--no-table r_?.fq"), kmc()),
        row(Count, "`count`, k = 31", count(31, "r_?.fq"), kmc()),
        row(Count, "`count`, k = 63", count(63, "r_?.fq"), kmc_on(63, "plain")),
        row(Gzip, "the floor, gzipped", count(31, "--no-table r_?.fq.gz"), kmc_on(31, "gzipped")),
        row(Gzip, "`count`, gzipped", count(31, "r_?.fq.gz"), kmc_on(31, "gzipped")),
        row(Graph, "`count` + `graph`, k = 31", then(31, "graph"), cuttlefish(31)),
        row(Graph, "`count` + `graph`, k = 63", then(63, "graph"), cuttlefish(63)),
        row(Graph, "the same without copy numbers, k = 31", then(31, "graph --format bcalm"), cuttlefish(31)),
        row(Graph, "the same without copy numbers, k = 63", then(63, "graph --format bcalm"), cuttlefish(63)),
        row(Sama, "`count` + `sama`, k = 31", then(31, "sama -k 31"), kmc()),
        row(Classify, "`count` + `classify --k 21..71`", then(31, "classify --k 21..71"), kmc()),
        row(Qc, "`qc`", kgraph("qc r_?.fq"), kmc()),
        assemble(Assemble, kmc()),
        row(Assemble, "`assemble --no-report`", kgraph("assemble --no-report r_?.fq"), kmc()),
        row(
            Threads,
            "`count` twice in turn",
            format!("{0} && rm -r out/run && {0}", count(31, "r_?.fq")),
            ("two one-thread runs at once", format!("{} & {}; wait $!", alone("a"), alone("b"))),
        ),
        row(
            Check,
            "`check`, from the FASTQ files",
            kgraph("check assembled/contigs.fa r_?.fq"),
            ("minimap2 -ax sr", "minimap2 -t 2 -ax sr assembled/contigs.fa r_?.fq > /dev/null".into()),
        ),
        assemble(Assemblers, ("MEGAHIT", "megahit -t 2 -1 r_1.fq -2 r_2.fq -o out/megahit".into())),
        assemble(
            Assemblers,
            ("SKESA", "skesa --cores 2 --reads r_1.fq,r_2.fq --contigs_out out/skesa.fa".into()),
        ),
        assemble(Assemblers, ("SPAdes", "spades.py --isolate -t 2 -1 r_1.fq -2 r_2.fq -o out/spades".into())),
    ]
}

/// Puts into the folder what the rows' scripts name.
fn prepare(folder: &Folder, options: &Options, rows: &[Row]) {
    let link = |target: &Path, name: &str| {
        let target = target.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", target.display()));
        std::os::unix::fs::symlink(target, folder.path(name)).unwrap();
    };
    link(&options.kgraph, "kgraph");
    for (mate, path) in (1..).zip(&options.reads) {
        link(path, &format!("r_{mate}.fq"));
        let gzipped = PathBuf::from(format!("{}.gz", path.display()));
        if gzipped.exists() {
            link(&gzipped, &format!("r_{mate}.fq.gz"));
        }
    }
    if options.reads.is_empty() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let genome = genome(rng, SIMULATED_GENOME, &[(300, 0.1)]);
        folder.write_reads(
            "r",
            &Library { depth: SIMULATED_DEPTH, ..Library::default() }.sequence(rng, &[&genome]),
        );
    }
    folder.run("ls r_?.fq > plain.txt; sed s/$/.gz/ plain.txt > gzipped.txt");
    if rows.iter().any(|row| row.group == Group::Gzip) {
        folder.run("for file in r_?.fq; do [ -e $file.gz ] || gzip < $file > $file.gz & done; wait");
    }
    if rows.iter().any(|row| row.group == Group::Check) {
        folder.run("./kgraph -q -d assembled assemble --no-report r_?.fq");
    }
}

/// `None` if the program is not installed.
fn measure(folder: &Folder, script: &str) -> Option<Cost> {
    folder.output(&format!("command -v {}", script.split(' ').next()?)).status.success().then_some(())?;
    folder.run(&format!(
        "rm -rf out; mkdir out; sync; command time -o cost -f '%e %U %S %M' bash -ec '{script}' > log"
    ));
    let figures: Vec<f64> =
        folder.read("cost").split_whitespace().map(|figure| figure.parse().unwrap()).collect();
    eprintln!("{:7.2} s  {script}", figures[0]);
    Some(Cost { seconds: figures[0], cpu_seconds: figures[1] + figures[2], megabytes: figures[3] / 1024.0 })
}

/// A row shows the run whose `time` is the median.
fn print_table(rows: &[&Row], costs: &HashMap<&str, Vec<Cost>>, unit: &str, time: fn(Cost) -> f64) {
    if rows.is_empty() {
        return;
    }
    println!(
        "\n| kgraph | {unit} | MB | peer | {unit} | MB | times as fast |\n|---|---|---|---|---|---|---|"
    );
    let median = |script: &str| {
        let mut costs = costs.get(script)?.clone();
        costs.sort_by(|&a, &b| time(a).total_cmp(&time(b)));
        costs.get(costs.len() / 2).copied()
    };
    let cells = |cost: Option<Cost>| {
        cost.map_or("– | –".into(), |cost| format!("{:.2} | {:.0}", time(cost), cost.megabytes))
    };
    for Row { task, ours, peer, theirs, .. } in rows {
        let (ours, theirs) = (median(ours), median(theirs));
        let ratio = ours
            .zip(theirs)
            .map_or("–".into(), |(ours, theirs)| format!("{:.2}", time(theirs) / time(ours)));
        println!("| {task} | {} | {peer} | {} | {ratio} |", cells(ours), cells(theirs));
    }
}
