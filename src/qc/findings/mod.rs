//! The report's findings and warnings: what the figures mean, and what to do next.

mod components;
mod file_names;
mod genome;
mod libraries;
mod reads;

use serde::{Deserialize, Serialize};

pub(super) use file_names::of_file_names;
pub(super) use libraries::of_libraries;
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

/// Adds the findings on components and then on the genome. In this order, a second organism is reported only
/// once.
pub(super) fn of_genome(report: &mut Report, model: &CoverageModel) {
    components::of_components(report);
    genome::of_genome(report, model);
}

/// Adds the findings on components and on the genome, for histogram input.
pub(super) fn of_histogram(report: &mut Report, model: &CoverageModel) {
    components::of_components(report);
    genome::of_histogram(report, model);
}

/// Formats a number with thousands separators: 4,641,652.
pub(crate) fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// Formats a count with its noun, such as "1 place" or "1,200 places".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count as u64), if count == 1 { "" } else { "s" })
}

/// Formats a number of bases with a unit and three significant digits: 4.64 Mb.
fn with_unit(bases: f64) -> String {
    match [(1e9, "Gb"), (1e6, "Mb"), (1e3, "kb")].into_iter().find(|unit| bases >= unit.0) {
        Some((size, unit)) => {
            format!("{:.*} {unit}", 2usize.saturating_sub((bases / size).log10() as usize), bases / size)
        }
        None => format!("{bases:.0} bases"),
    }
}

/// Formats a fraction as a percentage with about two significant digits: 0.12%, 3.4% or 56%.
pub(crate) fn percent(share: f64) -> String {
    let digits = if share > 0.0 { (-share.log10()).clamp(0.0, 3.0) as usize } else { 0 };
    format!("{:.digits$}%", 100.0 * share)
}
