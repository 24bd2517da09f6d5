//! Finds where the haplotypes differ from the contigs.
//!
//! `discovery` gathers from the pileup the changes that several reads agree on, and adds those of the bubbles that
//! `simplify` collapsed. The reads are then counted for and against each (`support`). `noise` learns how often errors
//! look like such a change, `depth` tells collapsed repeats, and `genotype` makes the calls. Long reads then give them their
//! `phase`. The `structural` variants come from split reads, also in a haploid.

mod allele;
mod change;
mod depth;
mod discovery;
mod genotype;
mod noise;
mod phase;
mod structural;
mod support;
#[cfg(test)]
mod tests;
mod vcf;

use rayon::prelude::*;

pub(crate) use allele::Allele;
pub(crate) use vcf::write_vcf;

use crate::contigs::Variant;
use crate::mapping::{ContigIndex, ContigMapper};
use crate::pileup::StoredAlignments;
use crate::runtime::ordered;
use crate::sample::{ReadKind, Sample};
use crate::{Error, Result, Store};
use change::Change;
use depth::DepthProfile;
use discovery::{Candidate, WindowChanges};
use genotype::LEAST_READS;
use noise::{Context, Noise, Slippage};
use support::{Probes, Support};

const TASK: &str = "finding variants";
/// An allele with less of a haplotype's depth would not be called.
const LEAST_DEPTH_SHARE: f64 = 0.15;
/// A candidate with its probes, its support and its call, besides the bases that it changes.
const BYTES_PER_CANDIDATE: u64 = 512;

/// The variants of each contig, in order. A haploid has only structural ones.
pub(crate) fn find(
    store: &Store,
    sample: &Sample,
    alignments: &StoredAlignments,
    index: &ContigIndex,
    alleles: &[Allele],
) -> Result<Vec<Vec<Variant>>> {
    let (ploidy, cannot_read) = (sample.ploidy(), || Error::io(store.dir(), "read a temporary file in"));
    let has = |kind: ReadKind| sample.read_sets.iter().any(|library| library.kind == kind);
    let slippage = if has(ReadKind::Nanopore) { Slippage::NANOPORE } else { Slippage::ACCURATE };
    let depth = sample.coverage().copy_depth();
    let mut variants = match ploidy {
        1 => vec![Vec::new(); index.len()],
        _ => small_variants(store, alignments, index, alleles, ploidy, depth, slippage)?,
    };
    if ploidy == 2 && (has(ReadKind::Hifi) || has(ReadKind::Nanopore)) {
        store.runtime.observer.begin("phasing the variants", None);
        phase::phase(alignments, index, &mut variants).map_err(cannot_read())?;
    }
    let add_structural = |(contig, variants): (usize, &mut Vec<Variant>)| {
        variants.extend(structural::find(alignments, contig, variants, ploidy)?);
        variants.sort_by_key(|variant| variant.position);
        Ok(())
    };
    variants.par_iter_mut().enumerate().try_for_each(add_structural).map_err(cannot_read())?;
    Ok(variants)
}

/// The substitutions and indels of each contig, in order. `haplotype_depth` need only be rough.
fn small_variants(
    store: &Store,
    alignments: &StoredAlignments,
    index: &ContigIndex,
    alleles: &[Allele],
    ploidy: u8,
    haplotype_depth: f64,
    slippage: Slippage,
) -> Result<Vec<Vec<Variant>>> {
    let (runtime, least_reads) =
        (&store.runtime, (LEAST_DEPTH_SHARE * haplotype_depth).max(LEAST_READS).floor());
    let cannot_read = || Error::io(store.dir(), "read a temporary file in");
    let load = |number: usize| {
        runtime.observer.advance(1);
        alignments.window(number).map_err(cannot_read())
    };
    runtime.observer.begin(TASK, Some(2 * alignments.windows() as u64));
    let (mut candidates, mut bytes) = (Vec::new(), 0);
    let mut admit = |found: Vec<Candidate>| {
        bytes += found
            .iter()
            .map(|(it, _)| BYTES_PER_CANDIDATE + 2 * (it.removed + it.added.len()) as u64)
            .sum::<u64>();
        candidates.extend(found);
        runtime.require(TASK, bytes)
    };
    let (mut workers, mut windows) = (vec![(); runtime.workers()], 0..alignments.windows());
    let (mut depths, mut slips) = (vec![Vec::new(); index.len()], [0.0; Context::COUNT]);
    let discover =
        |(): &mut (), number| load(number).map(|it| discovery::in_window(index, &it.0, it.1, least_reads));
    ordered(
        &mut workers,
        || windows.next(),
        discover,
        |found: WindowChanges| {
            depths[found.contig].extend(found.depths);
            slips.iter_mut().zip(found.slips).for_each(|(sum, slips)| *sum += slips);
            admit(found.candidates)
        },
    )?;
    for contig in 0..index.len() {
        let mut changes = Vec::new();
        let keep = |edit| changes.extend(Change::new(contig, index.bases(contig), edit));
        alignments.split_indels(contig, keep).map_err(cannot_read())?;
        admit(discovery::frequent(changes, least_reads))?;
    }
    let of_allele =
        |mapper: &mut ContigMapper, allele: &Allele| discovery::of_allele(index, mapper, &allele.codes);
    let of_alleles = alleles.par_iter().map_init(|| ContigMapper::new(index, &[]), of_allele).flatten_iter();
    let mut of_alleles = discovery::frequent(of_alleles.collect(), 1.0);
    // Most of them are known from the reads, and so take no more memory.
    candidates.par_sort_unstable();
    candidates.dedup_by(|next, last| (next.0 == last.0).then(|| last.1 += next.1).is_some());
    of_alleles.retain(|(change, count)| {
        candidates.binary_search_by(|known| known.0.cmp(change)).map(|at| candidates[at].1 += count).is_err()
    });
    runtime.require(TASK, bytes + BYTES_PER_CANDIDATE * of_alleles.len() as u64)?;
    candidates.extend(of_alleles);
    candidates.par_sort_unstable();

    let (probes, mut support) = (Probes::new(index, &candidates), vec![Support::default(); candidates.len()]);
    let mut windows = 0..alignments.windows();
    ordered(
        &mut workers,
        || windows.next(),
        |(), number| Ok(probes.vote(&load(number)?.0)),
        |votes| {
            votes.into_iter().for_each(|vote| support[vote.candidate].add(vote));
            Ok(())
        },
    )?;
    let depths = DepthProfile::new(depths);
    Ok(genotype::call(
        index,
        &candidates,
        &support,
        &depths,
        &Noise::new(index, slips, depths.median, slippage),
        ploidy,
    ))
}
