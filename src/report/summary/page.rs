//! The table of samples as a page that needs no network. Failures come first, and a click on a heading sorts.

use std::io::{self, Write};

use super::Row;
use super::columns::COLUMNS;
use super::status::{Status, Thresholds};
use crate::report::escape::escape;

/// Writes the page. It links to each report in the folder beside it that has the sample's name.
pub(crate) fn write_page(out: &mut dyn Write, rows: &[Row], thresholds: &Thresholds) -> io::Result<()> {
    let counts = [Status::Pass, Status::Warn, Status::Fail].map(|status| {
        format!("{} {}", rows.iter().filter(|row| row.status == status).count(), status.name())
    });
    writeln!(
        out,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; \
         script-src 'unsafe-inline'; img-src data:\">\n\
         <link rel=\"icon\" href=\"data:,\"><title>kgraph: samples</title>\n<style>\n{}{}</style></head>\n\
         <body><h1><small>kgraph batch</small>{}</h1>\n\
         <p>A sample fails with {}. Click a heading to sort, and a name for its report.</p>",
        include_str!("../report.css"),
        include_str!("summary.css"),
        counts.join(", "),
        thresholds.in_words()
    )?;
    write!(out, "<div class=\"wide\"><table id=\"samples\"><thead><tr>")?;
    let titles = ["Sample", "Status"].into_iter().chain(COLUMNS.iter().map(|column| column.title));
    titles.into_iter().try_for_each(|title| write!(out, "<th><button>{title}</button></th>"))?;
    writeln!(out, "</tr></thead>")?;
    let mut rows: Vec<&Row> = rows.iter().collect();
    rows.sort_by_key(|row| row.status);
    rows.iter().try_for_each(|row| write_row(out, row))?;
    write!(out, "</table></div>\n<h2>The columns</h2><dl>")?;
    COLUMNS
        .iter()
        .try_for_each(|column| write!(out, "<dt>{}</dt><dd>{}</dd>", column.title, column.meaning))?;
    writeln!(
        out,
        "</dl>\n<footer>kgraph {}. summary.tsv has the same table, and assemblies/ each sample's contigs.</footer>\n\
         <script>\n{}</script></body></html>",
        env!("CARGO_PKG_VERSION"),
        include_str!("sort.js")
    )
}

/// A sample is a `tbody` of its own, so that its reasons stay below its figures in any order.
fn write_row(out: &mut dyn Write, row: &Row) -> io::Result<()> {
    let (name, status) = (escape(&row.sample), row.status.name());
    let name = if row.has_report {
        format!("<a href=\"{}/report.html\">{name}</a>", url(&row.sample))
    } else {
        name
    };
    write!(out, "<tbody class=\"{status}\"><tr><td>{name}</td>")?;
    write!(out, "<td data-value=\"{}\"><b>{status}</b></td>", row.status as u8)?;
    for column in &COLUMNS {
        match (column.value)(&row.figures) {
            Some(value) => write!(out, "<td data-value=\"{value:e}\">{}</td>", column.shown(value)),
            None => write!(out, "<td data-value=\"\">–</td>"),
        }?;
    }
    write!(out, "</tr>")?;
    for reason in &row.reasons {
        write!(
            out,
            "<tr class=\"reason\"><td></td><td colspan=\"{}\">{}</td></tr>",
            COLUMNS.len() + 1,
            escape(reason)
        )?;
    }
    writeln!(out, "</tbody>")
}

/// Escapes a folder's name for a relative link (RFC 3986, section 2).
fn url(name: &str) -> String {
    let escaped = |byte: u8| match byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.bytes().map(escaped).collect()
}
