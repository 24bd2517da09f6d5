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

/// Unpacks the first `length` bases of `packed`, and appends their codes.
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
    /// Bases of padding at each end: enough for the widest word, the longest k-mer and a vector together.
    pub(super) const PADDING: usize = 1024;

    /// Replaces the contents with this packed sequence and its reverse complement.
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

    /// Given `length` bases at position `padded` of the padded forward strand, returns the position of their
    /// reverse complement on the padded reverse strand.
    #[inline(always)]
    pub(super) fn mirror(&self, padded: usize, length: usize) -> usize {
        2 * self.bytes.len() - padded - length
    }

    #[inline(always)]
    pub fn both(&self) -> BothStrands<'_> {
        BothStrands(&self.bytes)
    }
}

/// The padded forward and reverse strands as one sequence, so that one *offset* can address a base of either.
#[derive(Clone, Copy)]
pub(crate) struct BothStrands<'a>(&'a [u8]);

impl BothStrands<'_> {
    /// Returns the offset of the `length` bases at position `start`, and the offset of their reverse complement.
    #[inline(always)]
    pub fn offsets(self, start: usize, length: usize) -> [usize; 2] {
        let padded = start + Strands::PADDING;
        [padded, 4 * self.0.len() - padded - length]
    }

    /// Returns the packed bytes from one byte before `offset` on, and the index of that offset's base within them.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn bytes_around(&self, offset: usize) -> (&[u8], usize) {
        (&self.0[offset / 4 - 1..], 4 + offset % 4)
    }

    /// Returns the bases from `offset` on in one integer. At least the first 29 are valid.
    #[inline(always)]
    pub fn prefix(self, offset: usize) -> u64 {
        u64::from_le(bytemuck::pod_read_unaligned(&self.0[offset / 4..offset / 4 + 8])) >> (2 * (offset % 4))
    }

    #[inline(always)]
    pub fn load<const N: usize>(self, offset: usize) -> Word<N> {
        Word::load(self.0, offset)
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
            let [forward, reverse] = both.offsets(0, length).map(|offset| both.load::<2>(offset));
            assert_eq!(forward.and(&Word::mask(length)), Word::from_codes(codes.clone()));
            assert_eq!(reverse.and(&Word::mask(length)), Word::from_codes(reverse_complement(&codes)));
        }
    }
}
