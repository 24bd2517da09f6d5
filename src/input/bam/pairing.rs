//! Brings mates together, however far apart a sorted file holds them, in bounded memory.
//!
//! A read waits in memory for its mate. When too many wait, they go to a temporary file as a run
//! sorted by name. At the end of the input the runs are merged, which puts mates side by side.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::read::BamRead;

/// A constant, and not a share of the memory cap, because the order of the reads must not depend on the cap.
pub(super) const MAX_WAITING_BYTES: usize = 16 << 20;
/// The least that is read from a run at a time, however many runs there are.
const LEAST_RUN_BUFFER_BYTES: usize = 1 << 10;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fragment {
    Single(BamRead),
    Pair([BamRead; 2]),
}

impl Fragment {
    fn pair(a: BamRead, b: BamRead) -> Self {
        Self::Pair(if a.mate <= b.mate { [a, b] } else { [b, a] })
    }
}

pub(super) struct Pairing {
    waiting: BTreeMap<Vec<u8>, BamRead>,
    waiting_bytes: usize,
    max_waiting_bytes: usize,
    spill: Option<Arc<File>>,
    runs: Vec<Range<u64>>,
}

impl Pairing {
    pub fn new(max_waiting_bytes: usize) -> Self {
        Self { waiting: BTreeMap::new(), waiting_bytes: 0, max_waiting_bytes, spill: None, runs: Vec::new() }
    }

    /// Returns the pair that this read completes, or the read itself if it is unpaired. Otherwise the read waits
    /// for its mate. A waiting read of the same name that is not its mate is then returned as a single read.
    pub fn add(&mut self, read: BamRead) -> Option<Fragment> {
        if read.mate.is_none() {
            return Some(Fragment::Single(read));
        }
        let earlier = self.waiting.remove(&read.name);
        self.waiting_bytes -= earlier.as_ref().map_or(0, BamRead::bytes);
        match earlier {
            Some(mate) if mate.is_mate_of(&read) => Some(Fragment::pair(mate, read)),
            same_name => {
                self.waiting_bytes += read.bytes();
                self.waiting.insert(read.name.clone(), read);
                same_name.map(Fragment::Single)
            }
        }
    }

    pub fn waiting(&self) -> impl Iterator<Item = &BamRead> {
        self.waiting.values()
    }

    /// If the waiting reads exceed their memory limit, moves them to a temporary file in `folder`, as one run
    /// sorted by name.
    pub fn spill_if_full(&mut self, folder: &Path) -> io::Result<()> {
        if self.waiting_bytes <= self.max_waiting_bytes {
            return Ok(());
        }
        let file = match &self.spill {
            Some(file) => file,
            None => self.spill.insert(tempfile::tempfile_in(folder)?.into()),
        };
        let (mut writer, start) = (BufWriter::new(&**file), self.runs.last().map_or(0, |run| run.end));
        std::mem::take(&mut self.waiting).values().try_for_each(|read| read.save(&mut writer))?;
        self.runs.push(start..writer.stream_position()?);
        self.waiting_bytes = 0;
        Ok(())
    }

    /// Ends the input, and returns a merge by name of all reads that still wait, in memory and in the temporary
    /// file.
    pub fn finish(&mut self) -> io::Result<Merge> {
        let buffer_bytes = LEAST_RUN_BUFFER_BYTES.max(self.max_waiting_bytes / 4 / self.runs.len().max(1));
        let mut runs: Vec<Run> = vec![Box::new(std::mem::take(&mut self.waiting).into_values().map(Ok))];
        if let Some(file) = self.spill.take() {
            for range in self.runs.drain(..) {
                let mut reader =
                    BufReader::with_capacity(buffer_bytes, FileRange { file: file.clone(), range });
                runs.push(Box::new(std::iter::from_fn(move || read_back(&mut reader).transpose())));
            }
        }
        let mut merge = Merge { runs, fronts: BinaryHeap::new() };
        (0..merge.runs.len()).try_for_each(|run| merge.advance(run))?;
        Ok(merge)
    }
}

