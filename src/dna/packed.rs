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
        let halves = u32::from(byte) | u32::from(byte) << 12;
        *four = ((halves | halves << 6) & 0x0303_0303).to_le_bytes();
    }
    codes.truncate(start + length);
}

/// Both strands of a packed sequence, padded so that words can be loaded around any position.
#[derive(Default)]
pub(crate) struct Strands {
    /// The forward strand, then the reverse one. So the whole is its own reverse complement.
    bytes: Vec<u8>,
}

impl Strands {
    /// Bases of padding at each end: the widest word, the longest k-mer, and a vector.
    pub(super) const PADDING: usize = 1024;

    #[inline(always)]
    pub fn fill(&mut self, packed: &[u8]) {
        let (padding, length) = (Self::PADDING / 4, (packed.len() + Self::PADDING / 2).next_multiple_of(8));
        self.bytes.resize(2 * length, 0);
        let (forward, reverse) = self.bytes.split_at_mut(length);
        forward[padding..][..packed.len()].copy_from_slice(packed);
        forward[padding + packed.len()..].fill(0);
        let (forward, reverse) = (forward.as_chunks::<8>().0, reverse.as_chunks_mut::<8>().0);
        for (reverse, forward) in reverse.iter_mut().zip(forward.iter().rev()) {
            *reverse = super::word::reverse_complement_limb(u64::from_le_bytes(*forward)).to_le_bytes();
        }
    }

    #[inline(always)]
    pub(super) fn forward(&self) -> &[u8] {
        &self.bytes[..self.bytes.len() / 2]
    }

    #[inline(always)]
    pub(super) fn reverse(&self) -> &[u8] {
        &self.bytes[self.bytes.len() / 2..]
    }

    /// Where on the reverse strand the reverse complement of `length` bases at a padded position starts.
    #[inline(always)]
    pub(super) fn mirror(&self, padded: usize, length: usize) -> usize {
        2 * self.bytes.len() - padded - length
    }

    #[inline(always)]
    pub fn both(&self) -> BothStrands<'_> {
        BothStrands(&self.bytes)
    }
}

/// The two strands as one sequence, in which a *place* names a base of either.
#[derive(Clone, Copy)]
pub(crate) struct BothStrands<'a>(&'a [u8]);

impl BothStrands<'_> {
    /// The places at which `length` bases from `start` on begin, and at which their reverse complement does.
    #[inline(always)]
    pub fn places(self, start: usize, length: usize) -> [usize; 2] {
        let padded = start + Strands::PADDING;
        [padded, 4 * self.0.len() - padded - length]
    }

    /// The bytes from the one before a place's on, and the place's base among them.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn bytes_around(&self, place: usize) -> (&[u8], usize) {
        (&self.0[place / 4 - 1..], 4 + place % 4)
    }

    /// The 29 bases from a place on, and up to three more.
    #[inline(always)]
    pub fn glimpse(self, place: usize) -> u64 {
        u64::from_le(bytemuck::pod_read_unaligned(&self.0[place / 4..place / 4 + 8])) >> (2 * (place % 4))
    }

    #[inline(always)]
    pub fn load<const N: usize>(self, place: usize) -> Word<N> {
        Word::load(self.0, place)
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
            let both = strands.both();
            let [forward, reverse] = both.places(0, length).map(|place| both.load::<2>(place));
            assert_eq!(forward.and(&Word::mask(length)), Word::from_codes(codes.clone()));
            assert_eq!(reverse.and(&Word::mask(length)), Word::from_codes(reverse_complement(&codes)));
        }
    }
}
