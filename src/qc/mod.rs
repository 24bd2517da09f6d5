//! What the genome and the reads are like, a file a metric. [`Report`] is `report.json`.

mod adapters;
pub(crate) mod assembly;
pub(crate) mod branches;
mod cause;
pub(crate) mod components;
mod duplicates;
mod errors;
mod findings;
mod fragments;
mod gc;
mod genome;
mod reads;
mod sample_name;
mod survey;

use serde::{Deserialize, Serialize};

pub(crate) use cause::naming_the_cause;
pub(crate) use findings::{Finding, grouped, percent};
pub(crate) use genome::Status;
pub(crate) use sample_name::sample_name;

use crate::clean::Plan;
use crate::model::branches::BranchRates;
use crate::sama::ladder::{self as choose_k, Contiguity};
use crate::sample::Sample;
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
    pub components: Vec<components::ComponentFigures>,
    pub recommended_k: Option<usize>,
    pub contiguity: Vec<Contiguity>,
    pub branches: Vec<BranchRates>,
    pub duplicates: duplicates::Duplicates,
    pub adapters: adapters::Adapters,
    /// `None` for a histogram.
    pub trimming: Option<adapters::Trimming>,
    pub fragments: fragments::Fragments,
    pub errors: errors::Errors,
    pub reads: reads::ReadFigures,
    pub spectrum: genome::FittedSpectrum,
    pub gc_coverage: gc::GcCoverage,
    pub assembly: Option<assembly::AssemblyFigures>,
}

impl Report {
    pub fn of_histogram(spectrum: &Spectrum, k: usize, ploidy: Option<u8>, sample: String) -> Self {
        let model = CoverageModel::fit_with_ploidy(spectrum, k, ploidy);
        let mut report = Self::of_model(spectrum, &model, sample);
        report.components = components::of_histogram(&model);
        findings::of_histogram(&mut report, &model);
        report
    }

    /// `store` holds the reads as they were given, and `view` those that `sample` was learned from.
    pub fn of_store(store: &Store, view: &Store, sample: &Sample, name: String) -> Result<Self> {
        let model = sample.coverage();
        let table = Table::open(view, model.k())?;
        let plan = Plan::of(store)?;
        let removed = plan.removed(store, view)?;
        let survey = view.checkpoint(&format!("sampled-survey.{}", sample.key), || {
            survey::Survey::take(store, view, sample, &plan)
        })?;
        let contiguity = choose_k::contiguity(view, sample)?;
        let mut report = Self {
            recommended_k: choose_k::best(&contiguity).map(|best| best.k),
            contiguity,
            components: components::of_sample(sample),
            branches: branches::rates(
                view,
                model,
                &branches::usual_ks(view, model),
                branches::small_sample(view, model),
            )?,
            duplicates: duplicates::Duplicates::new(&removed),
            adapters: adapters::Adapters::new(&plan, &removed),
            trimming: Some(adapters::Trimming::new(&removed, view.is_derived().then(|| view.bases()))),
            fragments: fragments::Fragments::new(view, &sample.libraries),
            errors: survey.errors.figures(),
            reads: reads::ReadFigures::new(store, &survey.content),
            gc_coverage: gc::GcCoverage::new(&table, model)?,
            ..Self::of_model(table.spectrum(), model, name)
        };
        findings::of_genome(&mut report, model);
        findings::of_reads(&mut report, &removed.tally, plan.read_length(store));
        for message in plan.joined_mates() {
            report.findings.push(Finding { code: "joined_mates".into(), message });
        }
        if let Some(cause) = cause::Cause::of(view, sample)? {
            // One cause gets one warning: the others are its effects, and their advice would mislead.
            if cause.explains_failure {
                report.warnings.retain(|warning| ["adapters", "duplicates"].contains(&warning.code.as_str()));
            }
            report.warnings.insert(0, cause.finding);
        }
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
