//! Whether a sample passes, and the reasons if it does not.

use super::columns::Figures;
use crate::qc::{Report, grouped};

/// Warnings of the report that say how to waste fewer reads, or what the report lacks, and cast no doubt on the
/// assembly. The first three do if the reads were not cleaned.
const REMOVED_BY_CLEANING: [&str; 3] = ["adapters", "duplicates", "poly_g"];
const HARMLESS: [&str; 3] = ["short_fragments", "no_qualities", "no_recommended_k"];
/// Those that the table states itself if it has the figure.
const OF_CONTAMINATION: &str = "second_organism";
const OF_STRAINS: &str = "minor_strain";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Fail,
    Warn,
    Pass,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fail => "fail",
            Self::Warn => "warn",
            Self::Pass => "pass",
        }
    }
}

pub(crate) struct Thresholds {
    pub min_depth: f64,
    pub max_contigs: u64,
    pub max_contamination: f64,
    pub max_minor_strain: f64,
    /// The least and the most bases of the genome.
    pub size: Option<[u64; 2]>,
}

impl Thresholds {
    /// What makes a sample fail, as the end of a sentence.
    pub(super) fn in_words(&self) -> String {
        let size =
            self.size.map(|size| format!(" a genome size outside {},", range(size))).unwrap_or_default();
        format!(
            "a depth under {}x, over {} contigs, over {} of contamination, a minor strain of over {},{size} or if it \
             cannot be assembled",
            self.min_depth,
            grouped(self.max_contigs),
            percent(self.max_contamination),
            percent(self.max_minor_strain)
        )
    }
}

fn range(size: [u64; 2]) -> String {
    format!("{} to {} bases", grouped(size[0]), grouped(size[1]))
}

fn percent(share: f64) -> String {
    format!("{}%", (1000.0 * share).round() / 10.0)
}

/// Returns the status, and a sentence for each reason, those for a failure first. `failure` is the error that
/// stopped the sample.
pub(super) fn judge(
    figures: &Figures,
    report: Option<&Report>,
    failure: Option<&str>,
    thresholds: &Thresholds,
) -> (Status, Vec<String>) {
    let mut reasons: Vec<(Status, String)> = Vec::new();
    let mut fail = |reason: Option<String>| reasons.extend(reason.map(|reason| (Status::Fail, reason)));
    let Thresholds { min_depth, max_contigs, .. } = *thresholds;
    let has_too_few_reads =
        report.is_some_and(|it| it.warnings.iter().any(|warning| warning.code == "no_peak"));
    if has_too_few_reads {
        let reads = figures.reads.map_or(String::new(), |reads| format!(" {}", grouped(reads as u64)));
        fail(Some(format!(
            "The{reads} reads give no estimate of the depth: they are too few, or too mixed, to reach {min_depth}x (--min-depth)."
        )));
    } else if let Some(failure) = failure {
        fail(Some(format!("It could not be assembled: {}.", failure.trim().trim_end_matches('.'))));
    } else if figures.depth.is_none() && figures.reads.is_some() {
        fail(Some(format!(
            "The reads give no estimate of the depth, so it cannot be held against {min_depth}x (--min-depth)."
        )));
    }
    fail((figures.contigs == Some(0.0)).then(|| "All contigs are of a control, such as phiX.".into()));
    // Rounded down, so that it is never shown as equal to the threshold.
    fail(figures.depth.filter(|&depth| depth < min_depth).map(|depth| {
        format!(
            "The depth is {}x, under the {min_depth}x required (--min-depth).",
            (10.0 * depth).floor() / 10.0
        )
    }));
    fail(figures.contigs.filter(|&contigs| contigs > max_contigs as f64).map(|contigs| {
        let [contigs, most] = [contigs as u64, max_contigs].map(grouped);
        format!("There are {contigs} contigs, over the {most} allowed (--max-contigs).")
    }));
    let size = figures.genome_size.map(|size| size as u64).zip(thresholds.size);
    fail(size.filter(|(size, [least, most])| size < least || size > most).map(|(size, expected)| {
        format!(
            "The genome size is {} bases, outside the {} expected (--size).",
            grouped(size),
            range(expected)
        )
    }));
    let (foreign, minor) = (figures.contamination, figures.minor_strain);
    let (most_foreign, most_minor) = (thresholds.max_contamination, thresholds.max_minor_strain);
    reasons.extend(mixture(
        foreign,
        most_foreign,
        ["Contamination", "other organisms", "--max-contamination"],
    ));
    reasons.extend(mixture(minor, most_minor, ["Mixed culture", "a minor strain", "--max-minor-strain"]));
    // Whatever makes a sample fail brings other warnings with it, which would hide the cause.
    if reasons.iter().all(|reason| reason.0 != Status::Fail) {
        reasons.extend(
            report.into_iter().flat_map(|report| warnings(report, figures)).map(|it| (Status::Warn, it)),
        );
    }
    reasons.sort_by_key(|reason| reason.0);
    (
        reasons.first().map_or(Status::Pass, |reason| reason.0),
        reasons.into_iter().map(|reason| reason.1).collect(),
    )
}

/// A share of foreign reads fails over its threshold, and is a warning under it.
fn mixture(share: Option<f64>, most: f64, [title, source, option]: [&str; 3]) -> Option<(Status, String)> {
    let share = share.filter(|&share| share > 0.0)?;
    let (status, relation) = if share > most { (Status::Fail, "over") } else { (Status::Warn, "within") };
    let [share, most] = [share, most].map(percent);
    Some((
        status,
        format!("{title}: {share} of the reads are from {source}, {relation} the {most} allowed ({option})."),
    ))
}

/// The first sentence of each warning of the report that bears on the assembly.
fn warnings(report: &Report, figures: &Figures) -> Vec<String> {
    let is_cleaned = report.trimming.as_ref().is_some_and(|trimming| trimming.applied);
    let bears_on_assembly = |code: &str| match code {
        OF_CONTAMINATION => figures.contamination.is_none_or(|share| share == 0.0),
        OF_STRAINS => figures.minor_strain.is_none_or(|share| share == 0.0),
        _ if REMOVED_BY_CLEANING.contains(&code) => !is_cleaned,
        _ => !HARMLESS.contains(&code),
    };
    let first_sentence = |text: &str| text.split_inclusive(". ").next().unwrap_or(text).trim().to_string();
    let warnings = report.warnings.iter().filter(|warning| bears_on_assembly(&warning.code));
    let unassembled =
        report.assembly.is_none().then(|| "It has not been assembled (kgraph assemble).".to_string());
    warnings.map(|warning| first_sentence(&warning.message)).chain(unassembled).collect()
}
