//! The plots of the report. When samples are overlaid, colour shows the sample and the dash pattern shows the
//! curve.

use super::ploidy;
use super::plot::{Cloud, Disc, Plot, Series};
use crate::model::branches::BranchRates;
use crate::qc::libraries::LibraryFigures;
use crate::qc::{Report, grouped};

type Points = Vec<[f64; 2]>;
/// A curve's name, and a function that takes its points from a report.
type Curve<'a> = (&'a str, &'a dyn Fn(&Report) -> Points);

/// Makes one plot series for each curve of each report. With one report the curves differ in colour; with
/// several, colour shows the sample and the dash pattern shows the curve.
fn series(reports: &[Report], curves: &[Curve]) -> Vec<Series> {
    let mut all = Vec::new();
    for (sample, report) in reports.iter().enumerate() {
        for (index, (name, points)) in curves.iter().enumerate() {
            let points = points(report);
            all.push(match (reports.len(), *name) {
                (1, _) => Series { name: name.to_string(), points, colour: index, dash: 0 },
                (_, "") => Series { name: report.sample.clone(), points, colour: sample, dash: index },
                _ => {
                    Series { name: format!("{}, {name}", report.sample), points, colour: sample, dash: index }
                }
            });
        }
    }
    all
}

fn plot(
    title: &str,
    [x_label, y_label]: [&'static str; 2],
    caption: &'static str,
    series: Vec<Series>,
) -> Plot {
    Plot { title: title.into(), caption, x_label, y_label, series, ..Plot::default() }
}

/// Turns values by read position into points, with positions counted from 1 and values multiplied by `scale`.
fn by_position(values: impl IntoIterator<Item = f64>, scale: f64) -> Points {
    (1..).zip(values).map(|(position, value)| [f64::from(position), scale * value]).collect()
}

/// Returns the assembly's plots: the Nx curves, and each sample's contig depth against GC.
pub(super) fn of_assembly(reports: &[Report]) -> Vec<Plot> {
    let nx = |report: &Report, of_scaffolds: bool| -> Points {
        let lengths = report
            .assembly
            .iter()
            .flat_map(|all| if of_scaffolds { &all.scaffolds.nx } else { &all.contigs.nx });
        (0..).zip(lengths).map(|(percent, &length)| [f64::from(percent), length as f64]).collect()
    };
    let mut plots = vec![plot(
        "Lengths of contigs and scaffolds",
        ["Share of the assembly (%)", "Length (bases)"],
        "That share of the assembly lies in sequences this long or longer. At 50% it is the N50.",
        series(
            reports,
            &[("contigs", &|report| nx(report, false)), ("scaffolds", &|report| nx(report, true))],
        ),
    )];
    plots.extend(reports.iter().filter_map(|report| depth_against_gc(report, reports.len() > 1)));
    plots
}

/// Plots each of the longest contigs as a disc at its GC content and depth, coloured by component. `is_named`
/// adds the sample's name to the title. Returns `None` if the report has no assembly.
fn depth_against_gc(report: &Report, is_named: bool) -> Option<Plot> {
    let contigs = &report.assembly.as_ref()?.longest_contigs;
    let longest = contigs.first()?.length.max(1) as f64;
    let mut clouds: Vec<Cloud> = Vec::new();
    let names = report.components.iter().map(|component| &component.name);
    for name in names.chain(contigs.iter().map(|contig| &contig.component)) {
        if clouds.iter().all(|cloud| cloud.name != *name) {
            let members = contigs.iter().filter(|contig| contig.component == *name && contig.depth > 0.0);
            let discs = members.map(|contig| Disc {
                at: [100.0 * contig.gc, contig.depth],
                // The area grows with the contig's length, from a minimum that is still easy to hover over.
                radius: 2.5 + 11.0 * (contig.length as f64 / longest).sqrt(),
                label: format!(
                    "{}: {} bases at {:.1}x",
                    contig.name,
                    grouped(contig.length as u64),
                    contig.depth
                ),
            });
            clouds.push(Cloud { name: name.clone(), colour: clouds.len(), discs: discs.collect() });
        }
    }
    clouds.retain(|cloud| !cloud.discs.is_empty());
    let caption = "Each disc is a contig, sized by its length. Repeats lie above their genome; a separate \
         cloud is a plasmid, an organelle or another organism.";
    let title = titled("Depth against GC", report, is_named);
    Some(Plot { clouds, log_y: true, ..plot(&title, ["GC (%)", "Depth"], caption, Vec::new()) })
}

/// Appends the sample's name to a plot title if `is_named`, as is needed on a page with several samples.
fn titled(title: &str, report: &Report, is_named: bool) -> String {
    if is_named { format!("{title}: {}", report.sample) } else { title.into() }
}

/// Returns the genome's plots: k-mer spectrum, ploidy, GC against coverage, and branch rates and N50 against
/// k.
pub(super) fn of_genome(reports: &[Report]) -> Vec<Plot> {
    let mut plots = vec![spectrum(reports)];
    plots.extend(reports.iter().filter_map(|report| {
        ploidy::plot(report, titled("Ploidy at branch points", report, reports.len() > 1))
    }));
    plots.extend(reports.iter().map(|report| gc_coverage(report, reports.len() > 1)));
    let branches = |title, caption, rate: fn(&BranchRates) -> Option<f64>| {
        let points = |report: &Report, is_reliable: bool| -> Points {
            let rows = report.branches.iter().filter(|row| row.reliable == is_reliable);
            rows.filter_map(|row| Some([row.k as f64, rate(row)?.max(1e-7)])).collect()
        };
        let curves: [Curve; 2] =
            [("", &|report| points(report, true)), ("not reliable", &|report| points(report, false))];
        Plot { log_y: true, ..plot(title, ["k", "Branches per k-mer"], caption, series(reports, &curves)) }
    };
    plots.extend([
        branches("Variant branches", "Heterozygous sites. The rate is about the heterozygosity.", |row| {
            row.variant_rate
        }),
        branches(
            "Repeat branches",
            "Each repeat branch ends a contig. The faster the rate falls, the more a long k helps.",
            |row| row.repeat_rate,
        ),
        branches("Error branches", "Errors seen on both strands. They grow with depth.", |row| {
            row.error_rate
        }),
    ]);
    let n50 = |report: &Report, of_unitigs: bool| -> Points {
        let n50s = report.contiguity.iter().map(|at| [at.k, if of_unitigs { at.unitig_n50 } else { at.n50 }]);
        n50s.map(|point| point.map(|value| value as f64)).collect()
    };
    plots.push(plot(
        "Contig N50 against k",
        ["k", "N50 (bases)"],
        "Contigs from the graph at a single k, as the command sama makes them. A longer k spans more repeats, until the depth runs out. The \
         assembler also uses whole reads and pairs, and chooses its own k.",
        series(
            reports,
            &[("contigs", &|report| n50(report, false)), ("unitigs", &|report| n50(report, true))],
        ),
    ));
    plots
}

/// Plots the observed k-mer spectrum with the fitted model, and for a single sample the fitted errors too.
fn spectrum(reports: &[Report]) -> Plot {
    let curve = |report: &Report, values: &[f64]| {
        report.spectrum.count.iter().zip(values).map(|(&a, &b)| [a, b]).collect()
    };
    let curves: [Curve; 3] = [
        ("observed", &|report| curve(report, &report.spectrum.observed)),
        ("model", &|report| curve(report, &report.spectrum.fitted)),
        ("errors", &|report| curve(report, &report.spectrum.fitted_errors)),
    ];
    // Scale the y axis to the genome's peak, which the error k-mers would otherwise dwarf.
    let peak = |report: &Report| {
        let genome = report
            .spectrum
            .fitted
            .iter()
            .zip(&report.spectrum.fitted_errors)
            .map(|(all, errors)| all - errors);
        genome.reduce(f64::max).map_or(f64::MAX, |peak| 1.25 * peak)
    };
    let caption = "Errors lie at the left. Heterozygous k-mers make peaks at a half, a third or a quarter of the \
                   k-mer coverage of the homozygous ones, and repeats lie further right. The model should follow the observed curve.";
    let mut curves = series(reports, &curves[..if reports.len() == 1 { 3 } else { 2 }]);
    // Dash the model's curve, or a good fit would hide the observed one.
    curves.iter_mut().filter(|curve| curve.name == "model").for_each(|curve| curve.dash = 1);
    Plot {
        y_limit: reports.iter().map(peak).reduce(f64::max),
        ..plot("K-mer spectrum", ["Count", "Distinct k-mers"], caption, curves)
    }
}

/// Plots a heat map of k-mers by GC content and count, with a line for the mean count at each GC content.
fn gc_coverage(report: &Report, is_named: bool) -> Plot {
    let table = &report.gc_coverage;
    let means = |_: &Report| {
        table
            .gc
            .iter()
            .zip(&table.mean_coverage)
            .filter_map(|(gc, mean)| Some([100.0 * gc, (*mean)?]))
            .collect()
    };
    let half = 50.0 / table.gc.len().saturating_sub(1).max(1) as f64;
    let mut cells = Vec::new();
    for (gc, row) in table.gc.iter().map(|gc| 100.0 * gc).zip(&table.kmers) {
        let (left, right) = ((gc - half).max(0.0), (gc + half).min(100.0));
        let cell =
            |(bin, &kmers): (&[u64], &u64)| ([left, bin[0] as f64], [right, bin[1] as f64], kmers as f64);
        cells.extend(table.coverage.windows(2).zip(row).map(cell));
    }
    let title = titled("GC against coverage", report, is_named);
    let caption = "Darker cells hold more k-mers. A slope is GC bias; a second cloud is heterozygous k-mers, or at another GC another organism.";
    let mean = series(std::slice::from_ref(report), &[("mean", &means)]);
    Plot { cells, ..plot(&title, ["GC of the k-mer (%)", "Count"], caption, mean) }
}

/// Returns the plots of read length and identity, with a curve for each long-read library.
pub(super) fn of_long_reads(reports: &[Report]) -> Vec<Plot> {
    let curves = |points: fn(&LibraryFigures) -> Points| {
        let libraries = reports.iter().flat_map(|report| report.long_libraries().map(move |it| (report, it)));
        let curve = |(colour, (report, library)): (usize, (&Report, &LibraryFigures))| Series {
            name: match reports.len() {
                1 => library.name.clone(),
                _ => format!("{}, {}", report.sample, library.name),
            },
            points: points(library),
            colour,
            dash: 0,
        };
        libraries.enumerate().map(curve).collect()
    };
    vec![
        plot(
            "Lengths of the long reads",
            ["Read length (bases)", "Bases in reads this long or longer (%)"],
            "The curve crosses 50% at the N50. A repeat is resolved only by reads that are longer than it.",
            curves(bases_from_length),
        ),
        plot(
            "Identity of the long reads",
            ["Identity (%)", "Reads (%)"],
            "Matching bases over alignment columns, for a sample of the reads aligned to the genome's graph.",
            curves(identity_shares),
        ),
    ]
}

/// Points of (length, percentage of the bases in reads of at least that length).
fn bases_from_length(library: &LibraryFigures) -> Points {
    let rows = &library.length_histogram;
    // A row gives the start of its bin, and its reads lie about the middle.
    let width = rows.windows(2).map(|pair| pair[1].0.abs_diff(pair[0].0)).min().unwrap_or(1) as f64;
    let bases = |row: &(u64, u64)| (row.0 as f64 + width / 2.0) * row.1 as f64;
    let all: f64 = rows.iter().map(bases).sum();
    let point = |shorter: &mut f64, row: &(u64, u64)| {
        let share = 1.0 - *shorter / all.max(1.0);
        *shorter += bases(row);
        Some([row.0 as f64, 100.0 * share])
    };
    rows.iter().scan(0.0, point).collect()
}

/// Points of (identity in percent, percentage of the sampled reads in that bin).
fn identity_shares(library: &LibraryFigures) -> Points {
    let rows = &library.identity_histogram;
    let all: f64 = rows.iter().map(|row| row.1 as f64).sum();
    rows.iter().map(|&(identity, reads)| [100.0 * identity, 100.0 * reads as f64 / all.max(1.0)]).collect()
}

/// Returns the reads' plots: errors, quality and base content by position, fragment sizes and read lengths.
pub(super) fn of_reads(reports: &[Report]) -> Vec<Plot> {
    const POSITION: &str = "Position in the read";
    let content = |report: &Report, codes: &[usize]| {
        let shares = report.reads.base_content_by_position.iter();
        by_position(shares.map(|shares| codes.iter().map(|&code| shares[code]).sum()), 100.0)
    };
    let bases: [Curve; 5] = [
        ("A", &|report| content(report, &[0])),
        ("C", &|report| content(report, &[1])),
        ("G", &|report| content(report, &[2])),
        ("T", &|report| content(report, &[3])),
        ("N", &|report| content(report, &[4])),
    ];
    let gc: [Curve; 1] = [("G + C", &|report| content(report, &[1, 2]))];
    let qualities: [Curve; 2] = [
        ("read 1", &|report| by_position(report.reads.quality_by_position.clone(), 1.0)),
        ("read 2", &|report| by_position(report.reads.mate_quality_by_position.clone(), 1.0)),
    ];
    let lengths = |report: &Report| -> Points {
        let rows = &report.reads.length_histogram;
        // Long reads have a plot of their own.
        let is_shown = rows.len() > 1 && !report.has_only_long_reads();
        rows.iter().filter(|_| is_shown).map(|&(length, reads)| [length as f64, reads as f64]).collect()
    };
    let first_errors = |report: &Report| match report.has_only_long_reads() {
        true => Vec::new(),
        false => by_position(report.errors.first_error_by_position.clone(), 100.0),
    };
    vec![
        plot(
            "Error rate by position",
            [POSITION, "Errors (%)"],
            "Where the reads differ from the graph. A rise towards the end is usual.",
            series(reports, &[("", &|report| by_position(report.errors.by_position.clone(), 100.0))]),
        ),
        plot(
            "Position of the first error",
            [POSITION, "Reads (%)"],
            "An early error spoils more k-mers than a late one.",
            series(reports, &[("", &first_errors)]),
        ),
        plot(
            "Quality by position",
            [POSITION, "Mean Phred score"],
            "As the sequencer states it.",
            series(reports, &qualities),
        ),
        plot(
            "Base content by position",
            [POSITION, "Bases (%)"],
            "Flat in a random library. A drift at the end is adapter.",
            series(reports, if reports.len() == 1 { &bases } else { &gc }),
        ),
        plot(
            "Fragment sizes",
            ["Fragment length (bases)", "Pairs per base (%)"],
            "Measured along the graph between mates. Pairs resolve repeats up to about this length.",
            series(reports, &[("", &fragment_shares)]),
        ),
        plot(
            "Read lengths",
            ["Read length (bases)", "Reads"],
            "Before trimming.",
            series(reports, &[("", &lengths)]),
        ),
    ]
}

/// Bins the fragment lengths, a tenth of a standard deviation to a bin. Returns points of (bin centre,
/// percentage of pairs per base of length).
fn fragment_shares(report: &Report) -> Points {
    let rows = &report.fragments.histogram;
    let pairs: f64 = rows.iter().map(|row| row.1 as f64).sum();
    let width = (report.fragments.sd.unwrap_or(0.0) / 10.0).ceil().max(1.0);
    let bin = |length: i64| (length as f64 / width).floor();
    let point = |rows: &[(i64, u64)]| {
        [
            (bin(rows[0].0) + 0.5) * width,
            100.0 * rows.iter().map(|row| row.1 as f64).sum::<f64>() / pairs / width,
        ]
    };
    rows.chunk_by(|a, b| bin(a.0) == bin(b.0)).map(point).collect()
}
