//! What the graph's forks say of the ploidy.
//!
//! At a variant the reads of all haplotypes part, so the fork has the depth of single-copy sequence and a
//! minor share of 1/2, 1/3, 1/4 …. At a repeat the depth is a multiple of that, and errors take a small share.
//! Another organism makes a peak in the spectrum, but no forks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::mixture::Mixture;
use crate::model::distributions::{ln_choose, ln_negative_binomial};

/// A way that fewer reads take, or a smaller share of them, is nearly always an error.
const LEAST_MINOR: (u64, f64) = (3, 0.06);
/// So many forks place the spots well enough.
const MAX_FORKS: usize = 3000;
/// However many forks there are, they count as at most so many independent ones: no model fits them all.
const EFFECTIVE_FORKS: f64 = 300.0;
/// The share that errors take falls off exponentially, on a mixture of these scales.
const ERROR_SCALES: [f64; 3] = [0.01, 0.04, 0.12];
/// The variance of a share over the binomial's: without duplicates, and with many.
const SHARE_DISPERSIONS: [f64; 2] = [1.0, 1.4];
/// The share of the variants that several haplotypes carry: next to none if each has gone its own way, some in
/// an autopolyploid, and most in an allopolyploid.
const JOINT_SHARES: [f64; 3] = [0.02, 0.3, 0.92];
/// An allopolyploid with fewer k-mers of one haplotype than this is a diploid for all that the reads show.
const LEAST_PRIVATE_SHARE: f64 = 0.05;
const EM_ROUNDS: usize = 30;

/// A side of a k-mer at which the reads part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Fork {
    /// The k-mer's count.
    pub count: u64,
    /// The reads that take the commonest way, and the second.
    pub major: u64,
    pub minor: u64,
}

impl Fork {
    /// The fork that these edges make, with the base of its minor way.
    pub fn of(count: u64, edges: &[u64; 4]) -> Option<(Self, u8)> {
        if edges.iter().filter(|&&reads| reads >= LEAST_MINOR.0).count() < 2 {
            return None;
        }
        let mut bases = [0, 1, 2, 3];
        bases.sort_by_key(|&base| edges[base]);
        let fork = Self { count, major: edges[bases[3]], minor: edges[bases[2]] };
        (fork.minor as f64 >= least_minor(fork.reads())).then_some((fork, bases[2] as u8))
    }

    fn reads(&self) -> f64 {
        self.major as f64 + self.minor as f64
    }

    pub fn minor_share(&self) -> f64 {
        self.minor as f64 / self.reads()
    }
}

fn least_minor(reads: f64) -> f64 {
    (LEAST_MINOR.1 * reads).ceil().max(LEAST_MINOR.0 as f64)
}

/// The forks among a sample of the k-mers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Forks {
    pub forks: Vec<Fork>,
    /// The share of the k-mers that were looked at.
    pub share: f64,
}

impl Forks {
    /// Those with a count up to `limit`, thinned evenly to a number that is quick to weigh.
    pub(super) fn up_to(&self, limit: f64) -> Self {
        let mut forks: Vec<Fork> =
            self.forks.iter().filter(|fork| fork.count as f64 <= limit).copied().collect();
        forks.sort_unstable();
        let step = forks.len().div_ceil(MAX_FORKS).max(1);
        Self { forks: forks.into_iter().step_by(step).collect(), share: self.share / step as f64 }
    }

    /// Whether the k-mers around this count part ways as a repeat's copies do at its ends. A plasmid has no ends.
    pub(super) fn show_repeat_at(&self, count: f64) -> bool {
        let is_end =
            |fork: &&Fork| (0.7..1.4).contains(&(fork.count as f64 / count)) && fork.minor_share() > 0.15;
        self.forks.iter().filter(is_end).count() >= 2
    }
}

/// How well a reading of the spectrum explains the forks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Verdict {
    /// Minus the log of the quasi-likelihood.
    pub cost: f64,
    /// The forks that it takes for variants.
    pub variants: f64,
}

/// Forks that are alike.
struct Cell {
    count: f64,
    minor: f64,
    reads: f64,
    forks: f64,
    /// ln P(`minor` | `reads`) at the share that fits it best, and the part of that which depends on the share.
    ln_best: [f64; 2],
    /// P(`minor` | `reads`) for each scale of errors, and last for an even spread.
    as_error: [f64; ERROR_SCALES.len() + 1],
}

