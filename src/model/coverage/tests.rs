//! Spectra made from known genomes.

use super::*;

/// Simulates a spectrum from peaks of (mean count, distinct k-mers). A fifth of the occurrences are errors.
fn spectrum(kmers: &[(f64, f64)], dispersion: f64) -> Spectrum {
    let errors = 0.25 * kmers.iter().map(|(mean, distinct)| mean * distinct).sum::<f64>();
    let row = |count: u64| {
        let peak = |&(mean, distinct): &(f64, f64)| {
            distinct * ln_negative_binomial(count as f64, mean, mean / dispersion).exp()
        };
        (count, (kmers.iter().map(peak).sum::<f64>() + errors * 0.04f64.powi(count as i32 - 1)) as u64)
    };
    Spectrum::from_rows((1..5000).map(row))
}

fn model(kmers: &[(f64, f64)], dispersion: f64) -> CoverageModel {
    CoverageModel::fit(&spectrum(kmers, dispersion), 21)
}

/// Returns the peaks, as (mean count, distinct k-mers), of a 100 Mb genome whose haplotypes have each
/// diverged independently from one ancestor. Sums over every subset of haplotypes that keeps the ancestor's
/// k-mer.
fn polyploid(ploidy: u32, copy_depth: f64, divergence: f64, k: i32) -> Vec<(f64, f64)> {
    let (kept, mut kmers) = ((1.0 - divergence).powi(k), vec![0.0; ploidy as usize + 1]);
    for keepers in (0..1u32 << ploidy).map(u32::count_ones) {
        let loci = 1e8 * kept.powi(keepers as i32) * (1.0 - kept).powi((ploidy - keepers) as i32);
        kmers[keepers as usize] += loci;
        kmers[1] += loci * f64::from(ploidy - keepers);
    }
    (1..=ploidy).map(|copies| (f64::from(copies) * copy_depth, kmers[copies as usize])).collect()
}

fn assert_near(found: Option<f64>, truth: f64, tolerance: f64) {
    assert!(found.is_some_and(|found| (found / truth - 1.0).abs() < tolerance), "{found:?} for {truth}");
}

#[test]
fn a_haploid_with_repeats_is_fitted_at_any_depth() {
    for (depth, dispersion) in [(12.0, 0.01), (40.0, 0.01), (40.0, 1.0), (800.0, 5.0)] {
        let model = model(&[(depth, 4.5e6), (2.0 * depth, 1e5), (3.0 * depth, 1e5)], dispersion);
        assert_eq!((model.ploidy(), model.is_reliable()), (Some(1), true), "{depth}x");
        assert_near(model.genome_size(), 5e6, 0.01);
        assert_near(model.repeat_fraction(), 0.1, 0.15);
    }
}

#[test]
fn a_diploid_is_found_whichever_peak_is_higher() {
    for (depth, heterozygosity) in [(20.0, 0.01), (60.0, 0.001), (60.0, 0.01), (60.0, 0.04)] {
        let shared = f64::powi(1.0 - heterozygosity, 21);
        let model = model(&[(depth / 2.0, 2e9 * (1.0 - shared)), (depth, 1e9 * shared)], 0.5);
        assert_eq!(model.ploidy(), Some(2));
        assert_near(model.genome_size(), 1e9, 0.01);
        assert_near(model.heterozygosity(), heterozygosity, 0.05);
    }
}

#[test]
fn what_cannot_be_decided_gets_a_warning() {
    assert_eq!(model(&[(1.5, 5e6)], 0.01).genome_size(), None);
    assert_eq!(CoverageModel::fit(&Spectrum::default(), 21).genome_size(), None);
    assert_eq!(model(&[(40.0, 5e6), (80.0, 6e5)], 0.1).warnings, [FitWarning::UnsurePloidy]);
    assert!(matches!(model(&[(15.0, 3e6), (100.0, 5e6)], 0.1).warnings[..], [FitWarning::SecondPeak { .. }]));
    assert_eq!(model(&[(60.0, 5e6)], 10.0).warnings, [FitWarning::UnevenDepth]);
}

