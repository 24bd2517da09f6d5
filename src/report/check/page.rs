//! Writes a check as one HTML page that needs no network and no script.

use std::fmt::{self, Write};
use std::io;

use super::evidence;
use super::summary::{CheckReport, KMER_QV_NOTE, format_expected};
use super::track::track;
use crate::check::CheckedContig;
use crate::qc::counted;
use crate::qc::grouped;
use crate::report::escape::escape;
use crate::{Misassembly, Place};

/// The rows of a table that are shown at first, and at most. The other output files have all rows.
const OPEN_ROWS: usize = 12;
const MAX_ROWS: usize = 500;

pub(super) fn write(out: &mut dyn io::Write, report: &CheckReport) -> io::Result<()> {
    let mut html = String::new();
    page(&mut html, report).map_err(io::Error::other)?;
    out.write_all(html.as_bytes())
}

/// Appends the whole page: the verdict, warnings, statistics, possible misassemblies, sequences and plots.
fn page(html: &mut String, report: &CheckReport) -> fmt::Result {
    let (file, sample) = (escape(report.file), escape(report.sample));
    let status = report.check.status().name();
    write!(
        html,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
         <link rel=\"icon\" href=\"data:,\"><title>kgraph check: {file}</title>\n<style>\n{}{}</style></head>\n\
         <body><h1><small>kgraph check, sample {sample}</small>{file}</h1>\n\
         <p class=\"verdict {status}\">{}<small>Expected wrong bases: <b>{}</b>. Expected wrong joins: \
         <b>{}</b>.</small></p>\n",
        include_str!("../report.css"),
        include_str!("check.css"),
        report.verdict(),
        format_expected(report.check.expected_wrong_bases()),
        format_expected(report.check.expected_wrong_joins())
    )?;
    for warning in report.check.warnings() {
        writeln!(html, "<p class=\"warning\"><b>Warning.</b> {}.</p>", escape(warning))?;
    }
    let mut places: Vec<(&str, &Place)> = report.check.places(report.eps).collect();
    places.sort_by(|a, b| b.1.probability.total_cmp(&a.1.probability));
    html.push_str("<div class=\"summary\">");
    figures(html, report)?;
    places_table(html, &places, report.eps)?;
    html.push_str("</div>\n");
    sequences_table(html, &report.check.contigs)?;
    plots(html, &places)?;
    writeln!(
        html,
        "<footer>kgraph {}. Positions here count from 1. check.json lists every place, check.vcf every wrong base, and \
         check.bedgraph has the probability of a misassembly at every base.</footer></body></html>",
        env!("CARGO_PKG_VERSION")
    )
}

/// Appends the table of summary statistics, with a note on what they mean.
fn figures(html: &mut String, report: &CheckReport) -> fmt::Result {
    html.push_str("<section class=\"wide\"><h2>Figures</h2><table>");
    for (label, value) in report.figures() {
        writeln!(html, "<tr><th>{label}</th><td>{value}</td></tr>")?;
    }
    let steps = [
        (report.misassemblies(), "Use <code>check.fa</code>, which is cut at the likely misassemblies."),
        (
            report.check.missing.iter().filter(|it| it.is_own).count(),
            "See <code>missing.fa</code> for what the assembly lacks.",
        ),
        (
            report.check.duplicated.len(),
            "Remove the ranges under <code>duplicated</code> in <code>check.json</code>.",
        ),
        (
            report.check.wrong_bases(),
            "Correct the bases in <code>check.vcf</code> with <code>kgraph polish</code>.",
        ),
    ];
    let steps: Vec<_> = steps.into_iter().filter(|(faults, _)| *faults > 0).map(|(_, step)| step).collect();
    if !steps.is_empty() {
        write!(html, "<tr><th>What to do</th><td>{}</td></tr>", steps.join(" "))?;
    }
    write!(
        html,
        "</table><p><small>An expected number is the sum of the error probabilities of all bases, or of all joins. \
         {KMER_QV_NOTE} Completeness is the share of the reads' reliable k-mers that the assembly has; one haplotype \
         of a heterozygous genome lacks some.</small></p></section>"
    )
}

/// Appends the table of possible misassemblies, each with its contig's name and a link to its plot.
fn places_table(html: &mut String, places: &[(&str, &Place)], eps: f64) -> fmt::Result {
    html.push_str("<section class=\"wide\"><h2>Where it may be misassembled</h2>");
    if places.is_empty() {
        return write!(html, "<p>No place is wrong with a probability of {eps} or more.</p></section>");
    }
    let head = "<th>Sequence</th><th class=\"number\">Position</th><th>Kind</th><th class=\"number\">Probability</th>";
    table(html, head, places.len(), "place", |html, row| {
        let (contig, place) = places[row];
        let position = grouped(place.base_before as u64 + 1);
        let position =
            if place.plot.is_some() { format!("<a href=\"#place{row}\">{position}</a>") } else { position };
        write!(
            html,
            "<td class=\"name\">{}</td><td class=\"number\">{position}</td><td>{}</td><td class=\"number\">{}</td>",
            escape(contig),
            place.kind.name().replace('_', " "),
            probability(place)
        )
    })?;
    write!(html, "</section>")
}

