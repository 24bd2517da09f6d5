//! `sama` and `classify`, against the true genome.

use fastrand::Rng;

use crate::assert_near;
use crate::support::folder::Folder;
use crate::support::formats::{parse_bedgraph, parse_fasta};
use crate::support::simulate::{Library, genome, mutated, random};
use crate::support::truth::{Joins, Words, ng50};

/// Makes a genome of short two-copy repeats in random order, with 150 unique bases before each copy.
fn many_short_repeats(rng: &mut Rng, families: usize) -> String {
    let mut copies: Vec<String> = (0..families).flat_map(|at| vec![random(rng, 35 + at % 60); 2]).collect();
    rng.shuffle(&mut copies);
    copies.into_iter().map(|copy| random(rng, 150) + &copy).collect()
}

/// Simulates reads of `sequences` into a new folder, and counts their 31-mers.
fn counted(rng: &mut Rng, library: &Library, sequences: &[&str]) -> Folder {
    let folder = Folder::with_reads(&library.sequence(rng, sequences));
    folder.run("kgraph count -k 31 r_?.fq");
    folder
}

/// Runs `sama` at `eps`, and compares its stated probabilities with the true genome. Also returns the NG50.
fn scored_joins(folder: &Folder, genome: &str, eps: f64) -> (Joins, usize) {
    let contigs = parse_fasta(&folder.run(&format!("kgraph sama --eps {eps}")));
    let stated = parse_bedgraph(&folder.read("kgraph-out/contigs.bedgraph"));
    assert!(stated.values().flatten().all(|value| (1e-9..=eps).contains(value)));
    let words = [31, 32].map(|length| Words::new(&[genome], length));
    (Joins::judge(&words, &contigs, &stated), ng50(&contigs, genome.len()))
}

#[test]
fn stated_probabilities_are_calibrated_and_say_more_than_any_constant() {
    let rng = &mut Rng::with_seed(1);
    let genome = genome(rng, 200_000, &[(300, 0.05), (100, 0.01), (40, 0.0)]);
    let at_depth = |depth| Library { depth, ..Library::default() };
    let biased = Library { systematic: true, gc_bias: 25.0, ..Library::default() };
    for library in [at_depth(15.0), biased, Library::hifi()] {
        let folder = counted(rng, &library, &[&genome]);
        for eps in [0.3, 0.01] {
            let (joins, ng50) = scored_joins(&folder, &genome, eps);
            assert!(joins.is_calibrated() && ng50 > 2000, "ε = {eps}: NG50 {ng50}, {joins:?}");
        }
    }
    // Wrong joins are common only at very low depth, with very many repeats.
    let repeats = many_short_repeats(rng, 700);
    let (joins, _) = scored_joins(&counted(rng, &at_depth(10.0), &[&repeats]), &repeats, 0.3);
    assert!(joins.is_informative() && joins.is_calibrated(), "{joins:?}");
    for constant in (0..=90).map(|step| 10f64.powf(f64::from(-step) / 10.0)) {
        assert!(!joins.with_constant(constant).is_informative(), "{constant} passes");
    }
}

#[test]
fn probabilities_are_calibrated_at_low_depth_with_young_repeats() {
    let rng = &mut Rng::with_seed(8);
    let genome = genome(rng, 300_000, &[(300, 0.1), (300, 0.05), (1000, 0.03)]);
    let library = Library { depth: 16.0, length: 100, substitutions: 0.009, ..Library::default() };
    let (joins, _) = scored_joins(&counted(rng, &library, &[&genome]), &genome, 0.3);
    assert!(joins.is_calibrated(), "{joins:?}");
}

#[test]
fn a_repeat_ends_where_one_of_its_copies_cannot_be_read() {
    let rng = &mut Rng::with_seed(9);
    let [a, b, c, left, right] = [20_000, 20_000, 20_000, 1500, 1500].map(|length| random(rng, length));
    let genome = format!("{a}{left}A{right}{b}{left}N{right}{c}");
    let library = Library { depth: 60.0, ..Library::default() };
    let folder = counted(rng, &library, &[&genome]);
    let (joins, ng50) = scored_joins(&folder, &genome, 0.01);
    assert!(joins.total().observed == 0 && ng50 > 19_000, "{joins:?}");
}

#[test]
fn duplicate_reads_do_not_end_a_contig() {
    let rng = &mut Rng::with_seed(10);
    let [a, b, c, repeat] = [10_000, 10_000, 10_000, 4000].map(|length| random(rng, length));
    let genome = format!("{a}{repeat}{b}{repeat}{c}");
    let folder = counted(rng, &Library { depth: 90.0, duplicates: 0.9, ..Library::default() }, &[&genome]);
    let contigs = parse_fasta(&folder.run("kgraph sama --no-trim"));
    let of_repeat = Words::new(&[&repeat], 3000);
    assert!(contigs.iter().any(|contig| of_repeat.along(&contig.letters).contains(&1)));
}

