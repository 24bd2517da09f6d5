//! Splits the sample into components: the main genome, its plasmids and organelles, other organisms, and phiX.
//!
//! `cycles` first takes out the deep plasmids that share sequence. Of the rest, linked unitigs of similar depth form
//! `subgraphs`. A small one without dead ends is a plasmid, unless `control` knows it. The others make `groups` by
//! the peaks of their depths, because coverage gaps break an organism into many subgraphs.

mod control;
mod cycles;
mod groups;
mod subgraphs;

use serde::{Deserialize, Serialize};

use super::copies::CopyNumbers;
use crate::dna::decode;
use crate::graph::Unitigs;
use crate::model::DepthModel;
use crate::model::distributions::ln_poisson;
use cycles::{Plasmid, TandemArray};
use groups::group;
use subgraphs::{Sums, subgraphs};

/// Within one replicon, the depths of neighbouring unitigs differ by less than this factor.
const SAME_DEPTH: f64 = 1.5;
/// The sizes of plasmids and organelles. A smaller circle is a tandem repeat, and a larger one a chromosome.
const PLASMID_BASES: std::ops::Range<f64> = 1000.0..500_000.0;
/// A replicon larger than this fraction of the genome is one of its chromosomes, or another organism.
const MAX_PLASMID_SHARE: f64 = 0.33;
/// Enough iterations to correct for the k-mers below the minimum count, at a depth of 3.
const TRUNCATION_ROUNDS: usize = 30;
/// Less sequence than this at a lower depth is a poorly covered part of the genome, or too little to report.
const LEAST_ORGANISM_BASES: f64 = 20_000.0;
/// With a lower shape, depth varies by over a third from one read length to the next, and its peaks mean
/// nothing.
const LEAST_SHAPE: f64 = 8.0;
/// This many bases identify an amplified stretch in the contigs.
const QUOTED_BASES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Genome,
    /// Or an organelle: small, and at its own depth.
    Plasmid,
    OtherOrganism,
    /// The sequencer's control, phiX, which is no part of the sample.
    Control,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Component {
    pub kind: Kind,
    /// Its number among those of its kind, from 1.
    pub number: usize,
    /// The length of one haplotype, with its repeats.
    pub size: f64,
    /// The mean count of its single-copy k-mers.
    pub kmer_coverage: f64,
    pub gc: f64,
    /// Its fraction of the reads that lie in the graph.
    pub read_share: f64,
}

/// A stretch of the genome that lies there several times in a row.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Amplification {
    /// Of one copy.
    pub length: usize,
    /// Its depth over that of the sequence around it.
    pub copies: f64,
    /// Some bases from within it, on either strand, by which to find it in the contigs.
    pub bases: String,
}

/// What a graph holds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Contents {
    /// The main genome first, and the rest by falling size.
    pub components: Vec<Component>,
    /// The longest first.
    pub amplifications: Vec<Amplification>,
}

impl Kind {
    pub fn name(self, number: usize) -> String {
        match self {
            Self::Genome => "genome".into(),
            Self::Plasmid => format!("plasmid_{number}"),
            Self::OtherOrganism => format!("organism_{number}"),
            Self::Control => "phiX".into(),
        }
    }
}

impl Component {
    pub fn name(&self) -> String {
        self.kind.name(self.number)
    }

    /// Whether a circle of this length can be a plasmid of this genome, and is not one of its chromosomes.
    pub fn may_have_plasmid(&self, length: f64) -> bool {
        PLASMID_BASES.contains(&length) && length < MAX_PLASMID_SHARE * self.size
    }
}

