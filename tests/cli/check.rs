//! `kgraph check`, on assemblies whose faults are known.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{apply_vcf, parse_fasta, vcf_rows};
use crate::support::simulate::{Library, fasta, fixture, mutated, random, reverse_complement, with_errors};

fn records(text: &str) -> Vec<(&str, &str)> {
    let lines: Vec<&str> = text.lines().collect();
    lines.chunks(2).map(|pair| (&pair[0][1..], pair[1])).collect()
}

#[test]
fn every_file_tells_of_a_wrong_join_in_the_inputs_own_terms() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    let wrong = format!("{}{}", &genome[..4000], reverse_complement(&genome[4000..8000])).to_lowercase();
    let scaffold = format!(
        "{}{}{}R{}",
        &genome[10_000..13_000],
        "N".repeat(100),
        &genome[13_050..15_000],
        &genome[15_001..]
    );
    let wrapped: Vec<&str> = (0..wrong.len()).step_by(80).map(|at| &wrong[at..at + 80]).collect();
    let comment = "x".repeat(5000);
    folder.write(
        "a.fa",
        format!(
            ">NODE_1|<b> {comment}\n{}\n>scaffold circular=true\n{scaffold}\n>tiny\nACG\n",
            wrapped.join("\n")
        ),
    );
    let bed = folder.run("gzip a.fa; kgraph check a.fa.gz r_1.fq r_2.fq");

    let fields: Vec<&str> = bed.trim_end().split('\t').collect();
    assert_eq!(
        (fields.len(), fields[0], fields[3], fields[4], fields[5]),
        (7, "NODE_1|<b>", "inversion", "1", "0")
    );
    assert!(
        fields[1].parse::<usize>().unwrap().abs_diff(4000) < 30 && fields[6].parse::<u32>().unwrap() > 20
    );

    let cut = folder.read("kgraph-out/check.fa");
    let cut = records(&cut);
    assert_eq!(cut[0].0, format!("NODE_1|<b>:1-{}", cut[0].1.len()));
    assert!(cut[0].1.len().abs_diff(4000) < 10 && [cut[0].1, cut[1].1].concat() == wrong);
    assert_eq!(cut[2..], [("scaffold circular=true", scaffold.as_str()), ("tiny", "ACG")]);

    let (mut bases, mut sum) = (0, 0.0);
    for line in folder.read("kgraph-out/check.bedgraph").lines().skip(1) {
        let numbers: Vec<f64> = line.split('\t').skip(1).map(|field| field.parse().unwrap()).collect();
        bases += (numbers[1] - numbers[0]) as usize;
        sum += (numbers[1] - numbers[0]) * numbers[2];
    }
    let json = folder.json("kgraph-out/check.json");
    assert_eq!(bases, wrong.len() + scaffold.len() + 3);
    assert!((sum - 1.0).abs() < 0.02 && (sum - json["expected_wrong_joins"].as_f64().unwrap()).abs() < 1e-3);
    assert_eq!(
        (json["places"].as_array().unwrap().len(), &json["places"][0]["contig"]),
        (1, &fields[0].into())
    );

    let page = folder.read("kgraph-out/check.html");
    assert!(page.contains("contradict this assembly at 1 place") && page.contains("NODE_1|&lt;b&gt;"));
    assert!(!page.contains("NODE_1|<b>"));
    assert_eq!(folder.json("kgraph-out/kgraph_check_mqc.json")["plot_type"], "table");

    assert_eq!(folder.run("kgraph check -t 1 a.fa.gz"), bed);
    assert_eq!(folder.read("kgraph-out/check.html"), page);
}

#[test]
fn a_part_never_takes_the_name_of_an_input_sequence() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    let wrong = format!(">a\n{}{}\n", &genome[..4000], reverse_complement(&genome[4000..8000]));
    let names = || -> Vec<String> {
        records(&folder.read("kgraph-out/check.fa")).iter().map(|record| record.0.into()).collect()
    };
    folder.write("a.fa", &wrong);
    folder.run("kgraph check a.fa r_?.fq");
    let [first, second] = names().try_into().unwrap();
    folder.write("a.fa", format!("{wrong}>{first}\nACG\n>{first}_2\nACG\n"));
    folder.run("kgraph check a.fa");
    assert_eq!(names(), [format!("{first}_3"), second, first.clone(), format!("{first}_2")]);
}

#[test]
fn qv_and_completeness_are_those_of_the_planted_faults() {
    let rng = &mut Rng::with_seed(3);
    let genome = random(rng, 100_000);
    let library = Library { circular: true, depth: 25.0, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
    let figure = |key: &str| folder.json("kgraph-out/check.json")[key].as_f64().unwrap();

    let erroneous = mutated(rng, &genome, 1e-3);
    let errors = erroneous.bytes().zip(genome.bytes()).filter(|(a, b)| a != b).count() as f64;
    folder.write("a.fa", fasta(&[erroneous]));
    assert_eq!(folder.run("kgraph check a.fa r_?.fq"), "");
    assert!((figure("qv") + 10.0 * (errors / 1e5).log10()).abs() < 0.5, "{}", figure("qv"));

    folder.write("a.fa", fasta(&[&genome[..90_000]]));
    folder.run("kgraph check a.fa");
    assert!((figure("completeness") - 0.9).abs() < 0.005 && figure("qv") > 60.0);
}

#[test]
fn wrong_bases_in_one_copy_of_a_repeat_are_no_wrong_join() {
    let rng = &mut Rng::with_seed(5);
    let repeat = random(rng, 1000);
    let mut erroneous = repeat.clone();
    for at in [130, 150, 170, 830, 850, 870] {
        erroneous.replace_range(at..=at, if &repeat[at..=at] == "A" { "C" } else { "A" });
    }
    let flanks = [(); 3].map(|()| random(rng, 10_000));
    let library = Library { circular: true, depth: 50.0, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&flanks.join(&repeat)]));
    folder.write(
        "a.fa",
        fasta(&[[&flanks[0], &erroneous, &flanks[1], &repeat, &flanks[2]].map(String::as_str).concat()]),
    );
    assert_eq!(folder.run("kgraph check --eps 0.1 a.fa r_?.fq"), "");
    assert!(folder.read("kgraph-out/check.fa").contains(&erroneous));
}

