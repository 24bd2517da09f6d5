//! From the evidence and the prior to one contig's corrections and base qualities.

use super::ends::UNTIED_QUALITY;
use super::prior::{Prior, UncertainSite};
use super::rates::MAX_RUN;
use super::scan::IN_REPEAT;
use crate::contigs::{Edit, MAX_QUALITY, phred};
use crate::dna::UNKNOWN;
use crate::mapping::Difference;

/// An allele replaces the contig's if it is this many times as likely. At even odds, two copies of a repeat that share
/// one correction would both take it.
const ODDS_TO_CHANGE: f64 = 2.0;

/// What the reads say of one contig.
#[derive(Default)]
pub(crate) struct ContigConsensus {
    /// The corrections, in order, with at least one unchanged base between two.
    pub edits: Vec<Edit>,
    /// For each base of the contig as it is, the Phred value of an error there once the corrections are made.
    qualities: Vec<u8>,
}

/// The quality of a base with no site, by what precedes the reads: the Phred value of the prior odds of an error.
pub(super) struct QualityTable {
    /// By repeat, by GC, and by the length of the homopolymer that begins there, or 0 inside one.
    prior: [[[i16; MAX_RUN + 1]; 2]; 2],
    /// For Phred values of odds from -10 to 20, those of the probabilities.
    low: [u8; 31],
}

impl QualityTable {
    pub fn new(prior: &Prior) -> Self {
        let of = |is_repeat, base, run| {
            (-10.0 * prior.of_base(base, (run > 0).then_some(run), is_repeat).log10()).round()
        };
        Self {
            prior: [false, true].map(|is_repeat| {
                [0, 1].map(|base| std::array::from_fn(|run| of(is_repeat, base, run) as i16))
            }),
            low: std::array::from_fn(|at| phred(1.0 / (1.0 + 10f64.powf((at as f64 - 10.0) / 10.0)))),
        }
    }

    #[inline]
    fn quality(&self, base: u8, run: usize, evidence: u8) -> u8 {
        let prior = self.prior[usize::from(evidence & IN_REPEAT != 0)][usize::from(base == 1 || base == 2)]
            [run.min(MAX_RUN)];
        match prior + i16::from(evidence & !IN_REPEAT) {
            _ if base == UNKNOWN => 0,
            odds @ 21.. => odds.min(MAX_QUALITY.into()) as u8,
            odds => self.low[(odds + 10).max(0) as usize],
        }
    }
}

impl ContigConsensus {
    /// `evidence` has a byte for each base. The `untied` ones may be another copy's. `posterior` gives the probabilities of a site's explanations.
    pub(super) fn new(
        codes: &[u8],
        mut evidence: Vec<u8>,
        sites: &[UncertainSite],
        table: &QualityTable,
        ploidy: u8,
        untied: &[usize],
        posterior: impl Fn(&UncertainSite) -> Vec<f64>,
    ) -> Self {
        // From the end, so that the length of a homopolymer is known at its first base.
        let mut run = 0;
        for at in (0..codes.len()).rev() {
            run += 1;
            let is_first = at == 0 || codes[at - 1] != codes[at];
            evidence[at] = table.quality(codes[at], if is_first { run } else { 0 }, evidence[at]);
            run *= usize::from(!is_first);
        }
        untied.iter().for_each(|&at| evidence[at] = evidence[at].min(UNTIED_QUALITY));
        let mut consensus = Self { edits: Vec::new(), qualities: evidence };
        for site in sites {
            consensus.decide(codes.len(), site, &posterior(site), ploidy);
        }
        // The edits of a site at a circle's origin are out of order, and those of overlapping sites may collide.
        consensus.edits.sort_by_key(|edit| (edit.at, edit.removed));
        consensus.edits.dedup();
        consensus.edits.dedup_by(|next, last| {
            if next.at == last.at + last.removed && next.removed + last.removed > 0 {
                last.removed += next.removed;
                last.added.append(&mut next.added);
            }
            next.at <= last.at + last.removed
        });
        consensus
    }

    /// Chooses a site's allele, and states the probability of each other one at the base where it first differs.
    fn decide(&mut self, length: usize, site: &UncertainSite, posterior: &[f64], ploidy: u8) {
        let weighed = || site.explanations.iter().zip(posterior);
        let held =
            |allele: usize| weighed().filter(|(it, _)| it.holds(allele, ploidy)).map(|it| it.1).sum::<f64>();
        let best = (0..site.alleles.len()).max_by(|&a, &b| held(a).total_cmp(&held(b))).unwrap_or(0);
        let chosen = if held(best) > ODDS_TO_CHANGE * held(0) { best } else { 0 };
        let (allele, changes) = &site.alleles[chosen];
        for (_, it) in changes {
            let (at, added) = ((site.start + it.at) % length, allele[it.in_read..][..it.added].to_vec());
            let past_origin = (at + it.removed).saturating_sub(length);
            self.edits.push(Edit { at, removed: it.removed - past_origin, added });
            self.edits.extend((past_origin > 0).then(|| Edit {
                at: 0,
                removed: past_origin,
                added: Vec::new(),
            }));
            // What the reads say of these bases is all in the site's posterior.
            (at..at + it.removed.max(1)).for_each(|at| self.qualities[at % length] = MAX_QUALITY);
        }
        let mut errors: Vec<(usize, f64)> = Vec::new();
        for (it, &probability) in weighed().filter(|(it, _)| !it.holds(chosen, ploidy)) {
            let others = &site.alleles[it.allele].1;
            let is_shared = |of: &[(_, _)], change: &(_, Difference)| of.contains(change);
            let differing = changes
                .iter()
                .filter(|it| !is_shared(others, it))
                .chain(others.iter().filter(|it| !is_shared(changes, it)));
            let at = differing.chain(changes).next().map_or(0, |change| change.1.at);
            match errors.iter_mut().find(|error| error.0 == at) {
                Some(error) => error.1 += probability,
                None => errors.push((at, probability)),
            }
        }
        for (at, probability) in errors {
            let quality = &mut self.qualities[(site.start + at) % length];
            *quality = phred(probability).min(*quality);
        }
    }

    /// The qualities of the corrected contig. The probability that an edit is wrong is stated on its first base, or
    /// on the base after a deletion.
    pub fn corrected_qualities(&self) -> Vec<u8> {
        let (mut corrected, mut start) = (Vec::with_capacity(self.qualities.len()), 0);
        let mut carried: Vec<(usize, u8)> = Vec::new();
        for edit in &self.edits {
            corrected.extend_from_slice(&self.qualities[start..edit.at]);
            start = edit.at + edit.removed;
            carried.extend(
                self.qualities[edit.at..start].iter().min().map(|&quality| (corrected.len(), quality)),
            );
            corrected.resize(corrected.len() + edit.added.len(), MAX_QUALITY);
        }
        corrected.extend_from_slice(&self.qualities[start..]);
        for (at, quality) in carried {
            let at = at.min(corrected.len().saturating_sub(1));
            corrected.get_mut(at).into_iter().for_each(|stated| *stated = quality.min(*stated));
        }
        corrected
    }
}
