//! The chance that the genome branches where the graph does not: the other way's copy happened to
//! get so few reads that they pass for errors, or none at all.

use ahash::AHashMap;

use crate::graph::Unitigs;
use crate::model::distributions::{ln_add, ln_binomial, ln_negative_binomial_kernel, logistic};
use crate::model::{Evidence, Split};
use crate::sample::{Belief, CopyNumbers};

/// Copy numbers from here on share one branch rate.
const CLASSES: usize = 6;
/// Less likely copy numbers of a unitig add nothing that shows.
const NEGLIGIBLE: f64 = 1e-6;

pub(crate) struct HiddenBranches<'a> {
    evidence: &'a Evidence,
    /// By copy number: how often, at a side of a k-mer, another copy joins for so short a way that its
    /// reads can be missing all along it; and how often the k-mer's own copies part.
    ln_rates: [[f64; 2]; CLASSES],
}

/// Results by copy number and split, of which few differ.
pub(crate) type Known = AHashMap<(u64, Split), f64>;

impl<'a> HiddenBranches<'a> {
    pub fn new(unitigs: &Unitigs, copies: &CopyNumbers, evidence: &'a Evidence) -> Self {
        let real_links: Vec<usize> = unitigs
            .nodes()
            .map(|node| {
                unitigs.indexed_links(node).filter(|&(link, _)| copies.links.get(link).real() > 0.5).count()
            })
            .collect();
        // One made-up branch in a thousand sides keeps a small genome's rates from being zero.
        let mut tallies = [[1.0, 1.0, 1000.0]; CLASSES];
        for node in unitigs.nodes() {
            let shared = unitigs.links(node).iter().filter(|link| real_links[link.to.flip().index()] > 1);
            let reads_beginning =
                |kmers: usize| evidence.coverage.unit() * kmers as f64 / evidence.read_kmers;
            let unseen = shared
                .map(|link| (-reads_beginning(unitigs.kmers(link.to.unitig()))).exp())
                .fold(0.0, f64::max);
            let [joins, partings, sides] = &mut tallies[class(copies.unitigs.get(node.unitig()).likeliest())];
            *joins += unseen;
            *partings += f64::from(real_links[node.index()] > 1);
            *sides += unitigs.kmers(node.unitig()) as f64;
        }
        let ln_rates = |[joins, partings, sides]: [f64; 3]| [joins, partings].map(|seen| (seen / sides).ln());
        Self { evidence, ln_rates: tallies.map(ln_rates) }
    }

    /// The posterior for one side of a k-mer whose unitig has these copy numbers.
    #[inline]
    pub fn probability(&self, copies: Belief, split: Split, known: &mut Known) -> f64 {
        let likely = copies.iter().filter(|&(copies, chance)| copies > 0 && chance > NEGLIGIBLE);
        likely
            .map(|(copies, chance)| {
                chance * *known.entry((copies, split)).or_insert_with(|| self.given(copies, split))
            })
            .sum()
    }

    fn given(&self, copies: u64, split: Split) -> f64 {
        let Evidence { coverage, errors, .. } = self.evidence;
        let (copies_here, reads, others) = (copies as f64, split.reads as f64, split.others as f64);
        let ln_depth =
            |copies: f64| ln_negative_binomial_kernel(reads, copies * coverage.unit(), coverage.shape());
        // Either the k-mer has one copy more than its unitig, or one of the unitig's copies leaves.
        let joined = ln_depth(copies_here + 1.0) - ln_depth(copies_here)
            + ln_binomial(others, reads, 1.0 / (copies_here + 1.0));
        let parted =
            if copies > 1 { ln_binomial(others, reads, 1.0 / copies_here) } else { f64::NEG_INFINITY };
        let [joining, parting] = self.ln_rates[class(copies)];
        logistic(ln_add(joining + joined, parting + parted) - errors.ln_likelihood(others, reads))
    }
}

fn class(copies: u64) -> usize {
    copies.min(CLASSES as u64 - 1) as usize
}
