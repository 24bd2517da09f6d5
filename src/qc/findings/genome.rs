//! Findings and warnings on genome size, ploidy and depth.

use super::{Finding, finding, grouped, percent, with_unit};
use crate::model::branches::RELIABLE_DEPTH;
use crate::model::{CoverageModel, FitWarning};
use crate::qc::Report;
use crate::qc::genome::{Status, ploidy_name};

/// The k-mer coverage that makes for a good assembly.
const GOOD_DEPTH: f64 = 30.0;
/// Two estimates of the genome size agree if they differ by less than this fraction.
const SAME_SIZE: f64 = 0.03;
/// A message names at most this many alternative ploidies. `report.json` has them all.
const NAMED_ALTERNATIVES: usize = 3;
/// An alternative ploidy is named in the warning if its odds against the chosen one are at least this: about
/// 1 to 20.
const LEAST_ODDS: f64 = 0.049;

/// Adds the genome findings for histogram input, and a note on the figures that need reads.
pub(in crate::qc) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    of_genome(report, model);
    let message = "A histogram says nothing of errors by position, fragments, duplicates, branches or the best k. \
                   Run `kgraph qc` on the reads for those.";
    report.findings.push(finding("histogram_only", message));
}

/// Adds a warning for each problem of the coverage model and for low depth, and puts the genome's summary
/// first among the findings. Uneven depth is only a finding if the graph confirms the genome size.
pub(in crate::qc) fn of_genome(report: &mut Report, model: &CoverageModel) {
    let unevenness = harmless_unevenness(report, model);
    let warnings = if unevenness.is_some() { &[][..] } else { &model.warnings };
    if unevenness.is_some() {
        report.genome.status = Status::Ok;
    }
    for warning in warnings.iter().filter_map(|problem| warning(model, problem)) {
        // Skip a warning that the components have already given. A second organism also explains a poor fit.
        let is_named = |code: &str| report.warnings.iter().any(|earlier| earlier.code == code);
        if !(is_named(&warning.code) || warning.code == "poor_fit" && is_named("second_organism")) {
            report.warnings.push(warning);
        }
    }
    let (k, depth) = (model.k(), model.depth());
    if model.has_estimate() && !model.warnings.contains(&FitWarning::LowDepth) && depth < RELIABLE_DEPTH {
        let message = format!(
            "There is too little depth for a good assembly: the {k}-mer coverage is {depth:.1}, and below \
             {RELIABLE_DEPTH} the genome has gaps and branch rates are not reliable. {}.",
            more_depth(model)
        );
        report.warnings.push(finding("low_depth", message));
    }
    report.warnings.extend(strains(report));
    let findings = [
        summary(model, warnings, report.genome.depth),
        ploidy(model),
        unevenness,
        harmless_truncation(model),
    ];
    report.findings.splice(0..0, findings.into_iter().flatten());
}