/// Finds what the graph holds. Also returns, for each unitig, the index of its component.
pub(super) fn find(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
) -> (Contents, Vec<u32>) {
    let coverage = &depth_model.coverage;
    let is_even = copies.depth.shape >= LEAST_SHAPE;
    let is_real = |unitig: usize| copies.unitigs.get(unitig).likeliest() > 0;
    let cycles = if is_even { cycles::find(unitigs, is_real, coverage.depth()) } else { Default::default() };
    let mut plasmid_of = vec![None; unitigs.len()];
    for (index, plasmid) in (0u32..).zip(&cycles.plasmids) {
        plasmid.own.iter().chain(&plasmid.shared).for_each(|&unitig| plasmid_of[unitig] = Some(index));
    }
    let (subgraph_of, subgraphs) =
        subgraphs(unitigs, copies, depth_model, |unitig| plasmid_of[unitig].is_some());
    let (group_of, mut groups) = group(&subgraphs, coverage, is_even);
    let first_plasmid = groups.len();
    add_plasmids(&mut groups, unitigs, &cycles.plasmids, coverage.depth());

    if coverage.minor_strain().is_some() {
        // The graph counts both strains' alleles as loci, and lacks the reads of those that were taken for errors. So its
        // size is an upper bound, and its reads give a lower one.
        let genome = &mut groups[0].1;
        let size =
            coverage.genome_size().unwrap_or(0.0).min(genome.size).max(genome.occurrences / coverage.depth());
        (genome.gc, genome.size) = (genome.gc * size / genome.size.max(1.0), size);
        genome.occurrences = size * coverage.depth();
    }
    let component = |&(kind, sums): &(Kind, Sums)| {
        let size = sums.size.max(1.0);
        let (kmer_coverage, seen) = untruncated(sums.occurrences / size, depth_model.min_count);
        Component { kind, number: 0, size: size / seen, kmer_coverage, gc: sums.gc / size, read_share: 0.0 }
    };
    let mut ranked: Vec<(usize, Component)> = groups.iter().map(component).enumerate().collect();
    ranked[1..].sort_by(|a, b| b.1.size.total_cmp(&a.1.size));
    let occurrences: f64 = ranked.iter().map(|(_, it)| it.size * it.kmer_coverage).sum();
    let (mut ranks, mut numbers) = (vec![0; groups.len()], [0; 4]);
    for (rank, (group, component)) in (0..).zip(&mut ranked) {
        numbers[component.kind as usize] += 1;
        (ranks[*group], component.number) = (rank, numbers[component.kind as usize]);
        component.read_share = component.size * component.kmer_coverage / occurrences;
    }
    let member = |(plasmid, subgraph): (&Option<u32>, &usize)| {
        ranks[plasmid.map_or_else(|| group_of[*subgraph], |plasmid| first_plasmid + plasmid as usize)]
    };
    let members: Vec<u32> = plasmid_of.iter().zip(&subgraph_of).map(member).collect();
    let components: Vec<Component> = ranked.into_iter().map(|(_, component)| component).collect();
    let amplification = |&TandemArray { unitig, unit_length }: &TandemArray| {
        let host = &components[members[unitig] as usize];
        let copies = unitigs.depth(unitig) / host.kmer_coverage;
        let bases = decode(&unitigs.bases(unitig)[unitigs.k..][..QUOTED_BASES]);
        (host.kind != Kind::OtherOrganism && copies >= SAME_DEPTH).then_some(Amplification {
            length: unit_length,
            copies,
            bases,
        })
    };
    let mut amplifications: Vec<_> = cycles.arrays.iter().filter_map(amplification).collect();
    amplifications.sort_by_key(|it| std::cmp::Reverse(it.length));
    (Contents { components, amplifications }, members)
}

/// Adds a group for each plasmid that shares sequence, and gives the genome its copies of the shared unitigs.
fn add_plasmids(groups: &mut Vec<(Kind, Sums)>, unitigs: &Unitigs, plasmids: &[Plasmid], genome_depth: f64) {
    let all_shared = || plasmids.iter().flat_map(|plasmid| &plasmid.shared);
    for plasmid in plasmids {
        let mut sums = Sums::default();
        for &unitig in plasmid.own.iter().chain(&plasmid.shared) {
            sums.add(&Sums::of_copies(unitigs, unitig, 1.0, plasmid.depth));
        }
        groups.push((Kind::Plasmid, sums));
        // Beside two plasmids' depths, one copy of the genome's is lost in the noise.
        for &unitig in
            plasmid.shared.iter().filter(|&it| all_shared().filter(|&other| other == it).count() == 1)
        {
            let copies = ((unitigs.depth(unitig) - plasmid.depth) / genome_depth).round().max(1.0);
            groups[0].1.add(&Sums::of_copies(unitigs, unitig, copies, genome_depth));
        }
    }
}

