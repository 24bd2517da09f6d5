//! From the reads in a run folder to all files of `assemble`.

use crate::assembly::ContigStats;
use crate::assembly::{Assembly, FAILURE_FILE};
use crate::check::Accuracy;
use crate::qc::assembly::AssemblyFigures;
use crate::qc::{Report, with_input_diagnosis};
use crate::sample::Sample;
use crate::store::Results;
use crate::{AssembleOptions, Error, Result, Store, report};

/// A sample that has been learned, and can be assembled.
pub(crate) struct AssembleRun<'a> {
    store: &'a Store,
    view: Store,
    sample: Sample,
    name: &'a str,
    options: &'a AssembleOptions,
}

impl<'a> AssembleRun<'a> {
    pub fn new(store: &'a Store, name: &'a str, options: &'a AssembleOptions) -> Result<Self> {
        let view = crate::clean::view(store, !options.no_trim)?;
        let sample = Sample::of(&view, options.ploidy)?.with_depth_of(store, &view)?;
        Ok(Self { store, view, sample, name, options })
    }

    /// Gives no warnings about the reads, for a caller that takes them from the report.
    pub fn without_warnings(mut self) -> Self {
        self.view.runtime = self.view.runtime.unobserved();
        self
    }

    pub fn assemble(&self) -> Result<Assembly> {
        let Self { view, sample, options, .. } = self;
        with_input_diagnosis(view, sample, || Assembly::run(view, sample, options.k, options.eps))
    }

    /// Writes the files of the assembly and its report. If the reads gave no assembly, writes the report, which says
    /// why, and returns the error; but the files of an earlier assembly with other settings stay as they are.
    pub fn write(&self, assembly: Result<Assembly>) -> Result<Report> {
        let Self { store, view, sample, name, .. } = self;
        let _lock = store.lock_results()?;
        let report = |sample| Report::of_store(store, view, sample, name.to_string());
        let assembly = match assembly {
            Err(error @ Error::NoResult(_)) if !store.results().is_own("contigs.fa") => {
                write_report(&store.results(), &report(sample)?)?;
                return write_failure(&store.results(), &error.to_string()).and(Err(error));
            }
            assembly => assembly?,
        };
        assembly.write(store, name)?;
        let accuracy =
            Accuracy::measure(view, sample, assembly.contigs.iter().map(|contig| &contig.codes[..]))?;
        let figures = AssemblyFigures::new(&assembly, &accuracy);
        let sample = ContigStats::revise(&assembly.stats, sample);
        drop(assembly);
        let report = Report { assembly: Some(figures), ..report(&sample)? };
        write_report(&store.results(), &report).map(|()| report)
    }
}

/// Writes the report's JSON, HTML and MultiQC files.
pub(crate) fn write_report(results: &Results, report: &Report) -> Result<()> {
    report::FILES.into_iter().try_for_each(|(name, write)| results.write(name, |out| write(out, report)))
}

/// Leaves the reason why a sample has no assembly in its run folder, for the table of samples.
pub(crate) fn write_failure(results: &Results, message: &str) -> Result<()> {
    results.write(FAILURE_FILE, |out| writeln!(out, "{message}"))
}
