//! Finds where a read turns round and goes on along the other strand of the same DNA. That happens when both strands
//! pass the pore as one read, and at the hairpin end of a linear replicon.

/// The two arms are matched by one word in `2^SAMPLING_BITS`. An arm with 10% errors then has a match every 80 bases.
const WORD: usize = 15;
const SAMPLING_BITS: u32 = 4;
/// The matches must come this near to the turn, and to an end of the read. Those of an inverted repeat in the genome
/// stop short of one or the other.
const REACH: usize = 500;
/// Indels move the midpoint of a match by up to so many bases, plus one for so many bases of the arm.
const DRIFT: (usize, usize) = (40, 40);
/// The arm needs so many matches, and one for so many of its bases.
const LEAST_MATCHES: (usize, usize) = (8, 300);

/// The number of bases before the turn.
pub(super) fn find(read: &[u8]) -> Option<usize> {
    let (mut forward, mut reverse, mut words) = (0u32, 0u32, Vec::new());
    for (end, &code) in (1..).zip(read) {
        forward = (forward << 2 | u32::from(code & 3)) & ((1 << (2 * WORD)) - 1);
        reverse = reverse >> 2 | u32::from(!code & 3) << (2 * WORD - 2);
        let word = forward.min(reverse);
        if word.wrapping_mul(0x9e37_79b1) >> (32 - SAMPLING_BITS) == 1 && end >= WORD {
            words.push((word, end as u32, reverse < forward));
        }
    }
    words.sort_unstable();
    // A match is a word that the read has once on each strand. It is given by its midpoint, and its distance from that.
    let mut matches: Vec<(usize, usize)> = (words.chunk_by(|a, b| a.0 == b.0))
        .filter_map(|copies| match *copies {
            [(_, a, strand), (_, b, other)] if strand != other => {
                Some((((a + b) as usize - WORD) / 2, ((b - a) as usize + WORD) / 2))
            }
            _ => None,
        })
        .collect();
    matches.sort_unstable();
    let middle = matches.get(matches.len() / 2)?.0;
    let arm = middle.min(read.len() - middle);
    matches.retain(|it| it.0.abs_diff(middle) <= DRIFT.0 + arm / DRIFT.1);
    let &(turn, innermost) = matches.iter().min_by_key(|it| it.1)?;
    let outermost = matches.iter().map(|it| it.1).max()?;
    let is_dense = matches.len() >= LEAST_MATCHES.0.max(arm / LEAST_MATCHES.1);
    (is_dense && innermost <= REACH && outermost + REACH >= arm).then_some(turn)
}
