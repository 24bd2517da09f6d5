//! Findings on plasmids, amplified genes, phiX and other organisms in the sample.

use super::{Finding, finding, percent, with_unit};
use crate::qc::Report;
use crate::qc::components::ComponentFigures;
use crate::sample::{Amplification, Kind};

/// A message names at most this many components, and gives the number of the rest.
const NAMED: usize = 5;

/// Adds findings on the sample's plasmids, amplifications and control, and a warning that lists other organisms.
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
        let depth = it.depth.map_or(format!("a k-mer coverage of {:.0}", it.kmer_coverage), |depth| {
            format!("a depth of {depth:.0}")
        });
        format!("{} at {depth}", with_unit(it.size as f64))
    });
    let control = report.components.iter().find(|component| component.kind == Kind::Control).map(|control| {
        let message = format!(
            "{} of the reads are phiX, the sequencer's control. It is no part of the genome's size, and `kgraph \
             export` leaves its contig out.",
            percent(control.read_share)
        );
        finding("control", message)
    });
    let amplified = amplifications(report);
    report.findings.extend(control.into_iter().chain(amplified));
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

/// Returns a finding with the copies of each tandem amplification.
fn amplifications(report: &Report) -> Option<Finding> {
    let all = &report.amplifications;
    let describe = |it: &Amplification| {
        format!("{} in about {:.0} copies (it holds {})", with_unit(it.length as f64), it.copies, it.bases)
    };
    let mut named: Vec<_> = all.iter().take(NAMED).map(describe).collect();
    named.extend((all.len() > NAMED).then(|| format!("and {} more", all.len() - NAMED)));
    let message = format!(
        "By its depth, sequence is repeated in tandem, as an amplified gene is: {}. Unless reads span all the copies, \
         the contigs may have fewer.",
        named.join(", ")
    );
    (!all.is_empty()).then(|| finding("amplification", message))
}