#[test]
fn a_polyploid_is_found_from_its_spectrum_alone() {
    for (ploidy, divergence) in (3..=8).flat_map(|ploidy| [(ploidy, 0.002), (ploidy, 0.015)]) {
        let model = model(&polyploid(ploidy, 25.0, divergence, 21), 0.3);
        assert_eq!((model.ploidy(), model.other_peaks()), (Some(ploidy as u8), &[][..]), "{divergence}");
        assert_near(model.genome_size(), 1e8, 0.01);
        assert_near(model.heterozygosity(), 1.0 - (1.0 - divergence).powi(ploidy as i32), 0.05);
        assert!(model.repeat_fraction() < Some(0.01) && model.ploidy_support.alternatives.len() >= 2);
    }
}

#[test]
fn a_polyploid_at_low_depth_is_no_mixture_even_if_its_first_peak_is_a_shoulder() {
    for ploidy in [3, 4, 8] {
        let model = model(&polyploid(ploidy, 12.0, 0.004, 21), 0.3);
        assert_eq!((model.ploidy(), model.other_peaks()), (Some(ploidy as u8), &[][..]));
    }
}

#[test]
fn a_skewed_peak_is_no_polyploid() {
    let bias = [(0.7, 0.05), (0.85, 0.2), (1.0, 0.75)];
    let peaks = [(35.0, 2e8), (70.0, 9e8)];
    let kmers = peaks.map(|(mean, kmers)| bias.map(|(factor, share)| (factor * mean, share * kmers)));
    assert_eq!(model(kmers.as_flattened(), 0.5).ploidy(), Some(2));
}

#[test]
fn a_long_k_is_fitted_by_the_size_known_from_a_short_one() {
    for ploidy in 2..=6 {
        let base = model(&polyploid(ploidy, 30.0, 0.012, 21), 0.3);
        // At this k a haplotype keeps a fifth of its ancestor's k-mers.
        let long = base.refit(&spectrum(&polyploid(ploidy, 12.0, 0.012, 127), 0.1), 127, 1.0);
        assert_near(Some(long.copy_depth()), 12.0, 0.02);
        assert_eq!(long.assumed_ploidy(), u64::from(ploidy));
    }
}

#[test]
fn a_given_ploidy_is_kept() {
    let haploid = spectrum(&[(60.0, 5e6)], 0.3);
    for ploidy in 1..=6 {
        let model = CoverageModel::fit_with_ploidy(&haploid, 21, Some(ploidy));
        assert_eq!(model.ploidy(), Some(ploidy));
        assert_near(model.kmer_coverage(), 60.0, 0.01);
        assert_eq!(
            CoverageModel::fit_with_ploidy(&Spectrum::default(), 21, Some(ploidy)).assumed_ploidy(),
            u64::from(ploidy)
        );
    }
}

#[test]
fn a_plasmid_counts_once_however_many_reads_it_holds() {
    for (genome, plasmid, copies) in [(2e5, 4e3, 10.0), (1e5, 4e3, 60.0), (1e6, 9e4, 30.0), (4e6, 3e3, 40.0)]
    {
        let model = model(&[(40.0, genome), (40.0 * copies, plasmid)], 0.3);
        assert_near(model.genome_size(), genome + plasmid, 0.01);
        let [peak] = model.other_peaks() else { panic!("{:?}", model.other_peaks()) };
        assert_near(Some(peak.depth / model.depth()), copies, 0.02);
        assert!(peak.is_small && model.is_reliable());
    }
    // Seven rRNA operons count seven times, and a plasmid on its own is the genome.
    assert_near(model(&[(40.0, 1.5e6), (280.0, 5e3)], 0.3).genome_size(), 1.535e6, 0.005);
    assert_near(model(&[(3000.0, 6e3), (5.0, 63.0 * 6e3)], 0.3).genome_size(), 6e3, 0.1);
}

