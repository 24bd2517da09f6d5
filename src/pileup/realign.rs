//! Realigns the clusters of differences in an accurate read.
//!
//! The aligner decides one difference at a time, moving away from its seed. Where several lie close together, reads
//! of one haplotype would then disagree on how to write them.

use std::borrow::Cow;

use crate::dna::reverse_complement;
use crate::mapping::{AlignedRead, Alignment, Difference, WavefrontAligner};

/// The matching bases taken on each side of a cluster. Differences less than twice this apart are in one.
const FLANK: usize = 12;

/// The differences of one of a read's alignments to `contig`, with each cluster aligned optimally.
pub(crate) fn realigned<'a>(
    contig: &[u8],
    bases: &[u8],
    read: &'a AlignedRead,
    alignment: &Alignment,
) -> Cow<'a, [Difference]> {
    let all = read.differences(alignment);
    let clusters = || all.chunk_by(|a, b| b.at - (a.at + a.removed) < 2 * FLANK);
    // Two substitutions cost less than the two gaps that could stand for them.
    let is_plain = |cluster: &[Difference]| {
        cluster.len() == 1 || cluster.len() == 2 && cluster.iter().all(|it| it.removed == it.added)
    };
    if clusters().all(is_plain) {
        return all.into();
    }
    let (mut found, mut aligner) = (Vec::new(), WavefrontAligner::default());
    for cluster in clusters() {
        match (!is_plain(cluster)).then(|| realign(&mut aligner, contig, bases, alignment, cluster)).flatten()
        {
            Some(realigned) => found.extend(realigned),
            None => found.extend(cluster),
        }
    }
    found.into()
}

/// `None` across the origin of a circle, or if the cluster is too large.
fn realign(
    aligner: &mut WavefrontAligner,
    contig: &[u8],
    read: &[u8],
    alignment: &Alignment,
    cluster: &[Difference],
) -> Option<impl Iterator<Item = Difference> + use<>> {
    let (first, last) = (cluster.first()?, cluster.last()?);
    let (before, after) =
        (FLANK.min(first.at - alignment.start), FLANK.min(alignment.end - last.at - last.removed));
    let (at, in_read, read_end) =
        (first.at - before, first.in_read - before, last.in_read + last.added + after);
    let contig = contig.get(at..last.at + last.removed + after)?;
    let found = match alignment.reverse {
        true => aligner.align_end_to_end(
            &reverse_complement(&read[read.len() - read_end..read.len() - in_read]),
            contig,
        ),
        false => aligner.align_end_to_end(&read[in_read..read_end], contig),
    }?;
    Some(found.into_iter().map(move |it| Difference { at: at + it.at, in_read: in_read + it.in_read, ..it }))
}
