//! What the figures mean, in plain words: each finding with its evidence and a next step.

mod components;
mod genome;
mod reads;

use serde::{Deserialize, Serialize};

pub(super) use reads::of_reads;

use super::Report;
use crate::model::CoverageModel;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub code: String,
    /// The finding, its evidence and the next step.
    pub message: String,
}

fn finding(code: &str, message: impl Into<String>) -> Finding {
    Finding { code: code.into(), message: message.into() }
}

/// The components come first: what they explain needs no second warning.
pub(super) fn of_genome(report: &mut Report, model: &CoverageModel) {
    components::of_components(report);
    genome::of_genome(report, model);
}

pub(super) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    components::of_components(report);
    genome::of_histogram(report, model);
}

/// 4,641,652
pub(crate) fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// 4.64 Mb
fn with_unit(bases: f64) -> String {
    match [(1e9, "Gb"), (1e6, "Mb"), (1e3, "kb")].into_iter().find(|unit| bases >= unit.0) {
        Some((size, unit)) => {
            format!("{:.*} {unit}", 2usize.saturating_sub((bases / size).log10() as usize), bases / size)
        }
        None => format!("{bases:.0} bases"),
    }
}

/// 0.12%, 3.4% or 56%
pub(crate) fn percent(share: f64) -> String {
    let digits = if share > 0.0 { (-share.log10()).clamp(0.0, 3.0) as usize } else { 0 };
    format!("{:.digits$}%", 100.0 * share)
}
