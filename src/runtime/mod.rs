//! What every stage shares: the error type, the memory cap, the threads, and a way to report progress.

mod batches;
mod error;
mod memory;
mod ordered;

use std::sync::Arc;

pub(crate) use batches::map_in_batches;
pub use error::{Error, Result};
pub(crate) use memory::{MIB, format_size, parse_size};
pub(crate) use ordered::ordered;

/// Receives progress and remarks from long work. Every method does nothing by default.
pub trait Observer: Send + Sync {
    /// A stage begins. It has `total` units of work, if that is known.
    fn begin(&self, _stage: &str, _total: Option<u64>) {}
    /// Some units of the current stage are done.
    fn advance(&self, _units: u64) {}
    /// A line for the summary.
    fn note(&self, _message: &str) {}
    /// Something that the user must know before trusting the result.
    fn warn(&self, _message: &str) {}
}

struct Silent;
impl Observer for Silent {}

/// The resources that kgraph may use. Threads are those of the current `rayon` pool.
#[derive(Clone)]
pub struct Runtime {
    memory: u64,
    /// The bytes of the cap that callers of the current work are already using.
    held: u64,
    pub(crate) observer: Arc<dyn Observer>,
}

/// Memory allowed for the program itself, its stacks and its small buffers.
const FIXED_MEMORY: u64 = 24 * MIB;
/// Memory allowed for each worker thread's blocks, batches and tables.
const WORKER_MEMORY: u64 = 24 * MIB;

impl Default for Runtime {
    /// Caps memory at four fifths of what the machine or its cgroup has, and reports nothing.
    fn default() -> Self {
        Self { memory: memory::default_cap(), held: 0, observer: Arc::new(Silent) }
    }
}

impl Runtime {
    /// Caps the peak resident memory, in bytes.
    #[must_use]
    pub fn with_memory(self, bytes: u64) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Sends progress, notes and warnings to `observer`.
    #[must_use]
    pub fn with_observer(self, observer: Arc<dyn Observer>) -> Self {
        Self { observer, ..self }
    }

    /// The cap, in bytes.
    pub(crate) fn memory(&self) -> u64 {
        self.memory
    }

    /// Returns a copy that reports no progress, notes or warnings.
    pub(crate) fn unobserved(&self) -> Self {
        self.clone().with_observer(Arc::new(Silent))
    }

    /// Returns how many workers may run at once: the pool's threads, or fewer if they would take over half of the
    /// cap.
    pub(crate) fn workers(&self) -> usize {
        rayon::current_num_threads().min(self.max_workers())
    }

    /// Returns how many workers fit in half of the memory cap, and at least one.
    pub(crate) fn max_workers(&self) -> usize {
        (self.memory / 2 / WORKER_MEMORY).max(1) as usize
    }

    /// Returns the bytes of the cap that are taken: by the program, by its workers, and by callers' data.
    fn overhead(&self) -> u64 {
        FIXED_MEMORY + self.held + self.workers() as u64 * WORKER_MEMORY
    }

    /// Returns the bytes of the cap that are left for a stage's large data.
    pub(crate) fn spare_memory(&self) -> u64 {
        self.memory.saturating_sub(self.overhead())
    }

    /// Returns a copy with `bytes` less spare memory, for work that runs while the caller keeps that much in use.
    pub(crate) fn holding(&self, bytes: u64) -> Self {
        Self { held: self.held + bytes, ..self.clone() }
    }

    /// Checks that `bytes` of data fit under the memory cap. If not, the error names the task and a cap that would
    /// do.
    pub(crate) fn require(&self, task: &str, bytes: u64) -> Result<()> {
        if bytes <= self.spare_memory() {
            return Ok(());
        }
        // A larger cap allows more workers, which need memory too. Raise the suggested cap until it covers them.
        let mut needed = bytes.saturating_add(self.overhead());
        loop {
            needed = memory::round_up(needed);
            let overhead = self.clone().with_memory(needed).overhead();
            if needed >= bytes.saturating_add(overhead) {
                return Err(Error::Memory { task: task.into(), needed, cap: self.memory });
            }
            needed = bytes.saturating_add(overhead);
        }
    }
}
