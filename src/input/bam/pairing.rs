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

use super::read::Sequenced;

/// Not taken from the memory cap, on which the order of the reads must not depend.
pub(super) const MAX_WAITING_BYTES: usize = 16 << 20;
/// The least that is read from a run at a time, however many runs there are.
const LEAST_RUN_BUFFER_BYTES: usize = 1 << 10;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fragment {
    Single(Sequenced),
    Pair([Sequenced; 2]),
}

impl Fragment {
    fn pair(a: Sequenced, b: Sequenced) -> Self {
        Self::Pair(if a.mate <= b.mate { [a, b] } else { [b, a] })
    }
}

pub(super) struct Pairing {
    waiting: BTreeMap<Vec<u8>, Sequenced>,
    waiting_bytes: usize,
    max_waiting_bytes: usize,
    spill: Option<Arc<File>>,
    runs: Vec<Range<u64>>,
}

impl Pairing {
    pub fn new(max_waiting_bytes: usize) -> Self {
        Self { waiting: BTreeMap::new(), waiting_bytes: 0, max_waiting_bytes, spill: None, runs: Vec::new() }
    }

    /// The fragment that this read settles, if any.
    pub fn add(&mut self, read: Sequenced) -> Option<Fragment> {
        if read.mate.is_none() {
            return Some(Fragment::Single(read));
        }
        let earlier = self.waiting.remove(&read.name);
        self.waiting_bytes -= earlier.as_ref().map_or(0, Sequenced::bytes);
        match earlier {
            Some(mate) if mate.is_mate_of(&read) => Some(Fragment::pair(mate, read)),
            namesake => {
                self.waiting_bytes += read.bytes();
                self.waiting.insert(read.name.clone(), read);
                namesake.map(Fragment::Single)
            }
        }
    }

    pub fn waiting(&self) -> impl Iterator<Item = &Sequenced> {
        self.waiting.values()
    }

    /// If too many reads wait, moves them to a file without a name in `folder`.
    pub fn make_room(&mut self, folder: &Path) -> io::Result<()> {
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

    /// The fragments of all reads that have waited until the end.
    pub fn finish(&mut self) -> io::Result<Merge> {
        let buffer_bytes = LEAST_RUN_BUFFER_BYTES.max(self.max_waiting_bytes / 4 / self.runs.len().max(1));
        let mut runs: Vec<Run> = vec![Box::new(std::mem::take(&mut self.waiting).into_values().map(Ok))];
        if let Some(file) = self.spill.take() {
            for span in self.runs.drain(..) {
                let mut reader = BufReader::with_capacity(buffer_bytes, Span { file: file.clone(), span });
                runs.push(Box::new(std::iter::from_fn(move || read_back(&mut reader).transpose())));
            }
        }
        let mut merge = Merge { runs, fronts: BinaryHeap::new() };
        (0..merge.runs.len()).try_for_each(|run| merge.advance(run))?;
        Ok(merge)
    }
}

type Run = Box<dyn Iterator<Item = io::Result<Sequenced>> + Send>;

pub(super) struct Merge {
    runs: Vec<Run>,
    /// The next read of each run.
    fronts: BinaryHeap<Reverse<(Sequenced, usize)>>,
}

impl Merge {
    pub fn next_fragment(&mut self) -> io::Result<Option<Fragment>> {
        let Some(read) = self.next_read()? else { return Ok(None) };
        let is_pair = self.fronts.peek().is_some_and(|Reverse((next, _))| next.is_mate_of(&read));
        Ok(Some(match if is_pair { self.next_read()? } else { None } {
            Some(mate) => Fragment::pair(read, mate),
            None => Fragment::Single(read),
        }))
    }

    fn next_read(&mut self) -> io::Result<Option<Sequenced>> {
        let Some(Reverse((read, run))) = self.fronts.pop() else { return Ok(None) };
        self.advance(run).map(|()| Some(read))
    }

    fn advance(&mut self, run: usize) -> io::Result<()> {
        self.fronts.extend(self.runs[run].next().transpose()?.map(|read| Reverse((read, run))));
        Ok(())
    }
}

fn read_back(run: &mut BufReader<Span>) -> io::Result<Option<Sequenced>> {
    if run.fill_buf()?.is_empty() { Ok(None) } else { Sequenced::load(run).map(Some) }
}

/// A part of a file that other readers share.
struct Span {
    file: Arc<File>,
    span: Range<u64>,
}

impl Read for Span {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.span.end - self.span.start).min(buffer.len() as u64) as usize;
        let length = self.file.read_at(&mut buffer[..wanted], self.span.start)?;
        self.span.start += length as u64;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::super::read::Mate;
    use super::*;

    fn read(number: usize, mate: Option<Mate>) -> Sequenced {
        let sequence = format!("{mate:?}").repeat(number % 7).into_bytes();
        let quality = number.is_multiple_of(3).then(|| vec![b'I'; sequence.len()]);
        Sequenced { name: format!("r{number}").into(), mate, sequence, quality }
    }

    #[test]
    fn every_pair_is_found_in_any_order_and_with_any_room() {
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
                pairing.make_room(folder.path()).unwrap();
                assert!(pairing.waiting_bytes <= room);
            }
            let mut merge = pairing.finish().unwrap();
            found.extend(std::iter::from_fn(|| merge.next_fragment().unwrap()));
            found.sort();
            assert!(found == expected, "{room}");
        }
    }
}
