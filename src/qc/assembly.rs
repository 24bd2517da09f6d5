//! Summary statistics of an assembly for the report, and its weakest joins.

use serde::{Deserialize, Serialize};

use crate::assembly::{Assembly, ContigStats};
use crate::check::Accuracy;
use crate::contigs::formats::contig_name;
use crate::contigs::{Contig, Reason, expected_errors, n50};
use crate::sample::Kind;

/// Limits on the lists in the report. `contigs.tsv` and `contigs.bedgraph` are complete.
const WEAKEST_JOINS: usize = 10;
const LONGEST_CONTIGS: usize = 1000;
const MAX_MARKED_POSITIONS: usize = 50;
/// A position is marked on its contig if its misassembly probability is at least this.
const MIN_MARKED_PROBABILITY: f64 = 1e-4;
/// A join with at most this misassembly probability is never listed as weak.
const SAFE_PROBABILITY: f64 = 1e-6;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AssemblyFigures {
    pub k: usize,
    pub eps: f64,
    pub contigs: Lengths,
    pub scaffolds: Lengths,
    pub circular_contigs: usize,
    pub variants: usize,
    /// The sum of the misassembly probabilities, over the positions that are above the floor.
    pub expected_wrong_joins: f64,
    /// The sum of the bases' error probabilities.
    #[serde(default)]
    pub expected_wrong_bases: Option<f64>,
    pub weakest_joins: Vec<WeakJoin>,
    #[serde(default)]
    pub qv: Option<f64>,
    #[serde(default)]
    pub completeness: Option<f64>,
    #[serde(default)]
    pub longest_contigs: Vec<ContigFigures>,
    /// `None` in the report of an earlier release, as `ends` is.
    #[serde(default)]
    own: Option<OwnContigs>,
    #[serde(default)]
    pub ends: Option<ContigEnds>,
}

/// The contigs of the main genome and its plasmids, without those of other organisms and of controls.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct OwnContigs {
    pub contigs: usize,
    pub bases: usize,
    pub n50: usize,
    pub circular: usize,
    pub expected_wrong_joins: f64,
    pub expected_wrong_bases: Option<f64>,
}

/// The numbers of those contigs' ends, by their cause.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct ContigEnds {
    pub at_repeats: usize,
    pub without_reads: usize,
    pub others: usize,
    /// Hairpins and terminal repeats: the true ends of linear replicons.
    pub termini: usize,
    /// The length of reads that would span all repeats whose length the graph tells.
    pub needed_read_length: Option<usize>,
}

/// Whether a component's name is one that components of this kind get.
pub(crate) fn is_of_kind(component: &str, kind: Kind) -> bool {
    let is_digit = |letter: char| letter.is_ascii_digit();
    component.trim_end_matches(is_digit) == kind.name(0).trim_end_matches(is_digit)
}

/// Whether each contig, by the name of its component, is of the main genome or its plasmids. A contig of single reads
/// has no component. Beside another organism, it is likelier that one's, whose depth is lower.
pub(crate) fn are_own<'a>(components: impl Iterator<Item = Option<&'a str>> + Clone) -> Vec<bool> {
    let is_pure = !components.clone().flatten().any(|name| is_of_kind(name, Kind::OtherOrganism));
    components.map(|name| name.map_or(is_pure, is_own_component)).collect()
}

fn is_own_component(name: &str) -> bool {
    !is_of_kind(name, Kind::OtherOrganism) && !is_of_kind(name, Kind::Control)
}

impl OwnContigs {
    fn new(contigs: &[&Contig]) -> Self {
        let lengths = || contigs.iter().map(|contig| contig.len());
        let sum = |figure: fn(&Contig) -> f64| contigs.iter().fold(0.0, |sum, contig| sum + figure(contig));
        Self {
            contigs: contigs.len(),
            bases: lengths().sum(),
            n50: n50(lengths().collect(), None),
            circular: contigs.iter().filter(|contig| contig.circular).count(),
            expected_wrong_joins: sum(Contig::expected_wrong_joins),
            expected_wrong_bases: Some(sum(|contig| expected_errors(&contig.codes, &contig.qualities))),
        }
    }
}

impl ContigEnds {
    fn new(contigs: &[&Contig]) -> Self {
        let mut ends = Self::default();
        for contig in contigs.iter().filter(|contig| !contig.circular) {
            for end in [0, contig.len()] {
                let decision = contig.decisions.iter().find(|it| !it.reason.is_join() && it.start == end);
                ends.needed_read_length = ends.needed_read_length.max(decision.and_then(|it| it.needed_read));
                *match decision.map(|decision| decision.reason) {
                    Some(Reason::Hairpin | Reason::TerminalRepeat) => &mut ends.termini,
                    Some(Reason::NoReads) => &mut ends.without_reads,
                    Some(reason) if reason.words()[0] == "repeats" => &mut ends.at_repeats,
                    _ => &mut ends.others,
                } += 1;
            }
        }
        ends
    }
}

