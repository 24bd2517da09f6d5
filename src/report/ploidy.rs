//! The ploidy plot: the depth of the graph's branch points against their minor allele fraction, as in
//! Smudgeplot.

use super::plot::Plot;
use crate::qc::{Report, grouped};

/// Builds a heat map of branch points by minor allele fraction and depth, with rings where the variants of
/// the inferred ploidy are expected. Returns `None` for histogram input, or if there is no ploidy estimate.
pub(super) fn plot(report: &Report, title: String) -> Option<Plot> {
    let (table, genome) = (report.spectrum.branch_points.as_ref()?, &report.genome);
    let (ploidy, depth) = (usize::from(genome.ploidy?), genome.kmer_coverage?);
    let mut cells = Vec::new();
    for (counts, row) in table.count.windows(2).zip(&table.branch_points) {
        let cell = |(shares, &branch_points): (&[f64], &u32)| {
            ([100.0 * shares[0], counts[0]], [100.0 * shares[1], counts[1]], f64::from(branch_points))
        };
        cells.extend(table.minor_share.windows(2).zip(row).map(cell));
    }

    // Labels follow Smudgeplot: at AAB, two haplotypes have one allele and one has the other.
    let variant = |haplotypes: usize, carriers: usize| {
        let at = [100.0 * carriers as f64 / haplotypes as f64, depth * haplotypes as f64 / ploidy as f64];
        (at, "A".repeat(haplotypes - carriers) + &"B".repeat(carriers))
    };
    let mut spots: Vec<_> = (1..=ploidy / 2).map(|carriers| variant(ploidy, carriers)).collect();
    spots.extend((2..ploidy).map(|haplotypes| variant(haplotypes, 1)));
    spots.push(([50.0, 2.0 * depth], "two-copy repeat".into()));
    if ploidy == 1 {
        spots.push(match genome.minor_strain {
            Some(share) => ([100.0 * share, depth], "minor strain".into()),
            None => ([50.0, depth], "AB, if it were diploid".into()),
        });
    }

    let (variants, name) = (grouped(table.variants.into()), genome.ploidy_name()?);
    let conclusion = match (ploidy, genome.minor_strain) {
        (1, Some(share)) => format!(
            "{variants} of the sampled branch points have the genome's depth and a minor allele fraction \
             near {:.0}%: a second strain.",
            100.0 * share
        ),
        (1, None) => {
            format!(
                "The branch points do not cluster at the genome's k-mer coverage of {depth:.0}, as variants \
                 would: {name}."
            )
        }
        _ if table.variants == 0 => {
            format!("None of the sampled branch points lies where the variants of a {name} would.")
        }
        _ => format!(
            "{variants} of the sampled branch points lie where the variants of a {name} do: the minor \
             allele is on a whole number of haplotypes, each at a depth of {:.0}.",
            depth / ploidy as f64
        ),
    };
    Some(Plot {
        title,
        conclusion,
        caption: "At a branch point, reads continue with different bases. Darker cells hold more branch \
             points; rings mark the expected positions. Errors lie at the left, and repeats at the top.",
        x_label: "Reads with the minor allele (%)",
        y_label: "Depth at the branch point",
        cells,
        spots,
        ..Plot::default()
    })
}
