//! Splits the sample into components: the main genome, its plasmids and organelles, other organisms, and phiX.
//!
//! `cycles` first takes out the deep plasmids that share sequence. Of the rest, linked unitigs of similar depth form a
//! *subgraph*. A small subgraph without dead ends is a plasmid, unless `control` knows it. The others are grouped by
//! the peaks of their depths, because coverage gaps break an organism into many subgraphs.

mod control;
mod cycles;

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::copies::CopyNumbers;
use crate::dna::{decode, gc_count};
use crate::graph::{Link, Node, Unitigs};
use crate::model::distributions::ln_poisson;
use crate::model::{CoverageModel, DepthModel};
use cycles::{Plasmid, TandemArray};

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
/// The smoothing of the density over ln depth, and its step: two organisms must differ by about a half to show.
const BANDWIDTH: f64 = 0.1;
const STEP: f64 = 0.02;
/// Two peaks are two components if the density between them falls to this share of the lesser.
const MAX_VALLEY: f64 = 0.5;
/// Deep sequence that is not circular counts as a plasmid only this many standard deviations above the
/// genome's depth.
const LEAST_DEVIATIONS: f64 = 4.0;
/// A subgraph this many times below the depth that it was assigned goes to a lower-depth organism, if there
/// is one.
const MAX_SHORTFALL: f64 = 2.5;
/// With a lower shape, depth varies by over a third from one read length to the next, and its peaks mean
/// nothing.
const LEAST_SHAPE: f64 = 8.0;
/// Strains of one species differ in up to this share of their genes. More sequence at a strain's depth is another
/// species.
const MAX_ACCESSORY_SHARE: f64 = 0.4;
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

/// Totals over a set of unitigs.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// The number of k-mers, each counted once per locus.
    size: f64,
    occurrences: f64,
    /// ln of the local depth, and the GC fraction, each weighted by size.
    ln_level: f64,
    gc: f64,
    dead_ends: f64,
    /// Unitig ends whose links all lead to sequence at a different depth.
    foreign_ends: f64,
    is_phix: bool,
}

impl Sums {
    /// Of so many `copies` of a unitig, each with the mean count `depth`.
    fn of_copies(unitigs: &Unitigs, unitig: usize, copies: f64, depth: f64) -> Self {
        let (bases, size) = (unitigs.bases(unitig), copies * unitigs.kmers(unitig) as f64);
        let gc = size * gc_count(bases) as f64 / bases.len() as f64;
        Self { size, occurrences: size * depth, gc, ..Self::default() }
    }

    fn add(&mut self, other: &Self) {
        self.size += other.size;
        self.occurrences += other.occurrences;
        self.ln_level += other.ln_level;
        self.gc += other.gc;
        self.dead_ends += other.dead_ends;
        self.foreign_ends += other.foreign_ends;
    }

