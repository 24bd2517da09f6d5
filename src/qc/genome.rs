//! GenomeScope's answers, the fitted curve over the spectrum, and the forks that the ploidy rests on.

use serde::{Deserialize, Serialize};

use crate::model::Doubt;
use crate::{CoverageModel, Spectrum};

/// The spectrum is shown up to this many times the depth, in at most so many points.
const SHOWN_DEPTHS: f64 = 3.3;
const MAX_POINTS: u64 = 400;
/// Forks are shown up to this many times the depth, which takes in two-copy repeats, in so many bins each way.
const FORK_DEPTHS: f64 = 2.4;
const FORK_BINS: (usize, usize) = (26, 25);

pub(super) fn ploidy_name(ploidy: u8) -> &'static str {
    const NAMES: [&str; 6] = ["haploid", "diploid", "triploid", "tetraploid", "pentaploid", "hexaploid"];
    NAMES.get(usize::from(ploidy).wrapping_sub(1)).unwrap_or(&"polyploid")
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Ok,
    Unreliable,
    #[default]
    NoEstimate,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Genome {
    pub status: Status,
    pub size: Option<u64>,
    /// Whether the histogram was cut, and hides some of the repeats.
    pub size_is_lower_bound: bool,
    pub ploidy: Option<u8>,
    pub ploidy_is_unsure: bool,
    /// The share of the reads that come from a second strain.
    pub minor_strain: Option<f64>,
    pub heterozygosity: Option<f64>,
    pub repeat_fraction: Option<f64>,
    pub kmer_coverage: Option<f64>,
    pub k: usize,
}

impl Genome {
    pub fn ploidy_name(&self) -> Option<&'static str> {
        self.ploidy.map(ploidy_name)
    }

    pub(super) fn new(model: &CoverageModel) -> Self {
        Self {
            status: match (model.has_estimate(), model.is_reliable()) {
                (false, _) => Status::NoEstimate,
                (true, false) => Status::Unreliable,
                (true, true) => Status::Ok,
            },
            size: model.genome_size().map(|size| size.round() as u64),
            size_is_lower_bound: model.has_estimate() && model.doubts.contains(&Doubt::Cut),
            ploidy: model.ploidy(),
            ploidy_is_unsure: model.doubts.contains(&Doubt::TwoReadings),
            minor_strain: model.minor_strain().filter(|_| model.has_estimate()),
            heterozygosity: model.heterozygosity(),
            repeat_fraction: model.repeat_fraction(),
            kmer_coverage: model.kmer_coverage(),
            k: model.k(),
        }
    }
}

/// Distinct k-mers by count. At great depth a point is the mean of several counts.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FittedSpectrum {
    pub count: Vec<f64>,
    pub observed: Vec<f64>,
    /// Empty where there is no estimate.
    pub fitted: Vec<f64>,
    pub fitted_errors: Vec<f64>,
    /// The other ploidies that it could be read as, the likeliest first.
    pub rivals: Vec<RivalFigures>,
    /// `None` for a histogram.
    pub forks: Option<ForkCounts>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RivalFigures {
    pub ploidy: u8,
    pub size: u64,
    /// Its probability over that of the chosen ploidy.
    pub odds: f64,
}

/// A sample of the graph's forks, by depth and by the share of the reads that take the minor way.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ForkCounts {
    /// The edges of the bins.
    pub count: Vec<f64>,
    pub minor_share: Vec<f64>,
    /// For each bin of counts, the forks in each bin of shares.
    pub forks: Vec<Vec<u32>>,
    /// How many of them the model takes for variants.
    pub variants: u32,
}

impl ForkCounts {
    fn new(model: &CoverageModel) -> Option<Self> {
        let (rows, columns) = FORK_BINS;
        // Whole counts, or the bins would hold unequal numbers of them.
        let height = (FORK_DEPTHS * model.depth() / rows as f64).ceil();
        let mut forks = vec![vec![0; columns]; (FORK_DEPTHS * model.depth() / height).ceil() as usize];
        for fork in model.grounds.forks.as_ref()? {
            if let Some(row) = forks.get_mut((fork.count as f64 / height) as usize) {
                row[((2.0 * fork.minor_share() * columns as f64) as usize).min(columns - 1)] += 1;
            }
        }
        Some(Self {
            count: (0..=forks.len()).map(|edge| edge as f64 * height).collect(),
            minor_share: (0..=columns).map(|edge| edge as f64 / (2 * columns) as f64).collect(),
            forks,
            variants: model.grounds.variants.round() as u32,
        })
    }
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
        if model.has_estimate() {
            let rivals = model.grounds.rivals.iter();
            shown.rivals = rivals
                .map(|rival| RivalFigures {
                    ploidy: rival.ploidy,
                    size: rival.size.round() as u64,
                    odds: rival.odds,
                })
                .collect();
            shown.forks = ForkCounts::new(model);
        }
        shown
    }
}
