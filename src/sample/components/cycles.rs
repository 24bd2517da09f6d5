//! Cycles that are deeper than the genome and touch other sequence: plasmids that share a repeat with the chromosome
//! or with each other, and tandem amplifications.
//!
//! Other sequence enters a plasmid's cycle at the repeat and leaves it after the repeat, so most of the cycle is the
//! plasmid's *own*. The chromosome runs through all of a tandem array's cycle, but for the joint between two copies.

use super::{LEAST_ORGANISM_BASES, PLASMID_BASES, SAME_DEPTH};
use crate::graph::{Bounds, Node, Unitigs};

/// Cycles are sought through the unitigs of at least this many k-mers and this many times the genome's depth. Less
/// depth is within what GC bias and replication give the chromosome.
const LEAST_SEED: (usize, f64) = (400, 1.7);
/// A cycle's other unitigs have at least this share of the seed's depth. The joint of two tandem copies has half.
const LEAST_DEPTH_SHARE: f64 = 0.35;
const SEARCH: Bounds = Bounds { distance: PLASMID_BASES.end as usize, visits: 300 };
/// A cycle is shared where other sequence has brought this many times the genome's depth into it.
const LEAST_INFLOW: f64 = 0.5;
/// Two cycles with a unitig in common are one plasmid if their depths are within this factor.
const SAME_PLASMID: f64 = 1.15;

#[derive(Default)]
pub(super) struct Cycles {
    pub plasmids: Vec<Plasmid>,
    pub arrays: Vec<TandemArray>,
}

pub(super) struct Plasmid {
    pub own: Vec<usize>,
    /// The unitigs that also lie elsewhere, once for each time that the plasmid has them.
    pub shared: Vec<usize>,
    /// The mean count of its own k-mers.
    pub depth: f64,
}

pub(super) struct TandemArray {
    /// The longest unitig of its unit.
    pub unitig: usize,
    pub unit_length: usize,
}

/// `is_real` tells genomic unitigs from errors, and `genome_depth` is the mean count of a single-copy k-mer.
pub(super) fn find(unitigs: &Unitigs, is_real: impl Fn(usize) -> bool, genome_depth: f64) -> Cycles {
    let least_depth = LEAST_SEED.1 * genome_depth;
    let is_seed =
        |&it: &usize| unitigs.kmers(it) >= LEAST_SEED.0 && unitigs.depth(it) >= least_depth && is_real(it);
    let mut seeds: Vec<usize> = (0..unitigs.len()).filter(is_seed).collect();
    seeds.sort_by_key(|&seed| std::cmp::Reverse(unitigs.kmers(seed)));
    let (mut found, mut is_used) = (Cycles::default(), vec![false; unitigs.len()]);
    for seed in seeds {
        let Some(cycle) = (!is_used[seed]).then(|| cycle_through(unitigs, seed)).flatten() else { continue };
        let (own, shared) = split(unitigs, &cycle, &is_real, genome_depth);
        let own: Vec<usize> = own.into_iter().filter(|&unitig| !is_used[unitig]).collect();
        let (own_kmers, depth) = (kmers(unitigs, &own), mean_depth(unitigs, &own));
        if !shared.is_empty() && own_kmers >= LEAST_SEED.0 && depth >= least_depth {
            found.add(unitigs, Plasmid { own, shared, depth });
        } else if own_kmers < 2 * unitigs.k && shared.contains(&seed) && !shared.iter().any(|&it| is_used[it])
        {
            found.arrays.push(TandemArray { unitig: seed, unit_length: own_kmers + kmers(unitigs, &shared) });
        } else {
            continue;
        }
        cycle.iter().for_each(|node| is_used[node.unitig()] = true);
    }
    found.drop_transposons(unitigs);
    found.plasmids.iter_mut().for_each(|plasmid| plasmid.spread(unitigs, &mut is_used, least_depth));
    found
}

impl Cycles {
    /// Adds a cycle as a plasmid, or as a further loop of one that has a repeat twice.
    fn add(&mut self, unitigs: &Unitigs, cycle: Plasmid) {
        let is_same = |other: &&mut Plasmid| {
            (other.depth / cycle.depth).ln().abs() < SAME_PLASMID.ln()
                && cycle.shared.iter().any(|it| other.shared.contains(it) || other.own.contains(it))
        };
        match self.plasmids.iter_mut().find(is_same) {
            Some(plasmid) => {
                plasmid.own.extend(cycle.own);
                let is_new = |it: &usize| !plasmid.own.contains(it);
                let shared: Vec<usize> = cycle.shared.into_iter().filter(is_new).collect();
                plasmid.shared.extend(shared);
                plasmid.depth = mean_depth(unitigs, &plasmid.own);
            }
            None => self.plasmids.push(cycle),
        }
    }

