//! A first look along a small genome, before its graph is cleaned, for what the spectrum cannot tell: whether it is as
//! dense in genes as a bacterium's, and whether a second strain differs from it throughout.
//!
//! It follows the best-covered links through the raw graph. `coding` measures the open reading frames on those paths,
//! and `snps` lists the substitutions that branch off them. `strands` checks those against the reads.

mod coding;
mod snps;
mod strands;

use crate::graph::{Node, Unitigs};
use crate::model::CoverageModel;
use crate::model::strains::{Snp, Strains, is_two_stranded};
use crate::{Result, Store};
use snps::Site;

/// All but a few bacteria and archaea are smaller, and the yeasts, which are nearly as dense in genes, are larger.
pub(super) const MAX_GENOME_SIZE: f64 = 10e6;
/// A shorter path is an allele, an error or a piece of a repeat.
const LEAST_PATH_KMERS: usize = 1000;
/// The mean depth of a path of the main genome, as a multiple of the fitted one. That may be one strain's alone.
const GENOME_DEPTHS: std::ops::Range<f64> = 0.4..2.3;
/// The reads at a site that is single-copy, as a multiple of the paths' depth.
const SINGLE_COPY: std::ops::Range<f64> = 0.4..1.6;
/// Strains differ all along the genome, and the copies of repeats only in a small part of it. So this share of the
/// windows of so many bases must hold a SNP, and at least `LEAST_WINDOWS` of them.
const VARIANT_WINDOWS: (f64, usize) = (0.08, 2000);
const LEAST_WINDOWS: usize = 8;
/// An error in up to half of one strand's reads has a lower share than this.
const MAX_ERROR_SHARE: f64 = 0.3;
/// Less sequence than this may be one exon of any organism.
const LEAST_CODING_BASES: usize = 10_000;
/// The coding density from which a genome is taken for a prokaryote's or a virus's. Bacteria have about 0.8, and a
/// vertebrate has under 0.1.
const GENE_DENSE: f64 = 0.7;

pub(super) struct Survey {
    pub is_gene_dense: bool,
    /// Whether any substitution is more than an error. Haplotypes without one are no haplotypes.
    pub has_snps: bool,
    /// What the SNPs say if they are read as two strains. `None` if there are too few, or only in repeats.
    pub strains: Option<Strains>,
}

impl Survey {
    /// Returns `None` if the graph has no long path at the genome's depth.
    pub fn new(store: &Store, raw: &Unitigs, coverage: &CoverageModel) -> Result<Option<Self>> {
        let is_start = |unitig: usize| raw.depth(unitig) >= GENOME_DEPTHS.start * coverage.depth();
        // The successor need not agree on both strands: a path ends where it meets an earlier one.
        let walks = raw.walks(is_start, |from| raw.strongest_successor(from));
        let kmers = |path: &[Node]| path.iter().map(|node| raw.kmers(node.unitig())).sum::<usize>();
        let reads = |path: &[Node]| path.iter().map(|node| raw.total(node.unitig())).sum::<u64>() as f64;
        let is_of_genome = |path: &&[Node]| {
            kmers(path) >= LEAST_PATH_KMERS
                && GENOME_DEPTHS.contains(&(reads(path) / kmers(path) as f64 / coverage.depth()))
        };
        let paths: Vec<&[Node]> = walks.iter().filter(is_of_genome).collect();
        let length: usize = paths.iter().map(|path| kmers(path)).sum();
        if length == 0 {
            return Ok(None);
        }
        let depth = paths.iter().map(|path| reads(path)).sum::<f64>() / length as f64;

        let mut sites = snps::along(raw, &paths, coverage.error_rate());
        let has_snps = !sites.is_empty();
        sites.retain(|site| SINGLE_COPY.contains(&(site.snp.reads as f64 / depth)));
        let mut strains = strains_of(&sites, length, coverage);
        if store.is_derived()
            && store.pairs() > 0
            && strains.is_some_and(|it| it.minor_share < MAX_ERROR_SHARE)
        {
            let mut codes = Vec::new();
            sites.iter().for_each(|site| raw.append_bases(site.minor, 0..raw.k, &mut codes));
            let mut counts =
                strands::count(store, raw.k, &codes.chunks(raw.k).collect::<Vec<_>>())?.into_iter();
            sites.retain(|_| counts.next().is_some_and(is_two_stranded));
            strains = strains_of(&sites, length, coverage);
        }
        let is_gene_dense = length >= LEAST_CODING_BASES
            && coding::density(paths.iter().map(|path| raw.spell(path))) >= GENE_DENSE;
        Ok(Some(Self { is_gene_dense, has_snps, strains }))
    }
}

/// Fits two strains to the sites, if those lie throughout paths of this `length`.
fn strains_of(sites: &[Site], length: usize, coverage: &CoverageModel) -> Option<Strains> {
    let (least_share, window) = VARIANT_WINDOWS;
    let windows = sites.chunk_by(|a, b| a.position / window == b.position / window).count();
    let is_throughout = windows >= LEAST_WINDOWS && (windows * window) as f64 >= least_share * length as f64;
    let snps: Vec<Snp> = sites.iter().map(|site| site.snp).collect();
    is_throughout.then(|| Strains::fit(&snps, coverage.error_rate())).flatten()
}
