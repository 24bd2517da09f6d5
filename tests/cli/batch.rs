//! A sequencing run in, one table out.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::parse_fasta;
use crate::support::simulate::{Library, Read, fastq, mutated, random};

type Table = BTreeMap<String, BTreeMap<String, String>>;

/// Each sample's cells by their headings.
fn table(tsv: &str) -> Table {
    let rows = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(tsv.as_bytes()).into_deserialize();
    rows.map(Result::unwrap).map(|row: BTreeMap<String, String>| (row["sample"].clone(), row)).collect()
}

/// Pairs from circles, each at its own depth.
pub fn pairs(rng: &mut Rng, circles: &[(&str, f64)]) -> [Vec<Read>; 2] {
    let mut all = [Vec::new(), Vec::new()];
    for &(circle, depth) in circles {
        let reads = Library { depth, circular: true, ..Library::default() }.sequence(rng, &[circle]);
        all.iter_mut().zip(reads).for_each(|(all, reads)| all.extend(reads));
    }
    all
}

/// Writes a sample as bcl-convert does, in two lanes.
fn write_lanes(folder: &Folder, sample: &str, reads: &[Vec<Read>; 2]) {
    for (mate, reads) in (1..).zip(reads) {
        for (lane, reads) in (1..).zip(reads.chunks(reads.len().div_ceil(2))) {
            folder.write(&format!("run/{sample}_L00{lane}_R{mate}_001.fastq"), fastq(reads));
        }
    }
}

fn run_of_small_isolates(samples: usize) -> Folder {
    let (rng, folder) = (&mut Rng::with_seed(2), Folder::new());
    folder.run("mkdir run");
    for sample in 1..=samples {
        let genome = random(rng, 8000);
        write_lanes(&folder, &format!("s{sample}_S{sample}"), &pairs(rng, &[(&genome, 40.0)]));
    }
    folder
}

#[test]
fn each_sample_of_a_run_gets_its_status_and_reason() {
    let (rng, folder) = (&mut Rng::with_seed(1), Folder::new());
    let [genome, plasmid, other] = [40_000, 3000, 40_000].map(|length| random(rng, length));
    let strain = mutated(rng, &genome, 0.005);
    folder.run("mkdir run");
    for (sample, circles) in [
        ("good_S1", &[(&genome[..], 45.0), (&plasmid, 200.0)][..]),
        ("thin_S2", &[(&genome, 14.0)]),
        ("dirty_S3", &[(&genome, 68.0), (&other, 12.0)]),
        ("mixed_S4", &[(&genome, 64.0), (&strain, 16.0)]),
        ("=control_S5", &[(&genome, 0.2)]),
        ("Undetermined_S0", &[(&genome, 0.2)]),
    ] {
        write_lanes(&folder, sample, &pairs(rng, circles));
    }
    folder.write("run/cut_S6_L001_R1_001.fastq", "@a\nACGT\n+\nII");
    let (_, messages) = folder.run_with_messages("kgraph batch run -d out");
    assert!(messages.contains("1 pass, 0 with a warning, 5 fail"), "{messages}");
    let tsv = folder.read("out/summary.tsv");
    let rows = table(&tsv);
    assert_eq!(Vec::from_iter(rows.keys()), ["'=control", "cut", "dirty", "good", "mixed", "thin"]);
    for (sample, cause) in [
        ("'=control", "too few"),
        ("cut", "cut short"),
        ("dirty", "over the 5% allowed"),
        ("mixed", "over the 10% allowed"),
        ("thin", "under the 30x required"),
    ] {
        assert!(rows[sample]["status"] == "fail" && rows[sample]["reasons"].contains(cause), "{tsv}");
    }
    let figure = |sample: &str, column: &str| rows[sample][column].parse::<f64>().unwrap();
    for (sample, column, truth, tolerance) in [
        ("good", "depth", 45.0, 1.0),
        ("good", "length", 43_000.0, 0.0),
        ("good", "circular", 2.0, 0.0),
        ("good", "plasmids", 1.0, 0.0),
        ("thin", "depth", 14.0, 0.5),
        ("dirty", "depth", 68.0, 2.0),
        ("dirty", "length", 40_000.0, 0.0),
        ("dirty", "contamination", 0.15, 0.03),
        ("mixed", "minor_strain", 0.2, 0.03),
    ] {
        assert!((figure(sample, column) - truth).abs() <= tolerance, "{sample} {column}\n{tsv}");
    }
    assert_eq!(folder.json("out/good/report.json")["libraries"].as_array().unwrap().len(), 1);
    let [good, dirty] =
        ["good", "dirty"].map(|name| parse_fasta(&folder.read(&format!("out/assemblies/{name}.fasta"))));
    assert!(good[0].letters == dirty[0].letters, "two read sets of one circle give the same letters");
    folder.run("kgraph export -d out/good --prefix good | cmp - out/assemblies/good.fasta");
    assert_eq!(table(&folder.run("kgraph report out/* --tsv")), rows);

    folder.run(
        "kgraph batch run -d out --min-depth 10 --max-contamination 20% --max-contigs 1 --size 30k..42k",
    );
    let rows = table(&folder.read("out/summary.tsv"));
    assert_eq!(rows["dirty"]["status"], "warn");
    assert!(
        ["2 contigs, over the 1", "30,000 to 42,000"].iter().all(|it| rows["good"]["reasons"].contains(it))
    );
}

