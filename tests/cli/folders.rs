//! A folder of read files as input; and a run folder, which keeps the user's files and never contradicts itself.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{bam, gzip};
use crate::support::simulate::{Library, fastq, fixture, random};

#[test]
fn the_many_files_of_a_nanopore_run_are_one_library() {
    let (rng, folder) = (&mut Rng::with_seed(1), Folder::new());
    let genome = random(rng, 20_000);
    let [reads, _] = Library { length: 3000, circular: true, ..Library::hifi() }.sequence(rng, &[&genome]);
    folder.run("mkdir barcode01 bam parts");
    for (number, reads) in reads.chunks(20).enumerate() {
        folder.write(&format!("barcode01/F_pass_barcode01_{number}.fastq.gz"), gzip(fastq(reads).as_bytes()));
        folder.write(&format!("parts/{}.fq", random(rng, 9)), fastq(reads));
        let records: Vec<_> =
            reads.iter().map(|read| (read.name.as_str(), 4, read.letters.clone())).collect();
        folder.write(&format!("bam/calls_{number}.bam"), bam(&records));
    }
    folder.write(
        "barcode01/F_pass_barcode01_99.fastq",
        "@short\nGATTACAGATTACAGATTACAGATTACAGATTACA\n+\n".to_string() + &"5".repeat(35),
    );
    folder.write("barcode01/genome.fa", format!(">g\n{genome}\n"));
    for (arguments, libraries, count) in [
        ("barcode01", 1, 201),
        ("barcode01/*.fastq*", 1, 201),
        ("bam/", 1, 200),
        ("bam/*", 1, 200),
        ("parts/*", 1, 200),
        ("bam/calls_[01].bam", 2, 40),
        ("barcode01 bam", 2, 401),
    ] {
        folder.run(&format!("kgraph count --force --no-table {arguments}; kgraph info --json > info.json"));
        let info = folder.json("info.json");
        assert_eq!((&info["libraries"], &info["reads"]), (&libraries.into(), &count.into()), "{arguments}");
    }
    for _ in 0..2 {
        folder.run("kgraph assemble barcode01/ -d barcode01");
        assert_eq!(folder.json("barcode01/report.json")["sample"], "barcode01");
    }
    assert_eq!(folder.run("kgraph filter --clean bam -o clean -d bam-run; ls clean | wc -l").trim(), "10");
    folder.refuses("kgraph correct parts -o parts", 1, &["replace the reads"]);
    folder.refuses(
        "mkdir run; touch run/{a_S1,b_S2}_R1_001.fq; kgraph qc run",
        1,
        &["several samples", "batch"],
    );
}

#[test]
fn a_file_that_kgraph_did_not_write_is_kept() {
    let folder = Folder::with_reads(&fixture().1);
    folder.run(
        "echo mine > contigs.fa; echo also > report.html; kgraph count -d . r_?.fq; kgraph histo -d . > h",
    );
    let (_, messages) = folder.run_with_messages("kgraph -q assemble -d .");
    assert!(messages.contains("contigs.fa.bak1") && messages.contains("report.html.bak1"), "{messages}");
    folder.run("echo note >> contigs.tsv; kgraph assemble -d .; rm store/*.written; kgraph assemble -d .");
    assert_eq!(
        folder.run("cat *.fa.bak1 *.html.bak1; tail -n 1 *.tsv.bak1; ls *.bak* | wc -l | tr -d ' '"),
        "mine\nalso\nnote\n3\n"
    );
    folder.run(
        "mkdir d; echo mine > d/report.json; for k in 31 29; do kgraph qc -d d --histogram h -k $k; done",
    );
    assert_eq!(folder.run("cat d/*.bak*"), "mine\n");
    folder.run(
        "mkdir o; echo raw > o/r_2.fq; kgraph correct r_?.fq -o o; kgraph filter --clean r_?.fq -o ./o/",
    );
    assert_eq!(folder.run("cat o/*.bak*"), "raw\n");
}

#[test]
fn no_command_replaces_its_own_input() {
    let folder = Folder::with_reads(&fixture().1);
    let before = folder.run("kgraph assemble -d . r_?.fq; cksum contigs.f? r_1.fq report.json");
    for command in [
        "assemble --force contigs.fq",
        "count --force contigs.fa",
        "check --force contigs.fa r_1.fq",
        "scaffold contigs.fa --agp ./contigs.fa",
        "sama --probs r_1.fq",
        "report . -o report.json",
    ] {
        folder.refuses(&format!("kgraph -d . {command}"), 1, &["give a copy"]);
    }
    assert_eq!(folder.run("cksum contigs.f? r_1.fq report.json"), before);
}

#[test]
fn the_files_of_a_run_folder_agree_after_any_commands() {
    let folder = Folder::with_reads(&fixture().1);
    let has = |name: &str| folder.path("kgraph-out").join(name).exists();
    let files = "cd kgraph-out; cksum contigs.* scaffolds.* report.*";
    let before = folder.run(&format!("kgraph assemble r_?.fq; {files}"));
    folder.run("kgraph sama > s.fa; kgraph scaffold s.fa; kgraph qc; kgraph polish s.fa; kgraph check kgraph-out/contigs.fa");
    folder.refuses("kgraph assemble -k 149", 1, &[]);
    assert_eq!(folder.run(files), before);
    assert!(has("sama.bedgraph") && has("other_scaffolds.agp"));
    folder.run("kgraph assemble");
    assert!(has("check.json"), "the contigs are the same");
    folder.run("kgraph assemble --no-report -k 31");
    assert!(has("polish.vcf") && !has("check.json") && !has("report.json") && !has("report.html"));
}
