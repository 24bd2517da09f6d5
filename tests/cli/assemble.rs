//! `assemble`, `scaffold` and `gapfill`, against the true genome.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{Record, parse_bedgraph, parse_fasta, rows};
use crate::support::simulate::{Library, Read, fasta, genome, mutated, random, reverse_complement};

/// Assembles the folder's reads with these options, and returns the contigs.
fn contigs(folder: &Folder, options: &str) -> Vec<Record> {
    folder.run(&format!("kgraph assemble --no-report {options} ?_?.fq"));
    parse_fasta(&folder.read("kgraph-out/contigs.fa"))
}

/// Returns true if `genome` contains `letters` on either strand.
fn contains(genome: &str, letters: &str) -> bool {
    genome.contains(letters) || genome.contains(&reverse_complement(letters))
}

/// Returns a contig without its ends, which may come from a single read and have its errors.
fn inner(contig: &Record) -> &str {
    &contig.letters[60..contig.letters.len() - 60]
}

/// Returns the pairs in which `is_lost` is false for the true sequence of both reads.
fn without(reads: [Vec<Read>; 2], is_lost: impl Fn(&str) -> bool) -> [Vec<Read>; 2] {
    let [first, second] = reads;
    let pairs = first.into_iter().zip(second).filter(|(a, b)| !is_lost(&a.truth) && !is_lost(&b.truth));
    <(Vec<_>, Vec<_>)>::from_iter(pairs).into()
}

/// Checks that `graph.gfa` has one path for each contig, which follows links and spells the contig exactly.
fn assert_paths_spell_contigs(folder: &Folder) {
    let (gfa, contigs) =
        (folder.read("kgraph-out/graph.gfa"), parse_fasta(&folder.read("kgraph-out/contigs.fa")));
    let segments: BTreeMap<_, _> = rows(&gfa, "S").map(|row| (row[1], row[2])).collect();
    let letters = |step: &str| match step.split_at(step.len() - 1) {
        (name, "-") => reverse_complement(segments[name]),
        (name, _) => segments[name].to_string(),
    };
    let mut overlaps = BTreeMap::new();
    for row in rows(&gfa, "L") {
        let (from, to, overlap) =
            (row[1..3].concat(), row[3..5].concat(), row[5].trim_end_matches('M').parse::<usize>().unwrap());
        assert!(letters(&from).ends_with(&letters(&to)[..overlap]), "{row:?}");
        overlaps.insert((from, to), overlap);
    }
    assert!(rows(&gfa, "P").map(|path| path[1]).eq(contigs.iter().map(Record::name)));
    for (path, contig) in rows(&gfa, "P").zip(&contigs) {
        let steps: Vec<_> = path[2].split(',').collect();
        let mut spelled = letters(steps[0]);
        for two in steps.windows(2) {
            spelled += &letters(two[1])[overlaps[&(two[0].into(), two[1].into())]..];
        }
        assert!(spelled == contig.letters, "{}", contig.header);
    }
}

#[test]
fn the_graphs_paths_spell_the_contigs_through_repeats_filled_gaps_and_circles() {
    let rng = &mut Rng::with_seed(14);
    let (chromosome, plasmid) = (genome(rng, 60_000, &[(250, 0.0), (1500, 0.0)]), random(rng, 5000));
    let is_unique =
        |site: &&str| [&site[..20], &site[30..]].iter().all(|end| chromosome.matches(end).count() == 1);
    // A few gaps are left to gap filling, and many make the thin stage run.
    for (gaps, stage) in [(1, "gaps"), (4, "thin")] {
        // No read has all 50 bases of a site. So the 75-mers there are missing, but shorter k-mers are not.
        let sites = (1..12).map(|index| &chromosome[5000 * index..][..50]).filter(is_unique).take(gaps);
        let sites: Vec<_> = sites.chain([&plasmid[2000..2050]]).collect();
        let is_lost = |read: &str| sites.iter().any(|site| contains(read, site));
        let folder = Folder::new();
        for (stem, replicon, circular) in [("a", &chromosome, false), ("b", &plasmid, true)] {
            let library = Library { depth: 60.0, substitutions: 2e-4, circular, ..Library::default() };
            folder.write_reads(stem, &without(library.sequence(rng, &[replicon]), is_lost));
        }
        let contigs = contigs(&folder, "-k 75");
        let decisions = folder.read("kgraph-out/decisions.tsv");
        let joins = |stage: &str| decisions.matches(&format!("\t{stage}\tjoin\t")).count();
        assert!(joins("repeats") > 0 && joins(stage) >= 2, "{decisions}");
        assert!(contigs.iter().any(|contig| contig.header.ends_with("circular=true")));
        assert_paths_spell_contigs(&folder);
    }
}

