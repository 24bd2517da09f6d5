//! A sample's name, from the name of its first file.

use std::path::Path;

const EXTENSIONS: [&str; 16] = [
    ".gz", ".bgz", ".bz2", ".xz", ".zst", ".fq", ".fastq", ".fa", ".fasta", ".fna", ".bam", ".hist",
    ".histo", ".txt", ".tsv", ".csv",
];
const MATE_MARKS: [&str; 8] = ["_R1_001", "_R2_001", "_R1", "_R2", ".R1", ".R2", "_1", "_2"];

/// Returns a file's name without its folder, extensions and mate suffix such as `_R1`, or "sample" for a
/// pipe.
pub(crate) fn sample_name(file: &str) -> String {
    let is_pipe = file == "-" || file.starts_with("/dev/");
    let mut name =
        Path::new(file).file_name().and_then(|name| name.to_str()).filter(|_| !is_pipe).unwrap_or("");
    while let Some(shorter) = EXTENSIONS.iter().find_map(|extension| name.strip_suffix(extension)) {
        name = shorter;
    }
    match MATE_MARKS.iter().find_map(|mark| name.strip_suffix(mark)).unwrap_or(name) {
        "" => "sample".into(),
        name => name.into(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn extensions_and_mate_marks_go() {
        let names = ["run/K12_S1_R1_001.fastq.gz", "SRR1_1.fq", "v1.2.hist", "-", "/dev/fd/63"]
            .map(super::sample_name);
        assert_eq!(names, ["K12_S1", "SRR1", "v1.2", "sample", "sample"]);
    }
}
