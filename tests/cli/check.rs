//! `kgraph check`, on assemblies whose faults are known.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::folder::Folder;
use crate::support::formats::{apply_vcf, parse_bedgraph, parse_fasta, vcf_rows};
use crate::support::label::{Labeller, Replicon, distance};
use crate::support::planted::{faulty_assembly, repetitive_genome};
use crate::support::sequencer::Kit;
use crate::support::simulate::{Library, fasta, fixture, mutated, random, reverse_complement, with_errors};
use crate::support::truth::Band;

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
        format!(">NODE_1|<b> {comment}\n{}\n>scaffold plasmid\n{scaffold}\n>tiny\nACG\n", wrapped.join("\n")),
    );
    let bed = folder.run("gzip a.fa; kgraph check --eps 0.05 a.fa.gz r_1.fq r_2.fq");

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
    assert_eq!(cut[2..], [("scaffold plasmid", scaffold.as_str()), ("tiny", "ACG")]);

    let (mut bases, mut sum) = (0, 0.0);
    for line in folder.read("kgraph-out/check.bedgraph").lines().skip(1) {
        let numbers: Vec<f64> = line.split('\t').skip(1).map(|field| field.parse().unwrap()).collect();
        bases += (numbers[1] - numbers[0]) as usize;
        sum += (numbers[1] - numbers[0]) * numbers[2];
    }
    let json = folder.json("kgraph-out/check.json");
    assert_eq!(bases, wrong.len() + scaffold.len() + 3);
    assert!((sum - 1.0).abs() < 0.05 && (sum - json["expected_wrong_joins"].as_f64().unwrap()).abs() < 1e-3);
    assert_eq!(
        (json["places"].as_array().unwrap().len(), &json["places"][0]["contig"]),
        (1, &fields[0].into())
    );

    let page = folder.read("kgraph-out/check.html");
    assert!(page.contains("contradict this assembly at 1 place") && page.contains("NODE_1|&lt;b&gt;"));
    assert!(!page.contains("NODE_1|<b>"));
    assert_eq!(folder.json("kgraph-out/kgraph_check_mqc.json")["plot_type"], "table");

    assert_eq!(folder.run("kgraph check --eps 0.05 -t 1 a.fa.gz"), bed);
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
    assert!(!folder.json("kgraph-out/check.json")["warnings"].to_string().contains("no read covers"));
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

fn linear(letters: &str) -> Replicon {
    Replicon { letters: letters.into(), is_circular: false }
}

fn circle(letters: &str) -> Replicon {
    Replicon { letters: letters.into(), is_circular: true }
}

/// A folder whose run folder holds reads of these replicons, each with its share of the depth.
fn sequenced(rng: &mut Rng, kit: Kit, sample: &[(&Replicon, f64)]) -> Folder {
    let folder = Folder::new();
    for (mate, reads) in (1..).zip(kit.sequence(rng, sample)).filter(|it| !it.1.is_empty()) {
        folder.write(&format!("r_{mate}.fq"), reads);
    }
    folder.run("kgraph count r_?.fq");
    folder
}

/// Checks some FASTA text, and returns `check.json`.
fn checked(folder: &Folder, assembly: &str) -> Value {
    folder.write("a.fa", assembly);
    folder.run("kgraph check a.fa");
    folder.json("kgraph-out/check.json")
}

#[test]
fn a_plasmid_that_is_missing_doubled_or_falsely_closed_does_not_pass() {
    let rng = &mut Rng::with_seed(11);
    let [chromosome, plasmid] = [60_000, 5000].map(|length| random(rng, length));
    let folder = sequenced(rng, Kit::pairs(30.0), &[(&circle(&chromosome), 1.0), (&circle(&plasmid), 4.0)]);
    let with = |plasmids: &str| checked(&folder, &format!(">c circular=true\n{chromosome}\n{plasmids}"));
    let whole = with(&format!(">p [topology=circular]\n{plasmid}\n"));
    assert_eq!(
        ["status", "missing", "duplicated"].map(|key| &whole[key]),
        [&json!("pass"), &json!([]), &json!([])]
    );

    let without = with("");
    let [found] = &parse_fasta(&folder.read("kgraph-out/missing.fa"))[..] else { panic!("{without}") };
    let turns = plasmid.repeat(2);
    assert!(turns.contains(&found.letters) || turns.contains(&reverse_complement(&found.letters)));
    let missing = &without["missing"][0];
    assert_eq!(
        [&without["status"], &missing["length"], &missing["circular"]],
        [&json!("warn"), &json!(5000), &json!(true)]
    );
    crate::assert_near(&missing["depth"], 120.0, 0.1);

    for (plasmids, contig, start, end) in [
        (format!(">p\n{turns}\n"), "p", 5000, 10_000),
        (format!(">p\n{}\n", &turns[..5127]), "p", 5000, 5127),
        (format!(">p\n{plasmid}\n>q\n{}\n", reverse_complement(&plasmid[1000..3000])), "q", 0, 2000),
    ] {
        let result = with(&plasmids);
        assert_eq!(
            result["duplicated"],
            json!([{ "contig": contig, "start": start, "end": end, "copy_of": "p" }])
        );
        assert_eq!(result["status"], "warn");
    }

    let opened = with(&format!(">p Circular=YES\n{}\n", &plasmid[..4700]));
    assert_eq!([&opened["status"], &opened["misassemblies"]], [&json!("fail"), &json!(1)]);
    assert!(!folder.read("kgraph-out/check.fa").contains("YES"));
    let half = checked(&folder, &fasta(&[&chromosome[..30_000], &plasmid]));
    assert!(half["status"] == "fail" && half["verdict"].as_str().unwrap().contains("incomplete"));
    crate::assert_near(&half["missing"][0]["length"], 30_000.0, 0.01);
}

