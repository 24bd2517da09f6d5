//! The picture that explains the ploidy: the depth of the graph's forks against their minor share.

use super::plot::Plot;
use crate::qc::{Report, grouped};

/// `None` for a histogram, and where there is no estimate.
pub(super) fn plot(report: &Report, title: String) -> Option<Plot> {
    let (table, genome) = (report.spectrum.forks.as_ref()?, &report.genome);
    let (ploidy, depth) = (usize::from(genome.ploidy?), genome.kmer_coverage?);
    let mut cells = Vec::new();
    for (counts, row) in table.count.windows(2).zip(&table.forks) {
        let cell = |(shares, &forks): (&[f64], &u32)| {
            ([100.0 * shares[0], counts[0]], [100.0 * shares[1], counts[1]], f64::from(forks))
        };
        cells.extend(table.minor_share.windows(2).zip(row).map(cell));
    }

    // As Smudgeplot names them: AAB is a fork that two haplotypes leave one way and one the other.
    let variant = |haplotypes: usize, leaving: usize| {
        let at = [100.0 * leaving as f64 / haplotypes as f64, depth * haplotypes as f64 / ploidy as f64];
        (at, "A".repeat(haplotypes - leaving) + &"B".repeat(leaving))
    };
    let mut spots: Vec<_> = (1..=ploidy / 2).map(|leaving| variant(ploidy, leaving)).collect();
    spots.extend((2..ploidy).map(|haplotypes| variant(haplotypes, 1)));
    spots.push(([50.0, 2.0 * depth], "two-copy repeat".into()));
    if ploidy == 1 {
        spots.push(match genome.minor_strain {
            Some(share) => ([100.0 * share, depth], "minor strain".into()),
            None => ([50.0, depth], "AB, if it were diploid".into()),
        });
    }

    let (variants, name) = (grouped(table.variants.into()), genome.ploidy_name()?);
    let verdict = match (ploidy, genome.minor_strain) {
        (1, Some(share)) => format!(
            "{variants} of the sampled forks have the genome's depth and a minor share near {:.0}%: a second strain.",
            100.0 * share
        ),
        (1, None) => {
            format!("The forks do not gather at the genome's depth of {depth:.0}, as variants would: {name}.")
        }
        _ if table.variants == 0 => {
            format!("None of the sampled forks lies where the variants of a {name} would.")
        }
        _ => format!(
            "{variants} of the sampled forks lie where the variants of a {name} do: the minor way has a whole number \
             of haplotypes, each at a depth of {:.0}.",
            depth / ploidy as f64
        ),
    };
    Some(Plot {
        title,
        verdict,
        caption: "A fork is a place where the reads part. Darker cells hold more; rings mark the expected spots. \
                  Errors lie at the left, and repeats at the top.",
        x_label: "Reads that take the minor way (%)",
        y_label: "Depth at the fork",
        cells,
        spots,
        ..Plot::default()
    })
}
