//! The chance that the genome branches where the graph does not: the other way's copy happened to
//! get so few reads that they pass for errors, or none at all.

use ahash::AHashMap;

use crate::graph::Unitigs;
use crate::model::distributions::{ln_add, ln_binomial, ln_negative_binomial_kernel, logistic};
use crate::model::{Evidence, Split};
use crate::sample::CopyNumbers;

/// Copy numbers this far above the ploidy, and higher, share one branch rate.
const REPEAT_CLASSES: u64 = 4;
/// Places whose depths lie within this factor share their results.
const DEPTH_STEP: f64 = 1.1;
/// Less likely copy numbers of a unitig add nothing that shows.
const NEGLIGIBLE: f64 = 1e-6;

/// The shape of the Gamma that a repeat's own branch rate is drawn from: repeats differ by about half.
const RATE_SHAPE: f64 = 4.0;

pub(super) struct HiddenBranches<'a> {
    evidence: &'a Evidence,
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    /// By unitig, the depth there over that of the main genome, in powers of [`DEPTH_STEP`].
    depth_steps: Vec<i16>,
    /// By copy number: how often, at a side of a k-mer, another copy joins for so short a way that its
    /// reads can be missing all along it; and how often the k-mer's own copies part.
    ln_rates: Vec<[f64; 2]>,
}

/// Results by copy number, depth and split, of which few differ.
pub(super) type Known = AHashMap<(u64, i16, Split), f64>;

impl<'a> HiddenBranches<'a> {
    pub fn new(unitigs: &'a Unitigs, copies: &'a CopyNumbers, evidence: &'a Evidence) -> Self {
        let real_links: Vec<usize> = unitigs
            .nodes()
            .map(|node| {
                unitigs.indexed_links(node).filter(|&(link, _)| copies.links.get(link).real() > 0.5).count()
            })
            .collect();
        // One made-up branch in a thousand sides keeps a small genome's rates from being zero.
        let mut tallies = vec![[1.0, 1.0, 1000.0]; class(u64::MAX, evidence) + 1];
        for node in unitigs.nodes() {
            let shared = unitigs.links(node).iter().filter(|link| real_links[link.to.flip().index()] > 1);
            let reads_beginning =
                |kmers: usize| copies.depth.unit(node.unitig()) * kmers as f64 / evidence.read_kmers;
            let unseen = shared
                .map(|link| (-reads_beginning(unitigs.kmers(link.to.unitig()))).exp())
                .fold(0.0, f64::max);
            let [joins, partings, sides] =
                &mut tallies[class(copies.unitigs.get(node.unitig()).likeliest(), evidence)];
            *joins += unseen;
            *partings += f64::from(real_links[node.index()] > 1);
            *sides += unitigs.kmers(node.unitig()) as f64;
        }
        let ln_rates = |[joins, partings, sides]: [f64; 3]| [joins, partings].map(|seen| (seen / sides).ln());
        let step =
            |unitig| (copies.depth.unit(unitig) / evidence.coverage.unit()).log(DEPTH_STEP).round() as i16;
        Self {
            evidence,
            unitigs,
            copies,
            depth_steps: (0..unitigs.len()).map(step).collect(),
            ln_rates: tallies.into_iter().map(ln_rates).collect(),
        }
    }

    /// The posterior for one side of a k-mer of a unitig.
    #[inline]
    pub fn probability(&self, unitig: usize, split: Split, known: &mut Known) -> f64 {
        let (copies, step) = (self.copies.unitigs.get(unitig), self.depth_steps[unitig]);
        let likely = copies.iter().filter(|&(copies, chance)| copies > 0 && chance > NEGLIGIBLE);
        likely
            .map(|(copies, chance)| {
                chance
                    * self.discount(unitig, copies)
                    * *known.entry((copies, step, split)).or_insert_with(|| self.given(copies, step, split))
            })
            .sum()
    }

    /// A repeat that goes on for long without a branch is one that seldom branches, or is no repeat.
    #[inline]
    fn discount(&self, unitig: usize, copies: u64) -> f64 {
        if copies == 1 {
            return 1.0;
        }
        let partings =
            self.ln_rates[class(copies, self.evidence)][1].exp() * self.unitigs.kmers(unitig) as f64;
        RATE_SHAPE / (RATE_SHAPE + partings)
    }

    fn given(&self, copies: u64, step: i16, split: Split) -> f64 {
        let Evidence { coverage, errors, .. } = self.evidence;
        let (copies_here, reads, others) = (copies as f64, split.reads as f64, split.others as f64);
        let unit = coverage.unit() * DEPTH_STEP.powi(step.into());
        let ln_depth =
            |copies: f64| ln_negative_binomial_kernel(reads, copies * unit, self.copies.depth.shape);
        // Either the k-mer has one copy more than its unitig, or one of the unitig's copies leaves.
        let joined = ln_depth(copies_here + 1.0) - ln_depth(copies_here)
            + ln_binomial(others, reads, 1.0 / (copies_here + 1.0));
        let parted =
            if copies > 1 { ln_binomial(others, reads, 1.0 / copies_here) } else { f64::NEG_INFINITY };
        let [joining, parting] = self.ln_rates[class(copies, self.evidence)];
        logistic(ln_add(joining + joined, parting + parted) - errors.ln_likelihood(others, reads))
    }
}

fn class(copies: u64, evidence: &Evidence) -> usize {
    copies.min(evidence.coverage.single_copy() + REPEAT_CLASSES) as usize
}
