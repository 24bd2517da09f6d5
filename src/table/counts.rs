//! What the table knows of one k-mer.

/// The counts of a k-mer, as seen along one of its strands. Arrays are in the order A, C, G, T.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct KmerCounts {
    /// Reads that hold this strand.
    pub forward: u64,
    /// Reads that hold the other strand. A palindrome has none.
    pub reverse: u64,
    /// The count of the (k+1)-mer that each base makes in front of it.
    pub before: [u64; 4],
    /// The count of the (k+1)-mer that each base makes after it.
    pub after: [u64; 4],
}

impl KmerCounts {
    /// Its count on both strands.
    pub fn count(&self) -> u64 {
        self.forward + self.reverse
    }

    /// Returns the counts of the k-mer's reverse complement: the strands and the sides swap, and bases are
    /// complemented.
    #[inline(always)]
    pub(crate) fn flipped(&self) -> Self {
        let flip = |[a, c, g, t]: [u64; 4]| [t, g, c, a];
        Self {
            forward: self.reverse,
            reverse: self.forward,
            before: flip(self.after),
            after: flip(self.before),
        }
    }

    #[inline(always)]
    pub(crate) fn flipped_if(&self, flip: bool) -> Self {
        if flip { self.flipped() } else { *self }
    }
}