/// Appends the table of sequences, each with a track of its possible misassemblies and wrong bases.
/// Misassembled sequences come first, and then the longest.
fn sequences_table(html: &mut String, contigs: &[CheckedContig]) -> fmt::Result {
    let longest = contigs.iter().map(|contig| contig.input.letters.len()).max().unwrap_or(0);
    let mut ranked: Vec<&CheckedContig> = contigs.iter().collect();
    let wrong = |contig: &CheckedContig| contig.places.iter().filter(|place| place.is_likely_wrong()).count();
    ranked.sort_by_cached_key(|contig| std::cmp::Reverse((wrong(contig) > 0, contig.input.letters.len())));
    html.push_str("<section class=\"wide\"><h2>The sequences</h2>");
    let head = "<th>Sequence</th><th class=\"number\">Length</th><th class=\"number\">Read depth</th>\
                <th class=\"number\">Wrong bases</th><th class=\"number\">Expected wrong joins</th>\
                <th class=\"along\">Wrong bases (dots) and misassemblies (bars, red if likely)</th>";
    table(html, head, ranked.len(), "sequence", |html, row| {
        let contig = ranked[row];
        let wrong_bases: Vec<usize> = contig.corrections.edits.iter().map(|edit| edit.at).collect();
        let expected = match contig.is_too_thin() && wrong(contig) == 0 {
            true => "too few reads".into(),
            false => format_expected(contig.expected_wrong_joins()),
        };
        write!(
            html,
            "<td class=\"name\">{}</td><td class=\"number\">{}</td><td class=\"number\">{:.1}</td>\
             <td class=\"number\">{}</td><td class=\"number\">{expected}</td><td>",
            escape(&contig.input.name),
            grouped(contig.input.letters.len() as u64),
            contig.depth,
            grouped(wrong_bases.len() as u64)
        )?;
        let places = contig.places.iter().map(|place| (place.base_before + 1, place.probability));
        track(html, contig.input.letters.len(), longest, places, &wrong_bases)?;
        write!(html, "</td>")
    })?;
    write!(html, "</section>")
}

/// Appends an HTML table whose first rows are visible and whose others open on a click. `cells` writes one
/// row, and `noun` names a row in "12 more sequences".
fn table(
    html: &mut String,
    head: &str,
    rows: usize,
    noun: &str,
    cells: impl Fn(&mut String, usize) -> fmt::Result,
) -> fmt::Result {
    let part = |html: &mut String, rows: std::ops::Range<usize>| {
        write!(html, "<table><tr>{head}</tr>")?;
        for row in rows {
            html.push_str("<tr>");
            cells(html, row)?;
            html.push_str("</tr>\n");
        }
        write!(html, "</table>")
    };
    part(html, 0..rows.min(OPEN_ROWS))?;
    if rows > OPEN_ROWS {
        let of_all =
            if rows > MAX_ROWS { format!(", of {} in all", grouped(rows as u64)) } else { String::new() };
        let more = counted(rows.min(MAX_ROWS) - OPEN_ROWS, &format!("more {noun}"));
        write!(html, "<details><summary>{more}{of_all}</summary>")?;
        part(html, OPEN_ROWS..rows.min(MAX_ROWS))?;
        html.push_str("</details>");
    }
    Ok(())
}

/// Appends a captioned coverage plot for each possible misassembly that has one.
fn plots(html: &mut String, places: &[(&str, &Place)]) -> fmt::Result {
    let plotted = places.iter().enumerate().filter_map(|(row, it)| Some((row, it, it.1.plot.as_ref()?)));
    let count = plotted.clone().count();
    if count == 0 {
        return Ok(());
    }
    let of_all = if count < places.len() {
        format!(" at the likeliest {}", counted(count, "place"))
    } else {
        String::new()
    };
    write!(html, "<h2>The evidence{of_all}</h2>{}<div class=\"plots\">", evidence::LEGEND)?;
    for (row, (contig, place), plot) in plotted {
        write!(
            html,
            "<figure id=\"place{row}\"><figcaption><b>{}</b> at {}: probability {}<small>{} Fragments: {} for, {} \
             against.</small></figcaption>",
            escape(contig),
            grouped(place.base_before as u64 + 1),
            probability(place),
            explanation(place),
            place.molecules_for,
            place.molecules_against
        )?;
        evidence::draw(html, place, plot)?;
        html.push_str("</figure>\n");
    }
    write!(html, "</div>")
}

/// Formats a place's probability as HTML, highlighted if it is over 0.5.
fn probability(place: &Place) -> String {
    let text = if place.probability >= 1.0 { "over 0.99".into() } else { place.probability.to_string() };
    if place.is_likely_wrong() { format!("<span class=\"wrong\">{text}</span>") } else { text }
}

/// Returns a sentence for a plot's caption that says what the fault is, or would be if the place were wrong.
fn explanation(place: &Place) -> String {
    let fault = match place.kind {
        Misassembly::Relocation => "The genome continues at a distant position.",
        Misassembly::Inversion => "The genome continues nearby, on the other strand.",
        Misassembly::Deletion => "The assembly lacks sequence here.",
        Misassembly::Insertion => "The assembly has sequence that does not belong here.",
        Misassembly::CollapsedRepeat => "A tandem repeat has too few copies.",
        Misassembly::ExpandedRepeat => "A tandem repeat has too many copies.",
        Misassembly::Unsupported => "Too few fragments span this region to confirm it.",
    };
    match place.is_likely_wrong() || place.kind == Misassembly::Unsupported {
        true => fault.into(),
        false => format!("Probably correct. If not: {}", fault.to_lowercase()),
    }
}
