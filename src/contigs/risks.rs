//! The misassembly probabilities along a contig. Nearly all are at the floor of 1e-9, so those are run-length
//! encoded.

use serde::{Deserialize, Serialize};

use super::risk::Risk;

/// An entry of `RUN + n` stands for n + 1 bases at the floor. A smaller entry is the index of one base's
/// probability.
const RUN: u16 = 1 << 10;
const LONGEST_RUN: usize = (u16::MAX - RUN) as usize + 1;

/// Read pairs locate a misassembly only to about a fragment length. If one could lie anywhere in a longer region,
/// its probability is split into equal parts that are at most this far apart.
pub(crate) const SITE_LENGTH: usize = 500;

/// Every base after the last entry is at the floor, so the default value fits a contig of any length.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Risks(Vec<u16>);

impl Risks {
    /// Returns the position and probability of each base that is above the floor, in order.
    pub fn raised(&self) -> impl Iterator<Item = (usize, Risk)> + '_ {
        let mut next = 0;
        self.0.iter().filter_map(move |&entry| {
            next += 1 + usize::from(entry.saturating_sub(RUN));
            (entry < RUN).then(|| (next - 1, Risk::from_index(entry)))
        })
    }

    /// Returns the sum of the probabilities that are above the floor.
    pub fn sum(&self) -> f64 {
        self.raised().fold(0.0, |sum, (_, risk)| sum + risk.probability())
    }

    /// Returns each possible misassembly once, as its position and probability. Equal probabilities that follow
    /// each other within `SITE_LENGTH` are parts of one misassembly: they are summed, and reported at the middle
    /// one.
    pub fn sites(&self) -> Vec<(usize, f64)> {
        let raised: Vec<_> = self.raised().collect();
        let rows = raised.chunk_by(|last, next| last.1 == next.1 && next.0 - last.0 <= SITE_LENGTH);
        rows.map(|row| (row[row.len() / 2].0, row.len() as f64 * row[0].1.probability())).collect()
    }

    /// Run-length encodes the probabilities of the first `length` bases. Returns each run's number of bases and
    /// its probability, in order.
    pub fn runs(&self, length: usize) -> impl Iterator<Item = (usize, Risk)> + '_ {
        let (mut raised, mut done) = (self.raised().take_while(move |base| base.0 < length).peekable(), 0);
        std::iter::from_fn(move || {
            let start = done;
            let (next, risk) = raised.peek().copied().unwrap_or((length, Risk::FLOOR));
            while raised.next_if_eq(&(done, risk)).is_some() {
                done += 1;
            }
            done = done.max(next);
            (done > start).then_some((done - start, if next > start { Risk::FLOOR } else { risk }))
        })
    }

    /// Returns a copy in which each probability has moved to the position that `moved` gives for it, or is
    /// dropped if that is `None`.
    pub fn moved(&self, moved: impl Fn(usize) -> Option<usize>) -> Self {
        self.raised().filter_map(|(base, risk)| Some((moved(base)?, risk))).collect()
    }
}

/// Collects (position, probability) pairs in any order. If a position has several, the highest is kept.
impl FromIterator<(usize, Risk)> for Risks {
    /// Sorts the positions that are above the floor, and encodes the distances between them as runs.
    fn from_iter<I: IntoIterator<Item = (usize, Risk)>>(bases: I) -> Self {
        let mut raised: Vec<_> = bases.into_iter().filter(|base| base.1 > Risk::FLOOR).collect();
        raised.sort();
        let (mut entries, mut done) = (Vec::new(), 0);
        for &(base, risk) in raised.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last) {
            let runs = (done..base).step_by(LONGEST_RUN).map(|start| (base - start).min(LONGEST_RUN));
            entries.extend(runs.map(|run| RUN + (run - 1) as u16));
            entries.push(risk.index() as u16);
            done = base + 1;
        }
        entries.shrink_to_fit();
        Self(entries)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_probabilities_close_together_are_one_site() {
        let shares = [(100, 0.5), (300, 0.125), (700, 0.125), (1100, 0.125), (1700, 0.125)];
        let risks: Risks = shares.into_iter().map(|(at, share)| (at, Risk::new(share))).collect();
        assert_eq!(risks.sites(), [(100, 0.5), (700, 3.0 * 0.13), (1700, 0.13)]);
    }

    #[test]
    fn the_runs_are_those_of_a_risk_for_every_base() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (length, risks) in [(0, 0), (5, 0), (50, 200), (300, 30), (3 * LONGEST_RUN, 2)] {
            let mut random_risk = |_| (rng.usize(..length), Risk::new([0.0, 1e-3, 0.5, 1.0][rng.usize(..4)]));
            let risks: Vec<_> = (0..risks).map(&mut random_risk).collect();
            let mut dense = vec![Risk::FLOOR; length];
            risks.iter().for_each(|&(base, risk)| dense[base] = risk.max(dense[base]));
            let runs = dense.chunk_by(PartialEq::eq).map(|run| (run.len(), run[0]));
            assert!(Risks::from_iter(risks).runs(length).eq(runs));
        }
    }
}