#[test]
fn repeats_that_fragments_span_are_resolved_at_any_read_length() {
    let rng = &mut Rng::with_seed(1);
    let genome = genome(rng, 120_000, &[(300, 0.0), (250, 0.02), (130, 0.0)]);
    // The first chromosome ends in a repeat of 300 bases, which its contig may lack.
    let (first, second) = genome.split_at(70_000);
    for (length, fragment) in [(100, 450.0), (150, 450.0), (250, 600.0)] {
        let library = Library { length, fragment: Some((fragment, 50.0)), ..Library::default() };
        let contigs = contigs(&Folder::with_reads(&library.sequence(rng, &[first, second])), "");
        assert_eq!(contigs.len(), 2, "reads of {length}");
        for (contig, chromosome) in contigs.iter().zip([first, second]) {
            assert!(contains(chromosome, inner(contig)) && contig.letters.len() + 400 > chromosome.len());
        }
    }
}

#[test]
fn a_repeat_that_nothing_spans_ends_contigs_and_longer_reads_resolve_it() {
    let rng = &mut Rng::with_seed(2);
    let genome = genome(rng, 60_000, &[(1500, 0.0)]);
    let folder = Folder::with_reads(&Library::default().sequence(rng, &[&genome]));
    let short = contigs(&folder, "");
    let decisions = folder.read("kgraph-out/decisions.tsv");
    for contig in &short {
        let ends: Vec<_> = rows(&decisions, contig.name())
            .filter(|row| row[0] == contig.name() && row[3] != "join")
            .map(|row| row[1].to_string())
            .collect();
        assert_eq!(ends, [0, contig.letters.len()].map(|at| at.to_string()));
    }
    assert!(decisions.starts_with("contig\tposition\tstage\tdecision\treason\tfor\tagainst\tprobability"));
    assert!(decisions.matches("repeat").count() > 2 * decisions.matches("no read goes on").count());
    assert!(short.len() > 10 && short.iter().all(|contig| contains(&genome, &contig.letters)));
    assert!((58_000..63_000).contains(&short.iter().map(|contig| contig.letters.len()).sum::<usize>()));
    let long = contigs(
        &Folder::with_reads(&Library { circular: true, ..Library::hifi() }.sequence(rng, &[&genome])),
        "",
    );
    assert!(long.len() == 1 && long[0].header.ends_with("circular=true"), "{}", long[0].header);
    assert!(long[0].letters.len() == genome.len() && contains(&genome.repeat(2), &long[0].letters));
}

#[test]
fn plasmids_at_other_depths_survive_as_circles() {
    let (rng, folder) = (&mut Rng::with_seed(3), Folder::new());
    let replicons =
        [("a", 100_000, 60.0), ("b", 7000, 20.0), ("c", 4000, 900.0)].map(|(stem, length, depth)| {
            let replicon = random(rng, length);
            folder.write_reads(
                stem,
                &Library { depth, circular: true, ..Library::default() }.sequence(rng, &[&replicon]),
            );
            replicon
        });
    let contigs = contigs(&folder, "");
    assert_eq!(contigs.len(), 3);
    for (contig, replicon) in contigs.iter().zip(replicons) {
        assert!(
            contig.header.ends_with("circular=true") && contig.letters.len() == replicon.len(),
            "{}",
            contig.header
        );
        assert!(contains(&replicon.repeat(2), &contig.letters));
    }
    let table = folder.read("kgraph-out/contigs.tsv");
    for (name, component, depth) in
        [("contig_1", "genome", 60.0), ("contig_2", "plasmid_1", 20.0), ("contig_3", "plasmid_2", 900.0)]
    {
        let row = rows(&table, name).next().unwrap();
        assert!(
            row[5..7] == ["true", component] && (row[2].parse::<f64>().unwrap() / depth - 1.0).abs() < 0.1,
            "{row:?}"
        );
    }
}

