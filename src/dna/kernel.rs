//! The choice between the vector kernels and the portable ones, made at run time.

use std::sync::LazyLock;

use super::scores::add_row;
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512};

/// Other architectures have no AVX2, so the type has no values there.
#[cfg(not(target_arch = "x86_64"))]
type Avx2 = std::convert::Infallible;

/// One implementation of the hot loops. All give the same results.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kernel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    /// AVX-512 for the minimizer scan and for cutting super-k-mers, and AVX2 for the rest.
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
}

impl Default for Kernel {
    fn default() -> Self {
        Self::detect()
    }
}

impl Kernel {
    /// The fastest kernel that this processor runs. For tests and benchmarks, the environment variable `KGRAPH_KERNEL`
    /// can hold it to `portable` or `avx2`.
    pub fn detect() -> Self {
        static DETECTED: LazyLock<Kernel> = LazyLock::new(|| {
            let limit = std::env::var("KGRAPH_KERNEL").unwrap_or_default();
            let allowed =
                ["portable", "avx2"].iter().position(|&name| name == limit).map_or(usize::MAX, |at| at + 1);
            Kernel::all().take(allowed).last().unwrap_or(Kernel::Portable)
        });
        *DETECTED
    }

    /// The kernels that this processor runs, from the slowest.
    pub fn all() -> impl Iterator<Item = Self> {
        let all = std::iter::once(Self::Portable);
        #[cfg(target_arch = "x86_64")]
        let all = all.chain(Avx2::detect().map(Self::Avx2)).chain(Avx512::detect().map(Self::Avx512));
        all
    }

    #[inline(always)]
    pub(super) fn avx2(self) -> Option<Avx2> {
        match self {
            Self::Portable => None,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) | Self::Avx512(Avx512(avx2)) => Some(avx2),
        }
    }

    /// Calls `work` so that the code inlined into it is compiled with this kernel's instructions.
    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self.avx2() {
            None => work(),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.run(work),
        }
    }

    /// Appends the letters to `packed`, four to a byte. A letter other than A, C, G or T (in either case) is packed
    /// as A, and its position is appended to `others`.
    pub fn pack_letters(self, letters: &[u8], packed: &mut Vec<u8>, others: &mut Vec<u32>) {
        let done = match self.avx2() {
            None => 0,
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.pack_letters(letters, packed, others),
        };
        for (index, four) in letters[done..].chunks(4).enumerate() {
            let mut byte = 0;
            for (at, &letter) in four.iter().enumerate() {
                // Bits 1 to 3 of the ASCII codes tell the four letters apart.
                let code = (letter >> 1 ^ letter >> 2) & 3;
                if letter & !0x20 == b"ACGT"[code as usize] {
                    byte |= code << (2 * at);
                } else {
                    others.push((done + 4 * index + at) as u32);
                }
            }
            packed.push(byte);
        }
    }

    /// Adds each row of quality scores to `sums`, column by column, and returns the lowest and the highest score.
    /// No row may be longer than `sums`.
    pub fn sum_columns<'a>(self, rows: impl Iterator<Item = &'a [u8]>, sums: &mut [u32]) -> [u8; 2] {
        match self.avx2() {
            None => rows.fold([u8::MAX, 0], |range, row| add_row(row, sums, range)),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.sum_columns(rows, sums),
        }
    }

    /// Returns the positions of the newlines in `text`, which must be under 4 GB. They are stored in `buffer`.
    pub fn find_newlines<'a>(self, text: &[u8], buffer: &'a mut Vec<u32>) -> &'a [u32] {
        buffer.resize(buffer.len().max(text.len()), 0);
        let (done, mut found) = match self.avx2() {
            None => (0, 0),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.find_newlines(text, buffer),
        };
        for at in memchr::memchr_iter(b'\n', &text[done..]) {
            buffer[found] = (done + at) as u32;
            found += 1;
        }
        &buffer[..found]
    }
}

/// Transposes base codes into three bit masks: bit i of mask j is bit j of `codes[i]`. The number of codes must be
/// a multiple of 16, and at most 128.
#[inline(always)]
pub(crate) fn bit_planes(codes: &[u8]) -> [u128; 3] {
    #[cfg(target_arch = "x86_64")]
    let of_sixteen = super::avx2::bit_planes;
    #[cfg(not(target_arch = "x86_64"))]
    let of_sixteen = bit_planes_portably;
    let mut planes = [0; 3];
    for sixteen in codes.as_chunks::<16>().0.iter().rev() {
        planes
            .iter_mut()
            .zip(of_sixteen(*sixteen))
            .for_each(|(plane, bits)| *plane = *plane << 16 | u128::from(bits));
    }
    planes
}

