//! Assigns the peaks of a spectrum to the genome, to plasmids or possibly to other organisms, before any
//! model is fitted.

use super::branch_points::BranchPoints;
use super::mixture::READS_PER_RECURRING_ERROR;
use super::peaks::{self, Peak};

/// A genome's peak must hold this fraction of all k-mer occurrences. A smaller one is an organelle or a
/// repeat.
const LEAST_PEAK_SHARE: f64 = 0.05;
/// (size, factor): a replicon of up to `size` k-mers is a plasmid or organelle if the genome is `factor`
/// times as large.
const PLASMID_SIZES: [(f64, f64); 2] = [(2e4, 4.0), (5e5, 10.0)];
/// A plasmid's host genome needs a peak at this count or more, which falls to `HOST_DIP` of its height on
/// both sides. Homopolymer errors in a deep replicon make a flatter bump.
const LEAST_HOST_DEPTH: f64 = 4.0;
const HOST_DIP: f64 = 0.6;
/// An organism's peak needs this many k-mers, because small genomes have noisy spectra.
const LEAST_ORGANISM: f64 = 15_000.0;
/// It also needs this fraction of the main peak's k-mers.
const LEAST_OTHER_SHARE: f64 = 0.05;
/// A plasmid's peak needs this many k-mers. Insertion sequences, the commonest high-copy repeats, are
/// shorter.
const LEAST_PLASMID: f64 = 1_800.0;
/// On both sides of a plasmid's peak the spectrum falls to this fraction of it. Repeat families leave a
/// slope.
const PLASMID_DIP: f64 = 0.25;
/// Bacterial rRNA operons make a peak like a plasmid's, but below this copy number and this fraction of the
/// reads.
const OPERONS: (f64, f64) = (16.0, 0.03);
/// Below this multiple of the genome's depth, a small peak is more likely a repeat than a plasmid.
const LEAST_PLASMID_COPIES: f64 = 4.5;
/// Eight haplotypes make seven other peaks, and no more organisms can be told apart in a spectrum.
const MAX_OTHERS: usize = 7;

/// The peaks of a spectrum, by their probable origin.
#[derive(Default)]
pub(super) struct PeakClasses {
    /// The peak with the most reads, plasmids aside.
    pub main: Peak,
    /// The count below which most of the genome lies. It is above the main peak where that is heterozygous.
    pub bulk: f64,
    /// The counts of all peaks that are more than noise.
    pub visible: Vec<f64>,
    /// The large visible peaks other than the main one: haplotypes, repeats or other organisms.
    pub others: Vec<Peak>,
    /// The peaks of small replicons that are deeper than the genome.
    pub plasmids: Vec<Peak>,
}

