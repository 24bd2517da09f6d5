//! The distinct changes that the reads of a window show, and how much of the evidence each has.

use super::columns::Columns;
use super::error_model::ErrorModel;
use crate::contigs::Edit;
use crate::dna::{UNKNOWN, tandem};
use crate::pileup::{Window, WindowDifference, WindowRead};

/// One kind of read counts for no more than this depth, so that deep noisy reads do not outvote a few accurate ones.
const FULL_DEPTH: f64 = 15.0;

/// One read's difference, under a key that is the same however the gap was placed in its repeat.
#[derive(Clone, Copy)]
pub(super) struct Sighting<'a> {
    /// The leftmost position, the bases removed and added, and the last 16 of the added ones.
    key: (u32, u32, u32, u32),
    pub read: &'a WindowRead,
    pub difference: &'a WindowDifference,
}

/// All differences of a window's reads. Those that make the same change lie together, in the order of the window.
pub(super) fn sightings(window: &Window) -> Vec<Sighting<'_>> {
    let mut all = Vec::new();
    for read in &window.reads {
        for difference in window.differences(read).iter().filter(|it| !window.added(it).contains(&UNKNOWN)) {
            let (at, added) = (difference.at as usize, window.added(difference));
            let shift = tandem::left_shift(&window.codes, at, difference.removed as usize, added);
            let rotated =
                added.iter().cycle().skip(added.len() - shift % added.len().max(1)).take(added.len());
            let packed = rotated.fold(0, |word, &code| word << 2 | u32::from(code));
            all.push(Sighting {
                key: ((at - shift) as u32, difference.removed, difference.added, packed),
                read,
                difference,
            });
        }
    }
    all.sort_by_key(|sighting| sighting.key);
    all
}

/// The sightings of one change.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a>(pub &'a [Sighting<'a>]);

pub(super) fn candidates<'a>(sightings: &'a [Sighting<'a>]) -> impl Iterator<Item = Candidate<'a>> {
    sightings.chunk_by(|a, b| a.key == b.key).map(Candidate)
}

impl Candidate<'_> {
    /// Its leftmost position in the window.
    pub fn at(self) -> usize {
        self.0[0].key.0 as usize
    }

    /// The evidence of its reads over that of all reads there. In a repeat this may pass 1.
    pub fn share(self, columns: &Columns, model: &ErrorModel) -> f64 {
        let (mut own, mut all) = (0.0, 0.0);
        for (kind, column) in columns.at(self.at()) {
            let (errors, evidence) = (model.of(kind), column.evidence().iter().sum::<f64>());
            let of_kind = self.0.iter().filter(|it| it.read.flags.kind == kind);
            let seen: f64 =
                of_kind.map(|it| errors.evidence_of(it.read, std::slice::from_ref(it.difference))).sum();
            let scale = (FULL_DEPTH * errors.evidence / evidence).min(1.0);
            (own, all) = (own + scale * seen, all + scale * evidence);
        }
        own / all.max(1e-9)
    }

    /// The change, as far left as it goes.
    pub fn edit(self, window: &Window) -> Edit {
        let it = self.0[0].difference;
        Edit { at: it.at as usize, removed: it.removed as usize, added: window.added(it).into() }
            .left_aligned(&window.codes)
    }
}
