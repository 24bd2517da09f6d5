//! How often each kind of place is wrong, before its own molecules are seen.
//!
//! Each rate begins at a figure that is usual for assemblers, and moves to what the assembly's other
//! places of that kind show.

/// What a suspect place lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Setting {
    /// Nothing that the sequence shows. Its rate is for each base; the others are for each place.
    Plain,
    /// A repeat that has another copy in the assembly.
    Repeat,
    /// A repeat whose other copies only the reads show.
    Collapsed,
    /// Bases that molecules pass over twice. Its rate is for each base.
    Loop,
    /// A tandem array that reads can pass through.
    ShortArray,
    /// A longer one whose units differ enough for an assembler to tell them apart.
    LongArray,
    /// One whose units do not, so that it is a cycle in an assembler's graph.
    ExactArray,
    /// Two long copies side by side.
    Duplication,
    /// A long array through which kgraph found its way by several molecules at each fork.
    SpannedArray,
    /// One in which it went by the short overlaps of a few reads.
    ThinArray,
    /// One in which it went by a single molecule.
    BridgedArray,
    /// One in which it filled a gap. Reads fit such a fill about as well with a unit more or less.
    FilledArray,
    /// The last read's length of a contig, which an assembler may have taken from another copy of a repeat.
    Tip,
    /// The junction of two pieces of other contigs, in a short one.
    Mosaic,
    /// A run of N between two contigs of a scaffold.
    Gap,
    /// A join that kgraph made through a repeat, or across a thin stretch or a gap.
    Crossing,
    Bridge,
}

impl Setting {
    pub fn is_array(self) -> bool {
        use Setting::*;
        matches!(
            self,
            ShortArray
                | LongArray
                | ExactArray
                | Duplication
                | SpannedArray
                | ThinArray
                | BridgedArray
                | FilledArray
        )
    }
}

/// A place is clearly wrong from this probability on, and clearly sound under this share of its prior.
const CLEAR: f64 = 0.9;
const REFUTED: f64 = 0.1;
/// A gap that the molecules contradict may still hold a repeat, and so never passes 0.8.
const CLEAR_IN_GAP: f64 = 0.75;
const SETTINGS: usize = Setting::Bridge as usize + 1;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Rates {
    pub wrong: f64,
    /// Sound, but another haplotype, strain or copy goes another way.
    pub allele: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Priors([Rates; SETTINGS]);

/// For each setting, its places (or bases), and how many are believed to be wrong or to have an allele.
#[derive(Default)]
pub(super) struct Census {
    places: [f64; SETTINGS],
    found: [Rates; SETTINGS],
}

impl Priors {
    /// `has_joins` says that the assembler has named its joins, so that its other repeats are safer.
    pub fn usual(ploidy: u8, has_joins: bool) -> Self {
        let unnamed = if has_joins { 0.1 } else { 1.0 };
        let variable = if ploidy > 1 { 10.0 } else { 1.0 };
        let mut priors = Self([Rates::default(); SETTINGS]);
        for (setting, wrong, allele) in [
            (Setting::Plain, 1e-6, 5e-6),
            (Setting::Repeat, 2e-3 * unnamed, 1e-3),
            (Setting::Collapsed, 2e-2, 1e-3),
            (Setting::Loop, 1e-6 * unnamed, 2e-7),
            (Setting::ShortArray, 1e-3 * unnamed, 3e-3),
            (Setting::LongArray, 1e-2 * unnamed, 1e-2),
            (Setting::ExactArray, 1e-1 * unnamed * unnamed, 1e-2),
            (Setting::Duplication, 1e-2 * unnamed, 1e-2),
            (Setting::SpannedArray, 5e-4, 1e-2),
            (Setting::ThinArray, 1e-2, 1e-2),
            (Setting::BridgedArray, 1e-1, 1e-2),
            (Setting::FilledArray, 2e-1, 1e-2),
            (Setting::Tip, 3e-3, 1e-3),
            (Setting::Mosaic, 2e-2 * unnamed, 1e-3),
            (Setting::Gap, 2e-2, 1e-3),
            (Setting::Crossing, 1e-3, 3e-3),
            (Setting::Bridge, 3e-3, 3e-3),
        ] {
            priors.0[setting as usize] = Rates { wrong, allele: allele * variable };
        }
        priors
    }

    pub fn of(&self, setting: Setting) -> Rates {
        self.0[setting as usize]
    }

    /// The usual rate weighs as much as one event seen: the mean of a gamma posterior.
    pub fn given(self, censuses: &[Census]) -> Self {
        Self(std::array::from_fn(|setting| {
            let places: f64 = censuses.iter().map(|census| census.places[setting]).sum();
            let rate = |of: fn(Rates) -> f64| {
                let found: f64 = censuses.iter().map(|census| of(census.found[setting])).sum();
                ((1.0 + found) / (1.0 / of(self.0[setting]) + places)).min(0.5)
            };
            Rates { wrong: rate(|it| it.wrong), allele: rate(|it| it.allele) }
        }))
    }
}

fn is_clear(setting: Setting, wrong: f64) -> bool {
    wrong > if setting == Setting::Gap { CLEAR_IN_GAP } else { CLEAR }
}

impl Census {
    pub fn add_bases(&mut self, bases: i32) {
        self.places[Setting::Plain as usize] += f64::from(bases);
        self.places[Setting::Loop as usize] += f64::from(bases);
    }

    /// Counts a place unless the reads leave it open: a doubt that rests on the prior must not move the prior.
    pub fn add_place(&mut self, priors: &Priors, setting: Setting, found: Rates) {
        if is_clear(setting, found.wrong) || found.wrong < REFUTED * priors.of(setting).wrong {
            self.places[setting as usize] += 1.0;
            self.add_found(setting, found);
        }
    }

    pub fn add_found(&mut self, setting: Setting, found: Rates) {
        self.found[setting as usize].wrong += f64::from(is_clear(setting, found.wrong));
        self.found[setting as usize].allele += f64::from(found.allele > CLEAR);
    }
}
