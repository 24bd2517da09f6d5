//! What is learned of the sample once, stored in the run folder, and read by the report and by every stage.
//!
//! `fit` fits the models to a table, and is the one place that decides the ploidy, with a `survey` of a small genome. `copies` and `cleaned`
//! apply them to a graph, and `base_graph` is the graph at the base k that results.

pub(crate) mod base_graph;
mod cleaned;
mod components;
mod copies;
mod depth;
pub(crate) mod fit;
mod library;
mod survey;

use serde::{Deserialize, Serialize};

pub(crate) use base_graph::BaseGraph;
pub(crate) use cleaned::{Cleaned, Thoroughness};
pub(crate) use components::{Amplification, Component, Kind};
pub(crate) use copies::CopyNumbers;
pub(crate) use depth::{Bias, LocalDepth, is_one_stranded};
pub(crate) use library::{Library, ReadKind};

use crate::clean::{error_rates, is_noisy};
use crate::mapping::{FragmentLengths, SeedIndexCache};
use crate::model::{CoverageModel, DepthModel, FitWarning};
use crate::table::{Table, default_k, usual_k};
use crate::{Error, Result, Runtime, Store};
use components::Contents;

/// Another organism explains the minor alleles if its depth is within this factor of theirs.
const SAME_DEPTH: f64 = 1.5;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// The models at the base k.
    pub depth_model: DepthModel,
    /// For each library, its fragments, where they can be measured.
    pub libraries: Vec<Option<FragmentLengths>>,
    /// For each library, its kind and its accuracy.
    pub read_sets: Vec<Library>,
    /// The main genome first. Empty if the reads make no graph.
    pub components: Vec<Component>,
    pub amplifications: Vec<Amplification>,
    /// The share of the genome's reads that come from a second strain, also if the user gave a ploidy over 1.
    pub minor_strain: Option<f64>,
    /// The reads over a base, for each count of a k-mer at the base k.
    pub reads_per_count: f64,
    /// After an assembly, the component of each circular contig, and its copies.
    #[serde(skip)]
    pub circle_copies: Vec<(String, f64)>,
    /// The settings that it was learned under, for the names of the checkpoints that depend on it.
    #[serde(skip)]
    pub key: String,
    #[serde(skip)]
    index_cache: SeedIndexCache,
}

impl Sample {
    /// The stored sample, learned first if there is none. `ploidy` is the user's.
    pub fn of(store: &Store, ploidy: Option<u8>) -> Result<Self> {
        // The shared errors of noisy reads would pass for a second haplotype.
        let ploidy = ploidy.or(error_rates(store)?.into_iter().all(is_noisy).then_some(1));
        let (k, min_count) = (base_k(store), store.settings().min_count);
        let key = format!("from{k}.min{min_count}.ploidy{}", ploidy.unwrap_or(0));
        let sample = store.checkpoint(&format!("sample.{key}"), || Self::learn(store, k, ploidy))?;
        Ok(Self { key, ..sample })
    }

    /// Makes the depths those of the reads as they were `given`, which is what users know. Without this they are those
    /// of the `view` that the sample was learned from.
    pub fn with_depth_of(mut self, given: &Store, view: &Store) -> Result<Self> {
        let libraries = given.library_summaries()?.into_iter().zip(&self.read_sets);
        let counted = libraries.filter(|(_, it)| it.kind != ReadKind::NoisyLong).map(|(it, _)| it.bases());
        self.reads_per_count *= (counted.sum::<u64>() as f64 / view.bases().max(1) as f64).max(1.0);
        Ok(self)
    }

    fn learn(store: &Store, k: usize, ploidy: Option<u8>) -> Result<Self> {
        let (mut depth_model, minor_strain) = fit::fit_sample(store, k, ploidy)?;
        let index_cache = SeedIndexCache::default();
        let (libraries, read_sets, Contents { components, amplifications }) =
            match BaseGraph::new(store, &depth_model, index_cache.clone()) {
                Err(Error::NoResult(_)) => (
                    vec![None; store.summary().libraries.len()],
                    Library::learn(store, None)?,
                    Contents::default(),
                ),
                Err(error) => return Err(error),
                Ok(BaseGraph { unitigs, contents, .. }) => (
                    FragmentLengths::estimate(store, &index_cache.index(store, &unitigs)?)?,
                    Library::learn(store, Some(&unitigs))?,
                    contents,
                ),
            };
        for it in &components {
            match it.kind {
                Kind::Plasmid => depth_model.coverage.count_once(it.kmer_coverage, it.size),
                Kind::Control => depth_model.coverage.leave_out(it.kmer_coverage, it.size),
                Kind::Genome | Kind::OtherOrganism => {}
            }
        }
        let plasmids = components.iter().filter(|it| it.kind == Kind::Plasmid);
        let plasmids: Vec<_> = plasmids.map(|it| (it.kmer_coverage, it.size)).collect();
        for it in &amplifications {
            let coverage = &mut depth_model.coverage;
            coverage.count_every_copy(it.copies * coverage.depth(), it.length as f64, &plasmids);
        }
        let minor_strain = minor_strain.filter(|&share| !is_related_species(&components, share));
        let summary = store.summary();
        let whole_kmers = summary.kmers(k).max(1) as f64 * (1.0 - depth_model.coverage.error_share());
        let reads_per_count = summary.bases() as f64 / whole_kmers.max(1.0);
        Ok(Self {
            depth_model,
            libraries,
            read_sets,
            components,
            amplifications,
            minor_strain,
            reads_per_count,
            circle_copies: Vec::new(),
            key: String::new(),
            index_cache,
        })
    }

