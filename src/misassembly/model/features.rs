//! The features of a hypothesis, and their fitted weights. Its log odds are the weighted sum.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::misassembly::candidates::SiteKind::{self, *};

/// A log-likelihood ratio counts in full up to this. Reads are not independent, so beyond it only its logarithm does.
const FULL_RATIO: f32 = 8.0;
/// A depth that is twenty times as likely under a fault speaks against the contig.
const MIN_DEPTH_RATIO: f32 = 3.0;
/// The regions around a breakpoint are chosen so that nothing spans them, so a few fragments against them may be
/// another haplotype's.
const MIN_AGAINST_CHOSEN_REGION: u32 = 4;
/// Such a region is little longer than the fragments of a usual library.
const MAX_CHOSEN_REGION: i32 = 800;
/// The share of the short contigs of two pieces, and of all other sites, that were assembled from chimeric reads.
const CHIMERIC_CONTIGS: f64 = 0.02;
const CHIMERIC_JOINS: f64 = 1e-6;
/// Chimeras arise one by one, so hardly ever do more share a junction.
const MAX_CHIMERAS: u32 = 2;

/// What is known of a hypothesis: that the genome continues elsewhere at a candidate, or has another length there.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Measurements {
    pub(crate) is_misjoin: bool,
    pub(crate) site_kind: SiteKind,
    /// The contig is kgraph's, whose joins are candidates of their own.
    pub(crate) is_own: bool,
    pub(crate) is_polyploid: bool,
    pub(crate) is_coverage_gap: bool,
    pub(crate) length: i32,
    /// The log-likelihood ratio of the fragments if nearly all differ from the contig, against some or none.
    pub(crate) ln_ratio: f32,
    /// That of their number, if next to none can span the site. It is 0 unless they are too few.
    pub(crate) ln_deficit: f32,
    /// That of a tandem array's depth, and that depth as a share of its flanks'.
    pub(crate) ln_depth_ratio: f32,
    pub(crate) depth_share: f32,
    /// The fragments that span the site: within one read, with a mate on each side, and aligned ambiguously.
    pub(crate) spanning_reads: u32,
    pub(crate) spanning_pairs: u32,
    pub(crate) ambiguous: u32,
    /// By direction, the clipped reads and discordant pairs that agree with another. Then those of them that are
    /// clips, and those that have many mismatches.
    pub(crate) against: [u32; 2],
    pub(crate) clips: u32,
    pub(crate) divergent: u32,
    /// At a duplication, the reads that cross its junction as a share of the depth.
    pub(crate) junction_share: f32,
    /// At one of kgraph's joins, the error probability that its stage gave it.
    pub(crate) stage_probability: Option<f32>,
}

type Feature = (&'static str, fn(&Measurements) -> f32);

/// Each feature's name in `weights.tsv`, and its value.
pub const FEATURES: &[Feature] = &[
    // The prior: what kind of site it is.
    ("any site", |_| 1.0),
    ("change of length", |it| flag(!it.is_misjoin)),
    ("change of length, no read clipped", |it| {
        flag(!it.is_misjoin && !it.site_kind.is_tandem() && it.clips == 0)
    }),
    ("coverage gap", |it| flag(it.is_coverage_gap)),
    ("unspanned around a breakpoint", |it| flag(it.is_around_breakpoint())),
    ("repeat", |it| flag(it.site_kind == Repeat)),
    ("collapsed repeat", |it| flag(it.site_kind == Collapsed)),
    ("lost tandem copy", |it| flag(it.site_kind == Duplication)),
    ("array, change of length", |it| flag(it.site_kind.is_array() && !it.is_misjoin)),
    ("array of identical units", |it| flag(it.site_kind == ExactArray)),
    ("array of two long copies", |it| flag(it.site_kind == TwoCopyArray)),
    ("contig end", |it| flag(it.site_kind == ContigEnd)),
    ("contig of two pieces", |it| flag(it.site_kind == Chimera)),
    ("scaffold gap", |it| flag(it.site_kind == ScaffoldGap)),
    ("own contig", |it| flag(it.is_own)),
    ("own array, few reads", |it| flag(matches!(it.site_kind, LowCoverageArray | SingleFragmentArray))),
    ("own array, gap filled", |it| flag(it.site_kind == FilledArray)),
    ("own collapsed repeat", |it| flag(it.is_own && it.site_kind == Collapsed)),
    ("own coverage gap", |it| flag(it.is_own && it.is_coverage_gap)),
    ("own join", |it| flag(matches!(it.site_kind, RepeatJoin | LowCoverageJoin))),
    ("own join, ln of its stage's estimate", |it| {
        it.stage_probability.map_or(0.0, |it| (it.max(1e-6) / 1e-3).ln())
    }),
    // The fragments.
    ("ratio for a fault", |it| it.full_ratio()),
    ("ratio for a fault, excess", |it| (it.ln_ratio - FULL_RATIO).max(0.0).ln_1p()),
    ("ratio for a fault, repeat", |it| flag(it.site_kind == Repeat) * it.full_ratio()),
    ("ratio against a fault", |it| (-it.ln_ratio).max(0.0).sqrt()),
    ("ln contradicting fragments, lesser side", |it| ln(it.against[0].min(it.against[1]))),
    ("ln contradicting fragments, polyploid", |it| flag(it.is_polyploid) * ln(it.against[0] + it.against[1])),
    ("ln contradicting fragments, divergent", |it| ln(it.divergent)),
    ("ln clipped reads", |it| ln(it.clips)),
    ("ln share at a tandem junction", |it| it.junction_share.min(1.0).ln()),
    // Their number.
    ("too few fragments, and none", |it| {
        flag(it.spanning_reads + it.spanning_pairs + it.ambiguous == 0) * root(it.ln_deficit)
    }),
    ("array too deep", |it| flag(it.site_kind.is_array() && it.depth_share > 1.0) * root(it.ln_depth_ratio)),
    ("array too shallow", |it| flag(it.depth_share < 1.0) * root(it.ln_depth_ratio)),
    ("array as deep as its flanks", |it| root(-it.ln_depth_ratio)),
];

/// In the order of [`FEATURES`].
pub static WEIGHTS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let rows = || include_str!("weights.tsv").lines().filter_map(|line| line.split_once('\t'));
    let weight = |name| rows().find(|row| row.0 == name).and_then(|row| row.1.parse().ok());
    FEATURES.iter().map(|feature| weight(feature.0).unwrap_or(0.0)).collect()
});

