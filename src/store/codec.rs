//! The only use of bincode. The crate is unmaintained; its `legacy` layout (fixed-width
//! little-endian integers, 64-bit lengths) is the one that its successors read.

use bincode::config::{Config, legacy};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Sequences grow as their items are decoded, so a false length cannot claim much memory. A string
/// or a byte buffer would be allocated whole: no stored type may hold one.
fn config() -> impl Config {
    legacy().with_limit::<{ usize::MAX >> 16 }>()
}

pub(crate) fn encode(value: &impl Serialize) -> std::io::Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, config()).map_err(std::io::Error::other)
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, length) = bincode::serde::decode_from_slice(bytes, config()).ok()?;
    (length == bytes.len()).then_some(value)
}
