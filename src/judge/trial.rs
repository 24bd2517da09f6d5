//! From contigs and reads to a verdict on each doubtful place.

use rayon::prelude::*;

use super::depth::Depths;
use super::libraries::{Libraries, drop_fold_backs};
use super::molecules::{Exit, Span, Testimony};
use super::pile::Pile;
use super::places::{Verdict, settle};
use super::priors::{Census, Priors, Setting};
use super::repeats;
use super::suspects::{self, Cause, Suspect};
use super::weigh::Model;
use crate::contigs::{Contig, Decision};
use crate::mapping::{Blocks, ContigIndex, ContigMapper, FragmentLengths, map_reads};
use crate::sample::Sample;
use crate::{Error, Result, Store};

/// Positions are 32 bits, with room for a molecule past either end.
const LONGEST_CONTIG: usize = 2_000_000_000;
/// A span, with the slack of a growing list.
const BYTES_PER_MOLECULE: u64 = size_of::<Span>() as u64 * 5 / 4;
/// The repeats' k-mers, then the holes' marks and the suspects.
const BYTES_PER_BASE: u64 = 1;

/// A contig to be judged.
#[derive(Clone, Copy)]
pub(super) struct Accused<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// `None` if its assembler does not say where it made joins.
    pub decisions: Option<&'a [Decision]>,
}

impl<'a> From<&'a Contig> for Accused<'a> {
    fn from(contig: &'a Contig) -> Self {
        Self { codes: &contig.codes, is_circular: contig.circular, decisions: Some(&contig.decisions) }
    }
}

/// The molecules of all contigs, as they are gathered.
pub(super) struct Hearing<'a> {
    piles: Vec<Pile<'a>>,
    reads: u64,
    placed_reads: u64,
    /// What the lists of the piles have taken.
    bytes: u64,
}

impl<'a> Hearing<'a> {
    pub fn new(contigs: &[Accused<'a>]) -> Self {
        let piles = contigs.iter().map(|contig| Pile::new(contig.codes, contig.is_circular)).collect();
        Self { piles, reads: 0, placed_reads: 0, bytes: 0 }
    }

    pub fn add(&mut self, testimony: Testimony) {
        self.reads += testimony.reads;
        self.placed_reads += testimony.placed_reads;
        for (contig, span) in testimony.spans {
            self.bytes += push(&mut self.piles[contig as usize].spans, span);
        }
        for (contig, heading, exit) in testimony.exits {
            self.bytes += push::<Exit>(&mut self.piles[contig as usize].exits[heading as usize], exit);
        }
    }
}

/// Grows a list by a quarter at a time, and returns the bytes that it took.
fn push<T>(list: &mut Vec<T>, item: T) -> u64 {
    let before = list.capacity();
    if list.len() == before {
        list.reserve_exact(4 + before / 4);
    }
    list.push(item);
    ((list.capacity() - before) * size_of::<T>()) as u64
}

pub(super) struct Trial<'a> {
    /// For each contig, in order. Where there is none, the probability is the floor.
    pub verdicts: Vec<Vec<Verdict>>,
    pub piles: Vec<Pile<'a>>,
    pub molecule_length: i32,
    /// The share of the reads that lie on a contig.
    pub placed_reads: f64,
}

impl<'a> Trial<'a> {
    pub fn hold(store: &Store, sample: &Sample, contigs: &[Accused<'a>]) -> Result<Self> {
        const TASK: &str = "judging the contigs";
        if contigs.iter().any(|contig| contig.codes.len() > LONGEST_CONTIG) {
            return Err(Error::Parameter(
                "a sequence is longer than two billion bases; cut it at a gap".into(),
            ));
        }
        let bases: u64 = contigs.iter().map(|contig| contig.codes.len() as u64).sum();
        let molecules = BYTES_PER_MOLECULE * store.reads().saturating_sub(store.pairs());
        let runtime = store.runtime.holding(BYTES_PER_BASE * bases + size_of_val(contigs) as u64 * 8);
        let sequences = contigs.iter().map(|contig| (contig.codes, contig.is_circular));
        let index = ContigIndex::new(sequences, &runtime.holding(molecules))?;
        let mut hearing = Hearing::new(contigs);
        map_reads(
            &store.packed,
            &runtime,
            "placing reads",
            Blocks::All,
            &ContigMapper::new(&index, &sample.libraries),
            |testimony: &mut Testimony, fragment| testimony.hear(&index, fragment),
            |testimony| {
                hearing.add(testimony);
                runtime.require(TASK, index.bytes() + hearing.bytes)
            },
        )?;
        drop(index);
        runtime.observer.begin(TASK, None);
        Ok(Self::decide(hearing, contigs, &sample.libraries, sample.ploidy()))
    }

    pub fn decide(
        hearing: Hearing<'a>,
        contigs: &[Accused],
        libraries: &[Option<FragmentLengths>],
        ploidy: u8,
    ) -> Self {
        let mut piles = hearing.piles;
        drop_fold_backs(&mut piles);
        let reach = libraries.iter().flatten().map(|lengths| *lengths.plausible.end() as i32).max();
        piles.par_iter_mut().for_each(|pile| pile.finish(reach.unwrap_or(0)));
        let priors = Priors::usual(ploidy, contigs.iter().any(|contig| contig.decisions.is_some()));
        let libraries = Libraries::learn(&piles, libraries.len());
        let mut model = Model { libraries, depths: Depths::learn(&piles), priors, ploidy };

        let dispersed = repeats::dispersed(&contigs.iter().map(|contig| contig.codes).collect::<Vec<_>>());
        let of_contig = |((pile, contig), repeats): ((_, &Accused), Vec<_>)| {
            suspects::find(pile, &model.libraries, &repeats, contig.decisions.unwrap_or_default())
        };
        let suspects: Vec<Vec<Suspect>> =
            piles.par_iter().zip(contigs).zip(dispersed).map(of_contig).collect();
        let settle_all = |model: &Model| -> (Vec<_>, Vec<_>) {
            piles.par_iter().zip(&suspects).map(|(pile, suspects)| settle(model, pile, suspects)).unzip()
        };

        let mut census = Census::default();
        census.add_places(Setting::Plain, piles.iter().map(|pile| f64::from(pile.len())).sum());
        let is_known = |suspect: &&Suspect| matches!(suspect.cause, Cause::Sequence | Cause::Join(_));
        suspects
            .iter()
            .flatten()
            .filter(is_known)
            .for_each(|suspect| census.add_places(suspect.setting, 1.0));
        settle_all(&model)
            .1
            .into_iter()
            .flatten()
            .for_each(|(setting, found)| census.add_found(setting, found));
        model.priors = priors.given(&census);

        Self {
            verdicts: settle_all(&model).0,
            molecule_length: model.libraries.molecule_length,
            placed_reads: hearing.placed_reads as f64 / hearing.reads.max(1) as f64,
            piles,
        }
    }
}
