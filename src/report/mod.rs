//! Results as HTML, JSON and MultiQC.

mod charts;
pub(crate) mod check;
mod completion;
pub(crate) mod corrections;
mod escape;
mod figures;
mod html;
mod libraries;
mod multiqc;
mod ploidy;
mod plot;
mod replicons;
pub(crate) mod summary;
mod tables;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use check::format_expected;
pub(crate) use completion::Completion;
pub(crate) use figures::headline_figures;
pub(crate) use html::write_html;
pub(crate) use libraries::write_libraries;

use crate::qc::Report;
use crate::{Error, Result};

type Writer = fn(&mut dyn Write, &Report) -> io::Result<()>;

/// The files of a report, and what writes each.
pub(crate) const FILES: [(&str, Writer); 3] = [
    ("report.json", |out, report| write_json(out, report)),
    ("report.html", |out, report| write_html(out, std::slice::from_ref(report))),
    ("kgraph_mqc.json", |out, report| write_json(out, &multiqc::section(report))),
];

pub(crate) fn write_json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}

/// Reads `report.json` from a run folder.
pub(crate) fn read(dir: &Path) -> Result<Report> {
    let path = dir.join(FILES[0].0);
    let text = match std::fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            return Err(Error::folder(dir, "the folder has no report.json; run `kgraph qc` on it first"));
        }
        text => text.map_err(Error::io(&path, "read"))?,
    };
    let refuse = |cause: String| Error::input(&path.to_string_lossy(), cause, "run `kgraph qc` again");
    let report: Report = serde_json::from_slice(&text).map_err(|error| refuse(error.to_string()))?;
    if report.kgraph_version.is_empty() {
        Err(refuse("this is not a kgraph report".into()))
    } else {
        Ok(report)
    }
}
