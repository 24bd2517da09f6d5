//! Recognises mates by their read names.

/// Returns a header up to its first space or tab.
pub(super) fn id(name: &[u8]) -> &[u8] {
    &name[..memchr::memchr2(b' ', b'\t', name).unwrap_or(name.len())]
}

/// Splits a header into the part that mates share and the mate's digit, if it has one.
///
/// Known forms: `read/1`, Casava's `read 1:N:0:ACGT`, and SRA's `SRR1.7.1`. Where a tool has removed the blank from
/// an Illumina name, also `read_1:N:0:ACGT`, `read_1` and `read.1`.
pub(super) fn split(name: &[u8]) -> (&[u8], Option<u8>) {
    let id = id(name);
    match (id, &name[id.len()..]) {
        ([stem @ .., b'/', mate @ b'1'..=b'4'], _) => (stem, Some(*mate)),
        ([stem @ .., b'.', mate @ b'1'..=b'4'], _) if is_spot(stem) => (stem, Some(*mate)),
        (_, [_, mate @ b'1'..=b'4', b':', b'Y' | b'N', ..]) => (id, Some(*mate)),
        ([stem @ .., b'.' | b'_', mate @ b'1'..=b'4'], _) if is_cluster(stem) => (stem, Some(*mate)),
        _ => {
            let is_comment =
                |it: &[u8]| matches!(it, [b'_' | b'/' | b'#' | b'|', b'1'..=b'4', b':', b'Y' | b'N', b':']);
            id.windows(5).position(is_comment).map_or((id, None), |at| (&id[..at], Some(id[at + 1])))
        }
    }
}

/// Whether a name is that of an Illumina cluster: at least an instrument, a lane, a tile and two coordinates.
fn is_cluster(name: &[u8]) -> bool {
    memchr::memchr_iter(b':', name).count() >= 4
}

/// Whether a name is that of an SRA spot (a fragment): an accession such as `SRR1`, a dot, and a number.
fn is_spot(name: &[u8]) -> bool {
    without_number(name).is_some_and(|file| file.get(1..3) == Some(b"RR"))
}

/// If the name ends in a dot and a number, returns what precedes them.
fn without_number(name: &[u8]) -> Option<&[u8]> {
    let digits = name.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    name[..name.len() - digits].strip_suffix(b".").filter(|_| digits > 0)
}

/// Splits the first names of a file into stems and mate digits, as [`split`] does. Seen together, they show when a
/// final `.N` numbers SRA spots and not mates, as in `SRR1.1.1`, `SRR1.1.2`, … from a file named `SRR1.1`.
pub(super) fn split_all<'a>(names: &[&'a [u8]]) -> Vec<(&'a [u8], Option<u8>)> {
    let parts: Vec<_> = names.iter().map(|name| split(name)).collect();
    let are_all_marked = parts.iter().all(|(_, mate)| mate.is_some());
    // Spots 1 to 4 look like mate numbers. So treat a tiny SRA Lite file specially: its name often ends in a
    // version, as `SRR1.lite.1` does.
    let is_of_lite_file =
        |stem: &[u8]| stem == parts[0].0 && without_number(stem).is_some_and(|file| file.ends_with(b"lite"));
    let counts_spots =
        !are_all_marked || parts.len() <= 4 && parts.iter().all(|(stem, _)| is_of_lite_file(stem));
    let is_dotted = |name: &[u8], stem: &[u8]| id(name).get(stem.len()) == Some(&b'.');
    let reinterpret = |(name, (stem, mate)): (&&'a [u8], (&'a [u8], Option<u8>))| match is_dotted(name, stem)
    {
        true if counts_spots => (id(name), None),
        _ => (stem, mate),
    };
    names.iter().zip(parts).map(reinterpret).collect()
}

/// Whether two headers belong to the same pair, in a library that is known to be paired. Beyond [`split`], this
/// accepts names that differ only in a 1 and a 2 after any separator, which would be too loose a rule for detecting pairs.
pub(super) fn in_step(first: &[u8], second: &[u8]) -> bool {
    differ_only_as_usual(first, second) || have_one_stem(first, second)
}

