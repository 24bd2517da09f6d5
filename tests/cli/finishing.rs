//! Finished genomes from nanopore reads, alone or beside pairs, and the ends of linear replicons.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{Record, gzip, parse_fasta, rows, vcf_rows};
use crate::support::nanopore::{self, Nanopore};
use crate::support::simulate::{Library, Read, fastq, mutated, random, reverse_complement};
use crate::support::wrong_bases::differences;

fn assembled(reads: &[Read], options: &str) -> (Folder, Vec<Record>) {
    let folder = Folder::new();
    folder.write("long.fq", fastq(reads));
    folder.run(&format!("kgraph assemble long.fq {options}"));
    let contigs = parse_fasta(&folder.read("kgraph-out/contigs.fa"));
    (folder, contigs)
}

/// Asserts that the contigs are these circles, longest first, with at most so many wrong bases in each.
#[track_caller]
fn assert_finished(contigs: &[Record], circles: &[&str], errors: usize) {
    let headers: Vec<_> = contigs.iter().map(|it| &it.header).collect();
    assert_eq!(contigs.len(), circles.len(), "{headers:?}");
    for (contig, circle) in contigs.iter().zip(circles) {
        assert!(contig.header.contains("circular=true"), "{headers:?}");
        assert!(contig.letters.len().abs_diff(circle.len()) <= errors, "{headers:?}");
        let rotated =
            [contig.letters.clone(), reverse_complement(&contig.letters)].into_iter().find_map(|it| {
                it.repeat(2).find(&circle[..30]).map(|start| format!("{}{}", &it[start..], &it[..start]))
            });
        let wrong = differences(circle, &rotated.unwrap());
        assert!(wrong.len() <= errors, "{wrong:?}");
    }
}