impl PeakClasses {
    /// Finds the spectrum's peaks and sorts them into the main genome, plasmids and other large peaks.
    /// Returns `None` if nothing stands out from the errors.
    ///
    /// The main peak is the one with the most reads, unless that is small enough to be a plasmid of another
    /// peak. `branch_points`, if given, help to tell repeats from plasmids.
    pub fn find(rows: &[(u64, u64)], k: usize, branch_points: Option<&BranchPoints>) -> Option<Self> {
        let occurrences: f64 = rows.iter().map(|row| row.0 as f64 * row.1 as f64).sum();
        let peaks: Vec<Peak> = peaks::find(rows, 2);
        let top = most_read(peaks.iter())
            .filter(|peak| peak.count >= 3.0 && peak.occurrences > LEAST_PEAK_SHARE * occurrences)?;
        let is_host = |host: &Peak, plasmid: &Peak| {
            host.count >= LEAST_HOST_DEPTH
                && host.dip < HOST_DIP
                && host.kmers > LEAST_ORGANISM
                && is_small(plasmid.kmers, host.kmers)
                && !are_errors(host, plasmid, k)
        };
        let has_host = |plasmid: &Peak| peaks.iter().any(|host| is_host(host, plasmid));
        let main = match has_host(&top) {
            true => {
                most_read(peaks.iter().filter(|host| is_host(host, &top) && !has_host(host))).unwrap_or(top)
            }
            false => top,
        };
        let bulk = bulk(rows, main.count);

        let is_plasmid = |peak: &&Peak| {
            let copies = peak.count / bulk;
            let is_apart =
                peak.dip < PLASMID_DIP && copies > LEAST_PLASMID_COPIES && peak.kmers > LEAST_PLASMID;
            let is_no_operon = copies > OPERONS.0 || peak.occurrences > OPERONS.1 * occurrences;
            // A chloroplast's inverted repeat has ends too, but they lead to its own peak at half the depth.
            let is_half = |other: &Peak| {
                other.count > LEAST_PLASMID_COPIES * bulk
                    && other.kmers > peak.kmers
                    && (1.7..2.3).contains(&(peak.count / other.count))
            };
            let is_repeat = branch_points
                .is_some_and(|branch_points| branch_points.show_repeat_at(peak.count))
                && !peaks.iter().any(is_half);
            peak.count > main.count
                && is_small(peak.kmers, main.kmers)
                && (peak.occurrences > main.occurrences || is_apart && is_no_operon && !is_repeat)
        };
        let plasmids: Vec<Peak> = peaks.iter().filter(is_plasmid).copied().collect();
        let is_large = |peak: &Peak| {
            let is_same = |other: &Peak| (peak.count / other.count).ln().abs() < 0.15 + 2.0 / other.count;
            peak.kmers > LEAST_ORGANISM.max(LEAST_OTHER_SHARE * main.kmers)
                && peak.count >= 3.0
                && !plasmids.iter().chain([&main]).any(|other| is_same(other) || are_errors(peak, other, k))
        };
        let seen = peaks::find(rows, 1);
        let visible =
            seen.iter().filter(|peak| peak.kmers > LEAST_PLASMID.max(LEAST_OTHER_SHARE * main.kmers));
        let visible = visible.map(|peak| peak.count).chain([main.count]).collect();
        let mut others: Vec<Peak> = seen.into_iter().filter(is_large).collect();
        others.sort_by(|a, b| b.occurrences.total_cmp(&a.occurrences));
        others.truncate(MAX_OTHERS);
        Some(Self { main, bulk, visible, others, plasmids })
    }
}

/// Returns the peak with the most k-mer occurrences.
fn most_read<'a>(peaks: impl Iterator<Item = &'a Peak>) -> Option<Peak> {
    peaks.max_by(|a, b| a.occurrences.total_cmp(&b.occurrences)).copied()
}

/// Whether `kmers` is small enough for a plasmid or organelle of a genome with `genome` k-mers.
pub(super) fn is_small(kmers: f64, genome: f64) -> bool {
    PLASMID_SIZES.iter().any(|&(most, factor)| kmers <= most && factor * kmers <= genome)
}

/// Whether the peak `low` consists of sequencing errors of the peak `high`. At very high depth each of a
/// k-mer's 3k possible substitutions recurs, and they form a peak with about 3k times as many k-mers.
fn are_errors(low: &Peak, high: &Peak, k: usize) -> bool {
    let per_kmer = low.kmers / high.kmers / k as f64;
    // Errors that recur at only some sites make a shallow bump, which may have fewer k-mers.
    let least = if low.dip < PLASMID_DIP { 1.2 } else { 0.0 };
    low.count * READS_PER_RECURRING_ERROR < high.count && (least..5.0).contains(&per_kmer)
}

/// Estimates the depth of the bulk of the genome, which exceeds `main` if the main peak is heterozygous. Uses
/// the upper quartile of the k-mer occurrences with counts from half to seven times `main`.
fn bulk(rows: &[(u64, u64)], main: f64) -> f64 {
    let near = || rows.iter().filter(|row| (0.5..7.0).contains(&(row.0 as f64 / main)));
    let mut left = 0.75 * near().map(|row| row.0 as f64 * row.1 as f64).sum::<f64>();
    let quantile = near().find(|row| {
        left -= row.0 as f64 * row.1 as f64;
        left <= 0.0
    });
    // Scale down, because the upper quartile of a single peak lies a little above its mode.
    quantile.map_or(main, |row| main.max(row.0 as f64 / 1.25))
}
