//! Sequence at two bits a base.

use super::Word;

/// Appends `codes`, four to a byte. An unknown base is packed as A.
pub(crate) fn pack_codes(codes: &[u8], packed: &mut Vec<u8>) {
    let (eights, rest) = codes.as_chunks::<8>();
    for eight in eights {
        let spread = u64::from_le_bytes(*eight) & 0x0303_0303_0303_0303;
        let pairs = (spread | spread >> 6) & 0x000f_000f_000f_000f;
        let quads = pairs | pairs >> 12;
        packed.extend([quads as u8, (quads >> 32) as u8]);
    }
    packed.extend(rest.chunks(4).map(|four| four.iter().rev().fold(0, |byte, code| byte << 2 | code & 3)));
}

/// Appends the codes of the first `length` bases.
pub(crate) fn unpack(packed: &[u8], length: usize, codes: &mut Vec<u8>) {
    let start = codes.len();
    codes.resize(start + 4 * packed.len(), 0);
    for (four, &byte) in codes[start..].as_chunks_mut::<4>().0.iter_mut().zip(packed) {
        let byte = u32::from(byte);
        *four = ((byte | byte << 6 | byte << 12 | byte << 18) & 0x0303_0303).to_le_bytes();
    }
    codes.truncate(start + length);
}

/// Both strands of a packed sequence, padded so that words can be loaded around any position.
#[derive(Default)]
pub(crate) struct Strands {
    pub(super) forward: Vec<u8>,
    pub(super) reverse: Vec<u8>,
}

impl Strands {
    /// Bases of padding at each end: the widest word, the longest k-mer, and a vector.
    pub(super) const PADDING: usize = 1024;

    pub fn fill(&mut self, packed: &[u8]) {
        let padding = [0; Self::PADDING / 4];
        self.forward.clear();
        for part in [&padding, packed, &padding] {
            self.forward.extend_from_slice(part);
        }
        self.reverse.resize(self.forward.len(), 0);
        // The bytes that fill no limb are padding.
        let (_, forward_limbs) = self.forward.as_rchunks::<8>();
        let (reverse_limbs, _) = self.reverse.as_chunks_mut::<8>();
        for (reverse, forward) in reverse_limbs.iter_mut().zip(forward_limbs.iter().rev()) {
            *reverse = super::word::reverse_complement_limb(u64::from_le_bytes(*forward)).to_le_bytes();
        }
    }

    /// Where the reverse complement of `length` bases at a padded position starts.
    #[inline(always)]
    pub(super) fn mirror(&self, padded: usize, length: usize) -> usize {
        4 * self.forward.len() - padded - length
    }

    #[inline(always)]
    pub fn slices(&self) -> StrandSlices<'_> {
        StrandSlices { forward: &self.forward, reverse: &self.reverse[..self.forward.len()] }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct StrandSlices<'a> {
    forward: &'a [u8],
    reverse: &'a [u8],
}

impl StrandSlices<'_> {
    /// Words that begin with the bases `start - 1 .. start - 1 + length`, and with their reverse
    /// complement. The base before the sequence reads as A.
    #[inline(always)]
    pub fn load_from_flank<const N: usize>(self, start: usize, length: usize) -> (Word<N>, Word<N>) {
        let padded = start + Strands::PADDING - 1;
        (Word::load(self.forward, padded), Word::load(self.reverse, 4 * self.forward.len() - padded - length))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    #[test]
    fn packing_keeps_both_strands_at_every_short_length() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 1..=64 {
            let codes = random_codes(&mut rng, length);
            let (mut packed, mut unpacked, mut strands) = (Vec::new(), Vec::new(), Strands::default());
            pack_codes(&codes, &mut packed);
            unpack(&packed, length, &mut unpacked);
            assert_eq!(unpacked, codes);
            strands.fill(&packed);
            let (forward, reverse) = strands.slices().load_from_flank::<2>(1, length);
            assert_eq!(forward.and(&Word::mask(length)), Word::from_codes(codes.clone()));
            assert_eq!(reverse.and(&Word::mask(length)), Word::from_codes(reverse_complement(&codes)));
        }
    }
}
