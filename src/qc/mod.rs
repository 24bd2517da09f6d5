//! Quality control of the genome and the reads, with one file per metric. [`Report`] is written as
//! `report.json`.

mod adapters;
pub(crate) mod assembly;
pub(crate) mod branches;
pub(crate) mod components;
mod duplicates;
mod errors;
mod findings;
mod fragments;
mod gc;
mod genome;
pub(crate) mod libraries;
mod origins;
mod read_sample;
mod reads;
mod sample_name;
mod unsuitable_input;

use serde::{Deserialize, Serialize};

pub(crate) use findings::{Finding, counted, grouped, percent};
pub(crate) use genome::Status;
pub(crate) use sample_name::sample_name;
pub(crate) use unsuitable_input::with_input_diagnosis;

use crate::clean::Plan;
use crate::model::branches::BranchRates;
use crate::sama::ladder::{self as choose_k, Contiguity};
use crate::sample::{Amplification, Kind, ReadKind, Sample};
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
    /// From a sample of aligned reads. `None` for a histogram.
    #[serde(rename = "contamination")]
    pub foreign_share: Option<f64>,
    pub amplifications: Vec<Amplification>,
    pub libraries: Vec<libraries::LibraryFigures>,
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
    /// The share of the genome's reads that come from a second strain. `None` if the reads show none.
    pub fn minor_strain(&self) -> Option<f64> {
        self.genome.minor_strain
    }

    /// The share of the reads' bases that come from other organisms. The sequencer's control is none. `None` if the
    /// genome has no estimate.
    pub fn contamination(&self) -> Option<f64> {
        let others = self.components.iter().filter(|component| component.kind == Kind::OtherOrganism);
        let of_components = others.fold(0.0, |sum, component| sum + component.read_share);
        self.foreign_share.or((!self.components.is_empty()).then_some(of_components))
    }

    fn has_other_organism(&self) -> bool {
        self.components.iter().any(|component| component.kind == Kind::OtherOrganism)
    }

    pub fn has_library(&self, kind: ReadKind) -> bool {
        self.libraries.iter().any(|library| library.kind == kind)
    }

    pub fn long_libraries(&self) -> impl Iterator<Item = &libraries::LibraryFigures> {
        self.libraries.iter().filter(|library| library.kind != ReadKind::Short)
    }

    /// Whether `reads` and `errors` describe long reads, as they do if there are no short ones.
    pub fn has_only_long_reads(&self) -> bool {
        !self.libraries.is_empty() && !self.has_library(ReadKind::Short)
    }

    /// Builds the report from a k-mer histogram alone: genome estimates and components, but no read
    /// statistics.
    pub fn of_histogram(spectrum: &Spectrum, k: usize, ploidy: Option<u8>, sample: String) -> Self {
        let model = CoverageModel::fit_with_ploidy(spectrum, k, ploidy);
        let mut report = Self::of_model(spectrum, &model, sample);
        report.components = components::of_histogram(&model);
        findings::of_histogram(&mut report, &model);
        report
    }

    /// Builds the full QC report. `store` holds the input reads, and `view` the reads that `sample` was
    /// learned from: the cleaned ones, unless cleaning is off.
    pub fn of_store(store: &Store, view: &Store, sample: &Sample, name: String) -> Result<Self> {
        let (plan, described) = (Plan::of(store)?, libraries::described_reads(store, &sample.read_sets)?);
        let removed = plan.removed(store, view)?;
        let kept_bases = libraries::described_reads(&view.with_all_libraries(), &sample.read_sets)?.bases();
        let read_sample = view.checkpoint(&format!("read-sample.{}", sample.key), || {
            read_sample::ReadSample::collect(&described, view, sample, &plan)
        })?;
        let mut report = Self {
            duplicates: duplicates::Duplicates::new(&removed),
            adapters: adapters::Adapters::new(&plan, &removed),
            trimming: Some(adapters::Trimming::new(
                &removed,
                view.is_derived().then(|| kept_bases as f64 / described.bases() as f64),
            )),
            fragments: fragments::Fragments::new(view, &sample.libraries),
            errors: read_sample.errors.figures(),
            reads: reads::ReadFigures::new(store, &described, &read_sample.content),
            ..Self::of_genome(view, sample, name)?
        };
        report.libraries =
            libraries::figures(store, &sample.read_sets, report.genome.size.map(|size| size as f64))?;
        let is_short = report.has_library(ReadKind::Short);
        report.foreign_share = read_sample.origins.foreign_share(
            &report.genome,
            &report.errors,
            is_short,
            report.has_other_organism(),
        );
        findings::of_file_names(&mut report);
        if !sample.has_only_noisy_reads() {
            findings::of_genome(&mut report, sample.coverage());
            findings::of_libraries(&mut report);
        }
        findings::of_reads(&mut report, &removed.tally, plan.read_length(&described));
        for message in plan.joined_mates() {
            report.findings.push(Finding { code: "joined_mates".into(), message });
        }
        if let Some(problem) = unsuitable_input::InputProblem::of(view, sample)? {
            // If unsuitable input explains the failed fit, drop the warnings that it caused: their advice
            // would mislead.
            if problem.explains_failure {
                report.warnings.retain(|warning| {
                    ["adapters", "duplicates", "two_samples"].contains(&warning.code.as_str())
                });
            }
            report.warnings.insert(0, problem.finding);
        }
        Ok(report)
    }

    /// Starts a report with the parts that come from the k-mer counts and the graph.
    fn of_genome(view: &Store, sample: &Sample, name: String) -> Result<Self> {
        let model = sample.coverage();
        let table = Table::open(view, model.k())?;
        if sample.has_only_noisy_reads() {
            // A peak in their spectrum is of the few k-mers that are easy to read, not of the genome.
            let no_estimate = CoverageModel::fit(&Spectrum::from_rows([]), model.k());
            return Ok(Self::of_model(table.spectrum(), &no_estimate, name));
        }
        // Contigs at a single k are no way to assemble nanopore reads, so no k is sought for them.
        let has_nanopore_reads = sample.read_sets.iter().any(|library| library.kind == ReadKind::Nanopore);
        let contiguity = if has_nanopore_reads { Vec::new() } else { choose_k::contiguity(view, sample)? };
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
            gc_coverage: gc::GcCoverage::new(&table, model)?,
            ..Self::of_model(table.spectrum(), model, name)
        };
        if let Some(genome) = report.components.first() {
            (report.genome.depth, report.genome.minor_strain) = (genome.depth, sample.minor_strain);
            report.amplifications = sample.amplifications.clone();
        }
        Ok(report)
    }

    /// Starts a report with the parts that come from the coverage model: genome estimates and the fitted
    /// spectrum.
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
