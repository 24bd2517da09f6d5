//! Runs the misassembly caller on a set of contigs.

use std::io;
use std::ops::Range;

use super::call::Call;
use super::candidates::chimeras::{self, ChimericJunction};
use super::candidates::{self, repeats};
use super::model::features::Measurements;
use super::model::{Background, Hypothesis};
use super::repeat_switch;
use super::signals::{ExpectedDepth, LibraryProfiles};
use super::sites::Sites;
use crate::contigs::ContigView;
use crate::mapping::{ContigIndex, FragmentLengths};
use crate::pileup::{Pileup, Pileups, StoredAlignments};
use crate::sample::Sample;
use crate::{Error, Result, Store};

const TASK: &str = "calling misassemblies";
/// Memory for the k-mers that find repeats, and later for the candidates, their hypotheses and the calls.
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
    pub fn from_alignments(
        alignments: StoredAlignments<'a>,
        junctions: &[Vec<ChimericJunction>],
        contigs: &[ContigView],
        libraries: &[Option<FragmentLengths>],
        ploidy: u8,
        memory: u64,
    ) -> io::Result<Self> {
        let aligned_share = alignments.aligned_share();
        let mut finder = SiteFinder::new(alignments, junctions, libraries, ploidy, memory)?;
        let calls = finder.map(|contig, background, pileup, sites| {
            let mut calls = sites.calls(background, pileup);
            // Only other assemblers' contigs need this: `assemble` cuts its own at every likely call.
            if contigs[contig].decisions.is_none() {
                repeat_switch::widen(&mut calls, contig, contigs);
            }
            calls
        })?;
        let mean_fragment_length = finder.background.libraries.mean_fragment_length;
        Ok(Self { calls, pileups: finder.pileups, mean_fragment_length, aligned_share })
    }
}

/// The hypotheses of one site, each with its bases.
type MeasuredSite = Vec<(Range<usize>, Measurements)>;

/// Returns the sites of each contig as the model sees them, to fit its weights to.
pub(crate) fn measure_sites(
    store: &Store,
    sample: &Sample,
    alignments: StoredAlignments,
    index: ContigIndex,
) -> Result<Vec<Vec<MeasuredSite>>> {
    let junctions = chimeras::find(&index, &alignments);
    let measured = |_, _: &Background, pileup: &Pileup, sites: Sites| {
        let of_hypothesis =
            |it: &Hypothesis| (it.candidate.region.within(pileup.len()).range(), it.measurements);
        sites.hypotheses.iter().map(|site| site.iter().map(of_hypothesis).collect()).collect()
    };
    SiteFinder::new(alignments, &junctions, &sample.libraries, sample.ploidy(), store.runtime.spare_memory())
        .and_then(|mut finder| finder.map(measured))
        .map_err(Error::io(store.dir(), "read a temporary file in"))
}

/// What is needed to find the sites of any contig.
struct SiteFinder<'a, 'j> {
    contigs: &'a [ContigView<'a>],
    junctions: &'j [Vec<ChimericJunction>],
    pileups: Pileups<'a>,
    background: Background,
}

impl<'a, 'j> SiteFinder<'a, 'j> {
    fn new(
        alignments: StoredAlignments<'a>,
        junctions: &'j [Vec<ChimericJunction>],
        libraries: &[Option<FragmentLengths>],
        ploidy: u8,
        memory: u64,
    ) -> io::Result<Self> {
        let reach = libraries.iter().flatten().map(|lengths| *lengths.plausible.end() as i32).max();
        let (contigs, mut pileups) =
            (alignments.contigs(), alignments.into_pileups(memory, reach.unwrap_or(0)));
        let background = Background {
            libraries: LibraryProfiles::learn(&mut pileups, libraries)?,
            depth: ExpectedDepth::learn(&mut pileups, bases(contigs))?,
            ploidy,
        };
        Ok(Self { contigs, junctions, pileups, background })
    }

    /// What `of_sites` gives for each contig's number, pileup and sites, in order.
    fn map<T: Send>(
        &mut self,
        of_sites: impl Fn(usize, &Background, &Pileup, Sites) -> T + Sync,
    ) -> io::Result<Vec<T>> {
        let Self { contigs, junctions, pileups, background } = self;
        let dispersed = repeats::dispersed(&contigs.iter().map(|contig| contig.codes).collect::<Vec<_>>());
        pileups.map(|contig, pileup| {
            let joins = contigs[contig].decisions;
            let found = candidates::find(
                pileup,
                &background.libraries,
                &dispersed[contig],
                &junctions[contig],
                joins,
            );
            of_sites(contig, background, pileup, Sites::new(background, pileup, &found, joins.is_some()))
        })
    }
}

fn bases(contigs: &[ContigView]) -> u64 {
    contigs.iter().map(|contig| contig.codes.len() as u64).sum()
}
