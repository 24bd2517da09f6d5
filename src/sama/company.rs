//! Whether another copy runs beside a place. Only then can the genome branch there.
//!
//! Copy numbers rest on depth and flow. The graph's plain branches say more: copies of a repeat part every few
//! dozen bases, so a long stretch without a branch is seldom a repeat, and a copy that leaves has mostly just come.

use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::sample::CopyNumbers;

/// Copy numbers this far above the ploidy, and higher, share their rates.
const REPEAT_CLASSES: u64 = 4;
/// One made-up branch in so many sides keeps a small genome's rates from being zero.
const MADE_UP_SIDES: f64 = 1000.0;
/// Less likely copy numbers of a unitig add nothing that shows.
const NEGLIGIBLE: f64 = 1e-6;
/// Of a place with no sign of another copy, beside one where a copy has just come: it may have come unseen.
const LEAST_COMPANY: f64 = 0.02;
/// The unitigs looked back over for the place where a copy came.
const LOOK_BACK: usize = 8;

/// For each side of a k-mer with a given number of copies.
#[derive(Clone, Copy)]
struct Rates {
    /// How often any other way joins it.
    meeting: f64,
    /// How often a single further copy joins for so short a way that its reads can be missing all along it.
    joining: f64,
    /// How often its own copies part.
    parting: f64,
}

pub(super) struct Company<'a> {
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    ploidy: u64,
    /// By copy number.
    rates: Vec<Rates>,
    /// By unitig, the k-mers between the true branches on either side of it.
    stretches: Vec<f32>,
    /// By unitig, the sum that makes probabilities of its weighted copy numbers.
    totals: Vec<f32>,
}

impl<'a> Company<'a> {
    pub fn new(unitigs: &'a Unitigs, copies: &'a CopyNumbers, depth_model: &DepthModel) -> Self {
        let ploidy = depth_model.coverage.single_copy();
        let (rates, stretches) = (rates(unitigs, copies, depth_model), stretches(unitigs, copies));
        let mut company = Self { unitigs, copies, ploidy, rates, stretches, totals: Vec::new() };
        let total = |unitig: usize| -> f64 {
            let beliefs = copies.unitigs.get(unitig).iter();
            beliefs.map(|(copies, chance)| chance * company.unbranched(unitig, copies)).sum()
        };
        company.totals = (0..unitigs.len()).map(|unitig| total(unitig) as f32).collect();
        company
    }

    /// The chance that so many copies keep together for all of a unitig's stretch. One locus always does.
    #[inline]
    fn unbranched(&self, unitig: usize, copies: u64) -> f64 {
        if copies > self.ploidy { self.together(copies, self.stretches[unitig].into()) } else { 1.0 }
    }

    /// The chance that copies keep together for so many k-mers. Repeats differ in age, so each has its own
    /// rate, taken to be exponentially distributed.
    #[inline]
    pub fn together(&self, copies: u64, kmers: f64) -> f64 {
        1.0 / (1.0 + self.rates[class(copies, self.ploidy)].parting * kmers)
    }

    /// A unitig's likely copy numbers and their probabilities, given the length of its stretch.
    #[inline]
    pub fn copies(&self, unitig: usize) -> impl Iterator<Item = (u64, f64)> {
        let likely = self.copies.unitigs.get(unitig).iter().filter(|row| row.0 > 0 && row.1 > NEGLIGIBLE);
        let total = f64::from(self.totals[unitig]);
        likely.map(move |(copies, chance)| (copies, chance * self.unbranched(unitig, copies) / total))
    }

    /// The rates of joining and parting in a unitig with so many copies. The longer its stretch, the lower.
    #[inline]
    pub fn rates(&self, unitig: usize, copies: u64) -> [f64; 2] {
        let (rates, stretch) = (self.rates[class(copies, self.ploidy)], f64::from(self.stretches[unitig]));
        // The mean of an exponential prior after one event, the stretch's end, in so many k-mers.
        let joining = 2.0 * rates.joining / (1.0 + rates.meeting * stretch);
        [joining, if copies > 1 { rates.parting * self.together(copies, stretch) } else { 0.0 }]
    }