#[test]
fn low_depth_gives_contigs_as_long_as_the_published_model() {
    let rng = &mut Rng::with_seed(6);
    let genome = random(rng, 150_000);
    let library = Library { depth: 18.0, length: 100, substitutions: 0.009, ..Library::default() };
    let folder = counted(rng, &library, &[&genome]);
    let [default, paper] = ["calibrated", "paper"]
        .map(|model| ng50(&parse_fasta(&folder.run(&format!("kgraph sama --model {model}"))), genome.len()));
    assert!(default * 100 >= paper * 95, "{default} against {paper}");
}

#[test]
fn a_deep_plasmid_is_scored_at_its_own_depth() {
    let rng = &mut Rng::with_seed(7);
    let (folder, plasmid) = (Folder::new(), random(rng, 3000));
    for (stem, letters, depth) in [("a", &random(rng, 60_000), 40.0), ("b", &plasmid, 1000.0)] {
        let library = Library { depth, circular: true, substitutions: 0.004, ..Library::default() };
        folder.write_reads(stem, &library.sequence(rng, &[letters]));
    }
    let contigs = parse_fasta(&folder.run("kgraph -q count -k 31 a_?.fq b_?.fq; kgraph -q sama"));
    assert_eq!(contigs.iter().take(2).map(|contig| contig.letters.len()).collect::<Vec<_>>(), [60_000, 3000]);
}

#[test]
fn both_models_close_a_circle_and_state_it_in_every_format() {
    let rng = &mut Rng::with_seed(2);
    let genome = random(rng, 20_000);
    let folder =
        Folder::with_reads(&Library { circular: true, ..Library::default() }.sequence(rng, &[&genome]));
    folder.run("kgraph count r_?.fq");
    for model in ["paper", "calibrated"] {
        let (text, messages) =
            folder.run_with_messages(&format!("kgraph sama --model {model} --format fastq --probs p"));
        let [header, letters, _, quality] = text.lines().take(4).collect::<Vec<_>>()[..] else {
            panic!("{text}")
        };
        assert!(
            header.starts_with("@contig_1 length=20000 depth=") && header.ends_with(" circular=true"),
            "{header}"
        );
        assert_eq!(Words::new(&[&genome.repeat(2)], 20_000).along(letters).len(), 1);
        assert!(
            Words::new(&[&genome.repeat(2)], 20_000).along(letters)[0] > 0 && messages.contains("chose k")
        );
        let stated = &parse_bedgraph(&folder.read("p"))["contig_1"];
        assert!(
            quality
                .bytes()
                .map(|score| score - 33)
                .eq(stated.iter().map(|p| (1e-9 - 10.0 * p.log10()) as u8))
        );
        assert!(folder.read("p").lines().next().unwrap().contains("windowingFunction=maximum"));
        assert!(folder.read("kgraph-out/thresholds.tsv").starts_with("abundance\tthreshold\n1\t"));
    }
}

#[test]
fn a_homopolymer_that_many_reads_get_wrong_does_not_end_a_contig() {
    let rng = &mut Rng::with_seed(3);
    let flanks = [0; 2].map(|_| random(rng, 10_000));
    let versions = [20, 20, 20, 20, 19, 19, 21].map(|run| flanks.join(&format!("C{}C", "A".repeat(run))));
    let library = Library { depth: 8.0, length: 3000, ..Library::hifi() };
    let folder = Folder::with_reads(&library.sequence(rng, &versions.each_ref().map(String::as_str)));
    assert!(parse_fasta(&folder.run("kgraph count -k 31 r_1.fq; kgraph sama"))[0].letters.len() > 17_000);
}

#[test]
fn a_mixture_gets_a_warning_and_its_contigs() {
    let rng = &mut Rng::with_seed(4);
    let folder = Folder::new();
    for (stem, depth) in [("a", 20.0), ("b", 130.0)] {
        let genome = random(rng, 40_000);
        folder.write_reads(stem, &Library { depth, ..Library::default() }.sequence(rng, &[&genome]));
    }
    let (contigs, messages) = folder.run_with_messages("kgraph -q count -k 31 a_?.fq b_?.fq; kgraph -q sama");
    assert!(messages.starts_with("warning: the reads are a mixture"), "{messages}");
    assert!(ng50(&parse_fasta(&contigs), 130_000) > 10_000);
}

#[test]
fn variant_branches_come_at_the_rate_of_the_variants() {
    let rng = &mut Rng::with_seed(5);
    let first = random(rng, 200_000);
    let second = mutated(rng, &first, 0.005);
    let folder =
        Folder::with_reads(&Library { depth: 25.0, ..Library::default() }.sequence(rng, &[&first, &second]));
    folder.run("kgraph count r_?.fq; kgraph classify --k 21,32,131 --json > rates.json");
    let rates = folder.json("rates.json");
    for at_k in [&rates[0], &rates[1]] {
        assert_near(&at_k["variant_rate"], 0.005, 0.1);
        assert!(at_k["reliable"] == true && at_k["repeat_rate"].as_f64().unwrap() < 1e-4, "{at_k}");
    }
    assert_eq!(rates[2]["reliable"], false);
}
