//! A contig that ends in a repeat has there the bases of any of its copies. Where those differ, and no fragment from the
//! contig's unique part reaches, the reads cannot say which bases are its own.

use super::scan::IN_REPEAT;

/// Around a site at which the copies differ, a fragment's length of reads aligns uniquely on each side. The repeat ends
/// at the first longer stretch of such bases.
const UNIQUE_BASES: usize = 800;
/// A site this near to the unique part is tied to it by most pairs.
const TIED_BASES: usize = 150;
/// A site's own bases, which go with it.
const SITE_BASES: usize = 20;

/// The bases at a contig's start and at its end, up to the innermost of its `divided` sites that is not tied.
pub(super) fn untied(evidence: &[u8], divided: &[usize]) -> [usize; 2] {
    let repeats = [leading_repeat(evidence.iter()), leading_repeat(evidence.iter().rev())];
    [0, 1].map(|side| {
        let from_end = divided.iter().map(|&at| if side == 0 { at } else { evidence.len() - 1 - at });
        from_end
            .filter(|bases| bases + TIED_BASES < repeats[side])
            .max()
            .map_or(0, |bases| bases + SITE_BASES)
    })
}

fn leading_repeat<'a>(evidence: impl Iterator<Item = &'a u8>) -> usize {
    let mut repeat = 0;
    for (bases, byte) in (1..).zip(evidence) {
        match byte & IN_REPEAT {
            0 if bases > repeat + UNIQUE_BASES => return repeat,
            0 => {}
            _ => repeat = bases,
        }
    }
    // A contig that is all repeat stands for every copy.
    0
}
