//! `variants.vcf`, against the true haplotypes.

use fastrand::Rng;

use crate::support::folder::Folder;
use crate::support::formats::{parse_fasta, rows};
use crate::support::simulate::{Library, random, reverse_complement};

/// The bases on each side of an allele by which it is looked for in a haplotype.
const FLANK: usize = 25;

/// Haplotypes that differ every 300 bases, each at random with one of two alleles: a SNP, or a short indel.
fn haplotypes(rng: &mut Rng, ploidy: usize, sites: usize) -> Vec<String> {
    let mut haplotypes = vec![random(rng, 1000); ploidy];
    for site in 0..sites {
        let alleles = if site % 4 == 0 {
            [String::new(), random(rng, 1 + site % 13)]
        } else {
            ["A".into(), "G".into()]
        };
        let (mut order, dosage): (Vec<usize>, _) = ((0..ploidy).collect(), rng.usize(1..ploidy));
        rng.shuffle(&mut order);
        let shared = random(rng, if site + 1 == sites { 1000 } else { 300 });
        for (haplotype, rank) in haplotypes.iter_mut().zip(order) {
            *haplotype += &[alleles[usize::from(rank < dosage)].as_str(), &shared].concat();
        }
    }
    haplotypes
}

/// The lines whose genotype gives each allele the haplotypes that hold it, and all lines.
fn right_genotypes(rng: &mut Rng, library: Library, ploidy: usize, sites: usize) -> (usize, usize) {
    let haplotypes = haplotypes(rng, ploidy, sites);
    let folder = Folder::with_reads(
        &library.sequence(rng, &haplotypes.iter().map(String::as_str).collect::<Vec<_>>()),
    );
    folder.run(&format!("kgraph -q assemble --no-report --ploidy {ploidy} r_?.fq"));
    let (vcf, mut right, mut all) = (folder.read("kgraph-out/variants.vcf"), 0, 0);
    for contig in parse_fasta(&folder.read("kgraph-out/contigs.fa")) {
        for fields in rows(&vcf, contig.name()) {
            let (at, letters) = (fields[1].parse::<usize>().unwrap() - 1, &contig.letters);
            assert!(letters[at..].starts_with(fields[3]), "{fields:?}");
            // An indel that ends in the base before it could lie further left.
            assert_ne!(fields[3].chars().last(), fields[4].chars().last(), "{fields:?}");
            let after = &letters[at + fields[3].len()..];
            let flanks = [&letters[at.saturating_sub(FLANK)..at], &after[..FLANK.min(after.len())]];
            let holders = |allele: &str| {
                let word = flanks.join(allele);
                haplotypes
                    .iter()
                    .filter(|it| it.contains(&word) || it.contains(&reverse_complement(&word)))
                    .count()
            };
            let genotype = [vec!["0"; holders(fields[3])], vec!["1"; holders(fields[4])]].concat();
            let mut called: Vec<&str> = fields[9].split(':').next().unwrap().split(['/', '|']).collect();
            called.sort_unstable();
            (right, all) = (right + usize::from(called == genotype), all + 1);
        }
    }
    (right, all)
}

#[test]
fn a_triploid_gets_its_snps_and_indels_with_their_dosage() {
    let (right, all) =
        right_genotypes(&mut Rng::with_seed(1), Library { depth: 30.0, ..Library::default() }, 3, 120);
    assert!(right >= 114 && all <= 120, "{right} of {all}");
}

#[test]
fn long_reads_with_indel_errors_give_the_alleles_and_nothing_else() {
    let library = Library { depth: 20.0, length: 1500, ..Library::hifi() };
    let (right, all) = right_genotypes(&mut Rng::with_seed(2), library, 2, 120);
    assert!(right >= 117 && all <= 120, "{right} of {all}");
}