impl Cell {
    fn new(fork: Fork, forks: f64) -> Self {
        let (minor, reads) = (fork.minor as f64, fork.reads());
        let (least, kernel) = (least_minor(reads), ln_kernel(minor, reads, minor / reads));
        let values = (reads / 2.0).floor() - least + 1.0;
        let as_error = std::array::from_fn(|index| match ERROR_SCALES.get(index) {
            Some(scale) => {
                let ratio = (-1.0 / (scale * reads)).exp();
                ratio.powf(minor - least) * (1.0 - ratio) / (1.0 - ratio.powf(values))
            }
            None => 1.0 / values,
        });
        let ln_best = [ln_choose(reads, minor) + kernel, kernel];
        Self { count: fork.count as f64, minor, reads, forks, ln_best, as_error }
    }

    /// P(`minor` | `reads`) if either way has this `share`, by Efron's double binomial.
    fn given(&self, share: f64, dispersion: f64) -> f64 {
        let way = |share: f64| {
            (self.ln_best[0] + (ln_kernel(self.minor, self.reads, share) - self.ln_best[1]) / dispersion)
                .exp()
        };
        let ways = if 2.0 * self.minor == self.reads { way(share) } else { way(share) + way(1.0 - share) };
        ways / dispersion.sqrt()
    }
}

fn ln_kernel(minor: f64, reads: f64, share: f64) -> f64 {
    minor * share.ln() + (reads - minor) * (1.0 - share).ln()
}

/// Weighs readings of one spectrum against its forks.
pub(super) struct Scales {
    cells: Vec<Cell>,
    /// The highest count of a fork.
    limit: f64,
}

impl Scales {
    pub fn new(forks: &Forks, limit: f64) -> Self {
        let mut cells = BTreeMap::<Fork, f64>::new();
        forks.forks.iter().for_each(|&fork| *cells.entry(fork).or_default() += 1.0);
        Self { cells: cells.into_iter().map(|(fork, forks)| Cell::new(fork, forks)).collect(), limit }
    }

    /// For a genome of this ploidy, or with `strain` for a haploid whose minor strain has that share.
    pub fn weigh(&self, mixture: &Mixture, ploidy: u8, strain: Option<f64>) -> Verdict {
        let ploidy = usize::from(ploidy);
        let variant_levels = if strain.is_some() { 1..=1 } else { 2..=ploidy };
        // The more haplotypes hold a k-mer, the likelier one of them leaves. No level is ruled out.
        let floor = 0.01 * mixture.places(1..=ploidy).max(1.0);
        let mut levels: Vec<(usize, f64)> =
            variant_levels.map(|copies| (copies, mixture.places([copies]) + floor)).collect();
        let total: f64 = levels.iter().map(|level| level.1).sum();
        levels.iter_mut().for_each(|level| level.1 /= total);
        let top_share = levels.last().map_or(1.0, |level| level.1);
        let depths = self.by_count(|count| Depths::at(count, mixture, ploidy, &levels));

        let has_private = mixture.places([1]) > LEAST_PRIVATE_SHARE * mixture.places(1..=ploidy);
        let joint_shares = &JOINT_SHARES[..if ploidy < 4 { 1 } else { 2 + usize::from(has_private) }];
        let kinds =
            joint_shares.iter().flat_map(|&joint| SHARE_DISPERSIONS.map(|dispersion| (joint, dispersion)));
        let verdicts = kinds.map(|(joint, dispersion)| {
            let row = |(cell, depths): (&Cell, &Depths)| {
                let given = |share: f64| cell.given(share, dispersion);
                let parting = |copies: usize| {
                    let leaving = |haplotypes: usize| given(haplotypes as f64 / copies as f64);
                    match copies / 2 {
                        0 | 1 => leaving(1),
                        most => {
                            (1.0 - joint) * leaving(1)
                                + joint * (2..=most).map(leaving).sum::<f64>() / (most - 1) as f64
                        }
                    }
                };
                let of_strays =
                    |forks: &[(f64, f64)]| forks.iter().map(|&(depth, share)| depth * given(share)).sum();
                let at_levels = levels.iter().zip(&depths.variants);
                let mut variants =
                    at_levels.map(|(level, depth)| depth * strain.map_or_else(|| parting(level.0), given));
                let (of_all, of_some) = (variants.next_back().unwrap_or(0.0), variants.sum::<f64>());
                // Subgenomes differ far more than the haplotypes of each, which the spectrum's weights do not tell.
                let variants = if joint > 0.5 {
                    [of_all / top_share, of_some / (1.0 - top_share)]
                } else {
                    [of_all + of_some, 0.0]
                };
                let partial = (ploidy + 1..).zip(&depths.partial_repeats);
                let [narrow, middle, wide, even] = cell.as_error;
                [
                    variants[0],
                    variants[1],
                    partial.map(|(copies, depth)| depth * given(1.0 / copies as f64)).sum(),
                    depths.repeats[0] * given(1.0 / 2.0),
                    depths.repeats[1] * given(1.0 / 3.0),
                    // A variant in one copy of a repeat.
                    depths.repeats[0] * given(strain.unwrap_or(1.0 / ploidy as f64) / 2.0),
                    of_strays(&depths.stray_repeats),
                    of_strays(&depths.shared_with_strays),
                    depths.any * narrow,
                    depths.any * middle,
                    depths.any * wide,
                    narrow / self.limit,
                    even / self.limit,
                    even * 2.0 * cell.count / self.limit.powi(2),
                ]
            };
            self.share_out(&self.cells.iter().zip(&depths).map(row).collect::<Vec<_>>())
        });
        verdicts.min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or_default()
    }

