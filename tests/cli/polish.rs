//! `kgraph polish`, on drafts whose errors are known, and the base qualities of `assemble`.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{apply_vcf, parse_fasta, parse_fastq, vcf_rows};
use crate::support::simulate::{Library, fasta, fixture, genome, mutated, random, with_errors};
use crate::support::truth::Band;
use crate::support::wrong_bases::QualityBands;

/// The expected number of wrong bases that these Phred values state.
fn expected_errors(qualities: &[u8]) -> f64 {
    qualities.iter().map(|&quality| 10f64.powf(-f64::from(quality) / 10.0)).sum()
}

#[test]
fn planted_errors_are_removed_and_all_files_agree() {
    let rng = &mut Rng::with_seed(1);
    let truth = [8000, 30_000, 5000].map(|length| random(rng, length));
    let library = Library { circular: true, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &truth.each_ref().map(String::as_str)));
    let drafts = [with_errors(rng, &truth[0], 12), with_errors(rng, &truth[1], 45), truth[2].to_lowercase()];
    let headers = ["z len=8000  two blanks", "a circular=true", "m"];
    let draft: String =
        headers.iter().zip(&drafts).map(|(header, bases)| format!(">{header}\n{bases}\n")).collect();
    folder.write("draft.fa", &draft);

    let (output, messages) = folder.run_with_messages("kgraph polish draft.fa r_?.fq");
    let polished = parse_fasta(&output);
    assert!(polished.iter().map(|it| &it.header).eq(headers));
    assert!(polished[0].letters == truth[0] && polished[1].letters == truth[1]);
    assert!(polished[2].letters == drafts[2], "right bases keep their case");
    assert!(messages.contains("corrections: 57 "), "{messages}");

    let (vcf, fastq) = (folder.read("kgraph-out/polish.vcf"), folder.read("kgraph-out/polished.fq"));
    assert_eq!((vcf_rows(&vcf).count(), parse_fastq(&fastq).len()), (57, 3));
    for ((before, after), (record, qualities)) in
        parse_fasta(&draft).iter().zip(&polished).zip(parse_fastq(&fastq))
    {
        assert!(apply_vcf(&vcf, before) == after.letters, "{}", before.header);
        assert!(record.header == after.header && record.letters == after.letters);
        assert!(qualities.len() == after.letters.len() && expected_errors(&qualities) < 0.5);
    }

    assert!(folder.run("kgraph polish -t 1 draft.fa") == output);
    assert!(folder.read("kgraph-out/polished.fq") == fastq && folder.read("draft.fa") == draft);
}

#[test]
fn a_true_genome_is_unchanged_at_any_depth() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 40_000);
    for depth in [2.0, 5.0, 40.0] {
        let library = Library { depth, substitutions: 0.005, systematic: true, ..Library::default() };
        let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
        folder.write("true.fa", fasta(&[&genome]));
        let polished = parse_fasta(&folder.run("kgraph polish true.fa r_?.fq"));
        assert_eq!(
            vcf_rows(&folder.read("kgraph-out/polish.vcf")).collect::<Vec<_>>(),
            [[""; 8]; 0],
            "{depth}x"
        );
        assert!(polished[0].letters == genome, "{depth}x");
    }
}

#[test]
fn bad_contigs_and_other_reads_get_the_messages_of_check() {
    let (genome, reads) = fixture();
    let (folder, rng) = (Folder::with_reads(&reads), &mut Rng::with_seed(3));
    folder.write("twice.fa", format!(">a 1\n{genome}\n>a 2\n{genome}\n"));
    folder.write("other.fa", fasta(&[random(rng, 5000)]));
    folder.write("gaps.fa", fasta(&["N".repeat(500)]));
    folder.write("empty.fa", "");
    folder.write("strain.fa", fasta(&[mutated(rng, &genome, 0.01)]));
    folder.refuses("kgraph polish other.fa", 1, &["no reads have been counted"]);
    folder.refuses("kgraph polish other.fa r_?.fq", 1, &["other.fa", "another sample"]);
    for file in ["twice.fa", "other.fa", "gaps.fa", "empty.fa", "absent.fa", "r_1.fq"] {
        let [check, polish] =
            ["check", "polish"].map(|command| folder.output(&format!("kgraph {command} -q {file}")));
        let message = String::from_utf8_lossy(&polish.stderr);
        assert_eq!((polish.status.code(), polish.stdout.len()), (Some(1), 0), "{file}");
        assert!(message.contains(file) && polish.stderr == check.stderr, "{message}");
    }
    assert!(!folder.path("kgraph-out/polished.fq").exists());
    assert!(folder.run_with_messages("kgraph polish strain.fa").1.contains("another sample or strain"));
}

#[test]
fn no_input_is_overwritten() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    folder.write("draft.fa", fasta(&[with_errors(&mut Rng::with_seed(4), &genome, 6)]));
    folder.run("kgraph polish draft.fa r_?.fq; mkdir other; cp r_1.fq other/polished.fq");
    let polished = folder.read("kgraph-out/polished.fq");
    folder.refuses("kgraph polish kgraph-out/polished.fq", 1, &["polished.fq"]);
    folder.refuses("kgraph polish -d other draft.fa other/polished.fq", 1, &["polished.fq"]);
    assert!(folder.read("kgraph-out/polished.fq") == polished);
    assert!(folder.read("other/polished.fq") == folder.read("r_1.fq"));
}

#[test]
fn assemble_writes_its_contigs_with_qualities() {
    let rng = &mut Rng::with_seed(5);
    let replicons = [random(rng, 20_000), random(rng, 9000)];
    let folder = Folder::with_reads(&Library::default().sequence(rng, &[&replicons[0], &replicons[1]]));
    folder.run("kgraph assemble r_?.fq");
    let contigs = parse_fasta(&folder.read("kgraph-out/contigs.fa"));
    let with_qualities = parse_fastq(&folder.read("kgraph-out/contigs.fq"));
    assert_eq!((contigs.len(), with_qualities.len()), (2, 2));
    for (contig, (record, qualities)) in contigs.iter().zip(&with_qualities) {
        assert!(record.header == contig.header && record.letters == contig.letters);
        assert!(qualities.len() == contig.letters.len() && qualities.iter().all(|&it| it <= 93));
    }
    let stated: f64 = with_qualities.iter().map(|(_, qualities)| expected_errors(qualities)).sum();
    crate::assert_near(
        &folder.json("kgraph-out/report.json")["assembly"]["expected_wrong_bases"],
        stated,
        0.2,
    );
    assert!(stated < 0.5, "{stated}");
}

#[test]
fn the_stated_errors_are_those_that_are_left() {
    let (rng, mut bands) = (&mut Rng::with_seed(6), QualityBands::default());
    let truth = genome(rng, 80_000, &[(1200, 0.005)]);
    for (kind, depth) in [("pairs", 5.0), ("R10", 5.0), ("R9", 15.0)] {
        bands.add_polished(rng, &truth, kind, depth);
    }
    let total = bands.total();
    assert!(bands.0.iter().all(Band::agrees) && bands.0[4].observed * 10 < total.observed, "{bands:?}");
    assert!(
        ![0.1, 10.0].iter().any(|by| Band { expected: by * total.expected, ..total }.agrees()),
        "{total:?}"
    );
}
