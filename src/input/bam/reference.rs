//! The genome that an aligned CRAM file stores its reads against.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use noodles_fasta::Record;
use noodles_fasta::record::Definition;
use noodles_fasta::repository::{Adapter, Repository};

/// Its sequences by name. By default it has none.
#[derive(Clone)]
pub(in crate::input) struct Reference {
    pub(super) repository: Repository,
    lengths: Arc<BTreeMap<Vec<u8>, usize>>,
}

/// The error for a sequence that a CRAM file needs and the reference lacks.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct MissingSequence(pub String);

/// The repository keeps each sequence that it has asked for, so they are handed over.
struct Sequences(BTreeMap<Vec<u8>, Vec<u8>>);

impl Adapter for Sequences {
    fn get(&mut self, name: &[u8]) -> Option<io::Result<Record>> {
        // An error, because noodles panics if the answer is `None`.
        let missing = || io::Error::other(MissingSequence(name.escape_ascii().to_string()));
        let letters = self.0.remove(name).ok_or_else(missing);
        Some(letters.map(|letters| Record::new(Definition::new(name, None), letters.into())))
    }
}

impl Reference {
    /// Takes each sequence's name and letters.
    pub fn new(sequences: impl IntoIterator<Item = (String, Vec<u8>)>) -> Self {
        let upper = |(name, mut letters): (String, Vec<u8>)| {
            letters.make_ascii_uppercase();
            (name.into_bytes(), letters)
        };
        let sequences: BTreeMap<_, _> = sequences.into_iter().map(upper).collect();
        let lengths =
            Arc::new(sequences.iter().map(|(name, letters)| (name.clone(), letters.len())).collect());
        Self { repository: Repository::new(Sequences(sequences)), lengths }
    }

    /// Whether each sequence that both have is as long as the header says. noodles panics on a shorter one.
    pub(super) fn fits(&self, header: &noodles_sam::Header) -> bool {
        let mut stated = header.reference_sequences().iter();
        stated.all(|(name, stated)| self.lengths.get(&name[..]).is_none_or(|&it| it == stated.length().get()))
    }
}

impl Default for Reference {
    fn default() -> Self {
        Self::new([])
    }
}
