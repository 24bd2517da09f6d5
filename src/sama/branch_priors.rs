//! Priors for a branch in the genome, which can occur only where a second copy shares the sequence.
//!
//! Copy numbers come from depth and flow. The graph's clear branches add to that: repeat copies diverge every
//! few dozen bases, so a long unbranched stretch is seldom a repeat, and a copy usually leaves soon after it
//! merged in.

use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::sample::CopyNumbers;

/// Copy numbers this far above the ploidy, or further, are pooled into one class.
const REPEAT_CLASSES: u64 = 4;
/// A pseudocount of one branch in this many k-mer sides keeps a small genome's rates above zero.
const PSEUDOCOUNT_SIDES: f64 = 1000.0;
/// Copy numbers that are less likely than this are ignored.
const NEGLIGIBLE: f64 = 1e-6;
/// The least probability of a second copy, even with no sign of one: it may have merged in unseen.
const LEAST_SECOND_COPY: f64 = 0.02;
/// How many unitigs are searched backwards for the point where a second copy merged in.
const LOOK_BACK: usize = 8;

/// Rates per k-mer side, for one class of copy numbers.
#[derive(Clone, Copy)]
struct Rates {
    /// How often another path merges in.
    merging: f64,
    /// How often one further copy shares so short a stretch that it may have no reads there.
    joining: f64,
    /// How often the k-mer's own copies diverge.
    diverging: f64,
}

pub(super) struct BranchPriors<'a> {
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    ploidy: u64,
    /// By copy number.
    rates: Vec<Rates>,
    /// By unitig, the length in k-mers of the stretch around it that has no genomic branch.
    stretches: Vec<f32>,
    /// By unitig, the normalising constant of its reweighted copy-number distribution.
    totals: Vec<f32>,
}

impl<'a> BranchPriors<'a> {
    /// Measures the graph's branch rates and unbranched stretches, which reweight each unitig's copy numbers.
    pub fn new(unitigs: &'a Unitigs, copies: &'a CopyNumbers, depth_model: &DepthModel) -> Self {
        let ploidy = depth_model.coverage.assumed_ploidy();
        let (rates, stretches) = (rates(unitigs, copies, depth_model), stretches(unitigs, copies));
        let mut priors = Self { unitigs, copies, ploidy, rates, stretches, totals: Vec::new() };
        let total = |unitig: usize| -> f64 {
            let distributions = copies.unitigs.get(unitig).iter();
            distributions.map(|(copies, chance)| chance * priors.unbranched(unitig, copies)).sum()
        };
        priors.totals = (0..unitigs.len()).map(|unitig| total(unitig) as f32).collect();
        priors
    }

    /// Returns the probability that this many copies stay identical along the whole unbranched stretch around
    /// `unitig`. It is 1 for copy numbers up to the ploidy.
    #[inline]
    fn unbranched(&self, unitig: usize, copies: u64) -> f64 {
        if copies > self.ploidy { self.stay_identical(copies, self.stretches[unitig].into()) } else { 1.0 }
    }

    /// Returns the probability that `copies` copies stay identical for `kmers` k-mers. Repeats differ in age,
    /// so their divergence rate is taken to be exponentially distributed, which gives 1 / (1 + mean rate ×
    /// length).
    #[inline]
    pub fn stay_identical(&self, copies: u64, kmers: f64) -> f64 {
        1.0 / (1.0 + self.rates[class(copies, self.ploidy)].diverging * kmers)
    }

    /// Yields a unitig's likely (copy number, probability), with repeats made less likely the longer its
    /// unbranched stretch is.
    #[inline]
    pub fn copies(&self, unitig: usize) -> impl Iterator<Item = (u64, f64)> {
        let likely = self.copies.unitigs.get(unitig).iter().filter(|row| row.0 > 0 && row.1 > NEGLIGIBLE);
        let total = f64::from(self.totals[unitig]);
        likely.map(move |(copies, chance)| (copies, chance * self.unbranched(unitig, copies) / total))
    }

    /// Returns two rates per k-mer side, for `unitig` with this copy number: that one more copy briefly joins
    /// it, and that its own copies diverge. Both fall with the length of its unbranched stretch.
    #[inline]
    pub fn rates(&self, unitig: usize, copies: u64) -> [f64; 2] {
        let (rates, stretch) = (self.rates[class(copies, self.ploidy)], f64::from(self.stretches[unitig]));
        // The posterior mean of an exponential prior, after one event (the stretch's end) in `stretch`
        // k-mers.
        let joining = 2.0 * rates.joining / (1.0 + rates.merging * stretch);
        [joining, if copies > 1 { rates.diverging * self.stay_identical(copies, stretch) } else { 0.0 }]
    }

    /// Returns the probability that a second copy is present at the end of `node`, and so could branch off
    /// there.
    ///
    /// It is high if the unitig is probably multi-copy, or if another path merged in shortly before. Incoming
    /// links for which `is_evidence` is false are ignored. The result is at least [`LEAST_SECOND_COPY`].
    pub fn second_copy_at_end(&self, node: Node, is_evidence: impl Fn(&Link) -> bool) -> f64 {
        let (unitigs, real) = (self.unitigs, |link: usize| self.copies.links.get(link).real());
        let repeated: f64 = self.copies(node.unitig()).filter(|row| row.0 > 1).map(|row| row.1).sum();
        let ignored = unitigs.indexed_links(node.flip()).filter(|(_, link)| !is_evidence(link));
        let mut second_copy =
            (repeated - ignored.map(|(link, _)| real(link)).sum::<f64>()).max(LEAST_SECOND_COPY);
        let as_evidence =
            |link: usize| if is_evidence(&unitigs.links.items[link]) { real(link) } else { 0.0 };
        let mut kmers = 0.0;
        for back in
            std::iter::successors(Some(node.flip()), |&at| unitigs.strongest_successor(at)).take(LOOK_BACK)
        {
            kmers += unitigs.kmers(back.unitig()) as f64;
            let merge = second_link(unitigs, back, as_evidence).map_or(0.0, |(both, _)| both);
            second_copy = second_copy.max(merge * self.stay_identical(self.ploidy + 1, kmers));
        }
        second_copy
    }
}

