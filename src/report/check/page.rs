//! A check as one page that needs no network and no script: the verdict, the places, the sequences, and the
//! evidence.

use std::fmt::{self, Write};
use std::io;

use super::evidence;
use super::summary::{CheckReport, Standing, counted, expectation};
use super::track::track;
use crate::check::CheckedContig;
use crate::qc::grouped;
use crate::report::escape::escape;
use crate::{Misassembly, Place};

/// The rows of a table that are shown at first, and at most. The files have all.
const OPEN_ROWS: usize = 12;
const MOST_ROWS: usize = 500;

pub(super) fn write(out: &mut dyn io::Write, report: &CheckReport) -> io::Result<()> {
    let mut html = String::new();
    page(&mut html, report).map_err(io::Error::other)?;
    out.write_all(html.as_bytes())
}

fn page(html: &mut String, report: &CheckReport) -> fmt::Result {
    let (file, sample) = (escape(report.file), escape(report.sample));
    let standing = match report.standing() {
        Standing::Sound => "sound",
        Standing::Doubtful => "doubtful",
        Standing::Misassembled => "misassembled",
    };
    write!(
        html,
        "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">\n\
         <link rel=\"icon\" href=\"data:,\"><title>kgraph check: {file}</title>\n<style>\n{}{}</style></head>\n\
         <body><h1><small>kgraph check, sample {sample}</small>{file}</h1>\n\
         <p class=\"verdict {standing}\">{}</p>\n",
        include_str!("../report.css"),
        include_str!("check.css"),
        report.verdict()
    )?;
    for warning in &report.check.warnings {
        writeln!(html, "<p class=\"warning\"><b>Warning.</b> {}.</p>", escape(warning))?;
    }
    let mut places: Vec<(&str, &Place)> = report.check.places(report.eps).collect();
    places.sort_by(|a, b| b.1.probability.total_cmp(&a.1.probability));
    html.push_str("<div class=\"summary\">");
    where_not(html, &places, report.eps)?;
    figures(html, report)?;
    html.push_str("</div>\n");
    sequences(html, &report.check.contigs)?;
    pictures(html, &places)?;
    writeln!(
        html,
        "<footer>kgraph {}. Positions here count from 1. check.json lists every place, and check.bedgraph has the \
         probability at every base.</footer></body></html>",
        env!("CARGO_PKG_VERSION")
    )
}

fn figures(html: &mut String, report: &CheckReport) -> fmt::Result {
    html.push_str("<section class=\"wide\"><h2>Figures</h2><table>");
    for (label, value) in report.figures() {
        writeln!(html, "<tr><th>{label}</th><td>{value}</td></tr>")?;
    }
    if report.misassemblies() > 0 {
        html.push_str("<tr><th>What to do</th><td>Use <code>check.fa</code>, which is cut at the likely misassemblies.</td></tr>");
    }
    write!(
        html,
        "</table><p><small>Expected wrong joins is the sum of all probabilities. QV measures single bases: 40 is one \
         error in 10,000. Completeness is the share of the reads' reliable k-mers that the assembly has; one haplotype \
         of a heterozygous genome lacks some.</small></p></section>"
    )
}

