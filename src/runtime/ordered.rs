//! A parallel pipeline whose results do not depend on the number of threads.

use std::collections::BTreeMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

/// The consuming end of [`ordered`]. A result stays in `waiting` until all earlier ones have been consumed.
struct Sink<T, F> {
    consume: F,
    waiting: BTreeMap<u64, Result<T>>,
    next: u64,
    failure: Option<Error>,
    stopped: bool,
}

/// Stops the other workers if this one unwinds, so that they do not wait for it.
struct StopOnPanic<'a, T, F>(&'a Mutex<Sink<T, F>>, &'a Condvar);

impl<T, F> Drop for StopOnPanic<'_, T, F> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            lock(self.0).stopped = true;
            self.1.notify_all();
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes items from `produce` one at a time, runs `work` on them with one worker per element of
/// `states`, and gives the results to `consume` in the order of the items.
///
/// An item is worked on by the thread that produced it. At most two results per worker wait to be consumed, which
/// bounds the memory. If several items fail, the error of the earliest is returned.
pub(crate) fn ordered<S: Send, I, T: Send>(
    states: &mut [S],
    produce: impl FnMut() -> Option<I> + Send,
    work: impl Fn(&mut S, I) -> Result<T> + Sync,
    consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let window = 2 * states.len() as u64;
    let source = Mutex::new((produce, 0u64));
    let sink = Mutex::new(Sink { consume, waiting: BTreeMap::new(), next: 0, failure: None, stopped: false });
    let advanced = Condvar::new();
    let run = |state: &mut S| {
        let _guard = StopOnPanic(&sink, &advanced);
        loop {
            let (item, ticket) = {
                let (produce, tickets) = &mut *lock(&source);
                let Some(item) = produce() else { return };
                *tickets += 1;
                (item, *tickets - 1)
            };
            let result = work(state, item);
            let mut guard = lock(&sink);
            let shared = &mut *guard;
            shared.waiting.insert(ticket, result);
            while let Some(result) = shared.waiting.remove(&shared.next).filter(|_| !shared.stopped) {
                shared.next += 1;
                shared.failure = result.and_then(&mut shared.consume).err();
                shared.stopped = shared.failure.is_some();
            }
            advanced.notify_all();
            let guard = advanced.wait_while(guard, |sink| !sink.stopped && ticket >= sink.next + window);
            if guard.unwrap_or_else(PoisonError::into_inner).stopped {
                return;
            }
        }
    };
    if let Some((first, others)) = states.split_first_mut() {
        std::thread::scope(|scope| {
            for state in others {
                scope.spawn(|| run(state));
            }
            run(first);
        });
    }
    sink.into_inner().unwrap_or_else(PoisonError::into_inner).failure.map_or(Ok(()), Err)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order_and_the_earliest_error_wins() {
        let (mut items, mut seen) = (0..1000, Vec::new());
        let work = |_: &mut (), item: u32| match item {
            700.. => Err(Error::Parameter(item.to_string())),
            _ => Ok(item),
        };
        let collect = |item| {
            seen.push(item);
            Ok(())
        };
        let outcome = ordered(&mut [(); 5], || items.next(), work, collect);
        assert_eq!(outcome.unwrap_err().to_string(), "700");
        assert_eq!(seen, (0..700).collect::<Vec<_>>());
    }
}
