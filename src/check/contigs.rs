//! `check`: where anyone's contigs are misassembled, and which of their bases are wrong.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use super::accuracy::Accuracy;
use super::input::{learn, read_contigs};
use super::rounds::{Corrections, LastRound, correct};
use super::warnings::{LEAST_DEPTH, compare_kmers, of_depth};
use crate::contigs::{Liftover, Risk, Risks};
use crate::input::Sequence;
use crate::misassembly::{Call, CallSet, CoveragePlot, Misassembly, uncovered_bases};
use crate::pileup::{Interval, Pileup};
use crate::sample::Sample;
use crate::{Error, Result, Store};

/// So many of the likeliest misassemblies get a plot, if they reach this probability.
const PLOTS: usize = 200;
const LEAST_PLOTTED: f64 = 1e-4;
/// With one wrong base in so many, under one short read in 100,000 meets two. The reads then align as well as they
/// would to the corrected contigs, and are not aligned again.
const BASES_PER_NEGLIGIBLE_EDIT: usize = 30_000;

/// The choices for [`check`] and [`polish`](crate::polish).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The number of haplotypes, 1 to 8; learned from the reads if not given.
    pub ploidy: Option<u8>,
    /// Use the reads as they are, with their adapters and duplicates.
    pub no_trim: bool,
}

/// Finds the misassemblies and the wrong bases in the contigs or scaffolds of a FASTA file, by the reads of a run folder.
///
/// ```
/// use kgraph::{CheckOptions, CountOptions, Reads, Runtime};
///
/// # let dir = tempfile::tempdir()?;
/// let reads = Reads::default().pair("fixtures/reads_1.fq.gz", "fixtures/reads_2.fq.gz");
/// let store = kgraph::count(&dir, &reads, &CountOptions::default(), &Runtime::default())?;
///
/// let check = kgraph::check(&store, "fixtures/genome.fa", &CheckOptions::default())?;
/// assert_eq!(check.places(0.01).count(), 0);
/// assert!(check.completeness() > Some(0.99));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn check(store: &Store, contigs: impl AsRef<Path>, options: &CheckOptions) -> Result<Check> {
    let (sequences, bytes) = read_contigs(contigs.as_ref(), &store.runtime)?;
    let (view, sample) = learn(&store.holding(bytes), options.no_trim, options.ploidy)?;
    Check::new(&view, &sample, contigs.as_ref(), sequences)
}

/// What the reads say of an assembly.
pub struct Check {
    pub(crate) contigs: Vec<CheckedContig>,
    pub(crate) accuracy: Accuracy,
    /// The share of the reads that lie on the contigs.
    pub(crate) placed_reads: f64,
    pub(crate) warnings: Vec<String>,
}

pub(crate) struct CheckedContig {
    pub input: Sequence,
    pub corrections: Corrections,
    /// The mean number of reads over a base.
    pub depth: f64,
    /// The number of its bases in long stretches that no read covers.
    pub unread_bases: i32,
    pub places: Vec<Place>,
    /// The probabilities of the places, shared out among the bases after which they may be wrong.
    pub risks: Risks,
}

/// A place at which a contig may be wrong.
#[derive(Debug)]
#[non_exhaustive]
pub struct Place {
    /// The bases, counted from 0, among which the wrong join would lie. In a repeat, that is all of it.
    pub bases: Range<usize>,
    /// The likeliest way in which it is wrong.
    pub kind: Misassembly,
    /// That it is wrong, rounded up to two digits.
    pub probability: f64,
    /// Fragments (pairs or single reads) that span it as the contig has it.
    pub molecules_for: u32,
    /// Fragments that contradict it.
    pub molecules_against: u32,
    /// It is likeliest to be wrong between this base and the next.
    pub(crate) base_before: usize,
    /// The bases that belong to neither side if it is wrong.
    pub(crate) cut: Range<usize>,
    pub(crate) plot: Option<CoveragePlot>,
}

impl Check {
    pub(crate) fn new(store: &Store, sample: &Sample, path: &Path, sequences: Vec<Sequence>) -> Result<Self> {
        let (accuracy, mut warnings) = compare_kmers(store, sample, path, &sequences)?;
        let negligible =
            sequences.iter().map(|it| it.letters.len()).sum::<usize>() / BASES_PER_NEGLIGIBLE_EDIT;
        let (corrections, (found, placed_reads)) =
            correct(store, sample, &sequences, negligible, |store, last| {
                call_misassemblies(store, sample, &sequences, last)
            })?;
        let contigs: Vec<CheckedContig> =
            (sequences.into_iter().zip(corrections).zip(found))
                .map(|((input, corrections), Structure { depth, unread_bases, places, risks })| {
                    CheckedContig { input, corrections, depth, unread_bases, places, risks }
                })
                .collect();
        warnings
            .extend(of_depth(contigs.iter().map(|it| (&it.input, it.depth)), "a wrong join may not show"));
        warnings.extend(uncovered_warning(&contigs).filter(|_| warnings.is_empty()));
        let wrong_bases: usize = contigs.iter().map(|contig| contig.corrections.edits.len()).sum();
        warnings.extend((wrong_bases > 0).then(|| {
            format!("the reads contradict {wrong_bases} of the assembly's bases; check.vcf lists them, and `kgraph polish` corrects them")
        }));
        warnings.iter().for_each(|warning| store.runtime.observer.warn(warning));
        Ok(Self { contigs, accuracy, placed_reads, warnings })
    }

