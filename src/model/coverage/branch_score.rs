//! Scores a ploidy by how well it explains the graph's branch points.
//!
//! A variant's branch point has the genome's depth and a minor allele fraction of 1/2, 1/3, 1/4 …. A repeat's
//! has a multiple of that depth, and an error has a small fraction. Another organism makes a peak in the
//! spectrum, but no branch points.

use std::collections::BTreeMap;

use super::branch_points::{BranchPoint, BranchPoints, least_minor};
use super::mixture::Mixture;
use crate::model::distributions::{ln_choose, ln_negative_binomial};

/// The branch points count as at most this many independent observations, because no model fits them exactly.
const EFFECTIVE_BRANCH_POINTS: f64 = 300.0;
/// The minor allele fraction of an error follows a mixture of exponentials with these scales.
const ERROR_SCALES: [f64; 3] = [0.01, 0.04, 0.12];
/// The variance of an allele fraction, relative to the binomial: without duplicate reads, and with many.
const SHARE_DISPERSIONS: [f64; 2] = [1.0, 1.4];
/// The fraction of an autopolyploid's variants that several haplotypes carry: almost none if the haplotypes
/// diverged independently, or else some.
const JOINT_SHARES: [f64; 2] = [0.02, 0.3];
/// Two signs of an allopolyploid: at least this fraction of k-mers is private to one haplotype (or else it
/// looks diploid), and k-mers of one subgenome are this many times as common as those that just one haplotype
/// lacks.
const SUBGENOME_SIGNS: (f64, f64) = (0.03, 4.0);
const EM_ROUNDS: usize = 30;
/// The numbers of mixture components for branch points: variants, and other causes.
const VARIANT_CAUSES: usize = 4;
const OTHER_CAUSES: usize = 12;

/// How well a hypothesis explains the branch points.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct BranchScore {
    /// Minus the log of the quasi-likelihood.
    pub cost: f64,
    /// How many of the branch points it explains as variants.
    pub variants: f64,
}

/// The branch points that have the same counts.
struct Cell {
    count: f64,
    minor: f64,
    reads: f64,
    branch_points: f64,
    /// ln P(`minor` | `reads`) at the share that fits it best, and the part of that which depends on the share.
    ln_best: [f64; 2],
    /// P(`minor` | `reads`) for each scale of errors, and last for a uniform distribution.
    as_error: [f64; ERROR_SCALES.len() + 1],
}

impl Cell {
    /// Precomputes the likelihood terms that no hypothesis changes, for `branch_points` sites with the counts
    /// of `branch_point`.
    fn new(branch_point: BranchPoint, branch_points: f64) -> Self {
        let (minor, reads) = (branch_point.minor as f64, branch_point.reads());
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
        Self { count: branch_point.count as f64, minor, reads, branch_points, ln_best, as_error }
    }

    /// Returns P(`minor` | `reads`) if either allele has the true fraction `share`. Uses Efron's double
    /// binomial, whose variance is `dispersion` times the binomial's.
    fn given(&self, share: f64, dispersion: f64) -> f64 {
        let allele = |share: f64| {
            (self.ln_best[0] + (ln_kernel(self.minor, self.reads, share) - self.ln_best[1]) / dispersion)
                .exp()
        };
        let alleles =
            if 2.0 * self.minor == self.reads { allele(share) } else { allele(share) + allele(1.0 - share) };
        alleles / dispersion.sqrt()
    }
}

/// Returns the binomial log-likelihood of `minor` in `reads` at the fraction `share`, without the
/// coefficient.
fn ln_kernel(minor: f64, reads: f64, share: f64) -> f64 {
    minor * share.ln() + (reads - minor) * (1.0 - share).ln()
}

/// Scores hypotheses against one sample's branch points.
pub(super) struct BranchScorer {
    cells: Vec<Cell>,
    /// The highest count of a branch point.
    limit: f64,
}

impl BranchScorer {
    /// Groups the branch points by their counts. `limit` is the highest count that they may have.
    pub fn new(branch_points: &BranchPoints, limit: f64) -> Self {
        let mut cells = BTreeMap::<BranchPoint, f64>::new();
        branch_points.sites.iter().for_each(|&branch_point| *cells.entry(branch_point).or_default() += 1.0);
        Self {
            cells: cells
                .into_iter()
                .map(|(branch_point, branch_points)| Cell::new(branch_point, branch_points))
                .collect(),
            limit,
        }
    }

