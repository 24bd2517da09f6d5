//! Summary statistics of an assembly for the report, and its weakest joins.

use serde::{Deserialize, Serialize};

use crate::assembly::{Assembly, ContigStats};
use crate::check::Accuracy;
use crate::contigs::formats::contig_name;
use crate::contigs::{Contig, n50};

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
}

impl ContigFigures {
    /// Copies a contig's statistics and keeps its likeliest misassemblies. Returns `None` if its depth is
    /// unknown.
    fn new(stats: &ContigStats, contig: &Contig) -> Option<Self> {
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
        let longest = assembly.stats.iter().zip(&assembly.contigs).take(LONGEST_CONTIGS);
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
                .filter_map(|(stats, contig)| ContigFigures::new(stats, contig))
                .collect(),
        }
    }
}
