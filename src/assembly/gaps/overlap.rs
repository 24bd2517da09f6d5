//! Where the end of one contig is the start of the next.

use crate::assembly::scaffold::Gap;

/// A longer overlap holds a k-mer, and a walk finds it.
const MAX_BRIEF: usize = 40;
/// Contigs that no read joins end in single reads, whose last bases are wrong about this often.
const END_ERRORS: f64 = 0.03;

/// The lengths at which the end of `left` is the start of `right`, falling, by Knuth, Morris and Pratt's borders.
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

/// The likeliest overlap of a few bases, errors allowed, and the probability that there is a gap instead.
pub(super) fn brief(left: &[u8], right: &[u8], gap: Gap) -> Option<(usize, f64)> {
    let most = MAX_BRIEF.min(left.len()).min(right.len());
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