    /// Returns the size-weighted mean of ln local depth.
    fn mean_ln_level(&self) -> f64 {
        self.ln_level / self.size.max(f64::MIN_POSITIVE)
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

/// Splits the graph into connected subgraphs, following only links between unitigs of similar local depth.
/// Returns each unitig's subgraph, and each subgraph's totals, which leave out erroneous unitigs. A unitig that
/// `is_taken` gets no subgraph.
fn subgraphs(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    is_taken: impl Fn(usize) -> bool,
) -> (Vec<usize>, Vec<Sums>) {
    let (level, ploidy) =
        (|unitig| copies.depth.level(unitig).ln(), depth_model.coverage.assumed_ploidy() as f64);
    let (mut subgraph_of, mut subgraphs) = (vec![usize::MAX; unitigs.len()], Vec::new());
    for first in 0..unitigs.len() {
        if subgraph_of[first] != usize::MAX || is_taken(first) {
            continue;
        }
        let (mut open, mut sums, mut real) = (vec![first], Sums::default(), Vec::new());
        subgraph_of[first] = subgraphs.len();
        while let Some(unitig) = open.pop() {
            let ends = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
            let is_level =
                |other: usize| !is_taken(other) && (level(other) - level(unitig)).abs() < SAME_DEPTH.ln();
            for next in ends.iter().copied().flatten().map(|link| link.to.unitig()) {
                if subgraph_of[next] == usize::MAX && is_level(next) {
                    subgraph_of[next] = subgraphs.len();
                    open.push(next);
                }
            }
            let loci = copies.unitigs.get(unitig).likeliest() as f64 / ploidy;
            if loci > 0.0 {
                let is_foreign = |links: &&&[Link]| {
                    !links.is_empty() && !links.iter().any(|link| is_level(link.to.unitig()))
                };
                sums.add(&Sums {
                    ln_level: loci * unitigs.kmers(unitig) as f64 * level(unitig),
                    dead_ends: ends.iter().filter(|links| links.is_empty()).count() as f64,
                    foreign_ends: ends.iter().filter(is_foreign).count() as f64,
                    ..Sums::of_copies(unitigs, unitig, loci, unitigs.depth(unitig) / loci)
                });
                real.push(unitig);
            }
        }
        sums.is_phix = real.iter().map(|&unitig| unitigs.kmers(unitig)).sum::<usize>() <= control::MAX_KMERS
            && control::is_phix(real.iter().map(|&unitig| unitigs.bases(unitig)));
        subgraphs.push(sums);
    }
    (subgraph_of, subgraphs)
}

/// Groups subgraphs into components. Returns each subgraph's group, and each group's kind and totals, the
/// main genome first.
///
/// A small subgraph with no open end is a plasmid. If the depth `is_even`, the rest are split into bands at
/// the valleys of the depth distribution, and each band is the genome, a plasmid or another organism.
fn group(subgraphs: &[Sums], coverage: &CoverageModel, is_even: bool) -> (Vec<usize>, Vec<(Kind, Sums)>) {
    let ln_main = coverage.copy_depth().ln();
    let at_main = |sums: &&Sums| (sums.mean_ln_level() - ln_main).abs() < SAME_DEPTH.ln();
    let main_size: f64 = subgraphs.iter().filter(at_main).map(|sums| sums.size).sum();
    let largest = subgraphs.iter().filter(at_main).map(|sums| sums.size).fold(0.0, f64::max);
    let is_circle = |sums: &Sums| {
        let is_lesser = if at_main(&sums) {
            sums.size < MAX_PLASMID_SHARE * main_size && sums.size < largest
        } else {
            sums.size < main_size
        };
        sums.dead_ends + sums.foreign_ends == 0.0 && PLASMID_BASES.contains(&sums.size) && is_lesser
    };
    // A short subgraph with other sequence at every end is a repeat of that sequence, or a minor strain's
    // insertion.
    let is_embedded =
        |sums: &Sums| sums.dead_ends == 0.0 && sums.foreign_ends > 0.0 && sums.size < LEAST_ORGANISM_BASES;
    // Where phiX is all that was sequenced, it is the genome.
    let is_control =
        |sums: &Sums| sums.is_phix && (!at_main(&sums) || sums.size < MAX_PLASMID_SHARE * main_size);
    let is_banded = |sums: &&Sums| !is_circle(sums) && !is_embedded(sums) && !is_control(sums);
    let valleys = if is_even { valleys(subgraphs.iter().filter(is_banded)) } else { Vec::new() };
    let band = |ln_level: f64| valleys.partition_point(|&valley| valley < ln_level);
    let (main, mut bands) = (band(ln_main), vec![Sums::default(); valleys.len() + 1]);
    for sums in subgraphs.iter().filter(is_banded) {
        bands[band(sums.mean_ln_level())].add(sums);
    }
    // Where two strains differ, each has its own sequence at its own share of the depth.
    let is_of_strain = |sums: &Sums| {
        let is_at = |share: f64| (sums.mean_ln_level() - ln_main - share.ln()).abs() < SAME_DEPTH.ln();
        let is_strain_depth = coverage.minor_strain().is_some_and(|share| is_at(share) || is_at(1.0 - share));
        is_strain_depth && sums.size < MAX_ACCESSORY_SHARE * bands[main].size
    };
    let kind = |band: usize| {
        let sums = &bands[band];
        let is_small = PLASMID_BASES.contains(&sums.size) && sums.size < MAX_PLASMID_SHARE * bands[main].size;
        let deviations = (sums.mean_ln_level() - ln_main) * coverage.shape().sqrt();
        match band.cmp(&main) {
            Ordering::Equal => None,
            Ordering::Greater if is_small => (deviations > LEAST_DEVIATIONS).then_some(Kind::Plasmid),
            _ if sums.size < LEAST_ORGANISM_BASES || is_of_strain(sums) => None,
            // Every end leads into a repeat of the genome, which another organism's would not.
            _ if is_small && sums.dead_ends == 0.0 => Some(Kind::Plasmid),
            _ => Some(Kind::OtherOrganism),
        }
    };
    let mut groups = vec![(Kind::Genome, Sums::default())];
    let mut new_group = |kind: Kind| {
        groups.push((kind, Sums::default()));
        groups.len() - 1
    };
    let of_bands: Vec<usize> = (0..bands.len()).map(|band| kind(band).map_or(0, &mut new_group)).collect();
    let control = subgraphs.iter().any(is_control).then(|| new_group(Kind::Control));
    // A short subgraph was assigned the genome's depth or a neighbour's, so also check its observed depth.
    let own_ln_level = |sums: &Sums| (sums.occurrences / sums.size / coverage.assumed_ploidy() as f64).ln();
    let group_of = |sums: &Sums| match is_circle(sums) {
        _ if is_control(sums) => control.unwrap_or(0),
        true => new_group(Kind::Plasmid),
        false if own_ln_level(sums) < sums.mean_ln_level() - MAX_SHORTFALL.ln() => {
            of_bands[band(own_ln_level(sums))]
        }
        false if is_embedded(sums) => 0,
        false => of_bands[band(sums.mean_ln_level())],
    };
    let group_of: Vec<usize> = subgraphs.iter().map(group_of).collect();
    group_of.iter().zip(subgraphs).for_each(|(&group, sums)| groups[group].1.add(sums));
    (group_of, groups)
}

/// Returns the ln depths, in rising order, at which the smoothed distribution of sequence over depth has a
/// deep minimum. These separate organisms.
fn valleys<'a>(subgraphs: impl Iterator<Item = &'a Sums>) -> Vec<f64> {
    let mut density = Vec::new();
    for sums in subgraphs.filter(|sums| sums.size > 0.0) {
        let (middle, reach) = (sums.mean_ln_level().max(0.0) / STEP, 4.0 * BANDWIDTH / STEP);
        density.resize(density.len().max((middle + reach) as usize + 1), 0.0);
        for (at, height) in
            density.iter_mut().enumerate().take((middle + reach) as usize).skip((middle - reach) as usize)
        {
            *height += sums.size * (-0.5 * ((at as f64 - middle) * STEP / BANDWIDTH).powi(2)).exp();
        }
    }
    let (mut valleys, mut peak, mut lowest) = (Vec::new(), 0.0, (0, 0.0));
    for (at, &height) in density.iter().enumerate() {
        if lowest.1 < MAX_VALLEY * height.min(peak) {
            valleys.push(lowest.0 as f64 * STEP);
            peak = 0.0;
        }
        if height > peak {
            (peak, lowest) = (height, (at, height));
        } else if height < lowest.1 {
            lowest = (at, height);
        }
    }
    valleys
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
