//! Runs the misassembly caller on a set of contigs.

use std::io;

use super::call::Call;
use super::candidates::chimeras::{self, ChimericJunction};
use super::candidates::{self, repeats};
use super::model::{MisassemblyModel, Priors, SiteCounts};
use super::repeat_switch;
use super::resolve::resolve;
use super::signals::{ExpectedDepth, LibraryProfiles};
use crate::contigs::ContigView;
use crate::mapping::{ContigIndex, FragmentLengths};
use crate::pileup::{Interval, Pileup, Pileups, StoredAlignments};
use crate::sample::Sample;
use crate::{Error, Result, Store};

const TASK: &str = "calling misassemblies";
/// Memory for the k-mers that find repeats, and later for the candidates, their weights and the calls.
const BYTES_PER_BASE: u64 = 1;
/// Memory for a contig's lists of repeats, candidates and calls.
const BYTES_PER_CONTIG: u64 = 256;

/// The misassembly calls on a set of contigs, and the alignments that they rest on.
pub(crate) struct CallSet<'a> {
    /// Each contig's calls, sorted by position. Elsewhere the probability is the floor of 1e-9.
    pub calls: Vec<Vec<Call>>,
    pub pileups: Pileups<'a>,
    pub mean_fragment_length: i32,
    /// The share of the reads that align to a contig.
    pub aligned_share: f64,
}

impl<'a> CallSet<'a> {
    /// Calls misassemblies from the reads' alignments, within the memory cap. The contigs' index is freed before
    /// their pileups are loaded, so `store` should not count its memory.
    pub fn new(
        store: &Store,
        sample: &Sample,
        alignments: StoredAlignments<'a>,
        index: ContigIndex,
    ) -> Result<Self> {
        let (contigs, junctions) = (alignments.contigs(), chimeras::find(&index, &alignments));
        drop(index);
        let store = &store.holding(BYTES_PER_CONTIG * contigs.len() as u64);
        let runtime = store.runtime.holding(BYTES_PER_BASE * bases(contigs));
        runtime.require(TASK, alignments.largest_pileup())?;
        runtime.observer.begin(TASK, None);
        Self::from_alignments(
            alignments,
            &junctions,
            contigs,
            &sample.libraries,
            sample.ploidy(),
            runtime.spare_memory(),
        )
        .map_err(Error::io(store.dir(), "read a temporary file in"))
    }

    /// Calls misassemblies from stored alignments, loading at most `memory` bytes of pileups at a time.
    ///
    /// Every candidate is evaluated twice. The first pass uses default priors and counts how often each kind
    /// of site is wrong in this assembly. The second pass uses priors updated by those counts.
    pub fn from_alignments(
        alignments: StoredAlignments<'a>,
        junctions: &[Vec<ChimericJunction>],
        contigs: &[ContigView],
        libraries: &[Option<FragmentLengths>],
        ploidy: u8,
        memory: u64,
    ) -> io::Result<Self> {
        let dispersed = repeats::dispersed(&contigs.iter().map(|contig| contig.codes).collect::<Vec<_>>());
        let reach = libraries.iter().flatten().map(|lengths| *lengths.plausible.end() as i32).max();
        let (aligned_share, mut pileups) =
            (alignments.aligned_share(), alignments.into_pileups(memory, reach.unwrap_or(0)));
        let mut model = MisassemblyModel {
            libraries: LibraryProfiles::learn(&mut pileups, libraries)?,
            depth: ExpectedDepth::learn(&mut pileups, bases(contigs))?,
            priors: Priors::usual(ploidy, contigs.iter().any(|contig| contig.decisions.is_some())),
            ploidy,
        };
        let first_pass = |contig: usize, pileup: &Pileup| {
            let (repeats, joins): (&[Interval], _) = (&dispersed[contig], contigs[contig].decisions);
            let sites = candidates::find(pileup, &model.libraries, repeats, &junctions[contig], joins);
            (resolve(&model, pileup, &sites).1, sites)
        };
        let (counts, sites): (Vec<SiteCounts>, Vec<_>) = pileups.map(first_pass)?.into_iter().unzip();
        model.priors = model.priors.updated(&counts);
        let second_pass = |contig: usize, pileup: &Pileup| {
            let mut calls = resolve(&model, pileup, &sites[contig]).0;
            // Only other assemblers' contigs need this: `assemble` cuts its own at every likely call.
            if contigs[contig].decisions.is_none() {
                repeat_switch::widen(&mut calls, contig, contigs);
            }
            calls
        };
        let calls = pileups.map(second_pass)?;
        Ok(Self { calls, pileups, mean_fragment_length: model.libraries.mean_fragment_length, aligned_share })
    }
}

fn bases(contigs: &[ContigView]) -> u64 {
    contigs.iter().map(|contig| contig.codes.len() as u64).sum()
}
