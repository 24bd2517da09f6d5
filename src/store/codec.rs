//! The only use of bincode. The crate is unmaintained; its `legacy` layout (fixed-width
//! little-endian integers, 64-bit lengths) is the one that its successors read.

use std::io::{self, BufReader, Read, Write};

use bincode::config::{Config, legacy};
use bincode::error::EncodeError;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Sequences grow as their items are decoded, so a damaged length cannot claim much memory. A string or a byte
/// buffer would be allocated whole, so no stored type may hold one.
fn config() -> impl Config {
    legacy().with_limit::<{ usize::MAX >> 16 }>()
}

pub(crate) fn encode(value: &impl Serialize) -> io::Result<Vec<u8>> {
    bincode::serde::encode_to_vec(value, config()).map_err(io::Error::other)
}

/// Appends a value to bytes in memory, which cannot fail.
#[inline]
pub(crate) fn append(value: &impl Serialize, bytes: &mut Vec<u8>) {
    bincode::serde::encode_into_std_write(value, bytes, config()).ok();
}

/// Takes one value off the front of some bytes.
#[inline]
pub(crate) fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let (value, length) = bincode::serde::decode_from_slice(bytes, config()).ok()?;
    *bytes = &bytes[length..];
    Some(value)
}

pub(super) fn encode_into(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
    match bincode::serde::encode_into_std_write(value, out, config()) {
        Err(EncodeError::Io { inner, .. }) => Err(inner),
        outcome => outcome.map(drop).map_err(io::Error::other),
    }
}

pub(super) fn decode_from<T: DeserializeOwned>(input: &mut BufReader<impl Read>) -> Option<T> {
    bincode::serde::decode_from_reader(input, config()).ok()
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, length) = bincode::serde::decode_from_slice(bytes, config()).ok()?;
    (length == bytes.len()).then_some(value)
}
