//! A prior on the fitted peak weights: how plausible they are for a genome of a given ploidy.
//!
//! Peaks at the multiples of a small depth can fit any spectrum. But haplotypes have a common ancestor, which
//! constrains the fractions of k-mers that 1, 2, … of them share. All costs are negative log priors.

use std::sync::LazyLock;

use super::MAX_PLOIDY;
use super::mixture::Mixture;
use crate::model::distributions::ln_choose;

/// The cost of repeats, multiplied by the repeated fraction of the genome.
const REPEAT_COST: f64 = 5.0;
/// The extra cost of excess k-mers just above the ploidy. Real repeats decline gradually with copy number, so
/// such an excess suggests a higher ploidy.
const BUMP_COST: f64 = 25.0;
/// That excess is sought up to this copy number. Further on, most genomes have a repeat family that would pass for it.
const BUMP_COPIES: usize = 6;
/// In a polyploid, k-mers private to one haplotype should be at least this fraction of those shared by some
/// haplotypes but not all. Otherwise a lower ploidy with skewed peaks is the better explanation.
const LEAST_PRIVATE: f64 = 0.12;
/// The cost of having no private k-mers, and the fraction of partly shared k-mers from which it applies in
/// full.
const NO_PRIVATE_COST: (f64, f64) = (25.0, 0.04);
/// The fraction of private k-mers that costs nothing, and the cost if all k-mers are private.
const DIVERGENCE_COST: (f64, f64) = (0.3, 9.0);
/// (a, b): a distance d from the nearest profile costs a × ln(1 + (d / b)²). The cost rises slowly, because
/// real genomes follow no genealogy exactly.
const DISTANCE_COST: (f64, f64) = (2.5, 0.025);
/// The cost of each further feature of a genealogy: two subgenomes, or stretches without variants.
const FEATURE_COST: f64 = 1.5;
/// The number of divergence levels at which each genealogy is tabulated.
const DIVERGENCES: usize = 80;

/// The shares of a haplotype's k-mers that are held by 1, 2, … haplotypes.
type Profile = [f64; MAX_PLOIDY as usize];

/// For each ploidy, the profiles of its genealogies with their costs.
static PROFILES: LazyLock<Vec<Vec<(Profile, f64)>>> =
    LazyLock::new(|| (1..=MAX_PLOIDY.into()).map(profiles).collect());

/// Returns the negative log prior of `mixture`'s peak weights under `ploidy`. It penalises repeats, an excess
/// of k-mers just above the ploidy, and k-mer sharing that related haplotypes would not show.
pub(super) fn cost(mixture: &Mixture, ploidy: u8) -> f64 {
    let ploidy = usize::from(ploidy);
    let all = mixture.positions(1..=mixture.copies.len()).max(f64::MIN_POSITIVE);
    let repeats = mixture.positions(ploidy + 1..=mixture.copies.len());
    // The sequence with up to `multiple` loci, beyond what a gradual decline to the next multiple explains.
    let excess = |multiple: usize| {
        let next = mixture.positions(multiple * ploidy + 1..=(multiple + 1) * ploidy);
        mixture.positions(ploidy + 1..=multiple * ploidy) - 2.0 * (multiple - 1) as f64 * next
    };
    let multiples = 2..=(BUMP_COPIES.min(mixture.copies.len() - 1) / ploidy).max(2);
    // If the depth is very uneven, that excess is only the tail of the main peak.
    let bump = if mixture.is_uneven(ploidy as u8) { 0.0 } else { multiples.map(excess).fold(0.0, f64::max) };
    // Heterozygous repeats have between one and two times the ploidy, but never occur without homozygous
    // ones.
    let partial = (mixture.positions(ploidy + 1..2 * ploidy)
        - 2.0 * mixture.positions(2 * ploidy..3 * ploidy))
    .max(0.0);
    (REPEAT_COST * repeats + BUMP_COST * (bump + partial)) / all
        + sharing_cost(&observed(mixture, ploidy), ploidy)
}

/// Returns the negative log prior of haplotypes so divergent that they share few k-mers. The cost falls with
/// `k`, because longer k-mers are shared less in any case.
pub(super) fn divergence_cost(mixture: &Mixture, ploidy: u8, k: usize) -> f64 {
    let (free, most) = DIVERGENCE_COST;
    let private = if ploidy == 1 { 0.0 } else { observed(mixture, ploidy.into())[0] };
    most * ((private - free) / (1.0 - free)).max(0.0).powf(1.3) * (31.0 / k as f64).min(1.0).powi(2)
}

/// Returns the fitted fractions of non-repeated sequence whose k-mers are shared by 1, 2, … `ploidy`
/// haplotypes.
fn observed(mixture: &Mixture, ploidy: usize) -> Profile {
    let all = mixture.positions(1..=ploidy).max(f64::MIN_POSITIVE);
    std::array::from_fn(|index| if index < ploidy { mixture.positions([index + 1]) / all } else { 0.0 })
}

