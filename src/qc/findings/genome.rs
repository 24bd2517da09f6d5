//! Findings on the genome.

use super::{Finding, finding, grouped, percent, with_unit};
use crate::model::branches::RELIABLE_DEPTH;
use crate::model::{CoverageModel, Doubt};
use crate::qc::Report;
use crate::qc::genome::{Status, ploidy_name};

/// The k-mer depth that makes for a good assembly.
const GOOD_DEPTH: f64 = 30.0;
/// Two estimates of the size that lie within this share of each other agree.
const SAME_SIZE: f64 = 0.03;
/// More rivals than this are named in `report.json` only.
const NAMED_RIVALS: usize = 3;
/// The data allow a rival at these odds or better: about 1 to 20, the margin within which a ploidy is unsure.
const LEAST_ODDS: f64 = 0.049;

pub(in crate::qc) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    of_genome(report, model);
    let message = "A histogram says nothing of errors by position, fragments, duplicates, branches or the best k. \
                   Run `kgraph qc` on the reads for those.";
    report.warnings.push(finding("histogram_only", message));
}

pub(in crate::qc) fn of_genome(report: &mut Report, model: &CoverageModel) {
    let unevenness = harmless_unevenness(report, model);
    let doubts = if unevenness.is_some() { &[][..] } else { &model.doubts };
    if unevenness.is_some() {
        report.genome.status = Status::Ok;
    }
    for warning in doubts.iter().filter_map(|doubt| warning(model, doubt)) {
        // The components may have named the other organisms already, and better. Those also explain a poor fit.
        let is_named = |code: &str| report.warnings.iter().any(|earlier| earlier.code == code);
        if !(is_named(&warning.code) || warning.code == "poor_fit" && is_named("second_organism")) {
            report.warnings.push(warning);
        }
    }
    let (k, depth) = (model.k(), model.depth());
    if model.has_estimate() && !model.doubts.contains(&Doubt::LowDepth) && depth < RELIABLE_DEPTH {
        let message = format!(
            "There is too little depth for a good assembly: the {k}-mer coverage is {depth:.1}, and below \
             {RELIABLE_DEPTH} the genome has gaps and branch rates are not reliable. {}.",
            more_depth(model)
        );
        report.warnings.push(finding("low_depth", message));
    }
    let findings = [summary(model, doubts), ploidy(model), strains(model), unevenness, harmless_cut(model)];
    report.findings.splice(0..0, findings.into_iter().flatten());
}

/// `None` for a doubt that is only the effect of another.
fn warning(model: &CoverageModel, doubt: &Doubt) -> Option<Finding> {
    let (k, depth, has) = (model.k(), model.depth(), |doubt| model.doubts.contains(&doubt));
    Some(match *doubt {
        Doubt::NoPeak if has(Doubt::Cut) => return None,
        Doubt::NoPeak => finding(
            "no_peak",
            format!(
                "There is too little depth for any estimate: no peak stands out from the errors in the {k}-mer \
                 spectrum. Sequence more, and check that the reads are whole-genome reads of one organism."
            ),
        ),
        Doubt::LowDepth => finding(
            "low_depth",
            format!(
                "There is too little depth: at a {k}-mer coverage of {depth:.1}, the genome's peak runs into the \
                 errors, so its size, ploidy and heterozygosity are rough. {}.",
                more_depth(model)
            ),
        ),
        Doubt::TwoReadings if has(Doubt::LowDepth) => return None,
        Doubt::TwoReadings => finding(
            "two_readings",
            format!(
                "The ploidy is unsure. The figures here are for {} of {}, but the data also allow {}. Settle it by \
                 what is known of the organism, or by flow cytometry, and give `--ploidy`.",
                if model.minor_strain().is_some() {
                    "two strains of a haploid".into()
                } else {
                    a_genome(model.single_copy() as u8)
                },
                with_unit(model.genome_size()?),
                rivals(model, LEAST_ODDS)?
            ),
        ),
        Doubt::SecondPeak { .. } => {
            let others = model.other_peaks().iter().filter(|peak| !peak.is_small);
            let others: Vec<_> = others
                .map(|peak| format!("{} at a coverage of {:.0}", with_unit(peak.kmers), peak.depth))
                .collect();
            finding(
                "second_organism",
                format!(
                    "The sample seems to hold another organism. Beside the main genome, at a {k}-mer coverage of \
                     {depth:.0}, lie about {}. Look at GC against coverage, and screen the contigs for contamination.",
                    others.join(" and ")
                ),
            )
        }
        Doubt::UnevenDepth => finding(
            "uneven_depth",
            format!(
                "The depth is uneven: it varies by {} along the genome, so the spectrum hardly tells repeats and \
                 heterozygous sites from the rest. That is usual with GC bias, and after amplification or capture. \
                 The size and the share of repeats are rough. You can still assemble.",
                percent(model.shape().powf(-0.5))
            ),
        ),
        Doubt::PoorFit if has(Doubt::UnevenDepth) || has(Doubt::LowDepth) => return None,
        Doubt::PoorFit => finding(
            "poor_fit",
            "The model does not fit the spectrum: over a tenth of the k-mers lie off its curve. The genome may be \
             very small, or the sample a mixture. Compare the curve with the spectrum before using the size.",
        ),
        Doubt::Cut => {
            let effect = match model.has_estimate() {
                true => "so the size and the share of repeats are lower bounds",
                false => "and the genome's peak lies at or past the cut, so there is no estimate",
            };
            finding(
                "histogram_cut",
                format!("{}, {effect}. {}.", the_cut(model)?, how_to_lift(model.cut()?.at)),
            )
        }
    })
}