#[test]
fn alleles_are_collapsed_into_the_vcf_and_copies_of_a_repeat_are_not() {
    let rng = &mut Rng::with_seed(4);
    let first = genome(rng, 80_000, &[(300, 0.01), (200, 0.02)]);
    let mut second = mutated(rng, &first, 0.004);
    let snps: BTreeSet<_> =
        (0..first.len()).filter(|&at| first.as_bytes()[at] != second.as_bytes()[at]).collect();
    second.replace_range(900..907, "");
    let folder =
        Folder::with_reads(&Library { depth: 25.0, ..Library::default() }.sequence(rng, &[&first, &second]));
    let contigs = contigs(&folder, "");
    assert!(contigs.len() == 1 && contigs[0].letters.len() > 79_500);
    let (vcf, letters) = (folder.read("kgraph-out/variants.vcf"), &contigs[0].letters);
    let (mut found, mut indels) = (0, Vec::new());
    for variant in rows(&vcf, "contig_1") {
        let at = variant[1].parse::<usize>().unwrap() - 1;
        assert!(letters[at..].starts_with(variant[3]));
        let [left, right] = [&letters[at - 6..at], &letters[at + variant[3].len()..][..6]];
        let has =
            |haplotype: &str, allele: usize| contains(haplotype, &[left, variant[allele], right].concat());
        found += usize::from(has(&first, 3) && has(&second, 4) || has(&first, 4) && has(&second, 3));
        indels.extend(Some(variant[3].len().abs_diff(variant[4].len())).filter(|&length| length > 0));
    }
    assert!(
        found * 100 > snps.len() * 90 && rows(&vcf, "contig_1").count() <= snps.len() + 2,
        "{found} of {}",
        snps.len()
    );
    assert_eq!(indels, [7]);
}

#[test]
fn a_coverage_gap_is_scaffolded_and_all_files_agree() {
    let rng = &mut Rng::with_seed(5);
    let genome = genome(rng, 40_000, &[(200, 0.0)]);
    let reads = Library { fragment: Some((600.0, 40.0)), ..Library::default() }.sequence(rng, &[&genome]);
    let is_lost = |read: &str| [20_000, 20_060].iter().any(|&at| contains(read, &genome[at..at + 20]));
    let folder = Folder::with_reads(&without(reads, is_lost));
    folder.run("kgraph assemble r_?.fq");
    let result = |name: &str| folder.read(&format!("kgraph-out/{name}"));
    let (contigs, scaffolds) = (parse_fasta(&result("contigs.fa")), parse_fasta(&result("scaffolds.fa")));
    assert_eq!((contigs.len(), scaffolds.len()), (2, 1));
    let contig = |name: &str| &contigs.iter().find(|contig| contig.name() == name).unwrap().letters;
    let agp = result("scaffolds.agp");
    let part = |line: Vec<&str>| match (line[4], line[8]) {
        ("N" | "U", _) => "N".repeat(line[5].parse().unwrap()),
        (_, "+") => contig(line[5]).clone(),
        _ => reverse_complement(contig(line[5])),
    };
    let parts: Vec<String> = rows(&agp, "scaffold_1").map(part).collect();
    assert_eq!(parts.concat(), scaffolds[0].letters);
    let strand = if genome.contains(&parts[0]) { genome.clone() } else { reverse_complement(&genome) };
    let gap = strand.find(&parts[2]).unwrap() - strand.find(&parts[0]).unwrap() - parts[0].len();
    assert!(gap.abs_diff(parts[1].len()) < 30, "{gap} {}", parts[1].len());

    assert_paths_spell_contigs(&folder);
    assert!(
        parse_bedgraph(&result("contigs.bedgraph"))
            .iter()
            .all(|(name, values)| values.len() == contig(name).len())
    );
    assert!(result("report.html").contains("The weakest joins"));
}

#[test]
fn pairs_that_fold_back_hide_no_link() {
    let rng = &mut Rng::with_seed(12);
    let genome = random(rng, 30_000);
    let mut reads = Library { fragment: Some((500.0, 60.0)), ..Library::default() }.sequence(rng, &[&genome]);
    for mate in reads[1].iter_mut().step_by(7) {
        mate.letters = reverse_complement(&mate.letters);
    }
    let is_lost =
        |read: &str| contains(read, &genome[15_000..15_020]) || contains(read, &genome[15_040..15_060]);
    let folder = Folder::with_reads(&without(reads, is_lost));
    assert_eq!(contigs(&folder, "").len(), 2);
    assert_eq!(parse_fasta(&folder.read("kgraph-out/scaffolds.fa")).len(), 1);
}

