//! The stage that finds where the haplotypes differ from the finished contigs.
//!
//! One pass over the reads gathers the changes that several reads agree on (`discovery`), and the alleles
//! that `simplify` collapsed add theirs. The reads stay `aligned`, and are then counted for and against each
//! (`support`). `noise` learns how often errors look like that, and `genotype` makes the calls.

mod aligned;
mod allele;
mod change;
mod depth;
mod discovery;
mod genotype;
mod noise;
mod realign;
mod support;
#[cfg(test)]
mod tests;
mod vcf;

use aligned::{Aligned, Alignments};
use discovery::{Discovery, Sightings};
use support::{Probes, Support};
pub(crate) use vcf::{Variant, write_vcf};

use crate::contigs::Contig;
use crate::mapping::{Blocks, ContigIndex, ContigMapper, FragmentLengths, map_reads};
use crate::sample::Sample;
use crate::store::Block;
use crate::{Error, Result, Store};
pub(crate) use allele::Allele;

/// What the stage needs to know of the sample.
struct Expectation<'a> {
    ploidy: u8,
    /// The depth of one haplotype, roughly.
    depth: f64,
    libraries: &'a [Option<FragmentLengths>],
}

/// A haploid has none.
pub(crate) fn find(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    alleles: &[Allele],
) -> Result<Vec<Variant>> {
    if sample.ploidy() == 1 {
        return Ok(Vec::new());
    }
    let index = ContigIndex::new(contigs.iter().map(|it| (&it.codes[..], it.circular)), &store.runtime)?;
    let expected = Expectation {
        ploidy: sample.ploidy(),
        depth: sample.coverage().copy_depth(),
        libraries: &sample.libraries,
    };
    call(store, &index, &expected, alleles.iter().map(|allele| &allele.codes[..]))
}

fn call<'a>(
    store: &Store,
    index: &ContigIndex,
    expected: &Expectation,
    alleles: impl Iterator<Item = &'a [u8]>,
) -> Result<Vec<Variant>> {
    let (reads, runtime) = (&store.packed, &store.runtime.holding(index.bytes()));
    let mut mapper = ContigMapper::new(index, expected.libraries);
    let mut discovery = Discovery::new(index, expected.depth, runtime)?;
    let mut alignments = Alignments::new(store.spill_file()?);
    map_reads(
        reads,
        runtime,
        "finding variants",
        Blocks::All,
        &mapper,
        |seen: &mut Sightings, fragment| seen.add(index, fragment),
        |seen| {
            alignments.push(&seen.alignments).map_err(Error::io(store.dir(), "write a temporary file in"))?;
            discovery.add(seen)
        },
    )?;
    for allele in alleles {
        discovery.add_allele(&mut mapper, allele)?;
    }
    let (candidates, depths, noise) = discovery.finish();
    let support = count_support(store, &Probes::new(index, &candidates), candidates.len(), &alignments)?;
    Ok(genotype::call(index, &candidates, &support, &depths, &noise, expected.ploidy))
}

/// For each of so many candidates.
fn count_support(
    store: &Store,
    probes: &Probes,
    candidates: usize,
    alignments: &Alignments,
) -> Result<Vec<Support>> {
    let (runtime, mut support) = (&store.runtime, vec![Support::default(); candidates]);
    runtime.observer.begin("genotyping variants", Some(store.packed.blocks() as u64));
    let vote = |[codes, bytes]: &mut [Vec<u8>; 2], block: &Block| {
        alignments.read(block.index, bytes).map_err(Error::io(store.dir(), "read a temporary file in"))?;
        block.unpack(codes);
        let reads: Vec<&[u8]> = block.reads().map(|read| &codes[read]).collect();
        let (mut rest, mut buffer, mut votes) = (&bytes[..], Aligned::default(), Vec::new());
        while let Some(aligned) = buffer.take(&mut rest) {
            probes.vote(reads[aligned.read], aligned, &mut votes);
        }
        Ok(votes)
    };
    store.packed.for_each_block(
        runtime,
        &mut vec![Default::default(); runtime.workers()],
        vote,
        |votes| {
            votes.into_iter().for_each(|vote| support[vote.candidate].add(vote));
            Ok(())
        },
    )?;
    Ok(support)
}
