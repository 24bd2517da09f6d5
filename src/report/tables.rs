//! The tables of the HTML report, other than the headline figures.

use std::fmt::{self, Write};

use super::check::track;
use super::escape::escape;
use super::libraries::{HEADINGS, cells};
use crate::qc::{Report, grouped, percent};
use crate::sample::Kind;

/// The page lists this many of the longest contigs; `contigs.tsv` has them all.
const LISTED_CONTIGS: usize = 25;

/// A table of the page. Its cells and note are HTML, and must already be escaped.
#[derive(Default)]
pub(super) struct Table {
    title: &'static str,
    headings: &'static [&'static str],
    rows: Vec<Vec<String>>,
    note: String,
    /// Whether the table spans the whole page, instead of the width of one plot.
    is_full: bool,
}

/// Renders each kind of table for each report that has it. With several reports, titles name the sample.
pub(super) fn of_each(
    reports: &[Report],
    tables: &[fn(&Report) -> Option<Table>],
) -> Result<String, fmt::Error> {
    let mut html = String::new();
    for (table, report) in
        tables.iter().flat_map(|table| reports.iter().filter_map(move |it| Some((table(it)?, it))))
    {
        table.render(&mut html, (reports.len() > 1).then_some(&report.sample))?;
    }
    Ok(html)
}

impl Table {
    /// Appends the table's title, rows and note as HTML. `sample`, if given, is added to the title.
    fn render(&self, html: &mut String, sample: Option<&str>) -> fmt::Result {
        let name = sample.map_or(String::new(), |sample| format!(": {}", escape(sample)));
        write!(
            html,
            "<div class=\"wide{}\"><h3>{}{name}</h3>",
            if self.is_full { " full" } else { "" },
            self.title
        )?;
        if !self.rows.is_empty() {
            writeln!(html, "<table><tr><th>{}</th></tr>", self.headings.join("</th><th>"))?;
            self.rows
                .iter()
                .try_for_each(|row| writeln!(html, "<tr><td>{}</td></tr>", row.join("</td><td>")))?;
            html.push_str("</table>");
        }
        write!(html, "<p>{}</p></div>", self.note)
    }
}

fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "–".into())
}

/// Returns the table of libraries, or `None` if the report lists none, as for a histogram.
pub(super) fn libraries(report: &Report) -> Option<Table> {
    let rows = report.libraries.iter().map(|library| cells(library).map(|cell| escape(&cell)).into());
    (!report.libraries.is_empty()).then(|| Table {
        title: "Libraries",
        headings: &HEADINGS,
        rows: rows.collect(),
        note:
            "Depth is the library's bases over the genome's size. Identity is that of the median read, and \
               Aligned is the share of the bases that align to the genome's graph; both come from a sample."
                .into(),
        is_full: true,
    })
}

/// Returns the table of the sample's components, or `None` if it holds only the main genome.
pub(super) fn components(report: &Report) -> Option<Table> {
    let rows = report.components.iter().map(|component| {
        let kind = match component.kind {
            Kind::Genome => "the main genome",
            Kind::Plasmid => "plasmid or organelle",
            Kind::OtherOrganism => "another organism",
            Kind::Control => "the sequencer's control",
        };
        vec![
            escape(&component.name),
            kind.into(),
            grouped(component.size),
            or_dash(component.depth.map(|depth| format!("{depth:.1}"))),
            format!("{:.1}", component.kmer_coverage),
            format!("{:.2}", component.copies),
            or_dash(component.gc.map(percent)),
            percent(component.read_share),
        ]
    });
    (report.components.len() > 1).then(|| Table {
        title: "Components",
        headings: &["Name", "Kind", "Bases", "Depth", "K-mer coverage", "Copies", "GC", "Share of the reads"],
        rows: rows.collect(),
        note: "Copies are per copy of the main genome.".into(),
        is_full: true,
    })
}

/// Returns the table of the longest contigs, each with a track of its possible misassemblies. Returns `None`
/// if there is no assembly.
pub(super) fn contigs(report: &Report) -> Option<Table> {
    let assembly = report.assembly.as_ref()?;
    let longest = assembly.longest_contigs.first()?.length;
    // Also list short circular contigs, because readers look for plasmids.
    let (first, rest) = assembly.longest_contigs.split_at(assembly.longest_contigs.len().min(LISTED_CONTIGS));
    let circles = rest.iter().filter(|contig| contig.circular).take(LISTED_CONTIGS);
    let mut rows = Vec::new();
    for contig in first.iter().chain(circles) {
        let mut picture = String::new();
        track(&mut picture, contig.length, longest, contig.doubtful.iter().copied(), &[]).ok()?;
        rows.push(vec![
            escape(&contig.name),
            grouped(contig.length as u64) + if contig.circular { ", circular" } else { "" },
            format!("{:.1}", contig.depth),
            format!("{:.2}", contig.copies),
            percent(contig.gc),
            escape(&contig.component),
            format!("{:.3}", contig.expected_wrong_joins),
            picture,
        ]);
    }
    let note = format!(
        "{} of {} contigs; <code>contigs.tsv</code> has them all. A mark is a possible misassembly: the \
         taller, the likelier. <code>decisions.tsv</code> says why each contig ends.",
        rows.len(),
        grouped(assembly.contigs.count as u64)
    );
    Some(Table {
        title: "The longest contigs",
        headings: &[
            "Contig",
            "Bases",
            "Depth",
            "Copies",
            "GC",
            "Component",
            "Expected wrong joins",
            "Possible misassemblies",
        ],
        rows,
        note,
        is_full: true,
    })
}

/// Returns the table of the joins that are likeliest to be wrong, or `None` if there is no assembly.
pub(super) fn weakest_joins(report: &Report) -> Option<Table> {
    let joins = &report.assembly.as_ref()?.weakest_joins;
    let rows = joins.iter().map(|join| {
        vec![escape(&join.contig), grouped(join.position as u64), format!("{:.1e}", join.probability)]
    });
    Some(Table {
        title: "The weakest joins",
        headings: &["Contig", "After base", "Probability of being wrong"],
        rows: rows.collect(),
        note: if joins.is_empty() {
            "No join has a probability over one in a million of being wrong."
        } else {
            "Each lies where the alignments suggest a misassembly, or within a repeat or gap that has a row \
             in <code>decisions.tsv</code>. That row gives where the repeat begins."
        }
        .into(),
        ..Table::default()
    })
}

/// Returns the table of what trimming and deduplication removed, or `None` if the reads were not cleaned.
pub(super) fn trimming(report: &Report) -> Option<Table> {
    let trimming = report.trimming.as_ref().filter(|trimming| trimming.applied)?;
    let adapter = report
        .adapters
        .name
        .as_ref()
        .map_or(String::new(), |name| format!("The adapter: {}. ", escape(name)));
    let rows = [
        ("Adapters", trimming.adapters, "bases"),
        ("Poly-G tails", trimming.poly_g, "bases"),
        ("Overlapping mates, merged", trimming.merged_pairs, "pairs"),
        ("Duplicates, left out", trimming.duplicates, "pairs"),
        ("Kept", trimming.kept, "bases"),
    ];
    Some(Table {
        title: "What cleaning removed",
        headings: &["", "Share"],
        rows: rows
            .map(|(label, share, of)| vec![label.into(), format!("{} of the {of}", percent(share))])
            .into(),
        note: format!("{adapter}The files are unchanged; <code>--no-trim</code> uses the reads as they are."),
        ..Table::default()
    })
}