fn where_not(html: &mut String, places: &[(&str, &Place)], eps: f64) -> fmt::Result {
    html.push_str("<section class=\"wide\"><h2>Where it may be wrong</h2>");
    if places.is_empty() {
        return write!(html, "<p>No place is wrong with a probability of {eps} or more.</p></section>");
    }
    let head = "<th>Sequence</th><th class=\"number\">Position</th><th>Kind</th><th class=\"number\">Probability</th>";
    table(html, head, places.len(), "place", |html, row| {
        let (contig, place) = places[row];
        let position = grouped(place.base_before as u64 + 1);
        let position = if place.picture.is_some() {
            format!("<a href=\"#place{row}\">{position}</a>")
        } else {
            position
        };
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

fn sequences(html: &mut String, contigs: &[CheckedContig]) -> fmt::Result {
    let longest = contigs.iter().map(|contig| contig.letters.len()).max().unwrap_or(0);
    let mut ranked: Vec<&CheckedContig> = contigs.iter().collect();
    let wrong = |contig: &CheckedContig| contig.places.iter().filter(|place| place.is_likely_wrong()).count();
    ranked.sort_by_cached_key(|contig| std::cmp::Reverse((wrong(contig) > 0, contig.letters.len())));
    html.push_str("<section class=\"wide\"><h2>The sequences</h2>");
    let head = "<th>Sequence</th><th class=\"number\">Length</th><th class=\"number\">Read depth</th>\
                <th class=\"number\">Expected wrong joins</th><th class=\"along\">Places (red: likely wrong)</th>";
    table(html, head, ranked.len(), "sequence", |html, row| {
        let contig = ranked[row];
        let expected = match contig.is_too_thin() && wrong(contig) == 0 {
            true => "too few reads".into(),
            false => expectation(contig.expected_wrong_joins()),
        };
        write!(
            html,
            "<td class=\"name\">{}</td><td class=\"number\">{}</td><td class=\"number\">{:.1}</td>\
             <td class=\"number\">{expected}</td><td>",
            escape(&contig.name),
            grouped(contig.letters.len() as u64),
            contig.depth
        )?;
        let places = contig.places.iter().map(|place| (place.base_before + 1, place.probability));
        track(html, contig.letters.len(), longest, places)?;
        write!(html, "</td>")
    })?;
    write!(html, "</section>")
}

/// The first rows, and the rest behind a click.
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
            if rows > MOST_ROWS { format!(", of {} in all", grouped(rows as u64)) } else { String::new() };
        let more = counted(rows.min(MOST_ROWS) - OPEN_ROWS, &format!("more {noun}"));
        write!(html, "<details><summary>{more}{of_all}</summary>")?;
        part(html, OPEN_ROWS..rows.min(MOST_ROWS))?;
        html.push_str("</details>");
    }
    Ok(())
}

fn pictures(html: &mut String, places: &[(&str, &Place)]) -> fmt::Result {
    let pictured = places.iter().enumerate().filter_map(|(row, it)| Some((row, it, it.1.picture.as_ref()?)));
    let count = pictured.clone().count();
    if count == 0 {
        return Ok(());
    }
    let of_all = if count < places.len() {
        format!(" at the likeliest {}", counted(count, "place"))
    } else {
        String::new()
    };
    write!(html, "<h2>The evidence{of_all}</h2>{}<div class=\"plots\">", evidence::LEGEND)?;
    for (row, (contig, place), picture) in pictured {
        write!(
            html,
            "<figure id=\"place{row}\"><figcaption><b>{}</b> at {}: probability {}<small>{} Molecules: {} for, {} \
             against.</small></figcaption>",
            escape(contig),
            grouped(place.base_before as u64 + 1),
            probability(place),
            explanation(place),
            place.molecules_for,
            place.molecules_against
        )?;
        evidence::draw(html, place, picture)?;
        html.push_str("</figure>\n");
    }
    write!(html, "</div>")
}

fn probability(place: &Place) -> String {
    let text = if place.probability >= 1.0 { "over 0.99".into() } else { place.probability.to_string() };
    if place.is_likely_wrong() { format!("<span class=\"wrong\">{text}</span>") } else { text }
}

fn explanation(place: &Place) -> String {
    let fault = match place.kind {
        Misassembly::Relocation => "The genome goes on at another place.",
        Misassembly::Inversion => "The genome goes on nearby, on the other strand.",
        Misassembly::Deletion => "The assembly lacks sequence here.",
        Misassembly::Insertion => "The assembly has sequence that does not belong here.",
        Misassembly::CollapsedRepeat => "A tandem repeat has too few copies.",
        Misassembly::ExpandedRepeat => "A tandem repeat has too many copies.",
        Misassembly::Unsupported => "Too few molecules span this stretch to vouch for it.",
    };
    match place.is_likely_wrong() || place.kind == Misassembly::Unsupported {
        true => fault.into(),
        false => format!("Likely sound. If not: {}", fault.to_lowercase()),
    }
}
