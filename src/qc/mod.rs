//! What the genome and the reads are like, a file a metric. [`Report`] is `report.json`.

mod adapters;
pub(crate) mod assembly;
pub(crate) mod branches;
mod duplicates;
mod errors;
mod findings;
mod fragments;
mod gc;
mod genome;
mod reads;
mod sample;
mod survey;

use serde::{Deserialize, Serialize};

pub(crate) use findings::{Finding, grouped, percent};
pub(crate) use genome::Status;
pub(crate) use sample::sample_name;

use crate::assembly::choose_k::{self, Contiguity};
use crate::assembly::evidence;
use crate::model::branches::BranchRates;
use crate::{CoverageModel, Result, Spectrum, Store, Table};

/// A value that the data do not support is `None`, and a warning says why.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Report {
    pub kgraph_version: String,
    pub sample: String,
    pub warnings: Vec<Finding>,
    /// What is worth knowing, but no cause for concern.
    pub findings: Vec<Finding>,
    pub genome: genome::Genome,
    pub recommended_k: Option<usize>,
    pub contiguity: Vec<Contiguity>,
    pub branches: Vec<BranchRates>,
    pub duplicates: duplicates::Duplicates,
    pub adapters: adapters::Adapters,
    pub fragments: fragments::Fragments,
    pub errors: errors::Errors,
    pub reads: reads::ReadFigures,
    pub spectrum: genome::FittedSpectrum,
    pub gc_coverage: gc::GcCoverage,
    pub assembly: Option<assembly::AssemblyFigures>,
}

impl Report {
    pub fn of_histogram(spectrum: &Spectrum, k: usize, sample: String) -> Self {
        let model = CoverageModel::fit(spectrum, k);
        let mut report = Self::of_model(spectrum, &model, sample);
        findings::of_histogram(&mut report, &model);
        report
    }

    pub fn of_store(store: &Store, sample: String) -> Result<Self> {
        let table = Table::open(store, choose_k::base_k(store))?;
        let model = evidence::fit(&table)?.coverage;
        let name = format!("survey.k{}.min{}", table.k(), store.settings().min_count);
        let survey = store.checkpoint(&name, || survey::Survey::take(store, &model))?;
        let contiguity = match model.has_estimate() {
            true => choose_k::contiguity(store, &model, true)?,
            false => Vec::new(),
        };
        let mut report = Self {
            recommended_k: choose_k::best(&contiguity).map(|best| best.k),
            contiguity,
            branches: branches::rates(store, &model, &branches::usual_ks(store, &model))?,
            duplicates: survey.duplicates,
            adapters: survey.adapters.figures(),
            fragments: fragments::Fragments::new(store, &survey.lengths),
            errors: survey.errors.figures(),
            reads: reads::ReadFigures::new(store, &survey.content),
            gc_coverage: gc::GcCoverage::new(&table, &model)?,
            ..Self::of_model(table.spectrum(), &model, sample)
        };
        findings::of_reads(&mut report, &model, store.summary().typical_length());
        Ok(report)
    }

    fn of_model(spectrum: &Spectrum, model: &CoverageModel, sample: String) -> Self {
        Self {
            kgraph_version: env!("CARGO_PKG_VERSION").into(),
            sample,
            genome: genome::Genome::new(model),
            spectrum: genome::FittedSpectrum::new(spectrum, model),
            ..Self::default()
        }
    }
}