fn more_depth(model: &CoverageModel) -> String {
    format!(
        "Sequence about {:.1} times as much in all, for a coverage of {GOOD_DEPTH}",
        GOOD_DEPTH / model.depth()
    )
}

fn a_genome(ploidy: u8) -> String {
    format!("a {} genome", ploidy_name(ploidy))
}

/// a diploid genome of 1.61 Gb, or a hexaploid genome of 535 Mb
fn rivals(model: &CoverageModel, least_odds: f64) -> Option<String> {
    let rivals = model.grounds.rivals.iter().filter(|rival| rival.odds >= least_odds).take(NAMED_RIVALS);
    let named: Vec<_> =
        rivals.map(|rival| format!("{} of {}", a_genome(rival.ploidy), with_unit(rival.size))).collect();
    (!named.is_empty()).then(|| named.join(", or "))
}

fn summary(model: &CoverageModel, doubts: &[Doubt]) -> Option<Finding> {
    let ploidy = match model.ploidy()? {
        1 => "haploid (or inbred)".into(),
        ploidy => {
            format!("{} with a heterozygosity of {}", ploidy_name(ploidy), percent(model.heterozygosity()?))
        }
    };
    let verb = match doubts {
        [] => "is about",
        [Doubt::Cut] => "is at least",
        _ => "may be about",
    };
    let (size, repeats) = (with_unit(model.genome_size()?), percent(model.repeat_fraction()?));
    let (k, depth) = (model.k(), model.depth());
    let message = format!(
        "The genome {verb} {size}, {ploidy}, and {repeats} of it is repeated. Its {k}-mers have a coverage of {depth:.1}."
    );
    Some(finding("genome", message))
}

/// Where the ploidy comes from, if that is not the reads.
fn ploidy(model: &CoverageModel) -> Option<Finding> {
    let name = ploidy_name(model.ploidy()?);
    let message = if model.grounds.is_given {
        format!("The genome is taken to be {name}, as `--ploidy` says.")
    } else if model.grounds.forks.is_none() && !model.doubts.contains(&Doubt::TwoReadings) {
        format!(
            "The spectrum alone is likeliest to be that of a {name}. Less likely readings are {}. The reads \
             themselves tell more, and `--ploidy` overrides it.",
            rivals(model, 0.0)?
        )
    } else {
        return None;
    };
    Some(finding("ploidy", message))
}

fn strains(model: &CoverageModel) -> Option<Finding> {
    let minor = model.minor_strain().filter(|_| model.has_estimate())?;
    let message = format!(
        "The sample is a mixture of two strains, at about {:.0}:{:.0}. The size is that of one, and the coverage \
         that of both together.",
        100.0 * (1.0 - minor),
        100.0 * minor
    );
    Some(finding("minor_strain", message))
}

/// The graph judges each place by its own depth, so its size is a second opinion on that of an uneven spectrum.
fn harmless_unevenness(report: &Report, model: &CoverageModel) -> Option<Finding> {
    let has_graph = model.grounds.forks.is_some();
    let by_graph: u64 = report.components.iter().map(|component| component.size).sum();
    let agrees = (by_graph as f64 / model.genome_size()? - 1.0).abs() < SAME_SIZE;
    let message = format!(
        "The depth varies by {} along the genome, which is usual with GC bias. Each place is judged against its own \
         depth, and the graph bears out the size.",
        percent(model.shape().powf(-0.5))
    );
    (model.doubts == [Doubt::UnevenDepth] && has_graph && agrees).then(|| finding("uneven_depth", message))
}

fn harmless_cut(model: &CoverageModel) -> Option<Finding> {
    let message =
        format!("{}. Little lies past it, and the size includes an estimate of that.", the_cut(model)?);
    (model.has_estimate() && !model.doubts.contains(&Doubt::Cut)).then(|| finding("histogram_cut", message))
}

fn the_cut(model: &CoverageModel) -> Option<String> {
    let cut = model.cut()?;
    Some(match cut.overflow {
        Some(kmers) => format!(
            "The histogram is cut at a count of {}: its last row gathers {} k-mers with that count or more",
            grouped(cut.at),
            grouped(kmers)
        ),
        None => {
            format!("The histogram is cut at a count of {}: it leaves out all higher ones", grouped(cut.at))
        }
    })
}

/// The counter is guessed from its default limit.
fn how_to_lift(limit: u64) -> &'static str {
    match limit {
        255 | 256 => {
            "That is KMC's default: count with `kmc -cs1000000`, and give `kmc_tools transform` `-cx1000000`"
        }
        10_001 => "That is Jellyfish's default: use `jellyfish histo --high=1000000`",
        100 => "That is the default of FastK's Histex: use `Histex -h1:32767`",
        _ => {
            "Raise the limit: `-cs` and `-cx` for KMC, `--high` for `jellyfish histo`, `-h` for FastK's Histex; or \
             give kgraph the reads"
        }
    }
}
