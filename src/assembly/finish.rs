//! The last stages, which all read one alignment of the reads to the contigs: the consensus, the variants and the
//! misassembly calls.

use rayon::prelude::*;

use super::termini;
use crate::consensus::{Consensus, Prior};
use crate::contigs::contig::bases;
use crate::contigs::{Contig, ContigView, Edit, Liftover};
use crate::mapping::ContigIndex;
use crate::misassembly::{Call, CallSet, cut_into_parts};
use crate::pileup::StoredAlignments;
use crate::sample::Sample;
use crate::variants::{self, Allele};
use crate::{Error, Result, Store};

/// A contig's end is trimmed up to the last base under this quality, which is about that of a single read...
const END_QUALITY: u8 = 30;
/// ...that lies within so many bases of the end or of the poor base before it.
const END_REACH: usize = 50;
/// Fewer short reads measure a small plasmid's copies too roughly.
const LEAST_DEPTH: f64 = 5.0;

/// Corrects the contigs, trims their unsupported ends, and gives them their qualities and variants. Returns the parts
/// of each between the sites that are misassembled with a probability of `eps` or more.
pub(super) fn finish(
    store: &Store,
    sample: &Sample,
    mut contigs: Vec<Contig>,
    alleles: &[Allele],
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    let views: Vec<ContigView> = contigs.iter().map(ContigView::from).collect();
    let index = ContigIndex::new(views.iter().map(|it| (it.codes, it.is_circular)), &store.runtime)?;
    let beside_index = &store.holding(index.bytes());
    let alignments = StoredAlignments::new(beside_index, sample, &views, &index)?;
    let consensus =
        Consensus::new(beside_index, &alignments, sample.ploidy(), Some(Prior::of_own_contigs()))?;
    let qualities = bases(&contigs);
    let variants = variants::find(&beside_index.holding(qualities), sample, &alignments, &index, alleles)?;
    let repeats: Vec<_> = (0..contigs.len())
        .into_par_iter()
        .map(|contig| termini::terminal_repeat(&alignments, contig))
        .collect::<std::io::Result<_>>()
        .map_err(Error::io(store.dir(), "read a temporary file in"))?;
    let copies = copies_by_short_reads(&alignments);
    let calls = CallSet::new(&store.holding(qualities), sample, alignments, index)?.calls;

    contigs.iter_mut().zip(copies).for_each(|(contig, copies)| contig.copies = copies);
    let all = contigs.into_par_iter().zip(consensus.contigs).zip(variants).zip(calls).zip(repeats);
    let parts = all.map(|((((mut contig, consensus), variants), mut calls), terminal_repeat)| {
        contig.variants = variants;
        edit(&mut contig, &mut calls, &consensus.edits);
        contig.qualities = consensus.corrected_qualities();
        let ends = unsupported_ends(&contig);
        edit(&mut contig, &mut calls, &ends);
        let mut parts = cut_into_parts(&contig, &calls, eps);
        if let (Some(repeat), [circle @ Contig { circular: true, .. }]) = (terminal_repeat, &mut parts[..]) {
            let start = Liftover::new(&consensus.edits).forward(repeat.start) % circle.len();
            termini::open(circle, start..start + repeat.len().min(circle.len()));
        }
        parts
    });
    Ok(parts.collect())
}

/// A long-read library loses small plasmids, or favours them, by how its DNA was cut. So if there are short reads too, a
/// circle's copies are its short reads' depth over that of the longest contig.
fn copies_by_short_reads(alignments: &StoredAlignments) -> Vec<Option<f64>> {
    let contigs = alignments.contigs();
    let longest = (0..contigs.len()).max_by_key(|&contig| contigs[contig].codes.len());
    let genome = longest.map(|it| alignments.depths(it)).filter(|it| it[0] > 0.0 && it[1] >= LEAST_DEPTH);
    let copies = |contig: usize| Some(alignments.depths(contig)[1] / genome?[1]);
    (0..contigs.len()).map(|contig| copies(contig).filter(|_| contigs[contig].is_circular)).collect()
}

fn edit(contig: &mut Contig, calls: &mut [Call], edits: &[Edit]) {
    if !edits.is_empty() {
        let liftover = Liftover::new(edits);
        contig.apply(edits);
        calls.iter_mut().for_each(|call| call.lift(|at| liftover.forward(at)));
    }
}

/// The edits that trim the poor bases at both ends of a linear contig, at most a quarter of it at each.
fn unsupported_ends(contig: &Contig) -> Vec<Edit> {
    let poor_bases = |qualities: &mut dyn Iterator<Item = &u8>| {
        let mut trimmed = 0;
        for (bases, &quality) in (1..=contig.len() / 4).zip(qualities) {
            match quality {
                _ if contig.circular || bases > trimmed + END_REACH => break,
                ..END_QUALITY => trimmed = bases,
                _ => {}
            }
        }
        trimmed
    };
    let (left, right) =
        (poor_bases(&mut contig.qualities.iter()), poor_bases(&mut contig.qualities.iter().rev()));
    let ends = [(0, left), (contig.len() - right, right)].into_iter().filter(|end| end.1 > 0);
    ends.map(|(at, removed)| Edit { at, removed, added: Vec::new() }).collect()
}
