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
    /// What the caller of the current work has taken of it.
    held: u64,
    pub(crate) observer: Arc<dyn Observer>,
}

/// The program itself, its stacks and its small buffers.
const FIXED_MEMORY: u64 = 24 * MIB;
/// The blocks, batches and tables that one worker holds.
const WORKER_MEMORY: u64 = 24 * MIB;

impl Default for Runtime {
    /// Most of the memory of the machine or its cgroup, and no reporting.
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

    /// The same resources, for work that is not to be reported.
    pub(crate) fn unobserved(&self) -> Self {
        self.clone().with_observer(Arc::new(Silent))
    }

    /// Workers that may run at once: the pool's threads, if half of the cap can hold them.
    pub(crate) fn workers(&self) -> usize {
        rayon::current_num_threads().min(self.max_workers())
    }

    pub(crate) fn max_workers(&self) -> usize {
        (self.memory / 2 / WORKER_MEMORY).max(1) as usize
    }

    fn overhead(&self) -> u64 {
        FIXED_MEMORY + self.held + self.workers() as u64 * WORKER_MEMORY
    }

    /// Bytes left for a stage's bulk data.
    pub(crate) fn spare_memory(&self) -> u64 {
        self.memory.saturating_sub(self.overhead())
    }

    /// The same runtime, for work done while the caller holds `bytes`.
    pub(crate) fn holding(&self, bytes: u64) -> Self {
        Self { held: self.held + bytes, ..self.clone() }
    }

    /// Refuses a task whose bulk data would break the cap.
    pub(crate) fn require(&self, task: &str, bytes: u64) -> Result<()> {
        if bytes <= self.spare_memory() {
            return Ok(());
        }
        // A larger cap admits more workers, so the figure must allow for them.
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
