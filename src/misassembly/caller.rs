//! From contigs and reads to a verdict on each doubtful place.

use std::io;

use super::call::Call;
use super::depth::Depths;
use super::libraries::Libraries;
use super::model::Model;
use super::mosaics::{self, Junction};
use super::places::settle;
use super::priors::{Census, Priors};
use super::{repeats, shared_repeat, suspects};
use crate::contigs::ContigView;
use crate::mapping::{Blocks, ContigIndex, ContigMapper, FragmentLengths, map_reads};
use crate::pileup::Interval;
use crate::pileup::Pileup;
use crate::pileup::Testimony;
use crate::pileup::{Pileups, StoredAlignments};
use crate::sample::Sample;
use crate::{Error, Result, Store};

const TASK: &str = "judging the contigs";
/// Positions are 32 bits, with room for a molecule past either end.
const LONGEST_CONTIG: usize = 2_000_000_000;
/// The repeats' k-mers; later the suspects, their weights and the verdicts.
const BYTES_PER_BASE: u64 = 1;
/// The lists of a contig's repeats, suspects and verdicts.
const BYTES_PER_CONTIG: u64 = 256;

pub(crate) struct Trial<'a> {
    /// For each contig, in order. Where there is none, the probability is the floor.
    pub calls: Vec<Vec<Call>>,
    pub pileups: Pileups<'a>,
    pub molecule_length: i32,
    /// The share of the reads that lie on a contig.
    pub placed_reads: f64,
}

impl<'a> Trial<'a> {
    pub fn hold(store: &Store, sample: &Sample, contigs: &'a [ContigView<'a>]) -> Result<Self> {
        if contigs.iter().any(|contig| contig.codes.len() > LONGEST_CONTIG) {
            return Err(Error::Parameter(
                "a sequence is longer than two billion bases; cut it at a gap".into(),
            ));
        }
        let store = &store.holding(BYTES_PER_CONTIG * contigs.len() as u64);
        let (record, junctions) = hear(store, sample, contigs)?;
        let runtime = store.runtime.holding(BYTES_PER_BASE * bases(contigs));
        runtime.require(TASK, record.largest_pile())?;
        runtime.observer.begin(TASK, None);
        Self::decide(record, &junctions, contigs, &sample.libraries, sample.ploidy(), runtime.spare_memory())
            .map_err(Error::io(store.dir(), "read a temporary file in"))
    }

    /// The piles may take `memory` at a time.
    pub fn decide(
        record: StoredAlignments<'a>,
        junctions: &[Vec<Junction>],
        contigs: &[ContigView],
        libraries: &[Option<FragmentLengths>],
        ploidy: u8,
        memory: u64,
    ) -> io::Result<Self> {
        let dispersed = repeats::dispersed(&contigs.iter().map(|contig| contig.codes).collect::<Vec<_>>());
        let reach = libraries.iter().flatten().map(|lengths| *lengths.plausible.end() as i32).max();
        let (placed_reads, mut pileups) =
            (record.placed_share(), record.into_piles(memory, reach.unwrap_or(0)));
        let mut model = Model {
            libraries: Libraries::learn(&mut pileups, libraries.len())?,
            depths: Depths::learn(&mut pileups, bases(contigs))?,
            priors: Priors::usual(ploidy, contigs.iter().any(|contig| contig.decisions.is_some())),
            ploidy,
        };
        let first_round = |contig: usize, pileup: &Pileup| {
            let (repeats, joins): (&[Interval], _) = (&dispersed[contig], contigs[contig].decisions);
            let suspects = suspects::find(pileup, &model.libraries, repeats, &junctions[contig], joins);
            (settle(&model, pileup, &suspects).1, suspects)
        };
        let (censuses, suspects): (Vec<Census>, Vec<_>) = pileups.map(first_round)?.into_iter().unzip();
        model.priors = model.priors.given(&censuses);
        let second_round = |contig: usize, pileup: &Pileup| {
            let mut calls = settle(&model, pileup, &suspects[contig]).0;
            // `assemble` cuts a likely place, and states nothing there.
            if contigs[contig].decisions.is_none() {
                shared_repeat::widen(&mut calls, contig, contigs);
            }
            calls
        };
        let calls = pileups.map(second_round)?;
        Ok(Self { calls, pileups, molecule_length: model.libraries.molecule_length, placed_reads })
    }
}

/// Places all reads on the contigs, and the short contigs on the others.
fn hear<'a>(
    store: &Store,
    sample: &Sample,
    contigs: &'a [ContigView<'a>],
) -> Result<(StoredAlignments<'a>, Vec<Vec<Junction>>)> {
    let index = ContigIndex::new(contigs.iter().map(|it| (it.codes, it.is_circular)), &store.runtime)?;
    let mut record = StoredAlignments::new(contigs, store.spill_file()?);
    map_reads(
        &store.packed,
        &store.runtime.holding(index.bytes()),
        "placing reads",
        Blocks::All,
        &ContigMapper::new(&index, &sample.libraries),
        |testimony: &mut Testimony, fragment| testimony.hear(&index, fragment),
        |testimony| record.add(&testimony).map_err(Error::io(store.dir(), "write a temporary file in")),
    )?;
    let junctions = mosaics::find(&index, &record);
    Ok((record, junctions))
}

fn bases(contigs: &[ContigView]) -> u64 {
    contigs.iter().map(|contig| contig.codes.len() as u64).sum()
}