#[test]
fn true_repeats_and_haplotypes_are_neither_duplicated_nor_missing() {
    let rng = &mut Rng::with_seed(12);
    let [a, b, c, repeat, insertion] = [20_000, 20_000, 20_000, 1500, 2000].map(|length| random(rng, length));
    let first = [&a[..], &repeat, &b, &repeat, &c].concat();
    let mut second = mutated(rng, &first, 0.01);
    second.insert_str(10_000, &insertion);
    let folder = sequenced(rng, Kit::pairs(20.0), &[(&circle(&first), 1.0), (&circle(&second), 1.0)]);
    for contigs in [vec![&a, &first[20_000..43_000], &c], vec![&first, &second]] {
        let result = checked(&folder, &fasta::<&str>(&contigs));
        assert_eq!([&result["missing"], &result["duplicated"]], [&json!([]); 2]);
    }
}

#[test]
fn too_few_reads_cannot_tell() {
    let rng = &mut Rng::with_seed(13);
    let genome = random(rng, 60_000);
    let folder = sequenced(rng, Kit::pairs(3.0), &[(&circle(&genome), 1.0)]);
    let result = checked(&folder, &fasta(&[&genome]));
    assert!(
        result["status"] == "cannot_tell"
            && result["warnings"][0].as_str().unwrap().contains("too low a read depth")
    );
    assert!(folder.read("kgraph-out/check.html").contains("too few to check"));
    assert!(folder.read("kgraph-out/kgraph_check_mqc.json").contains("cannot_tell"));
}

#[test]
fn noisy_reads_alone_show_wrong_joins_a_short_inversion_and_a_missing_plasmid() {
    let rng = &mut Rng::with_seed(14);
    let [genome, plasmid] = [80_000, 7000].map(|length| random(rng, length));
    let folder =
        sequenced(rng, Kit::long_reads(25.0, 0.1), &[(&circle(&genome), 1.0), (&circle(&plasmid), 1.0)]);
    let result = checked(&folder, &format!(">c circular=true\n{genome}\n>p circular=true\n{plasmid}\n"));
    assert_eq!([&result["misassemblies"], &result["missing"]], [&json!(0), &json!([])]);
    let inverted = reverse_complement(&genome[60_000..60_120]);
    let wrong = [&genome[..20_000], &genome[20_400..60_000], &inverted, &genome[60_120..]].concat();
    let result = checked(&folder, &fasta(&[wrong]));
    let likely =
        result["places"].as_array().unwrap().iter().filter(|it| it["probability"].as_f64() > Some(0.5));
    let starts: Vec<_> = likely.map(|it| (it["start"].as_f64().unwrap() / 500.0).round() * 500.0).collect();
    assert_eq!(starts, [20_000.0, 59_500.0]);
    let raw_read = &parse_fasta(&folder.read("kgraph-out/missing.fa"))[0].letters;
    let strands = plasmid.clone() + &reverse_complement(&plasmid);
    assert!((0..1000).filter(|&at| strands.contains(&raw_read[at..at + 14])).count() > 50);
}

#[test]
fn a_tandem_array_is_wrong_only_if_its_depth_asks_for_other_copies() {
    let rng = &mut Rng::with_seed(15);
    let [a, b, c, d, gene, satellite] =
        [15_000, 15_000, 15_000, 15_000, 3000, 171].map(|length| random(rng, length));
    let with = |genes| {
        [
            &a[..],
            &gene.repeat(genes),
            &b,
            &"AC".repeat(1000),
            &c[..7000],
            &"GGAAT".repeat(600),
            &c[7000..],
            &satellite.repeat(40),
            &d,
        ]
        .concat()
    };
    let folder = sequenced(rng, Kit::pairs(40.0), &[(&circle(&with(4)), 1.0)]);
    assert_eq!(checked(&folder, &fasta(&[with(4)]))["misassemblies"], 0);
    let halved = checked(&folder, &fasta(&[with(2)]));
    assert_eq!(
        [&halved["misassemblies"], &halved["places"][0]["kind"]],
        [&json!(1), &json!("collapsed_repeat")]
    );
}

#[test]
fn a_second_assembly_is_not_taken_for_reads() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    folder.write("contigs.fa", fasta(&[&genome[..9000], &genome[9000..]]));
    folder.write("scaffolds.fa", fasta(&[reverse_complement(&genome)]));
    folder.refuses("kgraph check *.fa r_?.fq", 1, &["scaffolds.fa", "an assembly, not reads"]);
}

