//! A parallel map that hands on its results in batches, so that only one batch of them is buffered at a time.

use std::ops::Range;

use rayon::prelude::*;

/// Enough tasks in a batch that threads do not idle long at its end.
const TASKS_PER_THREAD: usize = 8;

/// Splits `0..count` into ranges of `per_task` numbers, runs `make` on them in parallel, and passes the results to
/// `gather` in order. It works in batches, so that only a few results are buffered at a time.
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
