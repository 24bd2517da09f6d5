//! Contigs at one k: the longest paths along joins that pass in both directions.

use std::io::{self, Write};

use rayon::prelude::*;

use super::calibrated::Calibrated;
use super::joins::Joins;
use super::paper::Paper;
use super::spell::spell;
use crate::contigs::contig::{self, Contig};
use crate::graph::{Graph, Node, Workspace};
use crate::model::{CoverageModel, DepthModel, Thresholds};
use crate::sample::CopyNumbers;
use crate::sample::fit as depth_model;
use crate::{Error, Result};

/// The memory needed: per unitig for copy numbers and their messages, and per base for probabilities and
/// contigs.
pub(crate) const WORKSPACE: Workspace = Workspace { per_unitig: CopyNumbers::BYTES_PER_UNITIG, per_base: 8 };

/// What the probability at a position means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinModel {
    /// The posterior that the join is ambiguous in the genome, or absent from it.
    #[default]
    Calibrated,
    /// Sama's bound as published: how rarely a repeat would look like this.
    Paper,
}

pub(crate) struct Sama {
    pub contigs: Vec<Contig>,
    pub coverage: CoverageModel,
    thresholds: Thresholds,
}

/// The contigs of a graph in which no join's probability reaches `eps`, longest first.
///
/// Where the coverage model does not fit, the observer of the store's runtime is warned.
pub fn sama(graph: &Graph, model: JoinModel, eps: f64) -> Result<Vec<Contig>> {
    graph.require(WORKSPACE)?;
    Ok(Sama::run(graph, &depth_model::fit(&graph.table, None)?, model, eps)?.checked(graph)?.contigs)
}

/// Returns an error unless ε lies strictly between 0 and 1.
pub(crate) fn check_eps(eps: f64) -> Result<()> {
    match eps > 0.0 && eps < 1.0 {
        true => Ok(()),
        false => Err(Error::Parameter(format!("ε is {eps}, but must lie between 0 and 1; 0.01 is usual"))),
    }
}

impl Sama {
    /// Scores every join of the graph under `model`, and builds contigs from the joins that pass `eps`.
    pub fn run(graph: &Graph, depth_model: &DepthModel, model: JoinModel, eps: f64) -> Result<Self> {
        check_eps(eps)?;
        let thresholds = Thresholds::new(&depth_model.coverage, graph.table.spectrum(), eps);
        let joins = match model {
            JoinModel::Paper => Joins::score(
                graph,
                &Paper { unitigs: &graph.unitigs, coverage: &depth_model.coverage, thresholds: &thresholds },
            ),
            JoinModel::Calibrated => {
                let copies = CopyNumbers::roughly(&graph.unitigs, depth_model);
                Joins::score(graph, &Calibrated::new(graph, &copies, depth_model, eps)?)
            }
        }?;
        Ok(Self { contigs: contigs(graph, &joins), coverage: depth_model.coverage.clone(), thresholds })
    }

    /// Returns an error if there are no contigs, and otherwise warns of any problems with the coverage model.
    pub fn checked(self, graph: &Graph) -> Result<Self> {
        if self.contigs.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig: every {}-mer is too rare to be told from an error; there is too little depth for this k",
                graph.table.k()
            )));
        }
        depth_model::warn(&graph.table.runtime, &self.coverage, "the probabilities");
        Ok(self)
    }

    /// Writes `thresholds.tsv`: for each k-mer count, the reads that an extension needs, or `NA` if none
    /// pass.
    pub fn write_thresholds(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "abundance\tthreshold")?;
        self.thresholds.rows.iter().try_for_each(|row| match row {
            (count, Some(threshold)) => writeln!(out, "{count}\t{threshold}"),
            (count, None) => writeln!(out, "{count}\tNA"),
        })
    }
}

/// Chains unitigs along the links that pass in both directions, and spells the paths as contigs, longest
/// first.
fn contigs(graph: &Graph, joins: &Joins) -> Vec<Contig> {
    // Either model asks for over half of the reads, so at most one link passes.
    let next = |from: Node| {
        graph.unitigs.links(from).iter().map(|link| link.to).find(|&to| joins.link(graph, from, to).is_some())
    };
    let walks = graph.unitigs.walks(|unitig| joins.unitigs[unitig].admitted, next);
    let spell_walk = |walk: usize| {
        let walk = walks.get(walk);
        let successors = walk[1..].iter().chain(&walk[..1]);
        let links: Vec<_> =
            walk.iter().zip(successors).filter_map(|(&from, &to)| joins.link(graph, from, to)).collect();
        spell(&graph.unitigs, joins, walk, &links)
    };
    let mut contigs: Vec<_> = (0..walks.len()).into_par_iter().flat_map_iter(spell_walk).collect();
    contigs.par_sort_by(contig::order);
    contigs
}
