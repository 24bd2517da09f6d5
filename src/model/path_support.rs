//! Chooses the path out of a repeat that the fragments support, and gives the probability that it is wrong.
//!
//! Each fragment starts in an *anchor* before the repeat. If the anchor is itself repeated, the fragment may
//! come from another locus. So fragments are grouped by how likely their anchor is to be repeated.

use super::DepthModel;
use super::distributions::{ln_add, ln_beta_binomial_kernel, ln_choose, ln_sum, normalise_logs};

/// The prior probability that all copies of a repeated anchor take the same path.
const TOGETHER: f64 = 0.5;
/// The prior probability, in a diploid, that two paths which rejoin are alleles.
const ALLELES: f64 = 0.1;
/// The split of fragments between two loci is never assumed to be more even than Beta(20, 20).
const MAX_EVENNESS: f64 = 40.0;
/// For an anchor with many copies, only this many of the most uneven splits are summed over.
const MAX_SHARES: u64 = 16;

/// How likely a sequence is to be repeated in the genome.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Uniqueness {
    /// The number of loci that have it, if it is repeated.
    pub loci: u64,
    /// The probability that it is repeated.
    pub repeated: f64,
}

/// Fragments whose anchors are about equally likely to be repeated.
pub(crate) struct SupportGroup {
    pub anchor: Uniqueness,
    /// The number of fragments that support each path.
    pub fragments: Vec<u32>,
}

/// Returns the index of the best-supported path, and the posterior probability that it is wrong. The true
/// path may also be one that is not listed.
///
/// `are_alleles` says whether two paths may be haplotypes of one locus. If the best two are, an even split of
/// the fragments does not count against the best.
pub(crate) fn choose_path(
    groups: &[SupportGroup],
    depth_model: &DepthModel,
    are_alleles: impl FnOnce(usize, usize) -> bool,
) -> Option<(usize, f64)> {
    let paths = groups.first()?.fragments.len();
    let ln_likelihood = |path: usize, ours: f64| -> f64 {
        groups.iter().map(|support| support.ln_likelihood(path, ours, depth_model)).sum()
    };
    let mut posterior: Vec<f64> = (0..=paths).map(|path| ln_likelihood(path, 1.0)).collect();
    let mut ranked: Vec<usize> = (0..paths).collect();
    ranked.sort_by(|&a, &b| posterior[b].total_cmp(&posterior[a]));
    let best = *ranked.first()?;
    if ranked.get(1).is_some_and(|&second| are_alleles(best, second)) {
        posterior[best] = ln_add(posterior[best], ALLELES.ln() + ln_likelihood(best, 0.5));
    }
    normalise_logs(&mut posterior);
    posterior[best] = 0.0;
    Some((best, posterior.iter().sum()))
}

impl SupportGroup {
    /// Returns ln P(this group's fragment counts | a fraction `ours` of the haplotypes at this locus take
    /// `path`).
    ///
    /// If the anchor is unique, fragments for other paths are errors or other alleles. If it is repeated, its
    /// other copies may take the same path or different ones.
    fn ln_likelihood(&self, path: usize, ours: f64, depth_model: &DepthModel) -> f64 {
        let all: f64 = self.fragments.iter().map(|&fragments| f64::from(fragments)).sum();
        let fragments = self.fragments.get(path).map_or(0.0, |&fragments| f64::from(fragments));
        let evenness = (2.0 * depth_model.coverage.shape()).min(MAX_EVENNESS);
        let at_share = |share: f64| match share {
            1.0.. => depth_model.errors.ln_kernel(all - fragments, all),
            _ => {
                let smaller = share.min(1.0 - share);
                let weight = evenness / 2.0 / smaller;
                ln_beta_binomial_kernel(fragments, all, weight * share, weight * (1.0 - share))
            }
        };
        // `group` of the anchor's copies take this path. This locus is in the group with a probability
        // proportional to the group's size.
        let Uniqueness { loci, repeated } = self.anchor;
        let sizes = (1..loci).filter(|&group| group.min(loci - group) <= MAX_SHARES / 2);
        let total: f64 = sizes.clone().map(|group| group as f64).sum();
        let share = |group: u64| (group as f64 - 1.0 + ours) / loci as f64;
        let parted = ln_sum(sizes.map(|group| (group as f64 / total).ln() + at_share(share(group))));
        let alone = at_share(ours);
        let together = if ours == 1.0 { alone } else { at_share(share(loci)) };
        let of_repeat = ln_add(TOGETHER.ln() + together, (1.0 - TOGETHER).ln() + parted);
        ln_choose(all, fragments) + ln_add((-repeated).ln_1p() + alone, repeated.ln() + of_repeat)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_probability(repeated: f64, fragments: [u32; 2], are_alleles: bool) -> f64 {
        let support = SupportGroup { anchor: Uniqueness { loci: 2, repeated }, fragments: fragments.into() };
        let (path, error_probability) =
            choose_path(&[support], &DepthModel::even(30.0, 1), |_, _| are_alleles).unwrap();
        assert_eq!(path, 0);
        error_probability
    }

    #[test]
    fn the_error_probability_falls_with_support_and_rises_with_conflict_or_a_repeated_anchor() {
        assert!(
            error_probability(1e-6, [10, 0], false) < 1e-6 && error_probability(1e-6, [1, 0], false) > 1e-3
        );
        assert!(
            error_probability(1e-6, [20, 1], false) < 1e-4 && error_probability(1e-6, [11, 10], false) > 0.3
        );
        assert!(
            error_probability(1.0, [3, 0], false) > 0.03
                && error_probability(1.0, [3, 0], false) > 100.0 * error_probability(1e-6, [3, 0], false)
        );
    }

    #[test]
    fn an_even_split_between_two_alleles_is_no_conflict() {
        assert!(error_probability(1e-6, [11, 10], true) < 1e-3);
    }
}
