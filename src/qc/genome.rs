//! The report's genome estimates (as in GenomeScope), the fitted k-mer spectrum, and the branch points that
//! support the ploidy.

use serde::{Deserialize, Serialize};

use crate::model::FitWarning;
use crate::{CoverageModel, Spectrum};

/// The spectrum is plotted up to this multiple of the k-mer coverage, with at most `MAX_POINTS` points.
const SHOWN_DEPTHS: f64 = 3.3;
const MAX_POINTS: u64 = 400;
/// Branch points are plotted up to this multiple of the k-mer coverage, which includes two-copy repeats, in
/// `BRANCH_BINS` bins of (count, minor allele fraction).
const BRANCH_DEPTHS: f64 = 2.4;
const BRANCH_BINS: (usize, usize) = (26, 25);

pub(super) fn ploidy_name(ploidy: u8) -> &'static str {
    const NAMES: [&str; 8] = [
        "haploid",
        "diploid",
        "triploid",
        "tetraploid",
        "pentaploid",
        "hexaploid",
        "heptaploid",
        "octoploid",
    ];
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
    /// Whether the histogram was truncated, so that some repeats are missing from the size.
    pub size_is_lower_bound: bool,
    pub ploidy: Option<u8>,
    pub ploidy_is_unsure: bool,
    /// The share of the reads that come from a second strain.
    pub minor_strain: Option<f64>,
    pub heterozygosity: Option<f64>,
    pub repeat_fraction: Option<f64>,
    /// The reads over a base of the main genome, before cleaning. `None` for a histogram.
    pub depth: Option<f64>,
    pub kmer_coverage: Option<f64>,
    pub k: usize,
}

impl Genome {
    pub fn ploidy_name(&self) -> Option<&'static str> {
        self.ploidy.map(ploidy_name)
    }

    /// Copies the coverage model's estimates, with a status that says how far they can be trusted.
    pub(super) fn new(model: &CoverageModel) -> Self {
        Self {
            status: match (model.has_estimate(), model.is_reliable()) {
                (false, _) => Status::NoEstimate,
                (true, false) => Status::Unreliable,
                (true, true) => Status::Ok,
            },
            size: model.genome_size().map(|size| size.round() as u64),
            size_is_lower_bound: model.has_estimate() && model.warnings.contains(&FitWarning::Truncated),
            ploidy: model.ploidy(),
            ploidy_is_unsure: model.warnings.contains(&FitWarning::UnsurePloidy),
            minor_strain: model.minor_strain().filter(|_| model.has_estimate()),
            heterozygosity: model.heterozygosity(),
            repeat_fraction: model.repeat_fraction(),
            depth: None,
            kmer_coverage: model.kmer_coverage(),
            k: model.k(),
        }
    }
}

/// The observed and fitted numbers of distinct k-mers by count. At high depth each point averages several
/// counts.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FittedSpectrum {
    pub count: Vec<f64>,
    pub observed: Vec<f64>,
    /// Empty where there is no estimate.
    pub fitted: Vec<f64>,
    pub fitted_errors: Vec<f64>,
    /// The other ploidies that fit the data, the likeliest first.
    #[serde(rename = "rivals")]
    pub alternatives: Vec<AlternativePloidyFigures>,
    /// `None` for a histogram.
    #[serde(rename = "forks")]
    pub branch_points: Option<BranchPointHistogram>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AlternativePloidyFigures {
    pub ploidy: u8,
    pub size: u64,
    /// Its probability divided by that of the chosen ploidy.
    pub odds: f64,
}

/// A 2D histogram of sampled branch points in the graph, by k-mer count and minor allele fraction.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BranchPointHistogram {
    /// The edges of the bins.
    pub count: Vec<f64>,
    pub minor_share: Vec<f64>,
    /// For each bin of counts, the number of branch points in each bin of minor allele fraction.
    #[serde(rename = "forks")]
    pub branch_points: Vec<Vec<u32>>,
    /// How many of them the model takes for variants.
    pub variants: u32,
}

impl BranchPointHistogram {
    /// Bins the model's sampled branch points by count and minor allele fraction. Returns `None` if the model
    /// was fitted without reads.
    fn new(model: &CoverageModel) -> Option<Self> {
        let (rows, columns) = BRANCH_BINS;
        // Round the bin height to a whole number, so that every bin covers equally many counts.
        let height = (BRANCH_DEPTHS * model.depth() / rows as f64).ceil();
        let mut branch_points =
            vec![vec![0; columns]; (BRANCH_DEPTHS * model.depth() / height).ceil() as usize];
        for branch_point in model.ploidy_support.branch_points.as_ref()? {
            if let Some(row) = branch_points.get_mut((branch_point.count as f64 / height) as usize) {
                row[((2.0 * branch_point.minor_share() * columns as f64) as usize).min(columns - 1)] += 1;
            }
        }
        Some(Self {
            count: (0..=branch_points.len()).map(|edge| edge as f64 * height).collect(),
            minor_share: (0..=columns).map(|edge| edge as f64 / (2 * columns) as f64).collect(),
            branch_points,
            variants: model.ploidy_support.variants.round() as u32,
        })
    }
}

impl FittedSpectrum {
    /// Bins the observed spectrum for plotting. If the model has an estimate, adds its fitted curves, the
    /// alternative ploidies and the histogram of branch points.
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
            let alternatives = model.ploidy_support.alternatives.iter();
            shown.alternatives = alternatives
                .map(|alternative| AlternativePloidyFigures {
                    ploidy: alternative.ploidy,
                    size: alternative.size.round() as u64,
                    odds: alternative.odds,
                })
                .collect();
            shown.branch_points = BranchPointHistogram::new(model);
        }
        shown
    }
}
