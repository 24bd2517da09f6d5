//! How often one sequence differs from another in each context. The same table describes the errors of a kind of
//! read against the genome, and the corrections that a set of contigs needs.

use crate::dna::UNKNOWN;
use crate::mapping::{Difference, WavefrontAligner};
use crate::model::distributions::logistic;

/// Longer homopolymers share the rates of this length.
pub(super) const MAX_RUN: usize = 24;
/// A gap counts as slippage in a tandem repeat of at least this many bases, and three units.
const LEAST_TANDEM: usize = 8;
/// Differences come in clusters: next to one, another has at least this chance.
const CLUSTERED: f64 = 0.02;
/// A gap of any length is at most this much rarer than one of a single unit.
const LONG_GAP: f64 = 1e-3;
/// A context's rate is drawn towards the expected one as if that had been seen this many times.
const PSEUDOCOUNT: f64 = 2.0;
/// The log-odds of slippage rise by a step within these bounds for each base of a homopolymer. Real nanopore reads
/// have 0.5 for A or T, and 1.0 for C or G.
const SLOPES: [f64; 2] = [0.4, 1.2];
/// Some sequences always have the right length.
const MAX_SLIP_RATE: f64 = 0.8;

/// An index into the table of rates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Context(usize);

impl Context {
    const COUNT: usize = 4 + 4 * MAX_RUN;
    /// To one given base.
    pub const SUBSTITUTION: Self = Self(0);
    /// Of one given base that lengthens no homopolymer.
    pub const INSERTION: Self = Self(1);
    /// Units gained or lost in a tandem repeat with a period over 1.
    pub const TANDEM: Self = Self(2);
    /// To or from an N.
    pub const UNKNOWN_BASE: Self = Self(3);

    /// A homopolymer of a base becomes longer or shorter. A lone base is a run of 1.
    pub fn slip(base: u8, run: usize, is_longer: bool) -> Self {
        let is_gc = base == 1 || base == 2;
        Self(4 + (2 * usize::from(is_gc) + usize::from(is_longer)) * MAX_RUN + run.clamp(1, MAX_RUN) - 1)
    }
}

/// One difference between two sequences.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Change {
    pub context: Context,
    /// The bases, or the units of a tandem repeat, that a gap holds.
    pub units: usize,
}

impl Change {
    /// Classifies the replacement of `removed` bases of `from`, at a position, by `added`: one base each, or a gap.
    pub fn new(from: &[u8], at: usize, removed: usize, added: &[u8]) -> Self {
        let gap = if removed > 0 { &from[at..at + removed] } else { added };
        if gap.contains(&UNKNOWN) || added.contains(&UNKNOWN) {
            return Self { context: Context::UNKNOWN_BASE, units: 1 };
        } else if removed == added.len() {
            return Self { context: Context::SUBSTITUTION, units: 1 };
        }
        let is_period =
            |&period: &usize| gap.len() % period == 0 && gap[period..] == gap[..gap.len() - period];
        let period = (1..gap.len()).find(is_period).unwrap_or(gap.len());
        let before =
            from[..at].iter().rev().zip(gap.iter().rev().cycle()).take_while(|(a, b)| a == b).count();
        let tract = before + from[at..].iter().zip(gap.iter().cycle()).take_while(|(a, b)| a == b).count();
        let (context, units) = match period {
            1 if tract > 0 => (Context::slip(gap[0], tract, removed == 0), gap.len()),
            _ if tract >= LEAST_TANDEM.max(2 * period) => (Context::TANDEM, gap.len() / period),
            _ if removed == 0 => (Context::INSERTION, gap.len()),
            _ => (Context::slip(gap[0], 1, false), gap.len()),
        };
        Self { context, units }
    }

