//! Findings on plasmids and other organisms in the sample.

use super::{finding, percent, with_unit};
use crate::qc::Report;
use crate::qc::components::ComponentFigures;
use crate::sample::Kind;

/// A message names at most this many components, and gives the number of the rest.
const NAMED: usize = 5;

/// Adds a finding that lists the sample's plasmids, and a warning that lists other organisms.
pub(super) fn of_components(report: &mut Report) {
    let list = |kind: Kind, describe: &dyn Fn(&ComponentFigures) -> String| {
        let all: Vec<_> = report.components.iter().filter(|component| component.kind == kind).collect();
        let mut named: Vec<_> =
            all.iter().take(NAMED).map(|it| format!("{} ({})", it.name, describe(it))).collect();
        named.extend((all.len() > NAMED).then(|| format!("and {} more", all.len() - NAMED)));
        (!all.is_empty()).then(|| named.join(", "))
    };
    let plasmids =
        list(Kind::Plasmid, &|it| format!("{}, {:.1} copies", with_unit(it.size as f64), it.copies));
    let organisms = list(Kind::OtherOrganism, &|it| {
        let depth = it
            .depth
            .map_or(format!("a k-mer coverage of {:.0}", it.kmer_coverage), |depth| format!("{depth:.0}x"));
        format!("{} at {depth}, {} of the reads", with_unit(it.size as f64), percent(it.read_share))
    });
    report.findings.extend(plasmids.map(|plasmids| {
        finding(
            "plasmids",
            format!(
                "The sample holds plasmids or organelles: {plasmids}. Copy numbers are per copy of the \
                 genome."
            ),
        )
    }));
    let share = percent(report.contamination().unwrap_or(0.0));
    report.warnings.extend(organisms.map(|organisms| {
        finding(
            "second_organism",
            format!(
                "The sample is a mixture: {share} of the reads are foreign. Besides the main genome, which the figures here describe, it \
                 holds {organisms}. `kgraph assemble` assembles each at its own depth, and contigs.tsv \
                 gives each contig's organism."
            ),
        )
    }));
}
