//! How often many reads of one strand share a substitution, by the bases around it. Nanopore reads do so at methylated
//! motifs, and Illumina reads after GGC. Where the two strands disagree, this says which of them is wrong.

use crate::dna::{UNKNOWN, complement};

/// The bases on each side of the misread one. The usual methylation motifs, such as GATC and CCWGG, then show.
const FLANK: usize = 2;
const CONTEXTS: usize = 1 << (2 * (2 * FLANK + 1));
/// As if one shared error had been seen in so many opportunities. Thin reads cannot show their own rate, so one in 1,000
/// bases is assumed, each of which is six opportunities. With fewer, two reads that share an error change a true base.
const PRIOR_OPPORTUNITIES: f64 = 6e3;
/// The shape of the gamma prior of a context's rate. It is well under 1, since most contexts have no shared errors.
const CONTEXT_SHAPE: f64 = 0.2;

/// The five bases around a position, as the reads of one strand have them.
#[derive(Clone, Copy)]
pub(super) struct Motif {
    context: usize,
    is_reverse: bool,
}

impl Motif {
    #[inline]
    pub fn at(codes: &[u8], at: usize, is_reverse: bool) -> Option<Self> {
        let bases = codes.get(at.checked_sub(FLANK)?..=at + FLANK).filter(|it| !it.contains(&UNKNOWN))?;
        let pack = |word: usize, code: u8| word << 2 | usize::from(code);
        let context = match is_reverse {
            true => bases.iter().rev().map(|&code| complement(code)).fold(0, pack),
            false => bases.iter().copied().fold(0, pack),
        };
        Some(Self { context, is_reverse })
    }

    /// The index of its misreading as a base, which is given on the contig's strand.
    fn misread_as(self, base: u8) -> usize {
        4 * self.context + usize::from(if self.is_reverse { complement(base) } else { base } & 3)
    }
}

/// The shared errors that were seen, and the opportunities for them.
#[derive(Clone, Debug)]
pub(super) struct SharedErrors {
    /// By context and by the base that was read. Empty until there is one.
    substitutions: Vec<f32>,
    sites: Vec<f32>,
    /// Of all kinds, gaps too.
    errors: f64,
    opportunities: f64,
}

impl Default for SharedErrors {
    fn default() -> Self {
        Self { substitutions: Vec::new(), sites: vec![0.0; CONTEXTS], errors: 0.0, opportunities: 0.0 }
    }
}

impl SharedErrors {
    /// Counts a base at which both strands have enough reads to show one.
    #[inline]
    pub fn add_site(&mut self, codes: &[u8], at: usize) {
        // Three other bases, on each of two strands.
        self.opportunities += 6.0;
        if let Some(motif) = Motif::at(codes, at, false) {
            self.sites[motif.context] += 1.0;
        }
    }

    /// Counts a shared error. For a substitution, it has a motif and the base that was read.
    pub fn add_error(&mut self, substitution: Option<(Motif, u8)>) {
        self.errors += 1.0;
        if let Some((motif, base)) = substitution {
            self.substitutions.resize(4 * CONTEXTS, 0.0);
            self.substitutions[motif.misread_as(base)] += 1.0;
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.substitutions.resize(4 * CONTEXTS, 0.0);
        self.substitutions.iter_mut().zip(&other.substitutions).for_each(|(sum, it)| *sum += it);
        self.sites.iter_mut().zip(&other.sites).for_each(|(sum, it)| *sum += it);
        self.errors += other.errors;
        self.opportunities += other.opportunities;
    }

    /// The chance of a given shared error at any site.
    pub fn mean_rate(&self) -> f64 {
        (self.errors + 1.0) / (self.opportunities + PRIOR_OPPORTUNITIES)
    }

    /// The chance that many reads of one strand show `read` where the genome has `genome`.
    pub fn rate(&self, genome: &[u8], read: &[u8], is_reverse: bool) -> f64 {
        let mut differing = (0..genome.len()).filter(|&at| read.get(at) != Some(&genome[at]));
        let only = differing.next().filter(|_| genome.len() == read.len() && differing.next().is_none());
        let Some((at, motif)) = only.and_then(|at| Some((at, Motif::at(genome, at, is_reverse)?))) else {
            return self.mean_rate();
        };
        let sites = [false, true].into_iter().filter_map(|strand| Motif::at(genome, at, strand));
        let sites: f32 = sites.map(|it| self.sites[it.context]).sum();
        let seen = self.substitutions.get(motif.misread_as(read[at])).copied().unwrap_or(0.0);
        (f64::from(seen) + CONTEXT_SHAPE) / (f64::from(sites) + CONTEXT_SHAPE / self.mean_rate())
    }
}