type Run = Box<dyn Iterator<Item = io::Result<BamRead>> + Send>;

/// A merge of runs of reads that are each sorted by name, which brings mates together.
pub(super) struct Merge {
    runs: Vec<Run>,
    /// The next read of each run.
    fronts: BinaryHeap<Reverse<(BamRead, usize)>>,
}

impl Merge {
    /// Returns the next pair if the next two reads are mates, or else the next read alone.
    pub fn next_fragment(&mut self) -> io::Result<Option<Fragment>> {
        let Some(read) = self.next_read()? else { return Ok(None) };
        let is_pair = self.fronts.peek().is_some_and(|Reverse((next, _))| next.is_mate_of(&read));
        Ok(Some(match if is_pair { self.next_read()? } else { None } {
            Some(mate) => Fragment::pair(read, mate),
            None => Fragment::Single(read),
        }))
    }

    fn next_read(&mut self) -> io::Result<Option<BamRead>> {
        let Some(Reverse((read, run))) = self.fronts.pop() else { return Ok(None) };
        self.advance(run).map(|()| Some(read))
    }

    /// Moves a run's next read, if it has one, onto the heap.
    fn advance(&mut self, run: usize) -> io::Result<()> {
        self.fronts.extend(self.runs[run].next().transpose()?.map(|read| Reverse((read, run))));
        Ok(())
    }
}

fn read_back(run: &mut BufReader<FileRange>) -> io::Result<Option<BamRead>> {
    if run.fill_buf()?.is_empty() { Ok(None) } else { BamRead::load(run).map(Some) }
}

/// Reads one byte range of a file that other readers share.
struct FileRange {
    file: Arc<File>,
    range: Range<u64>,
}

impl Read for FileRange {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.range.end - self.range.start).min(buffer.len() as u64) as usize;
        let length = self.file.read_at(&mut buffer[..wanted], self.range.start)?;
        self.range.start += length as u64;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::super::read::Mate;
    use super::*;

    fn read(number: usize, mate: Option<Mate>) -> BamRead {
        let sequence = format!("{mate:?}").repeat(number % 7).into_bytes();
        let quality = number.is_multiple_of(3).then(|| vec![b'I'; sequence.len()]);
        BamRead { name: format!("r{number}").into(), mate, sequence, quality }
    }

    #[test]
    fn every_pair_is_found_in_any_order_and_with_any_memory_limit() {
        let (mut rng, folder) = (fastrand::Rng::with_seed(1), tempfile::tempdir().unwrap());
        let (mut reads, mut expected) = (Vec::new(), Vec::new());
        for number in 0..600 {
            let [single, first, second] =
                [None, Some(Mate::First), Some(Mate::Second)].map(|mate| read(number, mate));
            let fragments = match number % 10 {
                0 => vec![Fragment::Single(single)],
                1 => vec![Fragment::Single(second)],
                2 => vec![Fragment::Single(first.clone()), Fragment::Single(first)],
                _ => vec![Fragment::Pair([first, second])],
            };
            for fragment in fragments {
                match &fragment {
                    Fragment::Single(read) => reads.push(read.clone()),
                    Fragment::Pair(mates) => reads.extend_from_slice(mates),
                }
                expected.push(fragment);
            }
        }
        expected.sort();
        for room in [0, 1_000, 30_000, MAX_WAITING_BYTES] {
            rng.shuffle(&mut reads);
            let (mut pairing, mut found) = (Pairing::new(room), Vec::new());
            for read in &reads {
                found.extend(pairing.add(read.clone()));
                pairing.spill_if_full(folder.path()).unwrap();
                assert!(pairing.waiting_bytes <= room);
            }
            let mut merge = pairing.finish().unwrap();
            found.extend(std::iter::from_fn(|| merge.next_fragment().unwrap()));
            found.sort();
            assert!(found == expected, "{room}");
        }
    }
}