#[test]
fn the_advised_memory_is_enough_for_very_many_contigs() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    folder.write("a.fa", fasta(&(0..50_000).map(|at| &genome[at % 20_000..][..100]).collect::<Vec<_>>()));
    let refusal = String::from_utf8(folder.output("kgraph check -t 2 -m 64M a.fa r_?.fq").stderr).unwrap();
    let advice = refusal.split("--memory ").nth(1).and_then(|rest| rest.split(' ').next()).unwrap();
    folder.run(&format!("kgraph check -t 2 -m {advice} a.fa r_?.fq"));
}

#[test]
fn the_labeller_finds_wrong_joins_and_not_the_bases_of_another_copy() {
    let rng = &mut Rng::with_seed(16);
    let [a, b, c, repeat, unit, foreign] = [3000, 3000, 3000, 600, 70, 300].map(|length| random(rng, length));
    let other_copy = mutated(rng, &repeat, 0.03);
    let genome = [&a[..], &repeat, &b, &other_copy, &unit.repeat(4), &c].concat();
    let labeller = Labeller::new(&[vec![circle(&genome)]]);
    let inverted = reverse_complement(&a[1000..1300]);
    let cases: [(&[&str], &[usize]); 8] = [
        (&[&c, &a, &other_copy, &b], &[]),
        (&[&a[..1000], &a[1040..]], &[]),
        (&[&a[..1000], &a[1060..]], &[1000]),
        (&[&a[..1000], &foreign, &a[1000..]], &[1150]),
        (&[&a[..1000], &inverted, &a[1300..]], &[1000, 1300]),
        (&[&b, &other_copy, &unit.repeat(3), &c], &[3700]),
        (&[&a[..1000], &"N".repeat(100), &a[1400..]], &[]),
        (&[&a, &repeat, &unit.repeat(4), &c], &[3600]),
    ];
    for (parts, expected) in cases {
        let faults = labeller.faults(&linear(&parts.concat()));
        let is_at = |(fault, &at): (_, &usize)| distance(fault, &(at..at)) < 40;
        assert!(
            faults.len() == expected.len() && faults.iter().zip(expected).all(is_at),
            "{faults:?} {expected:?}"
        );
    }
    assert_eq!([&genome, &a].map(|letters| labeller.faults(&circle(letters)).len()), [0, 1]);
    let haplotypes = [&genome, &genome.replace(&b[1000..1500], "")].map(|it| vec![linear(it)]);
    assert!(Labeller::new(&haplotypes).faults(&haplotypes[1][0]).is_empty());
}

#[test]
fn the_probabilities_agree_with_the_truth_and_ten_times_more_or_less_would_not() {
    let rng = &mut Rng::with_seed(17);
    let genome = vec![linear(&repetitive_genome(rng, 1_500_000))];
    let folder = sequenced(rng, Kit::pairs(12.0), &[(&genome[0], 1.0)]);
    let labeller = Labeller::new(std::slice::from_ref(&genome));
    // Each stated probability, and whether it is the highest one near a fault.
    let mut sites: Vec<(f64, bool)> = Vec::new();
    for _ in 0..3 {
        let contigs: Vec<_> = faulty_assembly(rng, &genome).iter().map(|it| linear(&it.letters)).collect();
        checked(&folder, &fasta(&contigs.iter().map(|it| &it.letters).collect::<Vec<_>>()));
        let stated = parse_bedgraph(&folder.read("kgraph-out/check.bedgraph"));
        for (number, contig) in (1..).zip(&contigs) {
            let mut stated: Vec<_> = stated[&format!("seq{number}")].iter().map(|&it| (it, false)).collect();
            for fault in labeller.faults(contig) {
                let near = fault.start.saturating_sub(500)..stated.len().min(fault.end + 500);
                stated[near].iter_mut().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1 = true;
            }
            sites.extend(stated.into_iter().filter(|site| site.1 || site.0 > 1e-8));
        }
    }
    let is_calibrated = |factor: f64| {
        let mut bands = [Band::default(); 3];
        for &(probability, is_wrong) in &sites {
            let band = &mut bands[usize::from(probability > 0.01) + usize::from(probability > 0.3)];
            *band = band.plus(&Band {
                gaps: 1,
                expected: (factor * probability).min(1.0),
                observed: is_wrong.into(),
            });
        }
        println!("times {factor}: {bands:?}");
        bands.iter().all(Band::agrees)
    };
    assert_eq!([0.1, 1.0, 10.0].map(is_calibrated), [false, true, false]);
}

#[test]
fn an_assembly_with_many_short_holes_does_not_pass() {
    let rng = &mut Rng::with_seed(31);
    let genome = random(rng, 57_000);
    let folder = Folder::with_reads(&Library::default().sequence(rng, &[&genome]));
    let contigs: Vec<&str> = (0..30).map(|number| &genome[1900 * number..][..1500]).collect();
    folder.write("holes.fa", fasta(&contigs));
    folder.run("kgraph check holes.fa r_?.fq");
    assert_eq!(folder.json("kgraph-out/check.json")["status"], "fail");
}
