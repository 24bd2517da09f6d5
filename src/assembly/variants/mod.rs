//! The stage that finds where the haplotypes differ from the finished contigs.
//!
//! One pass over the reads gathers the changes that several reads agree on (`discovery`), and the alleles
//! that `simplify` collapsed add theirs. A second counts the reads for and against each (`support`). `noise`
//! learns how often errors look like that, and `genotype` makes the calls.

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

use discovery::{Discovery, Sightings};
use support::{Probes, Support};
pub(crate) use vcf::{Variant, write_vcf};

use super::allele::Allele;
use crate::contigs::Contig;
use crate::mapping::{Blocks, ContigIndex, ContigMapper, FragmentLengths, map_reads};
use crate::sample::Sample;
use crate::{Result, Store};

/// What the stage needs to know of the sample.
struct Expectation<'a> {
    ploidy: u8,
    /// The depth of one haplotype, roughly.
    depth: f64,
    libraries: &'a [Option<FragmentLengths>],
}

/// A haploid has none.
pub(super) fn find(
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
        depth: sample.coverage().unit(),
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
    map_reads(
        reads,
        runtime,
        "finding variants",
        Blocks::All,
        &mapper,
        |seen: &mut Sightings, fragment| seen.add(index, fragment),
        |seen| discovery.add(seen),
    )?;
    for allele in alleles {
        discovery.add_allele(&mut mapper, allele)?;
    }
    let (candidates, depths, noise) = discovery.finish();
    let (probes, mut support) = (Probes::new(index, &candidates), vec![Support::default(); candidates.len()]);
    map_reads(
        reads,
        runtime,
        "genotyping variants",
        Blocks::All,
        &mapper,
        |votes: &mut Vec<_>, fragment| probes.vote(fragment, votes),
        |votes| {
            votes.into_iter().for_each(|vote| support[vote.candidate].add(vote));
            Ok(())
        },
    )?;
    Ok(genotype::call(index, &candidates, &support, &depths, &noise, expected.ploidy))
}