#[test]
fn a_join_that_the_pairs_contradict_is_cut() {
    let rng = &mut Rng::with_seed(6);
    let [a, b, c, d, repeat] = [9000, 8000, 7000, 6000, 110].map(|length| random(rng, length));
    let [a, b, c, d] = [a + "A", format!("A{b}"), c + "C", format!("C{d}")];
    let chromosomes = [[&a, &repeat, &b], [&c, &repeat, &d]].map(|parts| parts.map(String::as_str).concat());
    let reads = Library { depth: 60.0, substitutions: 2e-4, ..Library::default() }
        .sequence(rng, &[&chromosomes[0], &chromosomes[1]]);
    // No read crosses from the repeat into b, or from c into the repeat. So the graph has a, the repeat and d as
    // one unitig.
    let hidden = [format!("{}{}", &repeat[98..], &b[..1]), format!("{}{}", &c[7000..], &repeat[..12])];
    let folder =
        Folder::with_reads(&without(reads, |read| hidden.iter().any(|junction| contains(read, junction))));
    folder.run("kgraph count r_?.fq");
    assert!(
        rows(&folder.run("kgraph graph"), "S")
            .any(|unitig| contains(unitig[2], &[&a[8990..], &repeat, &d[..10]].concat()))
    );
    let contigs = contigs(&folder, "-k 31");
    assert!(
        contigs
            .iter()
            .all(|contig| chromosomes.iter().any(|chromosome| contains(chromosome, &contig.letters)))
    );
    // Each unique part is nearly whole in a contig, and a and d are apart.
    let holders = [&a, &b, &c, &d].map(|part| {
        contigs.iter().position(|contig| contains(&contig.letters, &part[500..part.len() - 500]))
    });
    assert!(holders.iter().all(Option::is_some) && holders[0] != holders[3], "{holders:?}");
    // Both ends that the cut made are listed, with the pairs against the join and a high probability.
    let decisions = folder.read("kgraph-out/decisions.tsv");
    for holder in [holders[0], holders[3]] {
        let cuts: Vec<_> =
            rows(&decisions, contigs[holder.unwrap()].name()).filter(|row| row[3] == "cut").collect();
        let [cut] = &cuts[..] else { panic!("{decisions}") };
        assert!(cut[6].parse::<u32>().unwrap() >= 10 && cut[7].parse::<f64>().unwrap() > 0.5, "{cut:?}");
    }
    assert_paths_spell_contigs(&folder);
}

#[test]
fn a_low_coverage_region_is_recovered_with_a_smaller_k() {
    let rng = &mut Rng::with_seed(7);
    let genome = random(rng, 30_000);
    let [mut reads, _] =
        Library { fragment: None, depth: 60.0, ..Library::default() }.sequence(rng, &[&genome]);
    // The depth falls off to single reads, each overlapping the next by less than k.
    let start =
        |read: &Read| genome.find(&read.truth).or(genome.find(&reverse_complement(&read.truth))).unwrap();
    let kept = |start: usize| (start.abs_diff(15_000).saturating_sub(250) as f64 / 1500.0).powi(2);
    reads.retain(|read| rng.f64() < kept(start(read)));
    reads.extend((14_000..16_000).step_by(100).map(|start| {
        let letters = genome[start..start + 150].to_string();
        Read { name: format!("thin{start}"), truth: letters.clone(), letters, quality: "F".repeat(150) }
    }));
    let contigs = contigs(&Folder::with_reads(&[reads, Vec::new()]), "-k 75 --eps 0.05");
    assert!(
        contigs.len() == 1
            && contigs[0].letters.len() > 29_500
            && contains(&contigs[0].letters, &genome[14_800..15_300])
    );
}

#[test]
fn another_assemblers_contigs_are_scaffolded_by_either_orientation_and_their_gaps_filled() {
    let rng = &mut Rng::with_seed(8);
    let genome = random(rng, 30_000);
    let cut = |from: usize, to: usize| genome[from..to].to_string();
    for (outward, mean, gap) in [(false, 500.0, 120), (true, 3000.0, 900)] {
        let library = Library { outward, fragment: Some((mean, mean / 10.0)), ..Library::default() };
        let folder = Folder::with_reads(&library.sequence(rng, &[&genome]));
        let pieces =
            [cut(19_945, 30_000), cut(0, 9000).to_lowercase(), reverse_complement(&cut(9000 + gap, 20_000))];
        folder.write("saved.fa", format!("\u{feff}{}", fasta(&pieces).replace('\n', "\r\n")));
        let scaffolds = parse_fasta(
            &folder.run("kgraph count r_?.fq; gzip saved.fa; kgraph scaffold saved.fa.gz | tee s.fa"),
        );
        assert_eq!(
            (scaffolds.len(), rows(&folder.read("kgraph-out/scaffolds.agp"), "scaffold_1").count()),
            (1, 5)
        );
        assert!(scaffolds[0].letters.len().abs_diff(genome.len() + 155) < 80);
        assert!(contains(
            &genome,
            &parse_fasta(&folder.run("kgraph gapfill s.fa"))[0].letters.to_uppercase()
        ));
    }
}

