//! The report as one page that needs no network and no script: findings, figures, then plots.

use std::fmt::{self, Write};
use std::io;

use super::escape::escape;
use super::plot::Plot;
use super::{Completion, charts, headline_figures, replicons, tables};
use crate::qc::{Finding, Report};

/// Writes the HTML report. If there are several reports, they share one page and their curves are overlaid.
pub(crate) fn write_html(out: &mut dyn io::Write, reports: &[Report]) -> io::Result<()> {
    let mut html = String::new();
    page(&mut html, reports).map_err(io::Error::other)?;
    out.write_all(html.as_bytes())
}

/// Appends the whole page: whether the genome is complete, findings and headline figures, then sections on libraries, components, assembly,
/// genome and reads.
fn page(html: &mut String, reports: &[Report]) -> fmt::Result {
    let names = escape(&reports.iter().map(|report| report.sample.as_str()).collect::<Vec<_>>().join(", "));
    write!(
        html,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
         <link rel=\"icon\" href=\"data:,\"><title>kgraph: {names}</title>\n<style>\n{}</style></head>\n\
         <body><h1><small>kgraph report</small>{names}</h1>\n",
        include_str!("report.css")
    )?;
    completion(html, reports)?;
    html.push_str("<div class=\"summary\">");
    findings(html, reports)?;
    figures(html, reports)?;
    html.push_str("</div>\n");
    section(html, "The libraries", Vec::new(), &tables::of_each(reports, &[tables::libraries])?)?;
    section(html, "What the sample holds", Vec::new(), &tables::of_each(reports, &[tables::components])?)?;
    section(
        html,
        "The assembly",
        charts::of_assembly(reports),
        &tables::of_each(reports, &[tables::weakest_joins, tables::contigs])?,
    )?;
    section(html, "The genome", charts::of_genome(reports), "")?;
    section(html, "The long reads", charts::of_long_reads(reports), "")?;
    let is_hybrid = |it: &Report| !it.has_only_long_reads() && it.long_libraries().next().is_some();
    let title = if reports.iter().all(is_hybrid) { "The short reads" } else { "The reads" };
    section(html, title, charts::of_reads(reports), &tables::of_each(reports, &[tables::trimming])?)?;
    let version = env!("CARGO_PKG_VERSION");
    writeln!(
        html,
        "<footer>kgraph {version}. Point at a plot for its values; report.json has them all.</footer></body></html>"
    )
}

/// Appends whether each assembly is complete. On a page of one sample, it is drawn too.
fn completion(html: &mut String, reports: &[Report]) -> fmt::Result {
    for report in reports {
        let Some((completion, assembly)) = Completion::of(report).zip(report.assembly.as_ref()) else {
            continue;
        };
        let Completion { is_complete, verdict, details } = completion;
        let name = if reports.len() > 1 { format!("{}: ", escape(&report.sample)) } else { String::new() };
        let class = if is_complete { "completion complete" } else { "completion" };
        writeln!(html, "<p class=\"{class}\">{name}<b>{verdict}</b> {details}</p>")?;
        if reports.len() == 1 {
            replicons::draw(html, assembly)?;
        }
    }
    Ok(())
}

/// Appends each report's warnings and then its other findings. Text in backticks is set as code.
fn findings(html: &mut String, reports: &[Report]) -> fmt::Result {
    html.push_str("<section><h2>Findings</h2>");
    for report in reports {
        if reports.len() > 1 {
            write!(html, "<h3>{}</h3>", escape(&report.sample))?;
        }
        let warnings = report.warnings.iter().map(|finding| ("warning", "<b>Warning.</b> ", finding));
        for (class, label, Finding { message, .. }) in
            warnings.chain(report.findings.iter().map(|it| ("note", "", it)))
        {
            write!(html, "<p class=\"{class}\">{label}")?;
            for (text, is_code) in escape(message).split('`').zip([false, true].into_iter().cycle()) {
                if is_code { write!(html, "<code>{text}</code>") } else { write!(html, "{text}") }?;
            }
            html.push_str("</p>\n");
        }
    }
    write!(html, "</section>")
}

/// Appends the table of headline figures, with a column for each sample. Rows that no sample has are left
/// out.
fn figures(html: &mut String, reports: &[Report]) -> fmt::Result {
    html.push_str("<section class=\"wide\"><h2>Figures</h2><table>");
    if reports.len() > 1 {
        html.push_str("<tr><td></td>");
        reports.iter().try_for_each(|report| write!(html, "<th>{}</th>", escape(&report.sample)))?;
        html.push_str("</tr>");
    }
    let columns: Vec<_> = reports.iter().map(headline_figures).collect();
    for (row, (label, _)) in columns.iter().take(1).flatten().enumerate() {
        if columns.iter().any(|column| column[row].1.is_some()) {
            write!(html, "<tr><th>{label}</th>")?;
            columns.iter().try_for_each(|column| {
                write!(html, "<td>{}</td>", column[row].1.as_deref().unwrap_or("–"))
            })?;
            html.push_str("</tr>\n");
        }
    }
    write!(html, "</table></section>")
}

/// Appends a titled section with `plots`, followed by the HTML in `more`. An empty section is left out.
fn section(html: &mut String, title: &str, plots: Vec<Plot>, more: &str) -> fmt::Result {
    let mut body = String::new();
    plots.into_iter().try_for_each(|plot| plot.render(&mut body))?;
    if body.is_empty() && more.is_empty() {
        Ok(())
    } else {
        writeln!(html, "<h2>{title}</h2><div class=\"plots\">{body}{more}</div>")
    }
}