    pub fn coverage(&self) -> &CoverageModel {
        &self.depth_model.coverage
    }

    /// If so, the k-mer counts are mostly errors, and say nothing of the genome.
    pub fn has_only_noisy_reads(&self) -> bool {
        self.read_sets.iter().all(|library| library.kind == ReadKind::NoisyLong)
    }

    /// The copies of sequence that lies once on each haplotype. This is what "single-copy" means everywhere.
    pub fn ploidy(&self) -> u8 {
        self.coverage().assumed_ploidy() as u8
    }

    /// The models for a table at any k, under this sample's ploidy.
    pub fn depth_model_at(&self, table: &Table) -> Result<DepthModel> {
        match table.k() == self.coverage().k() {
            true => Ok(self.depth_model.clone()),
            false => fit::refit(table, self.coverage()),
        }
    }

    /// Names a mixture and an unsure ploidy, and says what `figures` are worth where no model bears them.
    pub fn warn(&self, runtime: &Runtime, figures: &str) {
        fit::warn(runtime, self.coverage(), figures);
        let is_named =
            self.coverage().warnings.iter().any(|problem| matches!(problem, FitWarning::SecondPeak { .. }));
        if let Some(other) = self.components.iter().find(|it| it.kind == Kind::OtherOrganism && !is_named) {
            runtime.observer.warn(&fit::mixture_warning(self.coverage(), other.kmer_coverage));
        }
        if let Some(minor) = self.minor_strain.map(|share| (100.0 * share).round()) {
            runtime.observer.warn(&format!(
                "the reads are a mixture of two strains, at about {}:{minor}; where they differ, a contig has the \
                 commoner base",
                100.0 - minor
            ));
        }
    }

    /// Makes a plasmid of a circular contig that was taken for a part of the component `host`, and returns its name.
    /// The graph alone cannot tell a plasmid that shares sequence with a replicon of about its own depth.
    pub fn split_off_plasmid(&mut self, host: usize, size: f64, kmer_coverage: f64, gc: f64) -> String {
        let number = 1 + self.components.iter().filter(|it| it.kind == Kind::Plasmid).count();
        let host = &mut self.components[host];
        let share = (size * kmer_coverage / (host.size * host.kmer_coverage)).min(0.5);
        let read_share = share * host.read_share;
        (host.size, host.read_share) =
            ((host.size - size).max(host.size / 2.0), host.read_share - read_share);
        if host.kind == Kind::Genome {
            self.depth_model.coverage.count_once(kmer_coverage, size);
        }
        self.components.push(Component { kind: Kind::Plasmid, number, size, kmer_coverage, gc, read_share });
        Kind::Plasmid.name(number)
    }

    pub fn base_graph(&self, store: &Store) -> Result<BaseGraph> {
        BaseGraph::new(store, &self.depth_model, self.index_cache.clone())
    }
}

/// Whether the SNPs at this minor allele share come from the conserved genes of another species.
fn is_related_species(components: &[Component], share: f64) -> bool {
    components.iter().any(|other| {
        let coverages = [other, &components[0]].map(|it| it.kmer_coverage);
        let own_share = coverages[0].min(coverages[1]) / (coverages[0] + coverages[1]);
        other.kind == Kind::OtherOrganism && (own_share / share).ln().abs() < SAME_DEPTH.ln()
    })
}

/// The k that serves to describe the genome: 31, or less for very short reads.
fn base_k(store: &Store) -> usize {
    Some(default_k(store)).filter(|k| (21..=31).contains(k) && k % 2 == 1).unwrap_or_else(|| usual_k(store))
}

/// The mean count of one copy at another k: fewer k-mers fit in a read, and more hold an error.
pub(crate) fn predicted_copy_depth(store: &Store, base: &CoverageModel, k: usize) -> f64 {
    let positions = store.summary().kmers(k) as f64 / store.summary().kmers(base.k()).max(1) as f64;
    base.copy_depth() * positions * (1.0 - base.error_rate()).powf(k as f64 - base.k() as f64)
}