    /// The changes that turn one sequence into another, each with its difference.
    pub fn between(aligner: &mut WavefrontAligner, from: &[u8], to: &[u8]) -> Vec<(Self, Difference)> {
        let alike = from.iter().rev().zip(to.iter().rev()).take_while(|(a, b)| a == b).count();
        let (removed, added) = (from.len() - alike, to.len() - alike);
        let at = from[..removed].iter().zip(&to[..added]).take_while(|(a, b)| a == b).count();
        let whole = Difference { at, removed: removed - at, added: added - at, in_read: at };
        let differences = match (whole.removed, whole.added) {
            (0, 0) => Vec::new(),
            (1, 1) | (0, _) | (_, 0) => vec![whole],
            _ => aligner.align_end_to_end(to, from).unwrap_or_else(|| vec![whole]),
        };
        let change = |it: Difference| (Self::new(from, it.at, it.removed, &to[it.in_read..][..it.added]), it);
        differences.into_iter().map(change).collect()
    }
}

/// A number for each context.
#[derive(Clone, Debug)]
pub(super) struct ByContext([f64; Context::COUNT]);

impl Default for ByContext {
    fn default() -> Self {
        Self([0.0; Context::COUNT])
    }
}

impl std::ops::Index<Context> for ByContext {
    type Output = f64;

    fn index(&self, context: Context) -> &f64 {
        &self.0[context.0]
    }
}

impl std::ops::IndexMut<Context> for ByContext {
    fn index_mut(&mut self, context: Context) -> &mut f64 {
        &mut self.0[context.0]
    }
}

impl ByContext {
    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, number)| *sum += number);
    }

    /// Counts the changes that a homopolymer allows, in so many sequences.
    #[inline]
    pub fn add_opportunities(&mut self, base: u8, run: usize, sequences: f64) {
        self[Context::SUBSTITUTION] += 3.0 * run as f64 * sequences;
        self[Context::INSERTION] += (3 * run - 1) as f64 * sequences;
        self[Context::slip(base, run, false)] += sequences;
        self[Context::slip(base, run, true)] += sequences;
    }
}

/// The chance of a change in each context.
#[derive(Clone, Debug)]
pub(super) struct Rates(pub ByContext);

impl Rates {
    /// The same rate in every context.
    pub fn uniform(rate: f64) -> Self {
        Self(ByContext([rate; Context::COUNT]))
    }

    /// Estimates the rates from the changes that were seen and the opportunities for them.
    ///
    /// Long homopolymers are few, so the rate for each length is drawn towards the line that the shorter ones follow
    /// in log-odds. Where that line passes `extrapolated_from`, it alone is used: once most reads can be wrong, the
    /// contigs no longer tell the true length.
    pub fn fit(seen: &ByContext, opportunities: &ByContext, extrapolated_from: f64) -> Self {
        let overall = (seen.0.iter().sum::<f64>() + 1.0) / (opportunities.0.iter().sum::<f64>() + 1000.0);
        let estimate = |context: Context, expected: f64| {
            (seen[context] + PSEUDOCOUNT) / (opportunities[context] + PSEUDOCOUNT / expected)
        };
        let mut rates = Self::uniform(overall).0;
        for context in [Context::SUBSTITUTION, Context::INSERTION] {
            rates[context] = estimate(context, overall);
        }
        for base in [0, 1] {
            // For each length so far, the rates of becoming shorter and longer.
            let mut line: Vec<[f64; 2]> = Vec::new();
            for run in 1..=MAX_RUN {
                let contexts = [false, true].map(|is_longer| Context::slip(base, run, is_longer));
                let either = next_rate(line.iter().map(|it| it[0] + it[1])).unwrap_or(overall);
                let mut of_run = match line.last() {
                    Some(last) if either > extrapolated_from => {
                        last.map(|it| either * it / (last[0] + last[1]))
                    }
                    _ => [0, 1].map(|way| {
                        estimate(contexts[way], next_rate(line.iter().map(|it| it[way])).unwrap_or(overall))
                    }),
                };
                let excess = ((of_run[0] + of_run[1]) / MAX_SLIP_RATE).max(1.0);
                of_run = of_run.map(|rate| rate / excess);
                (rates[contexts[0]], rates[contexts[1]]) = (of_run[0], of_run[1]);
                line.push(of_run);
            }
        }
        // Tandem repeats are too few and too varied to measure. They slip about as a run of seven bases does.
        rates[Context::TANDEM] = (rates[Context::slip(0, 7, false)] + rates[Context::slip(0, 7, true)]) / 2.0;
        rates[Context::UNKNOWN_BASE] = 0.25;
        Self(rates)
    }

