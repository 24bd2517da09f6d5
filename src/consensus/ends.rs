//! A contig that ends in a repeat has there the bases of any of its copies. Where those differ, and no fragment from the
//! contig's unique part reaches, the reads cannot say which bases are its own.

use super::scan::IN_REPEAT;

/// Around a site at which the copies differ, a fragment's length of reads aligns uniquely on each side. The repeat ends
/// at the first longer stretch of such bases.
const UNIQUE_BASES: usize = 800;
/// A site this near to the unique part is tied to it by most pairs.
const TIED_BASES: usize = 150;
/// The assembler's path has the wrong copy's allele at about one such site in 50.
pub(super) const UNTIED_QUALITY: u8 = 17;

/// Those of a contig's `divided` sites that lie in a repeat at one of its ends, and are not tied.
pub(super) fn untied(evidence: &[u8], mut divided: Vec<usize>) -> Vec<usize> {
    let [first, last] = [leading_repeat(evidence.iter()), leading_repeat(evidence.iter().rev())];
    divided.retain(|&at| {
        at < evidence.len() && (at + TIED_BASES < first || evidence.len() - at + TIED_BASES < last)
    });
    divided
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
