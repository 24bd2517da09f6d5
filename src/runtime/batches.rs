//! Parallel work whose results are gathered as they come, so that only a few are in memory twice.

use std::ops::Range;

use rayon::prelude::*;

/// Enough that no thread waits long for the last.
const TASKS_PER_THREAD: usize = 8;

/// `make` gets each range of `per_task` numbers under `count`, and `gather` gets its results in order.
pub(crate) fn map_in_batches<T: Send>(
    count: usize,
    per_task: usize,
    make: impl Fn(Range<usize>) -> T + Sync,
    mut gather: impl FnMut(T),
) {
    let batch = per_task * TASKS_PER_THREAD * rayon::current_num_threads();
    for first in (0..count).step_by(batch) {
        let starts = (first..count.min(first + batch)).into_par_iter().step_by(per_task);
        let results: Vec<_> = starts.map(|start| make(start..count.min(start + per_task))).collect();
        results.into_iter().for_each(&mut gather);
    }
}