impl Measurements {
    /// The log odds of the hypothesis against a correct contig.
    pub(crate) fn ln_odds(&self) -> f64 {
        let terms =
            FEATURES.iter().zip(WEIGHTS.iter()).map(|(feature, weight)| weight * f64::from(feature.1(self)));
        if self.is_possible() { terms.sum::<f64>().max(self.ln_odds_of_chimera()) } else { f64::NEG_INFINITY }
    }

    /// The log odds that the few reads through a join are the chimeras from which it was assembled. Such joins are
    /// too rare in the samples for a fitted weight, so the ratio of the fragments' number is taken as it is.
    fn ln_odds_of_chimera(&self) -> f64 {
        let spanning = self.spanning_reads + self.spanning_pairs + self.ambiguous;
        let prior = match self.site_kind {
            _ if !self.is_misjoin || self.ln_deficit <= 0.0 => 0.0,
            Chimera if !self.is_own => CHIMERIC_CONTIGS,
            _ if (1..=MAX_CHIMERAS).contains(&spanning) => CHIMERIC_JOINS,
            _ => 0.0,
        };
        prior.ln() + f64::from(self.ln_deficit)
    }

    /// kgraph's own contigs follow the graph between their joins, and each join is a candidate. So a repeat or an
    /// array in them is no hypothesis of its own, unless the reads speak against it.
    pub fn is_possible(&self) -> bool {
        // The reads of another haplotype leave the contig at an indel, and few pairs span the region that is chosen
        // beside it. A wrong join would be contradicted from both sides.
        let is_chosen =
            (self.is_around_breakpoint() || self.site_kind == Collapsed) && self.length < MAX_CHOSEN_REGION;
        if self.is_own && self.is_polyploid && is_chosen && self.against.contains(&0) {
            return false;
        }
        if self.is_own && self.is_around_breakpoint() {
            return self.against[0] + self.against[1] >= MIN_AGAINST_CHOSEN_REGION;
        }
        let is_sequence = matches!(
            self.site_kind,
            Plain | Repeat | ShortArray | LongArray | ExactArray | TwoCopyArray | SpannedArray
        );
        let is_contradicted = self.against[0] + self.against[1] >= 2
            || self.ln_ratio >= FULL_RATIO / 2.0
            || self.ln_depth_ratio.max(self.ln_deficit) >= MIN_DEPTH_RATIO;
        !self.is_own || !is_sequence || self.is_coverage_gap || is_contradicted
    }

    fn is_around_breakpoint(&self) -> bool {
        self.site_kind == Plain && !self.is_coverage_gap && self.length > 0
    }

    fn full_ratio(&self) -> f32 {
        self.ln_ratio.clamp(0.0, FULL_RATIO)
    }
}

fn flag(is_set: bool) -> f32 {
    f32::from(is_set)
}

fn ln(count: u32) -> f32 {
    (count as f32).ln_1p()
}

/// A log-likelihood ratio of depths as about a number of standard deviations, capped because depth has long tails.
fn root(ln_ratio: f32) -> f32 {
    ln_ratio.clamp(0.0, 25.0).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_were_fitted_for_these_features() {
        let rows = include_str!("weights.tsv").lines().filter_map(|line| line.split_once('\t'));
        let fitted: Vec<_> = rows.filter(|row| row.1.parse::<f64>().is_ok()).map(|row| row.0).collect();
        assert_eq!(fitted, FEATURES.iter().map(|feature| feature.0).collect::<Vec<_>>());
    }
}
