//! The report's table of the sample's components: main genome, plasmids and other organisms.

use serde::{Deserialize, Serialize};

use crate::model::CoverageModel;
use crate::sample::{Component, Kind, Sample};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ComponentFigures {
    pub name: String,
    pub kind: Kind,
    pub size: u64,
    /// Read depth. `None` if the input is a k-mer histogram.
    pub depth: Option<f64>,
    pub kmer_coverage: f64,
    /// Its depth divided by the main genome's.
    pub copies: f64,
    pub gc: Option<f64>,
    pub read_share: f64,
}

/// Lists the components that were found in the graph, the main genome first. Returns none if the coverage
/// model has no estimate.
pub(super) fn of_sample(sample: &Sample) -> Vec<ComponentFigures> {
    let figures = |component: &Component| ComponentFigures {
        name: component.name(),
        kind: component.kind,
        size: component.size.round() as u64,
        depth: Some(component.kmer_coverage * sample.reads_per_count),
        kmer_coverage: component.kmer_coverage,
        copies: (sample.circle_copies.iter())
            .find(|circle| component.kind == Kind::Plasmid && circle.0 == component.name())
            .map_or(component.kmer_coverage / sample.components[0].kmer_coverage, |circle| circle.1),
        gc: Some(component.gc),
        read_share: component.read_share,
    };
    sample.components.iter().filter(|_| sample.coverage().has_estimate()).map(figures).collect()
}

/// Lists components from the peaks of the k-mer spectrum, the main genome first. Without a graph, only
/// components that differ widely in depth can be separated.
pub(super) fn of_histogram(model: &CoverageModel) -> Vec<ComponentFigures> {
    let Some(size) = model.genome_size() else { return Vec::new() };
    let kind = |is_small| if is_small { Kind::Plasmid } else { Kind::OtherOrganism };
    let others: Vec<_> =
        model.other_peaks().iter().map(|peak| (kind(peak.is_small), peak.kmers, peak.depth)).collect();
    let plasmids: f64 = others.iter().filter(|peak| peak.0 == Kind::Plasmid).map(|peak| peak.1).sum();
    let peaks = [&[(Kind::Genome, size - plasmids, model.depth())], &others[..]].concat();
    let occurrences: f64 = peaks.iter().map(|(_, size, depth)| size * depth).sum();
    let figures = |(index, &(kind, size, depth)): (usize, &(Kind, f64, f64))| ComponentFigures {
        name: kind.name(peaks[..=index].iter().filter(|peak| peak.0 == kind).count()),
        kind,
        size: size.round() as u64,
        depth: None,
        kmer_coverage: depth,
        copies: depth / model.depth(),
        gc: None,
        read_share: size * depth / occurrences.max(1.0),
    };
    peaks.iter().enumerate().map(figures).collect()
}
