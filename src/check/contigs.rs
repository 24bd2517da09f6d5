//! The judge for anyone's contigs.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use super::accuracy::Accuracy;
use super::wrong_bases;
use crate::contigs::ContigView;
use crate::contigs::{Risk, Risks};
use crate::input::{Sequence, read_sequences};
use crate::misassembly::CallSet;
use crate::misassembly::CoveragePlot;
use crate::misassembly::{Call, Misassembly};
use crate::pileup::Interval;
use crate::pileup::Pileup;
use crate::sample::Sample;
use crate::{Error, Result, Runtime, Store, dna};

/// So many of the likeliest places get a picture, if they reach this probability.
const PICTURES: usize = 200;
const LEAST_PICTURED: f64 = 1e-4;
/// Unrelated genomes share fewer of their k-mers than this.
const UNRELATED: f64 = 0.02;
/// Assemblers make far fewer errors than this QV, one in 500 bases; two strains differ by more.
const OTHER_STRAIN_QV: f64 = 27.0;
/// With fewer reads over a base, many sound places have none.
const LEAST_DEPTH: f64 = 5.0;

/// The choices for [`check`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CheckOptions {
    /// The number of haplotypes, 1 to 6; learned from the reads if not given.
    pub ploidy: Option<u8>,
    /// Use the reads as they are, with their adapters and duplicates.
    pub no_trim: bool,
}

/// Judges the contigs or scaffolds of a FASTA file by the reads of a run folder.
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

/// The reads to work on, and what is learned from them.
pub(crate) fn learn(store: &Store, no_trim: bool, ploidy: Option<u8>) -> Result<(Store, Sample)> {
    if let Some(ploidy) = ploidy.filter(|ploidy| !(1..=6).contains(ploidy)) {
        return Err(Error::Parameter(format!("the ploidy is {ploidy}, but must be from 1 to 6")));
    }
    let view = crate::clean::view(store, !no_trim)?;
    let sample = Sample::of(&view, ploidy)?;
    Ok((view, sample))
}

/// The sequences of a file, and the memory that they take with their codes.
pub(crate) fn read_contigs(path: &Path, runtime: &Runtime) -> Result<(Vec<Sequence>, u64)> {
    let mut sequences = read_sequences(path, runtime)?;
    sequences.iter_mut().for_each(|sequence| sequence.letters.shrink_to_fit());
    let bytes = |it: &Sequence| {
        (2 * it.letters.len() + it.name.len() + it.description.len() + 2 * size_of::<CheckedContig>()) as u64
    };
    let bytes = sequences.iter().map(bytes).sum();
    Ok((sequences, bytes))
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
    pub name: String,
    pub description: Vec<u8>,
    pub letters: Vec<u8>,
    /// The mean number of reads over a base.
    pub depth: f64,
    /// Those in long stretches that no read covers.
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
    /// Molecules that span it as the contig has it.
    pub molecules_for: u32,
    /// Molecules that go another way.
    pub molecules_against: u32,
    /// It is likeliest to be wrong between this base and the next.
    pub(crate) base_before: usize,
    /// What belongs to neither side.
    pub(crate) cut: Range<usize>,
    pub(crate) picture: Option<CoveragePlot>,
}

impl Check {
    pub(crate) fn new(store: &Store, sample: &Sample, path: &Path, sequences: Vec<Sequence>) -> Result<Self> {
        let mut codes: Vec<Vec<u8>> =
            sequences.iter().map(|sequence| dna::encode(&sequence.letters)).collect();
        let accuracy = Accuracy::measure(store, sample, codes.iter().map(Vec::as_slice))?;
        refuse_unrelated(path, &accuracy)?;
        wrong_bases::mend(store, sample, &accuracy, &mut codes)?;
        let accused: Vec<ContigView> =
            codes.iter().map(|codes| ContigView { codes, is_circular: false, decisions: None }).collect();
        let CallSet { calls, mut pileups, mean_fragment_length, aligned_share: placed_reads } =
            CallSet::new(store, sample, &accused)?;
        let pictured = likeliest(&calls);
        let of_pile = |contig: usize, pileup: &Pileup| {
            let place = |(number, call): (usize, &Call)| {
                let is_pictured = pictured.contains(&(contig, number));
                Place::new(
                    call,
                    is_pictured.then(|| {
                        CoveragePlot::new(pileup, call.region, call.cut.middle(), mean_fragment_length)
                    }),
                )
            };
            let places: Vec<Place> = calls[contig].iter().enumerate().map(place).collect();
            let risks: Risks =
                calls[contig].iter().flat_map(|it| it.risks(pileup.codes.len(), false)).collect();
            (
                pileup.read_depth(Interval::new(0, pileup.len())),
                crate::misassembly::uncovered_bases(pileup),
                places,
                risks,
            )
        };
        let judged = pileups.map(of_pile).map_err(Error::io(store.dir(), "read a temporary file in"))?;
        let contigs: Vec<CheckedContig> = std::iter::zip(sequences, judged)
            .map(|(Sequence { name, description, letters }, (depth, unread_bases, places, risks))| {
                CheckedContig { name, description, letters, depth, unread_bases, places, risks }
            })
            .collect();
        let warnings = warnings(&contigs, &accuracy);
        warnings.iter().for_each(|warning| store.runtime.observer.warn(warning));
        Ok(Self { contigs, accuracy, placed_reads, warnings })
    }

