//! Sums of quality scores by their position in the read.

/// Adds one read's quality scores to `sums` by position, and returns the range `[lowest, highest]` widened to hold
/// them.
#[inline]
pub(super) fn add_row(row: &[u8], sums: &mut [u32], [lowest, highest]: [u8; 2]) -> [u8; 2] {
    sums.iter_mut().zip(row).for_each(|(sum, &score)| *sum += u32::from(score));
    [row.iter().copied().fold(lowest, u8::min), row.iter().copied().fold(highest, u8::max)]
}
