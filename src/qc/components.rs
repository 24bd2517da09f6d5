//! What the sample holds, as the report gives it.

use serde::{Deserialize, Serialize};

use crate::model::CoverageModel;
use crate::sample::{Kind, Sample};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ComponentFigures {
    pub name: String,
    pub kind: Kind,
    pub size: u64,
    /// The reads over a base. A histogram does not tell it.
    pub depth: Option<f64>,
    pub kmer_coverage: f64,
    /// Its depth over the main genome's.
    pub copies: f64,
    pub gc: Option<f64>,
    pub read_share: f64,
}

/// The main genome first.
pub(super) fn of_sample(sample: &Sample) -> Vec<ComponentFigures> {
    of_histogram(sample.coverage())
}

pub(super) fn of_histogram(model: &CoverageModel) -> Vec<ComponentFigures> {
    let genome = |size: f64| ComponentFigures {
        name: "genome".into(),
        kind: Kind::Genome,
        size: size.round() as u64,
        depth: None,
        kmer_coverage: model.depth(),
        copies: 1.0,
        gc: None,
        read_share: 1.0,
    };
    model.genome_size().map(genome).into_iter().collect()
}
