//! Dorado's duplex output, which has each duplex read beside the two simplex reads that it was made from.
//!
//! All three are one DNA molecule, so counting them all would give its k-mers three times the depth. The two
//! *parents* are tagged `dx:i:-1`, and are left out.

use noodles_sam::alignment::record::Data;
use noodles_sam::alignment::record::data::field::Tag;

/// As it appears in the comment of a FASTQ or FASTA header.
pub(super) const PARENT_TAG: &[u8] = b"dx:i:-1";

/// Whether a header has the tag of a duplex parent as one of the fields after the read's id.
pub(super) fn is_parent(header: &[u8]) -> bool {
    let is_blank = |byte: Option<&u8>| matches!(byte, Some(b' ' | b'\t'));
    memchr::memchr_iter(PARENT_TAG[0], header).any(|at| {
        let after = header[at..].strip_prefix(PARENT_TAG);
        is_blank(header[..at].last())
            && after.is_some_and(|after| after.is_empty() || is_blank(after.first()))
    })
}

/// Whether a BAM or CRAM record has the tag of a duplex parent. Malformed tags count as absent, since no other is used.
pub(super) fn is_parent_record(tags: &dyn Data) -> bool {
    tags.get(&Tag::new(b'd', b'x')).and_then(|value| value.ok()?.as_int()) == Some(-1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tag_must_be_a_whole_field_of_the_comment() {
        for header in ["r dx:i:-1", "r\tqs:f:20.1\tdx:i:-1\tch:i:7", "dx:i:-1 dx:i:-1"] {
            assert!(is_parent(header.as_bytes()), "{header}");
        }
        for header in ["", "r", "dx:i:-1", "r dx:i:0", "r dx:i:1", "r dx:i:-10", "r idx:i:-1", "r dx:i:-"] {
            assert!(!is_parent(header.as_bytes()), "{header}");
        }
    }
}
