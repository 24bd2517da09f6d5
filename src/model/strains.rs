//! The share of a minor strain, from the reads of both alleles at the sites where two strains differ.
//!
//! A site is seen only if its minor allele has more reads than errors give, and has them on both strands. The
//! likelihood is conditioned on that, or a rare strain at low depth would seem more common than it is.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::distributions::{ln_binomial, ln_poisson};

/// A minor allele needs this many reads, and this share of the site's.
const LEAST_MINOR: (u64, f64) = (3, 0.04);
/// It also needs so many reads that independent errors give them at under one base in a million.
const ERROR_SITE_RATE: f64 = 1e-6;
/// Each strand needs this share of an allele's reads. Errors at a motif or a methylated base are on one strand.
const LEAST_STRAND_SHARE: f64 = 0.15;
/// From this many reads on, a true allele all but always has enough on both strands.
const SURELY_TWO_STRANDED: u64 = 30;
/// The prior share of the sites that are repeats or errors, and may have any split.
const OUTLIERS: f64 = 0.05;
/// A lower share is not told from errors that recur.
const LEAST_SHARE: f64 = 0.05;
/// Shares are tried in steps of 1 / this.
const STEPS: u32 = 200;
/// Near 1/2 the likelihood is flat, and any overdispersion favours an uneven split. So an even split is kept unless
/// another is better by this much in log-likelihood, and this much more for each site.
const EVEN_SPLIT_MARGIN: (f64, f64) = (2.0, 0.01);

/// A base at which the reads have two alleles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Snp {
    /// Of both alleles together.
    pub reads: u64,
    pub minor: u64,
}

/// Two strains of one species.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Strains {
    /// The minor strain's share of the reads of both.
    pub minor_share: f64,
    /// The mean count of a k-mer that both have.
    pub kmer_coverage: f64,
}

impl Snp {
    /// Whether errors at `error_rate` per base do not explain the minor allele.
    pub fn is_beyond_errors(self, error_rate: f64) -> bool {
        (least_minor(self.reads, error_rate)..=self.reads / 2).contains(&self.minor)
    }
}

/// Whether an allele with these forward and reverse reads is on both strands.
pub(crate) fn is_two_stranded([forward, reverse]: [u64; 2]) -> bool {
    forward.min(reverse) as f64 >= LEAST_STRAND_SHARE * (forward + reverse) as f64
}

impl Strains {
    /// Estimates the shares by maximum likelihood, from sites that are beyond errors and on both strands. `None` if
    /// the minor alleles are too rare for a strain.
    pub fn fit(snps: &[Snp], error_rate: f64) -> Option<Self> {
        let mut sites = BTreeMap::<u64, BTreeMap<u64, f64>>::new();
        for snp in snps {
            *sites.entry(snp.reads).or_default().entry(snp.minor).or_default() += 1.0;
        }
        let two_stranded: Vec<f64> = (0..SURELY_TWO_STRANDED).map(two_stranded_chance).collect();
        let ln_likelihood = |share: f64| -> f64 {
            let of_depth = |(&reads, minors): (&u64, &BTreeMap<u64, f64>)| {
                let seen = least_minor(reads, error_rate)..=reads / 2;
                let chance = |minor: u64| {
                    let [a, b] =
                        [share, 1.0 - share].map(|it| ln_binomial(minor as f64, reads as f64, it).exp());
                    two_stranded.get(minor as usize).unwrap_or(&1.0)
                        * if 2 * minor == reads { a } else { a + b }
                };
                let (values, total) =
                    (seen.clone().count() as f64, seen.map(chance).sum::<f64>().max(1e-300));
                let of_split = |(&minor, sites): (&u64, &f64)| {
                    sites * ((1.0 - OUTLIERS) * chance(minor) / total + OUTLIERS / values).ln()
                };
                minors.iter().map(of_split).sum::<f64>()
            };
            sites.iter().map(of_depth).sum()
        };
        let best = |steps: &mut dyn Iterator<Item = u32>| {
            let fits = steps.map(|step| (step, ln_likelihood(f64::from(step) / f64::from(STEPS))));
            fits.max_by(|a, b| a.1.total_cmp(&b.1))
        };
        let (rough, _) = best(&mut (5..=STEPS / 2).step_by(5))?;
        let (step, fit) = best(&mut (rough - 4..=(rough + 4).min(STEPS / 2)))?;
        let count = snps.len() as f64;
        let is_even = fit - ln_likelihood(0.5) < EVEN_SPLIT_MARGIN.0 + EVEN_SPLIT_MARGIN.1 * count;
        let minor_share = if is_even { 0.5 } else { f64::from(step) / f64::from(STEPS) };
        // Both estimates are too high where the other is right: the sites were chosen for their minor reads, and
        // the major allele is the one that happens to have more.
        let mean = |reads: fn(&Snp) -> u64| snps.iter().map(reads).sum::<u64>() as f64 / count;
        let kmer_coverage = mean(|it| it.reads).min(mean(|it| it.reads - it.minor) / (1.0 - minor_share));
        (!snps.is_empty() && minor_share >= LEAST_SHARE).then_some(Self { minor_share, kmer_coverage })
    }
}

/// Returns the fewest of `reads` that a minor allele must have.
fn least_minor(reads: u64, error_rate: f64) -> u64 {
    let errors = (reads as f64 * error_rate / 3.0).max(1e-9);
    let floor = LEAST_MINOR.0.max((LEAST_MINOR.1 * reads as f64).max(errors).ceil() as u64);
    (floor..reads)
        .find(|&minor| ln_poisson(minor as f64, errors) < ERROR_SITE_RATE.ln())
        .unwrap_or(reads.max(floor))
}

/// Returns the probability that a true allele with so many reads counts as on both strands.
fn two_stranded_chance(reads: u64) -> f64 {
    let splits = (0..=reads).filter(|&forward| is_two_stranded([forward, reads - forward]));
    splits.map(|forward| ln_binomial(forward as f64, reads as f64, 0.5).exp()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_is_unbiased_also_where_most_sites_go_unseen() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (reads, share) in [(25, 0.1), (25, 0.2), (40, 0.35), (40, 0.5), (250, 0.07), (250, 0.02)] {
            let site = |_| {
                let mut alleles = [[0; 2]; 2];
                // Thinning makes the number of reads nearly Poisson.
                for _ in 0..10 * reads {
                    alleles[usize::from(rng.f64() < share)][rng.usize(..2)] += u64::from(rng.f64() < 0.1);
                }
                let reads = alleles.as_flattened().iter().sum();
                let minor = alleles.into_iter().min_by_key(|it| it[0] + it[1])?;
                Some(Snp { reads, minor: minor[0] + minor[1] })
                    .filter(|snp| snp.is_beyond_errors(0.004) && is_two_stranded(minor))
            };
            let found = Strains::fit(&(0..4000).filter_map(site).collect::<Vec<_>>(), 0.004);
            match found.filter(|it| (it.kmer_coverage / reads as f64 - 1.0).abs() < 0.1) {
                Some(found) => assert!((found.minor_share - share).abs() < 0.015, "{found:?} for {share}"),
                None => assert!(found.is_none() && share < LEAST_SHARE, "{found:?} for {share}"),
            }
        }
    }
}