    /// A transposon between two direct repeats makes a cycle too. It is short, and each of its copies brings one more
    /// copy of the repeat, which no plasmid explains.
    fn drop_transposons(&mut self, unitigs: &Unitigs) {
        let explained = |unitig: usize| -> f64 {
            let times = |plasmid: &Plasmid| plasmid.shared.iter().filter(|&&it| it == unitig).count() as f64;
            self.plasmids.iter().map(|plasmid| times(plasmid) * plasmid.depth).sum()
        };
        let is_plasmid = |plasmid: &Plasmid| {
            let own = kmers(unitigs, &plasmid.own) as f64;
            let longest = plasmid.shared.iter().copied().max_by_key(|&unitig| unitigs.kmers(unitig));
            let unexplained = longest.map_or(0.0, |unitig| unitigs.depth(unitig) - explained(unitig));
            PLASMID_BASES.contains(&own) && (own >= LEAST_ORGANISM_BASES || unexplained < 0.7 * plasmid.depth)
        };
        let mut kept = self.plasmids.iter().map(is_plasmid).collect::<Vec<_>>().into_iter();
        self.plasmids.retain(|_| kept.next() == Some(true));
    }
}

impl Plasmid {
    /// Adds the linked unitigs of its depth that lie on no cycle that was found.
    fn spread(&mut self, unitigs: &Unitigs, is_used: &mut [bool], least_depth: f64) {
        let depths = least_depth.max(self.depth / SAME_DEPTH)..self.depth * SAME_DEPTH;
        let mut open = [&self.own[..], &self.shared].concat();
        while let Some(unitig) = open.pop() {
            let links = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
            for next in links.into_iter().flatten().map(|link| link.to.unitig()) {
                if depths.contains(&unitigs.depth(next)) && !std::mem::replace(&mut is_used[next], true) {
                    self.own.push(next);
                    open.push(next);
                }
            }
        }
    }
}

fn kmers(unitigs: &Unitigs, some: &[usize]) -> usize {
    some.iter().map(|&unitig| unitigs.kmers(unitig)).sum()
}

fn mean_depth(unitigs: &Unitigs, some: &[usize]) -> f64 {
    some.iter().map(|&unitig| unitigs.total(unitig)).sum::<u64>() as f64 / kmers(unitigs, some).max(1) as f64
}

/// Returns the shortest cycle through `seed` that keeps to deep unitigs.
fn cycle_through(unitigs: &Unitigs, seed: usize) -> Option<Vec<Node>> {
    let (start, least) = (Node::new(seed, false), LEAST_DEPTH_SHARE * unitigs.depth(seed));
    let successors: Vec<Node> = unitigs.links(start).iter().map(|link| link.to).collect();
    let search = unitigs
        .search(&successors, SEARCH, |node| node.unitig() != seed && unitigs.depth(node.unitig()) >= least);
    search.visits.iter().find(|visit| visit.node == start).map(|visit| search.walk(visit))
}

/// Splits a cycle into its own and its shared unitigs, by the reads that enter and leave it from other sequence.
fn split(
    unitigs: &Unitigs,
    cycle: &[Node],
    is_real: impl Fn(usize) -> bool,
    genome_depth: f64,
) -> (Vec<usize>, Vec<usize>) {
    let is_inside = |node: Node| cycle.iter().any(|it| it.unitig() == node.unitig());
    // An error or an allele leads straight back to the cycle, or nowhere.
    let is_other_sequence = |node: Node| {
        let leads_on = unitigs.links(node).iter().any(|link| !is_inside(link.to));
        !is_inside(node)
            && is_real(node.unitig())
            && (leads_on || unitigs.kmers(node.unitig()) >= LEAST_SEED.0)
    };
    let leaving = |from: Node| -> f64 {
        unitigs
            .links(from)
            .iter()
            .filter(|link| is_other_sequence(link.to))
            .map(|link| link.count as f64)
            .sum()
    };
    let carry = |inflow: &mut f64, &node: &Node| {
        let here = *inflow + leaving(node.flip());
        *inflow = here - leaving(node);
        Some(here)
    };
    let inflows: Vec<f64> = cycle.iter().scan(0.0, carry).collect();
    let least = inflows.iter().copied().fold(f64::MAX, f64::min);
    let part = |is_shared: bool| {
        let all = cycle.iter().zip(&inflows);
        let some = all.filter(|&(_, inflow)| (inflow - least >= LEAST_INFLOW * genome_depth) == is_shared);
        some.map(|(node, _)| node.unitig()).collect()
    };
    (part(false), part(true))
}
