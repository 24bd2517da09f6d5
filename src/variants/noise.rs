//! How often one read shows a change by error, learned for each context.
//!
//! Polymerases and sequencers slip in tandem repeats, the more the longer the repeat is: a fifth of the HiFi
//! reads can have a long homopolymer wrong. The rate for a context is the changes seen in it, over the reads
//! that crossed such sites.

use super::change::Change;
use crate::dna::tandem;
use crate::mapping::ContigIndex;

/// Repeats of longer units slip about as seldom as other sequence.
const MAX_PERIOD: usize = 4;
/// The least length of each class of tandem repeat. The classes widen, since long repeats are few.
const TRACT_LENGTHS: [usize; 6] = [4, 6, 8, 11, 15, 21];
/// Chimeras and misaligned reads show any change about this often.
const LEAST_RATE: f64 = 1e-4;

/// How a platform's reads slip in a tandem repeat.
#[derive(Clone, Copy)]
pub(super) struct Slippage {
    /// Where a class has few sites, their alleles pass for its errors. So no rate is taken to be higher than this.
    max_rate: f64,
    /// A slip by each further unit is this much rarer.
    further_unit: f64,
    /// The rate in the commoner direction, over the mean of both.
    bias: f64,
}

impl Slippage {
    pub const ACCURATE: Self = Self { max_rate: 0.15, further_unit: 0.3, bias: 1.0 };
    /// In real R10 reads a run of 15 bases is one, two or three bases too short about equally often.
    pub const NANOPORE: Self = Self { max_rate: 0.35, further_unit: 0.9, bias: 1.7 };
}

/// Substitutions, other changes outside tandem repeats, then gaps in homopolymers and in other repeats by length.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Context(pub usize);

impl Context {
    pub const COUNT: usize = 2 + 2 * TRACT_LENGTHS.len();
    const SUBSTITUTION: Self = Self(0);
    const PLAIN: Self = Self(1);

    fn of_tract(period: usize, length: usize) -> Option<Self> {
        let class = TRACT_LENGTHS.iter().rposition(|&least| length >= least.max(3 * period))?;
        Some(Self(2 + class + if period > 1 { TRACT_LENGTHS.len() } else { 0 }))
    }

    /// The context of a change of a contig with these bases, and the number of repeat units that it gains or loses.
    pub fn of(change: &Change, bases: &[u8]) -> (Self, usize) {
        if change.is_substitution() {
            return (Self::SUBSTITUTION, 1);
        }
        let gap = if change.removed > 0 { &bases[change.start..change.end()] } else { &change.added };
        let is_period = |&period: &usize| {
            change.is_gap() && gap.len().is_multiple_of(period) && gap[period..] == gap[..gap.len() - period]
        };
        let slipped = (1..=MAX_PERIOD).find(is_period).and_then(|period| {
            let tract = bases[change.start..].iter().zip(gap.iter().cycle()).take_while(|(a, b)| a == b);
            Some((Self::of_tract(period, tract.count())?, gap.len() / period))
        });
        slipped.unwrap_or((Self::PLAIN, change.size().max(1)))
    }
}

pub(super) struct Noise {
    /// By context, the number of changes that could be made in the contigs.
    pub chances: [f64; Context::COUNT],
    rates: [f64; Context::COUNT],
    slippage: Slippage,
}

impl Noise {
    /// `seen` counts the changes by one base or one unit that reads of this depth showed.
    pub fn new(index: &ContigIndex, seen: [f64; Context::COUNT], depth: f64, slippage: Slippage) -> Self {
        let mut chances = [1.0; Context::COUNT];
        for bases in (0..index.len()).map(|contig| index.bases(contig)) {
            // Three other bases; a base lost or doubled.
            chances[Context::SUBSTITUTION.0] += 3.0 * bases.len() as f64;
            chances[Context::PLAIN.0] += 2.0 * bases.len() as f64;
            tracts(bases).for_each(|context| chances[context.0] += 2.0);
        }
        Self { chances, rates: std::array::from_fn(|at| seen[at] / (chances[at] * depth)), slippage }
    }

    /// The mean share of the reads that show such a change where there is none.
    pub fn rate(&self, context: Context, units: usize) -> f64 {
        let is_tandem = ![Context::SUBSTITUTION, Context::PLAIN].contains(&context);
        let Slippage { max_rate, further_unit, bias } =
            if is_tandem { self.slippage } else { Slippage::ACCURATE };
        ((bias * self.rates[context.0]).min(max_rate) * further_unit.powf(units as f64 - 1.0)).max(LEAST_RATE)
    }
}

/// Every tandem repeat, once, by its shortest unit.
fn tracts(bases: &[u8]) -> impl Iterator<Item = Context> {
    (1..=MAX_PERIOD).flat_map(|period| tandem::exact(bases, 0..bases.len(), period)).filter_map(|tract| {
        Context::of_tract(tract.period, tract.bases.len()).filter(|_| !tract.has_shorter_period(bases))
    })
}
