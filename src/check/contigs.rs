//! `check`: where anyone's contigs are misassembled, and which of their bases are wrong.

use std::collections::BTreeSet;
use std::path::Path;

use super::accuracy::Accuracy;
use super::duplicated::{self, Duplicate};
use super::input::{learn, read_contigs};
use super::kmer_positions::KmerPositions;
use super::missing::{self, Missing};
use super::results::{CheckedContig, Place};
use super::rounds::{LastRound, correct};
use super::status::{self, Finding, Problem, Status};
use super::unaligned;
use super::warnings::compare_kmers;
use crate::contigs::{Liftover, Risks};
use crate::input::Sequence;
use crate::misassembly::{Call, CallSet, CoveragePlot, uncovered_bases, untested_bases};
use crate::pileup::{Interval, Pileup};
use crate::sample::{Kind, Sample};
use crate::{Error, Result, Store, dna};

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
    pub(crate) missing: Vec<Missing>,
    pub(crate) duplicated: Vec<Duplicate>,
    /// The gravest first.
    pub(crate) findings: Vec<Finding>,
}

impl Check {
    pub(crate) fn new(store: &Store, sample: &Sample, path: &Path, sequences: Vec<Sequence>) -> Result<Self> {
        let (accuracy, of_strain) = compare_kmers(store, sample, path, &sequences)?;
        let (missing, duplicated) = compare_content(store, sample, &sequences)?;
        let store = &store.holding(missing.iter().map(|it| it.codes.len() as u64).sum());
        let negligible =
            sequences.iter().map(|it| it.letters.len()).sum::<usize>() / BASES_PER_NEGLIGIBLE_EDIT;
        let (corrections, (found, placed_reads)) =
            correct(store, sample, &sequences, negligible, |store, last| {
                call_misassemblies(store, sample, &sequences, last)
            })?;
        let contigs: Vec<CheckedContig> = (sequences.into_iter().zip(corrections).zip(found))
            .map(
                |((input, corrections), Structure { depth, unread_bases, untested_bases, places, risks })| {
                    CheckedContig { input, corrections, depth, unread_bases, untested_bases, places, risks }
                },
            )
            .collect();
        let power = status::of_power(&contigs);
        let has_enough_reads = power.as_ref().is_none_or(|it| it.problem != Problem::TooFewReads);
        let findings = [
            power,
            status::of_missing(&contigs, &missing),
            status::of_duplicated(&contigs, &duplicated),
            status::of_wrong_bases(&contigs),
            status::of_uncovered(&contigs).filter(|_| has_enough_reads),
        ];
        let mut findings: Vec<Finding> = findings.into_iter().flatten().collect();
        findings.extend(of_strain.into_iter().map(|warning| Finding::new(Problem::OtherStrain, warning)));
        let is_pure_haploid = sample.ploidy() == 1
            && sample.minor_strain.is_none()
            && sample.components.iter().all(|it| matches!(it.kind, Kind::Genome | Kind::Plasmid));
        if let Some(completeness) = accuracy.completeness.filter(|_| is_pure_haploid && findings.is_empty()) {
            findings.extend(status::of_completeness(&contigs, completeness));
        }
        findings.sort_by_key(|finding| finding.problem);
        findings.iter().for_each(|finding| store.runtime.observer.warn(&finding.warning));
        Ok(Self { contigs, accuracy, placed_reads, missing, duplicated, findings })
    }

    /// Whether the reads bear out the assembly.
    pub fn status(&self) -> Status {
        match self.places(0.0).any(|(_, place)| place.is_likely_wrong()) {
            true => Status::Fail,
            false => self.findings.first().map_or(Status::Pass, |finding| finding.problem.status()),
        }
    }

    /// What keeps the assembly from passing, besides its misassemblies.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.findings.iter().map(|finding| finding.warning.as_str())
    }

    /// The share of the positions at which the reads could have shown a wrong join.
    pub(crate) fn tested_share(&self) -> f64 {
        status::tested_shares(&self.contigs)[1]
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

/// Returns what the reads hold and the sequences lack, and what the sequences have twice and the reads once.
fn compare_content(
    store: &Store,
    sample: &Sample,
    sequences: &[Sequence],
) -> Result<(Vec<Missing>, Vec<Duplicate>)> {
    let codes: Vec<Vec<u8>> = sequences.iter().map(|sequence| dna::encode(&sequence.letters)).collect();
    let bytes = KmerPositions::bytes(codes.iter().map(Vec::len).sum());
    store.runtime.require("comparing k-mers", bytes)?;
    let positions = KmerPositions::new(&codes);
    let duplicated = duplicated::find(&store.holding(bytes), &codes, &positions)?;
    let missing = if sample.has_only_noisy_reads() {
        drop(positions);
        let contigs: Vec<_> =
            codes.iter().zip(sequences).map(|(codes, it)| (&codes[..], it.is_circular())).collect();
        unaligned::find(&store.with_all_libraries(), &contigs)?
    } else {
        missing::find(&store.holding(bytes), sample, &positions)?
    };
    Ok((missing, duplicated))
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
    untested_bases: [i32; 2],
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
            risks.extend(call.risks(length, pileup.is_circular));
            places.push(Place::new(&call, plot));
        }
        let (depth, unread_bases) =
            (pileup.read_depth(Interval::new(0, pileup.len())), uncovered_bases(pileup));
        let untested_bases = untested_bases(pileup);
        Structure { depth, unread_bases, untested_bases, places, risks: risks.into_iter().collect() }
    };
    Ok((pileups.map(of_pileup).map_err(Error::io(store.dir(), "read a temporary file in"))?, aligned_share))
}
