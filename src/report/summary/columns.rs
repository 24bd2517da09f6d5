//! The figures of a sample, and how each is written.

use crate::qc::{Report, grouped};
use crate::report::check::format_expected;
use crate::report::figures::depth;
use crate::sample::Kind;

/// Those of the assembly leave out the contigs of other organisms and of controls.
#[derive(Default)]
pub(super) struct Figures {
    pub reads: Option<f64>,
    pub depth: Option<f64>,
    pub genome_size: Option<f64>,
    pub contigs: Option<f64>,
    length: Option<f64>,
    n50: Option<f64>,
    circular: Option<f64>,
    plasmids: Option<f64>,
    pub contamination: Option<f64>,
    pub minor_strain: Option<f64>,
    expected_wrong_joins: Option<f64>,
    expected_wrong_bases: Option<f64>,
}

impl Figures {
    pub fn of(report: &Report) -> Self {
        let own = report.assembly.as_ref().map(|assembly| assembly.own());
        let has_estimate = report.genome.size.is_some();
        let plasmids = report.components.iter().filter(|component| component.kind == Kind::Plasmid);
        Self {
            reads: report.reads.count.map(|reads| reads as f64),
            depth: depth(report),
            genome_size: report.genome.size.map(|size| size as f64),
            contigs: own.map(|own| own.contigs as f64),
            length: own.map(|own| own.bases as f64),
            n50: own.map(|own| own.n50 as f64),
            circular: own.map(|own| own.circular as f64),
            plasmids: has_estimate.then(|| plasmids.count() as f64),
            contamination: report.contamination(),
            minor_strain: has_estimate.then(|| report.minor_strain().unwrap_or(0.0)),
            expected_wrong_joins: own.map(|own| own.expected_wrong_joins),
            expected_wrong_bases: own.and_then(|own| own.expected_wrong_bases),
        }
    }

    /// Such as "depth 52x, 4,641,652 bases in 3 contigs, 2 of them circular".
    pub fn in_words(&self) -> Option<String> {
        let [length, contigs, circular] =
            [self.length?, self.contigs?, self.circular?].map(|it| grouped(it as u64));
        let contigs = match (contigs.as_str(), circular.as_str()) {
            ("1", "0") => "1 contig".into(),
            ("1", _) => "1 circular contig".into(),
            (_, "0") => format!("{contigs} contigs"),
            _ => format!("{contigs} contigs, {circular} of them circular"),
        };
        Some(format!("depth {:.0}x, {length} bases in {contigs}", self.depth?))
    }
}

#[derive(Clone, Copy)]
enum Unit {
    Count,
    Depth,
    Share,
    Expected,
}

pub(super) struct Column {
    pub key: &'static str,
    pub title: &'static str,
    pub meaning: &'static str,
    pub value: fn(&Figures) -> Option<f64>,
    unit: Unit,
}

const fn column(
    [key, title, meaning]: [&'static str; 3],
    unit: Unit,
    value: fn(&Figures) -> Option<f64>,
) -> Column {
    Column { key, title, meaning, value, unit }
}

pub(super) const COLUMNS: [Column; 12] = [
    column(["reads", "Reads", "as they were given; each mate counts as one"], Unit::Count, |it| it.reads),
    column(
        ["depth", "Depth", "the mean number of reads over a base of the main genome"],
        Unit::Depth,
        |it| it.depth,
    ),
    column(["genome_size", "Genome size", "estimated from the reads' k-mers, in bases"], Unit::Count, |it| {
        it.genome_size
    }),
    column(["contigs", "Contigs", "without those of other organisms and of phiX"], Unit::Count, |it| {
        it.contigs
    }),
    column(["length", "Length", "of those contigs together"], Unit::Count, |it| it.length),
    column(["n50", "N50", "half of that length is in contigs this long or longer"], Unit::Count, |it| it.n50),
    column(["circular", "Circular", "contigs that are closed circles"], Unit::Count, |it| it.circular),
    column(["plasmids", "Plasmids", "or organelles, whether closed or not"], Unit::Count, |it| it.plasmids),
    column(
        ["contamination", "Contamination", "the share of the reads from other organisms"],
        Unit::Share,
        |it| it.contamination,
    ),
    column(
        ["minor_strain", "Minor strain", "the share of a second strain of the same species"],
        Unit::Share,
        |it| it.minor_strain,
    ),
    column(
        ["expected_wrong_joins", "Wrong joins", "the expected number of misassemblies"],
        Unit::Expected,
        |it| it.expected_wrong_joins,
    ),
    column(
        ["expected_wrong_bases", "Wrong bases", "the expected number of wrong bases"],
        Unit::Expected,
        |it| it.expected_wrong_bases,
    ),
];

impl Column {
    /// The figure for programs.
    pub fn plain(&self, figures: &Figures) -> Option<String> {
        let decimals = match self.unit {
            Unit::Count => 0,
            Unit::Depth => 1,
            Unit::Share | Unit::Expected => 3,
        };
        (self.value)(figures).map(|value| format!("{value:.decimals$}"))
    }

    pub fn python_format(&self) -> &'static str {
        match self.unit {
            Unit::Count => "{:,.0f}",
            Unit::Depth => "{:,.1f}",
            Unit::Share => "{:.1%}",
            Unit::Expected => "{:,.3f}",
        }
    }

    /// The figure for people.
    pub fn shown(&self, value: f64) -> String {
        match self.unit {
            Unit::Count => grouped(value as u64),
            Unit::Depth => format!("{value:.1}x"),
            Unit::Share => format!("{:.1}%", 100.0 * value),
            Unit::Expected => format_expected(value),
        }
    }
}
