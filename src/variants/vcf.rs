//! A variant, and its line in `variants.vcf`.

use std::io::{self, Write};

use crate::contigs::formats::contig_name;
use crate::dna;

/// QUAL goes no higher than 90: the models are not to be trusted further.
const LEAST_DOUBT: f64 = 1e-9;

pub(crate) struct Variant {
    pub(super) contig: usize,
    pub(super) position: usize,
    /// The contig's own comes first.
    pub(super) alleles: Vec<Called>,
    /// The probability that an alternative allele is an error, or belongs to another locus.
    pub(super) error_probability: f64,
}

pub(super) struct Called {
    pub codes: Vec<u8>,
    /// The haplotypes that hold it.
    pub dosage: u8,
    pub reads: f64,
}

pub(crate) fn write_vcf(
    out: &mut dyn Write,
    variants: &[Variant],
    contig_lengths: impl Iterator<Item = usize>,
    sample: &str,
) -> io::Result<()> {
    writeln!(out, "##fileformat=VCFv4.2\n##source=kgraph\n##reference=contigs.fa")?;
    for (index, length) in contig_lengths.enumerate() {
        writeln!(out, "##contig=<ID={},length={length}>", contig_name(index))?;
    }
    writeln!(out, "##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">")?;
    writeln!(out, "##FORMAT=<ID=AD,Number=R,Type=Integer,Description=\"Reads of each allele\">")?;
    let sample = sample.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}")?;
    for Variant { contig, position, alleles, error_probability } in variants {
        let letters: Vec<_> = alleles.iter().map(|allele| dna::decode(&allele.codes)).collect();
        let reads: Vec<_> = alleles.iter().map(|allele| format!("{:.0}", allele.reads)).collect();
        let haplotypes =
            alleles.iter().enumerate().flat_map(|(number, it)| vec![number.to_string(); it.dosage.into()]);
        writeln!(
            out,
            "{}\t{}\t.\t{}\t{}\t{:.0}\tPASS\t.\tGT:AD\t{}:{}",
            contig_name(*contig),
            position + 1,
            letters[0],
            letters[1..].join(","),
            -10.0 * error_probability.max(LEAST_DOUBT).log10(),
            haplotypes.collect::<Vec<_>>().join("/"),
            reads.join(","),
        )?;
    }
    Ok(())
}