/// Transposes 16 base codes without vector instructions: bit i of result j is bit j of `codes[i]`.
#[cfg(any(test, not(target_arch = "x86_64")))]
fn bit_planes_portably(codes: [u8; 16]) -> [u16; 3] {
    const LOW_BITS: u64 = u64::from_le_bytes([1; 8]);
    // Multiplying by this gathers the low bit of each byte in the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let words = bytemuck::cast::<_, [u64; 2]>(codes).map(u64::from_le);
    [0, 1, 2].map(|bit| {
        u16::from_le_bytes(words.map(|word| ((word >> bit & LOW_BITS).wrapping_mul(GATHER) >> 56) as u8))
    })
}

/// Starts loading the value into the cache. Does nothing on processors other than x86-64.
#[inline(always)]
pub(crate) fn prefetch<T>(_value: &T) {
    #[cfg(target_arch = "x86_64")]
    super::avx2::prefetch(_value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::pack_codes;

    #[test]
    fn every_kernel_sums_the_columns_of_ragged_rows() {
        let mut rng = fastrand::Rng::with_seed(5);
        for longest in 0..130 {
            let rows: Vec<Vec<u8>> =
                (0..3).map(|_| (0..rng.usize(..=longest)).map(|_| rng.u8(..)).collect()).collect();
            let sum =
                |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|&it| u32::from(it)).sum();
            let scores = rows.iter().flatten().copied();
            let range = [scores.clone().min().unwrap_or(u8::MAX), scores.max().unwrap_or(0)];
            for kernel in Kernel::all() {
                let mut sums = vec![0; longest];
                assert_eq!(
                    kernel.sum_columns(rows.iter().map(Vec::as_slice), &mut sums),
                    range,
                    "{kernel:?}"
                );
                assert_eq!(sums, (0..longest).map(sum).collect::<Vec<u32>>(), "{kernel:?}");
            }
        }
    }

    #[test]
    fn naive_scalar_and_vector_bit_planes_agree() {
        let mut rng = fastrand::Rng::with_seed(6);
        let codes: [u8; 96] = std::array::from_fn(|_| rng.u8(..5));
        let plane =
            |bit: u8| codes.iter().rev().fold(0, |plane, code| plane << 1 | u128::from(code >> bit & 1));
        assert_eq!(bit_planes(&codes), [0, 1, 2].map(plane));
        assert_eq!(bit_planes_portably(codes.as_chunks().0[0]), [0, 1, 2].map(|bit| plane(bit) as u16));
    }

    #[test]
    fn every_kernel_finds_the_newlines_however_many_they_are() {
        let mut rng = fastrand::Rng::with_seed(4);
        for (length, spacing) in (0..200).flat_map(|length| [1, 3, 40].map(|spacing| (length, spacing))) {
            let text: Vec<u8> =
                (0..length).map(|_| if rng.u8(..spacing) == 0 { b'\n' } else { rng.u8(..) }).collect();
            let expected: Vec<u32> = (0..length).filter(|&at| text[at as usize] == b'\n').collect();
            for kernel in Kernel::all() {
                assert_eq!(kernel.find_newlines(&text, &mut Vec::new()), expected, "{kernel:?}");
            }
        }
    }

    #[test]
    fn naive_scalar_and_vector_packing_agree_on_every_byte() {
        let mut rng = fastrand::Rng::with_seed(2);
        for length in (0..100).chain([20_000]) {
            let letters: Vec<u8> = (0..length)
                .map(|_| if rng.bool() { rng.u8(..) } else { b"ACGTacgt"[rng.usize(..8)] })
                .collect();
            let codes: Vec<_> =
                letters.iter().map(|l| b"ACGT".iter().position(|&c| c == l.to_ascii_uppercase())).collect();
            let mut expected = (Vec::new(), (0..length).filter(|&at| codes[at as usize].is_none()).collect());
            pack_codes(
                &codes.iter().map(|code| code.unwrap_or(0) as u8).collect::<Vec<_>>(),
                &mut expected.0,
            );
            for kernel in Kernel::all() {
                let mut found = (Vec::new(), Vec::new());
                kernel.pack_letters(&letters, &mut found.0, &mut found.1);
                assert_eq!(found, expected, "{kernel:?}");
            }
        }
    }
}