    /// Scores a genome of this ploidy, or a haploid with a minor strain at the fraction `strain`.
    ///
    /// Fits the branch points as a mixture of variants, repeats and errors, for each variant model and
    /// dispersion, and returns the best fit.
    pub fn score(&self, mixture: &Mixture, ploidy: u8, strain: Option<f64>) -> BranchScore {
        let ploidy = usize::from(ploidy);
        let depths = self.by_count(|count| CountLikelihoods::at(count, mixture, ploidy, self.limit));
        let has_subgenomes = || {
            mixture.positions([1]) > SUBGENOME_SIGNS.0 * mixture.positions(1..=ploidy)
                && mixture.positions(2..ploidy - 1) > SUBGENOME_SIGNS.1 * mixture.positions([ploidy - 1])
                && ploidy % 2 == 0
        };
        let kinds = match (strain, ploidy) {
            (Some(share), _) => vec![Variants::Strain(share)],
            (None, ..4) => vec![Variants::Related(0.0)],
            (None, 4..) => JOINT_SHARES
                .map(Variants::Related)
                .into_iter()
                .chain(has_subgenomes().then_some(Variants::Subgenomes))
                .collect(),
        };
        let mut scores = Vec::new();
        for dispersion in SHARE_DISPERSIONS {
            let cells = || self.cells.iter().zip(&depths);
            let minor_share = strain.unwrap_or(1.0 / ploidy as f64);
            let others: Vec<_> =
                cells().map(|(cell, depths)| depths.other_causes(cell, dispersion, minor_share)).collect();
            for kind in &kinds {
                let row = |((cell, depths), others): ((&Cell, &CountLikelihoods), &[f64; OTHER_CAUSES])| {
                    let mut row = [0.0; VARIANT_CAUSES + OTHER_CAUSES];
                    row[..VARIANT_CAUSES]
                        .copy_from_slice(&kind.causes(depths, |share| cell.given(share, dispersion)));
                    row[VARIANT_CAUSES..].copy_from_slice(others);
                    row
                };
                scores.push(self.fit_causes(&cells().zip(&others).map(row).collect::<Vec<_>>()));
            }
        }
        scores.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or_default()
    }

    /// Returns `value(count)` for each cell, computing it once for each distinct count.
    fn by_count<T: Clone>(&self, value: impl Fn(f64) -> T) -> Vec<T> {
        let runs = self.cells.chunk_by(|a, b| a.count == b.count);
        runs.flat_map(|run| std::iter::repeat_n(value(run[0].count), run.len())).collect()
    }

    /// Fits the fraction of branch points due to each cause, by expectation–maximisation, and returns the
    /// cost and the number of variants. `rows` has each cell's likelihood under each cause, the variant
    /// causes first.
    fn fit_causes<const CAUSES: usize>(&self, rows: &[[f64; CAUSES]]) -> BranchScore {
        let all: f64 = self.cells.iter().map(|cell| cell.branch_points).sum();
        let mut shares = [1.0 / CAUSES as f64; CAUSES];
        let likelihood = |row: &[f64; CAUSES], shares: &[f64; CAUSES]| {
            row.iter().zip(shares).map(|(a, b)| a * b).sum::<f64>().max(1e-200)
        };
        for _ in 0..EM_ROUNDS {
            let mut next = [0.0; CAUSES];
            for (cell, row) in self.cells.iter().zip(rows) {
                let weight = cell.branch_points / all / likelihood(row, &shares);
                (0..CAUSES).for_each(|cause| next[cause] += weight * row[cause] * shares[cause]);
            }
            shares = next;
        }
        let cost: f64 = self
            .cells
            .iter()
            .zip(rows)
            .map(|(cell, row)| -cell.branch_points * likelihood(row, &shares).ln())
            .sum();
        // Count each at most half: a variant makes a branch point on each side, from mostly the same reads.
        BranchScore {
            cost: cost * (EFFECTIVE_BRANCH_POINTS / all).min(0.5),
            variants: shares[..VARIANT_CAUSES].iter().sum::<f64>() * all,
        }
    }
}

/// How the variants are spread over the haplotypes.
enum Variants {
    /// The minor strain has this share of the reads.
    Strain(f64),
    /// Branch points have each depth as often as the spectrum does. At this fraction of them, several
    /// haplotypes carry the minor allele.
    Related(f64),
    /// Subgenomes differ far more than the haplotypes within each, so each kind of variant has its own free
    /// weight.
    Subgenomes,
}

impl Variants {
    /// Returns a branch point's likelihood under each kind of variant that this model has, padded with zeros.
    ///
    /// Each is P(its count) from `depths` times P(its read split), which `given` returns for a true allele
    /// fraction.
    fn causes(&self, depths: &CountLikelihoods, given: impl Fn(f64) -> f64) -> [f64; VARIANT_CAUSES] {
        let ploidy = depths.levels.len();
        let depth = |copies: usize| depths.levels[copies - 1].0;
        let alone = |copies: usize| given(1.0 / copies as f64);
        let together = |copies: usize| match copies / 2 {
            0 | 1 => alone(copies),
            most => {
                (2..=most).map(|leaving| given(leaving as f64 / copies as f64)).sum::<f64>()
                    / (most - 1) as f64
            }
        };
        match *self {
            Self::Strain(share) => [depth(ploidy) * given(share), 0.0, 0.0, 0.0],
            Self::Related(joint) => {
                let weight = |copies: usize| depths.levels[copies - 1].1;
                let split = |copies| {
                    if copies < 4 {
                        alone(copies)
                    } else {
                        (1.0 - joint) * alone(copies) + joint * together(copies)
                    }
                };
                let sum: f64 =
                    (2..=ploidy).map(|copies| weight(copies) * depth(copies) * split(copies)).sum();
                [sum / (2..=ploidy).map(weight).sum::<f64>().max(1.0), 0.0, 0.0, 0.0]
            }
            Self::Subgenomes => [
                depth(ploidy) * together(ploidy),
                depth(ploidy) * alone(ploidy),
                depth(ploidy - 1) * alone(ploidy - 1),
                (2..ploidy - 1).map(|copies| depth(copies) * together(copies)).sum::<f64>()
                    / (ploidy - 3) as f64,
            ],
        }
    }
}