    /// A value for each cell, worked out once for each count.
    fn by_count<T: Clone>(&self, value: impl Fn(f64) -> T) -> Vec<T> {
        let runs = self.cells.chunk_by(|a, b| a.count == b.count);
        runs.flat_map(|run| std::iter::repeat_n(value(run[0].count), run.len())).collect()
    }

    /// Finds the share of each cause by expectation–maximisation. `rows` are each cell's likelihoods, the two kinds of variant first.
    fn share_out<const CAUSES: usize>(&self, rows: &[[f64; CAUSES]]) -> Verdict {
        let all: f64 = self.cells.iter().map(|cell| cell.forks).sum();
        let mut shares = [1.0 / CAUSES as f64; CAUSES];
        let likelihood = |row: &[f64; CAUSES], shares: &[f64; CAUSES]| {
            row.iter().zip(shares).map(|(a, b)| a * b).sum::<f64>().max(1e-200)
        };
        for _ in 0..EM_ROUNDS {
            let mut next = [0.0; CAUSES];
            for (cell, row) in self.cells.iter().zip(rows) {
                let weight = cell.forks / all / likelihood(row, &shares);
                (0..CAUSES).for_each(|cause| next[cause] += weight * row[cause] * shares[cause]);
            }
            shares = next;
        }
        let cost: f64 =
            self.cells.iter().zip(rows).map(|(cell, row)| -cell.forks * likelihood(row, &shares).ln()).sum();
        // A variant makes a fork on each side, of much the same reads.
        Verdict { cost: cost * (EFFECTIVE_FORKS / all).min(0.5), variants: (shares[0] + shares[1]) * all }
    }
}

/// The probability of one count under each cause of a fork.
#[derive(Clone)]
struct Depths {
    /// For each level, times its share of the variants.
    variants: Vec<f64>,
    /// For two and for three copies of a locus.
    repeats: [f64; 2],
    /// For each number of copies between one locus and two: repeats that only some haplotypes have.
    partial_repeats: Vec<f64>,
    /// For other organisms' repeats, and for what they have in common with the genome; each with its minor share.
    stray_repeats: Vec<(f64, f64)>,
    shared_with_strays: Vec<(f64, f64)>,
    /// For any k-mer of the genome, by its reads.
    any: f64,
}

impl Depths {
    fn at(count: f64, mixture: &Mixture, ploidy: usize, levels: &[(usize, f64)]) -> Self {
        let depth = ploidy as f64 * mixture.unit;
        let at_level = |&(copies, share): &(usize, f64)| {
            share * mixture.probability(count, copies as f64 * mixture.unit)
        };
        // A repeat's copies share their bias, so its depth varies by the same factor as that of one locus.
        let repeat = |loci: f64| ln_negative_binomial(count, loci * depth, depth / mixture.dispersion).exp();
        let occurrences = (mixture.places(1..=mixture.copies.len()) * mixture.unit).max(1.0);
        let strays = || {
            mixture
                .strays
                .iter()
                .filter(|stray| stray.kmers() >= 1.0)
                .map(|stray| stray.occurrences() / stray.kmers())
        };
        // The probability at the depth of both ways together, as one of several alike, and the first's share.
        let parting = |first: f64, second: f64, alike: usize| {
            (
                mixture.probability(count, first + second) / (alike * mixture.strays.len()) as f64,
                first / (first + second),
            )
        };
        Self {
            stray_repeats: strays()
                .flat_map(|stray| [1.0, 2.0, 3.0].map(|others| parting(stray, others * stray, 3)))
                .collect(),
            shared_with_strays: strays().map(|stray| parting(stray, depth, 1)).collect(),
            variants: levels.iter().map(at_level).collect(),
            repeats: [2.0, 3.0].map(repeat),
            partial_repeats: (ploidy + 1..2 * ploidy)
                .map(|copies| at_level(&(copies, 1.0 / (ploidy - 1) as f64)))
                .collect(),
            any: count * mixture.genome_at(count) / occurrences,
        }
    }
}
