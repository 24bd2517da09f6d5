//! Finds the substitutions that branch off paths of the raw graph.

use ahash::AHashMap;

use crate::dna::complement;
use crate::graph::{Node, Unitigs};
use crate::model::strains::{Snp, is_two_stranded};

/// After a substitution both alleles go on alike for at least this many bases. That leaves out the ends of repeats, and
/// the wrong lengths of homopolymers that nanopore reads have on both strands.
const AGREEING_BASES: usize = 10;
/// A substitution's motif is its two alleles and this many bases before it, on one strand.
const MOTIF_BASES: usize = 3;
const MOTIFS: usize = 12 << (2 * MOTIF_BASES);
/// A motif is one of errors if it has this many sites, and this many times its even share. Base composition and the
/// excess of transitions give a motif of mutations up to about ten times its share.
const ERROR_MOTIF: (usize, usize) = (3, 15);

type Motif = [u8; MOTIF_BASES + 2];

pub(super) struct Site {
    /// In the paths laid end to end.
    pub position: usize,
    pub snp: Snp,
    /// The unitig whose first k-mer ends in the minor allele.
    pub minor: Node,
    /// On each strand.
    motifs: [Motif; 2],
}

/// Returns each site at which a second allele has more reads than errors explain. Both alleles must be on both strands,
/// and the site's motif must not be that of many others.
pub(super) fn along(unitigs: &Unitigs, paths: &[&[Node]], error_rate: f64) -> Vec<Site> {
    let (mut position, mut sites) = (0, Vec::new());
    for &node in paths.iter().copied().flatten() {
        position += unitigs.kmers(node.unitig());
        sites.extend(site_after(unitigs, node, position, error_rate));
    }
    let mut occurrences = AHashMap::<Motif, usize>::new();
    sites.iter().flat_map(|site| site.motifs).for_each(|motif| *occurrences.entry(motif).or_default() += 1);
    let too_many = ERROR_MOTIF.0.max((ERROR_MOTIF.1 * 2 * sites.len()).div_ceil(MOTIFS) + 1);
    // Errors at motifs are mostly the base before, read once more.
    let is_error = |motif: &Motif| {
        let [.., first, second, _, minor] = *motif;
        occurrences[motif] >= too_many || [first, second] == [minor; 2]
    };
    sites.retain(|site| !site.motifs.iter().any(is_error));
    sites
}

fn site_after(unitigs: &Unitigs, from: Node, position: usize, error_rate: f64) -> Option<Site> {
    let links = unitigs.links(from);
    let major = links.iter().max_by_key(|link| link.count)?;
    let minor = links.iter().filter(|link| link.to != major.to).max_by_key(|link| link.count)?;
    let snp = Some(Snp { reads: major.count + minor.count, minor: minor.count })
        .filter(|snp| snp.is_beyond_errors(error_rate))?;
    let after: Vec<u8> = following_bases(unitigs, major.to).collect();
    let is_allele = [major, minor].iter().all(|link| is_two_stranded(unitigs.totals[link.to.unitig()]))
        && after.len() == AGREEING_BASES
        && following_bases(unitigs, minor.to).eq(after.iter().copied());
    let alleles = [major, minor].map(|link| unitigs.base(link.to, unitigs.k - 1));
    let forward = |at: usize| match at.checked_sub(MOTIF_BASES) {
        Some(allele) => alleles[allele],
        None => unitigs.base(from, unitigs.length(from) - MOTIF_BASES + at),
    };
    let reverse = |at: usize| {
        complement(
            at.checked_sub(MOTIF_BASES).map_or_else(|| after[MOTIF_BASES - 1 - at], |allele| alleles[allele]),
        )
    };
    is_allele.then(|| Site {
        position,
        snp,
        minor: minor.to,
        motifs: [std::array::from_fn(forward), std::array::from_fn(reverse)],
    })
}

/// The bases after the first that `allele` adds to a path, along the best-covered links.
fn following_bases(unitigs: &Unitigs, allele: Node) -> impl Iterator<Item = u8> {
    let nodes = std::iter::successors(Some(allele), move |&node| unitigs.strongest_successor(node));
    let added = move |node: Node| (unitigs.k - 1..unitigs.length(node)).map(move |at| unitigs.base(node, at));
    nodes.flat_map(added).skip(1).take(AGREEING_BASES)
}
