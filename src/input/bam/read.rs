//! One record of BAM, SAM or CRAM, as the read that was sequenced.

use std::io::{self, Read, Write};

use needletail::sequence::complement;
use noodles_sam::alignment::record::Flags;

use crate::input::duplex;

/// The highest score that FASTQ can write.
const MAX_SCORE: u8 = b'~' - b'!';
/// The memory of a read beside its text: three vector headers and an entry in a map.
const READ_OVERHEAD_BYTES: usize = 160;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mate {
    First,
    /// Marked as one of a pair, but not as which.
    Either,
    Second,
}

impl Mate {
    const ALL: [Self; 3] = [Self::First, Self::Either, Self::Second];
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BamRead {
    pub name: Vec<u8>,
    /// `None` for a single read.
    pub mate: Option<Mate>,
    pub sequence: Vec<u8>,
    pub quality: Option<Vec<u8>>,
}

impl BamRead {
    /// Restores the read as it was sequenced, on its original strand. Returns `None` for a secondary or supplementary
    /// alignment, because the read has a primary record too. `quality` is Phred+33.
    pub fn new(
        flags: Flags,
        mut name: Vec<u8>,
        mut sequence: Vec<u8>,
        quality: Option<Vec<u8>>,
        is_duplex_parent: impl FnOnce() -> bool,
    ) -> Option<Self> {
        if flags.is_secondary() || flags.is_supplementary() {
            return None;
        }
        let mut quality = quality.filter(|quality| quality.len() == sequence.len());
        if flags.is_reverse_complemented() {
            sequence.reverse();
            sequence.iter_mut().for_each(|base| *base = complement(*base));
            quality.iter_mut().for_each(|quality| quality.reverse());
        }
        let mate =
            flags.is_segmented().then_some(match (flags.is_first_segment(), flags.is_last_segment()) {
                (true, false) => Mate::First,
                (false, true) => Mate::Second,
                _ => Mate::Either,
            });
        // Put the tag in the header, as in FASTQ, so that parents are left out in one place for all formats.
        if mate.is_none() && is_duplex_parent() {
            name.extend(b"\t".iter().chain(duplex::PARENT_TAG));
        }
        Some(Self { name, mate, sequence, quality })
    }

    /// Turns binary scores into the letters of FASTQ. Returns `None` if they are marked as missing.
    pub fn quality_letters(scores: &[u8]) -> Option<Vec<u8>> {
        (scores.first() != Some(&0xff))
            .then(|| scores.iter().map(|score| score.min(&MAX_SCORE) + b'!').collect())
    }

    /// Writes the read to a temporary file: four numbers (the lengths of the name and the sequence, which mate it
    /// is, and whether it has qualities), then the name, the sequence and the qualities.
    pub fn save(&self, out: &mut impl Write) -> io::Result<()> {
        let mate = self.mate.map_or(Mate::ALL.len(), |mate| mate as usize);
        let numbers = [self.name.len(), self.sequence.len(), mate, self.quality.is_some().into()];
        out.write_all(bytemuck::bytes_of(&numbers.map(|number| number as u32)))?;
        [&self.name, &self.sequence].into_iter().chain(&self.quality).try_for_each(|text| out.write_all(text))
    }

    /// Reads back what [`save`](Self::save) wrote.
    pub fn load(from: &mut impl Read) -> io::Result<Self> {
        let mut numbers = [0u32; 4];
        from.read_exact(bytemuck::bytes_of_mut(&mut numbers))?;
        let [name, bases, mate, has_quality] = numbers.map(|number| number as usize);
        let mut text = |length| {
            let mut text = vec![0; length];
            from.read_exact(&mut text).map(|()| text)
        };
        Ok(Self {
            name: text(name)?,
            mate: Mate::ALL.get(mate).copied(),
            sequence: text(bases)?,
            quality: (has_quality == 1).then(|| text(bases)).transpose()?,
        })
    }

    /// Estimates the memory that the read takes.
    pub fn bytes(&self) -> usize {
        2 * (self.name.len() + self.sequence.len()) + READ_OVERHEAD_BYTES
    }

    /// Whether two reads are mates. Two first mates of one name are not: they come from sequencing runs that were
    /// merged.
    pub fn is_mate_of(&self, other: &Self) -> bool {
        self.name == other.name && (self.mate != other.mate || self.mate == Some(Mate::Either))
    }
}
