//! Finds libraries that hold the same sequences, under whatever names and in whatever order.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use super::library::{Fragments, Library};
use crate::Runtime;

/// Smaller read sets are not compared: in a small genome they can be identical by chance.
const LEAST_READS: u64 = 16;

/// A number of sequences, and the sum of their hashes, which does not depend on their order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Sum {
    reads: u64,
    hashes: u64,
}

impl Sum {
    fn plus(self, other: Self) -> Self {
        Self { reads: self.reads + other.reads, hashes: self.hashes.wrapping_add(other.hashes) }
    }
}

/// Identifies a library's sequences in any order: one sum each for first mates, second mates and single reads.
#[derive(Default)]
pub(crate) struct Fingerprint([Sum; 3]);

impl Fingerprint {
    /// Sums the hashes of a batch's sequences, separately for first mates, second mates and single reads.
    pub fn of(fragments: &Fragments) -> Self {
        let mut sums = [Sum::default(); 3];
        for (index, read) in fragments.reads().enumerate() {
            let sum = &mut sums[if fragments.is_paired() { index % 2 } else { 2 }];
            *sum = sum.plus(Sum { reads: 1, hashes: xxh3_64(read.sequence()) });
        }
        Self(sums)
    }

    pub fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, other)| *sum = sum.plus(other));
    }
}

/// Returns the warning for reads that were given twice.
pub(super) fn warning(name: &str, cause: &str) -> String {
    format!(
        "{name}: {cause}; `count` counts them twice, and the clean view drops repeated pairs as duplicates; \
         give each read once"
    )
}

/// The fingerprints of the libraries read so far, each with its library's name.
#[derive(Default)]
pub(crate) struct Copies(BTreeMap<Sum, String>);

impl Copies {
    /// Warns if an earlier library had the same sequences as this one, or as its first mates, second mates or
    /// single reads. Then remembers this library's fingerprint.
    pub fn check(&mut self, library: &Library, fingerprint: &Fingerprint, runtime: &Runtime) {
        let [first, second, single] = fingerprint.0;
        let sums = [first, second, single, first.plus(second).plus(single)];
        let sums = sums.into_iter().filter(|sum| sum.reads >= LEAST_READS);
        let name = library.name();
        if let Some(earlier) =
            sums.clone().find_map(|sum| self.0.get(&sum)).filter(|_| !library.is_known_copy)
        {
            let cause = format!("these are the same reads as in {earlier}");
            runtime.observer.warn(&warning(&name, &cause));
        }
        sums.for_each(|sum| _ = self.0.entry(sum).or_insert_with(|| name.clone()));
    }
}