#[test]
fn a_killed_batch_goes_on_to_the_same_bytes() {
    let folder = run_of_small_isolates(6);
    folder.run(
        "kgraph batch -t 1 run -d whole
         kgraph batch -t 2 run -d killed & until ls killed/*/contigs.fq 2> /dev/null; do kill -0 $!; sleep 0.01; done
         kill -KILL $! || true; wait
         kgraph batch -t 3 run -d killed
         diff -r -x store -x '.*' whole killed",
    );
}

#[test]
fn only_new_samples_and_new_reads_cost_work_and_other_reads_replace_nothing() {
    let folder = run_of_small_isolates(3);
    let written = |sample: &str| {
        folder.path(format!("out/{sample}/contigs.fa")).metadata().unwrap().modified().unwrap()
    };
    folder.run("mkdir later; mv run/s3* run/s2*L002* later; kgraph batch run -d out");
    let before = ["s1", "s2"].map(written);
    folder.run("mv later/* run; kgraph batch run -d out");
    assert!(written("s1") == before[0] && written("s2") != before[1]);
    assert!(table(&folder.read("out/summary.tsv")).values().map(|row| &row["status"]).eq(["pass"; 3]));

    let first = folder.read("out/assemblies/s1.fasta");
    folder.write("other.csv", "sample,reads_1\ns1,run/s2_S2_L001_R1_001.fastq\n");
    folder.run("kgraph batch other.csv -d out");
    assert!(
        folder.read("out/summary.tsv").contains("--force") && folder.read("out/assemblies/s1.fasta") == first
    );
    folder.run("kgraph batch other.csv -d out --force");
    assert!(folder.read("out/assemblies/s1.fasta") != first);
}

#[test]
fn samples_are_found_as_sequencers_and_archives_leave_them() {
    let (rng, folder) = (&mut Rng::with_seed(3), Folder::new());
    let genome = random(rng, 3000);
    folder.write_reads("r", &pairs(rng, &[(&genome, 5.0)]));
    folder.run(
        "put() { for path in \"${@:2}\"; do mkdir -p \"in/$(dirname \"$path\")\"; cp $1 \"in/$path\"; done; }
         put r_1.fq P/a_b_S1_L001_R1_001.fastq P/a_b_S1_L002_R1_001.fastq P/NTC_S2_R1_001.fq P/NTC_S3_R1_001.fq
         put r_2.fq P/a_b_S1_L001_R2_001.fastq P/a_b_S1_L002_R2_001.fastq P/a_b_S1_L001_I1_001.fastq
         put r_1.fq Undetermined_S0_L001_R1_001.fastq ERR1_1.fastq ERR1.fastq iso_1.fq iso_2.fq moth/reads_1.fq ._x.fq
         put r_2.fq ERR1_2.fastq moth/reads_2.fq ref/genome.fa ERR1.fastq.md5
         put r_1.fq ont/fastq_pass/{barcode01,alias,unclassified}/F_pass_x_{1,2}.fastq ont/fastq_fail/barcode01/f_0.fq
         put r_1.fq ont/bam_pass/barcode01/F_pass_x_1.bam plain/fastq_pass/F_pass_x_{0,1}.fastq
         ln -s .. in/ont/up",
    );
    let (sheet, messages) = folder.run_with_messages("kgraph batch in --list");
    let mut files = BTreeMap::<&str, Vec<usize>>::new();
    for row in sheet.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        files.entry(row[0]).or_default().push(1 + usize::from(!row[2].is_empty()));
    }
    let expected = [
        ("ERR1", vec![1, 2]),
        ("NTC_S2", vec![1]),
        ("NTC_S3", vec![1]),
        ("a_b", vec![2, 2]),
        ("alias", vec![1, 1]),
        ("barcode01", vec![1, 1]),
        ("iso_1", vec![1]),
        ("iso_2", vec![1]),
        ("moth", vec![2]),
        ("plain", vec![1, 1]),
    ];
    assert_eq!(files, expected.into());
    assert!(messages.contains("named NTC") && messages.contains("Undetermined"), "{messages}");
    folder.refuses("kgraph batch in/ref/..//P/a_b_S1_L001_R1_001.fastq", 1, &["no sample sheet"]);
    folder.refuses("mkdir none; kgraph batch none", 1, &["no files of reads"]);
}

#[test]
fn names_from_archives_and_trimmers_give_the_right_samples() {
    let folder = Folder::with_reads(&crate::support::simulate::fixture().1);
    let names = ["SRR1_pass_#", "SRR2_pass_#", "lib_R#_A", "lib_R#_B", "C_#_val_#", "D/short_#", "E/short_#"];
    for (name, mate) in names.into_iter().flat_map(|name| [(name, "1"), (name, "2")]) {
        folder.run(&format!("mkdir -p run/D run/E; cp r_{mate}.fq run/{}.fq", name.replace('#', mate)));
    }
    let sheet = folder.run("kgraph batch run --list");
    let rows: Vec<Vec<&str>> = sheet.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    let samples: Vec<_> = rows.iter().map(|row| row[0]).collect();
    assert_eq!(samples, ["C", "D", "E", "SRR1_pass", "SRR2_pass", "lib_A", "lib_B"]);
    assert!(rows.iter().all(|row| row[2].ends_with(".fq")), "{sheet}");
}

#[test]
fn a_sample_keeps_its_results_without_its_files_and_never_gets_another_runs() {
    let folder = Folder::with_reads(&crate::support::simulate::fixture().1);
    folder.write("sheet.tsv", "sample\treads_1\treads_2\na\tr_1.fq\tr_2.fq\n");
    folder.run("kgraph batch sheet.tsv; mkdir away; head -n 80 r_1.fq > away/a.fq; rm r_?.fq");
    let table = folder.read("kgraph-out/summary.tsv");
    folder.run("kgraph batch sheet.tsv; test -s kgraph-out/assemblies/a.fasta");
    assert_eq!(folder.read("kgraph-out/summary.tsv"), table);
    folder.run("kgraph batch away --only a; kgraph batch away --table-only");
    assert!(folder.read("kgraph-out/summary.tsv").contains("a\tfail\t"));
}
