//! Which reading of a spectrum to believe: where the genome's peak is, and whether it is diploid.

use super::Doubt;
use super::mixture::{ErrorShape, Fitter, Mixture};
use super::peaks::{self, Peak};
use crate::model::Spectrum;

/// One read covers about this many k-mers, so only one in so many is independent evidence.
const KMERS_PER_OBSERVATION: f64 = 30.0;
/// The fall in cost that a half-depth peak must bring, and what a ragged spectrum adds to that.
const SIGNIFICANT_GAIN: [f64; 2] = [0.7, 2.0];
/// The spectrum of a genome with fewer k-mers is ragged.
const FEW_KMERS: f64 = 1e5;
/// Below this share of heterozygous k-mer positions, a shoulder of thin coverage explains as much.
const LEAST_HETEROZYGOUS_SHARE: f64 = 0.005;
/// K-mers at twice the main peak's depth, beyond what repeats explain, per k-mer in that peak.
/// From the first value on they may be the homozygous ones, from the second they are taken to be,
/// and from the third there is no doubt.
const DOUBLE_PEAK: [f64; 3] = [0.08, 0.16, 0.3];
/// A peak that holds less of the reads' k-mers than this is an organelle or a repeat among them.
const LEAST_PEAK_SHARE: f64 = 0.05;

pub(super) struct Reading {
    pub mixture: Mixture,
    pub ploidy: u8,
    pub doubts: Vec<Doubt>,
}

/// `ploidy` is given where another k has settled it.
pub(super) fn read(spectrum: &Spectrum, ploidy: Option<u8>) -> Reading {
    let rows = peaks::without_overflow(spectrum);
    let limit = if rows.len() < spectrum.rows().len() { spectrum.rows()[rows.len()].0 - 1 } else { u64::MAX };
    let main = peaks::find(rows, 2).into_iter().max_by(|a, b| a.occurrences.total_cmp(&b.occurrences));
    let Some(main) =
        main.filter(|peak| peak.count >= 3.0 && peak.occurrences > LEAST_PEAK_SHARE * spectrum.occurrences())
    else {
        return without_peak(spectrum);
    };
    let stray = stray_peak(rows, main);
    let fitter = Fitter::new(
        rows,
        limit,
        main.count,
        stray.map(|peak| peak.count).filter(|&count| count < 4.0 * main.count),
    );
    let mut doubts: Vec<_> =
        stray.map(|peak| Doubt::SecondPeak { depth: peak.count, kmers: peak.kmers }).into_iter().collect();
    if ploidy == Some(1) {
        return Reading { mixture: fitter.fit(1), ploidy: 1, doubts };
    }
    let (whole, halves) = rayon::join(|| fitter.fit(1), || fitter.fit(2));
    let [heterozygous, homozygous, three] = [1, 2, 3].map(|copies| halves.weight(copies));
    let has_half_peak = whole.cost - halves.cost
        > SIGNIFICANT_GAIN[0] + SIGNIFICANT_GAIN[1] * (FEW_KMERS / fitter.kmers).min(2.0)
        && heterozygous > 2.0 * LEAST_HETEROZYGOUS_SHARE * homozygous
        && heterozygous > three;
    // Under very uneven depth, what lies at twice the peak is its own tail.
    let double_peak = match whole.is_uneven(1) {
        true => 0.0,
        false => (whole.weight(2) - 3.0 * whole.weight(3)) / whole.weight(1).max(1.0),
    };
    let (mixture, found) = match ploidy {
        _ if has_half_peak => (halves, 2),
        _ if double_peak > DOUBLE_PEAK[1] => (whole, 2),
        Some(_) => (halves, 2),
        None => (whole, 1),
    };
    if ploidy.is_none() && !has_half_peak && (DOUBLE_PEAK[0]..DOUBLE_PEAK[2]).contains(&double_peak) {
        doubts.push(Doubt::TwoReadings);
    }
    Reading { mixture, ploidy: found, doubts }
}

/// A large peak that is no multiple of the main one's depth, nor of half of it.
fn stray_peak(rows: &[(u64, u64)], main: Peak) -> Option<Peak> {
    let is_stray = |peak: &Peak| {
        let ratio = (peak.count + 0.5) / main.count;
        let is_multiple = [0.5, 1.0, 1.5, 2.0, 3.0, 4.0]
            .iter()
            .any(|multiple: &f64| (ratio / multiple).ln().abs() < 0.12 + 2.0 / peak.count);
        // The two peaks of a diploid may merge into one between them.
        // Small genomes have ragged spectra, and errors have bumps below a fortieth of the depth.
        !is_multiple
            && !(0.5..1.0).contains(&ratio)
            && ratio > 0.025
            && peak.kmers > (0.05 * main.kmers).max(500.0 * KMERS_PER_OBSERVATION)
    };
    peaks::find(rows, 0).into_iter().filter(is_stray).max_by(|a, b| a.kmers.total_cmp(&b.kmers))
}

/// A stand-in that lets a graph be built: the count of the median k-mer of the reads is one copy.
fn without_peak(spectrum: &Spectrum) -> Reading {
    let mut left = spectrum.occurrences() / 2.0;
    let median = spectrum.rows().iter().find(|&&(count, distinct)| {
        left -= count as f64 * distinct as f64;
        left <= 0.0
    });
    let (unit, kmers) = (median.map_or(1.0, |row| row.0 as f64), spectrum.distinct_from(1).max(1) as f64);
    let errors = vec![(ErrorShape::Geometric(0.03), 0.1 * kmers)];
    let mixture = Mixture {
        unit,
        dispersion: 0.3 * unit,
        errors,
        copies: vec![kmers],
        stray: vec![],
        cost: 0.0,
        misfit: 0.0,
    };
    Reading { mixture, ploidy: 1, doubts: vec![Doubt::NoPeak] }
}