/// Returns the probability that the two likeliest links from a node are both genomic, and the smaller of
/// their read counts. `real` gives a link's probability by its index. Returns `None` if there are fewer than
/// two links.
pub(super) fn second_link(unitigs: &Unitigs, from: Node, real: impl Fn(usize) -> f64) -> Option<(f64, u64)> {
    let links = || unitigs.indexed_links(from).map(|(index, link)| (real(index), link.count, index));
    let first = links().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let second = links().filter(|link| link.2 != first.2).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((first.0 * second.0, first.1.min(second.1)))
}

/// Returns the index of a copy number's rates. All high copy numbers share the last one.
fn class(copies: u64, ploidy: u64) -> usize {
    copies.min(ploidy + REPEAT_CLASSES) as usize
}

/// Yields the links from a node that are more likely genomic than errors, with their indices.
fn true_links<'a>(
    unitigs: &'a Unitigs,
    copies: &CopyNumbers,
    from: Node,
) -> impl Iterator<Item = (usize, &'a Link)> {
    unitigs.indexed_links(from).filter(|&(link, _)| copies.links.get(link).real() > 0.5)
}

/// Measures, for each class of copy numbers, how often per k-mer side another path merges in, a single copy
/// shares a stretch short enough to get no reads, and the copies diverge. Only genomic links count.
fn rates(unitigs: &Unitigs, copies: &CopyNumbers, depth_model: &DepthModel) -> Vec<Rates> {
    let (ploidy, links) = (depth_model.coverage.assumed_ploidy(), |from| true_links(unitigs, copies, from));
    // Count only single-copy links, because a link with several copies always has enough reads.
    let single = |(link, _): (usize, &Link)| {
        copies.links.get(link).iter().find(|row| row.0 == 1).map_or(0.0, |row| row.1)
    };
    let mut totals = vec![[1.0, 1.0, 1.0, PSEUDOCOUNT_SIDES]; class(u64::MAX, ploidy) + 1];
    for node in unitigs.nodes() {
        let [merges, joins, divergences, sides] =
            &mut totals[class(copies.unitigs.get(node.unitig()).likeliest(), ploidy)];
        for shared in links(node).map(|(_, link)| link.to).filter(|&to| links(to).count() > 1) {
            let coming: f64 = links(shared.flip()).filter(|link| link.1.to != node.flip()).map(single).sum();
            let reads_beginning = copies.depth.copy_depth(node.unitig())
                * unitigs.kmers(shared.unitig()) as f64
                / depth_model.read_kmers;
            *joins += coming * links(shared).map(single).sum::<f64>().min(1.0) * (-reads_beginning).exp();
        }
        *merges += f64::from(links(node).any(|(_, link)| links(link.to.flip()).count() > 1));
        *divergences += f64::from(links(node).count() > 1);
        *sides += unitigs.kmers(node.unitig()) as f64;
    }
    let rates = |[merges, joins, divergences, sides]: [f64; 4]| Rates {
        merging: merges / sides,
        joining: joins / sides,
        diverging: divergences / sides,
    };
    totals.into_iter().map(rates).collect()
}

/// Returns, for each unitig, the number of k-mers in the longest unbranched path through it, ignoring links
/// that are probably errors.
fn stretches(unitigs: &Unitigs, copies: &CopyNumbers) -> Vec<f32> {
    let only_link = |from: Node| {
        let mut links = true_links(unitigs, copies, from);
        links.next().filter(|_| links.next().is_none()).map(|(_, link)| link.to)
    };
    let next = |from: Node| only_link(from).filter(|to| only_link(to.flip()) == Some(from.flip()));
    let mut stretches = vec![0.0; unitigs.len()];
    for walk in unitigs.walks(|_| true, next).iter() {
        let kmers: usize = walk.iter().map(|node| unitigs.kmers(node.unitig())).sum();
        walk.iter().for_each(|node| stretches[node.unitig()] = kmers as f32);
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    #[test]
    fn a_copy_is_expected_to_leave_soon_after_it_came() {
        let graph = TestGraph::new(
            "S a LN:i:3000; S b LN:i:3000; S c LN:i:3000; S d LN:i:3000
             S repeat LN:i:70 DP:f:60; L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +",
        );
        let (unitigs, depth_model) = (&graph.unitigs, &DepthModel::even(30.0, 1));
        let copies = CopyNumbers::roughly(unitigs, depth_model);
        let priors = BranchPriors::new(unitigs, &copies, depth_model);
        assert!(priors.second_copy_at_end(graph.node("repeat"), |_| true) > 0.99);
        assert_eq!(priors.second_copy_at_end(graph.node("a"), |_| true), LEAST_SECOND_COPY);
        let other = graph.node("c").flip();
        assert_eq!(
            priors.second_copy_at_end(graph.node("repeat"), |link| link.to != other),
            LEAST_SECOND_COPY
        );
    }
}
