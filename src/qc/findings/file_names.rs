//! Warns if the files are named for more than one sample, as after a glob that was too wide.

use std::path::Path;

use super::finding;
use crate::input::{FileName, barcode_in};
use crate::qc::Report;

/// The message names at most this many samples.
const NAMED: usize = 5;

pub(in crate::qc) fn of_file_names(report: &mut Report) {
    let files = || report.libraries.iter().map(|library| library.name.as_str());
    // Names of the two kinds say nothing of each other: a hybrid run has one of each.
    let samples = [illumina_sample, barcode_in].map(|sample_of| {
        let mut samples: Vec<&str> = files().filter_map(sample_of).collect();
        samples.sort_unstable();
        samples.dedup();
        samples
    });
    if let Some(samples) = samples.iter().find(|samples| samples.len() > 1) {
        let more = if samples.len() > NAMED { ", …" } else { "" };
        let message = format!(
            "The files are named for {} samples ({}{more}), and were read as one. Unless they hold the same DNA, \
             run each on its own, or give their folder to `kgraph batch`.",
            samples.len(),
            samples[..samples.len().min(NAMED)].join(", ")
        );
        report.warnings.push(finding("two_samples", message));
    }
}

/// Returns `Name` of bcl-convert's `Name_S5_L001_R1_001.fastq.gz`. Names that people gave, such as `run2_R1.fq`, often
/// tell the libraries of one sample apart.
fn illumina_sample(file: &str) -> Option<&str> {
    let name = FileName::of(Path::new(file))?.illumina()?;
    (name.sample != name.numbered_sample).then_some(name.sample)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::qc::libraries::LibraryFigures;

    #[test]
    fn lanes_runs_and_hybrid_reads_are_one_sample_and_other_names_are_two() {
        let warns = |files: &str| {
            let library = |name: &str| LibraryFigures { name: name.into(), ..LibraryFigures::default() };
            let mut report =
                Report { libraries: files.split(' ').map(library).collect(), ..Report::default() };
            of_file_names(&mut report);
            !report.warnings.is_empty()
        };
        assert!(!warns(
            "a_b_S1_L001_R1_001.fq a_b_S1_L002_R1_001.fq a_b_S9_R1_001.fq barcode01.fq SRR1_1.fq x_R1.fq"
        ));
        assert!(warns("a_b_S1_L001_R1_001.fq a_c_S2_R1_001.fq.gz"));
        assert!(warns("F_pass_barcode01_x_0.fastq F_pass_barcode02_x_0.fastq"));
    }
}
