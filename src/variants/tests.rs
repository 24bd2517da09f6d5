use fastrand::Rng;

use super::*;
use crate::Runtime;
use crate::contigs::{Contig, ContigView};
use crate::dna::{decode, encode, random_codes, reverse_complement};
use crate::runtime::MIB;
use crate::sample::Library;

/// Single reads of 30 times each haplotype.
struct Experiment {
    reads: Vec<(usize, Vec<u8>, Option<Vec<u8>>)>,
    store: Store,
    _folder: tempfile::TempDir,
}

/// `slips` gives the chance that a base is lost or doubled, from the length of the run that it ends.
fn sequence(rng: &mut Rng, haplotypes: &[&[u8]], length: usize, slips: fn(usize) -> f64) -> Experiment {
    let mut reads = Vec::new();
    for haplotype in haplotypes {
        for _ in 0..30 * haplotype.len() / length {
            let mut read = Vec::new();
            for run in haplotype[rng.usize(..haplotype.len() - length)..][..length].chunk_by(PartialEq::eq) {
                let copies =
                    if rng.f64() < slips(run.len()) { run.len() + 2 * rng.usize(..2) - 1 } else { run.len() };
                read.extend(
                    (0..copies).map(|_| if rng.f64() < 0.002 { run[0] ^ rng.u8(1..4) } else { run[0] }),
                );
            }
            reads.push((0, if rng.bool() { reverse_complement(&read) } else { read }, None));
        }
    }
    let (store, _folder) = Store::for_tests();
    Experiment { reads, store, _folder }
}

impl Experiment {
    /// POS, REF, ALT and GT of each line.
    fn calls(&self, contig: &[u8], ploidy: u8, alleles: &[&[u8]]) -> Result<Vec<String>> {
        let (index, store) = (ContigIndex::new([(contig, false)], &Runtime::default())?, &self.store);
        let views = [ContigView { codes: contig, is_circular: false, decisions: None }];
        let alignments =
            StoredAlignments::of_fragments(&self.reads, &[Library::default()], &[], &views, &index);
        let alleles: Vec<_> = alleles.iter().map(|codes| Allele { codes: codes.to_vec() }).collect();
        let variants =
            small_variants(store, &alignments, &index, &alleles, ploidy, 30.0, Slippage::ACCURATE)?.remove(0);
        let mut text = Vec::new();
        write_vcf(&mut text, &[Contig { codes: contig.into(), variants, ..Contig::default() }], "sample")
            .unwrap();
        let text = String::from_utf8(text).unwrap();
        let rows =
            text.lines().filter(|line| !line.starts_with('#')).map(|line| line.split(['\t', ':']).collect());
        Ok(rows.map(|fields: Vec<_>| [1, 3, 4, 10].map(|field| fields[field]).join(" ")).collect())
    }
}

/// Random stretches of 1,000 bases, with these parts between them. Part i begins at 1,000 (i + 1) + what
/// the parts before it take.
fn haplotype(parts: &[&str]) -> Vec<u8> {
    let mut rng = Rng::with_seed(1);
    let parts = parts.iter().chain(&[""; 8]);
    parts.flat_map(|part| [random_codes(&mut rng, 1000), encode(part.as_bytes())].concat()).collect()
}

#[test]
fn every_kind_of_site_gets_its_dosage_and_its_leftmost_position() {
    let haplotypes = [
        ["A", "C", "G", "GTTTTC", "TCACACAG"],
        ["T", "G", "A", "GTTTC", "TCACACACAG"],
        ["A", "G", "A", "GTTTTC", "TCACAG"],
        ["A", "G", "T", "GTTTC", "TCACACAG"],
    ]
    .map(|parts| haplotype(&parts));
    let reads = sequence(&mut Rng::with_seed(2), &haplotypes.each_ref().map(Vec::as_slice), 150, |_| 0.0);
    let mut calls = reads.calls(&haplotypes[0], 4, &[]).unwrap();
    let tandem = calls.pop().unwrap();
    assert_eq!(calls, ["1001 A T 0/0/0/1", "2002 C G 0/1/1/1", "3003 G A,T 0/1/1/2", "4004 GT G 0/0/1/1"]);
    assert!(["5010 TCA T,TCACA 0/0/1/2", "5010 TCA TCACA,T 0/0/1/2"].contains(&&*tandem), "{tandem}");
}

#[test]
fn long_reads_that_all_have_indels_give_the_alleles_and_not_their_slips() {
    let runs = ["GAAAAAAAAAAAAAAAAC"; 30];
    let [first, second] = [["A", runs[0]], ["C", "GAAAAAAAAAAAAAAC"]]
        .map(|parts| haplotype(&[&runs[..5], &parts, &runs].concat()));
    let slips = |run: usize| if run > 10 { 0.3 } else { 0.003 };
    let reads = sequence(&mut Rng::with_seed(3), &[&first, &second], 3000, slips);
    assert_eq!(reads.calls(&first, 2, &[]).unwrap(), ["6091 A C 0/1", "7092 GAA G 0/1"]);
}

#[test]
fn long_indels_come_from_split_reads_and_from_collapsed_alleles() {
    let rng = &mut Rng::with_seed(4);
    let [lost, gained] = [700, 2000].map(|length| format!("C{}C", decode(&random_codes(rng, length))));
    let first = haplotype(&[&format!("A{lost}T"), "AT"]);
    let second = haplotype(&["AT", &format!("A{gained}T")]);
    let reads = sequence(rng, &[&first, &second], 150, |_| 0.0);
    let [deletion, insertion] = [format!("1001 A{lost} A 0/1"), format!("2705 A A{gained} 0/1")];
    assert_eq!(reads.calls(&first, 2, &[]).unwrap(), [deletion.as_str()]);
    let allele = reverse_complement(&second[1900..4100]);
    assert_eq!(reads.calls(&first, 2, &[&allele]).unwrap(), [deletion, insertion]);
}

#[test]
fn a_collapsed_repeat_and_an_error_in_the_contig_are_no_alleles() {
    let rng = &mut Rng::with_seed(5);
    let [contig, first, second] = [["A", "T"], ["A", "G"], ["C", "G"]].map(|parts| haplotype(&parts));
    let mut paralog = contig[5000..7000].to_vec();
    paralog.iter_mut().skip(400).step_by(100).take(12).for_each(|code| *code ^= 2);
    let reads = sequence(rng, &[&first, &second, &paralog, &paralog], 150, |_| 0.0);
    assert_eq!(reads.calls(&contig, 2, &[]).unwrap(), ["1001 A C 0/1"]);
}

#[test]
fn candidates_are_refused_before_they_pass_the_memory_cap() {
    let rng = &mut Rng::with_seed(6);
    let first = random_codes(rng, 100_000);
    let second: Vec<u8> = (0..).zip(&first).map(|(at, code)| code ^ u8::from(at % 40 == 0)).collect();
    let mut reads = sequence(rng, &[&first, &second], 150, |_| 0.0);
    assert!(reads.calls(&first, 2, &[]).unwrap().len() > 2400);
    reads.store = reads.store.holding(reads.store.runtime.spare_memory() - MIB);
    assert!(matches!(reads.calls(&first, 2, &[]), Err(Error::Memory { .. })));
}
