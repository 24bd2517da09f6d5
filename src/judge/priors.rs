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
    /// A tandem array that reads can pass through.
    ShortArray,
    LongArray,
    /// A run of N between two contigs of a scaffold.
    Gap,
    /// A join that kgraph made through a repeat, or across a thin stretch or a gap.
    Crossing,
    Bridge,
}

const CLEAR: f64 = 0.9;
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
        let rates = |wrong: f64, allele: f64| Rates { wrong, allele: allele * variable };
        Self([
            rates(1e-6, 5e-6),
            rates(2e-3 * unnamed, 1e-3),
            rates(2e-2, 1e-3),
            rates(1e-3 * unnamed, 3e-3),
            rates(1e-2 * unnamed, 1e-2),
            rates(2e-2, 1e-3),
            rates(1e-3, 3e-3),
            rates(3e-3, 3e-3),
        ])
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

impl Census {
    pub fn add_places(&mut self, setting: Setting, places: f64) {
        self.places[setting as usize] += places;
    }

    pub fn add_found(&mut self, setting: Setting, found: Rates) {
        // A doubt that rests on the prior must not raise the prior.
        let if_clear = |probability: f64| if probability > CLEAR { probability } else { 0.0 };
        self.found[setting as usize].wrong += if_clear(found.wrong);
        self.found[setting as usize].allele += if_clear(found.allele);
    }
}