#[test]
fn correcting_bases_neither_hides_nor_moves_a_change_between_two_copies() {
    let rng = &mut Rng::with_seed(6);
    let [left, middle, right, copy] = [10_000, 10_000, 10_000, 3000].map(|length| random(rng, length));
    let genome = [&left[..], &copy, &middle, &mutated(rng, &copy, 0.05), &right].concat();
    let library = Library { circular: true, depth: 40.0, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
    let contigs = [&[&genome[..11_500], &genome[24_500..]].concat(), &genome[11_500..24_500]];
    folder.write("a.fa", fasta(&contigs.map(|contig| mutated(rng, contig, 1e-3))));
    let (bed, cut) = (folder.run("kgraph check a.fa r_?.fq"), folder.read("kgraph-out/check.fa"));
    assert!(records(&cut)[0].1.len().abs_diff(11_500) < 200, "{bed}");
}

#[test]
fn what_cannot_be_checked_gets_a_message() {
    let (genome, reads) = fixture();
    let (folder, rng) = (Folder::with_reads(&reads), &mut Rng::with_seed(40));
    folder.write("twice.fa", format!(">a 1\n{genome}\n>a 2\n{genome}\n"));
    folder.write("other.fa", fasta(&[random(rng, 5000)]));
    folder.write("gaps.fa", fasta(&["N".repeat(500)]));
    folder.write("strain.fa", fasta(&[mutated(rng, &genome, 0.01)]));
    folder.refuses("kgraph check other.fa", 1, &["no reads have been counted"]);
    folder.refuses("kgraph check twice.fa r_?.fq", 1, &["twice.fa", "twice;"]);
    folder.refuses("kgraph check other.fa r_?.fq", 1, &["other.fa", "another sample"]);
    folder.refuses("kgraph check gaps.fa", 1, &["gaps.fa", "A, C, G or T"]);
    folder.refuses("kgraph check strain.fa --memory 20M", 1, &["--memory"]);
    assert!(folder.run_with_messages("kgraph check strain.fa").1.contains("another sample or strain"));
}

#[test]
fn sequence_that_no_read_covers_gives_a_warning() {
    let rng = &mut Rng::with_seed(9);
    let (genome, invented) = (random(rng, 40_000), random(rng, 1500));
    let folder = Folder::with_reads(&Library::default().sequence(rng, &[&genome]));
    folder.write("true.fa", format!(">a\n{}{}{}\n", &genome[..20_000], "N".repeat(900), &genome[20_900..]));
    folder.write("more.fa", format!(">a\n{genome}\n>invented\n{invented}\n"));
    folder.run("kgraph check true.fa r_?.fq");
    assert_eq!(folder.json("kgraph-out/check.json")["warnings"], serde_json::json!([]));
    assert!(folder.run("kgraph check more.fa 2>&1").contains("no read covers, most of them in invented"));
    assert!(folder.json("kgraph-out/check.json")["verdict"].as_str().unwrap().contains("cannot confirm"));
}

#[test]
fn wrong_bases_are_listed_drawn_and_named_first() {
    let rng = &mut Rng::with_seed(10);
    let genome = random(rng, 42_000);
    let library = Library { circular: true, ..Library::default() };
    let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
    let draft = fasta(&[with_errors(rng, &genome, 60)]);
    folder.write("draft.fa", &draft);
    let (bed, messages) = folder.run_with_messages("kgraph check draft.fa r_?.fq");
    let (json, page) = (folder.json("kgraph-out/check.json"), folder.read("kgraph-out/check.html"));
    let vcf = folder.read("kgraph-out/check.vcf");
    assert!(bed.is_empty() && apply_vcf(&vcf, &parse_fasta(&draft)[0]) == genome);
    assert_eq!(json["verdict"], "The reads show 60 wrong bases, but no misassembly.");
    crate::assert_near(&json["expected_wrong_bases"], 60.0, 0.01);
    for text in [&messages, &page] {
        let at = |words: &str| text.find(words).unwrap_or_else(|| panic!("{words}"));
        assert!(
            at("Expected wrong bases") < at("Expected wrong joins")
                && at("Expected wrong joins") < at("K-mer QV")
        );
        assert!(text.contains("k-mers that are in no read") && !text.contains("The reads support"));
    }
    assert_eq!(page.matches("<title>wrong base at ").count(), 60);
    let substitution = vcf_rows(&vcf).find(|row| row[1].len() == 3 && row[3].len() == row[4].len()).unwrap();
    assert!(page.contains(&format!("<title>wrong base at {}<", substitution[1])));

    folder.write("true.fa", fasta(&[&genome]));
    assert!(folder.run_with_messages("kgraph check true.fa").1.contains("The reads support this assembly"));
    assert_eq!(vcf_rows(&folder.read("kgraph-out/check.vcf")).count(), 0);
    assert!(!folder.read("kgraph-out/check.html").contains("<title>wrong base"));
}
