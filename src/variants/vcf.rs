//! Writes `variants.vcf`.

use std::io::{self, Write};

use crate::contigs::formats::{contig_name, write_vcf_header};
use crate::contigs::{Contig, Variant};
use crate::dna;

/// QUAL goes no higher than 90: the models are not to be trusted further.
const LEAST_ERROR_PROBABILITY: f64 = 1e-9;

pub(crate) fn write_vcf(out: &mut dyn Write, contigs: &[Contig], sample: &str) -> io::Result<()> {
    write_vcf_header(
        out,
        "contigs.fa",
        contigs.iter().enumerate().map(|(index, it)| (contig_name(index), it.len())),
    )?;
    writeln!(out, "##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">")?;
    writeln!(out, "##FORMAT=<ID=AD,Number=R,Type=Integer,Description=\"Reads of each allele\">")?;
    let sample = sample.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}")?;
    let all = contigs
        .iter()
        .enumerate()
        .flat_map(|(index, contig)| contig.variants.iter().map(move |it| (index, it)));
    for (contig, Variant { position, alleles, error_probability }) in all {
        let letters: Vec<_> = alleles.iter().map(|allele| dna::decode(&allele.codes)).collect();
        let reads: Vec<_> = alleles.iter().map(|allele| format!("{:.0}", allele.reads)).collect();
        let haplotypes =
            alleles.iter().enumerate().flat_map(|(number, it)| vec![number.to_string(); it.dosage.into()]);
        writeln!(
            out,
            "{}\t{}\t.\t{}\t{}\t{:.0}\tPASS\t.\tGT:AD\t{}:{}",
            contig_name(contig),
            position + 1,
            letters[0],
            letters[1..].join(","),
            -10.0 * error_probability.max(LEAST_ERROR_PROBABILITY).log10(),
            haplotypes.collect::<Vec<_>>().join("/"),
            reads.join(","),
        )?;
    }
    Ok(())
}
