//! The table of samples, with a row for each run folder: as TSV, as a `page`, and for MultiQC. `status` decides
//! whether a sample passes, and `columns` lists the figures.

mod columns;
mod page;
mod status;

use std::io::{self, Write};
use std::path::Path;

use serde_json::{Value, json};

pub(crate) use page::write_page;
pub(crate) use status::{Status, Thresholds};

use super::multiqc::Table;
use crate::assembly::FAILURE_FILE;
use crate::qc::Report;
use crate::{Result, report};
use columns::{COLUMNS, Figures};

pub(crate) struct Row {
    pub sample: String,
    pub status: Status,
    /// Why it does not pass, a sentence each.
    pub reasons: Vec<String>,
    pub has_report: bool,
    pub is_assembled: bool,
    figures: Figures,
}

impl Row {
    /// Reads a run folder's report, and why it has no assembly. Fails if it has neither. Without a `name`, the sample
    /// has that of its report, or else of the folder.
    pub fn of_folder(dir: &Path, name: Option<&str>, thresholds: &Thresholds) -> Result<Self> {
        let failure = std::fs::read_to_string(dir.join(FAILURE_FILE)).ok();
        let report = match (report::read(dir), &failure) {
            (report, None) => Some(report?),
            // A report with an assembly is from before the failure.
            (report, Some(_)) => report.ok().filter(|report| report.assembly.is_none()),
        };
        let folder_name = || dir.file_name().unwrap_or(dir.as_os_str()).to_string_lossy().into();
        let name = name.map(String::from).or_else(|| report.as_ref().map(|report| report.sample.clone()));
        Ok(Self::new(name.unwrap_or_else(folder_name), report.as_ref(), failure.as_deref(), thresholds))
    }

    pub fn new(
        sample: String,
        report: Option<&Report>,
        failure: Option<&str>,
        thresholds: &Thresholds,
    ) -> Self {
        let figures = report.map(Figures::of).unwrap_or_default();
        let (status, reasons) = status::judge(&figures, report, failure, thresholds);
        Self {
            sample,
            status,
            reasons,
            has_report: report.is_some(),
            is_assembled: figures.contigs.is_some(),
            figures,
        }
    }

    /// The status and the main figures or the reasons, for the terminal.
    pub fn line(&self) -> String {
        let figures =
            self.figures.in_words().filter(|_| self.status != Status::Fail).map(|text| format!(" ({text})"));
        let reasons: String = self.reasons.iter().map(|reason| format!(" {reason}")).collect();
        format!("{}: {}{}.{reasons}", self.sample, self.status.name(), figures.unwrap_or_default())
    }
}

/// Writes the table as TSV, with `NA` for a figure that a sample lacks.
pub(crate) fn write_tsv(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    // In memory first, because the csv crate hides the kind of an I/O error, such as a closed pipe.
    let mut table = csv::WriterBuilder::new().delimiter(b'\t').from_writer(Vec::new());
    table.write_record(
        ["sample", "status", "reasons"].into_iter().chain(COLUMNS.iter().map(|column| column.key)),
    )?;
    for row in rows {
        let figures = COLUMNS.iter().map(|column| column.plain(&row.figures).unwrap_or_else(|| "NA".into()));
        let texts = [as_text(&row.sample), row.status.name().into(), as_text(&row.reasons.join(" "))];
        table.write_record(texts.into_iter().chain(figures))?;
    }
    out.write_all(&table.into_inner().map_err(|error| error.into_error())?)
}

/// Puts the text on one line, and an apostrophe before what a spreadsheet would run as a formula.
fn as_text(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// Writes the table as custom content for MultiQC.
pub(crate) fn write_multiqc(out: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    let cells = |row: &Row| {
        let reasons = super::escape::escape(&row.reasons.join(" "));
        let mut cells = vec![
            ("status", "Status", "{}", json!(row.status.name())),
            ("reasons", "Reasons", "{}", json!(reasons)),
        ];
        cells.extend(COLUMNS.iter().map(|column| {
            let value = column.plain(&row.figures).and_then(|text| text.parse::<Value>().ok());
            (column.key, column.title, column.python_format(), value.unwrap_or_default())
        }));
        cells
    };
    let table = Table {
        id: "kgraph_batch",
        name: "kgraph batch",
        title: "kgraph: samples",
        description: "Whether each sample passes, and the figures of its assembly.",
    };
    report::write_json(out, &table.with_rows(rows.iter().map(|row| (row.sample.as_str(), cells(row)))))
}