    /// How likely a copy is to be there to leave at the end of a node, from [`LEAST_COMPANY`] to 1.
    /// A copy that comes by a link which `is_witness` turns down does not count.
    pub fn at_end(&self, node: Node, is_witness: impl Fn(&Link) -> bool) -> f64 {
        let (unitigs, real) = (self.unitigs, |link: usize| self.copies.links.get(link).real());
        let repeated: f64 = self.copies(node.unitig()).filter(|row| row.0 > 1).map(|row| row.1).sum();
        let turned_down = unitigs.indexed_links(node.flip()).filter(|(_, link)| !is_witness(link));
        let mut company =
            (repeated - turned_down.map(|(link, _)| real(link)).sum::<f64>()).max(LEAST_COMPANY);
        let witnessed = |link: usize| if is_witness(&unitigs.links.items[link]) { real(link) } else { 0.0 };
        let mut kmers = 0.0;
        for back in
            std::iter::successors(Some(node.flip()), |&at| unitigs.strongest_successor(at)).take(LOOK_BACK)
        {
            kmers += unitigs.kmers(back.unitig()) as f64;
            let merge = second_way(unitigs, back, witnessed).map_or(0.0, |(both, _)| both);
            company = company.max(merge * self.together(self.ploidy + 1, kmers));
        }
        company
    }
}

/// The probability that a node's two likeliest ways on are both true, and the reads of the thinner.
pub(super) fn second_way(unitigs: &Unitigs, from: Node, real: impl Fn(usize) -> f64) -> Option<(f64, u64)> {
    let ways = || unitigs.indexed_links(from).map(|(index, link)| (real(index), link.count, index));
    let first = ways().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let second = ways().filter(|way| way.2 != first.2).max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some((first.0 * second.0, first.1.min(second.1)))
}

fn class(copies: u64, ploidy: u64) -> usize {
    copies.min(ploidy + REPEAT_CLASSES) as usize
}

fn true_links<'a>(
    unitigs: &'a Unitigs,
    copies: &CopyNumbers,
    from: Node,
) -> impl Iterator<Item = (usize, &'a Link)> {
    unitigs.indexed_links(from).filter(|&(link, _)| copies.links.get(link).real() > 0.5)
}

fn rates(unitigs: &Unitigs, copies: &CopyNumbers, depth_model: &DepthModel) -> Vec<Rates> {
    let (ploidy, ways) = (depth_model.coverage.single_copy(), |from| true_links(unitigs, copies, from));
    // A way that several copies take is never short of reads.
    let single = |(link, _): (usize, &Link)| {
        copies.links.get(link).iter().find(|row| row.0 == 1).map_or(0.0, |row| row.1)
    };
    let mut tallies = vec![[1.0, 1.0, 1.0, MADE_UP_SIDES]; class(u64::MAX, ploidy) + 1];
    for node in unitigs.nodes() {
        let [meetings, joins, partings, sides] =
            &mut tallies[class(copies.unitigs.get(node.unitig()).likeliest(), ploidy)];
        for shared in ways(node).map(|(_, link)| link.to).filter(|&to| ways(to).count() > 1) {
            let coming: f64 = ways(shared.flip()).filter(|way| way.1.to != node.flip()).map(single).sum();
            let reads_beginning = copies.depth.unit(node.unitig()) * unitigs.kmers(shared.unitig()) as f64
                / depth_model.read_kmers;
            *joins += coming * ways(shared).map(single).sum::<f64>().min(1.0) * (-reads_beginning).exp();
        }
        *meetings += f64::from(ways(node).any(|(_, link)| ways(link.to.flip()).count() > 1));
        *partings += f64::from(ways(node).count() > 1);
        *sides += unitigs.kmers(node.unitig()) as f64;
    }
    let rates = |[meetings, joins, partings, sides]: [f64; 4]| Rates {
        meeting: meetings / sides,
        joining: joins / sides,
        parting: partings / sides,
    };
    tallies.into_iter().map(rates).collect()
}

fn stretches(unitigs: &Unitigs, copies: &CopyNumbers) -> Vec<f32> {
    let only_way = |from: Node| {
        let mut ways = true_links(unitigs, copies, from);
        ways.next().filter(|_| ways.next().is_none()).map(|(_, link)| link.to)
    };
    let next = |from: Node| only_way(from).filter(|to| only_way(to.flip()) == Some(from.flip()));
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
        let company = Company::new(unitigs, &copies, depth_model);
        assert!(company.at_end(graph.node("repeat"), |_| true) > 0.99);
        assert_eq!(company.at_end(graph.node("a"), |_| true), LEAST_COMPANY);
        let other = graph.node("c").flip();
        assert_eq!(company.at_end(graph.node("repeat"), |link| link.to != other), LEAST_COMPANY);
    }
}