/// Words a problem of the coverage model for the user. Returns `None` if the problem is only a consequence of
/// another one, which gets its own warning.
fn warning(model: &CoverageModel, problem: &FitWarning) -> Option<Finding> {
    let (k, depth, has) = (model.k(), model.depth(), |problem| model.warnings.contains(&problem));
    Some(match *problem {
        FitWarning::NoPeak if has(FitWarning::Truncated) => return None,
        FitWarning::NoPeak => finding(
            "no_peak",
            format!(
                "There is too little depth for any estimate: no peak stands out from the errors in the {k}-mer \
                 spectrum. Sequence more, and check that the reads are whole-genome reads of one organism."
            ),
        ),
        FitWarning::LowDepth => finding(
            "low_depth",
            format!(
                "There is too little depth: at a {k}-mer coverage of {depth:.1}, the genome's peak overlaps \
                 the errors, so its size, ploidy and heterozygosity are rough. {}.",
                more_depth(model)
            ),
        ),
        FitWarning::UnsurePloidy if has(FitWarning::LowDepth) => return None,
        FitWarning::UnsurePloidy => finding(
            "two_readings",
            format!(
                "The ploidy is unsure. The figures here are for {} of {}, but the data also allow {}. Settle it by \
                 what is known of the organism, or by flow cytometry, and give `--ploidy`.",
                if model.minor_strain().is_some() {
                    "two strains of a haploid".into()
                } else {
                    a_genome(model.assumed_ploidy() as u8)
                },
                with_unit(model.genome_size()?),
                alternatives(model, LEAST_ODDS)?
            ),
        ),
        FitWarning::SecondPeak { .. } => {
            let others = model.other_peaks().iter().filter(|peak| !peak.is_small);
            let others: Vec<_> =
                others.map(|peak| format!("{} at one of {:.0}", with_unit(peak.kmers), peak.depth)).collect();
            finding(
                "second_organism",
                format!(
                    "The sample seems to hold another organism. Besides the main genome, at a {k}-mer \
                     coverage of {depth:.0}, there are about {}. Look at the plot of GC content, and screen \
                     the contigs for contamination.",
                    others.join(" and ")
                ),
            )
        }
        FitWarning::UnevenDepth => finding(
            "uneven_depth",
            format!(
                "The depth is uneven: it varies by {} along the genome, so the spectrum hardly tells repeats and \
                 heterozygous sites from the rest. That is usual with GC bias, and after amplification or capture. \
                 The size and the share of repeats are rough. You can still assemble.",
                percent(model.shape().powf(-0.5))
            ),
        ),
        FitWarning::PoorFit if has(FitWarning::UnevenDepth) || has(FitWarning::LowDepth) => return None,
        FitWarning::PoorFit => finding(
            "poor_fit",
            "The model does not fit the spectrum: over a tenth of the k-mers lie off its curve. The genome may be \
             very small, or the sample a mixture. Compare the curve with the spectrum before using the size.",
        ),
        FitWarning::Truncated => {
            let effect = match model.has_estimate() {
                true => "so the size and the repeat fraction are lower bounds",
                false => "and the genome's peak lies at or past the cut, so there is no estimate",
            };
            finding(
                "histogram_cut",
                format!(
                    "{}, {effect}. {}.",
                    describe_truncation(model)?,
                    how_to_raise_limit(model.truncation()?.at)
                ),
            )
        }
    })
}

/// Returns advice on how much more to sequence for a good assembly.
fn more_depth(model: &CoverageModel) -> String {
    format!(
        "Sequence about {:.1} times as much in all, for a k-mer coverage of {GOOD_DEPTH}",
        GOOD_DEPTH / model.depth()
    )
}

/// Returns a phrase such as "a diploid genome".
fn a_genome(ploidy: u8) -> String {
    format!("{} {} genome", if ploidy == 8 { "an" } else { "a" }, ploidy_name(ploidy))
}

/// Lists the alternative ploidies whose odds are at least `least_odds`, as in "a diploid genome of 1.61 Gb,
/// or a hexaploid genome of 535 Mb". Returns `None` if there are none.
fn alternatives(model: &CoverageModel, least_odds: f64) -> Option<String> {
    let alternatives = model
        .ploidy_support
        .alternatives
        .iter()
        .filter(|alternative| alternative.odds >= least_odds)
        .take(NAMED_ALTERNATIVES);
    let named: Vec<_> = alternatives
        .map(|alternative| format!("{} of {}", a_genome(alternative.ploidy), with_unit(alternative.size)))
        .collect();
    (!named.is_empty()).then(|| named.join(", or "))
}

/// Returns the sentence on genome size, ploidy, repeats and `depth`, hedged if the model has `warnings`.
fn summary(model: &CoverageModel, warnings: &[FitWarning], depth: Option<f64>) -> Option<Finding> {
    let ploidy = match model.ploidy()? {
        1 => "haploid (or inbred)".into(),
        ploidy => {
            format!("{} with a heterozygosity of {}", ploidy_name(ploidy), percent(model.heterozygosity()?))
        }
    };
    let verb = match warnings {
        [] => "is about",
        [FitWarning::Truncated] => "is at least",
        _ => "may be about",
    };
    let (size, repeats) = (with_unit(model.genome_size()?), percent(model.repeat_fraction()?));
    let coverage = format!("Its {}-mer coverage is {:.1}", model.k(), model.depth());
    let depth =
        depth.map_or(coverage, |depth| format!("Its depth is {depth:.0}: so many reads cover a base"));
    let message = format!("The genome {verb} {size}, {ploidy}, and {repeats} of it is repeated. {depth}.");
    Some(finding("genome", message))
}

