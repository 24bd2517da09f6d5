//! The reads as every command but the exact counters sees them.

use crate::{Result, Store};

/// A store of the clean reads.
pub(crate) fn view(store: &Store) -> Result<Store> {
    Ok(store.holding(0))
}