#[test]
fn each_organism_of_a_mixture_is_named_and_assembled_at_its_own_depth() {
    let (rng, folder) = (&mut Rng::with_seed(9), Folder::new());
    let organisms =
        [("a", 60_000, 120.0), ("b", 50_000, 35.0), ("c", 40_000, 9.0)].map(|(stem, length, depth)| {
            let genome = genome(rng, length, &[(120, 0.0)]);
            folder.write_reads(stem, &Library { depth, ..Library::default() }.sequence(rng, &[&genome]));
            (genome, depth)
        });
    folder.run("kgraph assemble ?_?.fq");
    let (report, contigs) =
        (folder.json("kgraph-out/report.json"), parse_fasta(&folder.read("kgraph-out/contigs.fa")));
    assert_eq!(report["components"].as_array().unwrap().len(), 3, "{}", report["components"]);
    for (index, (genome, depth)) in organisms.iter().enumerate() {
        crate::assert_near(&report["components"][index]["depth"], *depth, 0.15);
        crate::assert_near(&report["components"][index]["size"], genome.len() as f64, 0.1);
        let own = contigs.iter().filter(|contig| contains(genome, &contig.letters[100..140]));
        assert!(
            own.map(|contig| contig.letters.len()).filter(|&length| length > 5000).sum::<usize>() * 10
                > genome.len() * 8
        );
    }
    assert_eq!(
        report["warnings"].as_array().unwrap().iter().filter(|it| it["code"] == "second_organism").count(),
        1
    );
}

#[test]
fn an_organism_that_only_the_graph_shows_gets_one_warning() {
    let (rng, folder) = (&mut Rng::with_seed(13), Folder::new());
    for (stem, length, depth) in [("a", 55_000, 50.0), ("b", 25_000, 28.0)] {
        let genome = random(rng, length);
        folder.write_reads(stem, &Library { depth, ..Library::default() }.sequence(rng, &[&genome]));
    }
    assert_eq!(folder.run("kgraph assemble --no-report ?_?.fq 2>&1").matches("a mixture").count(), 1);
    folder.run("kgraph qc");
    let warnings = &folder.json("kgraph-out/report.json")["warnings"];
    assert!(warnings.as_array().unwrap().iter().map(|it| &it["code"]).eq(["second_organism"]), "{warnings}");
}

#[test]
fn four_haplotypes_with_long_indels_give_one_contig() {
    let rng = &mut Rng::with_seed(10);
    let first = genome(rng, 60_000, &[(300, 0.08)]);
    let mut haplotypes = [0.0, 0.005, 0.005, 0.005].map(|rate| mutated(rng, &first, rate));
    haplotypes[1].replace_range(10_000..11_500, "");
    haplotypes[2].insert_str(30_000, &random(rng, 2000));
    haplotypes[3].replace_range(45_000..45_090, "");
    let library = Library { depth: 20.0, ..Library::default() };
    let contigs =
        contigs(&Folder::with_reads(&library.sequence(rng, &haplotypes.each_ref().map(String::as_str))), "");
    let lengths: Vec<_> = contigs.iter().map(|contig| contig.letters.len()).collect();
    assert!(lengths[0].abs_diff(first.len()) < 300 && lengths.iter().sum::<usize>() < 63_000, "{lengths:?}");
}

#[test]
fn systematic_errors_on_a_very_deep_plasmid_do_not_break_it() {
    let (rng, folder) = (&mut Rng::with_seed(11), Folder::new());
    for (stem, length, depth) in [("a", 60_000, 40.0), ("b", 3000, 1500.0)] {
        let (replicon, library) =
            (random(rng, length), Library { depth, circular: true, systematic: true, ..Library::default() });
        folder.write_reads(stem, &library.sequence(rng, &[&replicon]));
    }
    let headers: Vec<_> = contigs(&folder, "").into_iter().map(|contig| contig.header).collect();
    assert!(
        headers.iter().any(|header| header.contains("length=3000 ") && header.ends_with("circular=true")),
        "{headers:?}"
    );
}