    /// The places that are wrong with a probability of `eps` or more, each with its contig's name, in order.
    pub fn places(&self, eps: f64) -> impl Iterator<Item = (&str, &Place)> {
        let all =
            self.contigs.iter().flat_map(|contig| contig.places.iter().map(|it| (contig.name.as_str(), it)));
        all.filter(move |(_, place)| place.probability >= eps)
    }

    /// The sum of the probabilities of all places.
    pub fn expected_wrong_joins(&self) -> f64 {
        self.contigs.iter().map(CheckedContig::expected_wrong_joins).fold(0.0, |sum, it| sum + it)
    }

    /// The Phred value of the chance that a base is wrong, from the k-mers that no read has. If there is
    /// none, it is the value that one would give.
    pub fn qv(&self) -> Option<f64> {
        self.accuracy.qv
    }

    /// The share of the reads' reliable k-mers that the contigs have. `None` if the reads have none.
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
    fn new(call: &Call, picture: Option<CoveragePlot>) -> Self {
        let (base_before, bases) = ((call.position as usize).saturating_sub(1), call.region.range());
        Self {
            bases: bases.start.min(base_before)..bases.end.max(base_before + 1),
            kind: call.kind,
            probability: Risk::new(call.probability).probability(),
            molecules_for: call.fragments[0],
            molecules_against: call.fragments[1],
            base_before,
            cut: call.cut.range(),
            picture,
        }
    }

    pub(crate) fn is_likely_wrong(&self) -> bool {
        self.probability > 0.5
    }
}

/// The verdicts that get a picture, each as its contig and its number there.
fn likeliest(calls: &[Vec<Call>]) -> BTreeSet<(usize, usize)> {
    let mut ranked = Vec::new();
    for (contig, calls) in calls.iter().enumerate() {
        let likely = calls.iter().enumerate().filter(|(_, it)| it.probability >= LEAST_PICTURED);
        ranked.extend(likely.map(|(number, it)| (it.probability, (contig, number))));
    }
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.into_iter().take(PICTURES).map(|it| it.1).collect()
}

fn refuse_unrelated(path: &Path, accuracy: &Accuracy) -> Result<()> {
    let (file, k) = (path.to_string_lossy(), accuracy.k);
    if accuracy.qv.is_none() {
        let cause = format!("no sequence has {k} bases in a row that are A, C, G or T");
        return Err(Error::input(&file, cause, "give the assembly's FASTA file first, and then the reads"));
    }
    if accuracy.supported < UNRELATED {
        let percent = 100.0 * accuracy.supported;
        let cause =
            format!("the reads have only {percent:.1}% of its {k}-mers, so they are from another sample");
        return Err(Error::input(&file, cause, "give the reads that it was assembled from"));
    }
    Ok(())
}

fn warnings(contigs: &[CheckedContig], accuracy: &Accuracy) -> Vec<String> {
    let bases = |contig: &CheckedContig| contig.letters.len() as f64;
    let thin = contigs.iter().filter(|contig| contig.is_too_thin()).map(bases).sum::<f64>()
        / contigs.iter().map(bases).sum::<f64>();
    let mut warnings = Vec::new();
    if !accuracy.is_flawless && accuracy.qv < Some(OTHER_STRAIN_QV) {
        warnings.push(format!(
            "{:.0}% of the assembly's {}-mers are in no read: the reads may be from another sample or strain, or \
             cover only part of it, and a place may then be a true difference",
            100.0 * (1.0 - accuracy.supported),
            accuracy.k
        ));
    }
    if thin > 0.1 {
        warnings.push(format!(
            "{:.0}% of the assembly lies in sequences with a read depth under {LEAST_DEPTH}, where a wrong join \
             may not show",
            100.0 * thin
        ));
    }
    let unread = || contigs.iter().filter(|contig| contig.unread_bases > 0);
    if let Some(most) = unread().max_by_key(|contig| contig.unread_bases).filter(|_| warnings.is_empty()) {
        warnings.push(format!(
            "{} bases lie in long stretches that no read covers, most of them in {}: nothing shows that the sample \
             holds them",
            unread().map(|contig| i64::from(contig.unread_bases)).sum::<i64>(),
            most.name
        ));
    }
    warnings
}
