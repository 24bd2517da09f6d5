//! Finds overlaps between the end of one contig and the start of the next.

use crate::assembly::scaffold::Gap;

/// A longer overlap contains a k-mer, so the local graph finds it.
const MAX_INEXACT: usize = 40;
/// The error rate in the last bases of a contig that ends in a single read.
const END_ERRORS: f64 = 0.03;

/// Returns every length at which a suffix of `left` equals a prefix of `right`, longest first and ending with 0.
/// These are the borders of `right`, a separator and `left`, from the Knuth–Morris–Pratt prefix function.
pub(super) fn exact(left: &[u8], right: &[u8]) -> impl Iterator<Item = usize> + use<> {
    let text = [right, &[u8::MAX], left].concat();
    let mut borders = vec![0; text.len()];
    for at in 1..text.len() {
        let mut border = borders[at - 1];
        while border > 0 && text[at] != text[border] {
            border = borders[border - 1];
        }
        borders[at] = border + usize::from(text[at] == text[border]);
    }
    std::iter::successors(borders.last().copied(), move |&border| Some(borders[border.checked_sub(1)?]))
}

/// Finds the likeliest overlap of up to `MAX_INEXACT` bases between the end of `left` and the start of `right`,
/// allowing mismatches. Each length is weighed by the odds of its matches against chance, and by its fit to the
/// estimate `gap`.
///
/// Returns the length, and the probability that the ends do not overlap after all.
pub(super) fn inexact(left: &[u8], right: &[u8], gap: Gap) -> Option<(usize, f64)> {
    let most = MAX_INEXACT.min(left.len()).min(right.len());
    let ends = || left[left.len() - most..].iter().chain(&right[..most]);
    // A base that is common in both ends matches by chance more often.
    let chance =
        |code: u8| (ends().filter(|&&other| other == code).count() as f64 / (2 * most) as f64).max(0.25);
    let odds = |bases: usize| {
        let pairs = left[left.len() - bases..].iter().zip(right);
        let of_pair =
            |(&a, &b): (&u8, &u8)| if a == b { (1.0 - END_ERRORS) / chance(a) } else { END_ERRORS / 0.75 };
        gap.density(-(bases as f64)) * pairs.map(of_pair).product::<f64>()
    };
    let (bases, odds) = (1..=most).map(|bases| (bases, odds(bases))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((bases, 1.0 / (1.0 + odds)))
}