/// Returns a note if the ploidy was given by the user, or inferred from a histogram without reads.
fn ploidy(model: &CoverageModel) -> Option<Finding> {
    let (name, genome) = (ploidy_name(model.ploidy()?), a_genome(model.ploidy()?));
    let message = if model.ploidy_support.is_given {
        format!("The genome is taken to be {name}, as `--ploidy` says.")
    } else if model.ploidy_support.branch_points.is_none()
        && !model.warnings.contains(&FitWarning::UnsurePloidy)
    {
        format!(
            "The spectrum alone best fits {genome}. Less likely alternatives are {}. Give the reads for a \
             firmer answer, or set it with `--ploidy`.",
            alternatives(model, 0.0)?
        )
    } else {
        return None;
    };
    Some(finding("ploidy", message))
}

/// Returns a warning with the ratio of the two strains, if the sample is a mixture of strains.
fn strains(report: &Report) -> Option<Finding> {
    let minor = (100.0 * report.minor_strain()?).round();
    let otherwise = match report.genome.ploidy {
        Some(1) if minor >= 50.0 => " If the organism is diploid, give `--ploidy 2`.",
        _ => "",
    };
    let message = format!(
        "The sample is a mixture of two strains, at about {}:{minor}. Contigs mostly have the commoner strain's \
         bases, so types and SNP distances may be wrong: sequence a single colony again. The size is that of one \
         strain, and the depth is that of both.{otherwise}",
        100.0 - minor
    );
    Some(finding("minor_strain", message))
}

/// Returns a note if uneven depth is the model's only problem and the genome size from the graph agrees with
/// that from the spectrum. The graph's size is an independent check, because it is based on local depth.
fn harmless_unevenness(report: &Report, model: &CoverageModel) -> Option<Finding> {
    let has_graph = model.ploidy_support.branch_points.is_some();
    let by_graph: u64 = report.components.iter().map(|component| component.size).sum();
    let agrees = (by_graph as f64 / model.genome_size()? - 1.0).abs() < SAME_SIZE;
    let message = format!(
        "The depth varies by {} along the genome, which is usual with GC bias. Copy numbers are estimated \
         from the local depth, and the graph confirms the genome size.",
        percent(model.shape().powf(-0.5))
    );
    (model.warnings == [FitWarning::UnevenDepth] && has_graph && agrees)
        .then(|| finding("uneven_depth", message))
}

/// Returns a note if the histogram is truncated, but hides too little of the genome to need a warning.
fn harmless_truncation(model: &CoverageModel) -> Option<Finding> {
    let message = format!(
        "{}. Few k-mers lie past the cut, and the size includes an estimate of them.",
        describe_truncation(model)?
    );
    (model.has_estimate() && !model.warnings.contains(&FitWarning::Truncated))
        .then(|| finding("histogram_cut", message))
}

/// Says at which count the histogram is truncated, and whether its last row pools the higher counts.
fn describe_truncation(model: &CoverageModel) -> Option<String> {
    let truncation = model.truncation()?;
    Some(match truncation.overflow {
        Some(kmers) => format!(
            "The histogram is cut at a count of {}: its last row gathers {} k-mers with that count or more",
            grouped(truncation.at),
            grouped(kmers)
        ),
        None => {
            format!(
                "The histogram is cut at a count of {}: it leaves out all higher ones",
                grouped(truncation.at)
            )
        }
    })
}

/// Returns the option that raises a k-mer counter's maximum count. The counter is guessed from `limit`, by
/// its default.
fn how_to_raise_limit(limit: u64) -> &'static str {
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
