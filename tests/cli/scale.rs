//! Threads, memory caps, merged stores and tables counted in parts all give the same bytes.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::simulate::{Library, fasta, genome, mutated, random};

fn diploid(length: usize) -> Folder {
    let rng = &mut Rng::with_seed(1);
    let first = genome(rng, length, &[(300, 0.03), (900, 0.0)]);
    let second = mutated(rng, &first, 0.003);
    Folder::with_reads(&Library { depth: 20.0, ..Library::default() }.sequence(rng, &[&first, &second]))
}

fn results(folder: &Folder, options: &str) -> String {
    let commands = ["histo", "dump", "graph", "sama -k 51", "classify -k 21,40", "assemble --no-report"];
    let script = commands.map(|command| format!("kgraph {options} {command}")).join("; ");
    folder.run(&format!(
        "{script}; cd {}; cat contigs.* scaffolds.* variants.vcf graph.gfa",
        options.split(' ').nth(1).unwrap()
    ))
}

#[test]
fn threads_change_nothing() {
    let folder = diploid(60_000);
    let [one, two, eight] = [1, 2, 8].map(|threads| {
        let options = format!("-d {threads} -t {threads}");
        folder.run(&format!("kgraph {options} qc r_?.fq; cat {threads}/report.*"))
            + &results(&folder, &options)
    });
    assert!(one == two && one == eight);
}

#[test]
fn a_memory_cap_changes_nothing_or_is_refused_with_the_figure_needed() {
    let folder = diploid(400_000);
    let [free, capped] = ["-d free", "-d capped -m 56M"]
        .map(|options| folder.run(&format!("kgraph {options} count r_?.fq; kgraph {options} dump")));
    assert!(free == capped);
    folder.refuses("kgraph -m 10M count r_?.fq", 1, &["--memory"]);
    let refusal = String::from_utf8(folder.output("kgraph -d capped -m 56M sama -k 31").stderr).unwrap();
    let needed = refusal.split("--memory ").nth(1).and_then(|rest| rest.split(' ').next()).expect(&refusal);
    assert!(
        folder.run(&format!("kgraph -d capped -m {needed} sama -k 31"))
            == folder.run("kgraph -d free sama -k 31")
    );
}

#[test]
fn the_cap_that_a_refusal_names_lasts_through_the_assembly_and_its_report() {
    let folder = diploid(400_000);
    folder.run("kgraph -d free assemble r_?.fq; kgraph -d capped count r_?.fq");
    let refusal = String::from_utf8(folder.output("kgraph -t 1 -d capped -m 49M assemble").stderr).unwrap();
    let needed = refusal.split("--memory ").nth(1).and_then(|rest| rest.split(' ').next()).expect(&refusal);
    folder.run(&format!("kgraph -t 1 -d capped -m {needed} assemble"));
    let [free, capped] =
        ["free", "capped"].map(|dir| folder.run(&format!("cd {dir}; cat contigs.* *.vcf *.tsv report.json")));
    assert!(free == capped);
}

#[test]
fn four_stores_merged_and_counted_in_parts_are_one() {
    let folder = diploid(60_000);
    folder.run("for mate in 1 2; do split -d -l 8000 --additional-suffix _$mate.fq r_$mate.fq lane; done");
    folder.run("kgraph count -d whole lane*.fq; for lane in 0 1 2 3; do kgraph count -d $lane lane0${lane}_?.fq; done");
    folder.run("kgraph merge --no-table 0 1 2 3; kgraph shard --part 1/3; kgraph shard --part 3/3");
    folder.refuses("kgraph gather --parts 3", 1, &["--part 2/3"]);
    folder.run("kgraph shard --part 2/3; kgraph gather --parts 3");
    assert!(results(&folder, "-d whole") == results(&folder, "-d kgraph-out"));
    let contigs = ["-d whole", "-d once"]
        .map(|dir| folder.run(&format!("kgraph count -d once r_?.fq; kgraph {dir} sama -k 31")));
    assert!(contigs[0] == contigs[1]);
}

#[test]
fn a_repeat_family_that_overfills_one_shard_is_counted_under_a_cap() {
    let (rng, folder) = (&mut Rng::with_seed(2), Folder::new());
    let repeat = random(rng, 40);
    let copies: Vec<_> = (0..4000).map(|_| random(rng, 70) + &repeat + &random(rng, 70)).collect();
    folder.write("r.fa", fasta(&[&copies[..], &copies].concat()));
    let [free, capped] = ["-d free", "-d capped -t 2 -m 240M"].map(|options| {
        folder.run(&format!("kgraph {options} count -k 63 r.fa; kgraph {options} dump | cksum"))
    });
    assert_eq!(free, capped);
}
