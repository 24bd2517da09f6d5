//! Spectra made from known genomes.

use super::*;

/// `kmers` are rows of (mean count, distinct k-mers). A fifth of the occurrences are errors.
fn model(kmers: &[(f64, f64)], dispersion: f64) -> CoverageModel {
    let errors = 0.25 * kmers.iter().map(|(mean, distinct)| mean * distinct).sum::<f64>();
    let row = |count: u64| {
        let peak = |&(mean, distinct): &(f64, f64)| {
            distinct * ln_negative_binomial(count as f64, mean, mean / dispersion).exp()
        };
        (count, (kmers.iter().map(peak).sum::<f64>() + errors * 0.04f64.powi(count as i32 - 1)) as u64)
    };
    CoverageModel::fit(&Spectrum::from_rows((1..5000).map(row)), 21)
}

fn assert_near(found: Option<f64>, truth: f64, tolerance: f64) {
    assert!(found.is_some_and(|found| (found / truth - 1.0).abs() < tolerance), "{found:?} for {truth}");
}

#[test]
fn a_haploid_with_repeats_is_read_at_any_depth() {
    for (depth, dispersion) in [(12.0, 0.01), (40.0, 0.01), (40.0, 1.0), (800.0, 5.0)] {
        let model = model(&[(depth, 4.5e6), (2.0 * depth, 1e5), (3.0 * depth, 1e5)], dispersion);
        assert_eq!((model.ploidy(), model.is_reliable()), (Some(1), true), "{depth}x");
        assert_near(model.genome_size(), 5e6, 0.01);
        assert_near(model.repeat_fraction(), 0.1, 0.15);
    }
}

#[test]
fn a_diploid_is_read_whichever_peak_is_higher() {
    for (depth, heterozygosity) in [(20.0, 0.01), (60.0, 0.001), (60.0, 0.01), (60.0, 0.04)] {
        let shared = f64::powi(1.0 - heterozygosity, 21);
        let model = model(&[(depth / 2.0, 2e9 * (1.0 - shared)), (depth, 1e9 * shared)], 0.5);
        assert_eq!(model.ploidy(), Some(2));
        assert_near(model.genome_size(), 1e9, 0.01);
        assert_near(model.heterozygosity(), heterozygosity, 0.05);
    }
}

#[test]
fn what_cannot_be_decided_is_doubted() {
    assert_eq!(model(&[(1.5, 5e6)], 0.01).genome_size(), None);
    assert_eq!(CoverageModel::fit(&Spectrum::default(), 21).genome_size(), None);
    assert_eq!(model(&[(40.0, 5e6), (80.0, 6e5)], 0.1).doubts, [Doubt::TwoReadings]);
    assert!(matches!(model(&[(15.0, 3e6), (100.0, 5e6)], 0.1).doubts[..], [Doubt::SecondPeak { .. }]));
    assert_eq!(model(&[(60.0, 5e6)], 10.0).doubts, [Doubt::UnevenDepth]);
}