/// Corrects a mean count for the k-mers that were dropped with a count under `least`. Returns the Poisson
/// mean that gives the `observed` mean after that truncation, and the fraction of k-mers that are kept.
fn untruncated(observed: f64, least: u64) -> (f64, f64) {
    let step = |(mean, _): (f64, f64), _| {
        let missed = (0..least.min(100)).map(|count| (count as f64, ln_poisson(count as f64, mean).exp()));
        let (share, reads) = missed
            .fold((0.0, 0.0), |(share, reads), (count, chance)| (share + chance, reads + count * chance));
        ((observed * (1.0 - share) + reads).max(1.0), 1.0 - share)
    };
    (0..TRUNCATION_ROUNDS).fold((observed.max(1.0), 1.0), step)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    fn contents(graph: &TestGraph) -> (Contents, Vec<u32>) {
        let depth_model = DepthModel::even(30.0, 1);
        find(&graph.unitigs, &CopyNumbers::roughly(&graph.unitigs, &depth_model), &depth_model)
    }

    #[test]
    fn plasmids_that_share_sequence_count_once_and_transposons_and_arrays_are_the_genome() {
        let graph = TestGraph::new(
            "S a LN:i:60030; S b LN:i:60030; S c LN:i:60030; S d LN:i:60030; S e LN:i:60030
             S is LN:i:1030 DP:f:420; L a + is +; L is + b +
             S p LN:i:9030 DP:f:240; L is + p +; L p + is +; S q LN:i:5030 DP:f:150; L is + q +; L q + is +
             S unit LN:i:3000 DP:f:180; S joint LN:i:61 DP:f:150; L b + unit +; L unit + joint +; L joint + unit +; L unit + c +
             S ltr LN:i:430 DP:f:120; S body LN:i:1330 DP:f:60; L ltr + body +; L body + ltr +
             L c + ltr +; L ltr + d +; L d + ltr +; L ltr + e +",
        );
        let Contents { components, amplifications } = contents(&graph).0;
        let plasmids: Vec<_> =
            components[1..].iter().map(|it| (it.size.round(), it.kmer_coverage.round())).collect();
        assert_eq!(plasmids, [(10_000.0, 240.0), (6000.0, 150.0)]);
        let arrays: Vec<_> = amplifications.iter().map(|it| (it.length, it.copies.round())).collect();
        assert_eq!(arrays, [(3001, 6.0)]);
    }

    #[test]
    fn circles_and_other_depths_are_components_and_repeats_are_not() {
        let graph = TestGraph::new(
            "S a LN:i:40000; S b LN:i:30000 DP:f:33; S c LN:i:20000 DP:f:27; S d LN:i:20000; S repeat LN:i:5000 DP:f:60
             L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +; S thin LN:i:900 DP:f:16
             S level LN:i:6030; L level + level +; S deep LN:i:3030 DP:f:600; L deep + deep +
             S crumb LN:i:200 DP:f:7; S x LN:i:15000 DP:f:7; S y LN:i:15000 DP:f:7.5",
        );
        let (Contents { components, .. }, members) = contents(&graph);
        let found: Vec<_> = components
            .iter()
            .map(|it| (it.name(), (it.size / 3000.0).round() * 3.0, it.kmer_coverage.round()))
            .collect();
        let truth = [
            ("genome", 120.0, 30.0),
            ("organism_1", 30.0, 7.0),
            ("plasmid_1", 6.0, 30.0),
            ("plasmid_2", 3.0, 600.0),
        ];
        assert_eq!(found, truth.map(|(name, size, depth)| (name.to_string(), size, depth)));
        assert_eq!(
            ["repeat", "thin", "y", "crumb", "deep"].map(|name| members[graph.node(name).unitig()]),
            [0, 0, 1, 1, 3]
        );
    }
}