    /// The places that are wrong with a probability of `eps` or more, each with its contig's name, in order.
    pub fn places(&self, eps: f64) -> impl Iterator<Item = (&str, &Place)> {
        let all = self
            .contigs
            .iter()
            .flat_map(|contig| contig.places.iter().map(|it| (contig.input.name.as_str(), it)));
        all.filter(move |(_, place)| place.probability >= eps)
    }

    /// The sum of the probabilities of all places.
    pub fn expected_wrong_joins(&self) -> f64 {
        self.contigs.iter().map(CheckedContig::expected_wrong_joins).fold(0.0, |sum, it| sum + it)
    }

    /// The expected number of wrong bases. A substitution, or an indel under 50 bases, counts as one.
    pub fn expected_wrong_bases(&self) -> f64 {
        self.contigs.iter().map(|contig| contig.corrections.expected_errors_before()).sum()
    }

    /// The number of bases that the reads contradict: the rows of `check.vcf`.
    pub fn wrong_bases(&self) -> usize {
        self.contigs.iter().map(|contig| contig.corrections.edits.len()).sum()
    }

    /// The Phred value of the chance that a base is wrong, from the k-mers that no read has. If there is
    /// none, it is the value that one would give. `None` if all reads are noisy long reads.
    pub fn qv(&self) -> Option<f64> {
        self.accuracy.qv
    }

    /// The share of the reads' reliable k-mers that the contigs have. `None` if the reads have none, or are all
    /// noisy long reads.
    pub fn completeness(&self) -> Option<f64> {
        self.accuracy.completeness
    }
}

impl CheckedContig {
    pub fn expected_wrong_joins(&self) -> f64 {
        self.risks.sum()
    }

    pub fn is_too_thin(&self) -> bool {
        self.depth < LEAST_DEPTH
    }
}

impl Place {
    fn new(call: &Call, plot: Option<CoveragePlot>) -> Self {
        let (base_before, bases) = ((call.position as usize).saturating_sub(1), call.region.range());
        Self {
            bases: bases.start.min(base_before)..bases.end.max(base_before + 1),
            kind: call.kind,
            probability: Risk::new(call.probability).probability(),
            molecules_for: call.fragments[0],
            molecules_against: call.fragments[1],
            base_before,
            cut: call.cut.range(),
            plot,
        }
    }

    pub(crate) fn is_likely_wrong(&self) -> bool {
        self.probability > 0.5
    }
}

/// The calls that get a plot, each as its contig and its number there.
fn likeliest(calls: &[Vec<Call>]) -> BTreeSet<(usize, usize)> {
    let mut ranked = Vec::new();
    for (contig, calls) in calls.iter().enumerate() {
        let likely = calls.iter().enumerate().filter(|(_, it)| it.probability >= LEAST_PLOTTED);
        ranked.extend(likely.map(|(number, it)| (it.probability, (contig, number))));
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().take(PLOTS).map(|it| it.1).collect()
}

/// What the misassembly caller finds in one contig: the fields of [`CheckedContig`] with these names.
struct Structure {
    depth: f64,
    unread_bases: i32,
    places: Vec<Place>,
    risks: Risks,
}

/// Calls the misassemblies of the contigs that the reads were last aligned to, and moves them to the coordinates of
/// the input. Also returns the share of the reads that align.
fn call_misassemblies(
    store: &Store,
    sample: &Sample,
    sequences: &[Sequence],
    (alignments, index, corrections): LastRound,
) -> Result<(Vec<Structure>, f64)> {
    let CallSet { calls, mut pileups, mean_fragment_length, aligned_share } =
        CallSet::new(store, sample, alignments, index)?;
    let plotted = likeliest(&calls);
    let of_pileup = |contig: usize, pileup: &Pileup| {
        let (liftover, length) = (Liftover::new(&corrections[contig].edits), sequences[contig].letters.len());
        let (mut places, mut risks) = (Vec::new(), Vec::new());
        for (number, mut call) in calls[contig].iter().copied().enumerate() {
            let plot = plotted.contains(&(contig, number)).then(|| {
                let plot = CoveragePlot::new(pileup, call.region, call.cut.middle(), mean_fragment_length);
                CoveragePlot {
                    bases: liftover.backward(plot.bases.start)..liftover.backward(plot.bases.end),
                    ..plot
                }
            });
            call.lift(|at| liftover.backward(at));
            risks.extend(call.risks(length, false));
            places.push(Place::new(&call, plot));
        }
        let (depth, unread_bases) =
            (pileup.read_depth(Interval::new(0, pileup.len())), uncovered_bases(pileup));
        Structure { depth, unread_bases, places, risks: risks.into_iter().collect() }
    };
    Ok((pileups.map(of_pileup).map_err(Error::io(store.dir(), "read a temporary file in"))?, aligned_share))
}

fn uncovered_warning(contigs: &[CheckedContig]) -> Option<String> {
    let most =
        contigs.iter().filter(|contig| contig.unread_bases > 0).max_by_key(|contig| contig.unread_bases)?;
    Some(format!(
        "{} bases lie in long stretches that no read covers, most of them in {}: nothing shows that the sample holds them",
        contigs.iter().map(|contig| i64::from(contig.unread_bases)).sum::<i64>(),
        most.input.name
    ))
}