/// The probability of one k-mer count under each cause of a branch point.
#[derive(Clone)]
struct CountLikelihoods {
    /// (probability, weight) for a k-mer on 1, 2, … haplotypes. The more haplotypes have it, the likelier one
    /// of them has a variant next to it.
    levels: Vec<(f64, f64)>,
    /// For two and for three copies of a locus.
    repeats: [f64; 2],
    /// Lists of (probability, allele fraction) for three causes: repeats that only some haplotypes have,
    /// other organisms' repeats, and sequence that other organisms share with the genome.
    parts: [Vec<(f64, f64)>; 3],
    /// For an error, which may follow any genomic k-mer in proportion to its reads.
    any: f64,
    /// For unexplained branch points: uniform over counts, and rising with the count.
    unknown: [f64; 2],
}

impl CountLikelihoods {
    /// Computes the probability of `count` under each cause of a branch point, for this mixture and ploidy.
    /// `limit` is the highest count that a branch point may have.
    fn at(count: f64, mixture: &Mixture, ploidy: usize, limit: f64) -> Self {
        let (copy_depth, depth) = (mixture.copy_depth, ploidy as f64 * mixture.copy_depth);
        // Keep a floor, so that no number of haplotypes is ruled out.
        let floor = 0.01 * mixture.positions(1..=ploidy).max(100.0);
        let level = |copies: usize| {
            (mixture.probability(count, copies as f64 * copy_depth), mixture.positions([copies]) + floor)
        };
        // A repeat's copies have the same coverage bias, so its depth has the same relative spread as one
        // locus.
        let repeat = |loci: f64| ln_negative_binomial(count, loci * depth, depth / mixture.dispersion).exp();
        let parts = |alleles: Vec<[f64; 2]>| {
            let part = |[first, second]: &[f64; 2]| {
                (mixture.probability(count, first + second) / alleles.len() as f64, first / (first + second))
            };
            alleles.iter().map(part).collect()
        };
        let foreign_peaks = || {
            mixture
                .foreign_peaks
                .iter()
                .filter(|foreign_peak| foreign_peak.kmers() >= 1.0)
                .map(|foreign_peak| foreign_peak.occurrences() / foreign_peak.kmers())
        };
        Self {
            levels: (1..=ploidy).map(level).collect(),
            repeats: [2.0, 3.0].map(repeat),
            parts: [
                parts(
                    (ploidy..2 * ploidy - 1).map(|others| [copy_depth, others as f64 * copy_depth]).collect(),
                ),
                parts(
                    foreign_peaks()
                        .flat_map(|foreign_peak| {
                            [1.0, 2.0, 3.0].map(|others| [foreign_peak, others * foreign_peak])
                        })
                        .collect(),
                ),
                parts(foreign_peaks().map(|foreign_peak| [foreign_peak, depth]).collect()),
            ],
            any: count * mixture.genome_at(count)
                / (mixture.positions(1..=mixture.copies.len()) * copy_depth).max(1.0),
            unknown: [1.0 / limit, 2.0 * count / limit.powi(2)],
        }
    }

    /// Returns a cell's likelihood under each cause other than a plain variant: repeats, other organisms,
    /// errors and unexplained branch points. `minor_share` is the allele fraction of one haplotype.
    fn other_causes(&self, cell: &Cell, dispersion: f64, minor_share: f64) -> [f64; OTHER_CAUSES] {
        let given = |share: f64| cell.given(share, dispersion);
        let [partial_repeat, foreign_repeat, shared_with_foreign] =
            self.parts.each_ref().map(|parts| parts.iter().map(|&(depth, share)| depth * given(share)).sum());
        let (two_copies, three_copies) =
            (self.repeats[0] * given(1.0 / 2.0), self.repeats[1] * given(1.0 / 3.0));
        let variant_in_repeat = self.repeats[0] * given(minor_share / 2.0);
        let [narrow, middle, wide, even] = cell.as_error;
        let [flat, rising] = self.unknown;
        [
            two_copies,
            three_copies,
            partial_repeat,
            variant_in_repeat,
            foreign_repeat,
            shared_with_foreign,
            self.any * narrow,
            self.any * middle,
            self.any * wide,
            flat * narrow,
            flat * even,
            rising * even,
        ]
    }
}
