//! Writes `variants.vcf`.

use std::io::{self, Write};

use ahash::AHashMap;

use crate::contigs::formats::{contig_name, write_vcf_header};
use crate::contigs::{Contig, Phase, Rearrangement, Variant};

/// QUAL goes no higher than 90: the models are not to be trusted further.
const LEAST_ERROR_PROBABILITY: f64 = 1e-9;
const DEFINITIONS: &str = r#"##ALT=<ID=DEL,Description="Deletion">
##ALT=<ID=DUP,Description="Tandem duplication">
##ALT=<ID=INV,Description="Inversion">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Kind of structural variant">
##INFO=<ID=END,Number=1,Type=Integer,Description="Last base of the structural variant">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Its length, negative for a deletion">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set">
"#;

pub(crate) fn write_vcf(out: &mut dyn Write, contigs: &[Contig], sample: &str) -> io::Result<()> {
    write_vcf_header(
        out,
        "contigs.fa",
        contigs.iter().enumerate().map(|(index, it)| (contig_name(index), it.len())),
    )?;
    out.write_all(DEFINITIONS.as_bytes())?;
    let sample = sample.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}")?;
    for (index, contig) in contigs.iter().enumerate() {
        // A phase set is named by the position of its first variant.
        let mut set_positions = AHashMap::new();
        for variant in &contig.variants {
            let Variant { alleles, error_probability, phase, .. } = variant;
            let position = variant.position + 1;
            let letters: Vec<_> = variant.alleles().map(|allele| allele.0).collect();
            let reads: Vec<_> = alleles.iter().map(|allele| format!("{:.0}", allele.reads)).collect();
            let info = variant.rearrangement.map_or(".".into(), |(kind, length)| {
                let change = if kind == Rearrangement::Deletion { -(length as i64) } else { length as i64 };
                format!("SVTYPE={};END={};SVLEN={change}", kind.symbol(), contig.len().min(position + length))
            });
            let genotype = match phase {
                Some(Phase { set, is_swapped }) => {
                    let set = set_positions.entry(set).or_insert(position);
                    format!("GT:AD:PS\t{}:{}:{set}", if *is_swapped { "1|0" } else { "0|1" }, reads.join(","))
                }
                None => {
                    let held = (0..).zip(alleles).flat_map(|(number, it)| vec![number; it.dosage.into()]);
                    let held: Vec<_> = held.map(|number: usize| number.to_string()).collect();
                    format!("GT:AD\t{}:{}", held.join("/"), reads.join(","))
                }
            };
            writeln!(
                out,
                "{}\t{position}\t.\t{}\t{}\t{:.0}\tPASS\t{info}\t{genotype}",
                contig_name(index),
                letters[0],
                letters[1..].join(","),
                -10.0 * error_probability.max(LEAST_ERROR_PROBABILITY).log10(),
            )?;
        }
    }
    Ok(())
}
