//! The table of libraries, for the page and for the terminal.

use std::io::{self, Write};

use crate::qc::libraries::LibraryFigures;
use crate::qc::{Report, grouped};

pub(super) const HEADINGS: [&str; 8] =
    ["Library", "Kind", "Reads", "Bases", "N50", "Depth", "Identity", "Aligned"];
/// The name and the kind are aligned to the left, and the numbers to the right.
const TEXT_COLUMNS: usize = 2;

/// A library's row, as plain text.
pub(super) fn cells(library: &LibraryFigures) -> [String; 8] {
    let percent = |share: Option<f64>| share.map_or("–".into(), |share| format!("{:.1}%", 100.0 * share));
    [
        library.name.clone(),
        library.kind_name().into(),
        grouped(library.reads),
        grouped(library.bases),
        grouped(library.n50),
        library.depth.map_or("–".into(), |depth| format!("{depth:.1}")),
        percent(library.identity),
        percent(library.aligned_share),
    ]
}

/// Writes the table in aligned columns, after a blank line. The report of a histogram has none.
pub(crate) fn write_libraries(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    if report.libraries.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> =
        [HEADINGS.map(String::from)].into_iter().chain(report.libraries.iter().map(cells)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let padded = |(column, cell): (usize, &String)| match column < TEXT_COLUMNS {
        true => format!("{cell:<0$}", width(column)),
        false => format!("{cell:>0$}", width(column)),
    };
    writeln!(out)?;
    rows.iter().try_for_each(|row| {
        writeln!(out, "{}", row.iter().enumerate().map(padded).collect::<Vec<_>>().join("  "))
    })
}