#[test]
fn a_plasmid_that_only_the_graph_shows_counts_once_too() {
    let mut model = model(&[(40.0, 2e5), (120.0, 5e3), (1200.0, 3e3)], 0.3);
    assert_near(model.genome_size(), 2.18e5, 0.005);
    [(120.0, 5e3), (1200.0, 3e3)].into_iter().for_each(|(depth, kmers)| model.count_once(depth, kmers));
    assert_near(model.genome_size(), 2.08e5, 0.005);
}

#[test]
fn the_main_organism_is_the_one_with_the_most_reads() {
    let model = model(&[(100.0, 2e6), (28.0, 4e6), (11.0, 5e6), (240.0, 7e5)], 0.2);
    assert_eq!(model.ploidy(), Some(1));
    assert_near(model.genome_size(), 2e6, 0.03);
    assert_near(Some(model.shape()), 100.0 / 0.2, 0.3);
    for (peak, depth) in model.other_peaks().iter().zip([240.0, 28.0, 11.0]) {
        assert_near(Some(peak.depth), depth, 0.1);
    }
    assert_eq!(model.other_peaks().len(), 3);
}

#[test]
fn a_histogram_that_stops_early_gives_a_lower_bound_or_nothing() {
    let truncation = |whole: &Spectrum, at: u64, gathers: bool| {
        let rows = whole.rows().iter().filter(|row| gathers || row.0 <= at);
        CoverageModel::fit(&Spectrum::from_rows(rows.map(|row| (row.0.min(at), row.1))), 21)
    };
    let with_repeats = |depth: f64| {
        let kmers = (1..100)
            .map(f64::from)
            .map(|copies| (copies * depth, if copies > 1.0 { 1e7 } else { 1e8 } / copies.powi(2)));
        (
            spectrum(&kmers.clone().collect::<Vec<_>>(), 1.0),
            kmers.map(|(mean, kmers)| mean / depth * kmers).sum::<f64>(),
        )
    };
    let (whole, size) = with_repeats(30.0);
    assert_eq!(CoverageModel::fit(&whole, 21).truncation(), None);
    for (at, gathers) in [(100, true), (255, true), (255, false), (1000, false)] {
        let model = truncation(&whole, at, gathers);
        assert_eq!((model.ploidy(), &model.warnings[..]), (Some(1), &[FitWarning::Truncated][..]), "{at}");
        assert!((0.7 * size..size).contains(&model.size()), "{at}: {}", model.size());
    }
    for (depth, gathers) in [(250.0, true), (400.0, true), (270.0, false)] {
        assert_eq!(
            truncation(&with_repeats(depth).0, 255, gathers).warnings,
            [FitWarning::NoPeak, FitWarning::Truncated],
            "{depth}x"
        );
    }
    // Its heterozygous peak must not pass for the whole of a diploid.
    assert_eq!(truncation(&spectrum(&[(70.0, 4e7), (140.0, 8e7)], 0.5), 100, true).genome_size(), None);
}

#[test]
fn any_spectrum_gives_a_model_with_finite_figures() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..30 {
        let (counts, heights) = (1 << rng.u32(2..63), 1 << rng.u32(1..63));
        let spectrum = Spectrum::from_rows(
            (0..rng.usize(..80)).map(|_| (rng.u64(..counts), rng.u64(..heights))).collect::<Vec<_>>(),
        );
        let model =
            CoverageModel::fit_with_ploidy(&spectrum, 21, Some(rng.u8(..7)).filter(|&ploidy| ploidy > 0));
        let figures =
            [model.genome_size(), model.heterozygosity(), model.repeat_fraction(), Some(model.shape())];
        assert!(figures.iter().flatten().all(|figure| figure.is_finite()), "{spectrum:?}");
    }
}
