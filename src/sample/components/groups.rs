//! Groups the subgraphs by their depths and ends into the genome, plasmids, other organisms and phiX.

use std::cmp::Ordering;

use super::subgraphs::Sums;
use super::{Kind, LEAST_ORGANISM_BASES, MAX_PLASMID_SHARE, PLASMID_BASES, SAME_DEPTH};
use crate::model::CoverageModel;

/// The smoothing of the density over ln depth, and its step: two organisms must differ by about a half to show.
const BANDWIDTH: f64 = 0.1;
const STEP: f64 = 0.02;
/// Two peaks are two components if the density between them falls to this share of the lesser.
const MAX_VALLEY: f64 = 0.5;
/// Deep sequence that is not circular counts as a plasmid only this many standard deviations above the
/// genome's depth.
const LEAST_DEVIATIONS: f64 = 4.0;
/// A subgraph this many times below the depth that it was assigned goes to a lower-depth organism, if there
/// is one.
const MAX_SHORTFALL: f64 = 2.5;
/// Strains of one species differ in up to this share of their genes. More sequence at a strain's depth is another
/// species.
const MAX_ACCESSORY_SHARE: f64 = 0.4;

/// Groups subgraphs into components. Returns each subgraph's group, and each group's kind and totals, the
/// main genome first.
///
/// A small subgraph with no open end is a plasmid. If the depth `is_even`, the rest are split into bands at
/// the valleys of the depth distribution, and each band is the genome, a plasmid or another organism.
pub(super) fn group(
    subgraphs: &[Sums],
    coverage: &CoverageModel,
    is_even: bool,
) -> (Vec<usize>, Vec<(Kind, Sums)>) {
    let ln_main = coverage.copy_depth().ln();
    let at_main = |sums: &&Sums| (sums.mean_ln_level() - ln_main).abs() < SAME_DEPTH.ln();
    let main_size: f64 = subgraphs.iter().filter(at_main).map(|sums| sums.size).sum();
    let largest = subgraphs.iter().filter(at_main).map(|sums| sums.size).fold(0.0, f64::max);
    let is_circle = |sums: &Sums| {
        let is_lesser = if at_main(&sums) {
            sums.size < MAX_PLASMID_SHARE * main_size && sums.size < largest
        } else {
            sums.size < main_size
        };
        sums.dead_ends + sums.foreign_ends == 0.0 && PLASMID_BASES.contains(&sums.size) && is_lesser
    };
    // A short subgraph with other sequence at every end is a repeat of that sequence, or a minor strain's
    // insertion.
    let is_embedded =
        |sums: &Sums| sums.dead_ends == 0.0 && sums.foreign_ends > 0.0 && sums.size < LEAST_ORGANISM_BASES;
    // Where phiX is all that was sequenced, it is the genome.
    let is_control =
        |sums: &Sums| sums.is_phix && (!at_main(&sums) || sums.size < MAX_PLASMID_SHARE * main_size);
    let is_banded = |sums: &&Sums| !is_circle(sums) && !is_embedded(sums) && !is_control(sums);
    let valleys = if is_even { valleys(subgraphs.iter().filter(is_banded)) } else { Vec::new() };
    let band = |ln_level: f64| valleys.partition_point(|&valley| valley < ln_level);
    let (main, mut bands) = (band(ln_main), vec![Sums::default(); valleys.len() + 1]);
    for sums in subgraphs.iter().filter(is_banded) {
        bands[band(sums.mean_ln_level())].add(sums);
    }
    // Where two strains differ, each has its own sequence at its own share of the depth.
    let is_of_strain = |sums: &Sums| {
        let is_at = |share: f64| (sums.mean_ln_level() - ln_main - share.ln()).abs() < SAME_DEPTH.ln();
        let is_strain_depth = coverage.minor_strain().is_some_and(|share| is_at(share) || is_at(1.0 - share));
        is_strain_depth && sums.size < MAX_ACCESSORY_SHARE * bands[main].size
    };
    let kind = |band: usize| {
        let sums = &bands[band];
        let is_small = PLASMID_BASES.contains(&sums.size) && sums.size < MAX_PLASMID_SHARE * bands[main].size;
        let deviations = (sums.mean_ln_level() - ln_main) * coverage.shape().sqrt();
        match band.cmp(&main) {
            Ordering::Equal => None,
            Ordering::Greater if is_small => (deviations > LEAST_DEVIATIONS).then_some(Kind::Plasmid),
            _ if sums.size < LEAST_ORGANISM_BASES || is_of_strain(sums) => None,
            // Every end leads into a repeat of the genome, which another organism's would not.
            _ if is_small && sums.dead_ends == 0.0 => Some(Kind::Plasmid),
            _ => Some(Kind::OtherOrganism),
        }
    };
    let mut groups = vec![(Kind::Genome, Sums::default())];
    let mut new_group = |kind: Kind| {
        groups.push((kind, Sums::default()));
        groups.len() - 1
    };
    let of_bands: Vec<usize> = (0..bands.len()).map(|band| kind(band).map_or(0, &mut new_group)).collect();
    let control = subgraphs.iter().any(is_control).then(|| new_group(Kind::Control));
    // A short subgraph was assigned the genome's depth or a neighbour's, so also check its observed depth.
    let own_ln_level = |sums: &Sums| (sums.occurrences / sums.size / coverage.assumed_ploidy() as f64).ln();
    let group_of = |sums: &Sums| match is_circle(sums) {
        _ if is_control(sums) => control.unwrap_or(0),
        true => new_group(Kind::Plasmid),
        false if own_ln_level(sums) < sums.mean_ln_level() - MAX_SHORTFALL.ln() => {
            of_bands[band(own_ln_level(sums))]
        }
        false if is_embedded(sums) => 0,
        false => of_bands[band(sums.mean_ln_level())],
    };
    let group_of: Vec<usize> = subgraphs.iter().map(group_of).collect();
    group_of.iter().zip(subgraphs).for_each(|(&group, sums)| groups[group].1.add(sums));
    (group_of, groups)
}

/// Returns the ln depths, in rising order, at which the smoothed distribution of sequence over depth has a
/// deep minimum. These separate organisms.
fn valleys<'a>(subgraphs: impl Iterator<Item = &'a Sums>) -> Vec<f64> {
    let mut density = Vec::new();
    for sums in subgraphs.filter(|sums| sums.size > 0.0) {
        let (middle, reach) = (sums.mean_ln_level().max(0.0) / STEP, 4.0 * BANDWIDTH / STEP);
        density.resize(density.len().max((middle + reach) as usize + 1), 0.0);
        for (at, height) in
            density.iter_mut().enumerate().take((middle + reach) as usize).skip((middle - reach) as usize)
        {
            *height += sums.size * (-0.5 * ((at as f64 - middle) * STEP / BANDWIDTH).powi(2)).exp();
        }
    }
    let (mut valleys, mut peak, mut lowest) = (Vec::new(), 0.0, (0, 0.0));
    for (at, &height) in density.iter().enumerate() {
        if lowest.1 < MAX_VALLEY * height.min(peak) {
            valleys.push(lowest.0 as f64 * STEP);
            peak = 0.0;
        }
        if height > peak {
            (peak, lowest) = (height, (at, height));
        } else if height < lowest.1 {
            lowest = (at, height);
        }
    }
    valleys
}
