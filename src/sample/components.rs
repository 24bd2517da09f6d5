//! Splits the sample into components: the main genome, its plasmids and organelles, and other organisms.
//!
//! Linked unitigs of similar depth form a *subgraph*. A small subgraph without dead ends is a plasmid. The
//! others are grouped by the peaks of their depths, because coverage gaps break an organism into many
//! subgraphs.

use serde::{Deserialize, Serialize};

use super::copies::CopyNumbers;
use crate::dna::gc_count;
use crate::graph::{Node, Unitigs};
use crate::model::distributions::ln_poisson;
use crate::model::{CoverageModel, DepthModel};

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
    /// Its number among those of its kind, from 1, by falling size.
    number: usize,
    /// The length of one haplotype, with its repeats.
    pub size: f64,
    /// The mean count of its single-copy k-mers.
    pub kmer_coverage: f64,
    pub gc: f64,
    /// Its fraction of the reads that lie in the graph.
    pub read_share: f64,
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
}

impl Sums {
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

/// Finds the sample's components. Returns them, the main genome first and the rest by falling size, and for
/// each unitig the index of its component.
pub(super) fn find(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
) -> (Vec<Component>, Vec<u32>) {
    let (subgraph_of, subgraphs) = subgraphs(unitigs, copies, depth_model);
    let (group_of, groups) = group(&subgraphs, &depth_model.coverage, copies.depth.shape >= LEAST_SHAPE);
    let occurrences: f64 = groups.iter().map(|(_, sums)| sums.occurrences).sum();
    let mut order: Vec<usize> = (0..groups.len()).collect();
    order[1..].sort_by(|&a, &b| groups[b].1.size.total_cmp(&groups[a].1.size));
    let (mut components, mut ranks, mut numbers) = (Vec::new(), vec![0; groups.len()], [0; 4]);
    for index in order {
        let (kind, sums) = groups[index];
        let size = sums.size.max(1.0);
        let (kmer_coverage, seen) = untruncated(sums.occurrences / size, depth_model.min_count);
        numbers[kind as usize] += 1;
        ranks[index] = components.len() as u32;
        components.push(Component {
            kind,
            number: numbers[kind as usize],
            size: size / seen,
            kmer_coverage,
            gc: sums.gc / size,
            read_share: sums.occurrences / occurrences.max(1.0),
        });
    }
    (components, subgraph_of.iter().map(|&subgraph| ranks[group_of[subgraph]]).collect())
}

/// Splits the graph into connected subgraphs, following only links between unitigs of similar local depth.
/// Returns each unitig's subgraph, and each subgraph's totals, which leave out erroneous unitigs.
fn subgraphs(unitigs: &Unitigs, copies: &CopyNumbers, depth_model: &DepthModel) -> (Vec<usize>, Vec<Sums>) {
    let (level, ploidy) =
        (|unitig| copies.depth.level(unitig).ln(), depth_model.coverage.assumed_ploidy() as f64);
    let (mut subgraph_of, mut subgraphs) = (vec![usize::MAX; unitigs.len()], Vec::new());
    for first in 0..unitigs.len() {
        let (mut open, mut sums) = (vec![first], Sums::default());
        if subgraph_of[first] != usize::MAX {
            continue;
        }
        subgraph_of[first] = subgraphs.len();
        while let Some(unitig) = open.pop() {
            let ends = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
            let is_level = |other: usize| (level(other) - level(unitig)).abs() < SAME_DEPTH.ln();
            for next in ends.iter().copied().flatten().map(|link| link.to.unitig()) {
                if subgraph_of[next] == usize::MAX && is_level(next) {
                    subgraph_of[next] = subgraphs.len();
                    open.push(next);
                }
            }
            let (bases, likeliest) = (unitigs.bases(unitig), copies.unitigs.get(unitig).likeliest());
            let size = unitigs.kmers(unitig) as f64 * likeliest as f64 / ploidy;
            let gc_bases = gc_count(bases);
            if likeliest > 0 {
                sums.add(&Sums {
                    size,
                    occurrences: unitigs.total(unitig) as f64,
                    ln_level: size * level(unitig),
                    gc: size * gc_bases as f64 / bases.len() as f64,
                    dead_ends: ends.iter().filter(|links| links.is_empty()).count() as f64,
                    foreign_ends: ends
                        .iter()
                        .filter(|links| {
                            !links.is_empty() && !links.iter().any(|link| is_level(link.to.unitig()))
                        })
                        .count() as f64,
                });
            }
        }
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
    let is_banded = |sums: &&Sums| !is_circle(sums) && !is_embedded(sums);
    let valleys = if is_even { valleys(subgraphs.iter().filter(is_banded)) } else { Vec::new() };
    let band = |ln_level: f64| valleys.partition_point(|&valley| valley < ln_level);
    let (main, mut bands) = (band(ln_main), vec![Sums::default(); valleys.len() + 1]);
    for sums in subgraphs.iter().filter(is_banded) {
        bands[band(sums.mean_ln_level())].add(sums);
    }
    let kind = |band: usize| match bands[band].size {
        _ if band == main => None,
        size if band > main
            && PLASMID_BASES.contains(&size)
            && size < MAX_PLASMID_SHARE * bands[main].size =>
        {
            let deviations = (bands[band].mean_ln_level() - ln_main) * coverage.shape().sqrt();
            (deviations > LEAST_DEVIATIONS).then_some(Kind::Plasmid)
        }
        size => (size >= LEAST_ORGANISM_BASES).then_some(Kind::OtherOrganism),
    };
    let mut groups = vec![(Kind::Genome, Sums::default())];
    let mut new_group = |kind: Kind| {
        groups.push((kind, Sums::default()));
        groups.len() - 1
    };
    let of_bands: Vec<usize> = (0..bands.len()).map(|band| kind(band).map_or(0, &mut new_group)).collect();
    // A short subgraph was assigned the genome's depth or a neighbour's, so also check its observed depth.
    let own_ln_level = |sums: &Sums| (sums.occurrences / sums.size / coverage.assumed_ploidy() as f64).ln();
    let group_of = |sums: &Sums| match is_circle(sums) {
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

    #[test]
    fn circles_and_other_depths_are_components_and_repeats_are_not() {
        let graph = TestGraph::new(
            "S a LN:i:40000; S b LN:i:30000 DP:f:33; S c LN:i:20000 DP:f:27; S d LN:i:20000; S repeat LN:i:5000 DP:f:60
             L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +; S thin LN:i:900 DP:f:16
             S level LN:i:6030; L level + level +; S deep LN:i:3030 DP:f:600; L deep + deep +
             S crumb LN:i:200 DP:f:7; S x LN:i:15000 DP:f:7; S y LN:i:15000 DP:f:7.5",
        );
        let depth_model = DepthModel::even(30.0, 1);
        let (components, members) =
            find(&graph.unitigs, &CopyNumbers::roughly(&graph.unitigs, &depth_model), &depth_model);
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
