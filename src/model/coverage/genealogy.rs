//! How plausible the fitted weights are for a genome of a given ploidy.
//!
//! Peaks at the multiples of a small depth fit any spectrum. But haplotypes have a common ancestor, so the
//! shares of their k-mers that 1, 2, … of them hold are not free. Costs are minus the logs of priors.

use std::sync::LazyLock;

use super::MAX_PLOIDY;
use super::mixture::Mixture;
use crate::model::distributions::ln_choose;

/// The cost of repeats, per share of the genome.
const REPEAT_COST: f64 = 5.0;
/// The further cost of a bump just above the ploidy: repeats thin out slowly, and haplotypes end at once.
const BUMP_COST: f64 = 25.0;
/// Where some haplotypes share a k-mer, others have their own: these make up at least this share of the rest
/// of the heterozygous k-mers. Without them, a lower ploidy and skewed peaks are the better account.
const LEAST_PRIVATE: f64 = 0.12;
/// The cost of their lack, which is reached when that rest is the second's share of the genome.
const NO_PRIVATE_COST: (f64, f64) = (25.0, 0.04);
/// Up to this share of k-mers that one haplotype alone holds there is no cost, and this is the cost if all are.
const DIVERGENCE_COST: (f64, f64) = (0.3, 9.0);
/// The cost of a distance d from the nearest profile is the first × ln(1 + (d / the second)²). It rises
/// slowly, since real genomes follow no genealogy exactly.
const DISTANCE_COST: (f64, f64) = (2.5, 0.025);
/// The cost of each further feature of a genealogy: two subgenomes, or stretches without variants.
const FEATURE_COST: f64 = 1.5;
const DIVERGENCES: usize = 80;

/// The shares of a haplotype's k-mers that are held by 1, 2, … haplotypes.
type Profile = [f64; MAX_PLOIDY as usize];

/// For each ploidy, the profiles of its genealogies with their costs.
static PROFILES: LazyLock<Vec<Vec<(Profile, f64)>>> =
    LazyLock::new(|| (1..=MAX_PLOIDY.into()).map(profiles).collect());

/// The cost of the repeats and of the haplotypes' kinship that `mixture` implies under `ploidy`.
pub(super) fn cost(mixture: &Mixture, ploidy: u8) -> f64 {
    let ploidy = usize::from(ploidy);
    let all = mixture.places(1..=mixture.copies.len()).max(f64::MIN_POSITIVE);
    let repeats = mixture.places(ploidy + 1..=mixture.copies.len());
    // What lies up to some multiple of the ploidy, beyond what a tail as high as the next multiple's explains.
    let excess = |multiple: usize| {
        let next = mixture.places(multiple * ploidy + 1..=(multiple + 1) * ploidy);
        mixture.places(ploidy + 1..=multiple * ploidy) - 2.0 * (multiple - 1) as f64 * next
    };
    let multiples = 2..=(usize::from(MAX_PLOIDY).min(mixture.copies.len() - 1) / ploidy).max(2);
    // Under very uneven depth, what lies at twice the peak is its own tail.
    let bump = if mixture.is_uneven(ploidy as u8) { 0.0 } else { multiples.map(excess).fold(0.0, f64::max) };
    // Heterozygous repeats lie between one locus and two, but never without homozygous ones.
    let partial =
        (mixture.places(ploidy + 1..2 * ploidy) - 2.0 * mixture.places(2 * ploidy..3 * ploidy)).max(0.0);
    (REPEAT_COST * repeats + BUMP_COST * (bump + partial)) / all
        + kinship_cost(&observed(mixture, ploidy), ploidy)
}

/// The cost of haplotypes that share next to no k-mers. Longer k-mers are shared less, so it falls with `k`.
pub(super) fn divergence_cost(mixture: &Mixture, ploidy: u8, k: usize) -> f64 {
    let (free, most) = DIVERGENCE_COST;
    let private = if ploidy == 1 { 0.0 } else { observed(mixture, ploidy.into())[0] };
    most * ((private - free) / (1.0 - free)).max(0.0).powf(1.3) * (31.0 / k as f64).min(1.0).powi(2)
}

fn observed(mixture: &Mixture, ploidy: usize) -> Profile {
    let all = mixture.places(1..=ploidy).max(f64::MIN_POSITIVE);
    std::array::from_fn(|index| if index < ploidy { mixture.places([index + 1]) / all } else { 0.0 })
}

fn kinship_cost(observed: &Profile, ploidy: usize) -> f64 {
    // Of cumulative shares, as the fit trades weight between neighbouring peaks.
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

/// Each profile comes with its cost as a factor inside the logarithm of the distance's cost.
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

fn blend(first: &Profile, second: &Profile, share_of_first: f64) -> Profile {
    std::array::from_fn(|index| share_of_first * first[index] + (1.0 - share_of_first) * second[index])
}

/// Haplotypes that have each `lost` a share of one ancestor's k-mers, but for the `unchanged` ones.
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

/// Haplotypes drawn from one population, in which θ mutations part two k-mers: Ewens' sampling formula.
/// The others that share one haplotype's k-mer are Pólya's urn, begun with weights 1 and θ.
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