/// Returns the negative log prior of an observed pattern of k-mer sharing between haplotypes. It grows with
/// the distance to the nearest model genealogy, and with a lack of private k-mers. It is 0 up to a ploidy of
/// 2.
fn sharing_cost(observed: &Profile, ploidy: usize) -> f64 {
    // Compare cumulative fractions, because the fit trades weight between neighbouring peaks.
    let squared_distance = |profile: &Profile| {
        let gaps = observed.iter().zip(profile).scan(0.0, |gap, (a, b)| {
            *gap += a - b;
            Some(*gap * *gap)
        });
        gaps.sum::<f64>()
    };
    let spread = |(profile, rarity): &(Profile, f64)| {
        (1.0 + squared_distance(profile) / DISTANCE_COST.1.powi(2)) * rarity
    };
    if ploidy <= 2 {
        return 0.0;
    }
    let shared: f64 = observed[1..ploidy - 1].iter().sum();
    let lack = (shared - observed[0] / LEAST_PRIVATE).max(0.0) / shared.max(NO_PRIVATE_COST.1);
    NO_PRIVATE_COST.0 * lack
        + DISTANCE_COST.0 * PROFILES[ploidy - 1].iter().map(spread).fold(f64::MAX, f64::min).ln()
}

/// Tabulates the k-mer sharing profiles of model genealogies at a range of divergences: stars and a
/// coalescent, each also with stretches that lack variants, and two subgenomes.
///
/// Each profile has a penalty factor, which multiplies the term inside the logarithm of the distance cost.
fn profiles(ploidy: usize) -> Vec<(Profile, f64)> {
    let (mut profiles, feature) = (Vec::new(), (FEATURE_COST / DISTANCE_COST.0).exp());
    for step in 0..DIVERGENCES {
        let lost = (step as f64 / DIVERGENCES as f64).powi(2);
        let plain =
            [star(ploidy, 0, lost), star(ploidy, 1, lost), coalescent(ploidy, 2.0 * lost / (1.0 - lost))];
        for profile in plain {
            profiles.push((profile, 1.0));
            profiles.push((blend(&star(ploidy, 0, 0.0), &profile, 0.3), feature));
        }
        if ploidy > 2 {
            let smaller = ploidy / 2;
            let apart = blend(
                &star(smaller, 0, lost),
                &star(ploidy - smaller, 0, lost),
                smaller as f64 / ploidy as f64,
            );
            profiles.extend([0.2, 0.4, 0.6, 0.8].map(|share| (blend(&apart, &plain[0], share), feature)));
        }
    }
    profiles
}

/// Returns the weighted mean of two profiles.
fn blend(first: &Profile, second: &Profile, share_of_first: f64) -> Profile {
    std::array::from_fn(|index| share_of_first * first[index] + (1.0 - share_of_first) * second[index])
}

/// Returns the k-mer sharing profile of a star genealogy. Each haplotype has independently mutated a fraction
/// `lost` of the ancestor's k-mers, except for `unchanged` haplotypes, which equal the ancestor.
fn star(ploidy: usize, unchanged: usize, lost: f64) -> Profile {
    let (mut profile, changed) = (Profile::default(), ploidy - unchanged);
    for kept in 0..=changed {
        let chance = ln_choose(changed as f64, kept as f64).exp()
            * (1.0 - lost).powi(kept as i32)
            * lost.powi((changed - kept) as i32);
        let holders = kept + unchanged;
        profile[holders.max(1) - 1] += chance * holders as f64 / ploidy as f64;
        profile[0] += chance * (changed - kept) as f64 / ploidy as f64;
    }
    profile
}

/// Returns the k-mer sharing profile of haplotypes drawn from one population, with the scaled mutation rate θ
/// per k-mer. This is Ewens' sampling formula, computed as Pólya's urn with starting weights 1 and θ.
fn coalescent(ploidy: usize, theta: f64) -> Profile {
    let mut profile = Profile::default();
    profile[0] = 1.0;
    for drawn in 1..ploidy {
        for holders in (1..=drawn).rev() {
            let joining = profile[holders - 1] * holders as f64 / (drawn as f64 + theta);
            profile[holders - 1] -= joining;
            profile[holders] += joining;
        }
    }
    profile
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_profile_shares_out_the_whole_haplotype() {
        for (ploidy, profiles) in (1..).zip(PROFILES.iter()) {
            assert!(
                profiles
                    .iter()
                    .all(|(profile, _)| (profile[..ploidy].iter().sum::<f64>() - 1.0).abs() < 1e-9)
            );
        }
        // With θ = 1, Ewens' formula expects 1 / j alleles that j haplotypes hold.
        assert!(coalescent(4, 1.0)[..4].iter().all(|share| (share - 0.25).abs() < 1e-9));
    }
}
