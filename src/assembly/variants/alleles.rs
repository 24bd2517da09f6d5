//! Finds the collapsed alleles again in the finished contigs, and writes their differences as VCF.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::assembly::allele::Allele;
use crate::assembly::variants::pileup;
use crate::contigs::formats::contig_name;
use crate::dna::{self, edits};
use crate::graph::Unitigs;
use crate::mapping::placement::place;
use crate::mapping::{Aligner, SeedIndex};
use crate::model::Evidence;
use crate::{Result, Store};

/// An allele is reported if it is likelier true than an error or another locus. QUAL says how much.
const MAX_DOUBT: f64 = 0.5;
/// An indel this near an allele's end may be an artefact of where the allele was cut.
const MARGIN: usize = 12;

pub(crate) struct Variant {
    pub contig: usize,
    pub position: usize,
    pub reference: Vec<u8>,
    pub alternative: Vec<u8>,
    /// Of the reference, and of the alternative.
    pub depths: [f64; 2],
    pub doubt: f64,
}

/// `evidence` is that of a diploid.
pub(crate) fn find(
    store: &Store,
    contigs: &Unitigs,
    alleles: &[Allele],
    evidence: &Evidence,
) -> Result<Vec<Variant>> {
    let index = SeedIndex::new(contigs);
    let found = alleles
        .par_iter()
        .map_init(|| Aligner::new(&index), |aligner, allele| locate(aligner, contigs, allele));
    let mut variants: Vec<Variant> = found.flatten_iter().flatten_iter().collect();
    variants.extend(pileup::find(store, &index, evidence)?);
    variants.retain(|variant| variant.doubt < MAX_DOUBT);
    let key = |variant: &Variant| {
        (variant.contig, variant.position, variant.doubt.to_bits(), variant.alternative.clone())
    };
    variants.sort_by_cached_key(key);
    variants.dedup_by_key(|variant| (variant.contig, variant.position));
    Ok(variants)
}

fn locate(aligner: &mut Aligner, contigs: &Unitigs, allele: &Allele) -> Option<Vec<Variant>> {
    let mut placed = Vec::new();
    place(aligner, contigs, &allele.codes, false, &mut placed);
    let codes = match placed.first()?.node.is_reverse() {
        true => dna::reverse_complement(&allele.codes),
        false => allele.codes.clone(),
    };
    place(aligner, contigs, &codes, false, &mut placed);
    let at = *placed.first().filter(|at| placed.len() == 1 && !at.node.is_reverse())?;
    let (contig, length) = (contigs.bases(at.node.unitig()), codes.len() as i32);
    let start = (-at.start).max(0) as usize;
    let reference = contig.get(start..contig.len().checked_sub((at.end - length).max(0) as usize)?)?;
    let codes = codes.get(at.start.max(0) as usize..at.end.min(length) as usize)?;
    let variant = |edit: dna::Edit| {
        // VCF gives an indel the base before it.
        let pad = usize::from(edit.from.len() != edit.to.len());
        let is_inside = pad == 0 || edit.from.start >= MARGIN && edit.from.end + MARGIN <= reference.len();
        let from = edit.from.start.checked_sub(pad).filter(|_| is_inside)?;
        Some(Variant {
            contig: at.node.unitig(),
            position: start + from,
            reference: reference[from..edit.from.end].to_vec(),
            alternative: [&reference[from..edit.from.start], &codes[edit.to]].concat(),
            depths: allele.depths,
            doubt: allele.doubt,
        })
    };
    Some(edits(reference, codes)?.into_iter().filter_map(variant).collect())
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
    writeln!(
        out,
        "##FORMAT=<ID=AD,Number=R,Type=Integer,Description=\"Reads of each allele, or the mean count of its k-mers\">"
    )?;
    let sample = sample.replace(|letter: char| letter.is_whitespace() || letter.is_control(), "_");
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{sample}")?;
    for Variant { contig, position, reference, alternative, depths, doubt } in variants {
        writeln!(
            out,
            "{}\t{}\t.\t{}\t{}\t{:.0}\tPASS\t.\tGT:AD\t0/1:{:.0},{:.0}",
            contig_name(*contig),
            position + 1,
            dna::decode(reference),
            dna::decode(alternative),
            -10.0 * doubt.max(1e-9).log10(),
            depths[0],
            depths[1]
        )?;
    }
    Ok(())
}
