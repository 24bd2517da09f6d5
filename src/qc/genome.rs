//! GenomeScope's answers, and the fitted curve over the spectrum.

use serde::{Deserialize, Serialize};

use crate::{CoverageModel, Spectrum};

/// The spectrum is shown up to this many times the depth, in at most so many points.
const SHOWN_DEPTHS: f64 = 3.3;
const MAX_POINTS: u64 = 400;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Ok,
    Unreliable,
    #[default]
    NoEstimate,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Genome {
    pub status: Status,
    pub size: Option<u64>,
    pub ploidy: Option<u8>,
    pub heterozygosity: Option<f64>,
    pub repeat_fraction: Option<f64>,
    pub kmer_coverage: Option<f64>,
    pub k: usize,
}

impl Genome {
    pub(super) fn new(model: &CoverageModel) -> Self {
        Self {
            status: match (model.has_estimate(), model.is_reliable()) {
                (false, _) => Status::NoEstimate,
                (true, false) => Status::Unreliable,
                (true, true) => Status::Ok,
            },
            size: model.genome_size().map(|size| size.round() as u64),
            ploidy: model.ploidy(),
            heterozygosity: model.heterozygosity(),
            repeat_fraction: model.repeat_fraction(),
            kmer_coverage: model.kmer_coverage(),
            k: model.k(),
        }
    }
}

/// Distinct k-mers by count. At great depth a point is the mean of several counts.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct FittedSpectrum {
    pub count: Vec<f64>,
    pub observed: Vec<f64>,
    /// Empty where there is no estimate.
    pub fitted: Vec<f64>,
    pub fitted_errors: Vec<f64>,
}

impl FittedSpectrum {
    pub(super) fn new(spectrum: &Spectrum, model: &CoverageModel) -> Self {
        let last = (SHOWN_DEPTHS * model.depth()).clamp(30.0, 1e15) as u64;
        let (width, mut rows, mut shown) = (last.div_ceil(MAX_POINTS), spectrum.rows(), Self::default());
        for start in (1..=last).step_by(width as usize) {
            let inside =
                rows.split_off(..rows.partition_point(|row| row.0 < start + width)).unwrap_or_default();
            let count = start as f64 + (width - 1) as f64 / 2.0;
            shown.count.push(count);
            shown.observed.push(inside.iter().fold(0.0, |sum, row| sum + row.1 as f64) / width as f64);
            if model.has_estimate() {
                let [errors, all] = model.curve(count).map(|kmers| (10.0 * kmers).round() / 10.0);
                shown.fitted_errors.push(errors);
                shown.fitted.push(all);
            }
        }
        shown
    }
}
