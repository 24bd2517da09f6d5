//! The long insertion or deletion that splits a read into two alignments.

use crate::contigs::Edit;
use crate::dna::reverse_complement;
use crate::mapping::Alignment;

/// Two parts of a read that lie further apart are not taken for a deletion.
const MAX_DELETION: usize = 50_000;
/// Nor are two with more unaligned bases between them, on the read and on the contig.
const MAX_UNALIGNED: usize = 100;

/// The edit of the contig that would make one alignment of these two, which are in the order of the read.
pub(crate) fn split_indel(contig: &[u8], read: &[u8], first: &Alignment, second: &Alignment) -> Option<Edit> {
    ((first.contig, first.reverse) == (second.contig, second.reverse)).then_some(())?;
    let (left, right) = if first.reverse { (second, first) } else { (first, second) };
    let left_end = read.len() - left.clipped[1];
    // Bases that both align, in the read or in the contig, are left to the first.
    let shared = left_end.saturating_sub(right.clipped[0]).max(left.end.saturating_sub(right.start));
    let (removed, added) = (right.start + shared - left.end, right.clipped[0] + shared - left_end);
    let is_indel = removed != added && removed <= MAX_DELETION && removed.min(added) <= MAX_UNALIGNED;
    (is_indel && shared < right.aligned()).then_some(())?;
    let added = match left.reverse {
        true => reverse_complement(&read[left.clipped[1] - added..left.clipped[1]]),
        false => read[left_end..left_end + added].to_vec(),
    };
    Some(Edit { at: left.end % contig.len(), removed, added })
}