/// The fast check that nearly all pairs pass: the headers are equal, differ only right after a space, or end in
/// `/1` and `/2`.
fn differ_only_as_usual(first: &[u8], second: &[u8]) -> bool {
    let shared = shared_prefix(first, second);
    matches!(
        (first[..shared].last(), &first[shared..], &second[shared..]),
        (_, [], []) | (Some(b' '), _, _) | (Some(b'/'), [b'1'], [b'2'])
    )
}

/// Returns the length of the common prefix, comparing eight bytes at a time.
fn shared_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count();
    8 * words + a[8 * words..].iter().zip(&b[8 * words..]).take_while(|(a, b)| a == b).count()
}

/// Whether two headers have the same id, apart from a mate suffix.
fn have_one_stem(first: &[u8], second: &[u8]) -> bool {
    let (a, b) = (id(first), id(second));
    let shared = shared_prefix(a, b);
    match (&a[..shared], &a[shared..], &b[shared..]) {
        (before, [b'1', a @ ..], [b'2', b @ ..]) if a == b && !a.first().is_some_and(u8::is_ascii_digit) => {
            let before = before.strip_suffix(b"R").unwrap_or(before);
            before.last().is_some_and(|separator| b"/._-:#|".contains(separator))
                || split(first).0 == split(second).0
        }
        _ => a == b || split(first).0 == split(second).0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_common_forms_pair_up() {
        for (first, second) in [
            ("r7/1", "r7/2"),
            ("M1:5:7 1:N:0:ACGT", "M1:5:7 2:N:0:ACGT"),
            ("M1:5:7:49_1:N:0:ACGT", "M1:5:7:49_2:N:0:ACGA"),
            ("M1:1:11:5:7.1", "M1:1:11:5:7.2"),
            ("M1:1:11:5:7_1 x", "M1:1:11:5:7_2 x"),
            ("SRR1.7.1 7 length=9", "SRR1.7.2 7 length=8"),
            ("SRR1.sralite.7.1 7 length=9", "SRR1.sralite.7.2 7 length=8"),
            ("SRR1.lite.1.7.1 7 length=9", "SRR1.lite.1.7.2 7 length=8"),
        ] {
            let (first, second) = (split(first.as_bytes()), split(second.as_bytes()));
            assert_eq!((first.0, first.1, second.1), (second.0, Some(b'1'), Some(b'2')));
        }
        assert!(in_step(b"SRR1.7 7/1", b"SRR1.7 7/2") && in_step(b"r7_1", b"r7_2"));
        assert!(in_step(b"r7_R1", b"r7_R2") && in_step(b"r7/1_ACGT", b"r7/2_ACGT"));
    }

    #[test]
    fn the_quick_comparison_accepts_nothing_that_the_full_one_refuses() {
        let (mut rng, mut accepted) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let mut text =
                |most| (0..rng.usize(..most)).map(|_| b"ab/ 12"[rng.usize(..6)]).collect::<Vec<_>>();
            let start = text(20);
            let [first, second] = [text(3), text(3)].map(|end| [&start[..], &end].concat());
            if differ_only_as_usual(&first, &second) {
                assert!(have_one_stem(&first, &second), "{first:?} {second:?}");
                accepted += 1;
            }
        }
        assert!(accepted > 2000);
    }

    #[test]
    fn the_spots_of_sra_lite_are_told_from_its_mates() {
        let marked = |names: Vec<String>| {
            let parts = split_all(&names.iter().map(String::as_bytes).collect::<Vec<_>>());
            parts.iter().filter(|(_, mate)| mate.is_some()).count()
        };
        for file in ["SRR1.lite", "SRR1.sralite"] {
            for reads in 2..=16 {
                assert_eq!(marked((1..=reads).map(|spot| format!("{file}.1.{spot}")).collect()), 0);
                assert_eq!(marked((1..=reads).map(|spot| format!("{file}.{spot}.2")).collect()), reads);
            }
            assert_eq!(marked((2..18).map(|n| format!("{file}.{}.{}", n / 2, 1 + n % 2)).collect()), 16);
        }
    }

    #[test]
    fn consecutive_reads_are_not_taken_for_mates() {
        assert_ne!(split(b"SRR1.1").0, split(b"SRR1.2").0);
        assert!(!in_step(b"r1", b"r2") && !in_step(b"r7/1", b"r8/2"));
    }
}
