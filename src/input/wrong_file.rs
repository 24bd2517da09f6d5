//! Error messages for input files that are not reads, or cannot be read.

use std::io;

use crate::Error;

const DOWNLOAD_AGAIN: &str = "download or copy it again";

/// If a file that begins with `head` is of a known format that kgraph cannot use, returns an error that names the
/// format and says what to do.
pub(super) fn recognise(file: &str, head: &[u8]) -> Option<Error> {
    let lower = head[..head.len().min(64)].to_ascii_lowercase();
    let starts = |prefixes: &[&[u8]]| prefixes.iter().any(|prefix| lower.starts_with(prefix));
    let (cause, remedy) = if head.is_empty() {
        return Some(empty(file));
    } else if starts(&[b"<"]) {
        ("this is an HTML or XML page, probably an error page from a failed download", DOWNLOAD_AGAIN)
    } else if starts(&[b"ncbi.sra", b"ncbinenc"]) {
        ("this is an SRA archive", "convert it with `fasterq-dump --split-files`")
    } else if starts(&[b"pk\x03\x04", b"7z\xbc\xaf", b"rar!"]) || head.get(257..262) == Some(b"ustar") {
        ("this is an archive (zip, tar, 7z or rar)", "unpack it, and give the files in it")
    } else if starts(&[b"\x04\x22m\x18", b"lzip", b"\x1f\x9d", b"\x5d\0\0"]) {
        ("this is compressed with lz4, lzip, lzma or compress", "unpack it, or pipe it in unpacked")
    } else if starts(&[b"\0\x05\x16\x07"]) {
        ("this is a '._' file, in which macOS keeps another file's attributes", "leave it out")
    } else if starts(&[b"bai\x01", b"csi\x01", b"tbi\x01"]) {
        ("this is the index of another file", "leave it out")
    } else if is_gfa(head) {
        ("this is a graph in GFA", "give its sequences as FASTA (`gfatools gfa2fa`)")
    } else if starts(&[b"##fileformat=vcf", b"##gff-version", b"##agp-version"]) {
        ("this is a VCF, GFF or AGP file, which describes sequences", "give the sequences themselves")
    } else if is_checksum(head) {
        ("this is a list of checksums", "leave it out")
    } else if starts(&[b"\x89hdf", b"\x8bpod"]) {
        ("this is raw signal (FAST5 or POD5)", "give base-called reads")
    } else if starts(&[b"locus ", b"id   "]) {
        ("this is a GenBank or EMBL flat file", "convert it to FASTA")
    } else if starts(&[b"version https://git-lfs"]) {
        ("this is a Git LFS pointer", "fetch the real file with `git lfs pull`")
    } else if starts(&[b"{\\rtf", b"%pdf", b"\xd0\xcf\x11\xe0"]) {
        ("this is a word processor's document", "save it as plain text")
    } else if head == b"\x1f" {
        ("the file is cut short inside its gzip header", DOWNLOAD_AGAIN)
    } else {
        return None;
    };
    Some(Error::input(file, cause, remedy))
}

/// Whether the text begins with a GFA header line, or a GFA segment line with bases.
fn is_gfa(head: &[u8]) -> bool {
    let third_field = head.split(|&byte| byte == b'\t').nth(2).and_then(<[u8]>::first);
    head.starts_with(b"H\tVN:Z:")
        || head.starts_with(b"S\t") && third_field.is_some_and(|it| b"ACGT".contains(it))
}

/// Whether the text begins like the output of `md5sum` or `sha256sum`: 32 or more hexadecimal digits and a space.
fn is_checksum(head: &[u8]) -> bool {
    let digits = head.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f')).count();
    digits >= 32 && head.get(digits) == Some(&b' ')
}

pub(super) fn empty(file: &str) -> Error {
    Error::input(file, "the file is empty", "check the step that made it")
}

/// Turns an error in reading or decompressing a file into a message with its likely cause and remedy.
pub(super) fn unreadable(file: &str, error: &io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::NotFound => Error::input(file, "no such file", "check the path"),
        io::ErrorKind::IsADirectory => Error::input(file, "this is a directory", "name the files in it"),
        io::ErrorKind::UnexpectedEof => {
            Error::input(file, format!("the file is cut short ({error})"), DOWNLOAD_AGAIN)
        }
        _ if error.raw_os_error().is_some() => {
            Error::input(file, format!("cannot read it ({error})"), "check the path and its permissions")
        }
        io::ErrorKind::OutOfMemory => Error::input(
            file,
            format!(
                "its window or dictionary of compression is over {error}, the limit under this memory cap"
            ),
            "raise --memory (the limit is nearly half of it), or pipe the file in unpacked",
        ),
        _ => Error::input(
            file,
            format!("the compressed data are damaged or cut short ({error})"),
            "test the file with the program that compressed it, and download or copy it again",
        ),
    }
}

/// Returns the error for a letter that is not a nucleotide. It says if the letter suggests protein or colour space.
pub(super) fn invalid_letter(file: &str, letter: u8) -> Error {
    let shown = letter.escape_ascii();
    match letter.to_ascii_uppercase() {
        b'E' | b'F' | b'I' | b'J' | b'L' | b'O' | b'P' | b'Q' | b'Z' | b'*' => Error::input(
            file,
            format!("'{shown}' is no nucleotide: this looks like protein"),
            "give DNA or RNA sequences",
        ),
        b'0'..=b'3' => Error::input(
            file,
            format!("'{shown}' is no nucleotide: this looks like colour space or a numbered listing"),
            "give plain base-space sequences",
        ),
        _ => Error::input(
            file,
            format!("'{shown}' is no nucleotide"),
            "fix the record, or download the file again",
        ),
    }
}