/// A row of `contigs.tsv`, with the contig's likeliest misassemblies.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ContigFigures {
    pub name: String,
    pub length: usize,
    pub depth: f64,
    pub copies: f64,
    pub gc: f64,
    pub circular: bool,
    pub component: String,
    pub expected_wrong_joins: f64,
    /// Possible misassemblies as (position, probability), sorted by position.
    pub doubtful: Vec<(usize, f64)>,
    /// For its start and its end, a number that the ends share which meet at a repeat in the graph.
    #[serde(default)]
    pub junctions: [Option<usize>; 2],
}

impl ContigFigures {
    /// Copies a contig's statistics and keeps its likeliest misassemblies. Returns `None` if its depth is
    /// unknown.
    fn new(stats: &ContigStats, contig: &Contig, junctions: [Option<usize>; 2]) -> Option<Self> {
        let mut doubtful = contig.risks.sites();
        doubtful.retain(|site| site.1 >= MIN_MARKED_PROBABILITY);
        doubtful.sort_by(|a, b| b.1.total_cmp(&a.1));
        doubtful.truncate(MAX_MARKED_POSITIONS);
        doubtful.sort_by_key(|site| site.0);
        Some(Self {
            name: stats.name.clone(),
            length: stats.length,
            depth: stats.depth?,
            copies: stats.copies?,
            gc: stats.gc,
            circular: stats.circular,
            component: stats.component.clone()?,
            expected_wrong_joins: stats.expected_wrong_joins,
            doubtful,
            junctions,
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Lengths {
    pub count: usize,
    pub bases: usize,
    pub n50: usize,
    pub longest: usize,
    /// The Nx curve: N0, N1, … N100.
    pub nx: Vec<usize>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct WeakJoin {
    pub contig: String,
    /// The join lies after this base, counted from 1.
    pub position: usize,
    pub probability: f64,
}

impl Lengths {
    /// Computes the count, total, N50 and Nx curve of a set of sequence lengths.
    fn new(mut lengths: Vec<usize>) -> Self {
        lengths.sort_unstable();
        let (bases, longest) = (lengths.iter().sum(), lengths.last().copied().unwrap_or(0));
        let nx = (0..=100)
            // `n50` stops at half of the size that it is given, so pass twice the wanted fraction.
            .map(|percent| n50(lengths.clone(), Some(bases as f64 * f64::from(percent) / 50.0)))
            .collect();
        Self { count: lengths.len(), bases, longest, nx, n50: n50(lengths, None) }
    }
}

impl AssemblyFigures {
    /// Collects the assembly's length statistics, its expected number of wrong joins, and the joins that are
    /// likeliest to be wrong.
    pub fn new(assembly: &Assembly, accuracy: &Accuracy) -> Self {
        let longest =
            assembly.stats.iter().zip(&assembly.contigs).zip(assembly.junctions()).take(LONGEST_CONTIGS);
        let is_own = are_own(assembly.stats.iter().map(|stats| stats.component.as_deref()));
        let own: Vec<&Contig> =
            assembly.contigs.iter().zip(is_own).filter_map(|(it, is_own)| is_own.then_some(it)).collect();
        let (contigs, mut joins, mut expected_wrong_joins) = (&assembly.contigs, Vec::new(), 0.0);
        for (index, contig) in contigs.iter().enumerate() {
            expected_wrong_joins +=
                contig.risks.raised().map(|(_, risk)| risk.stated(assembly.eps).0).sum::<f64>();
            for (base, probability) in contig.risks.sites() {
                let probability = probability.min(assembly.eps);
                joins.extend((probability > SAFE_PROBABILITY).then(|| WeakJoin {
                    contig: contig_name(index),
                    position: base + 1,
                    probability,
                }));
            }
        }
        joins.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        joins.truncate(WEAKEST_JOINS);
        let scaffolds =
            assembly.scaffolds.iter().map(|scaffold| scaffold.len(|contig| contigs[contig].len()));
        Self {
            k: assembly.k,
            eps: assembly.eps,
            contigs: Lengths::new(contigs.iter().map(Contig::len).collect()),
            scaffolds: Lengths::new(scaffolds.collect()),
            circular_contigs: contigs.iter().filter(|contig| contig.is_circular()).count(),
            variants: contigs.iter().map(|contig| contig.variants.len()).sum(),
            expected_wrong_bases: Some(assembly.expected_wrong_bases()),
            expected_wrong_joins,
            weakest_joins: joins,
            qv: accuracy.qv,
            completeness: accuracy.completeness,
            longest_contigs: longest
                .filter_map(|((stats, contig), junctions)| ContigFigures::new(stats, contig, junctions))
                .collect(),
            own: Some(OwnContigs::new(&own)),
            ends: Some(ContigEnds::new(&own)),
        }
    }

    /// For the report of an earlier release, these are all contigs.
    pub fn own(&self) -> OwnContigs {
        self.own.unwrap_or(OwnContigs {
            contigs: self.contigs.count,
            bases: self.contigs.bases,
            n50: self.contigs.n50,
            circular: self.circular_contigs,
            expected_wrong_joins: self.expected_wrong_joins,
            expected_wrong_bases: self.expected_wrong_bases,
        })
    }

    pub fn own_longest_contigs(&self) -> impl Iterator<Item = &ContigFigures> {
        self.longest_contigs.iter().filter(|contig| is_own_component(&contig.component))
    }
}
