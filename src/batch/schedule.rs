//! Runs samples side by side, within the threads and the memory cap.
//!
//! A sample alone leaves threads idle in its serial steps, so as many run at once as there are threads, if the memory
//! allows. The largest go first, so that the last to finish are short.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::job::{Job, Settings};
use super::output::Output;
use super::sample::BatchSample;
use crate::input::Listing;
use crate::report::summary::Row;
use crate::runtime::MIB;
use crate::{Error, Result, Runtime};

/// A sample's share of the memory cap is at least this, in which a bacterium is assembled without extra passes.
const LEAST_MEMORY: u64 = 384 * MIB;

/// Runs the samples, and returns their rows in the same order. Reports each as it finishes.
pub(crate) fn run(
    samples: &[BatchSample],
    settings: &Settings,
    output: &Output,
    runtime: &Runtime,
) -> Result<Vec<Row>> {
    let mut order: Vec<usize> = (0..samples.len()).collect();
    order.sort_by_cached_key(|&index| Reverse(samples[index].paths().map(bytes_of).sum::<u64>()));
    runtime.observer.begin("assembling the samples", Some(samples.len() as u64));
    let batch = Batch { samples, settings, output, runtime, rows: Mutex::default() };
    let slots = rayon::current_num_threads().min((runtime.memory() / LEAST_MEMORY) as usize);
    let too_large = batch.run_side_by_side(&order, slots)?;
    batch.run_side_by_side(&too_large, 1)?;
    let mut rows = batch.rows.into_inner().unwrap_or_else(PoisonError::into_inner);
    rows.sort_by_key(|row| row.0);
    Ok(rows.into_iter().map(|row| row.1).collect())
}

/// The size of a file, or of the read files in a folder.
fn bytes_of(path: &Path) -> u64 {
    match path.is_dir() {
        true => {
            Listing::of(path).map_or(0, |listing| listing.read_files.iter().map(|file| bytes_of(file)).sum())
        }
        false => path.metadata().map_or(0, |metadata| metadata.len()),
    }
}

struct Batch<'a> {
    samples: &'a [BatchSample],
    settings: &'a Settings,
    output: &'a Output,
    runtime: &'a Runtime,
    /// Those of the finished samples, each with its sample's index.
    rows: Mutex<Vec<(usize, Row)>>,
}

impl Batch<'_> {
    /// Runs the samples with these indices, at most `slots` at once, each with an equal share of the memory. Returns
    /// those for which a share was too little.
    fn run_side_by_side(&self, indices: &[usize], slots: usize) -> Result<Vec<usize>> {
        let (slots, all_threads) = (slots.min(indices.len()).max(1), rayon::current_num_threads());
        let runtime = self.runtime.clone().with_memory(self.runtime.memory() / slots as u64);
        let (next, running) = (AtomicUsize::new(0), AtomicUsize::new(slots));
        let threads = &|| (all_threads / running.load(Relaxed).max(1)).max(1);
        let work = || {
            let mut too_large = Vec::new();
            while let Some(&index) = indices.get(next.fetch_add(1, Relaxed)) {
                let Self { samples, settings, output, .. } = *self;
                let job =
                    Job { sample: &samples[index], settings, output, runtime: runtime.clone(), threads };
                match job.run() {
                    Err(Error::Memory { .. }) if slots > 1 => too_large.push(index),
                    outcome => self.add_row(index, job.finish(outcome)),
                }
            }
            running.fetch_sub(1, Relaxed);
            too_large
        };
        std::thread::scope(|scope| {
            let workers = (0..slots).map(|_| std::thread::Builder::new().spawn_scoped(scope, work));
            let workers =
                workers.collect::<Result<Vec<_>, _>>().map_err(|error| Error::threads(slots, error))?;
            let join = |worker: std::thread::ScopedJoinHandle<Vec<usize>>| {
                worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            };
            Ok(workers.into_iter().flat_map(join).collect())
        })
    }

    fn add_row(&self, index: usize, row: Row) {
        let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
        self.runtime.observer.note(&format!("[{}/{}] {}", rows.len() + 1, self.samples.len(), row.line()));
        self.runtime.observer.advance(1);
        rows.push((index, row));
    }
}