#[test]
fn the_fixture_gives_its_chromosome_and_its_plasmid_and_the_cleaning_is_reported() {
    let ([chromosome, plasmid], reads) = nanopore::fixture();
    let (folder, path) = (Folder::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/nanopore.fq.gz"));
    folder.write("made.fq.gz", gzip(fastq(&reads).as_bytes()));
    folder.run(&format!("cmp <(gzip -cd made.fq.gz) <(gzip -cd '{path}'); kgraph assemble '{path}'"));
    assert_finished(&parse_fasta(&folder.read("kgraph-out/contigs.fa")), &[&chromosome, &plasmid], 0);
    let report = folder.json("kgraph-out/report.json");
    assert_eq!(report["adapters"]["name"], "Oxford Nanopore");
    assert!(report["warnings"].as_array().unwrap().iter().all(|it| it["code"] != "adapters"));
    crate::assert_near(&report["trimming"]["long_reads"]["trimmed"], 0.99, 0.02);
}

#[test]
fn chimeras_turns_and_junk_are_counted_and_make_no_contig() {
    let rng = &mut Rng::with_seed(1);
    let genome = random(rng, 60_000);
    let reads = Nanopore { artefacts: 0.1, ..Nanopore::default() }.sequence(rng, &[(&genome, 40.0)]);
    let (folder, contigs) = assembled(&reads, "");
    assert_finished(&contigs, &[&genome], 1);
    for key in ["chimeric", "turned", "junk"] {
        crate::assert_near(&folder.json("kgraph-out/report.json")["trimming"]["long_reads"][key], 0.1, 0.4);
    }
}

#[test]
fn plasmids_that_share_kilobases_and_an_amplified_gene_are_each_written_once() {
    let rng = &mut Rng::with_seed(2);
    let [a, gene, shared, b, c, small] = [60_000, 2000, 8000, 15_000, 9000, 1500].map(|it| random(rng, it));
    let genome = [a + &gene.repeat(4), b + &shared, c + &shared, small];
    let circles = genome.each_ref().map(String::as_str);
    let sample: Vec<_> = circles.into_iter().zip([40.0, 50.0, 80.0, 300.0]).collect();
    assert_finished(&assembled(&Nanopore::default().sequence(rng, &sample), "--no-report").1, &circles, 1);
}

#[test]
fn where_one_strand_misreads_a_motif_the_other_decides() {
    let rng = &mut Rng::with_seed(3);
    let genome = random(rng, 60_000);
    let reads = Nanopore { methylated: 0.5, ..Nanopore::default() }.sequence(rng, &[(&genome, 30.0)]);
    let (folder, contigs) = assembled(&reads, "--no-report");
    assert_finished(&contigs, &[&genome], 1);
    assert_eq!(vcf_rows(&folder.read("kgraph-out/variants.vcf")).count(), 0);
}

#[test]
fn noisy_reads_bridge_repeats_and_without_them_the_needed_length_is_stated() {
    let rng = &mut Rng::with_seed(4);
    let repeat = random(rng, 4000);
    let genome: String = (0..3).map(|_| random(rng, 20_000) + &repeat).collect();
    let folder =
        Folder::with_reads(&Library { circular: true, ..Library::default() }.sequence(rng, &[&genome]));
    folder.write("long.fq", fastq(&Nanopore::noisy().sequence(rng, &[(&genome, 25.0)])));
    folder.run("kgraph assemble --no-report -d pairs r_?.fq; kgraph assemble --no-report r_?.fq long.fq");
    assert_finished(&parse_fasta(&folder.read("kgraph-out/contigs.fa")), &[&genome], 0);
    let decisions = folder.read("pairs/decisions.tsv");
    let needed: Vec<usize> = rows(&decisions, "contig_").map(|row| row[9].parse().unwrap()).collect();
    assert!(needed.len() == 6 && needed.iter().all(|it| (4400..4700).contains(it)), "{decisions}");
}

#[test]
fn the_major_form_is_assembled_and_the_others_are_variants() {
    let rng = &mut Rng::with_seed(5);
    let [a, edge, segment, b, site, prophage, c] =
        [20_000, 30, 3000, 25_000, 40, 12_000, 20_000].map(|length| random(rng, length));
    let form = |segment: &str, prophage: &str| {
        [&a, &edge, segment, &reverse_complement(&edge), &b, &site, prophage, &c].concat()
    };
    let (major, minor) = (form(&segment, &(prophage + &site)), form(&reverse_complement(&segment), ""));
    let reads = Nanopore::default().sequence(rng, &[(&major, 45.0), (&minor, 20.0)]);
    let (folder, contigs) = assembled(&reads, "--no-report");
    assert_finished(&contigs, &[&major], 1);
    let vcf = folder.read("kgraph-out/variants.vcf");
    let length = |row: &[&str]| row[7].rsplit('=').next().unwrap().parse::<i64>().unwrap();
    let mut found: Vec<_> =
        vcf_rows(&vcf).map(|row| (row[4], (length(&row) + 25).div_euclid(50) * 50)).collect();
    found.sort_unstable();
    assert_eq!(found, [("<DEL>", -12_050), ("<INV>", 3000)], "{vcf}");
}

#[test]
fn a_replicon_with_hairpin_ends_is_linear_and_written_once() {
    let rng = &mut Rng::with_seed(6);
    let [chromosome, linear] = [50_000, 20_000].map(|length| random(rng, length));
    let both_strands = linear.clone() + &reverse_complement(&linear);
    let reads = Nanopore::default().sequence(rng, &[(&chromosome, 40.0), (&both_strands, 20.0)]);
    let contigs = assembled(&reads, "--no-report").1;
    assert_finished(&contigs[..1], &[&chromosome], 1);
    assert!(contigs.len() == 2 && !contigs[1].header.contains("circular"), "{}", contigs[1].header);
    assert!(contigs[1].letters.len().abs_diff(20_000) < 24, "{}", contigs[1].header);
}

#[test]
fn a_phage_with_terminal_repeats_is_no_circle() {
    let rng = &mut Rng::with_seed(7);
    let repeat = random(rng, 800);
    let phage = [repeat.clone(), random(rng, 30_000), repeat].concat();
    let reads = Nanopore { circular: false, ..Nanopore::default() }.sequence(rng, &[(&phage, 60.0)]);
    let (folder, contigs) = assembled(&reads, "--no-report");
    assert!(
        contigs.len() == 1 && contigs[0].letters.len().abs_diff(phage.len()) < 10,
        "{}",
        contigs[0].header
    );
    assert_eq!(folder.read("kgraph-out/decisions.tsv").matches("terminal repeat").count(), 2);
}

#[test]
fn long_reads_phase_a_diploid() {
    let rng = &mut Rng::with_seed(8);
    let first = random(rng, 100_000);
    let second = mutated(rng, &first, 0.002);
    let reads = Nanopore::default().sequence(rng, &[(&first, 22.0), (&second, 22.0)]);
    let (folder, contigs) = assembled(&reads, "--no-report --ploidy 2");
    let (vcf, on_both_strands) =
        (folder.read("kgraph-out/variants.vcf"), first.clone() + &reverse_complement(&first));
    let phased: Vec<_> = vcf_rows(&vcf).filter(|row| row[8] == "GT:AD:PS" && row[0] == "contig_1").collect();
    // For each SNP, its phase set, and whether the VCF's first haplotype has the allele of `first`.
    let phase = |row: &Vec<&str>| {
        let (at, letters) = (row[1].parse::<usize>().unwrap() - 1, &contigs[0].letters);
        let flanks = [letters.get(at.checked_sub(10)?..at)?, letters.get(at + 1..at + 11)?];
        let alleles =
            [row[3], row[4]].map(|it| on_both_strands.contains(&[flanks[0], it, flanks[1]].concat()));
        let set = row[9].rsplit(':').next()?.to_string();
        (alleles[0] != alleles[1]).then(|| (set, alleles[0] == row[9].starts_with("0|1")))
    };
    let mut phases: Vec<_> = phased.iter().filter_map(phase).collect();
    assert!(phases.len() > 170, "{}", phases.len());
    phases.dedup();
    assert_eq!(phases.len(), 1, "{phases:?}");
}

#[test]
fn a_plasmid_that_the_long_reads_lose_has_the_copies_of_the_short_reads() {
    let rng = &mut Rng::with_seed(9);
    let [chromosome, plasmid] = [80_000, 2500].map(|length| random(rng, length));
    let pairs =
        Library { circular: true, ..Library::default() }.sequence(rng, &[&chromosome, &plasmid.repeat(8)]);
    let folder = Folder::with_reads(&pairs);
    folder.write("long.fq", fastq(&Nanopore::default().sequence(rng, &[(&chromosome, 40.0)])));
    folder.run(
        "kgraph assemble r_?.fq long.fq; KGRAPH_KERNEL=portable kgraph assemble -d portable r_?.fq long.fq",
    );
    assert_finished(&parse_fasta(&folder.read("kgraph-out/contigs.fa")), &[&chromosome, &plasmid], 0);
    crate::assert_near(&folder.json("kgraph-out/report.json")["components"][1]["copies"], 8.0, 0.1);
    assert!(folder.read("portable/contigs.fq") == folder.read("kgraph-out/contigs.fq"));
}