    /// The chance of one change. The more often a repeat slips, the more often it slips by several units.
    pub fn of_change(&self, Change { context, units }: Change) -> f64 {
        let rate = self.0[context];
        if [Context::SUBSTITUTION, Context::UNKNOWN_BASE].contains(&context) {
            return rate;
        }
        let further = (0.7 * rate).clamp(0.15, 0.5);
        rate * ((1.0 - further) * further.powi(units as i32 - 1)).max(LONG_GAP)
    }

    /// The chance of several changes side by side.
    pub fn of_changes(&self, changes: impl Iterator<Item = Change>) -> f64 {
        let (rarest, product) = changes
            .map(|change| self.of_change(change))
            .fold((1.0f64, 1.0), |sums, chance| (sums.0.min(chance), sums.1 * chance.max(CLUSTERED)));
        product * rarest / rarest.max(CLUSTERED)
    }

    /// The chance that a homopolymer becomes shorter or longer.
    pub fn of_slip(&self, base: u8, run: usize) -> f64 {
        self.0[Context::slip(base, run, false)] + self.0[Context::slip(base, run, true)]
    }

    /// The chance that `from` is read with exactly these changes: each of them, and no slip in its other runs.
    pub fn of_reading(&self, from: &[u8], changes: &[(Change, Difference)]) -> f64 {
        let (mut chance, mut start) = (self.of_changes(changes.iter().map(|it| it.0)), 0);
        for run in from.chunk_by(PartialEq::eq) {
            let bases = start..start + run.len();
            let is_slip = |(_, it): &(_, Difference)| it.removed != it.added && bases.contains(&it.at);
            if run.len() > 2 && !changes.iter().any(is_slip) {
                chance *= 1.0 - self.of_slip(run[0], run.len());
            }
            start = bases.end;
        }
        chance
    }
}

/// Continues the rates of successive homopolymer lengths, along the line that the last three follow in log-odds.
fn next_rate(rates: impl DoubleEndedIterator<Item = f64>) -> Option<f64> {
    let mut ln_odds = rates.rev().map(|rate| (rate / (1.0 - rate)).ln());
    let last = ln_odds.next()?;
    let slope = ln_odds.nth(1).map_or(SLOPES[0], |early| (last - early) / 2.0);
    Some(logistic(last + slope.clamp(SLOPES[0], SLOPES[1])))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::encode;

    #[test]
    fn a_change_gets_the_context_of_the_repeat_that_it_lies_in() {
        let changes = |from: &str, to: &str| {
            let found =
                Change::between(&mut Default::default(), &encode(from.as_bytes()), &encode(to.as_bytes()));
            found.into_iter().map(|(change, it)| (change.context, change.units, it.at)).collect::<Vec<_>>()
        };
        assert_eq!(changes("TCAAAAAGT", "TCAAAGT"), [(Context::slip(0, 5, false), 2, 2)]);
        assert_eq!(changes("TAGGGT", "TAGGGGT"), [(Context::slip(2, 3, true), 1, 2)]);
        assert_eq!(changes("TGCACACACAG", "TGCACACACACAG"), [(Context::TANDEM, 1, 2)]);
        assert_eq!(
            changes("TACGTACG", "TTCGTAGCG"),
            [(Context::SUBSTITUTION, 1, 1), (Context::INSERTION, 1, 6)]
        );
    }

    #[test]
    fn the_rate_of_a_long_homopolymer_continues_the_line_of_the_shorter_ones() {
        let truth = |run: usize| logistic(0.6 * run as f64 - 6.5);
        let (mut seen, mut opportunities) = (ByContext::default(), ByContext::default());
        for run in 1..=8 {
            opportunities.add_opportunities(0, run, 1e6);
            seen[Context::slip(0, run, false)] = 1e6 * truth(run);
        }
        let rates = Rates::fit(&seen, &opportunities, 0.25);
        for run in 1..=11 {
            assert!((rates.0[Context::slip(3, run, false)] / truth(run) - 1.0).abs() < 0.02, "{run}");
        }
    }
}
